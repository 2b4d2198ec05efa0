package reconcile

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

const (
	// drainTime is how long a call to a target may go on after a shutdown has begun.
	drainTime = 5 * time.Second
	// callLimit ends a call that a connector's own deadline did not.
	callLimit = 5 * time.Minute
)

// worker does the work of one target.
type worker struct {
	engine *Engine
	store  *state.Store
	name   string
	driver *driver
	log    *zap.Logger

	// offered is the generation under which the connector's description was last stored.
	offered   atomic.Int64
	admission admission
	// scansForLeavers is set once the connector has turned out unable to list memberships.
	scansForLeavers atomic.Bool

	// These are for a one-shot, which has one goroutine.
	oneShot    bool
	retryUntil time.Time // keeps it from retrying what it has just tried
	planOnly   bool      // it is to make no changes in the target yet

	// These belong to the work loop. pilingSince is when a burst of requests began to put off planning.
	backlog           *backlog
	pilingSince       time.Time
	standingBackSince time.Time

	// These belong to the search loop.
	searchPausedUntil time.Time

	// The rest is guarded by the target's lock.
	catalog        *ledger.Catalog
	catalogVersion int64
	namesChecked   map[*ledger.Resource]time.Time
	lastPreview    preview
	rota           int       // whose turn it is among the retries and the Normal lane
	throttledUntil time.Time // the latest pause that a resource asked for
	answered       int       // counts the changes that the target has answered
}

func newWorker(e *Engine, name string, d *driver) *worker {
	return &worker{engine: e, store: e.store, name: name, driver: d, log: e.log.With(zap.String("target", name))}
}

// snapshot is where a target stood at one moment.
type snapshot struct {
	row state.Target
	now time.Time
	// rules is nil until the target's connector has described it.
	rules *ledger.Rules
	// policyHash is that of the target's generation.
	policyHash string
	// outdated is set if the rules in force lack the target, or have settings for it
	// that this process cannot follow.
	outdated bool
	// callable is set if this process may call the target now.
	callable bool
}

var errOutdated = errors.New("the rules in force have other settings for this target; use the configuration that they came from")

// look reads where the target stands.
func (w *worker) look(ctx context.Context) (at snapshot, err error) {
	at.row, err = w.store.ReadTarget(ctx, w.name)
	at.now = w.store.Now()
	at.outdated = true
	if err != nil || at.row.Generation == 0 {
		return at, err
	}
	generation, err := w.store.Policy(ctx, at.row.Generation)
	if err != nil {
		return at, err
	}
	at.policyHash = generation.Hash
	if at.rules, err = w.store.Rules(ctx, &at.row); err != nil {
		return at, err
	}
	own, configured := w.engine.policy.Targets[w.name]
	at.outdated = !configured || !at.row.Configured || !own.CanFollow(generation.Policy.Targets[w.name])
	answering := at.row.DownSince.IsZero() && !ledger.IsPaused(at.row.Health, at.now)
	at.callable = !at.outdated && answering && at.rules != nil && w.driver.can() != nil
	return at, nil
}

// lookAtRules is look for work that cannot go on without the rules, as when new ones are yet to be described.
func (w *worker) lookAtRules(ctx context.Context) (snapshot, error) {
	at, err := w.look(ctx)
	if err == nil && at.rules == nil {
		err = errOutdated
	}
	return at, err
}

// lockedWithRules is locked for such work.
func (w *worker) lockedWithRules(ctx context.Context, fn func(context.Context, *step) error) error {
	return w.locked(ctx, func(ctx context.Context, s *step) error {
		if s.at.rules == nil {
			return errOutdated
		}
		return fn(ctx, s)
	})
}

// target returns what decisions need to know of the snapshot.
func (at snapshot) target(catalog *ledger.Catalog) *ledger.Target {
	return &ledger.Target{
		Name: at.row.Name, Rules: at.rules, Catalog: catalog, Removed: !at.row.Configured, Replanning: at.row.Replanning,
		Tick: at.row.Tick, Now: at.now, Jitter: jitter(),
	}
}

// locked calls fn with a step under the target's lock, unless the store knows no such
// target. The context that fn gets outlives ctx briefly, so that a shutdown lets a write finish.
func (w *worker) locked(ctx context.Context, fn func(context.Context, *step) error) error {
	lasting, cancel := context.WithTimeout(context.WithoutCancel(ctx), callLimit)
	defer cancel()
	var holding atomic.Bool
	defer context.AfterFunc(ctx, func() {
		if holding.Load() {
			sleep(lasting, drainTime)
		}
		cancel()
	})()
	held, release, err := w.store.Lock(lasting, "target "+w.name)
	if err != nil {
		return err
	}
	defer release()
	holding.Store(true)
	s, err := w.newStep(held)
	if err == nil && s.at.row.Generation != 0 {
		err = fn(held, s)
	}
	if err != nil {
		w.catalog = nil // it may have changes that were not committed
	}
	return err
}

// resume ends the pauses that failures earned, since whoever restarts the bridge
// has probably mended their cause. With all, it retries what merely waits too.
func (w *worker) resume(ctx context.Context, all bool) error {
	states := []ledger.EntryState{ledger.Pending, ledger.Settling}
	if all {
		states = ledger.Unconfirmed
	}
	return w.locked(ctx, func(ctx context.Context, s *step) error {
		return s.commit(ctx, func(tx state.Step) {
			if health := s.at.row.Health; !health.DownSince.IsZero() {
				health.PausedUntil, health.Failures = time.Time{}, 0
				tx.SetHealth(health)
			}
			tx.Retry(all, states...)
		})
	})
}
