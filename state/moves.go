package state

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// These statements change the state of many entries at once, as far as ledger.ComesFrom allows.

// bulkMove takes all the entries of a target that a condition selects from some states to another.
type bulkMove struct {
	from []EntryState
	to   EntryState
	// set assigns further columns, and where is a further condition. args are for both, in that order.
	set, where string
	args       []any
	// byUser is set if where names users, whose index is then the one to use.
	byUser bool
}

func (s Step) moveAll(m bulkMove) {
	for _, from := range m.from {
		if !slices.Contains(ledger.ComesFrom[m.to], from) {
			s.tx.conn.Abort(fmt.Errorf("an entry cannot go from %s to %s", from, m.to))
		}
	}
	states := inState(m.from...)
	if m.byUser {
		states = inStateUnindexed(m.from...)
	}
	query := "UPDATE entries SET state = '" + string(m.to) + "', " + m.set + " WHERE " + m.where + " AND target = ? AND " + states
	s.tx.conn.Exec(query, append(m.args, s.t.Name)...)
}

// Nudge retries at once whatever of these users' entries waits on their other access.
func (s Step) Nudge(userIDs []string) {
	if len(userIDs) == 0 {
		return
	}
	s.moveAll(bulkMove{
		from: []EntryState{Waiting, Remains}, to: Pending, byUser: true,
		set: "due = ?, attempts = 0", where: "user_id IN @ AND due > 0", args: []any{ledger.Immediately, db.List(userIDs)},
	})
}

// ProposeUnmanaged hands the Unmanaged members of the resources to the guard, all at once.
func (s Step) ProposeUnmanaged(in []*Resource, why string) {
	numbers := make(db.List, len(in))
	for i, r := range in {
		numbers[i] = strconv.FormatInt(r.Number, 10)
	}
	s.moveAll(bulkMove{
		from: []EntryState{Unmanaged}, to: Proposed,
		set: "held_by = ?, cause = ?, why = ?, since = ?", where: "CAST(resource AS TEXT) IN @",
		args: []any{string(ledger.ByGuard), string(ledger.Correction), why, s.tx.now, numbers},
	})
}

// KeepUnmanaged takes back the removals that ProposeUnmanaged asked for and that the guard has not released.
func (s Step) KeepUnmanaged() {
	s.moveAll(bulkMove{from: []EntryState{Proposed, Held}, to: Unmanaged, set: "held_by = '', cause = '', why = '', note = ''", where: "user_id = ''"})
}

// Hold stops the Proposed removals. Those that the guard holds already get the new note too.
func (s Step) Hold(note string) {
	s.moveAll(bulkMove{from: []EntryState{Held}, to: Held, set: "note = ?", where: heldBy(ledger.ByGuard), args: []any{note}})
	s.moveAll(bulkMove{from: []EntryState{Proposed}, to: Held, set: "note = ?", where: "TRUE", args: []any{note}})
}

// DistrustRemovals has the removals that were asked for since the given time sent again,
// and counts them as unconfirmed until another. It is for a target whose replicas may differ.
func (s Step) DistrustRemovals(since, until time.Time, note string) {
	// With one attempt they wait among the retries, and so take turns with other work.
	s.moveAll(bulkMove{
		from: []EntryState{Revoked, Settling}, to: Settling,
		set: "note = ?, doubt = ?, lane = ?, attempts = 1, due = ?", where: "member <> '' AND protection = '' AND since >= ?",
		args: []any{note, until, int64(Mass), ledger.Immediately, since},
	})
	s.tx.conn.Exec("UPDATE entries SET due = ? WHERE target = ? AND due > 0 AND "+loweringLane+" AND "+inState(Pending, Remains), ledger.Immediately, s.t.Name)
}

// StopWithholding queues again what was not sent while the target was only observed.
func (s Step) StopWithholding() {
	s.moveAll(bulkMove{from: []EntryState{ledger.Withheld}, to: Pending, set: "note = '', attempts = 0, due = ?", where: "TRUE", args: []any{ledger.Immediately}})
}

// letThrough has the entries that a restraint keeps want their next role, and returns how many they are.
func (s Step) letThrough(from EntryState, by ledger.Restraint) (n int64) {
	reader := newResources(s.tx.conn)
	for {
		page := reader.selectEntries("target = ? AND "+inState(from)+" AND "+heldBy(by)+limit(chunk), s.t.Name)
		if len(page) == 0 {
			return n
		}
		for _, e := range page {
			e.LetThrough(s.t.Generation, s.tx.now)
		}
		s.putEntries(page...)
		n += int64(len(page))
	}
}
