package ledger

import (
	"cmp"
	"path"
	"slices"

	"github.com/scimbridge/scimbridge/connectors"
)

// A leaver loses what they were given by hand too: in every managed resource and, under
// leavers: everywhere, in any that a rule could name. Any other membership is only reported,
// and keeps their request pending if it lets them into one of those.

const (
	whyExpelled    = "added by hand, and the user is deactivated, deleted or locked"
	noteOverlooked = "the user has left, but the resource is not managed, and leavers: everywhere is not set or does not cover it"
	noteInherited  = "the user has left, and this gives them access to what the rules name inside it; remove them by hand"
)

func (t *Target) removesLeaversFrom(r *Resource) bool {
	return t.Managed(r) || (t.Rules.Settings.LeaversEverywhere && t.Rules.CouldName(t.Catalog, r))
}

// expel removes the memberships of r that a leaver was given by hand. It goes by the
// accounts as they were found: a listing's word that a member is a bot does not count,
// since a person can take a bot's name.
func (p *plan) expel(r *Resource) {
	for _, a := range p.existingAccounts() {
		if listed := p.findListed(r, a); listed != nil && listed.Have != "" {
			p.expelAccount(p.entryFor(r, a))
		}
	}
}

func (p *plan) expelAccount(e *Entry) {
	t := p.target
	switch {
	case e.staysRevoked():
		p.lower(e, Revocation)
	case t.removesLeaversFrom(e.Resource) || p.goesWithParent(e):
		e.dropWant(Departure, whyExpelled)
		p.lower(e, Departure)
	default:
		p.overlook(e)
	}
}

// overlook reports a leaver's membership that the bridge may not remove. If a resource
// that they are to lose inherits it, they have not lost what their leaving took away, and that stays unconfirmed.
func (p *plan) overlook(e *Entry) {
	t := p.target
	if e.State != Overlooked {
		e.dropWant(NoLoss, "")
		e.Since = t.Now
	}
	place := e.Resource.Location()
	givesAccessThatMustEnd := t.isAboveManaged(place) || (t.Rules.Settings.LeaversEverywhere && t.isAboveNameable(place))
	if !givesAccessThatMustEnd || t.isFoothold(e.Have) {
		e.become(Overlooked, noteOverlooked)
		e.Mark = 0
		return
	}
	e.become(Overlooked, noteInherited)
	if e.Mark == 0 || p.leaves() {
		e.Mark = t.Serial
	}
}

// isAboveManaged reports whether a managed resource lies inside r.
func (t *Target) isAboveManaged(r connectors.Resource) bool {
	if r.Kind != t.Rules.Description.ParentKind {
		return false
	}
	for _, inner := range t.Catalog.byNumber {
		if !inner.IsAlias() && !inner.Detached && isInside(inner.Location(), r) && t.Managed(inner) {
			return true
		}
	}
	return false
}

// isAboveNameable reports whether a rule could name a resource inside r.
func (t *Target) isAboveNameable(r connectors.Resource) bool {
	return r.Kind == t.Rules.Description.ParentKind && t.Rules.Mapping.CouldNameInside(r.Name)
}

// isAboveManagedOrNameable reports whether r passes its members on to a resource that is managed, or that a rule could name.
func (t *Target) isAboveManagedOrNameable(r connectors.Resource) bool {
	return t.isAboveManaged(r) || t.isAboveNameable(r)
}

// reviewOverlooked follows a change of the person, or of the rules.
func (p *plan) reviewOverlooked(e *Entry) {
	t := p.target
	_, withdrawn := p.withdrawnFrom(e.Resource)
	inReach := t.Managed(e.Resource) || t.Rules.CouldName(t.Catalog, e.Resource) || t.isAboveManagedOrNameable(e.Resource.Location())
	switch {
	case withdrawn && !t.Removed:
		e.dropWant(Revocation, p.whyRevoked("a source that the bridge had not yet acted on"))
		p.lower(e, Revocation)
	case p.person.Active || !inReach || !p.person.account(e.AccountID).exists():
		p.drop(e)
	case !t.Removed:
		p.expelAccount(e)
	}
}

// enterMemberships deals with the resources in which the target has just shown a leaver.
func (p *plan) enterMemberships() {
	for _, a := range p.possibleMembers() {
		for _, m := range p.seen.Memberships[a.ID] {
			switch r := p.resourceOf(m.Resource); {
			case r == nil:
			case m.Indirect:
				p.enterIndirect(r, a, m)
			default:
				p.enterMembership(r, a, m)
			}
		}
	}
}

func (p *plan) enterMembership(r *Resource, a *Account, m connectors.Membership) {
	known := p.find(r, a)
	if known != nil && known.unconfirmed() {
		// A sweep may have queued its removal since the request, which must wait for that too.
		known.Mark = max(known.Mark, p.seen.Question.search.Work.Mark)
	}
	if known != nil && (known.State != Revoked || known.Touched > p.seen.Tick) {
		return // it is being dealt with anyway, or has been since
	}
	e := p.entryFor(r, a)
	if e.Member != a.Key {
		p.rekey(e, a) // first, so that the log has the membership under the key by which it is removed
	}
	e.Name = a.Name
	if !m.Indirect { // otherwise the removal finds no member, and the target says what remains
		listed := connectors.Member{Account: a.Account, Role: m.Role, Expires: m.Expires}
		p.target.See(e, Listing{Resource: r, Tick: p.seen.Tick, Member: func(string) connectors.Member { return listed }}, p.changes)
	}
	e.FormerKey = cmp.Or(e.FormerKey, a.FormerKey) // the resource may have it by that
	p.expelAccount(e)
}

// resourceOf returns the resource that the target calls so, if it or one inside it is managed, or
// could be named by a rule. One whose ID is new to the ledger counts by its name, which is checked before anything is sent.
func (p *plan) resourceOf(found connectors.Resource) *Resource {
	t := p.target
	r := t.Catalog.withID(found.Kind, t.Rules.Settings.Server, found.ID)
	if r == nil {
		r = t.Catalog.Lookup(found)
	} else if r.IsElsewhere(found.Name) {
		r.Path = found.Name
		p.changes.Resources = append(p.changes.Resources, r)
	}
	switch {
	case r != nil && t.Managed(r):
		return r
	case !t.Rules.Mapping.CouldName(found) && !t.isAboveManagedOrNameable(found):
		return nil
	case r == nil:
		r = t.Catalog.LookupOrAdd(found)
	}
	if !r.Identified() {
		r.ID, r.Server = found.ID, t.Rules.Settings.Server // so that sweeps read it
		p.changes.Resources = append(p.changes.Resources, r)
	}
	return r
}

// ManagedAndAbove returns the managed resources, and then the others that those lie inside.
func (t *Target) ManagedAndAbove() []*Resource {
	managed, kind := t.ManagedResources(), t.Rules.Description.ParentKind
	if kind == "" {
		return managed
	}
	var parents []*Resource
	for _, r := range managed {
		for name := path.Dir(r.Location().Name); name != "." && name != "/" && !r.Detached; name = path.Dir(name) {
			parent := t.Catalog.LookupOrAdd(connectors.Resource{Kind: kind, Name: name})
			if !t.Managed(parent) && !slices.Contains(parents, parent) {
				parents = append(parents, parent)
			}
		}
	}
	return append(managed, parents...)
}
