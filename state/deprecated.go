package state

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// The names in this file were released, and keep working. The bridge no longer uses them.

// AccountStatus is where the search for a user's account stands.
//
// Deprecated: it belongs to Account.
type AccountStatus string

// The statuses of an account.
//
// Deprecated: they belong to Account.
const (
	AccountFound     AccountStatus = "found"
	AccountToSearch  AccountStatus = "search"
	AccountToVerify  AccountStatus = "verify"
	AccountMissing   AccountStatus = "missing"
	AccountContested AccountStatus = "conflict"
)

// Block says who blocked an account.
//
// Deprecated: it belongs to Account.
type Block string

// The blocks.
//
// Deprecated: they belong to Account.
const (
	NotBlocked     Block = ""
	MaybeBlocked   Block = "maybe"
	BlockedByUs    Block = "ours"
	BlockedAlready Block = "theirs"
)

// Account ties a user to their current account in one target.
//
// Deprecated: a user may hold several accounts, and this shows one. Use Ledger.Holdings and Ledger.Searches.
type Account struct {
	// Account has an empty Key while the user has none.
	connectors.Account
	UserID              string
	Active              bool
	Identity, MatchedOn string
	// Checked is not stored, and reads as zero.
	Checked time.Time
	Status  AccountStatus
	Note    string
	Block   Block

	Lane     Lane
	Mark     int64
	Due      time.Time
	Attempts int64
}

// Accounts returns the accounts of those of the users who have been planned.
//
// Deprecated: use Holdings and Searches.
func (l *Ledger) Accounts(userIDs []string) (all []*Account) {
	current := map[string]ledger.Account{}
	for _, a := range l.Holdings(userIDs) {
		if a.Standing == ledger.Current {
			current[a.UserID] = a
		}
	}
	for _, s := range l.Searches(userIDs) {
		held := current[s.UserID]
		work, note := s.Work, s.Note
		if !work.Queued() && held.Work.Queued() {
			work, note = held.Work, held.Note
		}
		a := &Account{
			Account: held.Account, UserID: s.UserID, Active: s.Active, Identity: s.Identity, MatchedOn: s.MatchedOn,
			Status: AccountStatus(s.Status), Note: note, Block: Block(held.Block),
			Lane: min(work.Lane, Normal), Mark: work.Mark, Due: work.Due, Attempts: work.Attempts,
		}
		if s.InConflict() {
			a.Status = AccountContested
		}
		if held.Block == ledger.Unblocking {
			a.Block = MaybeBlocked
		}
		all = append(all, a)
	}
	return all
}

// Holders returns the accounts that have one of the keys or one of the IDs.
//
// Deprecated: use Holdings.
func (l *Ledger) Holders(keys, ids []string) []*Account {
	const current = "SELECT user_id FROM holdings WHERE target = ? AND standing = 'current' AND "
	byKey := l.conn.Texts(current+"member IN @", l.target, db.List(keys))
	return l.Accounts(append(byKey, l.conn.Texts(current+"id IN @", l.target, db.List(ids))...))
}

// queuedAccounts returns the accounts whose search or block is queued, and that pass a test, by due time.
func (l *Ledger) queuedAccounts(n int, keep func(*Account) bool) []*Account {
	all := l.Accounts(l.conn.Texts("SELECT user_id FROM searches WHERE target = ? AND due > 0 UNION SELECT user_id FROM holdings WHERE target = ? AND due > 0",
		l.target, l.target))
	all = slices.DeleteFunc(all, func(a *Account) bool { return a.Due.IsZero() || !keep(a) })
	slices.SortStableFunc(all, func(a, b *Account) int { return a.Due.Compare(b.Due) })
	return all[:min(len(all), n)]
}

// DueAccounts returns up to n accounts of a queue that are due by now.
//
// Deprecated: use DueSearches and DueBlocks.
func (l *Ledger) DueAccounts(q Queue, now time.Time, n int) []*Account {
	retries := map[Lane]Queue{Urgent: Queue(Urgent), Mass: MassRetries, Normal: NormalRetries}
	return l.queuedAccounts(n, func(a *Account) bool {
		queue := Queue(a.Lane)
		if a.Attempts > 0 {
			queue = retries[a.Lane]
		}
		return queue == q && !a.Due.After(now)
	})
}

