package ledger

import (
	"time"

	"github.com/scimbridge/scimbridge/mapping"
)

// Three things can keep an entry above what the rules give: the guard, the brake, and
// the role that the person had before. The entry then goes on wanting the role that it
// keeps, and has in Next what it would get instead.

// Restraint is what keeps an entry from being lowered.
type Restraint string

// The restraints. These names are stored, and appear in JSON output.
const (
	NoRestraint      Restraint = ""
	ByGuard          Restraint = "guard"
	ByBrake          Restraint = "brake"
	ByExistingAccess Restraint = "existing"
)

var restraintNotes = map[Restraint]string{
	ByBrake:          "the identity provider has taken access from too many people",
	ByExistingAccess: "they had this role before the bridge asked for a lower one",
}

// level is a role, empty for none, with its backstop date.
type level struct{ role, until string }

// floor is the least that an entry keeps.
type floor struct {
	level
	by Restraint
}

// floorOf returns what e keeps although the rules now give next. It reports false if that is nothing more.
func (p *plan) floorOf(e *Entry, next string) (f floor, found bool) {
	if e.Protection != Unprotected || e.lacksAccount() || !p.person.account(e.AccountID).exists() {
		return f, false
	}
	rank := p.target.Rules.rank
	f = p.target.priorFloor(e, next)
	if kept := p.brakedRole(e, next); rank(kept) > rank(next) {
		f.by = ByBrake
		if rank(kept) > rank(f.role) {
			f.level = level{kept, e.HaveUntil}
		}
	}
	return f, rank(f.role) > rank(next)
}

// restrain brings e to its floor, and then holds it there. was is e as it stood before.
func (p *plan) restrain(e, was *Entry, f floor, next level) {
	e.keepAt(f, next)
	if f.by == ByBrake {
		e.keepRulesOf(was)
	}
	handsBack := f.by == ByExistingAccess && next.role == ""
	if handsBack && (was.HeldBy != ByExistingAccess || was.Next != "") {
		e.Why = "their earlier role comes back: " + p.whyRevoked(was.Why)
	}
	mayHaveMore := e.Doubt.After(p.target.Now) && p.target.Rules.IsWeaker(e.Want, was.Want)
	inDoubt := e.Unanswered || mayHaveMore || was.Owed()
	atFloor := e.Prior.Status == Untouched || (e.hasWhatIsWanted() && !inDoubt)
	switch {
	case !atFloor:
		p.bringToFloor(e, was)
	case handsBack:
		p.stopManaging(e)
	default:
		if p.isOutranked(was, e.Next) || p.requestWaitedForAccount(was) {
			e.Mark = p.target.Serial // the request has not got the lower role that it asked for
		}
		p.target.hold(e, was)
	}
}

// Given returns the role that the rules gave when e was last planned. A restraint may keep Want above it.
func (e *Entry) Given() string {
	if e.HeldBy != NoRestraint {
		return e.Next
	}
	return e.Want
}

func (e *Entry) keepAt(f floor, next level) {
	e.Want, e.WantUntil = f.role, f.until
	e.HeldBy = f.by
	e.Next, e.NextUntil = next.role, next.until
}

func (e *Entry) dropRestraint() {
	e.HeldBy = NoRestraint
	e.Next, e.NextUntil = "", ""
}

// keepRulesOf has e go on naming the rules that gave what it keeps.
func (e *Entry) keepRulesOf(was *Entry) {
	if was.Want != "" {
		e.Generation = was.Generation
	}
	if e.Prior.Status != NoPrior && was.Prior.Status != NoPrior {
		e.Prior.Lasting = was.Prior.Lasting
	}
}

// bringToFloor has the target told of e's floor. When that is confirmed, the person is planned again.
func (p *plan) bringToFloor(e, was *Entry) {
	rank := p.target.Rules.rank
	onItsWay := was.unconfirmed() && was.Want == e.Want && was.WantUntil == e.WantUntil
	switch {
	case rank(was.Want) > rank(e.Want) || p.takesMoreThanWanted(was, e.Want):
		p.lower(e, Revocation)
	case onItsWay:
	case rank(e.Have) > rank(e.Want):
		p.lower(e, Correction)
	default:
		e.Cause = NoLoss
		e.ask(Normal, p.since)
	}
}

// hold stops an entry that is at its floor. A request that waits for it goes on waiting,
// unless the guard stops it: that is only for changes which no request asked for.
func (t *Target) hold(e, was *Entry) {
	if e.HeldBy == ByExistingAccess {
		e.Prior = Prior{Status: Untouched, Role: e.Have, Until: e.HaveUntil, Lasting: e.Prior.Lasting}
	}
	if was.AwaitsRelease() && was.HeldBy == e.HeldBy {
		return
	}
	e.Since = t.Now
	e.Cause = Correction
	if e.HeldBy == ByBrake {
		e.Cause = Revocation
	}
	if e.HeldBy == ByGuard {
		e.become(Proposed, "")
	} else {
		e.become(Held, restraintNotes[e.HeldBy])
	}
}

// LetThrough has an entry that is proposed or held want its next role. generation is that of the rules in force.
func (e *Entry) LetThrough(generation int64, now time.Time) {
	switch {
	case e.HeldBy == ByExistingAccess:
		e.Prior.Status = Overruled
	case e.Next == "" || e.Prior.Status == Untouched:
		e.Prior = Prior{}
	}
	if e.Next != "" { // a removal goes on naming the rules that it undoes
		e.Generation = generation
	}
	e.Want, e.WantUntil = e.Next, e.NextUntil
	e.dropRestraint()
	e.ask(Mass, now)
}

// roleIn returns the role that some grants give in e's resource, under any name that it has had.
func (p *plan) roleIn(e *Entry, grants []mapping.Grant) (role string) {
	rank := p.target.Rules.rank
	for _, g := range grants {
		if rank(g.Role) > rank(role) && p.target.Catalog.HasOrHadName(e.Resource, g.Resource) {
			role = g.Role
		}
	}
	return role
}
