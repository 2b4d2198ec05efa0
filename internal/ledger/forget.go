package ledger

import (
	"slices"

	"github.com/scimbridge/scimbridge/connectors"
)

// An administrator may have the bridge forget a resource that cannot be read, or that no rule reaches.

// EverNamed returns the resources that have a name, or had it.
func (c *Catalog) EverNamed(name connectors.Resource) []*Resource {
	return slices.DeleteFunc(c.All(), func(r *Resource) bool { return !c.HasOrHadName(r, name) })
}

// IsBeyondReach reports whether r may be forgotten whatever the rules say.
func (t *Target) IsBeyondReach(r *Resource) bool { return t.Removed || r.Unreadable }

// ToForgetAmong narrows the resources of one name. If one is unreadable, a readable successor
// that a rule could name is kept, since it may be keeping revoked members out.
func (t *Target) ToForgetAmong(resources []*Resource) []*Resource {
	if !slices.ContainsFunc(resources, func(r *Resource) bool { return r.Unreadable }) {
		return resources
	}
	return slices.DeleteFunc(resources, func(r *Resource) bool { return !t.IsBeyondReach(r) && t.Rules.CouldName(t.Catalog, r) })
}

// Reaches reports whether the rules still have a say in r. Under a pattern, that ends once nobody is
// to get or lose anything there. lowerings are r's entries that take access away, and people have entries in r.
func (t *Target) Reaches(r *Resource, lowerings []*Entry, people []*Person) bool {
	owing := slices.ContainsFunc(lowerings, (*Entry).Owed) && t.Rules.CouldName(t.Catalog, r)
	giving := slices.ContainsFunc(people, func(p *Person) bool { return t.GivesRoleIn(p, r) })
	return t.Rules.NamesInFull(t.Catalog, r) || owing || giving
}

// MayBeIdle reports whether r is looked after only for what is in it: it is on trial, or not managed.
func (t *Target) MayBeIdle(r *Resource) bool {
	return (r.OnTrial || !r.Granted) && !t.Rules.NamesInFull(t.Catalog, r)
}

// IsIdle reports whether a sweep is to forget r by itself. inUse is set if anything is wanted there
// or is yet to be removed, and hasUsers if any user has an entry there.
func (t *Target) IsIdle(r *Resource, inUse, hasUsers bool) bool {
	if r.OnTrial {
		return t.MayBeIdle(r) && !inUse
	}
	return t.MayBeIdle(r) && !hasUsers
}
