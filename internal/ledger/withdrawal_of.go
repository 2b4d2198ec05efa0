package ledger

import (
	"slices"

	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/scim"
)

// This file says, for each kind of write, which sources of access it takes away. The store
// asks in the write's own transaction, because afterwards it no longer has them.

// Sources are the groups that a user or a group is in, and the assignments in force of all of those.
type Sources struct {
	Groups      []string
	Assignments []mapping.Assignment
}

// BindingOf returns an assignment as a Withdrawal keeps it.
func BindingOf(a mapping.Assignment) Binding {
	return Binding{ID: a.ID, Type: a.ScopeType, Scope: a.Scope, Role: a.Role, Priority: a.Priority, To: a.To, Imported: a.Imported}
}

func (s Sources) withdrawn() *Withdrawal {
	w := &Withdrawal{Kind: Withdrawn, Groups: s.Groups}
	for _, a := range s.Assignments {
		w.Assignments = append(w.Assignments, BindingOf(a))
	}
	return w
}

// OfDeparture is for a user who is being deactivated, deleted or locked, perhaps not for the first time.
func OfDeparture(user scim.Resource, has Sources, wasActive bool) *Withdrawal {
	w := has.withdrawn()
	w.Leaves = true
	w.Roles, w.Entitlements = ClaimValues(user, "roles"), ClaimValues(user, "entitlements")
	if !wasActive {
		w.Kind = Lapsed
	}
	return w
}

// OfEditingLeaver is for a change to a user who is inactive, and stays so. Its answer waits for the targets as a
// repeated deactivation does, but their names are not searched for again: one may be a newcomer's by now.
func OfEditingLeaver(user scim.Resource, has Sources) *Withdrawal {
	w := OfDeparture(user, has, false)
	w.OnlyEdits = true
	return w
}

// OfLeavingGroup is for those who leave a group.
func OfLeavingGroup(name string, passesOn Sources) *Withdrawal {
	w := passesOn.withdrawn()
	w.Groups = append(w.Groups, name)
	return w
}

// OfRenamingGroup is for the members of a group that gets another name, since rules go by name.
func OfRenamingGroup(oldName string) *Withdrawal { return OfLeavingGroup(oldName, Sources{}) }

// OfEndingAssignment is for an assignment that is revoked, or edited to be outside its window.
func OfEndingAssignment(a mapping.Assignment, wasInForce bool) *Withdrawal {
	w := Sources{Assignments: []mapping.Assignment{a}}.withdrawn()
	if !wasInForce {
		w.Kind = Lapsed
	}
	return w
}

// OfChangingClaims is for an update of a user who stays active. removed has the roles and entitlements
// that the request removes by name, whether or not the user had them. It returns nil if none is taken away.
func OfChangingClaims(before, after, removed scim.Resource) *Withdrawal {
	lost := func(name string) []string {
		values := slices.Concat(lostClaims(before, after, name), lostClaims(removed, after, name))
		slices.Sort(values)
		return slices.Compact(values)
	}
	w := &Withdrawal{Kind: Withdrawn, Roles: lost("roles"), Entitlements: lost("entitlements")}
	if len(w.Roles)+len(w.Entitlements) == 0 {
		return nil
	}
	return w
}

// GainsClaims reports whether an update gives a user a role or an entitlement.
func GainsClaims(before, after scim.Resource) bool {
	return len(lostClaims(after, before, "roles"))+len(lostClaims(after, before, "entitlements")) > 0
}

// A new source of access lowers a role if it outranks the source of a stronger one.
// Then the request waits as a revocation does. Groups and claims have priority 0.

// OfGaining is for assignments that someone has just come to have. It returns nil if none has a priority above 0.
func OfGaining(assignments ...mapping.Assignment) *Withdrawal {
	above := slices.DeleteFunc(slices.Clone(assignments), func(a mapping.Assignment) bool { return a.Priority <= 0 })
	if len(above) == 0 {
		return nil
	}
	w := Sources{Assignments: above}.withdrawn()
	w.Kind = Outranking
	return w
}

// CanBeOutranked reports whether a new source of priority 0 or less may lower a role that these give.
func (s Sources) CanBeOutranked() bool {
	return slices.ContainsFunc(s.Assignments, func(a mapping.Assignment) bool { return a.Priority < 0 })
}

// lostClaims returns the values of a multi-valued attribute that before has and after lacks.
func lostClaims(before, after scim.Resource, name string) []string {
	kept := ClaimValues(after, name)
	slices.Sort(kept)
	return slices.DeleteFunc(ClaimValues(before, name), func(v string) bool {
		_, found := slices.BinarySearch(kept, v)
		return found
	})
}

// ClaimValues returns the values of a user's roles or entitlements.
func ClaimValues(user scim.Resource, name string) (values []string) {
	elements, _ := user[name].([]any)
	for _, element := range elements {
		object, _ := element.(map[string]any)
		value, _ := object["value"].(string)
		values = append(values, value)
	}
	return values
}
