package state

import (
	"context"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// Summary is a target with the size of its backlog.
type Summary struct {
	Target
	// Entries counts the entries in each state but Granted and Revoked.
	Entries map[EntryState]int64
	// Failing counts the Pending entries that have been tried, and Removals those that lower access.
	Failing, Removals int64
	// Unplanned counts the marks not yet read, and the large groups whose members are yet to be marked.
	// Accounts counts those yet to be searched for or blocked.
	Unplanned, Accounts int64
	// Disputes counts the users who are in a conflict that no entry shows.
	Disputes int64
	// HeldBy counts the Held entries by what holds them, and WithheldRevocations the Withheld ones that are revocations.
	HeldBy              map[ledger.Restraint]int64
	WithheldRevocations int64
	// BlocksNotMade counts the leavers' accounts that the bridge may not block.
	BlocksNotMade int64
	// OldestRevocation is when the oldest unconfirmed one was asked for, or zero.
	OldestRevocation time.Time
}

var reported = []EntryState{Pending, Settling, Waiting, Unmatched, Conflict, Remains, Proposed, Held, Unmanaged, Protected, ledger.Withheld, ledger.Overlooked}

// isRevocation selects the entries whose person was told to lose access.
var isRevocation = "cause IN " + sqlList([]ledger.Cause{ledger.Revocation, ledger.Departure})

// Summaries returns every target that has been configured, by name.
func (s *Store) Summaries(ctx context.Context) (all []Summary, err error) {
	err = s.db.Clients.Scan(ctx, func(c *db.Conn) {
		for _, name := range readTargetNames(c) {
			all = append(all, readSummary(c, readTarget(c, name, s.Now())))
		}
	})
	return all, err
}

func readSummary(c *db.Conn, t Target) Summary {
	s := Summary{Target: t, Entries: map[EntryState]int64{}}
	var state string
	var n int64
	c.Each(db.Into(&state, &n), func() { s.Entries[EntryState(state)] = n },
		"SELECT state, count(*) FROM entries WHERE target = ? AND "+inState(reported...)+" GROUP BY state", t.Name)
	s.HeldBy = map[ledger.Restraint]int64{}
	c.Each(db.Into(&state, &n), func() { s.HeldBy[ledger.Restraint(state)] = n },
		"SELECT held_by, count(*) FROM entries WHERE target = ? AND "+inState(Held)+" GROUP BY held_by", t.Name)
	s.WithheldRevocations = c.Number("SELECT count(*) FROM entries WHERE target = ? AND "+inState(ledger.Withheld)+" AND "+isRevocation, t.Name)
	s.BlocksNotMade = c.Number("SELECT count(*) FROM holdings WHERE target = ? AND "+blockNotMade, t.Name)
	pending := " FROM entries WHERE target = ? AND " + inState(Pending)
	for _, retries := range []Queue{MassRetries, NormalRetries} {
		s.Failing += c.Number("SELECT count(*) FROM entries WHERE target = ? AND "+retries.in()+" AND "+inStateUnindexed(Pending), t.Name)
	}
	c.One(db.Into(&s.Removals, db.Instant(&s.OldestRevocation)), "SELECT count(*), min(since)"+pending+" AND "+loweringLane, t.Name)
	s.Accounts = c.Number("SELECT count(*) FROM searches WHERE target = ? AND due > 0 AND "+openSearch, t.Name) +
		c.Number("SELECT count(*) FROM holdings WHERE target = ? AND due > 0", t.Name)
	s.Disputes = c.Number("SELECT count(*) FROM searches s WHERE target = ? AND "+disputeWithoutEntry, t.Name)
	if !t.Configured && t.Description == "" {
		return s // it reads no marks
	}
	s.Unplanned = c.Number("SELECT count(*) FROM fanouts")
	for lane, at := range t.Marks {
		s.Unplanned += c.Number("SELECT count(*) FROM marks WHERE lane = ? AND seq > ?", int64(lane), t.Cursors[lane])
		if Lane(lane) != Normal && !at.IsZero() && (s.OldestRevocation.IsZero() || at.Before(s.OldestRevocation)) {
			s.OldestRevocation = at
		}
	}
	return s
}

// anyTarget is always true, and lets an index that starts with the target be used.
const anyTarget = "target IN (SELECT name FROM targets)"

// EntryQuery selects ledger entries. Zero fields select everything.
type EntryQuery struct {
	Target   string
	Resource int64
	States   []EntryState
	// ByState puts the entries in the order of States first.
	ByState bool
	// Failing leaves out Pending entries that have not been tried yet, and withheld ones that revoke nothing.
	// With OrOwed, it keeps every revocation that is unconfirmed.
	Failing, OrOwed bool
	// Owed keeps only access that was revoked, and is not confirmed gone.
	Owed bool
	// Sort is "member", "status", "wanted" or "held" for another order than the usual one.
	Sort       string
	Descending bool
	// Present leaves out entries with nothing wanted and nothing there.
	Present bool
	// Search matches part of the account's name or of the userName, in any case.
	Search string
	// SearchResources has Search match part of the resource's name too.
	SearchResources bool
	// Limit is 1,000 if zero.
	Offset, Limit int
}

// Entries returns a page of entries, by resource and member.
func (s *Store) Entries(ctx context.Context, q EntryQuery) (all []*Entry, err error) {
	err = s.db.Clients.Scan(ctx, func(c *db.Conn) {
		w := where{sql: "TRUE"}
		w.andIf(q.Target != "", "target = ?", q.Target)
		w.andIf(q.Target == "" && q.Resource == 0, anyTarget)
		w.andIf(q.Resource != 0, "resource = ?", q.Resource)
		if len(q.States) > 0 {
			w.andIf(true, anyState(q.States))
		}
		failing := "(state <> 'pending' OR attempts > 0) AND (state <> 'withheld' OR " + isRevocation + ")"
		w.andIf(q.Failing && !q.OrOwed, failing)
		w.andIf(q.Failing && q.OrOwed, "("+failing+" OR "+owedEntry+")")
		w.andIf(q.Owed, owedEntry)
		w.andIf(q.Present, "(want <> '' OR have <> '' OR due > 0)")
		if key := scim.Fold(q.Search); key != "" {
			search := where{contains(c, "lower(name)"), []any{key}}
			orNamed(c, &search, "user_id", key, "users", "departed")
			if q.SearchResources {
				search.sql += " OR resource IN (SELECT number FROM resources WHERE " + contains(c, "name_key") + ")"
				search.args = append(search.args, key)
			}
			w.andIf(true, "("+search.sql+")", search.args...)
		}
		columns := map[string]string{"member": "lower(name)", "status": "state", "wanted": "want", "held": "have"}
		if q.ByState && len(q.States) > 1 {
			columns[""] = c.Position + "('" + strings.ReplaceAll(sqlList(q.States), "'", "") + "', state)"
			columns["status"] = columns[""]
		}
		order := Browse{Sort: q.Sort, Descending: q.Descending}.orderBy(columns, "resource", "member", "subject")
		all = newResources(c).selectEntries(w.sql+order+limit(pageSize(q.Limit))+" OFFSET ?", append(w.args, int64(q.Offset))...)
	})
	return all, err
}

func anyState(states []EntryState) string {
	for _, s := range states {
		if s == Granted {
			return "state IN " + sqlList(states)
		}
	}
	return inState(states...)
}

// Resources returns the resources of all targets whose name is the given one or,
// with partial, contains it. Limit is 1,000 if zero.
func (s *Store) Resources(ctx context.Context, name string, partial bool, offset, n int) (all []*Resource, err error) {
	err = s.db.Clients.Scan(ctx, func(c *db.Conn) {
		match, key := "name_key = ?", nameKey(name)
		if partial {
			match = c.Position + "(name_key, ?) > 0"
		}
		all = newResources(c).selectResources(match+" ORDER BY target, kind, name_key"+limit(pageSize(n))+" OFFSET ?", key, int64(offset))
	})
	return all, err
}

// Names returns the userName or displayName of each of the users and groups,
// deleted users too.
func (s *Store) Names(ctx context.Context, ids []string) (map[string]string, error) {
	names := map[string]string{}
	err := s.db.Clients.Scan(ctx, func(c *db.Conn) {
		var id, name string
		for _, table := range []string{"users", "departed"} {
			c.Each(db.Into(&id, &name), func() { names[id] = text(decodeResource(c, name), "userName") }, "SELECT id, doc FROM "+table+" WHERE id IN @", db.List(ids))
		}
		c.Each(db.Into(&id, &name), func() { names[id] = name }, "SELECT id, display FROM user_groups WHERE id IN @", db.List(ids))
	})
	return names, err
}

// FindUsers returns the ids of the users with the given id or userName: the
// present one first, then deleted ones, newest first.
func (s *Store) FindUsers(ctx context.Context, idOrName string) (ids []string, err error) {
	key := scim.Fold(idOrName)
	err = s.db.Clients.Snapshot(ctx, func(c *db.Conn) {
		for _, table := range []string{"users", "departed"} {
			ids = append(ids, c.Texts("SELECT id FROM "+table+" WHERE id = ? OR name_key = ? ORDER BY id DESC", key, key)...)
		}
	})
	return ids, err
}

// TargetNames returns every target that has been configured, in order.
func (s *Store) TargetNames(ctx context.Context) (names []string, err error) {
	err = s.db.Clients.Read(ctx, func(c *db.Conn) { names = readTargetNames(c) })
	return names, err
}

func readTargetNames(c *db.Conn) []string { return c.Texts("SELECT name FROM targets ORDER BY name") }
