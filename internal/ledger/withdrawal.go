package ledger

import (
	"maps"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/scim"
)

// Withdrawal names the sources of access that a request took from a person. What the
// rules make of those sources is taken away, whether or not the ledger knows that it
// was ever given. Its JSON is a stored format.
type Withdrawal struct {
	Kind WithdrawalKind `json:"kind"`
	// Client is the SCIM client that asked, if the brake may hold the request.
	Client string `json:"client,omitempty"`
	// Leaves is set if the request deactivated or deleted the user.
	Leaves bool `json:"leaves,omitempty"`
	// OnlyEdits is set besides if they were inactive already, and the request changed something else about them.
	OnlyEdits    bool      `json:"onlyEdits,omitempty"`
	Groups       []string  `json:"groups,omitempty"`
	Assignments  []Binding `json:"assignments,omitempty"`
	Roles        []string  `json:"roles,omitempty"`
	Entitlements []string  `json:"entitlements,omitempty"`
	// Offered has those of Entitlements that count as scoped ones.
	Offered []string `json:"offered,omitempty"`
}

// Binding is an assignment, with its scope and its role.
type Binding struct {
	ID    string `json:"id"`
	Type  string `json:"type"`
	Scope string `json:"scope"`
	Role  string `json:"role"`
	// Priority, To and Imported are as in mapping.Assignment.
	Priority int64     `json:"priority,omitempty"`
	To       time.Time `json:"to,omitzero"`
	Imported bool      `json:"imported,omitempty"`
}

// WithdrawalKind says how a request bears on the sources that it names.
type WithdrawalKind string

// The kinds of withdrawal. These names are stored.
const (
	// Withdrawn sources gave access until this request, or may have.
	Withdrawn WithdrawalKind = "withdrawn"
	// Lapsed sources gave nothing by the time of the request, which may be a repeat.
	// What the ledger has on their resources is confirmed again, and no more.
	Lapsed WithdrawalKind = "lapsed"
	// Outranking sources are new, and may lower a role by their priority.
	Outranking WithdrawalKind = "outranking"
)

// gives returns what the sources give under the given rules, all in force together.
func (w *Withdrawal) gives(rules *Rules) []mapping.Grant {
	holder := w.restoreTo(mapping.Person{Active: true})
	for i, a := range holder.Assignments {
		holder.Assignments[i].Priority = 0 // so that none hides a stronger one
		if a.Imported {
			holder.Assignments[i].To = time.Time{} // so that only a grant that borrows has an end
		}
	}
	grants, _ := rules.Mapping.Grants(holder, time.Time{}, nil)
	return grants
}

// restoreTo returns p with the sources back.
func (w *Withdrawal) restoreTo(p mapping.Person) mapping.Person {
	user := scim.Resource{}
	maps.Copy(user, p.User)
	user["roles"] = withElements(user["roles"], w.Roles)
	user["entitlements"] = withElements(user["entitlements"], w.Entitlements)
	p.User = user
	p.Offered = slices.Concat(p.Offered, w.Offered)
	p.Groups, p.Assignments = slices.Clone(p.Groups), slices.Clone(p.Assignments)
	for _, name := range w.Groups {
		p.Groups = append(p.Groups, mapping.Membership{Path: []string{name}})
	}
	for _, b := range w.Assignments {
		p.Assignments = append(p.Assignments, mapping.Assignment{
			ID: b.ID, ScopeType: b.Type, Scope: b.Scope, Role: b.Role, Priority: b.Priority, To: b.To, Imported: b.Imported,
		})
	}
	return p
}

// withElements adds values to a multi-valued SCIM attribute.
func withElements(attribute any, values []string) []any {
	elements, _ := attribute.([]any)
	elements = slices.Clone(elements)
	for _, v := range values {
		elements = append(elements, map[string]any{"value": v})
	}
	return elements
}
