package reconcile

import (
	"context"
	"slices"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// nameCheck is what became of asking the target what a resource's names mean now.
type nameCheck struct {
	// failure is the target's, and not the store's.
	failure error
	// passed is set if a name now means another resource. Everyone is then planned again.
	passed bool
	// toBeCreated is set if the first grant will create the resource.
	toBeCreated bool
}

// checkNames asks what the names of r mean now, and enters that in the catalog and the
// step's changes. If a name has passed to a known resource, it checks the names of that
// one too: two may have been swapped.
func (s *step) checkNames(ctx context.Context, r *ledger.Resource) (check nameCheck, err error) {
	names := s.catalog.Names(r)
	for i := 0; i < len(names) && check.failure == nil; i++ {
		var meaning ledger.Meaning
		var found ledger.Identification
		meaning, check.failure = s.worker.driver.resolve(ctx, names[i], s.catalog.LookupOrAdd(names[i]).ID)
		if check.failure == nil {
			found, check.failure = s.target().Identify(names[i], meaning)
		}
		if check.failure == nil && meaning.ToBeCreated && meaning.ID == r.ID {
			if check.failure, err = s.objectionToCreating(ctx, r); err != nil {
				return check, err
			}
		}
		check.toBeCreated = check.toBeCreated || meaning.ToBeCreated
		s.changes.Resources = append(s.changes.Resources, found.Changed...)
		if found.To == nil {
			continue
		}
		check.passed = true
		if err := s.passName(ctx, found); err != nil {
			return check, err
		}
		for _, other := range s.catalog.Names(found.To) {
			if !slices.Contains(names, other) {
				names = append(names, other)
			}
		}
	}
	if check == (nameCheck{}) && r.Server != s.at.rules.Settings.Server {
		check.failure = ledger.ErrOtherServer(r)
	}
	return check, nil
}

// objectionToCreating is for a resource that is missing, and whose stable ID is not known.
func (s *step) objectionToCreating(ctx context.Context, r *ledger.Resource) (objection, err error) {
	if rehearsal := s.worker.driver.rehearsal; rehearsal != nil && rehearsal.written[r.ID] {
		return nil, nil
	}
	var hadMembers bool
	if err := s.read(ctx, func(l *state.Ledger) { hadMembers = l.HasMembers(r) }); err != nil || !hadMembers {
		return nil, err
	}
	return ledger.ErrLostBeforeIdentified(r), nil
}

// passName commits, in one transaction, that a name means another resource and that
// its revocations have followed it.
func (s *step) passName(ctx context.Context, found ledger.Identification) error {
	var lowerings, present []*ledger.Entry
	err := s.read(ctx, func(l *state.Ledger) {
		lowerings = l.Lowerings(found.From)
		var subjects []ledger.Subject
		for _, e := range lowerings {
			subjects = append(subjects, e.Subject())
		}
		present = l.EntriesAbout(found.To, subjects, nil)
	})
	if err != nil {
		return err
	}
	s.changes.Put = append(s.changes.Put, s.target().Carry(lowerings, found.To, present)...)
	return s.commit(ctx, func(tx state.Step) {
		if found.Merged && tx.DropEntries(found.From) > 0 {
			tx.Record(state.Event{Action: ledger.ActionMerge, Resource: found.From.Label(), After: ledger.AboutWhole(found.From), Reason: "it is another name for " + found.To.Label()})
		}
		tx.Replan()
	})
}
