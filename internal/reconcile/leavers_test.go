package reconcile_test

import (
	"testing"

	"github.com/scimbridge/scimbridge/internal/ledger"
)

const (
	listing  = "settings: {lists: true}"
	acmeRule = `{assignment: {type: project, scope: "acme/**"}, grant: {target: app, project: "{scope}", role: "{role}"}}`
)

// withLegacy starts a world in which Ann is, by hand, in a project that a rule could name and in one that none could.
func withLegacy(t *testing.T, keys string) (w *world, ann string) {
	w = start(t, setup{app: keys, rules: []string{acmeRule}})
	ann = w.user("ann")
	w.app.set("acme/legacy", "ann", "maintainer")
	w.app.set("private", "ann", "maintainer")
	return w, ann
}

func TestALeaverGoesFromAllThatARuleCouldName(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, ann := withLegacy(t, "leavers: everywhere, unmanaged_members: remove, "+listing)
		w.app.add("bob")
		w.app.set("acme/legacy", "bob", "guest")
		w.done(w.setActive(ann, false))
		w.has("acme/legacy:bob=guest private:ann=maintainer")
		w.app.set("acme/later", "ann", "guest")
		w.pass()
		w.pass()
		w.has("acme/legacy:bob=guest private:ann=maintainer")
	})
}

func TestWhatALeaverKeepsElsewhereIsReported(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, ann := withLegacy(t, listing)
		w.done(w.setActive(ann, false))
		w.pass()
		equal(w, "where", w.trouble(ledger.Overlooked, "has left").Resource, "acme/legacy")
		equal(w, "in status", w.status().Overlooked, 1)
		w.setActive(ann, true)
		equal(w, "once she is back", len(w.pass().Overlooked), 0)
		w.done(w.setActive(ann, false))
		w.pass()
		w.wroteNothing()

		w.restart(setup{app: "leavers: everywhere, " + listing, rules: []string{acmeRule}})
		w.reaches("private:ann=maintainer")
	})
}

func TestALeaverIsPendingWhereTheConnectorCannotLookEverywhere(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w := start(t, setup{app: "leavers: everywhere", reconcile: "interval: 10000h, revoke_wait: 1s"})
		w.pending(w.setActive(w.user("ann"), false))
		w.contains(w.pass().Errors[0], "leavers: everywhere cannot work")
	})
}

func TestObserveForgetsTheRemovalOfALeaverWhoIsBack(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		w, ann := withLegacy(t, "mode: observe, leavers: everywhere, "+listing)
		w.pending(w.setActive(ann, false))
		equal(w, "the dry run", listed(w.dryRun().Changes), "remove acme/legacy/ann")
		w.setActive(ann, true)
		equal(w, "once she is back", listed(w.dryRun().Changes), "")
	})
}

func TestAReturnedLeaverIsNoStrangerToRemoveFromAResourceThatIsNotManaged(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		const keys = "leavers: everywhere, unmanaged_members: remove, " + listing
		w, ann := withLegacy(t, "mode: observe, "+keys)
		bob := w.user("bob")
		w.app.set("acme/legacy", "bob", "guest")
		w.pending(w.setActive(ann, false))
		w.pending(w.setActive(bob, false))
		w.setActive(ann, true)
		w.pass()
		equal(w, "the dry run", listed(w.dryRun().Changes), "remove acme/legacy/bob")

		w.restart(setup{app: keys, rules: []string{acmeRule}})
		w.pass()
		w.has("acme/legacy:ann=maintainer private:ann=maintainer")
	})
}
