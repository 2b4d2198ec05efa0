package state

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/state/internal/db"
)

// noteStatus saves a's standing and its next change as of the given time, and logs its status if that is new.
func (tx *Tx) noteStatus(a *assignment, at time.Time) {
	status := a.status(at)
	if status != a.logged {
		e := a.event("assignment.status", nil)
		e.Before, e.After = `{"status":"`+a.logged+`"}`, `{"status":"`+status+`"}`
		tx.record(e)
	}
	tx.conn.Exec("UPDATE assignments SET standing = ?, next_change = ?, logged = ? WHERE id = ?", a.standing, a.nextChange(at), status, a.id)
	tx.announce = true
}

func (tx *Tx) suspendAssignments(userID string, suspend bool) {
	for _, a := range selectAssignments(tx.conn, "subject_id = ? AND "+notRevoked, userID) {
		if a.standing = byWindow; suspend {
			a.standing = suspended
		}
		tx.noteStatus(&a, a.latestTime(tx.now))
	}
	tx.conn.Exec("UPDATE assignments SET modified = ? WHERE subject_id = ? AND "+notRevoked, tx.now, userID)
}

func (tx *Tx) revoke(a assignment) {
	tx.conn.Exec("UPDATE assignments SET standing = ?, next_change = NULL, logged = 'revoked', version = version + 1, modified = ? WHERE id = ?", revoked, tx.now, a.id)
	tx.head.revoked++
	e := a.event("assignment.revoke", nil)
	e.Before, e.After = a.doc, `{"status":"revoked"}`
	tx.record(e)
}

// revokeAssignments is for a subject that is being deleted, which marks its people itself.
func (tx *Tx) revokeAssignments(subjectID string) {
	for _, a := range selectAssignments(tx.conn, "subject_id = ? AND "+notRevoked, subjectID) {
		tx.revoke(a)
	}
}

func (tx *Tx) deleteAssignment(id string) {
	for _, a := range selectAssignments(tx.conn, "id = ?", id) {
		end := tx.endOfAssignment(a)
		tx.markSubject(a.subjectID, a.isGroup, end)
		if a.isGroup && a.standing == revoked {
			// Those whom its revocation was about may have left the group since, or the group may be gone.
			for _, user := range tx.usersStillLosing(a.id) {
				tx.markUser(user, end)
			}
		}
		tx.unbrakeAssignment(a)
		if a.standing != revoked {
			tx.revoke(a)
		}
	}
}

// Advance does one short step of the work that time and large groups leave:
// it opens and closes validity windows, and marks the members of large groups.
// next is when there is more to do: now, later, or zero for nothing in sight.
func (s *Store) Advance(ctx context.Context) (next time.Time, err error) {
	var fanOut bool
	var nextHeld time.Time
	err = s.db.Engine.Read(ctx, func(c *db.Conn) {
		c.One(db.Into(db.Instant(&next), db.Instant(&nextHeld), &fanOut), `SELECT (SELECT min(next_change) FROM assignments WHERE next_change IS NOT NULL),
			(SELECT min(next_change) FROM brakings WHERE next_change > 0 AND held <> ''), EXISTS (SELECT 1 FROM fanouts)`)
	})
	if !nextHeld.IsZero() && (next.IsZero() || nextHeld.Before(next)) {
		next = nextHeld
	}
	now := s.Now()
	if err != nil || (!fanOut && (next.IsZero() || next.After(now))) {
		return next, err
	}
	return now, s.write(ctx, func(tx *Tx) error {
		tx.passTime()
		tx.endHeldAssignments()
		tx.advanceFanOut()
		return nil
	})
}

func (tx *Tx) passTime() {
	due := selectAssignments(tx.conn, "next_change <= ? ORDER BY next_change"+limit(chunk), tx.now)
	lane := Urgent
	if len(due) > maxUrgent {
		lane = Mass
	}
	for _, a := range due {
		tx.noteStatus(&a, tx.now)
		// A window that opens can lower a role too, by its priority.
		tx.markSubject(a.subjectID, a.isGroup, change{lane: lane})
	}
}

// Tidy deletes, a chunk at a time, the marks that every target has read and, if
// retention is not zero, assignments revoked longer ago than that. It reports
// whether it found any.
func (s *Store) Tidy(ctx context.Context, retention time.Duration) (found bool, err error) {
	var upTo [3]int64
	var old []string
	err = s.db.Engine.Snapshot(ctx, func(c *db.Conn) {
		for lane, cursor := range cursorColumns {
			upTo[lane] = c.Number("SELECT COALESCE(max(seq), 0) FROM (SELECT seq FROM marks WHERE lane = ? AND seq <= (SELECT COALESCE(min("+
				cursor+"), "+neverSQL+") FROM targets WHERE "+readsMarks+") ORDER BY seq"+limit(10*chunk)+") AS seen", int64(lane))
		}
		if retention > 0 {
			old = c.Texts("SELECT id FROM assignments WHERE "+isRevoked+" AND modified < ?"+limit(chunk), s.Now().Add(-retention))
		}
	})
	if err != nil || (upTo == [3]int64{} && len(old) == 0) {
		return false, err
	}
	return true, s.write(ctx, func(tx *Tx) error {
		for lane, seq := range upTo {
			tx.conn.Exec("DELETE FROM marks WHERE lane = ? AND seq <= ?", int64(lane), seq)
		}
		tx.flushMarks() // those of the earlier writes in this commit need their withdrawals too
		tx.conn.Exec("DELETE FROM withdrawals WHERE NOT EXISTS (SELECT 1 FROM fanouts) AND NOT EXISTS (SELECT 1 FROM marks WHERE " + loweringLane + ")")
		for _, id := range old {
			for _, a := range selectAssignments(tx.conn, "id = ?", id) {
				tx.conn.Exec("DELETE FROM assignments WHERE id = ?", id)
				tx.head.assignments--
				tx.head.revoked--
				tx.record(Event{Action: "assignment.purge", Resource: id, Person: a.subjectID, Reason: "the retention period has passed", Before: a.doc})
			}
		}
		return nil
	})
}
