package inspect

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/state"
)

// Change says whom and what a write was about.
type Change struct {
	Users []string
	// Bindings are the assignments that were made or revoked. With none, it is about all that the users have.
	Bindings []ledger.Binding
	// Revokes is set if the Bindings were revoked.
	Revokes bool
	// Target limits it to one target.
	Target string
	// Began and At are moments just before and just after the write.
	Began, At time.Time
}

// Effect is where a Change stands in the targets.
type Effect struct {
	// Access has the memberships that the change is about, and Accounts the accounts if it is about everything.
	Access   []Access  `json:"access"`
	Accounts []Account `json:"accounts"`
	// Missing has the roles that the Bindings would give and do not, where no stronger role is given.
	Missing []Missing `json:"missing"`
	// StillGiven has what other sources give where the Bindings were revoked. It comes from the rules, and has no State.
	StillGiven []Access `json:"-"`
	// Obstacles says which targets cannot make the change now.
	Obstacles []Obstacle `json:"obstacles"`

	// Working is set while a target that can be reached has yet to try some of the change.
	Working bool `json:"-"`
	// Open is set while a target has not confirmed some of it. A grant that has no account to go to does not count.
	Open bool `json:"-"`
}

// Obstacle is what keeps a whole target from confirming a change.
type Obstacle struct {
	Target string `json:"target"`
	Note   string `json:"note"`
}

// EffectOf reads where a change stands.
func (i *Inspector) EffectOf(ctx context.Context, c Change) (*Effect, error) {
	e := &Effect{Access: []Access{}, Accounts: []Account{}, Missing: []Missing{}, Obstacles: []Obstacle{}}
	names, err := i.store.TargetNames(ctx)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		if c.Target != "" && c.Target != name {
			continue
		}
		if err := i.addEffect(ctx, e, c, name); err != nil {
			return nil, err
		}
	}
	return e, nil
}

func (i *Inspector) addEffect(ctx context.Context, e *Effect, c Change, name string) error {
	v, err := i.view(ctx, name)
	if err != nil {
		return err
	}
	if v == nil {
		row, err := i.store.ReadTarget(ctx, name)
		if row.Configured {
			e.Open, e.Working = true, e.Working || row.DownSince.IsZero()
			e.Obstacles = append(e.Obstacles, Obstacle{name, notOpened(row)})
		}
		return err
	}
	about := v.rolesGivenBy(c.Bindings)
	if len(c.Bindings) > 0 && len(about) == 0 {
		return nil
	}
	w := work{observed: v.target.Rules.Settings.Observe}
	for users := range slices.Chunk(c.Users, peopleAtOnce) {
		people, err := v.load(ctx, users)
		if err != nil {
			return err
		}
		var entries, stillGiven []*state.Entry
		for _, p := range people {
			own := v.entriesOf(p)
			if len(c.Bindings) > 0 {
				own = slices.DeleteFunc(own, func(e *state.Entry) bool { return about[e.Resource] == "" })
				e.Missing = append(e.Missing, v.outranked(p, about)...)
			} else {
				own = slices.DeleteFunc(own, func(e *state.Entry) bool { return e.State == state.Revoked && e.Since.Before(c.Began) })
				e.Accounts = append(e.Accounts, accountsOf(name, userName(p), p)...)
			}
			if c.Revokes {
				stillGiven = append(stillGiven, v.givenIn(p, about)...)
			}
			w.add(p, own, len(c.Bindings) == 0)
			entries = append(entries, own...)
		}
		rows, err := i.describePeople(ctx, v, people, entries)
		if err != nil {
			return err
		}
		e.Access = append(e.Access, rows...)
		if rows, err = i.describePeople(ctx, v, people, stillGiven); err != nil {
			return err
		}
		e.StillGiven = append(e.StillGiven, rows...)
	}
	unplanned, obstacle := !v.hasPlanned(c.At), v.obstacle()
	e.Working = e.Working || unplanned || (w.untried && obstacle == "")
	if v.row.Configured && (unplanned || w.open) {
		e.Open = true
	}
	if obstacle != "" && (unplanned || w.open) {
		e.Obstacles = append(e.Obstacles, Obstacle{name, obstacle})
	}
	return nil
}

// work sums up what a target has left to do for some people.
type work struct {
	observed      bool
	open, untried bool
}

