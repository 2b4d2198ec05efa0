package ledger

import (
	"slices"
	"time"
)

// This file has a person's entries follow their accounts, which may be renamed, deleted or given to another user.

func (p *plan) existingAccounts() (accounts []*Account) {
	for i, a := range p.person.Accounts {
		if a.exists() {
			accounts = append(accounts, &p.person.Accounts[i])
		}
	}
	return accounts
}

// goneAccounts returns the deleted or hidden accounts that a resource may still list by name.
func (p *plan) goneAccounts() (accounts []*Account) {
	if !p.target.Rules.Description.KeysChange {
		return nil
	}
	for i, a := range p.person.Accounts {
		hasItsKey := func(other Account) bool { return other.exists() && other.Key == a.Key }
		if !a.exists() && !slices.ContainsFunc(p.person.Accounts, hasItsKey) {
			accounts = append(accounts, &p.person.Accounts[i])
		}
	}
	return accounts
}

// possibleMembers returns the accounts that may be members of something.
func (p *plan) possibleMembers() []*Account {
	return append(p.existingAccounts(), p.goneAccounts()...)
}

// addListed takes in the listed members under the keys that a search has just given the
// person's accounts. The person was read with those under the earlier keys only.
func (p *plan) addListed(byKey map[string][]*Entry) {
	stored := *p.stored
	stored.Entries = slices.Clip(stored.Entries)
	for _, a := range p.possibleMembers() {
		for _, e := range byKey[a.Key] {
			isRead := func(other *Entry) bool { return other.Resource == e.Resource && other.sameSubject(e) }
			if !slices.ContainsFunc(stored.Entries, isRead) {
				stored.Entries = append(stored.Entries, e)
			}
		}
	}
	p.stored = &stored
}

// followAccounts brings the entries of r up to date with the accounts that they are about.
func (p *plan) followAccounts(r *Resource) {
	for _, e := range slices.Clone(p.places[r]) {
		if e.AccountID == "" {
			continue
		}
		switch a := p.person.account(e.AccountID); {
		case a == nil:
			p.moveToStandIn(e)
		case a.exists():
			p.follow(e, a)
		case e.State == Revoked:
			p.moveToStandIn(e)
		}
	}
}

// moveToStandIn drops the entry of an account that is no longer there, or no longer the
// person's. What it says of the person passes to their stand-in.
func (p *plan) moveToStandIn(e *Entry) {
	p.drop(e)
	if p.find(e.Resource, nil) != nil || (e.Want == "" && !e.staysRevoked()) {
		return
	}
	standIn := e.copyTo(e.Resource)
	standIn.AccountID = ""
	standIn.Member = ""
	standIn.Name = ""
	hasItsKey := func(a *Account) bool { return a.Key == e.Member }
	if e.Prior.Status == LoanEnded && slices.ContainsFunc(p.existingAccounts(), hasItsKey) {
		standIn.Prior = Prior{} // the account was made again under the same key, and so has the lent role
	}
	p.add(standIn)
	switch {
	case e.Want != "":
		standIn.become(Unmatched, noteUnsearched)
	case e.Owed():
		standIn.followRevocation(e)
	default:
		standIn.become(Revoked, "")
	}
}

// follow updates an entry with its account's present name and protection.
func (p *plan) follow(e *Entry, a *Account) {
	if e.Member != a.Key {
		p.rekey(e, a)
	}
	e.Name = a.Name
	p.absorbListed(e, a)
	switch {
	case e.State == Granted || (e.State == Revoked && e.staysRevoked()):
		p.target.repairDrift(e)
	case e.State == Revoked && e.Have != "" && !p.target.keepsFoothold(e):
		p.stopManaging(e) // a sweep has seen them again under another key, and nothing keeps them out
	}
	protection := p.target.Rules.Settings.Protection(a.Account)
	if protection == e.Protection || (protection == Unprotected && e.Protection == ByConnector) {
		return
	}
	e.Protection = protection
	if protection == Unprotected && (e.State == Protected || e.State == Remains) {
		e.askAgain(p.target.Now)
	}
}

// rekey moves an entry to its account's new key. Some servers follow a rename in their
// groups and some do not, so a role is granted again; the answer tells which it was.
func (p *plan) rekey(e *Entry, a *Account) {
	mayBeListed := e.mayBeMember(p.target.Now) || (e.removes() && e.unconfirmed())
	if mayBeListed && e.FormerKey == "" {
		e.FormerKey = e.Member
	}
	e.Member = a.Key
	if e.FormerKey == a.Key {
		e.FormerKey = ""
	}
	// A role that was sent under the old key has been turned down. It is waiting or, if it lowers access, pending.
	switch {
	case e.State == Granted, e.State == Waiting && e.Want != "":
		e.ask(Normal, p.target.Now)
	case e.State == Pending && e.Want != "" && e.Attempts > 0:
		e.Due = Immediately
	}
}

// stopManaging gives up the bridge's say in a membership. If it is there, it stays as that of a listed member.
func (p *plan) stopManaging(e *Entry) {
	p.drop(e)
	if e.Have != "" {
		p.add(e.asListed(p.target.Now))
	}
}

// asListed returns e's membership as that of a member whom nobody asked for.
func (e *Entry) asListed(now time.Time) *Entry {
	listed := &Entry{Resource: e.Resource, Member: e.Member, Name: e.Name, Have: e.Have, HaveUntil: e.HaveUntil, Touched: e.Touched, Since: now}
	listed.become(Unmanaged, "")
	return listed
}
