package reconcile_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/state"
)

func TestGrantWaitsVisiblyForAnAccountAndIsRetried(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		w.group("staff", w.stranger("alice"))
		equal(w, "user", w.trouble(state.Unmatched, "no account matches").User, "alice")
		equal(w, "waiting", w.status().Waiting, 1)
		w.app.add("alice")
		w.reaches("wiki:alice=guest")
	})
}

func TestSeveralMatchesAreAConflict(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		w.app.edit(func() { w.app.accounts["twin"] = &account{name: "alice"} })
		w.group("staff", w.user("alice"))
		w.trouble(state.Conflict, "several accounts match")
		w.has("")
	})
}

func TestAccountOfAnotherActiveUserIsAConflictUntilThatUserLeaves(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: `users: {name: "{nickName}"}`})
		w.app.add("al")
		alice := w.stranger("alice", object{"nickName": "al"})
		w.assign(alice, "web", "guest")
		w.reaches("web:al=guest")
		alan := w.stranger("alan", object{"nickName": "al"})
		id := w.assign(alan, "web", "maintainer")
		w.trouble(state.Conflict, "held by user "+alice)
		w.done(w.revoke(id))
		w.has("web:al=guest")
		w.assign(alan, "api", "guest")
		w.done(w.setActive(alice, false))
		w.pass()
		w.has("api:al=guest")
	})
}

func TestAccountStaysAfterARenameUnlessTheNewNameHasOne(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		alice := w.user("alice")
		w.group("staff", alice)
		w.pass()
		w.app.written()
		w.rename(alice, "alicia")
		w.app.edit(func() { w.app.accounts["alice"].name = "renamed-there" })
		w.pass()
		equal(w, "writes", len(w.app.written()), 0)
		w.app.add("ally")
		w.rename(alice, "ally")
		w.reaches("wiki:ally=guest")
	})
}

func TestRenameOntoAHeldAccountKeepsTheOldOneAndBacksOff(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		alice, bob := w.user("alice"), w.user("bob")
		w.group("staff", alice, bob)
		w.pass()
		w.rename(bob, "robert")
		w.rename(alice, "bob")
		for range 3 {
			w.pass()
		}
		w.has("wiki:alice=guest wiki:bob=guest")
		equal(w, "conflicts", w.status().Conflicts, 1)
		conflict := w.pass().Waiting[0]
		w.contains(conflict.Note, "account bob is held by user "+bob)
		if pause := conflict.NextTry.Sub(w.now()); pause < time.Second {
			t.Errorf("after four passes the pause is %v", pause)
		}
	})
}

func TestRenameOfAnInactiveUserDoesNotReachAnotherAccount(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		alice := w.user("alice")
		w.group("staff", alice)
		w.reaches("wiki:alice=guest")
		w.done(w.setActive(alice, false))
		w.app.add("former")
		w.app.set("wiki", "former", "guest")
		w.rename(alice, "former")
		w.pass()
		w.has("wiki:former=guest")
	})
}

func TestReusedNameInheritsNeitherAccessNorRevocations(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "settings: {accounts: true}"})
		first := w.user("alice")
		w.group("staff", first)
		w.assign(first, "web", "maintainer")
		w.pass()
		w.done(w.delete("/Users/" + first))
		w.assign(w.stranger("alice"), "web", "guest")
		w.pass()
		w.app.set("wiki", "alice", "developer")
		equal(w, "unmanaged", len(w.pass().Unmanaged), 1)
		w.has("web:alice=guest wiki:alice=developer")
		equal(w, "blocked", w.app.aliceBlocked(), false)
	})
}

func TestAccountThatWasDeletedAndMadeAgainIsFoundAgain(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		w.group("staff", w.user("alice"))
		w.pass()
		w.app.edit(func() {
			w.app.accounts = map[string]*account{"second": {name: "alice"}}
			clear(w.app.members)
		})
		w.pass()
		w.has("wiki:second=guest")
	})
}

func (m *memory) aliceBlocked() (blocked bool) {
	m.edit(func() { blocked = m.accounts["alice"].blocked })
	return blocked
}

func TestAccountsAreCreatedBlockedAndUnblocked(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "settings: {accounts: true}"})
		alice := w.stranger("alice")
		w.stranger("bob") // who needs no account
		w.group("staff", alice)
		w.reaches("wiki:alice=guest")
		w.done(w.setActive(alice, false))
		equal(w, "blocked", w.app.aliceBlocked(), true)
		w.setActive(alice, true)
		w.pass()
		equal(w, "blocked", w.app.aliceBlocked(), false)
		w.done(w.delete("/Users/" + alice))
		equal(w, "blocked", w.app.aliceBlocked(), true)
		equal(w, "events", fmt.Sprint(len(w.events("target.create")), len(w.events("target.block")), len(w.events("target.unblock"))), "1 2 1")
	})
}

func TestAdministratorsBlockIsNeverLifted(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "settings: {accounts: true}"})
		alice := w.user("alice")
		w.app.edit(func() { w.app.accounts["alice"].blocked = true })
		w.done(w.setActive(alice, false))
		w.setActive(alice, true)
		w.pass()
		equal(w, "blocked", w.app.aliceBlocked(), true)
	})
}

func TestAnEditOfALeaverDoesNotTakeANewcomersAccount(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: withAccounts})
		old := w.user("jsmith")
		w.done(w.setActive(old, false))
		w.app.edit(func() { w.app.accounts = map[string]*account{"newcomer": {name: "jsmith"}} })
		w.rename(old, "jsmith.old")
		w.pass()
		equal(w, "blocks", len(w.events("target.block")), 1)
	})
}

func TestAnEditOfALeaverStillLooksForTheirMemberships(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		ann := w.user("ann")
		w.done(w.setActive(ann, false))
		w.app.set("wiki", "ann", "guest")
		w.done(w.patch("/Users/"+ann, "replace", "title", "former"))
		w.has("")
	})
}

func TestARenameDuringAnAbsenceCountsOnReturn(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		ann := w.user("ann")
		w.group("staff", ann)
		w.done(w.setActive(ann, false))
		w.app.add("anna")
		w.rename(ann, "anna")
		w.pass()
		w.setActive(ann, true)
		w.pass()
		w.has("wiki:anna=guest")
	})
}

func TestAccessDoesNotMoveToAnAccountThatGetsTheNewNameLater(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		bob := w.user("bob")
		w.group("staff", bob)
		w.pass()
		w.rename(bob, "robert")
		w.pass()
		w.app.add("robert")
		w.done(w.leave(w.group("web:guest"), bob)) // it finds no member, so he is searched for again
		w.pass()
		w.has("wiki:bob=guest")
	})
}

func TestAConflictFromNewSettingsKeepsALeaverPending(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		_, users := w.staff(1)
		w.app.add("nick000")
		w.restart(setup{app: `users: {name: "{nickName}"}`})
		w.pass()
		w.pending(w.setActive(users[0], false))
		equal(w, "conflicts", w.status().Conflicts, 1)
	})
}
