package inspect

import (
	"cmp"
	"context"
	"math"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// Account is a person's account in a target, or why there is none.
type Account struct {
	Target  string `json:"target"`
	User    string `json:"user"`
	Name    string `json:"name,omitempty"`
	ID      string `json:"id,omitempty"`
	Blocked bool   `json:"blocked,omitempty"`
	// Earlier is set on an account that access has moved away from, and that is still the person's.
	Earlier bool   `json:"earlier,omitempty"`
	Note    string `json:"note,omitempty"`
	// Locked is set, in a list of several people's accounts, if the user is locked.
	Locked bool `json:"locked,omitempty"`
}

// accountsOf returns the person's current account, or why there is none, and then their earlier ones.
func accountsOf(target, user string, p *ledger.Person) []Account {
	if p.Search == nil {
		return nil
	}
	all := []Account{{Target: target, User: user, Note: p.Search.Note}}
	for _, a := range p.Accounts {
		shown := Account{Target: target, User: user, Name: a.Name, ID: a.ID, Blocked: a.Blocked()}
		switch a.Standing {
		case ledger.Current:
			shown.Note = cmp.Or(p.Search.Note, a.Note)
			all[0] = shown
		case ledger.Earlier:
			shown.Earlier, shown.Note = true, cmp.Or(a.Note, "an earlier account")
			all = append(all, shown)
		case ledger.Gone:
			shown.Blocked, shown.Note = false, cmp.Or(a.Note, "it no longer exists")
			all = append(all, shown)
		}
	}
	return all
}

// FailingAccounts returns the first accounts of a target that could not be searched for, blocked or unblocked.
func (i *Inspector) FailingAccounts(ctx context.Context, target string) ([]Account, error) {
	return i.troubledAccounts(ctx, target, false)
}

// AccountsInTrouble is FailingAccounts with the leavers' accounts that the bridge may not block. In observe mode those are all of them, and are left out.
func (i *Inspector) AccountsInTrouble(ctx context.Context, t TargetStatus) ([]Account, error) {
	return i.troubledAccounts(ctx, t.Name, !t.Observed && t.Condition != Removed)
}

func (i *Inspector) troubledAccounts(ctx context.Context, target string, withBlocksNotMade bool) (all []Account, err error) {
	const most = 100
	var users []string
	l := i.store.Ledger(target)
	err = l.Read(ctx, func() {
		searches, blocks := l.Failures(most)
		if withBlocksNotMade {
			blocks = append(blocks, l.BlocksNotMade(most)...)
		}
		for _, s := range searches {
			users = append(users, s.UserID)
			all = append(all, Account{Target: target, Note: s.Note})
		}
		for _, a := range blocks {
			users = append(users, a.UserID)
			all = append(all, Account{Target: target, Name: a.Name, ID: a.ID, Blocked: a.Blocked(), Note: a.Note})
		}
	})
	if err != nil || len(all) == 0 {
		return nil, err
	}
	names, err1 := i.store.Names(ctx, users)
	locked, err2 := i.lockedUsers(ctx)
	for n, user := range users {
		all[n].User, all[n].Locked = names[user], locked[user]
	}
	return all, cmp.Or(err1, err2)
}

// Disputes returns the conflicts over accounts that no entry shows: those of users who keep
// the account that they had, who have no grant, or who have left. An empty target means all.
func (i *Inspector) Disputes(ctx context.Context, target string) (all []Access, err error) {
	targets := []string{target}
	if target == "" {
		targets, err = i.store.TargetNames(ctx)
	}
	var users []string
	for _, name := range targets {
		l := i.store.Ledger(name)
		err = cmp.Or(err, l.Read(ctx, func() {
			for _, s := range l.Disputes(math.MaxInt32) {
				users = append(users, s.UserID)
				all = append(all, Access{Target: name, Kind: "account", UserID: s.UserID, State: state.Conflict, Note: s.Note, NextTry: s.Work.Due, Leaver: !s.Active})
			}
		}))
	}
	if err != nil || len(all) == 0 {
		return nil, err
	}
	names, err := i.store.Names(ctx, users)
	for n, user := range users {
		all[n].User, all[n].Resource = names[user], names[user]
	}
	return all, cmp.Or(err, i.markLocked(ctx, all))
}