func (w *work) add(p *ledger.Person, entries []*state.Entry, withAccounts bool) {
	note := func(open bool, attempts int64) {
		w.open = w.open || open
		w.untried = w.untried || (open && attempts == 0)
	}
	for _, e := range entries {
		awaitsGuard := e.State == state.Proposed && !w.observed
		note(e.State == state.Pending || awaitsGuard, e.Attempts)
		atRest := slices.Contains([]state.EntryState{state.Granted, state.Revoked, state.Unmanaged, state.Protected, state.Unmatched, ledger.Overlooked}, e.State)
		w.open = w.open || !atRest || keepsRequestOpen(e)
	}
	if p.Search != nil && (withAccounts || len(entries) > 0) {
		note(p.Search.Open(), p.Search.Work.Attempts)
		w.open = w.open || (withAccounts && p.Search.InConflict())
	}
	for _, a := range p.Accounts {
		note(withAccounts && a.Work.Queued(), a.Work.Attempts)
		w.open = w.open || (withAccounts && a.Work.Mark != 0) // a block that is not made, as in observe mode
	}
}

// hasPlanned reports whether the target has worked out all the changes up to a moment.
func (v *view) hasPlanned(at time.Time) bool {
	earlier := func(next time.Time) bool { return !next.IsZero() && !next.After(at) }
	return !v.row.Unmarked && !slices.ContainsFunc(v.row.Marks[:], earlier)
}

// obstacle says why the target takes no changes now, or is empty. A short pause is none.
func (v *view) obstacle() string {
	switch {
	case !v.row.Configured:
		return "the configuration no longer has this target"
	case !v.row.DownSince.IsZero():
		return "the target is down: " + v.row.Note
	}
	return ""
}

func notOpened(row state.Target) string {
	return strings.TrimSpace("the bridge has not opened this target yet. " + row.Note)
}

// NewlyManaged returns the resources that an assignment would make managed, in the targets that remove unmanaged members.
func (i *Inspector) NewlyManaged(ctx context.Context, b ledger.Binding) (labels []string, err error) {
	names, err := i.store.TargetNames(ctx)
	for _, name := range names {
		v, err := i.view(ctx, name)
		if err != nil {
			return nil, err
		}
		if v == nil || !v.row.Configured || !v.target.Rules.Settings.RemoveUnmanaged {
			continue
		}
		for _, r := range reachedBy(v.target, b) {
			if !v.target.Managed(r) {
				labels = append(labels, r.Label())
			}
		}
	}
	return labels, err
}

// givenIn returns what the rules give a person in some resources and in those above them now, whatever has been planned.
func (v *view) givenIn(p *ledger.Person, resources map[*state.Resource]string) (given []*state.Entry) {
	grants, _ := v.target.Grants(p)
	for _, g := range grants {
		if r := v.target.Catalog.LookupOrAdd(g.Resource); resources[r] != "" || v.isAboveAny(r, resources) {
			given = append(given, &state.Entry{Resource: r, UserID: p.ID, Want: g.Role, Why: strings.Join(g.Reasons, "; ")})
		}
	}
	return given
}

func (v *view) isAboveAny(outer *state.Resource, resources map[*state.Resource]string) bool {
	for inner := range resources {
		if v.target.Contains(outer, inner) {
			return true
		}
	}
	return false
}

// rolesGivenBy returns a role that the assignments give in each resource that they reach.
func (v *view) rolesGivenBy(bindings []ledger.Binding) map[*state.Resource]string {
	holder := &ledger.Person{}
	holder.Active = true
	for _, b := range bindings {
		holder.Assignments = append(holder.Assignments, mapping.Assignment{ID: b.ID, ScopeType: b.Type, Scope: b.Scope, Role: b.Role})
	}
	return v.wantedRoles(holder)
}

func (v *view) wantedRoles(p *ledger.Person) map[*state.Resource]string {
	roles := map[*state.Resource]string{}
	grants, _ := v.target.Grants(p)
	for _, g := range grants {
		roles[v.target.Catalog.LookupOrAdd(g.Resource)] = g.Role
	}
	return roles
}

// outranked returns why a person is to have less than the given roles.
func (v *view) outranked(p *ledger.Person, roles map[*state.Resource]string) (all []Missing) {
	wanted := v.wantedRoles(p)
	rank := func(role string) int { return slices.Index(v.target.Rules.Description.Roles, role) }
	_, misses := v.target.Grants(p)
	for _, m := range misses {
		if m.Resource.Kind == "" {
			continue
		}
		r := v.target.Catalog.LookupOrAdd(m.Resource)
		if m.Role == roles[r] && (wanted[r] == "" || rank(wanted[r]) < rank(m.Role)) {
			missing := missingOf(v.target.Name, p, m)
			missing.User = userName(p)
			all = append(all, missing)
		}
	}
	return all
}
