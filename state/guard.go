package state

import (
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// heldBy selects the entries that one of the restraints keeps.
func heldBy(restraints ...ledger.Restraint) string { return "held_by IN " + sqlList(restraints) }

// Census counts the target's entries.
func (l *Ledger) Census() (c Census) {
	var began time.Time
	var oldestRules int64
	l.conn.One(db.Into(&c.Removals, db.Instant(&began), &oldestRules),
		"SELECT count(*), min(since), COALESCE(min(NULLIF(generation, 0)), 0) FROM entries WHERE target = ? AND "+inState(Proposed, Held)+" AND "+heldBy(ledger.ByGuard), l.target)
	newest := selectGeneration(l.conn, "ORDER BY number DESC")
	causedByNewRules := oldestRules != 0 && oldestRules != newest.Number
	began = ledger.ChangeBegan(began, newest.Published, causedByNewRules)
	c.Members = l.conn.Number("SELECT count(*) FROM entries WHERE resource IN (SELECT number FROM resources WHERE target = ?) AND have <> '' AND "+
		"(state IN "+sqlList([]EntryState{Proposed, Held})+" OR (user_id <> '' AND since < ?))", l.target, began)
	c.Passed = l.conn.Number("SELECT CAST(COALESCE(sum(removals), 0) AS BIGINT) FROM guard_passes WHERE target = ? AND at > ?", l.target, l.store.Now().Add(-ledger.GuardWindow))
	c.Users = readHead(l.conn).users
	return c
}

// Pass lets the Proposed entries go ahead, and counts them in the guard's window.
func (s Step) Pass() {
	s.tx.conn.Exec("DELETE FROM guard_passes WHERE target = ? AND at <= ?", s.t.Name, s.tx.now.Add(-ledger.GuardWindow))
	if n := s.letThrough(Proposed, ledger.ByGuard); n > 0 {
		s.tx.conn.Exec("INSERT INTO guard_passes (target, at, removals) VALUES (?, ?, ?) "+
			"ON CONFLICT (target, at) DO UPDATE SET removals = guard_passes.removals + excluded.removals", s.t.Name, s.tx.now, n)
	}
}

// Force lets the entries go ahead that the guard, or existing access, holds. It returns how many they are.
func (s Step) Force(by ledger.Restraint) int64 {
	n := s.letThrough(Held, by)
	if n > 0 && by == ledger.ByGuard {
		s.tx.conn.Exec("DELETE FROM guard_passes WHERE target = ?", s.t.Name) // a person has looked at all of it
	}
	return n
}
