package plugin

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/connectors"
)

// The protocol lets a plugin remove a member by key alone. Where keys change,
// this file keeps for it the promise of connectors.Description.KeysChange.

// step is one change on its way to a result.
type step struct {
	connectors.Change
	// former has a removal's account under each further key that the resource may list it by.
	former []connectors.Account
	result *connectors.Result
}

func (s *step) settled() bool { return s.result.Outcome != "" }

func (s *step) removed() bool {
	return s.result.Outcome == connectors.Done || s.result.Outcome == connectors.NoAccount
}

// enter takes in what became of a former key. Success there does not undo a failure under another.
func (s *step) enter(result connectors.Result) {
	if s.removed() {
		result.Before = cmp.Or(result.Before, s.result.Before)
		*s.result = result
	}
}

// applyFollowingRenames also removes an account under its former keys. If the plugin cannot be
// asked whose a key is today, the bridge's word for that counts.
func (c *child) applyFollowingRenames(ctx context.Context, r connectors.Resource, changes []connectors.Change) ([]connectors.Result, error) {
	results := make([]connectors.Result, len(changes))
	steps := make([]*step, len(changes))
	for i, change := range changes {
		steps[i] = &step{Change: change, result: &results[i]}
		if change.OtherKey != "" {
			steps[i].former = []connectors.Account{{ID: change.Account.ID, Key: change.OtherKey, Name: change.OtherKey}}
		}
	}
	settleFormerKeys := c.removeFormerKeys
	if c.hello.KeysChange && c.hello.ReadsAccounts {
		settleFormerKeys = c.lookAtFormerKeys
		removalsByID := only(steps, func(s *step) bool { return s.Role == "" && s.Account.ID != "" })
		if err := c.aimAtPresentKeys(ctx, removalsByID); err != nil {
			return nil, err
		}
	}
	unsettled := only(steps, func(s *step) bool { return !s.settled() })
	answers, err := c.apply(ctx, r, each(unsettled, func(s *step) connectors.Change { return s.Change }))
	if err != nil {
		return nil, err
	}
	for i, s := range unsettled {
		*s.result = answers[i]
	}
	moved := only(steps, func(s *step) bool { return len(s.former) > 0 && s.removed() })
	if err := settleFormerKeys(ctx, r, moved); err != nil {
		return nil, err
	}
	return results, nil
}

// aimAtPresentKeys gives each removal its account as that is today. It settles
// those that have no key to go to.
func (c *child) aimAtPresentKeys(ctx context.Context, removals []*step) error {
	known := each(removals, func(s *step) connectors.Account { return s.Account })
	matches, err := c.readAccounts(ctx, known)
	if err != nil {
		return fmt.Errorf("read the accounts to be removed: %w", err)
	}
	for i, s := range removals {
		switch m := matches[i]; {
		case m.Problem != "" || len(m.Accounts) > 1:
			reason := "the plugin cannot tell what the account is called now: " + cmp.Or(m.Problem, "its id has several matches")
			*s.result = connectors.Result{Outcome: connectors.Failed, Before: s.From, After: s.From, Reason: reason}
		case len(m.Accounts) == 0: // it was deleted
			s.former = append(s.former, s.Account)
			*s.result = connectors.Result{Outcome: connectors.Done}
		case m.Accounts[0].Key != s.Account.Key:
			s.former = only(append(s.former, s.Account), func(a connectors.Account) bool { return a.Key != m.Accounts[0].Key })
			s.Account = m.Accounts[0]
		}
	}
	return nil
}

func (c *child) removeFormerKeys(ctx context.Context, r connectors.Resource, moved []*step) error {
	for _, s := range moved {
		for _, former := range s.former {
			if err := c.removeUnder(ctx, r, s, former, s.From); err != nil {
				return err
			}
		}
	}
	return nil
}

// removeUnder repeats the removal of s under a former key.
func (c *child) removeUnder(ctx context.Context, r connectors.Resource, s *step, former connectors.Account, role string) error {
	results, err := c.apply(ctx, r, []connectors.Change{{Account: former, From: role}})
	if err == nil {
		s.enter(results[0])
	}
	return err
}

// lookAtFormerKeys deals with the keys that renamed and deleted accounts may have
// left among r's members, where the next account of that name would gain by them.
func (c *child) lookAtFormerKeys(ctx context.Context, r connectors.Resource, moved []*step) error {
	if len(moved) == 0 {
		return nil
	}
	byKey := map[string][]*step{}
	for _, s := range moved {
		for _, former := range s.former {
			byKey[former.Key] = append(byKey[former.Key], s)
		}
	}
	var listed []connectors.Member
	err := c.listMembers(ctx, r, func(page []connectors.Member) error {
		listed = append(listed, only(page, func(m connectors.Member) bool { return byKey[m.Account.Key] != nil })...)
		return nil
	})
	if err != nil {
		return fmt.Errorf("look for the former keys of removed accounts: %w", err)
	}
	for _, m := range listed {
		for _, s := range byKey[m.Account.Key] {
			if err := c.settleFormerKey(ctx, r, s, m); err != nil {
				return err
			}
		}
	}
	return nil
}

// settleFormerKey removes m, a member under a former key of s's account, only
// if it is known to be that account.
func (c *child) settleFormerKey(ctx context.Context, r connectors.Resource, s *step, m connectors.Member) error {
	holder, err := c.holderOf(ctx, m.Account)
	if err != nil {
		return err
	}
	switch holder {
	case "":
		reason := fmt.Sprintf("the account was renamed or deleted, yet %q is still a member, and the plugin does not say whose key that is now; "+
			"if it is nobody's, remove it by hand", m.Account.Name)
		s.enter(connectors.Result{Outcome: connectors.Remains, Before: m.Role, After: m.Role, Reason: reason})
	case s.Account.ID:
		return c.removeUnder(ctx, r, s, connectors.Account{ID: holder, Key: m.Account.Key, Name: m.Account.Name}, m.Role)
	}
	return nil
}

// holderOf returns the ID of the account that has a listed member's key, or "" if
// that cannot be told.
func (c *child) holderOf(ctx context.Context, listed connectors.Account) (string, error) {
	if listed.ID != "" {
		return listed.ID, nil
	}
	// The protocol has no search by key, but accounts are often matched by their
	// name. Finding one proves who has the key; finding none proves nothing.
	namesake := person{}
	for _, attribute := range c.hello.MatchAttributes {
		namesake[attribute] = listed.Name
	}
	matches, err := c.findAccounts(ctx, []person{namesake})
	if err != nil {
		return "", err
	}
	for _, a := range matches[0].Accounts {
		if a.Key == listed.Key {
			return a.ID, nil
		}
	}
	return "", nil
}

// only returns the items of list that pass the test.
func only[T any](list []T, test func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(list), func(item T) bool { return !test(item) })
}
