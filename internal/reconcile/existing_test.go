package reconcile_test

import (
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/internal/reconcile"
	"github.com/scimbridge/scimbridge/state"
)

var respecting = setup{app: "existing_access: respect"}

// withRole starts a world in which Ann has a role in web by hand, which no sweep has seen.
func withRole(t *testing.T, role string) (w *world, ann string) {
	w = start(t, respecting)
	ann = w.user("ann")
	w.app.set("web", "ann", role)
	return w, ann
}

func (w *world) lend(user, role string, more ...object) string {
	return w.assign(user, "web", role, append(more, w.window(-time.Minute, 4*time.Hour))...)
}

func TestAnExistingRoleIsNotLoweredUntilForced(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, ann := withRole(t, "maintainer")
		w.group("web:developer", ann, w.user("bob"))
		held := w.trouble(state.Held, "before the bridge")
		equal(w, "what is held", held.Have+" "+held.Want, "maintainer developer")
		w.pass()
		w.passWith(respecting, reconcile.Pass{Force: true, Only: []ledger.Restraint{ledger.ByGuard, ledger.ByBrake}})
		w.has("web:ann=maintainer web:bob=developer")
		w.force()
		w.has("web:ann=developer web:bob=developer")
		equal(w, "held afterwards", len(w.pass().Held), 0)
	})
}

func TestAGrantWithAnEndOnlyBorrows(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		for name, end := range map[string]func(w *world, id string){
			"it is revoked": func(w *world, id string) { w.done(w.revoke(id)); w.done(w.revoke(id)) },
			"it ends":       func(w *world, _ string) { w.jump(5 * time.Hour); w.pass() },
		} {
			t.Run(name, func(t *testing.T) {
				w, ann := withRole(t, "guest")
				id := w.lend(ann, "maintainer")
				w.reaches("web:ann=maintainer")
				end(w, id)
				w.has("web:ann=guest")
				equal(w, "her own again", len(w.pass().Unmanaged), 1)
				w.app.set("web", "ann", "developer")
				w.pass()
				w.has("web:ann=developer")
			})
		}
	})
}

func TestWhatComesBackAfterABorrowedRole(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		for name, c := range map[string]struct {
			had       string
			meanwhile func(w *world, ann string)
			left      string
		}{
			"nothing, if she had nothing": {"", func(*world, string) {}, ""},
			"a role above her group's":    {"developer", func(w *world, ann string) { w.group("web:guest", ann) }, "web:ann=developer"},
			"nothing, after a group has adopted it and let her go": {"guest", func(w *world, ann string) {
				group := w.group("web:guest", ann)
				w.pass()
				w.done(w.leave(group, ann))
			}, ""},
			"nothing, if she left and came back": {"guest", func(w *world, ann string) {
				w.done(w.setActive(ann, false))
				w.has("")
				w.setActive(ann, true)
			}, ""},
			"nothing, if she was removed by hand": {"guest", func(w *world, _ string) { w.app.set("web", "ann", "") }, ""},
		} {
			t.Run(name, func(t *testing.T) {
				w, ann := withRole(t, c.had)
				id := w.lend(ann, "maintainer")
				w.reaches("web:ann=maintainer")
				w.until("the answer", func() bool { return len(w.events("target.")) == 1 })
				c.meanwhile(w, ann)
				w.pass()
				w.done(w.revoke(id))
				w.has(c.left)
				w.pass()
				w.has(c.left)
			})
		}
	})
}

func TestAGrantWithAnEndThatWasNeverWrittenTakesNothing(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, ann := withRole(t, "guest")
		w.app.fail("list", errDown)
		w.revoke(w.lend(ann, "maintainer"))
		w.app.on(nil)
		w.pass()
		w.wroteNothing()
	})
}

func TestAForcedLoweringWithAnEndIsGivenBack(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, ann := withRole(t, "maintainer")
		w.pending(w.send("POST", "/RoleAssignments", assignment(ann, "web", "guest", object{"priority": 10}, w.window(-time.Minute, time.Hour))).sync)
		w.force()
		w.has("web:ann=guest")
		w.jump(2 * time.Hour)
		w.pass()
		w.has("web:ann=maintainer")
	})
}

func TestAGrantWithoutAnEndAdopts(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		for _, had := range []string{"guest", "developer", "maintainer"} {
			t.Run(had, func(t *testing.T) {
				w, ann := withRole(t, had)
				group := w.group("web:developer", ann)
				w.pass()
				w.done(w.leave(group, ann))
				w.has("")
			})
		}
	})
}

func TestAHeldRoleOutlastsTheRuleThatWouldHaveLoweredIt(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, ann := withRole(t, "maintainer")
		w.group("web:developer", ann)
		w.pass()
		w.restart(setup{app: respecting.app, rules: []string{staffRule}})
		equal(w, "unmanaged", len(w.pass().Unmanaged), 1)
		w.wroteNothing()
	})
}

func TestALoweringThatIsHeldIsPendingAlsoIfTheAccountWasNotKnown(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, respecting)
		ann := w.stranger("ann")
		w.group("web:guest", w.user("bob"))
		w.pass()
		w.app.add("ann")
		w.app.set("web", "ann", "maintainer")
		w.pass()
		w.pending(w.send("POST", "/RoleAssignments", assignment(ann, "web", "guest", object{"priority": 10})).sync)
		w.has("web:ann=maintainer web:bob=guest")
	})
}

func TestARevocationDoesNotWaitForARoleThatIsHeldElsewhere(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, respecting)
		ann := w.stranger("ann")
		w.group("web:guest", ann, w.user("bob"))
		other := w.group("api:guest", ann)
		w.pass()
		w.app.add("ann")
		w.app.set("web", "ann", "maintainer")
		w.done(w.leave(other, ann))
	})
}

func TestGivingAHeldAssignmentAnEndLowersNothing(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, ann := withRole(t, "maintainer")
		id := w.assign(ann, "web", "developer")
		w.pass()
		w.patch("/RoleAssignments/"+id, "replace", "validity.validTo", w.now().Add(time.Hour).UTC().Format(time.RFC3339))
		w.pass()
		w.jump(2 * time.Hour)
		w.pass()
		w.wroteNothing()
	})
}
