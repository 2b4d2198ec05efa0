package reconcile

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// sweep trusts nothing. It reads every managed resource, has the leavers' blocks read, and
// plans everyone again. It only corrects the ledger: the work loop makes the repairs.
type sweep struct {
	worker   *worker
	progress func(done, total int)
	// thorough is set if all leavers are to be looked for, and not only those whose turn it is.
	thorough bool

	began      time.Time
	generation int64
	// listed has the numbers of the resources that were read, and failures what could not be.
	listed   []int64
	failures []error
	// metStrangers is set if a listing had members whom the ledger did not know.
	metStrangers bool
	// passedOver has the numbers of the resources whose new members were not entered, since they are not managed.
	passedOver map[int64]bool
	// reread has the users whose accounts this sweep has read again.
	reread map[string]bool
}

func (w *worker) sweepRegularly(ctx context.Context) {
	started, interval := w.store.Now(), w.engine.config.Reconcile.Interval
	var sweptGeneration int64
	for failures := int64(0); sleep(ctx, 250*time.Millisecond); {
		at, err := w.look(ctx)
		if err != nil || !at.callable || at.row.Replanning {
			continue
		}
		// A sweep that seems to lie ahead was made before the clock stepped back.
		started = earlier(started, at.now)
		age := at.now.Sub(at.row.Swept)
		if !at.row.Swept.Before(started) && age >= 0 && age < interval {
			continue
		}
		held, release, err := w.store.TryLock(ctx, "sweep "+w.name)
		if err != nil || release == nil {
			continue
		}
		s := &sweep{worker: w, thorough: at.row.Generation != sweptGeneration}
		err = s.run(held)
		release()
		if ctx.Err() != nil {
			return
		}
		if problem := errors.Join(append(s.failures, err)...); problem != nil {
			w.log.Warn("the sweep could not read everything; what it could not read is left as it is", zap.Error(problem))
		} else {
			w.log.Info("swept", zap.Int("resources", len(s.listed)), zap.Duration("took", time.Since(s.began)))
		}
		w.warnIfObserving()
		if err == nil {
			failures, sweptGeneration = 0, at.row.Generation
			continue
		}
		failures++
		sleep(ctx, ledger.Backoff(failures, interval, jitter()))
	}
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

// run returns an error if the sweep was cut short. Resources that could not be read are in s.failures.
func (s *sweep) run(ctx context.Context) error {
	s.began, s.reread = time.Now(), map[string]bool{}
	s.passedOver = map[int64]bool{}
	if err := s.worker.noteCredentials(ctx); err != nil {
		return err
	}
	s.worker.survey(ctx)
	queue, err := s.begin(ctx)
	if err != nil {
		return err
	}
	knownNames := s.worker.listNames(ctx, queue)
	queued := map[int64]bool{}
	for _, r := range queue {
		queued[r.resource.Number] = true
	}
	for i := 0; i < len(queue) && err == nil; i++ {
		if s.progress != nil {
			s.progress(i, len(queue))
		}
		var successors []watched
		successors, err = s.readResource(ctx, queue[i], knownNames)
		for _, r := range successors {
			if !queued[r.resource.Number] {
				queued[r.resource.Number] = true
				queue = append(queue, r)
			}
		}
	}
	if err == nil {
		err = s.planEveryone(ctx)
	}
	if err == nil {
		err = s.lookForLeavers(ctx)
	}
	return errors.Join(err, s.end(ctx, err, len(queue)))
}

// begin returns the resources to read. It saves those that a rule names for the first
// time, and forgets those that are neither managed nor in use.
func (s *sweep) begin(ctx context.Context) (queue []watched, err error) {
	err = s.worker.locked(ctx, func(ctx context.Context, step *step) error {
		if step.at.rules == nil {
			return errors.New("the connector has not described itself yet")
		}
		s.generation = step.at.row.Generation
		target := step.target()
		idle, err := step.idleResources(ctx)
		if err != nil {
			return err
		}
		var resources []*ledger.Resource
		if err := step.read(ctx, func(l *state.Ledger) { resources = target.ResourcesToSweep(idle, l.HasProtectedRemains) }); err != nil {
			return err
		}
		for _, r := range resources {
			if r.Number == 0 {
				step.changes.Resources = append(step.changes.Resources, r)
			}
		}
		err = step.commit(ctx, func(tx state.Step) {
			for _, r := range idle {
				if tx.Forget(r) > 0 {
					tx.Record(state.Event{Action: ledger.ActionForget, Resource: r.Label(), After: ledger.AboutWhole(r), Reason: "it is not managed, and no sweep needs to read it any more"})
				}
			}
			tx.RetryOverdue()
			if step.at.rules.Description.BlocksAccounts {
				tx.RecheckBlocks()
			}
		})
		for _, r := range resources {
			queue = append(queue, watch(step.catalog, r))
		}
		if len(idle) > 0 {
			s.worker.catalog = nil
		}
		return err
	})
	return queue, err
}

func (s *step) idleResources(ctx context.Context) (idle []*ledger.Resource, err error) {
	target := s.target()
	err = s.read(ctx, func(l *state.Ledger) {
		for _, r := range s.catalog.All() {
			if target.MayBeIdle(r) && target.IsIdle(r, l.InUse(r), len(l.UsersIn(r)) > 0) {
				idle = append(idle, r)
			}
		}
	})
	return idle, err
}

// followsRenames reports whether accounts must be read again to know who a listed member is.
func (w *worker) followsRenames() bool {
	return w.driver.can().KeysChange && w.driver.can().ReadsAccounts
}

// end records how the sweep ended and, if it was complete, hands the unmanaged members to the guard.
func (s *sweep) end(ctx context.Context, cutShort error, resources int) error {
	return s.worker.locked(ctx, func(ctx context.Context, step *step) error {
		var note string
		if len(s.failures) > 0 {
			note = fmt.Sprintf("%d of %d resources could not be read; the first: %v", len(s.failures), resources, s.failures[0])
		}
		return step.commit(ctx, func(tx state.Step) {
			if cutShort != nil {
				tx.SetSwept(step.at.row.Swept, "cut short: "+cutShort.Error())
				return
			}
			if step.at.row.Generation != s.generation || step.at.rules == nil {
				return // new rules get a sweep of their own
			}
			if step.at.rules.Settings.RemoveUnmanaged {
				tx.ProposeUnmanaged(s.toClear(step.target()), ledger.WhyUnmanagedGoes)
			} else {
				tx.KeepUnmanaged()
			}
			tx.SetSwept(step.at.now, note)
			tx.SetSweepTook(time.Since(s.began))
		})
	})
}

// toClear returns those of the listed resources whose unmanaged members are to go.
func (s *sweep) toClear(target *ledger.Target) (resources []*ledger.Resource) {
	for _, number := range s.listed {
		if r := target.Catalog.ByNumber(number); r != nil && target.RemovesStrangersFrom(r) {
			resources = append(resources, r)
		}
	}
	return resources
}
