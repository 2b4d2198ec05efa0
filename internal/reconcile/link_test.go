package reconcile_test

import (
	"fmt"
	"testing"

	"github.com/scimbridge/scimbridge/state"
)

func (w *world) link(user, account string) error {
	engine, _ := w.newEngine(w.commands, w.setup)
	_, err := engine.Link(w.Context(), user, "app", account, "admin")
	return err
}

func TestLinkSettlesSeveralMatchesForGood(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		w.app.edit(func() { w.app.accounts["twin"] = &account{name: "alice"} })
		alice := w.user("alice")
		w.group("staff", alice)
		w.trouble(state.Conflict, "several accounts match")
		w.contains(fmt.Sprint(w.link(alice, "")), "alice (ID twin)")
		w.contains(fmt.Sprint(w.link(alice, "nobody")), `no account with the name or the ID "nobody"`)
		w.must(w.link(alice, "twin"))
		w.reaches("wiki:twin=guest")
		w.app.set("wiki", "alice", "guest")
		w.done(w.setActive(alice, false))
		w.has("wiki:alice=guest")
	})
}

func TestLinkTakesAnAccountFromItsHolderWithTheirRoles(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: `users: {name: "{nickName}"}`})
		w.app.add("al")
		alice := w.stranger("alice", object{"nickName": "al"})
		w.assign(alice, "web", "maintainer")
		w.assign(alice, "api", "maintainer")
		w.pass()
		alan := w.stranger("alan", object{"nickName": "al"})
		w.assign(alan, "web", "guest")
		w.trouble(state.Conflict, "held by user "+alice)
		w.must(w.link(alan, ""))
		w.pass()
		w.has("web:al=guest")
		equal(w, "alice's grants in conflict", w.status().Conflicts, 2)
		w.contains(w.events("account.link")[0].Reason, "linked by admin; it was held by user "+alice)
	})
}

func TestLinkGivesANamesakeALeaversAccountAndLiftsTheBlock(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "settings: {accounts: true}"})
		first := w.user("alice", object{"externalId": "1"})
		w.pass()
		w.done(w.delete("/Users/" + first))
		second := w.stranger("alice", object{"externalId": "2"})
		w.group("staff", second)
		w.trouble(state.Conflict, "another externalId")
		w.must(w.link(second, "alice"))
		w.pass()
		w.has("wiki:alice=guest")
		equal(w, "blocked", w.app.aliceBlocked(), false)
	})
}

func TestUnlinkLetsTheOwnerHaveAnAccountThatWasLinkedByMistake(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		bob, eve := w.user("bob"), w.user("eve")
		w.assign(bob, "web", "guest")
		w.assign(eve, "api", "maintainer")
		w.pass()
		w.must(w.link(bob, "eve"))
		w.pass()
		w.must(w.link(bob, "bob"))
		w.pass()
		w.has("web:bob=guest")

		engine, _ := w.newEngine(w.commands, w.setup)
		_, err := engine.Unlink(w.Context(), bob, "app", "eve", "admin")
		w.must(err)
		w.pass()
		w.has("api:eve=maintainer web:bob=guest")
		w.done(w.setActive(bob, false))
		w.has("api:eve=maintainer")
	})
}

func TestTheFormerHoldersRolesAreNotTakenFromTheUsersOwnAccount(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		bob := w.user("bob")
		w.assign(w.user("eve"), "web", "maintainer")
		w.app.set("web", "bob", "guest")
		w.pass()
		w.must(w.link(bob, "eve"))
		w.pass()
		w.has("web:bob=guest")
	})
}

func TestLinkingALeaverLooksForWhatTheAccountIsAMemberOf(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, ann := withLegacy(t, "leavers: everywhere, "+listing)
		w.app.edit(func() { w.app.accounts["twin"] = &account{name: "ann"} })
		w.pending(w.setActive(ann, false))
		w.app.set("acme/legacy", "twin", "guest")
		w.must(w.link(ann, "twin"))
		w.reaches("acme/legacy:ann=maintainer private:ann=maintainer")
	})
}

func TestALinkOutlastsANewSpellingAndTheLinkedAccount(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: withAccounts})
		w.app.add("sam.k")
		sam := w.stranger("sam")
		w.must(w.link(sam, "sam.k"))
		w.group("staff", sam)
		w.app.add("Sam") // somebody else
		w.rename(sam, "Sam")
		w.pass()
		w.has("wiki:sam.k=guest")

		w.app.edit(func() { delete(w.app.accounts, "sam.k"); clear(w.app.members) })
		w.rename(sam, "sam")
		w.rename(sam, "Sam")
		w.pass()
		w.trouble(state.Conflict, "linked")
		w.pending(w.setActive(sam, false))
		w.has("")
		equal(w, "blocks", len(w.events("target.block")), 0)
	})
}

func TestLinkTakesAnAccountFromALeaverWhoseRemovalsAreOnlyObserved(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: `mode: observe, users: {name: "{nickName}"}`})
		w.app.add("al")
		w.app.set("wiki", "al", "guest")
		duplicate := w.stranger("duplicate", object{"nickName": "al", "externalId": "1"})
		w.pass()
		alice := w.stranger("alice", object{"nickName": "al", "externalId": "2"})
		w.pending(w.delete("/Users/" + duplicate))
		w.must(w.link(alice, "al"))
		equal(w, "drift", listed(w.pass().Drift), "")
		equal(w, "the dry run", listed(w.dryRun().Changes), "")
	})
}

func TestCorrectingAMistypedLinkGivesTheUserTheirOwnAccountBack(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{})
		bob, eve := w.user("bob"), w.user("eve")
		w.group("staff", bob)
		w.pass()
		w.must(w.link(bob, "eve"))
		w.must(w.link(eve, "eve"))
		w.pass()
		w.has("wiki:bob=guest")
	})
}
