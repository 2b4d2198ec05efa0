package ledger

import (
	"time"

	"github.com/scimbridge/scimbridge/connectors"
)

// A leaver may reach a resource that they are to lose without being a member. That gets an entry like
// any other, whose removal finds no member and stays open while the access is there.

// LeaversLose reports whether leavers are to lose a resource that the target has named. It goes by the ID, or else by the name.
func (t *Target) LeaversLose(found connectors.Resource) bool {
	r := t.Catalog.withID(found.Kind, t.Rules.Settings.Server, found.ID)
	if r == nil {
		r = t.Catalog.Lookup(found)
	}
	if r == nil {
		r = &Resource{Resource: found}
	}
	return t.leaversLose(r)
}

// enterIndirect deals with a resource that the search has shown a to reach through another group.
func (p *plan) enterIndirect(r *Resource, a *Account, m connectors.Membership) {
	if !p.target.leaversLose(r) {
		return
	}
	switch parent := p.hidingParent(r, a); {
	case parent == nil:
		p.enterMembership(r, a, m)
	case parent.State == Revoked:
		asked := p.seen.Question.search.Work
		p.search.listAgain(asked.Lane, asked.Mark)
	}
}

// isOnlyIndirect reports whether e stands for nothing but what a leaver reaches through another group.
func (e *Entry) isOnlyIndirect(now time.Time) bool {
	return e.Cause == Departure && e.unconfirmed() && !e.mayBeMember(now)
}

// A role in a parent resource hides every other route to what lies inside it. So access that a
// leaver inherits gets no entry of its own, and their memberships are listed again once that role is gone.

// hidingParent returns the entry of a role above r that a had when the search began, and that a request
// waits for or has seen removed since. It returns nil if there is none.
func (p *plan) hidingParent(r *Resource, a *Account) *Entry {
	for _, above := range p.order {
		parent := p.find(above, a)
		if parent == nil || !p.target.Contains(above, r) {
			continue
		}
		isMember := parent.Have != "" && !p.target.isFoothold(parent.Have)
		removedSinceSearch := parent.State == Revoked && parent.Touched > p.seen.Tick
		if removedSinceSearch || (isMember && parent.Mark != 0) {
			return parent
		}
	}
	return nil
}

// noteLeftParent is for a membership that has just been seen to be gone, before its entry loses its stamp.
func (t *Target) noteLeftParent(e *Entry, changes *Changes) {
	isLeavers := e.Extent == AllBelow || e.State == Overlooked
	if isLeavers && e.Mark != 0 && t.isParent(e.Resource) {
		changes.LeftParent = append(changes.LeftParent, *e)
	}
}

// listAgain has a leaver's memberships listed again, and the requests with the given stamp wait for that.
func (s *Search) listAgain(lane Lane, mark int64) {
	if s.Open() || s.InConflict() {
		return // it is to be made again anyway
	}
	s.Status = AccountToVerify
	s.Work = Work{Lane: min(lane, Mass), Mark: mark, Due: Immediately}
}
