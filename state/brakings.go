package state

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// This file keeps what the brake holds and counts.

const brakingColumns = "user_id, client, taken, lost, held, held_since, mark, next_change"

// brakingRow is what the brake holds, or counts, of one client's requests about one person.
type brakingRow struct {
	userID, client string
	withdrawal     *ledger.Withdrawal
}

// selectBrakings returns the rows that have a withdrawal in the given column.
func selectBrakings(c *db.Conn, column, where string, args ...any) (all []brakingRow) {
	var row brakingRow
	var doc string
	c.Each(db.Into(&row.userID, &row.client, &doc), func() {
		row.withdrawal = decodeWithdrawal(c, doc)
		all = append(all, row)
	}, "SELECT user_id, client, "+column+" FROM brakings WHERE "+column+" <> '' AND "+where, args...)
	return all
}

func selectHeld(c *db.Conn, where string, args ...any) []brakingRow {
	return selectBrakings(c, "held", where, args...)
}

// count adds people to those from whom a client has taken access.
func (tx *Tx) count(client string, losses []ledger.Loss) {
	var values []any
	for _, l := range losses {
		values = append(values, l.Person.ID, client, tx.now, encodeJSON(tx.conn, l.Taken), "", int64(0), int64(0), int64(0))
	}
	tx.conn.Insert("brakings", brakingColumns, "ON CONFLICT (user_id, client) DO UPDATE SET taken = excluded.taken, lost = excluded.lost", values)
}

// updateHeld saves what is left of a held row, which may be nil.
func (tx *Tx) updateHeld(row brakingRow, left *ledger.Withdrawal) {
	var doc string
	if left != nil {
		doc = encodeJSON(tx.conn, left)
	} else {
		tx.record(Event{Action: "brake.drop", Resource: row.client, Person: row.userID, Reason: "what the brake held takes nothing away any more"})
	}
	tx.conn.Exec("UPDATE brakings SET held = ? WHERE user_id = ? AND client = ?", doc, row.userID, row.client)
}

// holdingCopyOf returns the held rows that have an assignment, which may no longer be their people's in the store.
func (tx *Tx) holdingCopyOf(a assignment) []brakingRow {
	if tx.brake() == nil {
		return nil
	}
	return selectHeld(tx.conn, contains(tx.conn, "held"), a.id)
}

// unbrakeAssignment is for an assignment that is revoked. Those for whom the brake holds a
// copy lose that too if an operator asks. A client's request is not done while they keep it.
func (tx *Tx) unbrakeAssignment(a assignment) {
	revocation := sync.OnceValue(func() change { return tx.withdraw(ledger.OfEndingAssignment(forMapping(tx.conn, a), true)) })
	for _, row := range tx.holdingCopyOf(a) {
		if tx.actor.Kind == ClientActor {
			tx.markUser(row.userID, change{lane: Urgent})
			tx.receipt.braked = true
			continue
		}
		row.withdrawal.Assignments = slices.DeleteFunc(row.withdrawal.Assignments, func(b ledger.Binding) bool { return b.ID == a.id })
		tx.updateHeld(row, row.withdrawal)
		tx.markUser(row.userID, revocation())
	}
}

// moveEndOfHeldCopies is for an assignment that is in force and has a new end. The brake never holds an expiry.
func (tx *Tx) moveEndOfHeldCopies(a assignment) {
	for _, row := range tx.holdingCopyOf(a) {
		for i, b := range row.withdrawal.Assignments {
			if b.ID == a.id {
				row.withdrawal.Assignments[i].To = forMapping(tx.conn, a).To
			}
		}
		tx.conn.Exec("UPDATE brakings SET held = ?, next_change = ? WHERE user_id = ? AND client = ?",
			encodeJSON(tx.conn, row.withdrawal), tx.nextChangeOf(row.withdrawal), row.userID, row.client)
	}
}

// readBraked returns what the brake holds for each of the users. That includes what they
// lose with a large group whose fan-out has not reached them, which is yet to be judged.
func readBraked(c *db.Conn, users []string) map[string]*ledger.Withdrawal {
	all := map[string]*ledger.Withdrawal{}
	var id, doc string
	var judged bool
	c.Each(db.Into(&id, &doc, &judged), func() {
		w := decodeWithdrawal(c, doc)
		if !judged && w.Client == "" {
			return
		}
		if all[id] == nil {
			all[id] = &ledger.Withdrawal{Kind: ledger.Withdrawn}
		}
		all[id].Join(w)
	}, `SELECT user_id, held, 1 FROM brakings WHERE user_id IN @ AND held <> '' UNION ALL
		SELECT m.member_id, w.doc, 0 FROM fanouts f CROSS JOIN withdrawals w CROSS JOIN memberships m
		WHERE w.number = f.withdrawal AND m.member_id IN @ AND m.roster = f.roster AND m.id || '' > f.after_id`, db.List(users), db.List(users))
	return all
}

