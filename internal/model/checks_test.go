package model

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

const (
	// patience is how long a trial waits for what must happen, on however busy a machine.
	patience = time.Minute
	// longestPause is more than the bridge ever waits before it tries again.
	longestPause = 20 * time.Minute
)

// checkWrite judges a write as it is made: nobody gains or loses what they should not.
func (r *trial) checkWrite(t *target, c cell, to rank) {
	r.trace.add("  WRITE %s: %s goes from %s to %s", t.name, c, c.rank(), to)
	b := t.boundsOf(c)
	switch {
	case c.account.unbounded:
	case to > c.rank() && to > b.ceiling:
		r.fail("wrong gain: %s: %s was raised to %s, and may have %s at most", t.name, c, to, b.ceiling)
	case to < c.rank() && to < b.floor:
		r.fail("wrong loss: %s: %s was lowered from %s to %s", t.name, c, c.rank(), to)
	}
}

func (r *trial) checkBlockWrite(t *target, a *account, blocked bool) {
	r.trace.add("  WRITE %s: %s is blocked: %v", t.name, a, blocked)
	switch {
	case a.unbounded:
	case blocked && !a.mayBlock:
		r.fail("wrong block: %s: %s is no leaver's", t.name, a)
	case !blocked && a.block == byAdministrator:
		r.fail("wrong unblock: %s: an administrator blocked %s", t.name, a)
	case !blocked && !a.mayUnblock:
		r.fail("wrong unblock: %s: %s is no active user's", t.name, a)
	}
}

// confirmed checks a membership after the answer done, and holds later writes to that answer.
func (r *trial) confirmed(v *view, c cell, most rank) {
	r.tally.checkedAfterDone++
	if c.rank() > most {
		r.fail("false done: %s: %s is still %s, and may be %s at most", v.name, c, c.rank(), most)
	}
	b := v.boundsOf(c)
	b.ceiling = min(b.ceiling, most)
	v.bounds[c] = b
}

// checkLowered checks a target after the answer done to a request that lowered a grant.
func (r *trial) checkLowered(v *view, g grant) {
	s, accounts := v.standing(g.user), v.heldBy(g.user)
	if s.claim != nil && !s.hasLiveAccount() && v.isFreeFor(g.user, s.claim) {
		accounts = append(accounts, s.claim)
	}
	for _, c := range v.cells() {
		claimant := v.claimant(c.account)
		isTheirs := slices.Contains(accounts, c.account) && (claimant == nil || claimant == g.user)
		if !isTheirs || c.account.unbounded || v.swapped[c.resource] {
			continue
		}
		// The name may have passed on from a resource where the bridge gave the access.
		leftBehind := v.projectOf(c.resource) == "" && v.givenAs[c] == g.project && c.resource.members[c.account].bridges
		if v.projectOf(c.resource) == g.project || leftBehind {
			r.confirmed(v, c, v.fit(r.idp.want(g.user, g.project)))
		}
	}
}

// checkLeft checks a target after the answer done to a deactivation or a deletion.
func (r *trial) checkLeft(v *view, u *user) {
	v.searchesEnded(u)
	for _, a := range only(v.heldBy(u), v.isJudged) {
		if a.block == notBlocked {
			r.fail("false done: %s: %s is not blocked", v.name, a)
		}
		a.mayUnblock = false
		for _, resource := range v.resources {
			if v.isManaged(resource) || resource.members[a].bridges {
				r.confirmed(v, cell{resource, a}, none)
			}
		}
	}
}

// differences says where the targets are not as they must be once the bridge has caught up.
func (r *trial) differences() (all []string) {
	r.locked(func() {
		for _, v := range r.views {
			for _, c := range v.cells() {
				if want, judged := v.required(c, r.settings.removeUnmanaged); judged && c.rank() != want {
					all = append(all, fmt.Sprintf("%s: %s is %s, not %s", v.name, c, c.rank(), want))
				}
			}
			for _, a := range v.accounts {
				if want, judged := v.requiredBlock(a); judged && (a.block != notBlocked) != want {
					all = append(all, fmt.Sprintf("%s: %s should be blocked: %v", v.name, a, want))
				}
			}
		}
	})
	return all
}

func (r *trial) mustAgree(when string, differences []string) {
	if len(differences) > 0 {
		r.fail("not in step %s: %s", when, strings.Join(differences, "; "))
	}
	r.stopIfFailed()
}

// until repeats try until it has no complaint.
func (r *trial) until(when string, try func() (complaints []string)) {
	complaints := try()
	deadline := time.Now().Add(patience)
	for pause := 10 * time.Millisecond; len(complaints) > 0 && time.Now().Before(deadline); pause += pause / 4 {
		r.stopIfFailed()
		time.Sleep(pause)
		complaints = try()
	}
	r.mustAgree(when, complaints)
}

// inFairWeather runs fn with no faults, no late writes and no other pass.
func (r *trial) inFairWeather(fn func()) {
	var was weather
	r.locked(func() { was, r.faults.weather = r.faults.weather, weather{} })
	r.bridge.passes.Wait()
	r.outwaitPauses()
	fn()
	r.locked(func() { r.faults.weather = was })
}

