package ledger

import (
	"fmt"
	"slices"
)

// Unlink takes an earlier account from a person, or any from a leaver, by an administrator's word, so that their
// revocations and their leaving no longer reach it. name is its name or its ID. Nothing
// changes in the target: a block stays, and so does what the account was given by hand.
func (t *Target) Unlink(person *Person, name, operator string) (Account, Changes, error) {
	var changes Changes
	a, err := person.accountCalled(name)
	if err != nil {
		return a, changes, err
	}
	if err := person.obstacleToUnlink(a); err != nil {
		return a, changes, err
	}
	t.disown(person, a.ID, true, &changes)
	event := t.accountEvent(ActionUnlink, a, "unlinked by "+operator)
	event.Before = event.After
	event.After = ""
	event.Operator = operator
	changes.Events = append(changes.Events, event)
	return a, changes, nil
}

// accountCalled returns the one account of p that an administrator's text names. An ID comes before a name.
func (p *Person) accountCalled(text string) (Account, error) {
	if a := p.account(text); a != nil {
		return *a, nil
	}
	named := slices.DeleteFunc(slices.Clone(p.Accounts), func(a Account) bool { return !Names(text, a.Account) })
	switch len(named) {
	case 0:
		return Account{}, fmt.Errorf("the user has no account with the name or the ID %q there; explain lists their accounts", text)
	case 1:
		return named[0], nil
	default:
		return Account{}, fmt.Errorf("several accounts of the user are called %q; give the ID, which explain --json shows", text)
	}
}

// obstacleToUnlink says what the bridge would lose track of if p gave a up now.
func (p *Person) obstacleToUnlink(a Account) error {
	if a.Standing == Current && p.countsAsActive() {
		return fmt.Errorf("%s is the user's current account; link them to the right one first", a.Name)
	}
	for _, e := range p.Entries {
		switch {
		case e.AccountID != a.ID:
		case e.State == Held:
			return fmt.Errorf("the removal of account %s from %s is held; review it with reconcile --dry-run, and let it through first", a.Name, e.Resource.Label())
		case e.Want != "" || e.unconfirmed():
			return fmt.Errorf("the removal of account %s from %s is not confirmed yet; see status, and run reconcile if no daemon is running", a.Name, e.Resource.Label())
		}
	}
	if a.Work.Queued() && a.exists() {
		return fmt.Errorf("the blocking or unblocking of account %s is not confirmed yet; see status, and run reconcile if no daemon is running", a.Name)
	}
	return nil
}
