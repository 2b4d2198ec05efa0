package reconcile_test

import (
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/internal/reconcile"
	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state"
)

var braking = setup{app: withAccounts, reconcile: "interval: 10000h, revoke_wait: 1m, brake: {share: 20%, within: 1h}"}

// engaged returns a world in which the client has just taken 11 of 15 people out of staff, and the other four.
func engaged(t *testing.T) (w *world, group string, rest []string) {
	w = start(t, braking)
	group, users := w.staff(15)
	for _, user := range users[:11] {
		w.done(w.leave(group, user))
	}
	w.app.written()
	return w, group, users[11:]
}

func (w *world) brakeHolds(people int64) {
	w.Helper()
	var held int64
	for _, client := range w.passWith(w.setup, reconcile.Pass{}).Braked {
		held += client.People
	}
	equal(w, "people whom the brake holds", held, people)
}

func TestTheBrakeHoldsFurtherRemovalsUntilForced(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, group, rest := engaged(t)
		w.pending(w.leave(group, rest[0]))
		w.pending(w.leave(group, rest[0]))
		w.pending(w.setActive(rest[1], false))
		w.pending(w.setActive(rest[1], false))
		w.restart(braking)
		w.jump(2 * time.Hour)
		w.pending(w.delete("/Users/" + rest[2]))
		w.brakeHolds(3)
		equal(w, "in status", w.status().HeldByBrake, 3)
		equal(w, "blocks", len(w.events("target.block")), 0)
		w.wroteNothing()

		w.passWith(braking, reconcile.Pass{Force: true, Only: []ledger.Restraint{ledger.ByBrake}, Operator: "admin"})
		w.has("wiki:user014=guest")
		equal(w, "blocks", len(w.events("target.block")), 2)
		w.done(w.leave(group, rest[3]))
	})
}

func TestWhatTheClientTakesBackWasNeverTouched(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, group, rest := engaged(t)
		w.pending(w.leave(group, rest[0]))
		w.pending(w.setActive(rest[1], false))
		w.pending(w.delete("/Users/" + rest[2]))
		w.brakeHolds(3)
		w.join(group, rest[0])
		w.setActive(rest[1], true)
		again := w.stranger("user013")
		w.pass()
		w.join(group, again)
		w.brakeHolds(0)
		equal(w, "held", w.status().Held, 0)
		w.force()
		equal(w, "blocks", len(w.events("target.block")), 0)
		w.wroteNothing()
		equal(w, "the leavers", w.leaverStatuses(), "returned returned")
	})
}

func TestTheBrakeGoesOnHoldingForAUserWhoIsMadeAgainWithLess(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, _, rest := engaged(t)
		w.group("web:maintainer", rest[0])
		w.pass()
		w.app.written()
		w.pending(w.delete("/Users/" + rest[0]))
		w.pass()
		w.stop() // so that the new user has a grant before their account is found
		w.group("web:guest", w.stranger("user011"))
		w.brakeHolds(1)
		w.wroteNothing()

		w.force()
		w.has("web:user011=guest wiki:user012=guest wiki:user013=guest wiki:user014=guest")
	})
}

func (w *world) leaverStatuses() string {
	w.Helper()
	var statuses []string
	_, err := inspect.New(w.store).ReportLeavers(w.Context(), time.Time{}, inspect.Output[inspect.Leaver]{
		Begin: func(inspect.Evidence) error { return nil },
		Rows: func(rows []inspect.Leaver) error {
			for _, row := range rows {
				statuses = append(statuses, string(row.Status))
			}
			return nil
		},
	})
	if err != nil {
		w.Fatal(err)
	}
	return strings.Join(statuses, " ")
}

func TestOneRequestForManyIsHeldWhole(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		for name, people := range map[string]int{"marked at once": 30, "marked by a fan-out": 520} {
			t.Run(name, func(t *testing.T) {
				w := start(t, braking)
				group, users := w.staff(people)
				w.pending(w.delete("/Groups/" + group))
				w.brakeHolds(int64(people))
				w.group("staff", users...)
				w.brakeHolds(0)
				w.wroteNothing()
			})
		}
	})
}

func TestTheBrakeCountsOnlyPeopleWhoLoseAccessWithinTheWindow(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, braking)
		staff, users := w.staff(24)
		twin := w.group("wiki:guest", users...)
		w.done(w.delete("/Groups/" + w.group("gives nothing", users...)))
		w.done(w.delete("/Groups/" + twin))
		for i, user := range users[:22] {
			if i == 11 {
				w.jump(2 * time.Hour)
			}
			w.done(w.leave(staff, user))
		}
		w.pending(w.leave(staff, users[22]))
	})
}

func TestTheBrakeNeverHoldsAnExpiry(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, _, rest := engaged(t)
		w.assign(rest[0], "wiki", "maintainer", w.window(-time.Minute, 10*time.Minute))
		revoked := w.assign(rest[1], "web", "maintainer", w.window(-time.Minute, 10*time.Minute))
		w.pass()
		w.pending(w.setActive(rest[0], false))
		w.pending(w.revoke(revoked))
		w.brakeHolds(2)
		w.contains(w.app.String(), "web:user012=maintainer wiki:user011=maintainer")
		w.jump(20 * time.Minute)
		w.pass()
		w.contains(w.app.String(), "wiki:user011=guest")
		equal(w, "in web", strings.Contains(w.app.String(), "web:"), false)
	})
}

