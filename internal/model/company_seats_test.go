package model

import (
	"math"
	"slices"
)

// endless is the last period of a right that has no end.
const endless = math.MaxInt

// right is a source of access: a team, the entitlement vpn, or an assignment.
type right struct {
	// team is the name of a team, and id that of an assignment. The entitlement has neither.
	team, id string
	project  string
	rank     rank
	priority int
	last     int
}

var vpnRight = right{project: vpnProject, last: endless}

// rules are those that can change.
type rules struct {
	teams bool
	vpn   rank
}

func (c *company) rules() rules { return rules{c.idp.teamRule, c.idp.vpnRank} }

func (u rules) give(r right, project string) rank {
	switch {
	case r.project != project, r.team != "" && !u.teams:
		return none
	case r == vpnRight:
		return u.vpn
	}
	return r.rank
}

// strongest takes no account of priorities or ends.
func (u rules) strongest(rights []right, project string) (most rank) {
	for _, r := range rights {
		most = max(most, u.give(r, project))
	}
	return most
}

type employee struct {
	*user
	rights []right
	seats  []*seat
	brakeRecord
}

// seat is one employee's place in one project of one target.
type seat struct {
	cell
	target   *target
	employee *employee
	say
	// due is the role that the seat must have once the bridge has caught up.
	due rank
	// guarded is set if the guard may keep the seat from that, and stopped once it has.
	guarded, stopped bool
	// edits counts the changes by hand that the log does not have yet.
	edits int
}

// project is the name that the rules have for the resource.
func (s *seat) project() string { return s.resource.names[0] }

// say is what the bridge has to say about a seat. With the zero value, it must leave it alone.
type say struct {
	// asked is the role that the bridge stands for, by the rules in askedBy.
	asked   rank
	askedBy rules
	// untouched is set until the bridge takes the membership over. Whatever is there is the employee's own.
	untouched bool
	// own is their earlier role, for as long as it is to be kept or given back. forced lets a lower one stand in for it.
	own    rank
	forced bool
	// owed is set while the seat has more than a revocation leaves. revoked keeps it empty for good.
	owed, revoked bool
	// heldBy is what keeps the seat above the role that the rules give.
	heldBy restraint
}

type restraint string

const (
	byGuard    restraint = "guard"
	byBrake    restraint = "brake"
	byExisting restraint = "existing"
)

var everyRestraint = []restraint{byGuard, byBrake, byExisting}

// news is what has just happened to an employee.
type news struct {
	// taken has the rights that were withdrawn, and that the brake does not hold.
	// ended has those that have just expired, as if they had not.
	taken, ended []right
	// outranks is the project of a new assignment that has a priority.
	outranks string
	newRules bool
}

// gives is the role of the right with the highest priority, and of those the strongest.
func (c *company) gives(u rules, rights []right, project string) rank {
	var best right
	for _, r := range rights {
		if r.rank = u.give(r, project); r.rank == none || r.last < c.idp.now {
			continue
		}
		if r.priority > best.priority || (r.priority == best.priority && r.rank > best.rank) {
			best = r
		}
	}
	return best.rank
}

func (c *company) wantBy(u rules, s *seat) rank {
	if !s.employee.active {
		return none
	}
	return s.target.fit(c.gives(u, s.employee.rights, s.project()))
}

func (c *company) want(s *seat) rank { return c.wantBy(c.rules(), s) }

// adopting returns the rights that make a membership the bridge's.
func (c *company) adopting(rights []right) []right {
	return only(rights, func(r right) bool { return r.last == endless || !c.settings.respect })
}

// review works out what is due in a seat.
func (c *company) review(s *seat, n news) {
	e, want, have := s.employee, c.want(s), s.rank()
	if want != none && s.asked == none && c.isFree(s) {
		s.say = say{untouched: c.settings.observe || c.settings.respect || n.newRules, askedBy: c.rules()}
	}
	taken := s.target.fit(c.rules().strongest(n.taken, s.project()))
	outranked := n.outranks == s.project() && want != none && want < s.target.fit(maintainer)
	c.reviewOwn(s, n, outranked)

	own := s.own
	if s.forced && want != none {
		own = none
	}
	var braked rank
	if taken <= want {
		braked = min(have, s.asked, c.wantUnbraked(s))
	}
	onlyLoanIsTaken := want == none && !e.hasLeft() && c.rules().strongest(c.adopting(n.taken), s.project()) == none
	s.guarded, s.heldBy = false, ""
	switch {
	case braked > want:
		s.asked, s.heldBy = max(braked, own), byBrake
		s.due = s.asked
	case own > want && want != none && !c.settings.respect:
		s.asked, s.askedBy = own, c.rules()
		s.due, s.guarded, s.heldBy = want, true, byGuard
	case own > want && want != none:
		s.asked, s.askedBy = own, c.rules()
		s.due, s.heldBy = own, byExisting
	case own > want, s.untouched && want == none:
		s.due = own // it is handed back
		s.asked = own
	case want < s.asked && want < have && c.wantBy(s.askedBy, s) >= s.asked && (taken <= want || onlyLoanIsTaken) && !outranked && !s.owed:
		s.due, s.guarded, s.heldBy = want, true, byGuard
	case want != none:
		s.owed = have > want && (s.owed || want < s.asked || taken > want || outranked)
		s.asked, s.askedBy, s.revoked = want, c.rules(), false
		s.due = want
	default:
		c.reviewUnwanted(s, n)
	}
	if e.hasLeft() && have != none && (c.isManaged(s) || c.settings.everywhere) {
		s.owed, s.due = true, none
	}
}

