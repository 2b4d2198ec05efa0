package reconcile_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/internal/reconcile"
	"github.com/scimbridge/scimbridge/state"
)

// crowd is more removals than always pass the guard.
const crowd = 12

var withoutStaff = setup{rules: []string{assignmentRule, groupRule}}

// holds checks that n removals are held and nothing was written.
func (w *world) holds(n int, reason string) {
	w.Helper()
	held := w.pass().Held
	equal(w, "writes", strings.Join(w.app.written(), " "), "")
	equal(w, "held", len(held), n)
	equal(w, "held in status", w.status().Held, int64(n))
	w.contains(held[0].Note, reason)
}

func (w *world) staff(n int) (group string, users []string) {
	users = w.users(n)
	group = w.group("staff", users...)
	w.pass()
	w.app.written()
	return group, users
}

func TestGuardHoldsARemovedRuleUntilForced(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		w.staff(crowd)
		w.restart(withoutStaff)
		w.holds(crowd, "12 of 12 members")
		w.restart(withoutStaff)
		dry := w.passWith(withoutStaff, reconcile.Pass{DryRun: true, Force: true})
		equal(w, "a forced dry run's changes", len(dry.Targets[0].Changes), crowd)
		w.holds(crowd, "max_removals")
		w.force()
		w.has("")
		w.contains(w.events("guard.force")[0].Reason, "admin released 12")
	})
}

func TestGuardLetsThroughAFewRemovalsOrASmallShare(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		for name, c := range map[string]struct{ staff, others, left int }{
			"ten of ten":          {10, 0, 0},
			"eleven of eleven":    {11, 0, 11},
			"a quarter":           {11, 3, 33},
			"more than a quarter": {11, 2, 33},
		} {
			t.Run(name, func(t *testing.T) {
				w := start(t, setup{})
				_, users := w.staff(c.staff)
				for i := range c.others {
					w.group(fmt.Sprintf("p%d:guest", i), users...)
				}
				w.pass()
				w.restart(withoutStaff)
				w.pass()
				equal(w, "members", len(w.app.all()), c.left)
			})
		}
	})
}

func TestGuardCountsAcrossManySmallResources(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		for i, user := range w.users(crowd) {
			w.group(fmt.Sprintf("p%d:guest", i), user)
		}
		w.pass()
		w.app.written()
		w.restart(setup{rules: []string{staffRule}})
		w.holds(crowd, "max_removals")
	})
}

func TestGuardHoldsASweepsRemovalsAcrossManySmallResources(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "unmanaged_members: remove"})
		alice := w.user("alice")
		for i := range crowd {
			w.group(fmt.Sprintf("p%d:guest", i), alice)
		}
		w.pass()
		w.app.written()
		w.app.add("guest")
		for i := range crowd {
			w.app.set(fmt.Sprint("p", i), "guest", "guest")
		}
		w.holds(crowd, "12 of 24 members")
		w.restart(setup{})
		equal(w, "unmanaged once they are to be kept", len(w.pass().Unmanaged), crowd)
	})
}

func TestGuardHoldsAnyRemovalWhileTheStoreIsEmpty(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "unmanaged_members: remove"})
		w.app.add("alice")
		w.app.set("wiki", "alice", "guest")
		w.holds(1, "the store has no users")
		w.group("staff", w.stranger("alice"))
		equal(w, "held once the identity provider has caught up", len(w.pass().Held), 0)
		w.has("wiki:alice=guest")
	})
}

func TestGuardHoldsARoleRemovedFromTheTarget(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		w.staff(crowd)
		w.restart(setup{app: "settings: {roles: developer maintainer}"})
		w.holds(crowd, "max_removals")
	})
}

func TestAChangedUserTemplateThatFindsOtherAccountsMovesNothing(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		w.staff(crowd)
		for i := range crowd {
			w.app.add(fmt.Sprintf("nick%03d", i))
		}
		w.restart(setup{app: `users: {name: "{nickName}"}`})
		w.force()
		equal(w, "conflicts", w.status().Conflicts, crowd)
		w.wroteNothing()
	})
}

func TestChangedUserTemplateThatFindsTheSameAccountsWritesNothing(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		w.staff(3)
		for _, template := range []string{"{userName.local}", "{title}"} { // nobody has a title
			w.restart(setup{app: `users: {name: "` + template + `"}`})
			w.pass()
			equal(w, "writes", len(w.app.written()), 0)
		}
	})
}

func TestGuardNeverHoldsWhatWasRevokedOrExpired(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		group, users := w.staff(crowd)
		w.assign(group, "web", "guest", w.window(-day, day))
		w.reachesCount(2 * crowd)
		w.jump(2 * day)
		w.reachesCount(crowd)
		for _, user := range users { // down to an empty store
			w.done(w.delete("/Users/" + user))
		}
		w.has("")
		equal(w, "holds", len(w.events("guard.")), 0)
	})
}

