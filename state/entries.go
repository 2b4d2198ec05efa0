package state

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// sqlList returns names from the program's own vocabulary as a list of SQL literals.
func sqlList[S ~string](names []S) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = "'" + strings.ReplaceAll(string(name), "'", "''") + "'"
	}
	return "(" + strings.Join(quoted, ", ") + ")"
}

// inState repeats the condition of the partial index entries_unsettled, so that it is used.
func inState(states ...EntryState) string {
	return "state <> 'granted' AND state IN " + sqlList(states)
}

// inStateUnindexed is inState for a query that another index serves better. The
// concatenation hides the column from the planner.
func inStateUnindexed(states ...EntryState) string { return "state || '' IN " + sqlList(states) }

const entryColumns = "user_id, account_id, member, former_key, name, protection, want, want_until, have, have_until, state, cause, " +
	"extent, repair, unanswered, sent, generation, lane, mark, since, attempts, due, doubt, touched, why, note, " +
	"held_by, next_role, next_until, prior_kind, prior_role, prior_until, lasting, search_after"

func entryValues(e *Entry) []any {
	return []any{
		e.UserID, e.AccountID, e.Member, e.FormerKey, e.Name, string(e.Protection), e.Want, e.WantUntil, e.Have, e.HaveUntil, string(e.State), string(e.Cause),
		string(e.Extent), e.Repair, e.Unanswered, e.Sent, e.Generation, int64(e.Lane), e.Mark, e.Since, e.Attempts, e.Due, e.Doubt, e.Touched, e.Why, e.Note,
		string(e.HeldBy), e.Next, e.NextUntil, string(e.Prior.Status), e.Prior.Role, e.Prior.Until, e.Prior.Lasting, e.SearchAfter,
	}
}

func entryFields(e *Entry) []any {
	return db.Into(
		&e.UserID, &e.AccountID, &e.Member, &e.FormerKey, &e.Name, (*string)(&e.Protection), &e.Want, &e.WantUntil, &e.Have, &e.HaveUntil, (*string)(&e.State), (*string)(&e.Cause),
		(*string)(&e.Extent), &e.Repair, &e.Unanswered, &e.Sent, &e.Generation, (*int)(&e.Lane), &e.Mark, db.Instant(&e.Since), &e.Attempts, db.Instant(&e.Due), db.Instant(&e.Doubt), &e.Touched, &e.Why, &e.Note,
		(*string)(&e.HeldBy), &e.Next, &e.NextUntil, (*string)(&e.Prior.Status), &e.Prior.Role, &e.Prior.Until, &e.Prior.Lasting, &e.SearchAfter,
	)
}

func (r resources) selectEntries(rest string, args ...any) (all []*Entry) {
	var e Entry
	var number int64
	var numbers []int64
	r.conn.Each(append(entryFields(&e), &number), func() {
		all = append(all, new(e))
		numbers = append(numbers, number)
	}, "SELECT "+entryColumns+", resource FROM entries WHERE "+rest, args...)
	for i, e := range all {
		e.Resource = r.resource(numbers[i])
	}
	return all
}

// EntriesOf returns the entries of the users, and those of other listed members who have one of the keys.
func (l *Ledger) EntriesOf(userIDs, members []string) []*Entry {
	users := append(db.List{}, userIDs...) // a nil list would be NULL, which NOT cannot negate
	all := l.selectEntries("user_id IN @ AND target = ?", users, l.target)
	if len(members) == 0 {
		return all
	}
	const others = " AND target = ? AND NOT (user_id || '' IN @)"
	all = append(all, l.selectEntries("account_id = '' AND member IN @"+others, db.List(members), l.target, users)...)
	holders := "user_id IN (SELECT user_id FROM holdings WHERE member IN @ AND target = ?) AND account_id <> '' AND member || '' IN @"
	return append(all, l.selectEntries(holders+others, db.List(members), l.target, db.List(members), l.target, users)...)
}

// EntriesAbout returns a resource's entries for the given subjects, and for whoever has one of the keys.
func (l *Ledger) EntriesAbout(r *Resource, subjects []ledger.Subject, keys []string) []*Entry {
	all := db.List{}
	for _, s := range subjects {
		all = append(all, string(s))
	}
	for _, key := range keys {
		all = append(all, string(ledger.KeySubject(key)))
	}
	for _, id := range l.conn.Texts("SELECT id FROM holdings WHERE member IN @ AND target = ?", db.List(keys), l.target) {
		all = append(all, string(ledger.AccountSubject(id)))
	}
	return l.selectEntries("resource = ? AND subject IN @", r.Number, all)
}

