package reconcile

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/sourcegraph/conc/iter"

	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/internal/ledger"
)

// Pass says what one pass of reconciliation is to do.
type Pass struct {
	// Target limits the pass to one target.
	Target string
	// DryRun changes neither the store nor any target.
	DryRun bool
	// Force releases what is held, in the name of Operator. Only narrows that down to some restraints.
	Force    bool
	Only     []ledger.Restraint
	Operator string
	// Progress, if set, is told how far each target is. Calls may be concurrent.
	Progress func(target, phase string, done, total int)
}

// Once does all that is due, retries all that waits, sweeps, and repairs what the
// sweep found. It is safe beside a daemon, whose changes meanwhile it reports too.
func (e *Engine) Once(ctx context.Context, p Pass) (*inspect.PassReport, error) {
	workers := e.workers
	if p.Target != "" {
		w, err := e.worker(p.Target)
		if err != nil {
			return nil, err
		}
		workers = []*worker{w}
	}
	if p.Progress == nil {
		p.Progress = func(string, string, int, int) {}
	}
	newest, yields, err := e.yields(ctx)
	if err == nil && !yields && !p.DryRun {
		err = e.checkDaemonCanFollow(ctx, newest)
	}
	switch {
	case err != nil:
		return nil, err
	case p.DryRun:
		return e.rehearse(ctx, p, workers, newest, yields)
	}
	return e.pass(ctx, p, workers, yields)
}

// worker returns the worker of a configured target.
func (e *Engine) worker(name string) (*worker, error) {
	if i := slices.IndexFunc(e.workers, func(w *worker) bool { return w.name == name }); i >= 0 {
		return e.workers[i], nil
	}
	return nil, fmt.Errorf("there is no target %q; the configuration has: %s", name, strings.Join(slices.Sorted(maps.Keys(e.config.Targets)), ", "))
}

const noticeOfYielding = "the rules in this configuration have been replaced by those of a running daemon, which were used instead"

func (e *Engine) pass(ctx context.Context, p Pass, workers []*worker, yields bool) (*inspect.PassReport, error) {
	report := &inspect.PassReport{DryRun: p.DryRun}
	since, err := e.store.LastEvent(ctx)
	if yields {
		report.Notice = noticeOfYielding
	} else if err == nil {
		_, err = e.publish(ctx)
	}
	if err == nil {
		err = e.catchUp(ctx)
	}
	if err == nil {
		err = e.releaseBrake(ctx, p)
	}
	if err != nil {
		return nil, err
	}
	report.Targets = iter.Mapper[*worker, inspect.TargetReport]{MaxGoroutines: len(workers)}.Map(workers, func(shared **worker) inspect.TargetReport {
		// A pass has settings of its own, and the engine may be running as a daemon too.
		w := newWorker(e, (*shared).name, (*shared).driver)
		return inspect.TargetReport{Name: w.name, Errors: w.once(ctx, p)}
	})
	if p.Target == "" {
		err = e.planRemoved(ctx, p, report)
	}
	return report, errors.Join(ctx.Err(), err, inspect.New(e.store).FillIn(ctx, report, since))
}

// planRemoved plans the targets that the configuration no longer has, and adds to the
// report those where revoked access is still there.
func (e *Engine) planRemoved(ctx context.Context, p Pass, report *inspect.PassReport) error {
	planners, err := e.planners(ctx)
	if err != nil || len(planners) == 0 {
		return err
	}
	for _, w := range planners {
		if err := w.drain(ctx, p); err != nil {
			return err
		}
	}
	targets, err := inspect.New(e.store).Status(ctx)
	for _, t := range targets {
		if open := t.Removals + t.Remaining + t.WithheldRevocations; t.Condition == inspect.Removed && open > 0 {
			problem := fmt.Sprintf("the configuration no longer has this target, and %d removals there are not confirmed; put it back, or run: scimbridge forget %s", open, t.Name)
			report.Targets = append(report.Targets, inspect.TargetReport{Name: t.Name, Errors: []string{problem}})
		}
	}
	return err
}

// catchUp does the work that time and large groups have left.
func (e *Engine) catchUp(ctx context.Context) error {
	for {
		next, err := e.store.Advance(ctx)
		if err != nil || !e.isNow(next) {
			return err
		}
	}
}

// isNow reports whether a step that returned next has more to do at once.
func (e *Engine) isNow(next time.Time) bool { return !next.IsZero() && !next.After(e.store.Now()) }