// hold saves all that is now held of a client's requests about a person.
func (tx *Tx) hold(userID, client string, w *ledger.Withdrawal) {
	const keepSince = "held_since = CASE WHEN brakings.held = '' THEN excluded.held_since ELSE brakings.held_since END"
	doc := encodeJSON(tx.conn, w)
	tx.conn.Insert("brakings", brakingColumns,
		"ON CONFLICT (user_id, client) DO UPDATE SET held = excluded.held, mark = excluded.mark, next_change = excluded.next_change, "+keepSince,
		[]any{userID, client, int64(0), "", doc, tx.now, tx.head.serial, tx.nextChangeOf(w)})
	tx.record(Event{Action: "brake.hold", Resource: client, Person: userID, Reason: "the client has taken access from too many people", After: doc})
	tx.receipt.braked = true
}

// nextChangeOf is when the next of a withdrawal's assignments has ended, or 0.
func (tx *Tx) nextChangeOf(w *ledger.Withdrawal) int64 {
	end := w.NextEnd(tx.now)
	if end.IsZero() {
		return 0
	}
	return end.UnixMicro() + 1
}

// endHeldAssignments has the people planned for whom the brake holds an assignment that has
// now ended. It is no longer theirs in the store, so nothing else would mark them.
func (tx *Tx) endHeldAssignments() {
	for _, row := range selectHeld(tx.conn, "next_change > 0 AND next_change <= ?"+limit(chunk), tx.now) {
		tx.conn.Exec("UPDATE brakings SET next_change = ? WHERE user_id = ? AND client = ?", tx.nextChangeOf(row.withdrawal), row.userID, row.client)
		tx.markUser(row.userID, change{lane: Mass})
	}
}

// releaseBrakings makes the held requests that a condition selects again, and returns for how many people.
func (tx *Tx) releaseBrakings(where, reason string, args ...any) int {
	rows := selectHeld(tx.conn, where, args...)
	for _, row := range rows {
		tx.conn.Exec("UPDATE brakings SET held = '' WHERE user_id = ? AND client = ?", row.userID, row.client)
		tx.markUser(row.userID, tx.saveWithdrawal(row.withdrawal))
		tx.record(Event{Action: "brake.release", Resource: row.client, Person: row.userID, Reason: reason})
	}
	return len(rows)
}

// ReleaseBrake lets all that the brake holds through, in the name of operator, and has the
// clients' counts start afresh. It returns how many people that concerns.
func (s *Store) ReleaseBrake(ctx context.Context, operator string) (people int, err error) {
	for released := chunk; released == chunk && err == nil; people += released {
		err = s.write(ctx, func(tx *Tx) error {
			tx.conn.Exec("UPDATE brakings SET taken = 0 WHERE taken > 0 AND client IN (SELECT client FROM brakings WHERE held <> '')")
			released = tx.releaseBrakings("TRUE"+limit(chunk), operator+" let it through")
			return nil
		})
	}
	return people, err
}

// passOnBraked passes to a rehire what the brake holds for the leaver whose account they get.
func (s Step) passOnBraked(h ledger.Handover) {
	tx, from := s.tx, h.Account.UserID
	for _, row := range selectHeld(tx.conn, "user_id = ?", from) {
		row.withdrawal.Leaves = false
		for _, own := range selectHeld(tx.conn, "user_id = ? AND client = ?", h.To, row.client) {
			row.withdrawal.Join(own.withdrawal)
		}
		tx.hold(h.To, row.client, row.withdrawal)
	}
	tx.conn.Exec("UPDATE brakings SET held = '' WHERE user_id = ? AND NOT EXISTS (SELECT 1 FROM holdings WHERE user_id = ?)", from, from)
	tx.markUser(h.To, ordinaryChange)
}

// Braked reports whether the brake holds some of a write.
func (s *Store) Braked(ctx context.Context, r Receipt) (held bool, err error) {
	if r.braked || !r.mass {
		return r.braked, nil
	}
	// The members of a large group are judged after the write, as they are marked.
	err = s.db.Engine.Read(ctx, func(c *db.Conn) { held = c.Exists("SELECT 1 FROM brakings WHERE held <> '' AND mark >= ?", r.first) })
	return held, err
}

// BrakedClient is a client whose removals the brake holds.
type BrakedClient struct {
	Client string `json:"client"`
	// People counts those who keep access meanwhile, and Since is when the first was held.
	People int64     `json:"people"`
	Since  time.Time `json:"since"`
}

// BrakedClients returns the clients whose removals are held, by name.
func (s *Store) BrakedClients(ctx context.Context) (all []BrakedClient, err error) {
	err = s.db.Clients.Read(ctx, func(c *db.Conn) {
		var b BrakedClient
		c.Each(db.Into(&b.Client, &b.People, db.Instant(&b.Since)), func() { all = append(all, b) },
			"SELECT client, count(*), min(held_since) FROM brakings WHERE held <> '' GROUP BY client ORDER BY client")
	})
	return all, err
}