func TestRevocationAndExpiryPassWhileTheSameAccessIsHeld(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		group, users := w.staff(crowd)
		w.assign(users[0], "web", "guest", w.window(-day, day))
		w.pass()
		w.app.written()
		w.restart(setup{rules: []string{groupRule}})
		w.holds(crowd+1, "max_removals")
		w.done(w.leave(group, users[1]))
		w.done(w.setActive(users[2], false))
		w.jump(2 * day)
		w.reachesCount(crowd - 2)
		equal(w, "writes", strings.Join(w.app.written(), " "), "wiki:user001= wiki:user002= web:user000=")
		w.holds(crowd-2, "max_removals")
	})
}

func TestRevocationDuringDowntimeIsNotHeldWithAChangeOfRules(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{reconcile: shortWait})
		group, users := w.staff(crowd + 2)
		strong := w.assign(users[1], "wiki", "maintainer")
		w.pass()
		w.app.fail("", errDown)
		w.pending(w.revoke(strong)) // a lowering, planned and not made
		w.until("the lowering to be tried", func() bool { return w.status().Failing == 1 })
		w.stop()
		w.pending(w.leave(group, users[0])) // a removal, not even planned
		w.app.on(nil)
		w.app.edit(func() { w.app.refused["user001"] = true })
		w.restart(setup{rules: []string{groupRule}})
		w.pass()
		w.app.edit(func() { clear(w.app.refused) })
		equal(w, "held", len(w.pass().Held), crowd)
		equal(w, "members", len(w.app.all()), crowd)
	})
}

func TestRollbackTakesBackHeldRemovalsWithoutAWrite(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		w.staff(crowd)
		w.restart(withoutStaff)
		w.holds(crowd, "max_removals")
		w.restart(setup{})
		equal(w, "held", len(w.pass().Held), 0)
		equal(w, "writes", len(w.app.written()), 0)
	})
}

func TestChangedRuleChangesRolesInPlace(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		w.staff(1)
		// The role is new to the target too, and the description of it comes after the rule.
		next := setup{app: "settings: {roles: visitor}", rules: []string{strings.Replace(staffRule, "guest", "visitor", 1)}}
		_, release := w.app.hold(func(c call) bool { return c.op == "describe" })
		w.launch(next)
		w.until("the new rules to be planned", func() bool { s := w.status(); return !s.Replanning && s.Removals == 1 })
		release()
		w.reaches("wiki:user000=visitor")
		equal(w, "writes", strings.Join(w.app.written(), " "), "wiki:user000=visitor")
	})
}

func TestOldReplicaFollowsNewRulesUntilTheirLastDaemonStops(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		group, _ := w.staff(1)
		next := w.launch(setup{rules: []string{strings.Replace(staffRule, "guest", "developer", 1)}})
		w.reaches("wiki:user000=developer")
		w.restart(setup{})
		w.contains(w.passWith(setup{}, reconcile.Pass{}).Notice, "replaced")
		w.join(group, w.user("alice"))
		w.reaches("wiki:alice=developer wiki:user000=developer")
		equal(w, "writes", len(w.app.written()), 2)
		next.stop()
		w.reaches("wiki:alice=guest wiki:user000=guest")
	})
}

func TestProcessWithOtherTargetSettingsMakesNoChanges(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		w.launch(setup{app: `users: {name: "{nickName}"}`})
		w.contains(strings.Join(w.pass().Errors, ""), "other settings for this target")
	})
}

func TestRemovedTargetKeepsItsAccessUntilItReturnsOrIsForgotten(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{other: true})
		group, users := w.staff(2)
		_, err := w.forget("other", "", "")
		w.contains(fmt.Sprint(err), "still configured")
		w.restart(setup{})
		w.pending(w.leave(group, users[0]))
		w.contains(w.passWith(w.setup, reconcile.Pass{}).Targets[1].Errors[0], "1 removals there are not confirmed")
		w.done(w.revoke(w.assign(users[1], "web", "guest"))) // which gave nothing there
		equal(w, "condition", w.statuses()[1].Condition, inspect.Removed)
		equal(w, "members", len(w.other.all()), 2)

		w.restart(setup{other: true})
		w.pass()
		equal(w, "members", w.other.String(), "all:user001=guest")

		w.restart(setup{})
		dropped, err := w.forget("other", "", "")
		w.must(err)
		equal(w, "dropped", dropped, 2)
		equal(w, "targets", len(w.statuses()), 1)
		equal(w, "members", w.other.String(), "all:user001=guest")
	})
}

