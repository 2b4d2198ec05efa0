package reconcile

import (
	"context"
	"fmt"
	"slices"

	"go.uber.org/zap"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// judge lets the proposed removals go ahead, or holds them all. It runs only when
// everything is planned, so that it sees their full number, and none that an
// unplanned grant would take back.
func (s *step) judge(ctx context.Context) error {
	if !s.at.rules.Settings.RemoveUnmanaged {
		if err := s.commit(ctx, state.Step.KeepUnmanaged); err != nil {
			return err
		}
	}
	var census ledger.Census
	if err := s.read(ctx, func(l *state.Ledger) { census = l.Census() }); err != nil {
		return err
	}
	hold, objection := ledger.Judge(census, s.at.rules.MaxRemovals)
	if !hold {
		return s.commit(ctx, func(tx state.Step) { tx.Pass(census.AllMembers()) })
	}
	s.worker.log.Error("removals are held; review them with reconcile --dry-run, and release them with reconcile --force --only guard", zap.String("reason", objection))
	return s.commit(ctx, func(tx state.Step) {
		tx.Hold(objection)
		tx.Record(state.Event{Action: "guard.hold", Resource: s.worker.name, Reason: objection})
	})
}

// force releases what the pass's restraints hold in the target.
func (w *worker) force(ctx context.Context, p Pass) error {
	return w.locked(ctx, func(ctx context.Context, s *step) error {
		return s.commit(ctx, func(tx state.Step) {
			for _, kind := range []struct {
				by             ledger.Restraint
				action, things string
			}{
				{ledger.ByGuard, "guard.force", "held removals"},
				{ledger.ByExistingAccess, "existing.force", "held lowerings of existing roles"},
			} {
				if !p.forces(kind.by) {
					continue
				}
				if n := tx.Force(kind.by); n > 0 {
					tx.Record(state.Event{Action: kind.action, Resource: w.name, Reason: fmt.Sprintf("%s released %d %s", p.Operator, n, kind.things)})
				}
			}
		})
	})
}

// forces reports whether the pass releases what a restraint holds.
func (p Pass) forces(by ledger.Restraint) bool {
	return p.Force && (len(p.Only) == 0 || slices.Contains(p.Only, by))
}

// releaseBrake lets through what the brake holds, if the pass is to. The brake holds
// requests, which are for all targets, so a pass for one target leaves it alone.
func (e *Engine) releaseBrake(ctx context.Context, p Pass) error {
	if !p.forces(ledger.ByBrake) || p.Target != "" {
		return nil
	}
	_, err := e.store.ReleaseBrake(ctx, p.Operator)
	return err
}