// Lowerings returns a resource's entries that take access away, or have taken it.
func (l *Ledger) Lowerings(r *Resource) []*Entry {
	return l.selectEntries("resource = ? AND cause <> ''", r.Number)
}

// Glance visits up to n entries of a resource, in order of subject and after the given
// one, and returns how many. It fills in only what a listing is compared with, and reuses the Entry.
func (l *Ledger) Glance(r *Resource, after ledger.Subject, n int, visit func(*Entry)) (visited int) {
	var e Entry
	dest := db.Into(&e.UserID, &e.AccountID, &e.Member, &e.FormerKey, &e.Name, (*string)(&e.Protection), &e.Have, &e.HaveUntil, (*string)(&e.State), (*string)(&e.Cause))
	l.conn.Each(dest, func() {
		visited++
		visit(&e)
	}, "SELECT user_id, account_id, member, former_key, name, protection, have, have_until, state, cause FROM entries "+
		"WHERE resource = ? AND subject > ? ORDER BY subject"+limit(n), r.Number, string(after))
	return visited
}

// DueEntries returns up to n entries of a queue that are due by now, oldest first.
func (l *Ledger) DueEntries(q Queue, now time.Time, n int) []*Entry {
	return l.selectEntries("target = ? AND "+q.in()+" AND due <= ? ORDER BY due, resource"+limit(n), l.target, now)
}

// InUse reports whether anything is wanted in r, or is yet to be removed from it.
func (l *Ledger) InUse(r *Resource) bool {
	return l.conn.Exists("SELECT 1 FROM entries WHERE resource = ? AND (want <> '' OR state IN "+sqlList(ledger.Unconfirmed)+")", r.Number)
}

// HasMembers reports whether anybody was a member of r when it was last seen.
func (l *Ledger) HasMembers(r *Resource) bool {
	return l.conn.Exists("SELECT 1 FROM entries WHERE resource = ? AND have <> ''", r.Number)
}

// HasProtectedRemains reports whether r has a revocation that is not sent, since the member is protected.
func (l *Ledger) HasProtectedRemains(r *Resource) bool {
	return l.conn.Exists("SELECT 1 FROM entries WHERE resource = ? AND protection <> '' AND "+inStateUnindexed(Remains), r.Number)
}

// UsersIn returns the users who have an entry in r.
func (l *Ledger) UsersIn(r *Resource) []string {
	return l.conn.Texts("SELECT DISTINCT user_id FROM entries WHERE resource = ? AND user_id <> ''", r.Number)
}

const storedEntryColumns = "resource, subject, target, " + entryColumns

var upsertEntry = upsert(storedEntryColumns, 2)

// putEntries saves entries. Of two for one resource and subject, the later wins.
func (s Step) putEntries(entries ...*Entry) {
	type place struct {
		resource *Resource
		subject  ledger.Subject
	}
	latest := make(map[place]*Entry, len(entries))
	var unsaved []*Resource
	for _, e := range entries {
		latest[place{e.Resource, e.Subject()}] = e
		if e.Resource.Number == 0 {
			unsaved = append(unsaved, e.Resource)
		}
	}
	s.putResources(unsaved)
	inKeyOrder := slices.SortedFunc(maps.Keys(latest), func(a, b place) int {
		return cmp.Or(cmp.Compare(a.resource.Number, b.resource.Number), cmp.Compare(a.subject, b.subject))
	})
	values := make([]any, 0, len(latest)*(strings.Count(storedEntryColumns, ",")+1))
	for _, p := range inKeyOrder {
		values = append(values, p.resource.Number, string(p.subject), p.resource.Target)
		values = append(values, entryValues(latest[p])...)
	}
	s.tx.conn.Insert("entries", storedEntryColumns, upsertEntry, values)
}

func (s Step) deleteEntries(entries ...*Entry) {
	for _, e := range entries {
		s.tx.conn.Exec("DELETE FROM entries WHERE resource = ? AND subject = ?", e.Resource.Number, string(e.Subject()))
	}
}

// DropEntries removes all the entries of a resource, and returns how many they were.
func (s Step) DropEntries(r *Resource) int64 {
	return s.tx.conn.Changed("DELETE FROM entries WHERE resource = ?", r.Number)
}