// FailingAccounts returns up to n accounts whose search, block or unblock has failed.
//
// Deprecated: use Failures.
func (l *Ledger) FailingAccounts(n int) []*Account {
	return l.queuedAccounts(n, func(a *Account) bool {
		return a.Attempts > 0 && a.Status != AccountMissing && a.Status != AccountContested
	})
}

// PutAccounts saves accounts, no two of which have the same user.
//
// Deprecated: use Save.
func (s Step) PutAccounts(accounts ...*Account) {
	var server string
	s.tx.conn.One(db.Into(&server), "SELECT server FROM resources WHERE target = ? AND id <> '' LIMIT 1", s.t.Name)
	for _, a := range accounts {
		search := ledger.Search{UserID: a.UserID, Status: ledger.AccountStatus(a.Status), Note: a.Note, Active: a.Active, Identity: a.Identity, MatchedOn: a.MatchedOn}
		search.Work = ledger.Work{Lane: a.Lane, Mark: a.Mark, Due: a.Due, Attempts: a.Attempts}
		s.putSearches([]ledger.Search{search})
		s.tx.conn.Exec("UPDATE holdings SET standing = 'earlier' WHERE user_id = ? AND target = ? AND standing = 'current'", a.UserID, s.t.Name)
		if a.Key != "" {
			s.putHoldings([]ledger.Account{{
				Account: a.Account, UserID: a.UserID, Standing: ledger.Current, Server: server, Leaver: !a.Active,
				Block: ledger.Block(a.Block), Work: ledger.Work{Lane: Normal},
			}})
		}
	}
}

func (s Step) reopenSearches(status AccountStatus, which string, args ...any) {
	s.tx.conn.Exec("UPDATE searches SET status = ?, due = ? WHERE target = ? AND "+which, append([]any{string(status), s.tx.now, s.t.Name}, args...)...)
}

// Verify has the accounts of these users read again by their IDs.
//
// Deprecated: sweeps read accounts again by themselves.
func (s Step) Verify(userIDs []string) {
	s.reopenSearches(AccountToVerify, "status = 'found' AND user_id IN @", db.List(userIDs))
}

// VerifyOldest is Verify for n accounts. The store does not know when each was last read.
//
// Deprecated: sweeps read accounts again by themselves.
func (s Step) VerifyOldest(n int, before time.Time) {
	s.Verify(s.tx.conn.Texts("SELECT user_id FROM searches WHERE target = ? AND status = 'found' ORDER BY random()"+limit(n), s.t.Name))
}

// SearchInactive has inactive users who had no account searched for again.
//
// Deprecated: a later account with a leaver's name is usually a newcomer's.
func (s Step) SearchInactive() {
	s.reopenSearches(AccountToSearch, "status = 'missing' AND active = 0")
}

// Mark says that a user changed.
//
// Deprecated: it belongs to Ledger.Marks.
type Mark struct {
	Seq    int64
	UserID string
	At     time.Time
}

// Marks returns up to n marks of a lane, after the given one.
//
// Deprecated: use Requests, which also says what each change takes away.
func (l *Ledger) Marks(lane Lane, after int64, n int) (all []Mark) {
	for _, m := range l.selectMarks(lane, after, n) {
		all = append(all, Mark{Seq: m.seq, UserID: m.userID, At: m.at})
	}
	return all
}

// WasAlias reports whether name, which now means something else, was another name for r.
//
// Deprecated: use Catalog.
func (l *Ledger) WasAlias(name connectors.Resource, r *Resource) bool {
	return slices.ContainsFunc(l.selectResources("target = ? AND alias_of = ?", l.target, r.Number), func(alias *Resource) bool {
		return alias.Detached && nameKey(alias.Name) == nameKey(name.Name)
	})
}

// Identified returns the resource, not an alias, that has the kind and ID of r on the server, or nil.
//
// Deprecated: use Catalog.
func (l *Ledger) Identified(r connectors.Resource, server string) *Resource {
	for _, known := range l.selectResources("target = ? AND kind = ? AND id = ? AND server = ? AND alias_of = 0", l.target, r.Kind, r.ID, server) {
		return known
	}
	return nil
}

