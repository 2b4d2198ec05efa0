package ledger

import (
	"cmp"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/mapping"
)

// want makes the entry of the person's current account in r want g, and returns it.
func (p *plan) want(r *Resource, g mapping.Grant) *Entry {
	t, account := p.target, p.person.Current()
	if t.Removed && p.find(r, account) == nil {
		return nil
	}
	e := p.entryFor(r, account)
	was := *e
	if p.isFirstAsked(e) {
		p.notePrior(e)
	}
	p.reviewPrior(e, g.Role)
	floor, restrained := p.floorOf(e, g.Role)

	e.dropRestraint()
	e.Want, e.WantUntil = g.Role, ""
	if t.Rules.Description.Expires {
		e.WantUntil = backstop(g.Until)
	}
	e.Why = strings.Join(g.Reasons, "; ")
	e.Generation = t.Rules.Generation
	if account == nil {
		p.waitForAccount(e, &was)
		return e
	}
	p.manage(r)
	if restrained {
		p.restrain(e, &was, floor, level{e.Want, e.WantUntil})
		return e
	}
	t.keepPriorDate(e)
	p.askForRole(e, &was)
	if e.State == Granted && e.Prior.Status == Untouched && !t.Rules.Settings.Observe {
		t.takeOver(e) // the target agrees already, so there will be no first write
	}
	return e
}

// isFirstAsked reports whether the bridge has had no say in e's membership so far.
func (p *plan) isFirstAsked(e *Entry) bool {
	removedOnTrial := e.Want == "" && e.Resource.OnTrial // so the bridge never wrote the role that it removes
	if e.staysRevoked() {
		// A grant that only borrows would hand the revoked role back at its end.
		return removedOnTrial && p.lastingRole(e, p.target.Rules) != ""
	}
	return e.State == New || e.State == Overlooked || e.State == Revoked || removedOnTrial || p.returnedBeforeAnyWrite(e)
}

// askForRole has the target told what e wants, unless it knows. was is e as it stood before.
func (p *plan) askForRole(e, was *Entry) {
	unchanged := was.Want == e.Want && was.WantUntil == e.WantUntil
	switch {
	case p.requestWaitedForAccount(was) || p.takesMoreThanWanted(was, e.Want):
		p.lower(e, Revocation)
	case unchanged && was.AwaitsRelease() && e.hasWhatIsWanted():
		e.Cause = NoLoss
		e.become(Granted, "")
	case unchanged && !was.AwaitsRelease():
		// It is granted, on its way, or protected.
	default:
		p.changeRole(e, was)
	}
}

// requestWaitedForAccount reports whether e is for an account that has just been found, and a request
// has been waiting for that search. It may have lowered the role here while the account was unknown.
func (p *plan) requestWaitedForAccount(e *Entry) bool {
	if e.State != New || p.stored.Search == nil || !p.stored.Search.Work.Awaited() {
		return false
	}
	// With no stand-in, the user had another account until now, and the request was planned for that one.
	standIn := p.find(e.Resource, nil)
	return standIn == nil || standIn.Lowers()
}

// changeRole has the target told of e's new role.
func (p *plan) changeRole(e, was *Entry) {
	cause := p.causeOfLowering(e, was)
	byNewRules := cause == Correction && p.target.Rules.IsWeaker(e.Want, was.Want)
	if byNewRules && p.target.hasTooMuch(e) && e.Protection == Unprotected {
		e.keepAt(floor{level{was.Want, was.WantUntil}, ByGuard}, level{e.Want, e.WantUntil})
		e.keepRulesOf(was)
		p.target.hold(e, was)
		return
	}
	if cause != NoLoss {
		p.lower(e, cause)
		return
	}
	e.Cause = NoLoss
	if e.Protection != Unprotected {
		e.become(Protected, cmp.Or(protectionNotes[e.Protection], was.Note))
		return
	}
	e.ask(Normal, p.since)
	e.Mark = 0
	if p.lane == Urgent {
		e.Due = beforeBacklog // a window has opened, and somebody is waiting for it
	}
}

// causeOfLowering says why e's new role takes access away, if it does.
func (p *plan) causeOfLowering(e, was *Entry) Cause {
	rank := p.target.Rules.rank
	// The role that was wanted may be there without having been confirmed.
	belowEarlierWant := rank(e.Want) < rank(was.Want)
	belowSeen := rank(e.Want) < rank(e.Have)
	switch {
	case was.Owed() && (belowEarlierWant || belowSeen || e.Doubt.After(p.target.Now)):
		return Revocation
	case belowEarlierWant && !p.stillGiven(was):
		return Revocation
	case belowEarlierWant || belowSeen:
		return Correction
	default:
		return NoLoss
	}
}

// waitForAccount parks a grant until the user has an account.
func (p *plan) waitForAccount(e, was *Entry) {
	if !p.search.Work.Awaited() {
		e.Cause = NoLoss
	}
	if was.Want == "" {
		e.Since = p.since
		if !p.search.Open() {
			p.search.reopen(Normal) // the account may have been made since the last search
		}
	}
	if p.takesMoreThanWanted(was, e.Want) {
		e.Cause = Revocation // for requestWaitedForAccount
		p.searchUrgently()
	}
	state := Unmatched
	if p.search.InConflict() {
		state = Conflict
	}
	e.become(state, cmp.Or(p.search.Note, noteUnsearched))
}

// backstop is the date on which a target may drop a grant by itself. Targets keep
// days in their own time zone, so it is two days on: the bridge is always first.
func backstop(until time.Time) string {
	const margin, lastYear = 2, 9000
	if until.IsZero() || until.Year() > lastYear {
		return ""
	}
	return until.UTC().AddDate(0, 0, margin).Format(time.DateOnly)
}
