// Package importer turns the members that a target already has into role assignments.
//
// An import changes nobody's access. Each assignment is tried against the rules
// first, and is left out unless all that it would give is already held.
package importer

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/configs"
	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// Request says what to import.
type Request struct {
	// Places are each TARGET:KIND:NAME, or TARGET for all its resources that the bridge knows.
	Places []string
	// ScopeType, Scope and Role are the assignments' own, where the rules leave them open.
	ScopeType, Scope, Role string
	// HeldOnly leaves out all members but those whose role existing_access: respect holds.
	HeldOnly bool
	Operator string
}

// Plan is what an import would create, and whom it leaves out.
type Plan struct {
	// Applied is set once the assignments are in the store.
	Applied     bool         `json:"applied"`
	Assignments []Assignment `json:"assignments"`
	Skipped     []Skip       `json:"skipped"`
	Warnings    []string     `json:"warnings"`

	operator string
}

// Member is an account's membership of a resource, named as TARGET:KIND:NAME.
type Member struct {
	Resource string `json:"resource"`
	Account  string `json:"account"`
	Holds    string `json:"holds"`
	UserID   string `json:"userId,omitempty"`
	User     string `json:"user,omitempty"`
}

// Assignment gives a Member what they hold.
type Assignment struct {
	Member
	binding
	ValidTo time.Time `json:"validTo,omitzero"`
}

// Skip is a member who gets no assignment.
type Skip struct {
	Member
	Cause Cause  `json:"cause"`
	Why   string `json:"why"`
}

// Cause sorts the members that were skipped.
type Cause string

// The causes.
const (
	NoUser   Cause = "noUser"
	Assigned Cause = "assigned"
	// Unfit is for one who must not be imported, or whom no assignment would fit.
	Unfit Cause = "unfit"
	// Refused is for one whose assignment the store would not take.
	Refused Cause = "refused"
)

type importer struct {
	Request
	config  *configs.Config
	store   *state.Store
	targets map[string]*target
	// people has the users who match an account, with the assignments planned so far.
	people map[string]*ledger.Person
	plan   *Plan
}

// Prepare reads the targets and the store, and writes to neither. open has every target's connector.
func Prepare(ctx context.Context, config *configs.Config, store *state.Store, open map[string]connectors.Connector, r Request) (*Plan, error) {
	im := &importer{
		Request: r, config: config, store: store, targets: map[string]*target{}, people: map[string]*ledger.Person{},
		plan: &Plan{Assignments: []Assignment{}, Skipped: []Skip{}, Warnings: []string{}, operator: r.Operator},
	}
	for name, c := range open {
		d, err := c.Describe(ctx)
		if err != nil {
			return nil, fmt.Errorf("target %s: %w", name, err)
		}
		im.targets[name] = &target{name: name, connector: c, Description: d, rules: config.Compiled().For(name, d), listings: map[connectors.Resource]*listing{}}
	}
	for _, place := range r.Places {
		if err := im.place(ctx, place); err != nil {
			return nil, err
		}
	}
	return im.plan, nil
}

func (im *importer) place(ctx context.Context, place string) error {
	parts := strings.SplitN(place, ":", 3)
	t := im.targets[parts[0]]
	switch {
	case t == nil:
		return fmt.Errorf("there is no target %q; the configuration has: %s", parts[0], strings.Join(slices.Sorted(maps.Keys(im.targets)), ", "))
	case len(parts) == 1:
		return im.wholeTarget(ctx, t)
	case len(parts) == 2 || !slices.Contains(t.Kinds, parts[1]):
		return fmt.Errorf("write %q as %s:KIND:NAME, where KIND is one of: %s", place, t.name, strings.Join(t.Kinds, ", "))
	}
	r := connectors.Resource{Kind: parts[1], Name: parts[2]}
	bindings := im.bindings(t, r)
	if len(bindings) == 0 {
		return fmt.Errorf("no assignment rule is known to lead to %s; add one, or say which does with --scope-type, --scope and --role", place)
	}
	return im.resource(ctx, t, r, bindings)
}

func (im *importer) wholeTarget(ctx context.Context, t *target) error {
	var known []*state.Resource
	l := im.store.Ledger(t.name)
	if err := l.Read(ctx, func() { known = l.Resources() }); err != nil {
		return err
	}
	all := t.rules.Named()
	for _, r := range known {
		if r.AliasOf == 0 && !r.Detached {
			all = append(all, connectors.Resource{Kind: r.Kind, Name: r.Name})
		}
	}
	if len(all) == 0 {
		return fmt.Errorf("the bridge knows no resource of target %s yet; name each as %s:KIND:NAME", t.name, t.name)
	}
	slices.SortFunc(all, func(a, b connectors.Resource) int { return strings.Compare(t.label(folded(a)), t.label(folded(b))) })
	for _, r := range slices.CompactFunc(all, sameResource) {
		if bindings := im.bindings(t, r); len(bindings) == 0 {
			im.warn("%s was left out: no assignment rule is known to lead to it", t.label(r))
		} else if err := im.resource(ctx, t, r, bindings); err != nil {
			return err
		}
	}
	return nil
}

func (im *importer) warn(format string, args ...any) {
	im.plan.Warnings = append(im.plan.Warnings, fmt.Sprintf(format, args...))
}

func (im *importer) resource(ctx context.Context, t *target, r connectors.Resource, bindings []binding) error {
	listed, err := im.list(ctx, t, r)
	if err != nil {
		return err
	}
	settings, atRisk := im.config.Targets[t.name], false
	for _, m := range listed.members {
		e := listed.entries[m.Account.Key]
		if im.HeldOnly && (e == nil || e.HeldBy != ledger.ByExistingAccess) {
			continue
		}
		member := Member{Resource: t.label(r), Account: m.Account.Name, Holds: m.Role}
		p, cause, why := im.owner(t, m.Account)
		if p != nil {
			member.UserID, member.User = p.ID, userName(p)
		}
		protected := (ledger.Settings{Protect: settings.Protect}).Protection(m.Account) != ledger.Unprotected || t.bots[m.Account.Key]
		switch {
		case protected:
			cause, why = Unfit, "the account is protected"
		case cause == "":
			if cause, why, err = im.assign(ctx, t, r, m, e, member, bindings); err != nil {
				return err
			}
		}
		if cause != "" {
			im.plan.Skipped = append(im.plan.Skipped, Skip{member, cause, why})
			atRisk = atRisk || (!protected && cause != Assigned)
		}
	}
	if atRisk && settings.UnmanagedMembers == "remove" {
		im.warn("target %s has unmanaged_members: remove, so members of %s who are left out may be removed", t.name, t.label(r))
	}
	return nil
}

func userName(p *ledger.Person) string {
	name, _ := p.User["userName"].(string)
	return name
}
