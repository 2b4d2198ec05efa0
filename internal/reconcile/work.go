package reconcile

import (
	"context"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

const (
	// stepTime is how long a step goes on starting calls, and turnTime how long a
	// worker keeps the lock. A revocation waits at most for the step under way.
	stepTime = 50 * time.Millisecond
	turnTime = 100 * time.Millisecond
	// planningTurns is how many steps plan grants for each that sends them. The further
	// planning is ahead, the more members of one resource a call to the target carries.
	planningTurns = 20
)

// work takes steps for a while, and returns when it should next be called: now
// if there may be more, else later or never.
func (w *worker) work(ctx context.Context) (next time.Time, err error) {
	at, err := w.look(ctx)
	if err != nil || len(w.readyTasks(at, w.letsPileUp(at))) == 0 {
		return nextDue(at), err
	}
	next = at.now
	err = w.locked(ctx, func(held context.Context, s *step) (err error) {
		for began := time.Now(); time.Since(began) < turnTime && ctx.Err() == nil; {
			tasks := w.readyTasks(s.at, w.letsPileUp(s.at))
			if len(tasks) == 0 {
				next = nextDue(s.at)
				w.lastPreview = preview{} // it may be large
				return nil
			}
			if len(w.revocationTasks(s.at)) == 0 && w.standsBack() {
				next = s.at.now.Add(standingBackPoll)
				return nil
			}
			w.rota++
			if err := tasks[w.rota%len(tasks)](s, held); err != nil {
				return err
			}
			if s, err = w.newStep(held); err != nil {
				return err
			}
		}
		return nil
	})
	return next, err
}

// task is a kind of step.
type task func(*step, context.Context) error

// option is a task, and whether there is anything for it to do.
type option struct {
	ready bool
	task  task
}

// readyTasks returns the most pressing task, or several that are to take turns. This order
// is what lets revocations overtake grants, and keeps a grant from following its own revocation.
func (w *worker) readyTasks(at snapshot, pilingUp bool) []task {
	if at.rules == nil {
		return nil
	}
	if revocations := w.revocationTasks(at); len(revocations) > 0 {
		return revocations[:1]
	}
	row := at.row
	const normal = state.Queue(ledger.Normal)
	tasks := ready(w.applying(at, state.MassRetries), w.blocking(at, state.MassRetries))
	if row.Replanning {
		return append(tasks, (*step).replan)
	}
	unplanned := !row.Marks[ledger.Normal].IsZero()
	if unplanned && !pilingUp {
		tasks = append(tasks, slices.Repeat([]task{(*step).planBacklog}, planningTurns)...)
	}
	if !row.UnmarkedRevocations {
		tasks = append(tasks, ready(w.applying(at, normal), w.applying(at, state.NormalRetries), w.blocking(at, normal), w.blocking(at, state.NormalRetries))...)
	}
	allPlanned := !unplanned && !row.Unmarked
	// New rules may also bring unmanaged members to remove, whom only a sweep finds.
	allRead := !at.rules.Settings.RemoveUnmanaged || !row.Swept.IsZero()
	if row.Proposed && allPlanned && allRead && row.Configured && !at.rules.Settings.Observe {
		tasks = append(tasks, (*step).judge)
	}
	return tasks
}

// revocationTasks returns the first tries at taking access away that are ready, most pressing first.
func (w *worker) revocationTasks(at snapshot) []task {
	const urgent, mass = state.Queue(ledger.Urgent), state.Queue(ledger.Mass)
	return ready(planning(at, ledger.Urgent), w.applying(at, urgent), w.blocking(at, urgent), w.applying(at, mass), planning(at, ledger.Mass), w.blocking(at, mass))
}

func planning(at snapshot, lane ledger.Lane) option {
	return option{!at.row.Marks[lane].IsZero(), func(s *step, ctx context.Context) error { return s.planMarks(ctx, lane) }}
}

func (w *worker) applying(at snapshot, q state.Queue) option {
	return option{w.isDue(at, q, at.row.EntriesDue[q]), func(s *step, ctx context.Context) error { return s.apply(ctx, q) }}
}

func (w *worker) blocking(at snapshot, q state.Queue) option {
	return option{w.isDue(at, q, at.row.BlocksDue[q]), func(s *step, ctx context.Context) error { return s.tendBlocks(ctx, q) }}
}

func (w *worker) hasWork(at snapshot) bool { return len(w.readyTasks(at, false)) > 0 }

func ready(options ...option) (tasks []task) {
	for _, o := range options {
		if o.ready {
			tasks = append(tasks, o.task)
		}
	}
	return tasks
}

// isDue reports whether the target may be told of a queue whose first item is due at the given time.
func (w *worker) isDue(at snapshot, q state.Queue, first time.Time) bool {
	return at.callable && !w.planOnly && !first.IsZero() && !first.After(w.dueBy(at, q))
}

// dueBy is the latest due time of the work that a queue is to hand out now.
func (w *worker) dueBy(at snapshot, q state.Queue) time.Time {
	isRetries := q == state.MassRetries || q == state.NormalRetries
	if isRetries && w.oneShot {
		return w.retriesDueBy(at.now)
	}
	return at.now
}

// retriesDueBy is the latest due time of the retries that a one-shot makes. If the clock has
// stepped back since it began, what it puts off would otherwise be due again at once, for ever.
func (w *worker) retriesDueBy(now time.Time) time.Time { return earlier(w.retryUntil, now) }

// nextDue is when a step next falls due, or zero.
func nextDue(at snapshot) time.Time {
	times := slices.Concat(at.row.EntriesDue[:], at.row.BlocksDue[:], []time.Time{at.row.PausedUntil})
	if at.rules != nil && !at.row.Marks[ledger.Normal].IsZero() {
		times = append(times, at.now.Add(state.Lull)) // they are piling up
	}
	return earliestAfter(at.now, times)
}

func earliestAfter(now time.Time, times []time.Time) (earliest time.Time) {
	for _, t := range times {
		if t.After(now) && (earliest.IsZero() || t.Before(earliest)) {
			earliest = t
		}
	}
	return earliest
}
