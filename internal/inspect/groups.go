package inspect

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/state"
)

// Gift is a role that being in a group gives.
type Gift struct {
	Target, Kind, Resource string
	// Number is the ledger's for the resource, or zero if it has none yet.
	Number int64
	Role   string
	Why    string
}

// Gifts returns, by group, what someone gets who is in that group and has nothing else.
// That includes the group's assignments, and what the groups give that it is in.
func (i *Inspector) Gifts(ctx context.Context, groups []string) (map[string][]Gift, error) {
	members, err := i.store.MembersOnlyOf(ctx, groups)
	if err != nil {
		return nil, err
	}
	targets, err := i.store.TargetNames(ctx)
	if err != nil {
		return nil, err
	}
	all := map[string][]Gift{}
	for _, name := range targets {
		v, err := i.view(ctx, name)
		if err != nil {
			return nil, err
		}
		if v == nil || !v.row.Configured {
			continue
		}
		v.target.Now = i.store.Now()
		for id, member := range members {
			grants, _ := v.target.Grants(&ledger.Person{Person: member})
			for _, g := range grants {
				r := v.target.Catalog.LookupOrAdd(g.Resource)
				all[id] = append(all[id], Gift{Target: name, Kind: r.Kind, Resource: r.Name, Number: r.Number, Role: g.Role, Why: strings.Join(g.Reasons, "; ")})
			}
		}
	}
	return all, nil
}

// Rules returns the rules of a generation, or with zero those in force. It returns none for a generation that does not exist.
func (i *Inspector) Rules(ctx context.Context, generation int64) ([]mapping.Rule, error) {
	newest, _, err := i.store.Generations(ctx, "")
	if err != nil || newest.Number == 0 || generation > newest.Number {
		return nil, err
	}
	found, err := i.store.Policy(ctx, cmp.Or(generation, newest.Number))
	if err != nil {
		return nil, err
	}
	return found.Policy.Rules, nil
}

// Alarms is what every reader must be told: that the bridge is not making changes which were asked for.
type Alarms struct {
	// Observed has the targets that are in observe mode.
	Observed []string
	Braked   []state.BrakedClient
}

// Alarms is much quicker than Status.
func (i *Inspector) Alarms(ctx context.Context) (a Alarms, err error) {
	newest, _, err := i.store.Generations(ctx, "")
	if err != nil || newest.Number == 0 {
		return a, err
	}
	generation, err := i.store.Policy(ctx, newest.Number)
	if err != nil {
		return a, err
	}
	for name, settings := range generation.Policy.Targets {
		if settings.Observe {
			a.Observed = append(a.Observed, name)
		}
	}
	slices.Sort(a.Observed)
	a.Braked, err = i.store.BrakedClients(ctx)
	return a, err
}
