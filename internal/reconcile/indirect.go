package reconcile

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
)

// leaversAccount is a leaver's account that may reach a resource without being a member of it.
type leaversAccount struct {
	connectors.Account
	leaver *ledger.Findings
}

// listIndirect adds to the leavers' memberships the managed resources that they reach through
// other groups, for a connector whose own list lacks those. It returns an error only if the store fails.
func (r *searchRound) listIndirect(ctx context.Context) error {
	w := r.worker
	var accounts []leaversAccount
	for _, f := range r.findings {
		if f.Question.Leaver && f.MembershipsErr == nil {
			for _, a := range f.Candidates() {
				accounts = append(accounts, leaversAccount{a, f})
			}
		}
	}
	// The bridge changes nothing about such access, so a dry run has nothing to show of it.
	c, ok := w.driver.connector.(indirectAccessFinder)
	if !ok || len(accounts) == 0 || r.inSweep || w.driver.rehearsal != nil {
		return nil
	}
	var catalog *ledger.Catalog
	l := w.store.Ledger(w.name)
	if err := l.Read(ctx, func() { catalog = l.Catalog() }); err != nil {
		return err
	}
	if failure := r.findIndirectAccess(ctx, c, r.at.target(catalog), accounts); failure != nil {
		r.failure = failure
		for _, s := range accounts {
			s.leaver.MembershipsErr = failure
		}
	}
	return nil
}

// findIndirectAccess asks about each where the connector says that they may get in, or else in every managed resource.
func (r *searchRound) findIndirectAccess(ctx context.Context, c indirectAccessFinder, target *ledger.Target, accounts []leaversAccount) error {
	managed := target.ManagedResources()
	if len(managed) == 0 {
		return nil
	}
	var anywhere []leaversAccount
	for _, s := range accounts {
		opened, err := c.OpenedTo(ctx, s.Account, target.Manages, len(managed))
		if errors.Is(err, errors.ErrUnsupported) {
			anywhere = append(anywhere, s)
			continue
		}
		if err == nil {
			err = askWhoReaches(ctx, c, opened, []leaversAccount{s})
		}
		if err != nil {
			return err
		}
	}
	if len(anywhere) == 0 {
		return nil
	}
	r.worker.scansForLeavers.Store(true)
	for _, resource := range managed {
		places, err := r.placesOf(ctx, target.Catalog, resource)
		if err == nil {
			err = askWhoReaches(ctx, c, places, anywhere)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// askWhoReaches enters an indirect membership for each of the accounts that has access to a place, and is no member there.
func askWhoReaches(ctx context.Context, c indirectAccessFinder, places []connectors.Resource, accounts []leaversAccount) error {
	for _, place := range places {
		isPlace := func(m connectors.Membership) bool { return m.Resource.Kind == place.Kind && m.Resource.ID == place.ID }
		var outsiders []connectors.Account
		for _, s := range accounts {
			if !slices.ContainsFunc(s.leaver.Memberships[s.ID], isPlace) {
				outsiders = append(outsiders, s.Account)
			}
		}
		reaches, err := patiently(ctx, func() (map[string]bool, error) { return c.WhoReaches(ctx, place, outsiders) })
		if err != nil && connectors.KindOf(err) != connectors.NotFound {
			return fmt.Errorf("%s %s: %w", place.Kind, place.Name, err)
		}
		for _, s := range accounts {
			if reaches[s.ID] {
				s.leaver.Memberships[s.ID] = append(s.leaver.Memberships[s.ID], connectors.Membership{Resource: place, Indirect: true})
			}
		}
	}
	return nil
}