func TestTakingTheBrakeOutOfTheConfigurationReleasesIt(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, group, rest := engaged(t)
		w.pending(w.leave(group, rest[0]))
		w.restart(setup{app: withAccounts})
		w.reachesCount(3)
		w.brakeHolds(0)
	})
}

func TestAHeldAssignmentEndsOnTimeWithoutASweep(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, group, rest := engaged(t)
		id := w.assign(rest[0], "web", "maintainer", w.window(-time.Minute, 2*time.Hour))
		w.reachesCount(5)
		w.pass()
		w.pending(w.revoke(id))
		w.jump(3 * time.Hour)
		w.reachesCount(4)
		w.done(w.leave(group, rest[1])) // with nothing left to hold, the brake has let go
	})
}

func TestADeactivationAddsToWhatTheBrakeHoldsForAPerson(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, group, rest := engaged(t)
		w.pending(w.leave(group, rest[0]))
		w.pending(w.setActive(rest[0], false))
		w.brakeHolds(1)
		w.setActive(rest[0], true)
		w.brakeHolds(1)
		w.wroteNothing()
	})
}

func TestPeopleWhoGetTheirAccessBackNoLongerCount(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, braking)
		group, users := w.staff(15)
		for _, user := range users[:11] {
			w.done(w.leave(group, user))
		}
		for _, user := range users[:11] {
			w.join(group, user)
		}
		w.done(w.leave(group, users[11]))
	})
}

func TestAnOperatorsRevocationReachesWhatTheBrakeHolds(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, _, rest := engaged(t)
		team := w.group("team", rest[0])
		id := w.assign(team, "web", "developer")
		w.pass()
		w.pending(w.leave(team, rest[0]))
		receipt, err := w.commands.Write(w.Context(), state.Actor{Name: "admin", Kind: state.OperatorActor}, func(tx *state.Tx) error {
			return tx.Delete(scim.RoleAssignment, id, state.View{}, anyVersion)
		})
		w.must(err)
		equal(w, "confirmed", w.engine.Await(w.Context(), receipt), true)
		equal(w, "in web", strings.Contains(w.app.String(), "web:"), false)
		w.brakeHolds(0)
	})
}

// asOtherClient makes a write in the name of a client that the brake does not hold, and reports whether it is done.
func (w *world) asOtherClient(write func(*state.Tx) error) bool {
	w.Helper()
	receipt, err := w.commands.Write(w.Context(), state.Actor{Name: "hr", Kind: state.ClientActor}, write)
	w.must(err)
	return !receipt.Revokes() || w.engine.Await(w.Context(), receipt)
}

func anyVersion(string) error { return nil }

func TestAnotherClientsWriteDoesNotReleaseAHeldDeactivation(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, _, rest := engaged(t)
		w.pending(w.setActive(rest[0], false))
		equal(w, "done", w.asOtherClient(func(tx *state.Tx) error { return tx.Delete(scim.User, rest[0], state.View{}, anyVersion) }), false)
		w.brakeHolds(1)
		w.wroteNothing()
	})
}

func TestRevokingAGroupsAssignmentIsPendingWhileTheBrakeHoldsItForAFormerMember(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, _, rest := engaged(t)
		team := w.group("team", rest[0])
		id := w.assign(team, "web", "developer")
		w.pass()
		w.pending(w.leave(team, rest[0]))
		w.pending(w.revoke(id))
	})
}

func TestAHeldAssignmentEndsWhenItsShortenedWindowDoes(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, _, rest := engaged(t)
		id := w.assign(rest[0], "web", "developer")
		w.pass()
		w.pending(w.setActive(rest[0], false))
		w.patch("/RoleAssignments/"+id, "replace", "validity.validTo", w.now().Add(10*time.Minute).UTC().Format(time.RFC3339))
		w.jump(11 * time.Minute)
		w.pass()
		equal(w, "in web", strings.Contains(w.app.String(), "web:"), false)
	})
}

func TestTheBrakeHoldsARenameThatAlsoEmptiesALargeGroup(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, braking)
		group, _ := w.staff(120)
		w.pending(w.send("PUT", "/Groups/"+group, resource("Group", object{"displayName": "old", "members": values()})).sync)
		w.brakeHolds(120)
		w.wroteNothing()
	})
}

func TestOneClientsHeldDeactivationDoesNotEndAnothersHold(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, braking)
		_, users := w.staff(crowd + 1)
		team := w.group("web:guest", users...)
		w.pass()
		w.app.written()
		equal(w, "done", w.asOtherClient(func(tx *state.Tx) error { return tx.Delete(scim.Group, team, state.View{}, anyVersion) }), false)
		for _, user := range users[:crowd-1] {
			w.done(w.setActive(user, false))
		}
		w.app.written()
		last := users[crowd]
		w.pending(w.setActive(last, false))
		w.group("unrelated", last)
		w.pass()
		w.wroteNothing()
	})
}
