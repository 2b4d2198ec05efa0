// Package reconcile is the loop that makes targets agree with the store. It chooses what
// to do next, takes locks, calls connectors and commits. Package ledger decides the rest.
//
// Each target has three loops:
//
//   - work takes short steps under the target's lock, each chosen afresh from the store,
//     removals first. So any process may take any step, and a crash loses nothing;
//   - search asks the target about people's accounts;
//   - sweep reads every managed resource, and plans everyone again.
//
// The last two read the target without the lock, and take it only to enter what they saw.
// If there are scoped entitlements, a further loop lists the resources to offer.
package reconcile

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/sourcegraph/conc"
	"go.uber.org/zap"

	"github.com/scimbridge/scimbridge/configs"
	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// Observer is told what the reconciler does, for metrics.
type Observer interface {
	// Changed reports a change made in a target, by its audit action.
	Changed(target, action string)
	// Revoked reports how long a removal took, from its cause to its confirmation.
	Revoked(target string, took time.Duration)
	// Drifted reports memberships that a sweep found changed by hand.
	Drifted(target string, n int)
}

// Options adjust New.
type Options struct {
	Log      *zap.Logger
	Observer Observer
	// Open opens a target's connector; nil means as the configuration says.
	Open func(name string, t *configs.Target) (connectors.Connector, error)
}

// Engine reconciles the targets of one configuration.
type Engine struct {
	waiters  waiters
	store    *state.Store
	config   *configs.Config
	log      *zap.Logger
	observer Observer
	// policy is the configuration's, which is not always the one in force.
	policy     ledger.Policy
	policyHash string
	workers    []*worker
}

// New opens the connectors, without calling them. Close closes them.
func New(store *state.Store, config *configs.Config, o Options) (*Engine, error) {
	e := newEngine(store, config)
	if o.Log != nil {
		e.log = o.Log
	}
	if o.Observer != nil {
		e.observer = o.Observer
	}
	if o.Open == nil {
		o.Open = func(name string, t *configs.Target) (connectors.Connector, error) {
			return t.Open(store.Vault(name), e.log.With(zap.String("target", name)))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(config.Targets)) {
		c, err := o.Open(name, config.Targets[name])
		if err != nil {
			return nil, errors.Join(fmt.Errorf("target %s: %w", name, err), e.Close())
		}
		e.workers = append(e.workers, newWorker(e, name, &driver{connector: c}))
	}
	return e, nil
}

func newEngine(store *state.Store, config *configs.Config) *Engine {
	policy := PolicyOf(config)
	return &Engine{store: store, config: config, log: zap.NewNop(), observer: unobserved{}, policy: policy, policyHash: policy.Hash()}
}

// Close closes the connectors. What Start began must have stopped, and Once returned.
func (e *Engine) Close() error {
	var errs []error
	for _, w := range e.workers {
		errs = append(errs, w.driver.connector.Close())
	}
	return errors.Join(errs...)
}

// Start puts the configuration's policy in force and begins to keep the targets
// in step. stop ends that, and returns when the steps under way are recorded.
func (e *Engine) Start(ctx context.Context) (stop func(), err error) {
	life, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var all conc.WaitGroup
	stop = func() {
		cancel()
		all.Wait()
	}
	running, release, err := e.store.Share(life, inspect.RunningLock(e.policyHash))
	if err != nil {
		cancel()
		return nil, err
	}
	all.Go(func() { e.stayKnown(life, running, release) })
	inForce, err := e.publish(ctx)
	var planners []*worker
	if err == nil {
		planners, err = e.planners(ctx)
	}
	if err != nil {
		stop()
		return nil, err
	}
	if inForce.Hash != e.policyHash {
		e.log.Warn("this configuration's rules were replaced by ones that another process is running; following those until it stops")
		all.Go(func() { e.publishAfterPeerStops(life, inForce) })
	}
	all.Go(func() { e.repeat(life, e.log, e.store.ChangedBeyondEntries, e.store.Advance) })
	all.Go(func() { e.tidy(life) })
	for _, w := range planners {
		all.Go(func() { e.repeat(life, w.log, e.store.Changed, w.work) })
	}
	described := make(chan struct{}, len(e.workers))
	for _, w := range e.workers {
		all.Go(func() { w.watch(life, func() { described <- struct{}{} }) })
		all.Go(func() { e.repeat(life, w.log, e.store.Changed, w.work) })
		all.Go(func() { e.repeat(life, w.log, e.store.ChangedBeyondEntries, w.search) })
		all.Go(func() { w.sweepRegularly(life) })
		all.Go(func() { w.offerRegularly(life) })
		all.Go(func() { w.repeatWhileUnsteady(life) })
	}
	// The first requests are judged by the targets' roles, unless a plugin is slow to start.
	patience, cancelPatience := context.WithTimeout(ctx, quickAnswer)
	defer cancelPatience()
	for range e.workers {
		select {
		case <-described:
		case <-patience.Done():
		}
	}
	return stop, nil
}

// planners returns a worker without a connector for each target that the store has and
// the configuration lacks. It plans revocations there, which then show as unconfirmed.
func (e *Engine) planners(ctx context.Context) (planners []*worker, err error) {
	names, err := e.store.TargetNames(ctx)
	for _, name := range names {
		if e.config.Targets[name] == nil {
			planners = append(planners, newWorker(e, name, &driver{}))
		}
	}
	return planners, err
}

func (e *Engine) tidy(ctx context.Context) {
	for pause := time.Duration(0); sleep(ctx, pause); {
		pause = 10 * time.Second
		if found, err := e.store.Tidy(ctx, e.config.Retention.RevokedAssignments); found && err == nil {
			pause = 50 * time.Millisecond
		}
	}
}

// repeat calls step until ctx ends: at the time that it returns, and whenever it is woken.
func (e *Engine) repeat(ctx context.Context, log *zap.Logger, wake func() <-chan struct{}, step func(context.Context) (next time.Time, err error)) {
	const longestWait, waitAfterFailure = time.Second, 500 * time.Millisecond
	timer := time.NewTimer(0)
	defer timer.Stop()
	for failing := false; ctx.Err() == nil; {
		changed := wake()
		next, err := step(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			log.Error("the reconciler cannot use the store, and will keep trying", zap.Error(err))
		}
		failing = err != nil
		wait := longestWait
		if failing {
			changed, wait = nil, waitAfterFailure
		} else if !next.IsZero() {
			wait = min(wait, next.Sub(e.store.Now()))
		}
		if wait <= 0 {
			continue
		}
		timer.Reset(wait)
		select {
		case <-ctx.Done():
		case <-changed:
		case <-timer.C:
		}
	}
}

// sleep reports whether d passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}

type unobserved struct{}

func (unobserved) Changed(string, string)        {}
func (unobserved) Revoked(string, time.Duration) {}
func (unobserved) Drifted(string, int)           {}
