package state

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// owedEntry selects the entries for access that a person was told to lose, and that is not confirmed gone.
var owedEntry = "((" + inState(ledger.Unconfirmed...) + " AND " + isRevocation + ") OR (" +
	inState(Remains) + ") OR (" + inState(ledger.Overlooked) + " AND mark > 0) OR (" + inState(Held) + " AND held_by = '" + string(ledger.ByBrake) + "'))"

// Unconfirmed counts what stands between the revocations that the store has taken and their confirmation.
type Unconfirmed struct {
	// Memberships counts those that were revoked and may still be there.
	Memberships int64
	// Oldest has when the first of those was revoked, by target.
	Oldest map[string]time.Time
	// Accounts counts the searches and the blocks that a revocation waits for.
	Accounts int64
	// Unplanned is set while some target has yet to work out what a revocation means for it.
	Unplanned bool
}

// Unconfirmed sums up all the targets.
func (s *Store) Unconfirmed(ctx context.Context) (u Unconfirmed, err error) {
	err = s.db.Clients.Scan(ctx, func(c *db.Conn) {
		var target string
		var n int64
		var since time.Time
		u.Oldest = map[string]time.Time{}
		c.Each(db.Into(&target, &n, db.Instant(&since)), func() {
			u.Memberships += n
			u.Oldest[target] = since
		}, "SELECT target, count(*), min(since) FROM entries WHERE "+anyTarget+" AND state <> 'granted' AND "+owedEntry+" GROUP BY target")
		configured := "target IN (SELECT name FROM targets WHERE configured = 1)"
		u.Accounts = c.Number("SELECT count(*) FROM searches WHERE "+configured+" AND due > 0 AND mark > 0") +
			c.Number("SELECT count(*) FROM holdings WHERE "+configured+" AND leaver = 1 AND mark > 0")
		u.Unplanned = c.Exists("SELECT 1 FROM fanouts WHERE " + loweringLane)
		for _, lane := range []Lane{Urgent, Mass} {
			u.Unplanned = u.Unplanned || c.Exists("SELECT 1 FROM marks WHERE lane = ? AND seq > (SELECT min("+cursorColumns[lane]+") FROM targets WHERE "+readsMarks+")", int64(lane))
		}
	})
	return u, err
}

// usersStillLosing returns the users who have an unconfirmed removal that has an assignment's id among its sources.
func (tx *Tx) usersStillLosing(assignmentID string) []string {
	return tx.conn.Texts("SELECT DISTINCT user_id FROM entries WHERE target IN (SELECT name FROM targets) AND user_id <> '' AND "+
		inState(ledger.Unconfirmed...)+" AND "+isRevocation+" AND "+contains(tx.conn, "why"), assignmentID)
}
