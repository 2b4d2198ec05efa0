package reconcile_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/state"
)

func TestAnAssignmentThatExpiredWhileItsUserWasInactiveStaysExpired(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		alice := w.user("alice")
		w.assign(alice, "web", "maintainer", w.window(-day, time.Hour))
		w.group("staff", alice)
		w.reaches("web:alice=maintainer wiki:alice=guest")
		w.pass()
		w.done(w.setActive(alice, false))
		w.jump(time.Hour + time.Minute)
		w.pass()

		w.jump(-time.Hour)
		w.setActive(alice, true)
		w.pass()
		w.reaches("wiki:alice=guest")
	})
}

func TestAClockThatStepsBackRestoresNothingAndDelaysNoRevocation(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		alice := w.user("alice")
		w.assign(alice, "web", "maintainer", w.window(-day, time.Hour))
		w.group("api:maintainer", alice)
		outranking := w.window(time.Hour, day)
		outranking["priority"] = 1
		w.assign(alice, "api", "guest", outranking)
		staff := w.group("staff", alice)
		w.reaches("api:alice=maintainer web:alice=maintainer wiki:alice=guest")
		w.jump(time.Hour + time.Minute)
		w.reaches("api:alice=guest wiki:alice=guest")
		w.until("both edges in the log", func() bool { return len(w.events("assignment.status")) == 2 })

		w.jump(-time.Hour)
		w.patch("/Users/"+alice, "replace", "title", "Edited")
		w.done(w.leave(staff, alice))
		w.pass()
		w.has("api:alice=guest")
	})
}

func TestNestedGroupsAreEachMarkedOnce(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		w.stop()
		below := []string{w.user("alice")}
		for layer := range 13 {
			below = []string{w.group(fmt.Sprint("left", layer), below...), w.group(fmt.Sprint("right", layer), below...)}
		}
		w.pass()
		w.assign(below[0], "web", "guest")
		equal(w, "marks", w.status().Unplanned, 1)
		w.pass()
		w.has("web:alice=guest")
	})
}

func TestEveryKindOfGrantThatOutranksWaits(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		post := func(subject, role string, priority int) string {
			return w.send(http.MethodPost, "/RoleAssignments", assignment(subject, "web", role, object{"priority": priority})).sync
		}
		for name, outrank := range map[string]func(user string) string{
			"assignment": func(u string) string { return post(u, "guest", 10) },
			"group's":    func(u string) string { return post(w.group("some", u), "guest", 10) },
			"joining": func(u string) string {
				g := w.group("restricted")
				post(g, "guest", 10)
				return w.join(g, u)
			},
			"ordinary": func(u string) string { return w.join(w.group("web:guest"), u) },
		} {
			user := w.user(name)
			priority := 0
			if name == "ordinary" {
				priority = -1
			}
			w.assign(user, "web", "maintainer", object{"priority": priority})
			w.reaches("web:" + name + "=maintainer")
			equal(w, name, outrank(user), "done")
			w.has("web:" + name + "=guest")
			w.done(w.delete("/Users/" + user))
		}
	})
}

func TestARepeatedRevocationReadsTheTargetAgain(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		id := w.assign(w.user("alice"), "web", "guest")
		w.reaches("web:alice=guest")
		w.done(w.revoke(id))
		w.app.set("web", "alice", "developer")
		w.done(w.revoke(id))
		w.has("")
	})
}

func TestRevokingAnAssignmentThatNeverBeganTakesNothing(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		id := w.assign(w.user("alice"), "web", "guest", w.window(day, 2*day))
		w.app.set("web", "alice", "developer")
		w.done(w.revoke(id))
		w.pass()
		w.has("web:alice=developer")
	})
}

func TestASweepMakesUpForAMarkThatWasLost(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{reconcile: shortWait})
		alice, bob := w.user("alice"), w.user("bob")
		staff := w.group("staff", alice)
		w.pass()
		w.stop()
		w.leave(staff, alice)
		w.join(staff, bob)
		target, err := w.store.ReadTarget(t.Context(), "app")
		w.must(err)
		w.must(w.store.Step(t.Context(), &target, func(s state.Step) {
			s.SetCursor(state.Urgent, 1000)
			s.SetCursor(state.Normal, 1000)
		}))
		w.pass()
		w.has("wiki:bob=guest")
	})
}

func TestARevocationIsPendingWhileTheSearchForTheAccountHasAProblem(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{reconcile: "interval: 10000h, revoke_wait: 1s"})
		w.app.edit(func() { w.app.problem = "too many hits" })
		bob := w.user("bob")
		w.app.set("wiki", "bob", "guest")
		w.pending(w.leave(w.group("staff", bob), bob))
		w.app.edit(func() { w.app.problem = "" })
		w.pass()
		w.has("")
	})
}

func TestALoweringIsPendingWhileSeveralAccountsMatch(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		w.app.add("ann", "twin")
		w.app.edit(func() { w.app.accounts["twin"].name = "ann" })
		w.app.set("web", "ann", "maintainer")
		ann := w.stranger("ann")
		maintainers := w.group("web:maintainer", ann)
		w.group("web:developer", ann)
		w.pass()
		w.pending(w.leave(maintainers, ann))

		w.app.edit(func() { delete(w.app.accounts, "twin") })
		w.done(w.leave(maintainers, ann))
		w.has("web:ann=developer")
	})
}

func TestRepeatingTheRevocationOfADeletedGroupsAssignmentIsNotDone(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{reconcile: shortWait})
		team := w.group("team", w.user("ann"))
		id := w.assign(team, "web", "guest")
		w.pass()
		w.app.fail("", errDown)
		w.pending(w.delete("/Groups/" + team))
		w.until("the removal to be tried", func() bool { return w.status().Failing == 1 })
		w.pending(w.revoke(id))
	})
}

func TestAProtectedMemberWhoIsRemovedByHandIsSeenGoneInAResourceThatHadNoGrant(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "protect: [ann]"})
		ann := w.user("ann")
		w.app.set("web", "ann", "guest")
		w.pending(w.leave(w.group("web:guest"), ann))
		w.app.set("web", "ann", "")
		equal(w, "still there", len(w.pass().Remaining), 0)
	})
}

func TestWhoeverARenameDropsLosesOnlyWhatTheOldNameGave(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		ann, bob := w.user("ann"), w.user("bob")
		group := w.group("web:guest", ann, bob)
		w.app.set("api", "bob", "developer")
		w.pass()
		w.done(w.send("PUT", "/Groups/"+group, resource("Group", object{"displayName": "api:guest", "members": values(ann)})).sync)
		w.pass()
		w.has("api:ann=guest api:bob=developer")
	})
}
