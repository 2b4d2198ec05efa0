package state

import (
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// heldBy selects the entries that one of the restraints keeps.
func heldBy(restraints ...ledger.Restraint) string { return "held_by IN " + sqlList(restraints) }

// Census counts the target's entries.
func (l *Ledger) Census() (c Census) {
	var onset ledger.Onset
	l.conn.One(db.Into(&c.Removals, db.Instant(&onset.FirstProposal), &onset.OldestRules, &onset.Untouched),
		"SELECT count(*), min(since), COALESCE(min(NULLIF(generation, 0)), 0), count(CASE WHEN prior_kind = ? THEN 1 END) FROM entries WHERE target = ? AND "+
			inState(Proposed, Held)+" AND "+heldBy(ledger.ByGuard), string(ledger.Untouched), l.target)
	l.conn.One(db.Into(&c.Passed, &c.MembersAtPass, db.Instant(&onset.FirstPass)),
		"SELECT CAST(COALESCE(sum(removals), 0) AS BIGINT), COALESCE(max(members), 0), min(at) FROM guard_passes WHERE target = ? AND at > ?", l.target, l.store.Now().Add(-ledger.GuardWindow))
	inForce := selectGeneration(l.conn, "ORDER BY number DESC")
	onset.Rules, onset.Published = inForce.Number, inForce.Published
	c.Members = l.conn.Number("SELECT count(*) FROM entries WHERE resource IN (SELECT number FROM resources WHERE target = ?) AND have <> '' AND "+
		"(state IN "+sqlList([]EntryState{Proposed, Held})+" OR (user_id <> '' AND since < ?))", l.target, onset.Began())
	c.Users = readHead(l.conn).users
	return c
}

// Pass lets the Proposed entries go ahead, and counts them in the guard's window. members is how many they were a share of.
func (s Step) Pass(members int64) {
	s.tx.conn.Exec("DELETE FROM guard_passes WHERE target = ? AND at <= ?", s.t.Name, s.tx.now.Add(-ledger.GuardWindow))
	if n := s.letThrough(Proposed, ledger.ByGuard); n > 0 {
		s.tx.conn.Exec("INSERT INTO guard_passes (target, at, removals, members) VALUES (?, ?, ?, ?) "+
			"ON CONFLICT (target, at) DO UPDATE SET removals = guard_passes.removals + excluded.removals", s.t.Name, s.tx.now, n, members)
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
