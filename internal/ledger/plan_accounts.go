package ledger

import (
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/mapping"
)

// reviewSearch opens a search if the person has arrived, left or come back, has a new
// name, or is matched by new settings.
func (p *plan) reviewSearch() {
	settings := p.target.Rules.Settings
	p.search = &Search{UserID: p.person.ID, Work: noWork}
	arrives := p.stored.Search == nil
	if !arrives {
		*p.search = *p.stored.Search
	}
	s := p.search
	matchedOn := p.person.Values.matchedOn(settings.Identity)
	newSettings := !arrives && s.Identity != settings.Identity
	valuesChanged := !arrives && !newSettings && s.MatchedOn != matchedOn
	// A rename while the user is away counts only when they return, since providers rename
	// those whom they archive. So NameKey, which ignores letter case, is not updated meanwhile.
	wasOrIsActive := s.Active || p.person.Active
	returns := !arrives && !newSettings && !s.Active && p.person.Active
	hasNewName := (valuesChanged || returns) && wasOrIsActive && s.NameKey != p.person.Values.NameKey()
	if s.NameKey == "" { // a store of format 1 has none
		hasNewName = valuesChanged && wasOrIsActive
	}

	// New settings are in force before the connector has described them, so their values may come later.
	awaitsNewSettings := s.Reason == NewSettings && s.Open()

	switch {
	case (newSettings || awaitsNewSettings) && p.person.Active:
		s.Reason = NewSettings
	case hasNewName:
		s.Reason, s.Linked = Renamed, false
	}
	switch {
	case p.leaves():
		p.searchUrgently()
	case p.person.Active && (arrives || !s.Active || valuesChanged || newSettings):
		s.Note = ""
		s.reopen(Idle)
	case !s.Open() && slices.ContainsFunc(p.person.Accounts, p.target.onOtherServer):
		s.reopen(Normal)
		s.Status = AccountToVerify
	}
	if hasNewName || newSettings || awaitsNewSettings || s.NameKey == "" {
		s.NameKey = p.person.Values.NameKey()
	}
	s.Active = p.person.Active
	s.Identity, s.MatchedOn = settings.Identity, matchedOn
}

// onOtherServer reports whether a's ID was found at an address that the target no
// longer has. Until it has been checked, that ID may be anybody's.
func (t *Target) onOtherServer(a Account) bool { return a.Server != t.Rules.Settings.Server }

// searchUrgently has the person searched for afresh, and has their requests wait for that.
func (p *plan) searchUrgently() {
	byIDOnly := p.hasLeftEarlier()
	p.search.reopen(p.lane)
	p.search.Work.Mark = p.target.Serial
	if byIDOnly {
		p.search.Status = AccountToVerify
	}
}

// hasLeftEarlier reports whether the person is a leaver whose names have been searched for.
// An account that has got one of those names since is somebody else's.
func (p *plan) hasLeftEarlier() bool {
	searched := p.search.Status != AccountToSearch && !p.search.InConflict()
	return !p.person.Active && !p.leavesAnew() && searched
}

// scheduleSearch gives the search its place in the queue, or takes it out.
func (p *plan) scheduleSearch() {
	s := p.search
	if s.Open() && slices.ContainsFunc(p.taken, func(t taking) bool { return t.kind == Withdrawn }) && p.leadsElsewhere() {
		p.searchUrgently()
	}
	needsAccount := p.needsAccount()
	switch {
	case s.Open() && needsAccount:
		s.Work.Lane = min(s.Work.Lane, Normal)
	case s.Open():
	case s.InConflict(), s.Status == AccountMissing && needsAccount:
		if !s.Work.Queued() {
			s.Work = Work{Lane: Normal, Due: Immediately}
		}
	default:
		s.Work = noWork
	}
}

// leadsElsewhere reports whether the open search may give the person another account,
// which a revocation must reach too.
func (p *plan) leadsElsewhere() bool { return p.search.Reason == Renamed || p.person.Current() == nil }

// needsAccount reports whether the person has a grant, or a window that is yet to open.
func (p *plan) needsAccount() bool {
	if len(p.grants) > 0 {
		return true
	}
	upcoming := slices.ContainsFunc(p.person.Assignments, func(a mapping.Assignment) bool { return a.From.After(p.target.Now) })
	reachesTarget := slices.ContainsFunc(p.misses, func(m mapping.Miss) bool { return m.Resource.Kind != "" })
	return p.person.Active && upcoming && reachesTarget
}

// addListed takes in the listed members under the keys that a search has just given the
// person's accounts. The person was read with those under the earlier keys only.
func (p *plan) addListed(byKey map[string][]*Entry) {
	stored := *p.stored
	stored.Entries = slices.Clip(stored.Entries)
	for _, a := range p.existingAccounts() {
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
			p.detach(e)
		case a.exists():
			p.follow(e, a)
		case e.State == Revoked:
			p.detach(e)
		}
	}
}

// detach drops the entry of an account that is no longer there, or no longer the
// person's. What it says of the person passes to their stand-in.
func (p *plan) detach(e *Entry) {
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
		p.release(e) // a sweep has seen them again under another key, and nothing keeps them out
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
	mayBeListed := e.mayHold(p.target.Now) || (e.removes() && e.unconfirmed())
	if mayBeListed && e.FormerKey == "" {
		e.FormerKey = e.Member
	}
	e.Member = a.Key
	if e.FormerKey == a.Key {
		e.FormerKey = ""
	}
	// A grant that was sent under the old key has been turned down, and is waiting.
	if e.State == Granted || (e.State == Waiting && e.Want != "") {
		e.ask(Normal, p.target.Now)
	}
}

// release gives up the bridge's say in a membership. If it is there, it stays as that of a listed member.
func (p *plan) release(e *Entry) {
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