// Refresh returns the resource with the given Number, or nil if it has gone.
//
// Deprecated: use Catalog.
func (l *Ledger) Refresh(number int64) *Resource {
	for _, known := range l.selectResources("number = ?", number) {
		return known
	}
	return nil
}

// Skim visits up to n entries of a resource, in order of Member and after the given one, and returns how many.
//
// Deprecated: it sorts the whole resource each time. Use Glance.
func (l *Ledger) Skim(r *Resource, after string, n int, visit func(*Entry)) (visited int) {
	page := l.selectEntries("resource = ? AND member > ? ORDER BY member"+limit(n), r.Number, after)
	for _, e := range page {
		visit(e)
	}
	return len(page)
}

// Merge makes alias another name for into, moves its entries there, and has everyone planned again.
//
// Deprecated: it may lose a revocation that both resources have an entry for.
func (s Step) Merge(alias, into *Resource) {
	alias.ID = into.ID
	alias.Server = into.Server
	alias.AliasOf = into.Number
	into.Granted = into.Granted || alias.Granted
	s.putResources([]*Resource{alias, into})
	s.tx.conn.Exec("UPDATE entries SET resource = ? WHERE resource = ? AND subject NOT IN (SELECT subject FROM entries WHERE resource = ?)",
		into.Number, alias.Number, into.Number)
	s.DropEntries(alias)
	s.Replan()
}

// Doubt records that a write for these members of r may land until the given time.
//
// Deprecated: use Put.
func (s Step) Doubt(r *Resource, members []string, until time.Time) {
	s.tx.conn.Exec("UPDATE entries SET doubt = ? WHERE resource = ? AND member IN @", until, r.Number, db.List(members))
}

// Release lets the guard's removals in the given states go ahead, and returns how many they
// are. Only Proposed and Held ones can be released.
//
// Deprecated: use Pass and Force.
func (s Step) Release(states ...EntryState) (released int64) {
	s.tx.conn.Exec("UPDATE entries SET held_by = ? WHERE target = ? AND held_by = '' AND "+inState(Proposed, Held), string(ledger.ByGuard), s.t.Name)
	if slices.Contains(states, Proposed) {
		released += s.letThrough(Proposed, ledger.ByGuard)
	}
	if slices.Contains(states, Held) {
		released += s.letThrough(Held, ledger.ByGuard)
	}
	return released
}

// EntriesIn returns a resource's entries for the given member keys. It reads the whole resource.
//
// Deprecated: the bridge does not use it, since a key may pass to another account.
func (l *Ledger) EntriesIn(r *Resource, members []string) []*Entry {
	return l.selectEntries("resource = ? AND member IN @", r.Number, db.List(members))
}

// Put saves entries, each in the place of any with the same resource and Member.
//
// Deprecated: use Save.
func (s Step) Put(entries ...*Entry) {
	s.Delete(entries...)
	s.putEntries(entries...)
}

// Delete removes entries from the ledger, by their resource and Member.
//
// Deprecated: use Save.
func (s Step) Delete(entries ...*Entry) {
	s.deleteEntries(entries...)
	for _, e := range entries {
		if e.Member != "" {
			s.tx.conn.Exec("DELETE FROM entries WHERE resource = ? AND member = ?", e.Resource.Number, e.Member)
		}
	}
}

// Target is ReadTarget, and also fills in AccountsDue.
//
// Deprecated: use ReadTarget and SearchesDue.
func (s *Store) Target(ctx context.Context, name string) (t Target, err error) {
	err = s.db.Engine.Read(ctx, func(c *db.Conn) {
		t = readTarget(c, name, s.Now())
		t.AccountsDue = t.BlocksDue
		for q := range queues {
			var due time.Time
			c.One(db.Into(db.Instant(&due)), "SELECT min(due) FROM searches WHERE target = ? AND due > 0 AND "+releasedQueue+" = ?", name, int64(q))
			if !due.IsZero() && (t.AccountsDue[q].IsZero() || due.Before(t.AccountsDue[q])) {
				t.AccountsDue[q] = due
			}
		}
	})
	return t, err
}

// releasedQueue is the Queue of a search, for a caller that knows no Idle lane.
var releasedQueue = fmt.Sprintf("CASE WHEN lane = %d THEN CASE WHEN attempts > 0 THEN %d ELSE %d END ELSE %s END", ledger.Idle, NormalRetries, Normal, queueOfRow)
