package reconcile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
)

// listMemberships finds out what the round's leavers are members of, so that "done" also
// covers what they were given by hand. It returns an error only if the store fails.
func (r *searchRound) listMemberships(ctx context.Context) error {
	var untold []*ledger.Findings
	for _, f := range r.findings {
		if !f.Question.Leaver {
			continue
		}
		if r.inSweep && r.failure != nil {
			break // the next sweep tries again
		}
		f.Memberships = map[string][]connectors.Membership{}
		for _, a := range f.PossibleMembers() {
			memberships, err := r.worker.driver.listMemberships(ctx, a)
			r.worker.scansForLeavers.Store(errors.Is(err, errors.ErrUnsupported))
			if errors.Is(err, errors.ErrUnsupported) {
				untold = append(untold, f)
				break
			}
			if err != nil {
				r.failure, f.MembershipsErr = err, err
				break
			}
			f.Memberships[a.ID] = append(f.Memberships[a.ID], memberships...)
		}
	}
	var err error
	if len(untold) > 0 {
		err = r.scanForMemberships(ctx, untold)
	}
	if err == nil {
		err = r.listIndirect(ctx)
	}
	if !r.worker.unsteadyUntil().IsZero() {
		for _, f := range r.findings {
			f.MembershipsErr = cmp.Or(f.MembershipsErr, errUnsteady)
		}
	}
	return err
}

// findHiddenLeavers searches again for the leavers who matched nothing, after a reading of
// every managed resource. It returns an error only if the store fails.
func (r *searchRound) findHiddenLeavers(ctx context.Context) error {
	unmatched := slices.ContainsFunc(r.findings, func(f *ledger.Findings) bool { return f.Question.Leaver && len(f.Candidates()) == 0 })
	if c, ok := r.worker.driver.connector.(hider); !ok || !unmatched || !c.SearchHidesAccounts() {
		return nil
	}
	r.worker.scansForLeavers.Store(true)
	if err := r.scanForMemberships(ctx, nil); err != nil {
		return err
	}
	if r.failure == nil {
		r.failure = r.findAccounts(ctx)
	}
	return nil
}

// scanForMemberships reads every managed resource and those above them, for a connector that cannot list one account's memberships.
func (r *searchRound) scanForMemberships(ctx context.Context, leavers []*ledger.Findings) error {
	w := r.worker
	var catalog *ledger.Catalog
	l := w.store.Ledger(w.name)
	if err := l.Read(ctx, func() { catalog = l.Catalog() }); err != nil {
		return err
	}
	target := r.at.target(catalog)
	if r.inSweep || target.Rules.Settings.LeaversEverywhere {
		r.failure = cmp.Or(r.scanUnmanaged(ctx, target, leavers), r.failure)
	}
	if !r.inSweep {
		r.scanManaged(ctx, target, leavers)
	}
	for _, f := range leavers {
		f.MembershipsErr = cmp.Or(r.failure, ctx.Err())
	}
	return nil
}

func (r *searchRound) scanManaged(ctx context.Context, target *ledger.Target, leavers []*ledger.Findings) {
	for _, resource := range target.ManagedAndAbove() {
		if ledger.StopsTarget(r.failure) || ctx.Err() != nil {
			return
		}
		if err := r.scanResource(ctx, target.Catalog, resource, leavers); err != nil {
			r.failure = fmt.Errorf("%s %s: %w", resource.Kind, resource.Name, err)
		}
	}
}

// ErrCannotLookEverywhere is for a connector that has no way to find a leaver outside the managed resources.
var ErrCannotLookEverywhere = errors.New("the connector can list neither an account's memberships nor its resources, so leavers: everywhere cannot work; set leavers: managed")

// scanUnmanaged looks for the leavers in the resources that a rule could name, and that are not managed.
func (r *searchRound) scanUnmanaged(ctx context.Context, target *ledger.Target, leavers []*ledger.Findings) error {
	places, err := r.unmanagedPlaces(ctx, target)
	if err != nil {
		return err
	}
	for _, place := range places {
		if err := r.lookIn(ctx, place, leavers); err != nil {
			return fmt.Errorf("%s %s: %w", place.Kind, place.Name, err)
		}
	}
	return nil
}

