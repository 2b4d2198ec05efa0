package ledger

import (
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/scim"
)

// A leaver's removal from a resource also takes what they have inside it. Anybody else's
// spares that, and many identity providers take a person out of their groups before
// they deactivate them. Such a removal is therefore made again when the person leaves.

func isInside(inner, outer connectors.Resource) bool {
	return strings.HasPrefix(scim.Fold(inner.Name), scim.Fold(outer.Name)+"/")
}

func (t *Target) isParent(r *Resource) bool { return r.Kind == t.Rules.Description.ParentKind }

// Contains reports whether inner lies inside outer, and so inherits its members.
func (t *Target) Contains(outer, inner *Resource) bool {
	return t.isParent(outer) && isInside(inner.Location(), outer.Location())
}

// leaversExtent returns the extent of a leaver's removal.
func (t *Target) leaversExtent(e *Entry) Extent {
	if e.State == Revoked && e.Extent != AllBelow && t.isParent(e.Resource) {
		return UncheckedBelow
	}
	return AllBelow
}

// goesWithParent reports whether e lies inside a resource that the leaver is just being removed from.
func (p *plan) goesWithParent(e *Entry) bool {
	isParentsRemoval := func(other *Entry) bool {
		confirmedSinceSearch := p.seen != nil && other.Touched > p.seen.Tick
		return other.AccountID == e.AccountID && other.removes() && (other.unconfirmed() || confirmedSinceSearch)
	}
	return slices.ContainsFunc(p.order, func(r *Resource) bool {
		return p.target.Contains(r, e.Resource) && slices.ContainsFunc(p.places[r], isParentsRemoval)
	})
}

// cascadeLate repeats a leaver's earlier removals that may have spared something.
func (p *plan) cascadeLate() {
	for _, r := range p.order {
		for _, e := range p.places[r] {
			if e.State == Revoked && e.Extent == UncheckedBelow && p.seen.mayHaveInside(e.AccountID, r) {
				p.lower(e, e.Cause)
			}
		}
	}
}

// mayHaveInside reports whether an account has a membership inside r, or whether r exists and
// the target cannot say. A deleted r could never confirm a removal, and has nothing inside.
func (f *Findings) mayHaveInside(accountID string, r *Resource) bool {
	isBelow := func(m connectors.Membership) bool { return isInside(m.Resource, r.Location()) }
	isSame := func(scanned connectors.Resource) bool { return scanned.Kind == r.Kind && scanned.ID == r.ID }
	return slices.ContainsFunc(f.Memberships[accountID], isBelow) || (accountID != "" && slices.ContainsFunc(f.Scanned, isSame))
}

// tookOnlyInside reports whether a leaver's removal found no member, and names what it removed inside the resource.
func (t *Target) tookOnlyInside(e *Entry, result connectors.Result) bool {
	foundNoMember := result.Outcome == connectors.Done && result.Before == ""
	return foundNoMember && e.Want == "" && t.isParent(e.Resource) && result.Reason != ""
}
