package ledger

import (
	"slices"

	"github.com/scimbridge/scimbridge/mapping"
)

// This file decides when a person's accounts are searched for, and how urgently.

// reviewSearch opens a search if the person has arrived, left or come back, has a new
// name, or is matched by new settings.
func (p *plan) reviewSearch() {
	identity := p.target.Rules.Settings.Identity
	matchedOn := p.person.Values.matchedOn(identity)
	p.search = &Search{UserID: p.person.ID, Work: noWork}
	s := p.search
	var newSettings, newValues, newName bool
	if last := p.stored.Search; last != nil {
		*s = *last
		newSettings = last.Identity != identity
		newValues = !newSettings && last.MatchedOn != matchedOn
		newName = !newSettings && p.hasNewName(newValues)
	}
	// New settings are in force before the connector has described them, so their values may come later.
	underNewSettings := newSettings || (s.Reason == NewSettings && s.Open())

	switch {
	case underNewSettings && p.person.Active:
		s.Reason = NewSettings
	case newName:
		s.Reason, s.Linked = Renamed, false
	}
	arrivesOrReturns := !s.Active
	switch {
	case p.leaves():
		p.searchUrgently()
	case p.person.Active && (arrivesOrReturns || newValues || newSettings):
		s.Note = ""
		s.reopen(Idle)
	case !s.Open() && slices.ContainsFunc(p.person.Accounts, p.target.onOtherServer):
		s.reopen(Normal)
		s.Status = AccountToVerify
	}
	if newName || underNewSettings || s.NameKey == "" {
		s.NameKey = p.person.Values.NameKey()
	}
	s.Active = p.person.Active
	s.Identity, s.MatchedOn = identity, matchedOn
}

// hasNewName reports whether the person has been renamed since they were last planned. A change of letter case
// is no rename. One while they are away counts only when they return, since providers rename those whom they archive.
func (p *plan) hasNewName(newValues bool) bool {
	last := p.stored.Search
	staysAway := !last.Active && !p.person.Active
	returns := !last.Active && p.person.Active
	switch {
	case staysAway:
		return false
	case last.NameKey == "": // a store of format 1 has none
		return newValues
	default:
		return (newValues || returns) && last.NameKey != p.person.Values.NameKey()
	}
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
