package ledger

import (
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/connectors"
)

// Link settles a conflict by an administrator's word: found is the person's account. It
// becomes their current one, and whoever held it no longer does. holder is that user,
// or nil if there is none.
func (t *Target) Link(person *Person, found connectors.Account, holder *Person, operator string) (Changes, error) {
	var changes Changes
	taken := Account{Account: found}
	reason := "linked by " + operator
	if holder != nil && holder.ID != person.ID {
		if holder.Locked {
			return changes, fmt.Errorf("account %s is held by user %s, who is locked; unlock them first", found.Name, holder.ID)
		}
		for _, e := range holder.Entries {
			if e.AccountID == found.ID && e.Owed() && !e.onlyTriedOut() {
				return changes, fmt.Errorf("a revocation of user %s in %s is not confirmed yet, and linking would lose track of it", holder.ID, e.Resource.Label())
			}
		}
		taken = *holder.account(found.ID)
		taken.Account = found
		reason += "; it was held by user " + holder.ID
		person = t.withEntriesOf(holder, found.ID, person)
		t.disown(holder, found.ID, false, &changes)
		t.passOnWithheld(holder, found.ID, person, &changes)
	}
	p := t.newPlan(person, withdrawalCache{}, &changes)
	p.take(taken, Current)
	p.search.Status = AccountFound
	p.search.Reason = Routine
	p.search.Note = ""
	p.search.Work = noWork
	p.search.Linked = true
	if !person.Active {
		p.searchUrgently()
		p.search.Status = AccountToSearch // also for an earlier leaver, since only that lists the account's memberships
	}
	event := t.accountEvent(ActionLink, *p.person.Current(), reason)
	event.Operator = operator
	changes.Events = append(changes.Events, event)
	p.finish()
	return changes, nil
}

// withEntriesOf returns the person with the roles that an account was given as another
// user's. Those that they should not have are removed. That is no revocation of theirs, so
// it does not reach their other accounts.
func (t *Target) withEntriesOf(holder *Person, accountID string, person *Person) *Person {
	heir := *person
	heir.Entries = slices.Clone(person.Entries)
	for _, e := range holder.Entries {
		if e.AccountID != accountID || e.Want == "" {
			continue
		}
		// The plan hands back a role that the account had before a grant with an end.
		hasRoleToHandBack := e.Prior.Status != NoPrior && e.Prior.Status != MaybeCopied && e.Prior.Lasting == ""
		if !t.GivesRoleIn(person, e.Resource) && !hasRoleToHandBack {
			e = new(*e)
			e.dropWant(Correction, "the account was linked to another user; it came from "+e.Why)
			e.ask(Urgent, t.Now)
		}
		heir.Entries = append(heir.Entries, e)
	}
	return &heir
}

// onlyTriedOut reports whether e would remove a membership that the bridge never gave, in a target that is only observed.
func (e *Entry) onlyTriedOut() bool {
	return e.State == Withheld && e.Want == "" && (e.Cause == Departure || e.Resource.OnTrial)
}

// passOnWithheld is for the holder's removals that were onlyTriedOut. Those memberships are there still, as made by hand.
func (t *Target) passOnWithheld(holder *Person, accountID string, heir *Person, changes *Changes) {
	for _, e := range holder.Entries {
		switch {
		case e.AccountID != accountID || !e.onlyTriedOut() || e.Have == "":
		case t.GivesRoleIn(heir, e.Resource):
			heir.Entries = append(heir.Entries, e.asListed(t.Now)) // the plan takes it into their own entry
		default:
			changes.Put = append(changes.Put, e.asListed(t.Now))
		}
	}
}

// disown takes an account from its holder, who is then searched for again. If it is their
// current one, hasNoOther says that no search is to give them another, or that one back.
func (t *Target) disown(holder *Person, id string, hasNoOther bool, changes *Changes) {
	p := t.newPlan(holder, withdrawalCache{}, changes)
	if holder.account(id).Standing == Current {
		p.search.Linked = hasNoOther
	}
	p.person.Accounts = slices.DeleteFunc(p.person.Accounts, func(a Account) bool { return a.ID == id })
	if holder.Active {
		p.search.reopen(Normal)
	}
	p.finish()
}
