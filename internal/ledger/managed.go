package ledger

import (
	"slices"

	"github.com/scimbridge/scimbridge/connectors"
)

// This file says which resources are the bridge's business.

// Managed reports whether the bridge looks after all of r's members: r has had a
// grant, or a rule names it in full.
func (t *Target) Managed(r *Resource) bool {
	return r.Granted || t.Rules.NamesInFull(t.Catalog, r)
}

// Manage makes the resources in Changes.ToManage managed, and adds them to those that are to be saved.
func (t *Target) Manage(changes *Changes) {
	for _, r := range changes.ToManage {
		r.Granted = true
		r.OnTrial = t.Rules.Settings.Observe
	}
	changes.Resources = append(changes.Resources, changes.ToManage...)
}

// manage is for a resource in which a role is wanted.
func (p *plan) manage(r *Resource) {
	trialIsOver := r.OnTrial && !p.target.Rules.Settings.Observe
	if !r.Granted || trialIsOver {
		p.changes.ToManage = append(p.changes.ToManage, r)
	}
}

// RemovesStrangersFrom reports whether the members of r whom nobody asked for are to go.
func (t *Target) RemovesStrangersFrom(r *Resource) bool {
	leftFromTrial := r.OnTrial && !t.Rules.Settings.Observe && !t.Rules.NamesInFull(t.Catalog, r)
	return t.Rules.Settings.RemoveUnmanaged && t.Managed(r) && !leftFromTrial
}

// ManagedResources returns the managed resources. Those that a rule names for the first time have no Number yet.
func (t *Target) ManagedResources() []*Resource {
	managed := slices.DeleteFunc(t.Catalog.All(), func(r *Resource) bool { return !t.Managed(r) })
	for _, name := range t.Rules.Mapping.Named() {
		if r := t.Catalog.LookupOrAdd(name); r.Number == 0 {
			managed = append(managed, r)
		}
	}
	return managed
}

// ResourcesToSweep returns the managed resources and, for the revocations that they have had, the others that are not idle.
// One that has never been identified is left out, unless only a listing can confirm a revocation there, as of a protected member.
func (t *Target) ResourcesToSweep(idle []*Resource, needsListing func(*Resource) bool) []*Resource {
	others := slices.DeleteFunc(t.Catalog.All(), func(r *Resource) bool { return t.Managed(r) || (!r.Identified() && !needsListing(r)) })
	return slices.DeleteFunc(append(t.ManagedResources(), others...), func(r *Resource) bool { return slices.Contains(idle, r) })
}

// CouldName reports whether a rule's patterns could name a resource.
func (r *Rules) CouldName(c *Catalog, resource *Resource) bool {
	byPath := resource.Path != "" && r.Mapping.CouldName(resource.Location())
	return byPath || slices.ContainsFunc(c.Names(resource), r.Mapping.CouldName)
}

// NamesInFull reports whether a rule names r without a wildcard.
func (r *Rules) NamesInFull(c *Catalog, resource *Resource) bool {
	return slices.ContainsFunc(c.Names(resource), r.HasFullName)
}

// HasFullName reports whether a rule has the name without a wildcard.
func (r *Rules) HasFullName(name connectors.Resource) bool { return r.named[nameKey(name)] }
