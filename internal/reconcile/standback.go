package reconcile

import (
	"sync/atomic"
	"time"
)

// A revocation takes several steps and commits, and a leaver's search needs the target's lock too.
// Each would wait behind one more step of grants, so grants stand back for a request that waits.

const (
	// longestStandingBack bounds that pause, so that a slow target or a stream of revocations cannot stall the grants.
	longestStandingBack = 150 * time.Millisecond
	// standingBackPoll is how soon a worker that stands back looks again.
	standingBackPoll = 2 * time.Millisecond
)

// waiters are the requests of this process that wait for the targets.
type waiters struct {
	count  atomic.Int64
	latest atomic.Pointer[time.Time]
}

func (ws *waiters) enter() (leave func()) {
	ws.latest.Store(new(time.Now()))
	ws.count.Add(1)
	return func() { ws.count.Add(-1) }
}

func (ws *waiters) anyRecent() bool {
	return ws.count.Load() > 0 && time.Since(*ws.latest.Load()) < longestStandingBack
}

// standsBack reports whether work that takes nothing away is to be put off for a moment.
func (w *worker) standsBack() bool {
	if w.oneShot || !w.engine.waiters.anyRecent() {
		w.standingBackSince = time.Time{}
		return false
	}
	if w.standingBackSince.IsZero() {
		w.standingBackSince = time.Now()
	}
	if time.Since(w.standingBackSince) < longestStandingBack {
		return true
	}
	w.standingBackSince = time.Time{} // one step is taken, and then it may stand back again
	return false
}
