package reconcile

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/scimbridge/scimbridge/internal/ledger"
)

// leaversPerSweep is how many leavers an ordinary sweep asks the target about.
const leaversPerSweep = 100

// lookForLeavers finds leavers in the resources that a rule could name, and that sweeps do
// not read since they are not managed. It costs a request for each leaver, so they take turns.
func (s *sweep) lookForLeavers(ctx context.Context) error {
	w := s.worker
	at, err := w.lookAtRules(ctx)
	if err != nil || len(at.rules.Mapping.Patterns()) == 0 {
		return err
	}
	var leavers []string
	l := w.store.Ledger(w.name)
	if err := l.Read(ctx, func() { leavers = l.Leavers() }); err != nil {
		return err
	}
	everywhere := at.rules.Settings.LeaversEverywhere
	if !s.thorough || !everywhere {
		rand.Shuffle(len(leavers), func(i, j int) { leavers[i], leavers[j] = leavers[j], leavers[i] })
		leavers = leavers[:min(len(leavers), leaversPerSweep)]
	}
	for page := range slices.Chunk(leavers, planBatch) {
		failure, err := w.lookForMemberships(ctx, page)
		if failure != nil && everywhere {
			s.failures = append(s.failures, fmt.Errorf("the memberships of leavers: %w", failure))
		}
		if failure != nil || err != nil {
			return err
		}
	}
	return nil
}

// lookForMemberships plans some leavers with what the target says that they are members of.
func (w *worker) lookForMemberships(ctx context.Context, users []string) (failure, err error) {
	round, err := w.roundAbout(ctx, users, (*ledger.Target).AskForMemberships)
	if err != nil {
		return nil, err
	}
	round.inSweep = true
	if err := round.listMemberships(ctx); err != nil {
		return nil, err
	}
	return round.failure, round.conclude(ctx)
}
