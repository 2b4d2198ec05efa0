package ledger

import (
	"slices"

	"github.com/scimbridge/scimbridge/mapping"
)

// In some targets, leaving a resource costs a person what they have inside it. The
// connector then leaves them a foothold: a role that gives no access. It counts as
// removed, and goes when it is no longer needed.

// isFoothold is not the same as a rank of 0: a configuration may also offer the foothold as its weakest role.
func (t *Target) isFoothold(role string) bool {
	return role != "" && role == t.Rules.Description.FootholdRole
}

func (t *Target) givesAccess(role string) bool { return role != "" && !t.isFoothold(role) }

// keepsFoothold reports whether e is a confirmed removal that left a foothold.
func (t *Target) keepsFoothold(e *Entry) bool { return e.State == Revoked && t.isFoothold(e.Have) }

// setExtent says how far a removal of the person from r may go.
func (p *plan) setExtent(r *Resource) {
	for _, e := range p.places[r] {
		mayBeRemoved := e.Want == "" || (e.AwaitsRelease() && e.Next == "")
		current := p.person.Current()
		switch {
		case !mayBeRemoved || e.lacksAccount():
			e.Extent = ThisResource
		case !p.person.Active && !e.knownByKey():
			e.Extent = p.target.leaversExtent(e)
		case p.target.Rules.Description.FootholdRole != "" && current != nil && current.Key == e.Member && p.hasGrantInside(r):
			e.Extent = SparingBelow
		default:
			e.Extent = ThisResource
		}
		if p.target.keepsFoothold(e) && e.Extent != SparingBelow {
			e.askAgain(p.target.Now)
		}
	}
}

func (p *plan) hasGrantInside(r *Resource) bool {
	return slices.ContainsFunc(p.grants, func(g mapping.Grant) bool {
		// When a group is renamed, the paths of what is inside it are learnt one by one.
		inner := p.target.Catalog.LookupOrAdd(g.Resource)
		return isInside(inner.Location(), r.Location()) || (inner.Path == "" && isInside(inner.Resource, r.Resource))
	})
}
