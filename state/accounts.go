package state

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/scim"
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

// Claims returns who else has a claim on the accounts that some searches found.
func (l *Ledger) Claims(t *Target, rules *ledger.Rules, findings []*ledger.Findings) *ledger.Claims {
	claims := &ledger.Claims{Held: map[string]ledger.Claim{}, ActiveNames: map[string]bool{}, UnplannedFrom: math.MaxInt64}
	finders := map[string][]string{}
	claims.Listed = l.listedUnderNewKeys(findings)
	var ids db.List
	var leaversNames []ledger.Values
	for _, f := range findings {
		for _, match := range f.Named {
			for _, a := range match.Accounts {
				ids = append(ids, a.ID)
				finders[a.ID] = append(finders[a.ID], f.Question.UserID)
			}
		}
		if f.Question.Leaver {
			leaversNames = append(leaversNames, f.Question.Names...)
		}
	}
	if len(ids) == 0 {
		return claims
	}
	for _, a := range l.selectHoldings("id IN @", ids) {
		claims.Held[a.ID] = ledger.Claim{Account: a}
		if slices.ContainsFunc(finders[a.ID], func(user string) bool { return user != a.UserID }) {
			claims.Held[a.ID] = l.claimOfHolder(a)
		}
	}
	if len(leaversNames) > 0 {
		l.findActiveNames(claims, leaversNames, t, rules)
	}
	return claims
}

func (l *Ledger) listedUnderNewKeys(findings []*ledger.Findings) map[string][]*Entry {
	var keys db.List
	for _, f := range findings {
		keys = append(keys, f.NewKeys()...)
	}
	if len(keys) == 0 {
		return nil
	}
	byKey := map[string][]*Entry{}
	for _, e := range l.selectEntries("account_id = '' AND member IN @ AND target = ?", keys, l.target) {
		byKey[e.Member] = append(byKey[e.Member], e)
	}
	return byKey
}

func (l *Ledger) claimOfHolder(a ledger.Account) ledger.Claim {
	claim := ledger.Claim{Account: a}
	for _, holder := range readPeople(l.conn, []string{a.UserID}, l.store.Now) {
		claim.ExternalID = text(holder.User, "externalId")
		claim.Left, claim.Locked = !holder.Active, holder.Locked
	}
	if held := readBraked(l.conn, []string{a.UserID})[a.UserID]; held != nil {
		claim.Braked = held.Leaves
	}
	searched := slices.ContainsFunc(l.Searches([]string{a.UserID}), func(s ledger.Search) bool { return !s.Active && !s.Open() })
	claim.Emptied = searched && !l.conn.Exists("SELECT 1 FROM entries WHERE user_id = ? AND target = ? AND account_id = ? AND "+
		inStateUnindexed(ledger.Unconfirmed...), a.UserID, l.target, a.ID)
	return claim
}

// findActiveNames enters in claims which of the names an active user has.
func (l *Ledger) findActiveNames(claims *ledger.Claims, names []ledger.Values, t *Target, rules *ledger.Rules) {
	// The users' table has an index on userName, and is never behind.
	const userName = "userName"
	if slices.Equal(rules.Description.MatchAttributes, []string{userName}) {
		for _, name := range names {
			claims.ActiveNames[name.NameKey()] = l.conn.Exists("SELECT 1 FROM users WHERE name_key = ? AND active = 1 AND NOT "+isLocked("users"), scim.Fold(name[userName]))
		}
		return
	}
	var keys db.List
	for _, name := range names {
		keys = append(keys, name.NameKey())
	}
	for _, key := range l.conn.Texts("SELECT name_key FROM searches WHERE name_key IN @ AND target = ? AND active = 1", keys, l.target) {
		claims.ActiveNames[key] = true
	}
	for lane, cursor := range t.Cursors {
		next := l.conn.Number("SELECT COALESCE(min(seq), "+neverSQL+") FROM marks WHERE lane = ? AND seq > ?", int64(lane), cursor)
		claims.UnplannedFrom = min(claims.UnplannedFrom, next)
	}
	if t.Replanning {
		claims.UnplannedFrom = 0
	}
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
