package inspect

import (
	"context"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/state"
)

// Assignment is a role assignment as an auditor reads it.
type Assignment struct {
	ID        string `json:"id"`
	ScopeType string `json:"scopeType"`
	Scope     string `json:"scope"`
	Role      string `json:"role"`
	// Group is the name of the subject, if that is a group.
	Group string    `json:"group,omitempty"`
	Until time.Time `json:"until,omitzero"`
	// Approver is a userName if the assignment names a user by id, and else as it was sent.
	Approver string `json:"approver,omitempty"`
	Reason   string `json:"reason,omitempty"`
}

// Assignments returns those of the assignments that exist, oldest first.
func (i *Inspector) Assignments(ctx context.Context, ids []string) (all []Assignment, err error) {
	if len(ids) == 0 {
		return nil, nil
	}
	stored, err := i.store.AssignmentsByID(ctx, ids)
	if err != nil {
		return nil, err
	}
	var named []string
	for _, a := range stored {
		named = append(named, a.SubjectID, a.Approver)
	}
	names, err := i.store.Names(ctx, named)
	for _, a := range stored {
		shown := Assignment{ID: a.ID, ScopeType: a.Type, Scope: a.Scope, Role: a.Role, Until: a.To, Reason: a.Reason}
		shown.Approver = approverName(names[a.Approver], a.Approver, a.ApproverDisplay)
		if a.ToGroup {
			shown.Group = names[a.SubjectID]
		}
		all = append(all, shown)
	}
	return all, err
}

// peopleAtOnce is how many people are read in one go.
const peopleAtOnce = 500

// AddTerms sets Until and Assignments in rows that are all of one target.
func (i *Inspector) AddTerms(ctx context.Context, rows []Access) error {
	if len(rows) == 0 {
		return nil
	}
	v, err := i.view(ctx, rows[0].Target)
	if err != nil || v == nil {
		return err
	}
	for batch := range slices.Chunk(rows, peopleAtOnce) {
		var users []string
		for _, a := range batch {
			users = append(users, a.UserID)
		}
		people, err := v.load(ctx, users)
		if err != nil {
			return err
		}
		if err := i.addTerms(ctx, v.target, people, batch); err != nil {
			return err
		}
	}
	return nil
}

// holding names one user's access to one resource.
type holding struct{ userID, kind, resource string }

func (i *Inspector) addTerms(ctx context.Context, target *ledger.Target, people []*ledger.Person, rows []Access) error {
	ends, behind := map[holding]time.Time{}, map[holding][]string{}
	var ids []string
	for _, p := range people {
		grants, _ := target.Grants(p)
		for _, g := range grants {
			r := target.Catalog.LookupOrAdd(g.Resource)
			ends[holding{p.ID, r.Kind, r.Name}] = g.Until
		}
		for _, a := range p.Assignments {
			if !p.Active || !inWindow(a, target.Now) {
				continue
			}
			for _, r := range reachedBy(target, ledger.Binding{Type: a.ScopeType, Scope: a.Scope, Role: a.Role}) {
				h := holding{p.ID, r.Kind, r.Name}
				behind[h], ids = append(behind[h], a.ID), append(ids, a.ID)
			}
		}
	}
	assignments, err := i.Assignments(ctx, ids)
	byID := map[string]Assignment{}
	for _, a := range assignments {
		byID[a.ID] = a
	}
	for n, row := range rows {
		if row.Want == "" {
			continue
		}
		h := holding{row.UserID, row.Kind, row.Resource}
		rows[n].Until = ends[h]
		for _, id := range behind[h] {
			rows[n].Assignments = append(rows[n].Assignments, byID[id])
		}
	}
	return err
}

func inWindow(a mapping.Assignment, now time.Time) bool {
	return !now.Before(a.From) && (a.To.IsZero() || !now.After(a.To))
}

// reachedBy returns the resources of a target that an assignment lands on, each once.
func reachedBy(target *ledger.Target, b ledger.Binding) (reached []*state.Resource) {
	names, _ := target.Rules.Mapping.Reach(b.Type, b.Scope, b.Role) // a role that the target lacks lands nowhere
	for _, name := range names {
		if r := target.Catalog.LookupOrAdd(name); !slices.Contains(reached, r) {
			reached = append(reached, r)
		}
	}
	return reached
}