// once returns what went wrong.
func (w *worker) once(ctx context.Context, p Pass) (problems []string) {
	s := &sweep{worker: w, thorough: true, progress: func(done, total int) { p.Progress(w.name, "reading", done, total) }}
	err := w.sweepAndRepair(ctx, p, s)
	for _, failure := range append(s.failures, err) {
		if failure != nil {
			problems = append(problems, failure.Error())
		}
	}
	return problems
}

func (w *worker) sweepAndRepair(ctx context.Context, p Pass, s *sweep) error {
	_ = w.describe(ctx) // needed even during a pause; connect tries again, and records a failure
	if err := w.resume(ctx, true); err != nil {
		return err
	}
	if err := w.connect(ctx); err != nil {
		return err
	}
	if err := w.refreshOffers(ctx); err != nil {
		defer func() { s.failures = append(s.failures, err) }() // after the sweep has counted its own
	}
	// A dry run reads the target before it says what it would change.
	w.planOnly = p.DryRun
	if err := w.drainOrSayWhy(ctx, p); err != nil {
		return err
	}
	if err := s.run(ctx); err != nil {
		return err
	}
	w.planOnly = false
	if err := w.drainOrSayWhy(ctx, p); err != nil || !p.Force {
		return err
	}
	if err := w.force(ctx, p); err != nil {
		return err
	}
	return w.drainOrSayWhy(ctx, p)
}

// drainOrSayWhy is drain, and fails if the target then cannot be called.
func (w *worker) drainOrSayWhy(ctx context.Context, p Pass) error {
	if err := w.drain(ctx, p); err != nil {
		return err
	}
	at, err := w.look(ctx)
	switch {
	case err != nil:
		return err
	case at.outdated:
		return errOutdated
	case !at.callable:
		return fmt.Errorf("the target is unavailable: %s", at.row.Note)
	}
	return nil
}

// drain works until nothing is due. It waits out rate limits, for as long as
// the waits are followed by progress, and does not wait for what has failed.
func (w *worker) drain(ctx context.Context, p Pass) error {
	// A connector may walk a large tree for one search, with a short pause after each part.
	const mostWaits, mostSearchWaits = 3, 100
	meter := progressMeter{worker: w, report: p.Progress, start: w.answered}
	w.oneShot, w.retryUntil = true, w.store.Now()
	var waits, searchWaits int
	for answered := w.answered; waits < mostWaits && searchWaits < mostSearchWaits; {
		busy, err := w.takeTurn(ctx)
		if err != nil {
			return err
		}
		meter.update(ctx)
		if busy {
			continue
		}
		at, err := w.look(ctx)
		if err != nil || !at.row.DownSince.IsZero() || at.outdated {
			return err
		}
		if w.answered != answered {
			waits = 0
			searchWaits = 0
			answered = w.answered
		}
		pause := max(at.row.PausedUntil.Sub(at.now), w.throttledUntil.Sub(at.now))
		switch {
		case pause > 0:
			waits++
		case w.searchPausedUntil.After(at.now):
			pause = w.searchPausedUntil.Sub(at.now)
			searchWaits++
		case !w.hasWork(at):
			return nil
		}
		if !sleep(ctx, min(pause, ledger.MaxPause)) {
			return ctx.Err()
		}
	}
	return nil
}

// takeTurn does in one goroutine what a daemon's loops do side by side, and reports whether there may be more.
func (w *worker) takeTurn(ctx context.Context) (busy bool, err error) {
	if err := w.engine.catchUp(ctx); err != nil {
		return false, err
	}
	next, err := w.work(ctx)
	if err != nil || w.engine.isNow(next) {
		return true, err
	}
	next, err = w.search(ctx)
	return w.engine.isNow(next), err
}

// progressMeter tells a progress bar how many of the changes have been made.
type progressMeter struct {
	worker       *worker
	report       func(target, phase string, done, total int)
	start, total int
	counted      time.Time
}

func (m *progressMeter) update(ctx context.Context) {
	w := m.worker
	done := w.answered - m.start
	if time.Since(m.counted) > time.Second {
		m.counted, m.total = time.Now(), done
		targets, _ := inspect.New(w.store).Status(ctx) // a failure only makes the bar wrong
		for _, t := range targets {
			if t.Name == w.name {
				m.total += int(t.Unplanned + t.Grants + t.Removals - t.Failing)
			}
		}
	}
	m.report(w.name, "applying", done, max(m.total, done))
}
