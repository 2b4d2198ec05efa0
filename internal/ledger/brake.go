package ledger

import (
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/mapping"
)

// The brake stops a client that takes access from too many people. The store keeps what
// its further requests took away, as one Withdrawal for each person, and the plan lets
// each entry keep what those sources gave. It grants nothing by them.

// Brake is the setting of the brake. Its JSON is a stored format.
type Brake struct {
	Share  float64       `json:"share"`
	Within time.Duration `json:"within"`
}

// AskedByClient notes the SCIM client that asked for w, so that the brake may hold it. A new source is never held.
func (w *Withdrawal) AskedByClient(name string) {
	if w.Kind != Outranking {
		w.Client = name
	}
}

// RepeatsDeparture reports whether w is a client's write to someone who was inactive already.
func (w *Withdrawal) RepeatsDeparture() bool { return w.Leaves && w.Kind == Lapsed && w.Client != "" }

// Join adds the sources of another withdrawal to w.
func (w *Withdrawal) Join(other *Withdrawal) {
	// A repeated deactivation is Lapsed, and does not make the person one who has just left.
	w.Leaves = w.Leaves || (other.Leaves && other.Kind == Withdrawn)
	if other.Kind != Withdrawn {
		return
	}
	w.Groups = union(w.Groups, other.Groups)
	w.Assignments = union(w.Assignments, other.Assignments)
	w.Roles = union(w.Roles, other.Roles)
	w.Entitlements = union(w.Entitlements, other.Entitlements)
	w.Offered = union(w.Offered, other.Offered)
}

func union[T comparable](all, more []T) []T {
	for _, item := range more {
		if !slices.Contains(all, item) {
			all = append(all, item)
		}
	}
	return all
}

// lowers reports whether p, who lacks the withdrawal's sources, would have more with them.
func (w *Withdrawal) lowers(p mapping.Person, rules *Rules, now time.Time) bool {
	with := w.restoreTo(p)
	with.Active = p.Active || w.Leaves
	before, _ := rules.Mapping.Grants(with, now, nil)
	after, _ := rules.Mapping.Grants(p, now, nil)
	left := make(map[resourceKey]int, len(after))
	for _, g := range after {
		left[nameKey(g.Resource)] = rules.rank(g.Role)
	}
	return slices.ContainsFunc(before, func(g mapping.Grant) bool { return rules.rank(g.Role) > left[nameKey(g.Resource)] })
}

// NextEnd returns the first end of w's assignments that has not passed, or zero.
func (w *Withdrawal) NextEnd(now time.Time) (next time.Time) {
	for _, b := range w.Assignments {
		if !b.To.Before(now) && (next.IsZero() || b.To.Before(next)) {
			next = b.To
		}
	}
	return next
}

// countsAsActive reports whether p is active, or has left by a request that the brake holds.
// Someone who has been dealt with as a leaver stays one.
func (p *Person) countsAsActive() bool {
	wasActive := p.Search == nil || p.Search.Active
	return p.Active || (p.isLeavingBraked() && wasActive && !p.Locked)
}

// isLeavingBraked reports whether the brake holds p's deactivation or deletion.
func (p *Person) isLeavingBraked() bool { return p.Braked != nil && p.Braked.Leaves }

// unbraked returns p as they would be without the requests that the brake holds.
func (p *Person) unbraked() mapping.Person {
	if p.Braked == nil {
		return p.Person
	}
	person := p.Braked.restoreTo(p.Person)
	person.Active = p.countsAsActive()
	return person
}

// brakedRole returns the role that e keeps because of the brake. That is never more than it has,
// and nothing where a request that is not held takes the role away too.
func (p *plan) brakedRole(e *Entry, next string) string {
	if p.stored.Braked == nil || p.takesMoreThanWanted(e, next) {
		return ""
	}
	rank := p.target.Rules.rank
	grants, _ := p.rulesOf(e).Mapping.Grants(p.stored.unbraked(), p.target.Now, p.target.Catalog.Canonical)
	return slices.MinFunc([]string{e.Have, e.Want, p.roleIn(e, grants)}, func(a, b string) int { return rank(a) - rank(b) })
}
