package ledger

import (
	"time"

	"github.com/scimbridge/scimbridge/connectors"
)

// A leaver may reach a resource that they are to lose without being a member. That gets an entry like
// any other, whose removal finds no member and stays open while the access is there.

// IsLostByLeavers reports whether leavers are to lose a resource that the target has named. It goes by the ID, or else by the name.
func (t *Target) IsLostByLeavers(found connectors.Resource) bool {
	r := t.Catalog.withID(found.Kind, t.Rules.Settings.Server, found.ID)
	if r == nil {
		r = t.Catalog.Lookup(found)
	}
	if r == nil {
		r = &Resource{Resource: found}
	}
	return t.removesLeaversFrom(r)
}

// enterIndirect deals with a resource that the search has shown a to reach through another group.
func (p *plan) enterIndirect(r *Resource, a *Account, m connectors.Membership) {
	if !p.target.removesLeaversFrom(r) {
		return
	}
	asked := p.seen.Question.search.Work
	switch parent := p.hidingParent(r, a); {
	case parent == nil:
		p.enterMembership(r, a, m)
	case parent.State == Revoked:
		p.search.queueMembershipSearch(asked.Lane, asked.Mark)
	default:
		parent.SearchAfter = max(parent.Mark, asked.Mark)
	}
}

// isOnlyIndirect reports whether e stands for nothing but what a leaver reaches through another group.
func (e *Entry) isOnlyIndirect(now time.Time) bool {
	return e.Cause == Departure && e.unconfirmed() && !e.mayBeMember(now)
}

// A role in a parent resource hides every other route to what lies inside it. So access that a
// leaver inherits gets no entry of its own, and their memberships are listed again once that role is gone.

// hidingParent returns the entry of the account's role in a resource above r, if a request still
// waits for its removal, or it was removed during the search. It returns nil if there is none.
func (p *plan) hidingParent(r *Resource, a *Account) *Entry {
	for _, above := range p.order {
		parent := p.find(above, a)
		if parent == nil || !p.target.Contains(above, r) {
			continue
		}
		removedSinceSearch := parent.State == Revoked && parent.Touched > p.seen.Tick
		if removedSinceSearch || (p.target.givesAccess(parent.Have) && parent.Mark != 0) {
			return parent
		}
	}
	return nil
}

// SearchBehindLostRoles adds to SearchAgain the entries that have SearchAfter, and whose role the changes show to be gone.
func (t *Target) SearchBehindLostRoles(changes *Changes) {
	for _, e := range changes.Drop {
		if e.SearchAfter != 0 {
			changes.SearchAgain = append(changes.SearchAgain, *e)
		}
	}
	for _, entries := range [][]*Entry{changes.Put, changes.Updated} {
		for _, e := range entries {
			if e.SearchAfter != 0 && !t.givesAccess(e.Have) {
				changes.SearchAgain = append(changes.SearchAgain, *e)
				e.SearchAfter = 0
			}
		}
	}
}

// queueMembershipSearch has a leaver's memberships listed again, and the requests with the given stamp wait for that.
func (s *Search) queueMembershipSearch(lane Lane, mark int64) {
	if s.Open() || s.InConflict() {
		return // it is to be made again anyway
	}
	s.Status = AccountToVerify
	s.Work = Work{Lane: min(lane, Mass), Mark: mark, Due: Immediately}
}