// unmanagedPlaces lists the resources that a rule could name, and that are not managed.
func (r *searchRound) unmanagedPlaces(ctx context.Context, target *ledger.Target) ([]connectors.Resource, error) {
	driver, rules := r.worker.driver, target.Rules.Mapping
	places := map[connectors.Resource]bool{}
	for _, pattern := range rules.Patterns() {
		err := driver.listResources(ctx, pattern, func(found connectors.Resource) {
			if known := target.Catalog.Lookup(found); rules.CouldName(found) && (known == nil || !target.Managed(known)) {
				places[found] = true
			}
		})
		switch {
		case errors.Is(err, errors.ErrUnsupported):
			return nil, ErrCannotLookEverywhere
		case err != nil && connectors.KindOf(err) != connectors.NotFound:
			return nil, err
		}
	}
	return slices.Collect(maps.Keys(places)), nil
}

// scanResource looks for the leavers in a resource, and in whatever has its names now.
func (r *searchRound) scanResource(ctx context.Context, catalog *ledger.Catalog, known *ledger.Resource, leavers []*ledger.Findings) error {
	places, err := r.placesOf(ctx, catalog, known)
	if err != nil {
		return err
	}
	for _, place := range places {
		if err := r.lookIn(ctx, place, leavers); err != nil {
			return err
		}
	}
	return nil
}

// placesOf returns a resource and whatever has its names now.
func (r *searchRound) placesOf(ctx context.Context, catalog *ledger.Catalog, known *ledger.Resource) ([]connectors.Resource, error) {
	driver := r.worker.driver
	places := map[string]connectors.Resource{}
	if place, ok := r.knownPlace(known); ok {
		places[place.ID] = place
	}
	for _, name := range catalog.Names(known) {
		meaning, err := patiently(ctx, func() (ledger.Meaning, error) { return driver.resolve(ctx, name, known.ID) })
		if err != nil && connectors.KindOf(err) != connectors.NotFound {
			return nil, err
		}
		if err == nil && !meaning.NotFound {
			places[meaning.ID] = connectors.Resource{Kind: name.Kind, Name: cmp.Or(meaning.Path, name.Name), ID: meaning.ID}
		}
	}
	return slices.Collect(maps.Values(places)), nil
}

// knownPlace returns a resource as the target was last seen to have it, if its ID is known there.
func (r *searchRound) knownPlace(known *ledger.Resource) (place connectors.Resource, ok bool) {
	place = known.Location()
	place.ID = known.ID
	return place, known.Identified() && known.Server == r.at.rules.Settings.Server
}

// lookIn lists a resource for the leavers. What a missing one is known to have held has entries, which stay unconfirmed.
func (r *searchRound) lookIn(ctx context.Context, place connectors.Resource, leavers []*ledger.Findings) error {
	members, err := patiently(ctx, func() (*memberList, error) { return r.worker.driver.listMembers(ctx, place) })
	if connectors.KindOf(err) == connectors.NotFound {
		return nil
	}
	if err != nil {
		return err
	}
	for _, f := range leavers {
		f.See(place, members.get)
		if err := r.lookBeyondListing(ctx, place, f); err != nil {
			return err
		}
	}
	return nil
}

// lookBeyondListing asks about the access to a resource that no listing shows under a leaver's key,
// as in an LDAP group's second list of members. If the target refuses to say, a removal will tell why.
func (r *searchRound) lookBeyondListing(ctx context.Context, place connectors.Resource, f *ledger.Findings) error {
	reader, ok := r.worker.driver.connector.(observable)
	if !ok || r.inSweep || !r.worker.followsRenames() {
		return nil
	}
	for _, a := range f.PossibleMembers() {
		how, err := reader.OtherAccess(ctx, place, connectors.Change{Account: a})
		switch {
		case connectors.KindOf(err) == connectors.NotFound:
		case connectors.KindOf(err) != "":
			return err
		case how != "" || err != nil:
			f.Memberships[a.ID] = append(f.Memberships[a.ID], connectors.Membership{Resource: place, Indirect: true})
		}
	}
	return nil
}

// patiently repeats a read that a rate limit put off.
func patiently[T any](ctx context.Context, read func() (T, error)) (T, error) {
	const mostPauses = 5
	for pauses := 0; ; pauses++ {
		result, err := read()
		if !ledger.AsksForPause(err) || pauses == mostPauses || !sleep(ctx, ledger.RetryAfter(err)) {
			return result, err
		}
	}
}