// isFree reports whether a seat that is wanted anew may have a role of the employee's own. Where
// nothing has been enforced yet, a right that adopts takes back a revocation.
func (c *company) isFree(s *seat) bool {
	if c.management[s.resource] != onTrial {
		return !s.owed && !s.revoked
	}
	return !s.revoked || c.lasting(s) != none
}

// lasting is the role that the rights which adopt give.
func (c *company) lasting(s *seat) rank {
	return s.target.fit(c.gives(c.rules(), c.adopting(s.employee.unbrakedRights()), s.project()))
}

// reviewOwn ends the earlier role, if it has been taken away.
func (c *company) reviewOwn(s *seat, n news, outranked bool) {
	e, u := s.employee, s.askedBy
	if s.untouched {
		s.own = s.rank()
	}
	isTakenBy := func(u rules) bool {
		left := s.target.fit(c.gives(u, c.adopting(e.unbrakedRights()), s.project()))
		had := s.target.fit(c.gives(u, c.adopting(slices.Concat(e.unbrakedRights(), n.ended, e.dropped)), s.project()))
		return max(had, s.target.fit(u.strongest(c.adopting(n.taken), s.project()))) > left
	}
	switch {
	case e.hasLeft(), isTakenBy(u), isTakenBy(c.rules()):
	case !c.settings.respect && (outranked || !s.untouched):
	default:
		return
	}
	s.owed = s.owed || (s.untouched && s.rank() > c.want(s))
	s.untouched, s.own, s.forced = false, none, false
}

// reviewUnwanted is for a seat in which nothing is wanted, held or handed back.
func (c *company) reviewUnwanted(s *seat, n news) {
	taken := n.taken
	if !s.employee.hasLeft() {
		taken = c.adopting(taken)
	}
	withdrawn := c.rules().strongest(taken, s.project()) != none
	if withdrawn || (s.asked != none && (s.owed || c.wantBy(s.askedBy, s) < s.asked)) {
		s.revoked = true
	}
	s.asked, s.due = none, s.rank()
	// A leaver who is back before anything was written keeps what they were given by hand.
	isBack := c.settings.observe && !s.employee.hasLeft()
	s.owed = ((s.owed && !isBack) || s.revoked) && s.rank() != none
	if s.owed {
		s.due = none
	}
}

// caughtUp takes in that the bridge has done what was due in a seat, as far as it may.
func (c *company) caughtUp(s *seat) {
	want, have := c.want(s), s.rank()
	if s.guarded && have == s.due {
		s.say = say{asked: want, askedBy: c.rules()}
		s.guarded = false
	}
	s.stopped = s.guarded && (s.stopped || !c.settings.observe)
	s.owed = s.owed && have > s.due
	lasting := c.lasting(s)
	switch {
	case have != s.due:
	case s.heldBy == byExisting:
		s.untouched = true
	case s.heldBy != "":
	case want == none && (s.untouched || s.own != none):
		s.say = say{}
	case !c.settings.observe:
		s.untouched = false
	}
	if !s.untouched && (s.own <= lasting || (s.forced && lasting != none)) {
		s.own, s.forced = none, false
	}
}

// editedByHand takes in a change that somebody has just made.
func (s *seat) editedByHand(from rank) {
	s.edits++
	switch to := s.rank(); {
	case to == none && s.heldBy != "":
		s.say, s.stopped = say{}, false
	case to < min(from, s.own):
		s.own = to
		s.forced = s.forced && to != none
	}
}

// management says how far grants have made a project managed. One that a rule names in full is managed anyway.
type management int

const (
	unmanaged management = iota
	// onTrial is for one that has had grants in observe mode only.
	onTrial
	managed
)

func (c *company) isNamed(s *seat) bool { return slices.Contains(namedProjects, s.project()) }
func (c *company) isManaged(s *seat) bool {
	return c.isNamed(s) || c.management[s.resource] != unmanaged
}

func (c *company) noteGrant(s *seat) {
	switch {
	case c.want(s) == none:
	case c.settings.observe:
		c.management[s.resource] = max(c.management[s.resource], onTrial)
	default:
		c.management[s.resource] = managed
	}
}

// endTrials forgets the projects that were on trial, once nothing is asked for there.
func (c *company) endTrials() {
	for r, management := range c.management {
		seats := only(c.seats, func(s *seat) bool { return s.resource == r })
		inUse := slices.ContainsFunc(seats, func(s *seat) bool { return c.isNamed(s) || s.asked != none || s.owed })
		if management != onTrial || inUse {
			continue
		}
		delete(c.management, r)
		for _, s := range seats {
			s.say = say{}
		}
	}
}
