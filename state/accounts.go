package state

import (
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

const (
	workColumns    = "lane, mark, due, attempts"
	holdingColumns = "id, target, user_id, standing, server, member, former_key, name, protected, leaver, block, note, doubt, " + workColumns
	searchColumns  = "user_id, target, status, reason, note, linked, active, identity, matched_on, name_key, " + workColumns
)

var (
	upsertHolding = upsert(holdingColumns, 2)
	upsertSearch  = upsert(searchColumns, 2)

	openSearch     = "status IN " + sqlList([]ledger.AccountStatus{ledger.AccountToSearch, ledger.AccountToVerify})
	disputedSearch = "status IN " + sqlList([]ledger.AccountStatus{ledger.AccountContested, ledger.AccountAmbiguous})
	// disputeWithoutEntry selects the searches s in conflict of users who keep an account, or have no grant.
	disputeWithoutEntry = "due > 0 AND " + disputedSearch + " AND NOT EXISTS (SELECT 1 FROM entries WHERE user_id = s.user_id AND target = s.target AND " +
		inStateUnindexed(Conflict) + ")"
)

func workValues(w ledger.Work) []any { return []any{int64(w.Lane), w.Mark, w.Due, w.Attempts} }

func workFields(w *ledger.Work) []any {
	return db.Into((*int)(&w.Lane), &w.Mark, db.Instant(&w.Due), &w.Attempts)
}

func (l *Ledger) selectHoldings(rest string, args ...any) (all []ledger.Account) {
	var a ledger.Account
	dest := db.Into(&a.ID, new(string), &a.UserID, (*string)(&a.Standing), &a.Server, &a.Key, &a.FormerKey, &a.Name, &a.Protected, &a.Leaver,
		(*string)(&a.Block), &a.Note, db.Instant(&a.Doubt))
	l.conn.Each(append(dest, workFields(&a.Work)...), func() { all = append(all, a) },
		"SELECT "+holdingColumns+" FROM holdings WHERE target = ? AND "+rest, append([]any{l.target}, args...)...)
	return all
}

func (l *Ledger) selectSearches(rest string, args ...any) (all []ledger.Search) {
	var s ledger.Search
	dest := db.Into(&s.UserID, new(string), (*string)(&s.Status), (*string)(&s.Reason), &s.Note, &s.Linked, &s.Active, &s.Identity, &s.MatchedOn, &s.NameKey)
	l.conn.Each(append(dest, workFields(&s.Work)...), func() { all = append(all, s) },
		"SELECT "+searchColumns+" FROM searches s WHERE target = ? AND "+rest, append([]any{l.target}, args...)...)
	return all
}

// Holdings returns the accounts that the users hold or held.
func (l *Ledger) Holdings(userIDs []string) []ledger.Account {
	all := l.selectHoldings("user_id IN @", db.List(userIDs))
	slices.SortFunc(all, func(a, b ledger.Account) int { return strings.Compare(a.ID, b.ID) })
	return all
}

// HoldersOfKeys returns the users whose accounts had one of the keys when they were last read.
func (l *Ledger) HoldersOfKeys(keys []string) []string {
	return l.conn.Texts("SELECT user_id FROM holdings WHERE member IN @ AND target = ?", db.List(keys), l.target)
}

// RenamedFrom returns the accounts that had one of the keys before they were last renamed.
func (l *Ledger) RenamedFrom(keys []string) []ledger.Account {
	return l.selectHoldings("former_key <> '' AND former_key IN @", db.List(keys))
}

// Leavers returns the users who have left, and hold an account that exists.
func (l *Ledger) Leavers() []string {
	return l.conn.Texts("SELECT DISTINCT user_id FROM holdings WHERE target = ? AND leaver = 1 AND standing <> ?", l.target, string(ledger.Gone))
}

// HolderOf returns the user who holds the account with the given ID, or "".
func (l *Ledger) HolderOf(accountID string) (userID string) {
	l.conn.One(db.Into(&userID), "SELECT user_id FROM holdings WHERE id = ? AND target = ?", accountID, l.target)
	return userID
}

// Searches returns the searches of those of the users who have been planned.
func (l *Ledger) Searches(userIDs []string) []ledger.Search {
	return l.selectSearches("user_id IN @", db.List(userIDs))
}

// DueSearches returns up to n searches of a lane that are due by now, oldest first.
func (l *Ledger) DueSearches(lane Lane, now time.Time, n int) []ledger.Search {
	return l.selectSearches("lane = ? AND due > 0 AND due <= ? ORDER BY due, user_id"+limit(n), int64(lane), now)
}

// DueBlocks returns up to n accounts of a queue whose block or unblock is due by now.
func (l *Ledger) DueBlocks(q Queue, now time.Time, n int) []ledger.Account {
	return l.selectHoldings(q.in()+" AND due <= ? ORDER BY due"+limit(n), now)
}

// Failures returns up to n searches, and up to n blocks or unblocks, whose last try failed.
func (l *Ledger) Failures(n int) ([]ledger.Search, []ledger.Account) {
	failed, first := "due > 0 AND attempts > 0", " ORDER BY lane, due"+limit(n)
	return l.selectSearches(failed + " AND " + openSearch + first), l.selectHoldings(failed + first)
}

// blockNotMade selects the leavers' accounts whose block a request waits for, and that the bridge may not block.
const blockNotMade = "leaver = 1 AND mark > 0 AND due = 0"

// BlocksNotMade returns up to n leavers' accounts that the bridge may not block.
func (l *Ledger) BlocksNotMade(n int) []ledger.Account {
	return l.selectHoldings(blockNotMade + limit(n))
}

// Disputes returns up to n searches that ended in a conflict which no entry shows.
func (l *Ledger) Disputes(n int) []ledger.Search {
	return l.selectSearches(disputeWithoutEntry + " ORDER BY user_id" + limit(n))
}

func (s Step) putHoldings(accounts []ledger.Account) {
	var values []any
	for _, a := range accounts {
		values = append(values, a.ID, s.t.Name, a.UserID, string(a.Standing), a.Server, a.Key, a.FormerKey, a.Name, a.Protected, a.Leaver, string(a.Block), a.Note, a.Doubt)
		values = append(values, workValues(a.Work)...)
	}
	s.tx.conn.Insert("holdings", holdingColumns, upsertHolding, values)
}

func (s Step) putSearches(searches []ledger.Search) {
	var values []any
	for _, x := range searches {
		values = append(values, x.UserID, s.t.Name, string(x.Status), string(x.Reason), x.Note, x.Linked, x.Active, x.Identity, x.MatchedOn, x.NameKey)
		values = append(values, workValues(x.Work)...)
	}
	s.tx.announce = s.tx.announce || len(searches) > 0
	s.tx.conn.Insert("searches", searchColumns, upsertSearch, values)
}
