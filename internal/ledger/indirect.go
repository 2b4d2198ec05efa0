package ledger

import (
	"slices"

	"github.com/scimbridge/scimbridge/connectors"
)

// A leaver may reach a managed resource without being a member. That gets an entry like
// any other, whose removal finds no member and stays open while the access is there.

// Manages reports whether a resource that the target has named is a managed one, by its ID or else by its name.
func (t *Target) Manages(found connectors.Resource) bool {
	r := t.Catalog.withID(found.Kind, t.Rules.Settings.Server, found.ID)
	if r == nil {
		r = t.Catalog.Lookup(found)
	}
	if r == nil {
		return t.Rules.HasFullName(found)
	}
	return t.Managed(r)
}

// needsEntryForIndirect reports whether a leaver's request is to wait for their indirect access to r.
func (p *plan) needsEntryForIndirect(r *Resource, a *Account) bool {
	isToLoseIt := p.target.Managed(r) || p.target.Rules.Settings.LeaversEverywhere
	return isToLoseIt && !p.leavesToParent(r, a)
}

// leavesToParent reports whether a's indirect access to r needs no entry, since it has a role in a
// resource above r. That role hides any other route, so the search is made again once it is gone.
func (p *plan) leavesToParent(r *Resource, a *Account) bool {
	for _, above := range p.order {
		parent := p.find(above, a)
		if parent == nil || !p.target.Contains(above, r) {
			continue
		}
		isMember := parent.Have != "" && !p.target.isFoothold(parent.Have)
		removedSinceSearch := parent.State == Revoked && parent.Touched > p.seen.Tick
		switch {
		case removedSinceSearch, isMember && parent.State == Pending:
			p.searchAfter(parent)
			return true
		case isMember && parent.Mark != 0 && slices.Contains(Stuck, parent.State):
			return true // the request is pending for that
		}
	}
	return false
}

// returnedToIndirectAccess reports whether e stands only for what a leaver reached through another group, and they are back.
func (p *plan) returnedToIndirectAccess(e *Entry) bool {
	return p.person.Active && e.Cause == Departure && e.unconfirmed() && !e.mayBeMember(p.target.Now)
}

// searchAfter has a leaver's memberships listed again after a removal, and their request wait for that.
func (p *plan) searchAfter(removal *Entry) {
	s := p.search
	if s.Open() || s.InConflict() {
		return // it is made again anyway
	}
	s.Status = AccountToVerify
	s.Work = p.seen.Question.search.Work
	switch {
	case removal.Attempts > 0:
		s.Work.retry(p.target, maxGrantPause) // the removal may go on failing, and a search can be costly
	case removal.Due.After(s.Work.Due):
		s.Work.Due = removal.Due
	}
}
