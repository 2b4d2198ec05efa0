package reconcile

import (
	"context"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// lateAfter is how long a request gives a target to plan before it looks for itself.
const lateAfter = 100 * time.Millisecond

// Await reports whether every target has confirmed that the access which a write
// took away is gone. It waits up to revoke_wait, and neither for a target that
// is down nor for a busy one that has nothing to remove.
func (e *Engine) Await(ctx context.Context, r state.Receipt) bool {
	defer e.waiters.enter()()
	deadline, lateness := time.NewTimer(e.config.Reconcile.RevokeWait), time.NewTimer(lateAfter)
	defer deadline.Stop()
	defer lateness.Stop()
	giveUp := e.store.Now().Add(e.config.Reconcile.RevokeWait)
	unconcerned := map[string]bool{}
	for late := false; ; {
		changed := e.store.Changed()
		targets, err := e.store.Progress(ctx, r)
		if err != nil {
			return false
		}
		done, worthWaiting := true, false
		for _, t := range targets {
			if late && !t.Planned && e.losesNoAccess(ctx, t.Target, r) {
				unconcerned[t.Target] = true
			}
			if !unconcerned[t.Target] {
				done = done && !t.Working && !t.Stuck
				hopeless := t.Stuck && e.policy.Targets[t.Target].Observe
				worthWaiting = worthWaiting || (mayFinishBy(t, giveUp) && !hopeless)
			}
		}
		if !worthWaiting {
			return !e.isBraked(ctx, r) && done
		}
		select {
		case <-changed:
			late = false
		case <-lateness.C:
			late = true
		case <-deadline.C:
			return false
		case <-ctx.Done():
			return false
		}
	}
}

// isBraked reports whether the brake holds some of a write, or may.
func (e *Engine) isBraked(ctx context.Context, r state.Receipt) bool {
	held, err := e.store.Braked(ctx, r)
	if held {
		e.log.Error("the brake holds a removal, as this client has taken access from too many people; see status, and let it through with reconcile --force --only brake")
	}
	return held || err != nil
}

// mayFinishBy reports whether a target has work left, and may get it done in time.
func mayFinishBy(t state.Progress, giveUp time.Time) bool {
	outOfReach := t.Removed || !t.DownSince.IsZero() || t.PausedUntil.After(giveUp)
	// A target that is out of reach can still plan, and may find that it has nothing to remove.
	mayPlan := !t.Planned && t.Described
	return t.Working && (!outOfReach || mayPlan)
}

// losesNoAccess plans a receipt's users for a target without committing, and reports whether
// that takes nothing away. Whatever a step under way queues for them is planned again before
// it is sent, since their marks come first.
func (e *Engine) losesNoAccess(ctx context.Context, name string, r state.Receipt) bool {
	at, err := newWorker(e, name, &driver{}).look(ctx)
	if err != nil || at.rules == nil || len(r.Users()) == 0 {
		return false
	}
	var target *ledger.Target
	var people []*ledger.Person
	var requests map[string][]ledger.Request
	l := e.store.Ledger(name)
	err = l.Read(ctx, func() {
		target = at.target(l.Catalog())
		people = l.Load(&at.row, target, r.Users())
		requests = l.RequestsOf(r)
	})
	if err != nil || requests == nil {
		return false
	}
	e.fillInValues(people, at.rules)
	for _, p := range people {
		p.Requests = requests[p.ID]
	}
	return !slices.ContainsFunc(target.Stamps(people), r.Awaits)
}
