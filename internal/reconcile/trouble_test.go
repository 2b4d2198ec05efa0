package reconcile_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/internal/reconcile"
	"github.com/scimbridge/scimbridge/state"
)

func TestOneTargetsTroubleIsItsOwn(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{other: true, reconcile: shortWait})
		_, release := w.other.hold(func(call) bool { return true })
		defer release()
		alice := w.user("alice")
		g := w.group("staff", alice)
		w.reaches("wiki:alice=guest")
		w.pending(w.leave(g, alice))
		w.reaches("")
	})
}

func TestOneBadGrantDoesNotBlockTheRest(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		w.app.edit(func() { w.app.refused["alice"] = true })
		alice, bob := w.user("alice"), w.user("bob")
		w.group("missing:guest", bob)
		w.group("staff", alice, bob, w.stranger("carol"))
		w.reaches("wiki:bob=guest")
		report := w.pass()
		equal(w, "failed", len(report.Failed), 1)
		equal(w, "waiting", len(report.Waiting), 2)
	})
}

func TestRetriesBackOffWithJitterForEverAndShowInStatus(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{reconcile: shortWait})
		alice := w.user("alice")
		id := w.assign(alice, "web", "guest")
		w.reaches("web:alice=guest")
		w.app.edit(func() { w.app.refused["alice"] = true })
		w.pending(w.revoke(id))
		w.stop()
		pauses := map[time.Duration]bool{}
		for range 14 {
			w.pass()
			if a := w.trouble(state.Pending, "alice is refused"); a.Attempts > 8 {
				pause := a.NextTry.Sub(w.now())
				if pauses[pause.Round(time.Second)] = true; pause < 20*time.Second || pause > time.Minute {
					t.Fatalf("after %d tries the pause is %v", a.Attempts, pause)
				}
			}
		}
		if len(pauses) < 2 {
			t.Errorf("the pauses do not vary: %v", pauses)
		}
		equal(w, "failing", w.status().Failing, 1)
		w.app.edit(func() { clear(w.app.refused) })
		nextTry := w.trouble(state.Pending, "alice is refused").NextTry
		w.restart(w.setup)
		w.until("the retry", func() bool { return w.status().Failing == 0 })
		w.has("")
		equal(w, "the restart waited out the pause", w.events("target.revoke")[0].Time.After(nextTry), false)
	})
}

func TestRateLimitPausesTheWholeTarget(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		alice := w.user("alice")
		id := w.assign(alice, "web", "guest")
		w.reaches("web:alice=guest")
		w.app.fail("apply", &connectors.Error{Kind: connectors.RateLimited, RetryAfter: time.Hour, Err: errors.New("429")})
		w.pending(w.revoke(id))
		equal(w, "condition", w.status().Condition, inspect.Paused)
		w.app.on(nil)
		calls := w.app.count("apply")
		w.pending(w.revoke(id))
		equal(w, "calls during the pause", w.app.count("apply"), calls)
		w.jump(time.Hour)
		w.reaches("")
	})
}

func TestThrottledListingDoesNotPauseChanges(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		id := w.assign(w.user("alice"), "web", "guest")
		w.reaches("web:alice=guest")
		w.app.fail("list", &connectors.Error{Kind: connectors.Throttled, RetryAfter: time.Hour, Err: errors.New("429")})
		listings := w.app.count("list")
		w.jump(20000 * time.Hour)
		w.until("a sweep", func() bool { return w.app.count("list") > listings })
		w.done(w.revoke(id))
	})
}

func TestThrottledResourceDoesNotPauseTheOthers(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		alice := w.user("alice")
		w.app.on(func(_ context.Context, c call) error {
			if c.op == "apply" && c.resource == "busy" {
				return &connectors.Error{Kind: connectors.Throttled, RetryAfter: time.Hour, Err: errors.New("429")}
			}
			return nil
		})
		w.assign(alice, "busy", "guest")
		w.until("the first try", func() bool { return w.app.count("apply") > 0 })
		w.assign(alice, "web", "guest")
		w.reaches("web:alice=guest")
		w.app.on(nil)
		w.jump(time.Hour)
		w.reaches("busy:alice=guest web:alice=guest")
	})
}

func TestConnectorThatStartsLateCatchesUp(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := newWorld(t, "")
		w.app.fail("describe", errDown)
		w.daemon = w.launch(setup{})
		alice := w.user("alice")
		w.assign(alice, "web", "guest")
		w.pending(w.revoke(w.assign(alice, "api", "guest")))
		w.app.on(nil)
		w.reaches("web:alice=guest")
		w.pass()
		equal(w, "writes", strings.Join(slices.Sorted(slices.Values(w.app.written())), " "), "api:alice= web:alice=guest")
	})
}

func TestAHangingTargetDoesNotHoldUpARevocationElsewhere(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{other: true})
		hanging, release := w.other.hold(call.grants)
		defer release()
		alice := w.user("alice")
		w.group("staff", alice)
		w.await(hanging)
		id := w.assign(alice, "web", "guest")
		w.reaches("web:alice=guest wiki:alice=guest")
		w.done(w.revoke(id))
		w.has("wiki:alice=guest")
	})
}

func TestAOneShotWithOtherTargetsLeavesARunningDaemonAlone(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		id := w.assign(w.user("alice"), "web", "guest")
		w.reaches("web:alice=guest")
		engine, _ := w.newEngine(w.commands, setup{app: `users: {userName: "{email}"}`})
		_, err := engine.Once(w.Context(), reconcile.Pass{})
		w.contains(fmt.Sprint(err), "reload it first")
		w.done(w.revoke(id))
	})
}

func TestRemovalsThatKeepFailingStarveNothing(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{reconcile: shortWait})
		users := w.users(110)
		old, big := w.group("old:guest", users...), w.group("big:guest", users...)
		w.reachesCount(220)
		// Each failure takes so long that the first are due again before the last are tried.
		w.app.on(func(_ context.Context, c call) error {
			if c.op == "apply" && c.resource == "old" {
				w.jump(time.Minute)
				return connectors.Errorf(connectors.NotFound, "no such project")
			}
			return nil
		})
		w.pending(w.delete("/Groups/" + old))
		w.delete("/Groups/" + big)
		w.assign(users[0], "web", "guest")
		w.reachesCount(111)
		w.stop()
		equal(w, "failed in one pass", len(w.pass().Failed), 110)
	})
}

func TestAChangeThatFailsWholeCallsIsSoonSentAlone(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		users := w.users(4)
		w.stop()
		w.group("staff", users...)
		var poison string
		w.app.on(func(_ context.Context, c call) error {
			if c.op == "apply" && poison == "" {
				poison = c.changes[0].Account.ID
			}
			if slices.ContainsFunc(c.changes, func(change connectors.Change) bool { return change.Account.ID == poison }) {
				return errors.New("no")
			}
			return nil
		})
		w.pass()
		equal(w, "failed", len(w.pass().Failed), 1)
		w.reachesCount(3)
	})
}

func TestAPassEndsThoughTheClockStepsBackDuringIt(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		alice := w.user("alice")
		w.pass()
		w.stop()
		w.group("staff", alice, w.stranger("nobody"))
		var searches atomic.Int64
		w.app.on(func(_ context.Context, c call) error {
			switch {
			case c.op == "apply":
				w.jump(-2 * time.Hour)
			case c.op == "accounts" && searches.Add(1) == 20:
				w.jump(4 * time.Hour) // so that a pass that goes round and round ends
			}
			return nil
		})
		w.pass()
		equal(w, "few searches", searches.Load() < 20, true)
	})
}
