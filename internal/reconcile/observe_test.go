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

	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/internal/reconcile"
)

const withAccounts = "settings: {accounts: true}"

func (w *world) dryRun() inspect.TargetReport {
	w.Helper()
	return w.passWith(w.setup, reconcile.Pass{DryRun: true}).Targets[0]
}

// listed returns changes in their order, each as its effect, resource and account.
func listed(changes []inspect.TargetChange) string {
	var all []string
	for _, c := range changes {
		all = append(all, fmt.Sprintf("%s %s/%s", c.Effect, c.Resource, c.Account))
	}
	return strings.Join(all, ", ")
}

func (w *world) wroteNothing() {
	w.Helper()
	equal(w, "writes", strings.Join(w.app.written(), " "), "")
}

func TestObserveWritesNothingAndItsDryRunIsWhatEnforceDoes(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "mode: observe, " + withAccounts})
		ann, bob, cat, dan := w.user("ann"), w.user("bob"), w.user("cat"), w.user("dan")
		w.app.set("web", "ann", "maintainer")
		w.app.set("web", "bob", "guest")
		w.app.set("web", "dan", "developer")
		w.group("web:developer", ann, bob, cat, dan, w.stranger("eve"))
		w.pass()
		w.pending(w.setActive(dan, false))
		w.pass()
		equal(w, "calls that write", w.app.count("apply"), 0)
		equal(w, "accounts", len(w.app.accounts), 4)
		equal(w, "blocked", w.app.accounts["dan"].blocked, false)
		equal(w, "status says so", w.status().Observed, true)

		dry := w.dryRun()
		equal(w, "the dry run", listed(dry.Changes),
			"block dan/dan, remove web/dan, lower web/ann, raise web/bob, add web/(new account), add web/cat, open (new account)/(new account)")
		equal(w, "its counts", dry.Counts, inspect.Counts{Added: 2, Raised: 1, Lowered: 1, Removed: 1, Blocked: 1})
		w.wroteNothing()

		w.restart(setup{app: withAccounts})
		w.reaches("web:ann=developer web:bob=developer web:cat=developer web:eve=developer")
		w.until("the block", func() bool { return len(w.events("target.block")) == 1 })
	})
}

func TestObserveAnswersByWhatIsThere(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "mode: observe"})
		ann, bob := w.user("ann"), w.user("bob")
		group := w.group("web:developer", ann, bob)
		w.pass()
		w.app.set("web", "ann", "developer") // after the last sweep
		w.pending(w.leave(group, ann))
		w.pending(w.leave(group, ann))
		w.done(w.leave(group, bob))
		equal(w, "still there", len(w.pass().Remaining), 1)

		w.app.set("web", "ann", "")
		w.pass()
		w.done(w.leave(group, ann))
		equal(w, "calls that write", w.app.count("apply"), 0)
	})
}

func TestObserveDoesNotCallALoweringDoneThatHadToWaitForTheAccount(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "mode: observe"})
		w.app.add("ann")
		w.app.set("wiki", "ann", "maintainer")
		w.pass()
		var lowered atomic.Bool
		w.app.on(func(_ context.Context, c call) error {
			if c.op == "accounts" && !lowered.Load() {
				return errors.New("500")
			}
			return nil
		})
		ann := w.stranger("ann")
		w.group("wiki:guest", ann)
		developers := w.group("wiki:developer", ann)
		w.pass()
		lowered.Store(true)
		w.pending(w.leave(developers, ann))
	})
}

func TestARuleThatWasOnlyTriedOutLeavesNoTrace(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "mode: observe, unmanaged_members: remove"})
		ann := w.user("ann")
		w.app.add("old")
		w.app.set("web", "ann", "developer")
		w.app.set("web", "old", "maintainer")
		w.group("web:developer", ann)
		w.pass()
		equal(w, "the dry run", listed(w.dryRun().Changes), "remove web/old")

		w.restart(setup{app: "mode: observe, unmanaged_members: remove", rules: []string{staffRule}})
		w.pass()
		w.restart(setup{app: "unmanaged_members: remove", rules: []string{staffRule}})
		w.pass()
		w.wroteNothing()
	})
}