// passCleanly repeats a pass until it meets no error. The daemon may yet record a fault that it met earlier.
func (r *trial) passCleanly() {
	r.until("after many passes", func() []string {
		r.outwaitPauses()
		return only(r.bridge.forcedPass(), func(problem string) bool {
			return !strings.Contains(problem, errNoResource.Error()) || !r.hasLostResources()
		})
	})
}

func (r *trial) hasLostResources() bool {
	return slices.ContainsFunc(r.views, func(v *view) bool {
		return len(v.lost) > 0 || slices.ContainsFunc(projects, func(project string) bool { return v.meaning(project) == nil })
	})
}

func (r *trial) tellOracle(news func(*view)) {
	r.change(func() {
		for _, v := range r.views {
			news(v)
		}
	})
}

// catchUp runs passes beside the daemon, until the targets agree with the oracle.
func (r *trial) catchUp() {
	r.note("the bridge catches up")
	r.inFairWeather(func() {
		r.passCleanly()
		r.tellOracle((*view).caughtUp)
		// A sweep of the daemon's that is under way may keep part of the work for itself.
		r.until("after many passes", func() []string {
			if len(r.differences()) > 0 {
				r.passCleanly()
			}
			return r.differences()
		})
		r.tellOracle((*view).adopt)
	})
}

// checkAtRest checks that one pass puts everything right, and that a second writes nothing.
func (r *trial) checkAtRest() {
	r.inFairWeather(func() {
		if r.settings.sweeps && r.oneIn(2) {
			r.checkDaemonAlone()
		}
		r.note("one pass, with no daemon")
		r.bridge.stop()
		r.passCleanly()
		r.tellOracle((*view).caughtUp)
		r.mustAgree("after a pass", r.differences())
		r.tellOracle((*view).adopt)
		r.checkConflictsShow()

		r.note("a second pass")
		before := r.writes()
		r.passCleanly()
		if r.writes() != before {
			r.fail("no rest: a second pass made %d writes", r.writes()-before)
		}
		r.stopIfFailed()
		r.countJudged()
		r.bridge.start()
	})
	r.forgetLost()
}

func (r *trial) checkDaemonAlone() {
	r.note("the daemon is left to itself")
	r.until("with the daemon alone", func() []string {
		r.outwaitPauses()
		if r.bridge.holdsRemovals() {
			return nil
		}
		return r.differences()
	})
}

func (r *trial) checkConflictsShow() {
	for _, v := range r.views {
		if u := find(r.idp.users, v.mustShowConflict); u != nil && r.bridge.conflicts(v.name) == 0 {
			r.fail("hidden conflict: %s: %s matches another's account, and the status does not say so", v.name, u)
		}
	}
}

func (r *trial) writes() (n int) {
	r.locked(func() {
		for _, t := range r.targets {
			n += t.writes
		}
	})
	return n
}

func (r *trial) countJudged() {
	r.locked(func() {
		for _, v := range r.views {
			for _, c := range v.cells() {
				if _, judged := v.required(c, r.settings.removeUnmanaged); judged {
					r.tally.checkedAtRest++
				}
			}
		}
	})
}

// forgetLost gives up on the deleted resources, which keep revocations pending until then.
func (r *trial) forgetLost() {
	if !slices.ContainsFunc(r.views, func(v *view) bool { return len(v.lost) > 0 }) {
		return
	}
	for _, v := range r.views {
		for _, project := range slices.Sorted(maps.Keys(v.lost)) {
			// A renamed resource that goes by the name would be forgotten too, and could not be found again.
			if meant := v.meaning(project); meant != nil && meant.name != project {
				r.note("%s: rename %s to %s", v.name, meant, project)
				r.change(func() { meant.rename(project) })
			}
			// It may be refused, if the bridge had nothing to remember there.
			r.note("forget %s in %s: %v", project, v.name, r.bridge.forget(v.name, project))
			r.change(func() { v.forgot(project) })
		}
	}
	r.catchUp()
}

// everyoneLeaves ends a trial. It shows that the bridge does not keep its promise by never saying done.
func (r *trial) everyoneLeaves() {
	r.settings.longWait = true
	r.restart()
	for _, u := range r.idp.present() {
		r.until("for a leaver in fair weather", func() []string {
			if r.deactivate(u) == "done" {
				return nil
			}
			r.outwaitPauses()
			if r.isUnclear(u) || r.isDisputedByTemplate(u) {
				return nil // several accounts may match, which is pending for good
			}
			return []string{u.String() + " is still pending"}
		})
	}
	r.checkAtRest()
}

func (r *trial) isUnclear(u *user) bool {
	return slices.ContainsFunc(r.views, func(v *view) bool { return v.standing(u).unclear })
}

// isDisputedByTemplate reports whether the status shows a conflict that u may be in because
// the template changed while their name led to another account than their own.
func (r *trial) isDisputedByTemplate(u *user) bool {
	return r.templateChanged && slices.ContainsFunc(r.views, func(v *view) bool {
		named := v.accountNamed(u.name)
		return named != nil && named != v.standing(u).current && v.isFreeFor(u, named) && r.bridge.conflicts(v.name) > 0
	})
}
