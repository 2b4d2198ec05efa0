package reconcile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// watched is a copy of a resource and its names, for use without the target's lock.
type watched struct {
	resource ledger.Resource
	names    []connectors.Resource
}

func watch(c *ledger.Catalog, r *ledger.Resource) watched { return watched{*r, c.Names(r)} }

// readResource sweeps one resource, and returns those that have taken over its names. It
// returns an error only if the sweep cannot go on.
func (s *sweep) readResource(ctx context.Context, r watched, knownNames map[connectors.Resource]bool) (successors []watched, err error) {
	exists, failure := patiently(ctx, func() (bool, error) {
		unchanged, exists, err := s.namesUnchanged(ctx, r, knownNames)
		if err == nil && !unchanged {
			successors, err = s.identify(ctx, &r)
		}
		return exists, err
	})
	if r.resource.IsAlias() {
		return successors, nil
	}
	if failure == nil {
		failure = s.list(ctx, r, exists)
	}
	if err := s.worker.stopsSweep(ctx, failure); err != nil {
		return nil, err
	}
	return successors, s.note(ctx, r, failure)
}

// stopsSweep returns an error if the failure to read one resource is bound to repeat for all.
func (w *worker) stopsSweep(ctx context.Context, failure error) error {
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(failure, errOutdated):
		return failure
	case connectors.KindOf(failure) != connectors.Unavailable:
		return nil
	}
	// A listing may time out for its size alone, which must stop neither revocations nor the rest of the sweep.
	verdict := w.check(ctx)
	if !ledger.StopsTarget(verdict) {
		return nil
	}
	return errors.Join(failure, w.locked(ctx, func(ctx context.Context, step *step) error {
		return step.commit(ctx, func(tx state.Step) { step.setHealth(tx, verdict) })
	}))
}

// namesUnchanged reports whether all of r's names still mean what the ledger thinks, and whether r exists yet.
func (s *sweep) namesUnchanged(ctx context.Context, r watched, knownNames map[connectors.Resource]bool) (unchanged, exists bool, _ error) {
	unchanged = r.resource.Server == s.worker.engine.policy.Targets[s.worker.name].Server
	exists = true
	for _, name := range r.names {
		if knownNames[foldedWithID(name, r.resource.ID)] && foldedWithID(name, "") == foldedWithID(r.resource.Location(), "") {
			continue
		}
		meaning, err := s.worker.driver.resolve(ctx, name, r.resource.ID)
		if err != nil {
			return false, false, err
		}
		meansTheSame := meaning.NotFound || meaning.ID == r.resource.ID
		unchanged = unchanged && meansTheSame && !meaning.ToBeCreated && !r.resource.IsElsewhere(meaning.Path)
		exists = exists && !meaning.ToBeCreated
	}
	return unchanged, exists, nil
}

// identify checks r's names again under the lock, where the answer cannot be overtaken, and updates r.
func (s *sweep) identify(ctx context.Context, r *watched) (successors []watched, err error) {
	var check nameCheck
	err = s.worker.lockedWithRules(ctx, func(ctx context.Context, step *step) (err error) {
		stored := step.catalog.ByNumber(r.resource.Number)
		if stored == nil || step.at.outdated {
			return errOutdated
		}
		if !stored.IsAlias() {
			if check, err = step.checkNames(ctx, stored); err != nil {
				return err
			}
		}
		if err := step.commit(ctx, nil); err != nil {
			return err
		}
		for _, name := range r.names {
			if meant := step.catalog.Lookup(name); meant != nil && meant != stored {
				successors = append(successors, watch(step.catalog, meant))
			}
		}
		*r = watch(step.catalog, stored)
		return nil
	})
	return successors, cmp.Or(err, check.failure)
}

// list reads r's members, and corrects the ledger by them.
func (s *sweep) list(ctx context.Context, r watched, exists bool) error {
	w := s.worker
	// What the target shows after this snapshot's tick is newer than the listing.
	at, err := w.lookAtRules(ctx)
	if err != nil || at.outdated {
		return cmp.Or(err, errOutdated)
	}
	members, err := patiently(ctx, func() (*memberList, error) { return w.driver.listMembers(ctx, r.resource.Resource) })
	if err == nil && exists {
		err = w.checkUnshared(ctx, at.rules, r)
	}
	if err != nil {
		return err
	}
	return s.compare(ctx, at, r, members)
}

// checkUnshared fails if another target reaches r too. If both repaired it, each would undo the other's work.
func (w *worker) checkUnshared(ctx context.Context, rules *ledger.Rules, r watched) error {
	var peers []string
	for name, t := range w.engine.config.Targets {
		if name != w.name && SharesIDs(t, w.engine.config.Targets[w.name]) {
			peers = append(peers, name)
		}
	}
	if len(peers) == 0 {
		return nil
	}
	var other string
	l := w.store.Ledger(w.name)
	err := l.Read(ctx, func() {
		if slices.ContainsFunc(r.names, rules.HasFullName) || !l.IsOnlyRead(&r.resource) {
			other = l.OtherTarget(&r.resource, peers)
		}
	})
	if err != nil || other == "" {
		return err
	}
	return fmt.Errorf("target %s reaches it too, so neither repairs it; leave it to one target's rules, and forget it in the other", other)
}

// note records whether r could be read. One that has gone, with nothing wanted there, is no failure.
func (s *sweep) note(ctx context.Context, r watched, failure error) error {
	passedOver := s.passedOver[r.resource.Number]
	if failure == nil && !r.resource.Unreadable && (r.resource.Listed || passedOver) {
		return nil
	}
	return s.worker.lockedWithRules(ctx, func(ctx context.Context, step *step) error {
		stored := step.catalog.ByNumber(r.resource.Number)
		if stored == nil {
			return nil
		}
		var inUse bool
		if err := step.read(ctx, func(l *state.Ledger) { inUse = l.InUse(stored) }); err != nil {
			return err
		}
		was := *stored
		if step.target().NoteReading(stored, failure, inUse, passedOver) {
			s.failures = append(s.failures, fmt.Errorf("%s %s: %w", stored.Kind, stored.Name, failure))
		}
		if *stored != was {
			step.changes.Resources = append(step.changes.Resources, stored)
		}
		return step.commit(ctx, nil)
	})
}
