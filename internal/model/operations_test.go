package model

import (
	"maps"
	"slices"
	"time"
)

// operations are what happens to the bridge itself, and to its clock.
var operations = []event{
	{3, (*trial).landLateWrites},
	{2, (*trial).catchUp},
	{4, (*trial).beginPass},
	{3, (*trial).restart},
	{2, (*trial).reload},
	{3, (*trial).nextPeriod},
	{2, (*trial).stepClockBack},
	{1, (*trial).backUpAndRestore},
}

func (r *trial) beginPass() {
	dry := r.oneIn(4)
	r.note("a pass begins; dry: %v", dry)
	r.bridge.beginPass(dry)
}

func (r *trial) restart() {
	r.note("restart")
	r.bridge.stop()
	r.bridge.start()
}

func (r *trial) reload() {
	r.bridge.passes.Wait()
	teamRule, vpnRank := !r.oneIn(4), rank(r.dice.IntN(4))
	next := r.settings
	next.removeUnmanaged = r.oneIn(3)
	next.otherTemplate = r.settings.otherTemplate != r.oneIn(3)
	// A rename that meets a change of template may count as either, and only a rename moves access.
	if next.otherTemplate != r.settings.otherTemplate {
		r.templateChanged = true
		r.catchUp()
		defer r.catchUp()
	}
	if r.settings.removeUnmanaged && !next.removeUnmanaged {
		r.catchUp() // or a removal by name might still be on its way when names next change
	}
	r.note("reload with team rule %v, vpn as %s, %+v", teamRule, vpnRank, next)
	r.change(func() {
		// A request that the bridge has not come to yet may be read by either rules.
		if teamRule != r.idp.teamRule || (vpnRank == none) != (r.idp.vpnRank == none) {
			for _, v := range r.views {
				clear(v.revoked)
			}
		}
		r.idp.teamRule, r.idp.vpnRank = teamRule, vpnRank
		r.settings = next
	})
	r.bridge.reload()
}

// nextPeriod opens and closes windows. Sometimes the clock then steps back across their edges.
func (r *trial) nextPeriod() {
	r.note("period %d begins", r.idp.now+1)
	r.change(func() {
		r.idp.now++
		r.faults.late = nil
		r.clock.jumpToPeriod(r.idp.now)
	})
	// The design does not say whether a window that has opened closes again.
	opened := slices.ContainsFunc(r.idp.assignments, func(a assignment) bool { return a.first == r.idp.now })
	if r.oneIn(2) && !opened {
		r.catchUp()
		r.note("the clock steps back into period %d", r.idp.now-1)
		r.clock.stepBack(period)
	}
}

func (r *trial) stepClockBack() {
	d := pick(r, []time.Duration{3 * time.Second, time.Minute, time.Hour})
	r.note("the clock steps back %s", d)
	r.clock.stepBack(d)
}

// backUpAndRestore loses a few requests. The IdP then takes people out of the teams that the store forgot they were in.
func (r *trial) backUpAndRestore() {
	r.catchUp()
	r.note("back up")
	backup := r.bridge.backUp()
	undo := []func(){r.idp.save()}
	for _, v := range r.views {
		undo = append(undo, v.save())
	}
	for range 6 {
		r.oneOf(accessEvents)
	}
	if r.oneIn(2) {
		r.catchUp()
	}
	lostTeams := r.idp.teams
	for i := range lostTeams {
		lostTeams[i].users = maps.Clone(lostTeams[i].users)
	}

	r.bridge.passes.Wait()
	r.bridge.stop()
	r.note("restore")
	r.outwaitPauses()
	r.change(func() {
		for _, restore := range undo {
			restore()
		}
		for _, t := range r.targets {
			t.disown()
		}
	})
	r.bridge.restore(backup)
	r.bridge.start()

	for i, lost := range lostTeams {
		t := r.idp.teams[i]
		for _, u := range r.idp.present() {
			if t.id == lost.id && lost.users[u] && !t.users[u] {
				r.removeAgain(i, u)
			}
		}
	}
}

// disown takes in that the bridge may have forgotten which memberships and blocks are its own.
func (t *target) disown() {
	for _, c := range t.cells() {
		c.set(membership{rank: c.rank()})
	}
	for _, a := range t.accounts {
		if a.block == byBridge {
			a.block = byBridgeUnawares
		}
	}
}
