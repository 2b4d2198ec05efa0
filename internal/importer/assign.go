package importer

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/mapping"
)

// assign plans an assignment for a member of r, or says why not. e is the member's entry, or nil.
func (im *importer) assign(ctx context.Context, t *target, r connectors.Resource, m connectors.Member, e *ledger.Entry, member Member, bindings []binding) (Cause, string, error) {
	p := im.people[member.UserID]
	// One that is yet to begin or has ended counts too: an import must not outlast it.
	// But where the role is known to be the person's own, only one that gives it counts.
	isOwnRole := e != nil && (e.State == ledger.Unmanaged || (e.State == ledger.Held && e.HeldBy == ledger.ByExistingAccess))
	givesTheRole := func(a mapping.Assignment) bool {
		return a.From.After(im.store.Now()) || im.grants(t, mapping.Person{Active: true, Assignments: []mapping.Assignment{a}})[folded(r)].Role == m.Role
	}
	for _, a := range p.Assignments {
		if t.reaches(binding{a.ScopeType, a.Scope, a.Role}, r) && (!isOwnRole || givesTheRole(a)) {
			return Assigned, "the user has an assignment for it already", nil
		}
	}
	end, err := lastMoment(m)
	if err != nil {
		return "", "", fmt.Errorf("%s in %s: %w", m.Account.Name, member.Resource, err)
	}
	if !end.IsZero() && end.Before(im.store.Now()) {
		return Unfit, "the membership expired on " + m.Expires, nil
	}
	var fitting []binding
	var objections string
	for _, b := range bindings {
		alone := mapping.Person{Active: true, Assignments: []mapping.Assignment{b.until(end)}}
		if im.grants(t, alone)[folded(r)].Role != m.Role {
			continue
		}
		objection, err := im.objection(ctx, p.Person, b.until(end))
		if err != nil {
			return "", "", err
		}
		if objections = cmp.Or(objections, objection); objection == "" {
			fitting = append(fitting, b)
		}
	}
	if len(fitting) == 0 {
		return Unfit, cmp.Or(objections, fmt.Sprintf("no assignment gives the role %s there", m.Role)), nil
	}
	if len(fitting) > 1 {
		a, b := fitting[0], fitting[1]
		return "", "", fmt.Errorf("both %s in %s:%s and %s in %s:%s lead to %s; choose with --scope-type, --scope or --role",
			a.Role, a.ScopeType, a.Scope, b.Role, b.ScopeType, b.Scope, member.Resource)
	}
	p.Assignments = append(p.Assignments, fitting[0].until(end))
	im.plan.Assignments = append(im.plan.Assignments, Assignment{member, fitting[0], end})
	return "", "", nil
}

func (b binding) until(end time.Time) mapping.Assignment {
	return mapping.Assignment{ScopeType: b.ScopeType, Scope: b.Scope, Role: b.Role, To: end}
}

// lastMoment is zero for a member who never expires. A date ends access as it begins.
func lastMoment(m connectors.Member) (time.Time, error) {
	if m.Expires == "" {
		return time.Time{}, nil
	}
	day, err := time.Parse(time.DateOnly, m.Expires)
	return day.Add(-time.Second), err
}

func (im *importer) grants(t *target, p mapping.Person) map[connectors.Resource]mapping.Grant {
	all := map[connectors.Resource]mapping.Grant{}
	grants, _ := t.rules.Grants(p, im.store.Now(), nil)
	for _, g := range grants {
		all[folded(g.Resource)] = g
	}
	return all
}

// objection says how a would change p's access, on any target.
func (im *importer) objection(ctx context.Context, p mapping.Person, a mapping.Assignment) (string, error) {
	with := p
	with.Assignments = append(slices.Clone(p.Assignments), a)
	for _, name := range slices.Sorted(maps.Keys(im.targets)) {
		t := im.targets[name]
		before, after := im.grants(t, p), im.grants(t, with)
		alone, _ := t.rules.Grants(mapping.Person{Active: true, Assignments: []mapping.Assignment{a}}, im.store.Now(), nil)
		for _, g := range alone {
			r := folded(g.Resource)
			if objection, err := im.unheld(ctx, t, p.ID, g, before[r].Role); objection != "" || err != nil {
				return objection, err
			}
			if after[r].Role != g.Role {
				return fmt.Sprintf("another source decides the role in %s", t.label(g.Resource)), nil
			}
			delete(before, r)
		}
		for r, g := range before {
			if after[r].Role != g.Role {
				return fmt.Sprintf("the assignment would outrank the one that gives %s in %s", g.Role, t.label(g.Resource)), nil
			}
		}
	}
	return "", nil
}

// unheld says how g goes beyond what the user holds and may keep. wanted is the role that the rules give there now.
func (im *importer) unheld(ctx context.Context, t *target, userID string, g mapping.Grant, wanted string) (string, error) {
	label := t.label(g.Resource)
	listed, err := im.list(ctx, t, g.Resource)
	if connectors.KindOf(err) == connectors.NotFound {
		return fmt.Sprintf("the assignment would also reach %s, which does not exist", label), nil
	} else if err != nil {
		return "", err
	}
	m := listed.byKey[t.keys[userID]]
	end, err := lastMoment(m)
	switch e := listed.entries[t.keys[userID]]; {
	case m.Role != g.Role:
		return fmt.Sprintf("the assignment would also give %s in %s, which the user does not hold", g.Role, label), nil
	case !end.IsZero() && (g.Until.IsZero() || g.Until.After(end)):
		return fmt.Sprintf("the assignment would outlast the membership of %s, which expires on %s", label, m.Expires), nil
	case e != nil && wanted != m.Role && !e.MayBeImported():
		return fmt.Sprintf("the role in %s was revoked or changed, and the next reconcile corrects it", label), nil
	}
	return "", err
}
