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

// listIndirect adds to the leavers' memberships what they are to lose and reach through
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
		for _, a := range accounts {
			a.leaver.MembershipsErr = failure
		}
	}
	return nil
}

// findIndirectAccess asks about each account where the connector says that it may get in, or else wherever leavers are to lose access.
func (r *searchRound) findIndirectAccess(ctx context.Context, c indirectAccessFinder, target *ledger.Target, accounts []leaversAccount) error {
	managed := target.ManagedResources()
	if len(managed) == 0 && !target.Rules.Settings.LeaversEverywhere {
		return nil
	}
	var anywhere []leaversAccount
	for _, a := range accounts {
		opened, err := c.OpenedTo(ctx, a.Account, target.IsLostByLeavers, len(managed))
		if errors.Is(err, errors.ErrUnsupported) {
			anywhere = append(anywhere, a)
			continue
		}
		if err == nil {
			err = askEach(ctx, c, opened, []leaversAccount{a})
		}
		if err != nil {
			return err
		}
	}
	if len(anywhere) == 0 {
		return nil
	}
	r.worker.scansForLeavers.Store(true)
	if target.Rules.Settings.LeaversEverywhere {
		unmanaged, err := r.unmanagedPlaces(ctx, target)
		if err == nil {
			err = askEach(ctx, c, unmanaged, anywhere)
		}
		if err != nil {
			return err
		}
	}
	for _, resource := range managed {
		if err := r.askManaged(ctx, c, target.Catalog, resource, anywhere); err != nil {
			return err
		}
	}
	return nil
}

// askManaged looks up a resource's names only if its ID leads nowhere, since a target may allow far fewer look-ups than other reads.
func (r *searchRound) askManaged(ctx context.Context, c indirectAccessFinder, catalog *ledger.Catalog, resource *ledger.Resource, accounts []leaversAccount) error {
	if place, ok := r.knownPlace(resource); ok {
		if err := askWhoReaches(ctx, c, place, accounts); connectors.KindOf(err) != connectors.NotFound {
			return err
		}
	}
	places, err := r.placesOf(ctx, catalog, resource)
	if err != nil {
		return err
	}
	return askEach(ctx, c, places, accounts)
}

// askEach passes over the places that have gone.
func askEach(ctx context.Context, c indirectAccessFinder, places []connectors.Resource, accounts []leaversAccount) error {
	for _, place := range places {
		if err := askWhoReaches(ctx, c, place, accounts); err != nil && connectors.KindOf(err) != connectors.NotFound {
			return err
		}
	}
	return nil
}

// askWhoReaches enters an indirect membership for each of the accounts that has access to a place, and is no member there.
func askWhoReaches(ctx context.Context, c indirectAccessFinder, place connectors.Resource, accounts []leaversAccount) error {
	isPlace := func(m connectors.Membership) bool { return m.Resource.Kind == place.Kind && m.Resource.ID == place.ID }
	var outsiders []connectors.Account
	for _, a := range accounts {
		if !slices.ContainsFunc(a.leaver.Memberships[a.ID], isPlace) {
			outsiders = append(outsiders, a.Account)
		}
	}
	reaches, err := patiently(ctx, func() (map[string]bool, error) { return c.WhoReaches(ctx, place, outsiders) })
	if err != nil {
		return fmt.Errorf("%s %s: %w", place.Kind, place.Name, err)
	}
	for _, a := range accounts {
		if reaches[a.ID] {
			a.leaver.Memberships[a.ID] = append(a.leaver.Memberships[a.ID], connectors.Membership{Resource: place, Indirect: true})
		}
	}
	return nil
}