func TestAProcessThatObservesNeverWritesByAnothersRules(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		observing := setup{app: "mode: observe"}
		w := start(t, observing)
		w.group("staff", w.user("ann"))
		w.restart(setup{})
		w.reaches("wiki:ann=guest")
		w.app.fail("apply", errDown)
		w.app.set("wiki", "ann", "maintainer")
		calls := w.app.count("apply")
		w.contains(strings.Join(w.passWith(observing, reconcile.Pass{}).Targets[0].Errors, ""), "other settings")
		equal(w, "calls that write", w.app.count("apply"), calls)
	})
}

func TestADryRunSaysWhenTheStoreHasNoUsers(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		equal(w, "before", w.passWith(w.setup, reconcile.Pass{DryRun: true}).NoUsers, true)
		w.group("staff", w.stranger("ann"))
		report := w.passWith(w.setup, reconcile.Pass{DryRun: true})
		equal(w, "after", report.NoUsers, false)
		equal(w, "counts", report.Targets[0].Counts, inspect.Counts{WithoutAccount: 1})
	})
}

func TestChangesByHandAreDriftButNotAtTheFirstReading(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := newWorld(t, "")
		w.app.add("old", "new")
		w.app.set("wiki", "old", "guest")
		w.restart(setup{})
		equal(w, "the starting point", len(w.events(ledger.ActionInitial)), 1)
		equal(w, "drift at first", listed(w.pass().Drift), "")
		w.app.set("wiki", "old", "maintainer")
		w.app.set("wiki", "new", "guest")
		equal(w, "drift", listed(w.pass().Drift), "raise wiki/old, add wiki/new")
		w.app.set("wiki", "new", "")
		equal(w, "more drift", listed(w.pass().Drift), "remove wiki/new")
		equal(w, "they are kept", slices.Equal(w.app.all(), []string{"wiki:old=maintainer"}), true)
	})
}

func TestMembersAreTheStartingPointWhenAResourceThatWasReadBeforeBecomesManaged(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		ann := w.user("ann")
		w.app.add("old")
		w.app.set("web", "old", "guest")
		group := w.group("web:guest")
		w.done(w.leave(group, ann)) // sweeps now read web, for this revocation alone
		w.pass()
		w.join(group, ann)
		w.pass()
		equal(w, "the starting point", len(w.events(ledger.ActionInitial)), 1)
		equal(w, "drift", len(w.events(ledger.ActionSeenAdd)), 0)
	})
}

func TestARuleThatIsDeletedWithTheSwitchToEnforceRemovesNoStranger(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "mode: observe, unmanaged_members: remove"})
		ann, eva := w.user("ann"), w.user("eva")
		w.addByHand("web", 2)
		w.app.set("web", "eva", "developer")
		w.group("web:developer", ann, eva)
		w.pass()
		w.pending(w.setActive(eva, false))
		w.restart(setup{app: "unmanaged_members: remove", rules: []string{staffRule}})
		w.pass()
		w.has("web:web-0=guest web:web-1=guest")
	})
}

func TestRemovingAnObservedTargetDoesNotHideItsRevocations(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "mode: observe"})
		ann := w.user("ann")
		w.app.set("wiki", "ann", "guest")
		w.pending(w.leave(w.group("staff", ann), ann))
		w.stop()
		report := w.passWith(setup{other: true, withoutApp: true}, reconcile.Pass{})
		w.contains(fmt.Sprint(report.Targets[len(report.Targets)-1].Errors), "1 removals there are not confirmed")
	})
}

func TestALoanOnlyBorrowsFromSomeoneWhoLeftAndCameBackWhileObserved(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		ann := w.user("ann")
		w.assign(w.user("bob"), "web", "guest") // so that web is managed, and not on trial
		w.app.set("web", "ann", "developer")
		w.pass()
		w.restart(setup{app: "mode: observe, existing_access: respect"})
		w.pending(w.setActive(ann, false))
		w.assign(ann, "web", "maintainer", w.window(-time.Minute, time.Hour))
		w.setActive(ann, true)
		w.pass()
		w.jump(2 * time.Hour)
		w.pass()
		w.restart(setup{app: "existing_access: respect"})
		w.pass()
		w.has("web:ann=developer web:bob=guest")
	})
}