func TestGuardIsNotDilutedByNewGrantsOrUnmanagedMembers(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		w.staff(crowd)
		for i := range 10 * crowd {
			w.app.add(fmt.Sprint("stranger", i))
			w.app.set("wiki", fmt.Sprint("stranger", i), "guest")
		}
		w.pass()
		var elsewhere setup
		for i := range 5 {
			elsewhere.rules = append(elsewhere.rules, fmt.Sprintf("{group: staff, grant: {target: app, project: p%d, role: guest}}", i))
		}
		for _, dry := range []bool{true, false} {
			equal(w, "held", len(w.passWith(elsewhere, reconcile.Pass{DryRun: dry}).Targets[0].Held), crowd)
		}
	})
}

func TestAFailingSearchForSomeoneElseDoesNotStopTheGuard(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		w.staff(3)
		w.app.fail("accounts", errors.New("no"))
		w.assign(w.user("alice"), "web", "guest")
		w.trouble(state.Unmatched, "failed")
		w.restart(withoutStaff)
		w.reaches("")
	})
}

func TestGuardAddsUpRemovalsThatComeInPieces(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "unmanaged_members: remove"})
		ann := w.user("ann")
		addProject := func(name string) {
			w.addByHand(name, 4)
			w.group(name+":guest", ann)
			w.pass()
		}
		for _, name := range []string{"a", "b", "c", "d"} {
			addProject(name)
		}
		equal(w, "removed", len(w.events("target.revoke")), 8)
		equal(w, "held", w.status().Held, 8)
		for _, held := range w.troubled() {
			w.contains(held.Note, "16 of ")
		}
		w.force()
		addProject("e")
		addProject("f")
		w.jump(2 * day)
		addProject("g")
		equal(w, "removed after a force and a day", len(w.events("target.revoke")), 28)
	})
}

func TestGuardHoldsRolesThatNewRulesWouldLower(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		staffAs := func(role string) setup {
			return setup{rules: []string{strings.Replace(staffRule, "guest", role, 1)}}
		}
		w := start(t, staffAs("maintainer"))
		group, users := w.staff(crowd + 1)
		w.restart(staffAs("guest"))
		w.holds(crowd+1, "lowered")
		w.restart(staffAs("maintainer"))
		equal(w, "held once the rule is back", len(w.pass().Held), 0)
		w.restart(staffAs("developer"))
		w.holds(crowd+1, "lowered")
		w.done(w.leave(group, users[0]))
		w.force()
		equal(w, "developers", strings.Count(w.app.String(), "=developer"), crowd)
	})
}

func TestGuardHoldsANewRuleThatWouldLowerMembersOfAnUnreadResource(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, withoutStaff)
		w.staff(crowd)
		for i := range crowd {
			w.app.set("wiki", fmt.Sprintf("user%03d", i), "maintainer")
		}
		w.restart(setup{})
		w.holds(crowd, "lowered")
		w.force()
		equal(w, "guests", strings.Count(w.app.String(), "=guest"), crowd)
	})
}

// addByHand gives a project members whom no user matches.
func (w *world) addByHand(project string, n int) {
	for i := range n {
		member := fmt.Sprintf("%s-%d", project, i)
		w.app.add(member)
		w.app.set(project, member, "guest")
	}
}

func TestGuardJudgesNewRulesTogetherWithTheUnmanagedMembersThatTheyBring(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "unmanaged_members: remove"})
		w.staff(3)
		w.addByHand("new", crowd)
		w.stop()
		moved := setup{app: "unmanaged_members: remove", rules: []string{strings.Replace(staffRule, "wiki", "new", 1)}}
		for _, dry := range []bool{true, false} {
			equal(w, "held", len(w.passWith(moved, reconcile.Pass{DryRun: dry}).Targets[0].Held), crowd+3)
		}
	})
}

func TestGuardIsNotDilutedByTheGrantsOfTheRuleThatLowers(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, withoutStaff)
		w.staff(5 * crowd)
		for i := range crowd {
			w.app.set("wiki", fmt.Sprintf("user%03d", i), "maintainer")
		}
		w.stop()
		equal(w, "held", len(w.passWith(setup{}, reconcile.Pass{}).Targets[0].Held), crowd)
	})
}

func TestGuardIsNotDilutedByTheGrantsOfLaterPieces(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "unmanaged_members: remove"})
		users := w.users(crowd)
		for i := range 5 {
			w.addByHand(fmt.Sprint("p", i), 3)
			w.group(fmt.Sprintf("p%d:guest", i), users...)
			w.pass()
		}
		equal(w, "removed", len(w.events("target.revoke")), 9)
	})
}

func TestARemovedTargetStillOwesWhatItWasSeenToHold(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{other: true})
		ann := w.user("ann")
		w.other.set("all", "ann", "guest")
		w.pass()
		w.restart(setup{})
		w.pending(w.leave(w.group("staff"), ann))
		w.restart(setup{other: true})
		w.pass()
		equal(w, "members", w.other.String(), "")
	})
}
