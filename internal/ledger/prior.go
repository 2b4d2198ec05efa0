package ledger

import (
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/mapping"
)

// A membership that was there before the bridge asked for one is the person's own until
// the bridge adopts it. Under existing_access: respect, only a lasting source adopts: one
// without an end, or an imported one. Any other borrows, and the prior role comes back.

// ImportSource is the grant.source of the assignments that an import makes.
const ImportSource = "scimbridge import"

// Prior is what a person had in a resource before the bridge asked for a role there.
type Prior struct {
	Status PriorStatus
	// Role and Until are what comes back, once the bridge has written over them.
	Role, Until string
	// Lasting is the role that the person's lasting sources gave when they were last planned.
	Lasting string
}

// PriorStatus says how the bridge has dealt with a prior role.
type PriorStatus string

// The statuses. These names are stored.
const (
	// NoPrior: the membership is the bridge's.
	NoPrior PriorStatus = ""
	// Untouched: the bridge has asked, and has written nothing. Whatever is there is the person's own.
	Untouched PriorStatus = "untouched"
	// Borrowed: a grant with an end has been written over the prior role.
	Borrowed PriorStatus = "borrowed"
	// Overruled is Borrowed for a lower role, which an administrator has let through.
	Overruled PriorStatus = "overruled"
	// MaybeCopied: a grant with an end was written to a membership that this one has replaced, and
	// may have come along. Role is what was the person's own there. The first read settles it.
	MaybeCopied PriorStatus = "copied"
	// LoanEnded: a grant with an end is over, and there is nothing to hand back. Its revocation is
	// for this account only: the person's other accounts keep what they have by hand.
	LoanEnded PriorStatus = "ended"
)

// notePrior is for an entry that is about to want a role for the first time.
func (p *plan) notePrior(e *Entry) {
	settings := p.target.Rules.Settings
	// Roles that new rules would lower go to the guard, so those must be known too.
	byNewRules := p.target.Replanning && len(p.person.Requests) == 0 && p.stored.Current() != nil
	if !settings.Observe && !settings.RespectExisting && !byNewRules {
		return
	}
	e.Prior = Prior{Status: Untouched}
	e.Generation = p.target.Rules.Generation
	for _, old := range p.stored.Entries {
		written := old.Want != "" && old.Prior.Status != Untouched
		if settings.RespectExisting && written && p.replaces(e, old) && p.lastingRole(old, p.target.Rules) != old.Want {
			e.Prior = Prior{Status: MaybeCopied, Role: old.Prior.Role, Until: old.Prior.Until, Lasting: old.Prior.Lasting}
		}
	}
}

// replaces reports whether e's membership may have come from old's. A resource that takes over a name may
// be a copy. And where members are listed by name, an account that is made again has the deleted one's.
func (p *plan) replaces(e, old *Entry) bool {
	if old.Resource != e.Resource {
		return old.AccountID == e.AccountID && old.Resource.Detached && p.target.Catalog.HasOrHadName(old.Resource, e.Resource.Resource)
	}
	if old.lacksAccount() {
		return old.Prior.Status == MaybeCopied
	}
	account := p.person.account(old.AccountID)
	return p.target.Rules.Description.KeysChange && account != nil && !account.exists()
}

// settleCopy decides whose the role is that a read has shown, if it may have been copied.
func (t *Target) settleCopy(e *Entry) {
	if e.Prior.Status != MaybeCopied {
		return
	}
	isGrantedRole := t.Rules.IsWeaker(e.Prior.Role, e.Have) && !t.hasTooMuch(e)
	switch {
	case !isGrantedRole:
		e.Prior = Prior{Status: Untouched, Lasting: e.Prior.Lasting}
	case e.Prior.Role == "":
		e.Prior = Prior{}
	default:
		e.Prior.Status = Borrowed
	}
}

// reviewPrior forgets e's prior role if it has been adopted, or taken away with the rest. The rules now give next.
func (p *plan) reviewPrior(e *Entry, next string) {
	if e.Prior.Status == NoPrior {
		e.Prior = Prior{}
		return
	}
	lasting := p.lastingRole(e, p.target.Rules)
	if !p.person.Active || p.losesLastingSource(e, lasting, next) || p.target.priorIsOver(e.Prior, lasting, next) {
		e.Prior = Prior{}
		return
	}
	e.Prior.Lasting = lasting
}

// losesLastingSource reports whether the identity provider has taken away a source that adopts.
// The sources that are left give the role lasting, and all sources together give next.
func (p *plan) losesLastingSource(e *Entry, lasting, next string) bool {
	rules := p.target.Rules
	if !rules.Settings.RespectExisting {
		// Every source adopts, so any request that lowers the role will do. The guard must not
		// get such an entry, since a request does not wait for what the guard holds.
		return p.hasWeakerLastingSources(e) || p.takesMoreThanWanted(e, lasting) || p.requestWaitedForAccount(e)
	}
	// A source that gets an end before anything was written has only turned into a loan.
	onlyGotAnEnd := e.Prior.Status == Untouched && e.HeldBy != ByBrake && !rules.IsWeaker(next, e.Prior.Lasting)
	if p.hasWeakerLastingSources(e) && !onlyGotAnEnd {
		return true
	}
	return slices.ContainsFunc(p.takingsOf(e), func(t taking) bool {
		return p.revokes(t) && rules.IsWeaker(lasting, t.Role)
	})
}

// hasWeakerLastingSources reports whether the sources that adopt give less than when e was last planned,
// by the rules of that time. One that is only outranked still counts.
func (p *plan) hasWeakerLastingSources(e *Entry) bool {
	earlier := p.rulesOf(e)
	left := p.lastingGrants(lastingSources{rules: earlier, outrankedToo: earlier.Settings.RespectExisting})
	return p.target.Rules.IsWeaker(p.roleIn(e, left), e.Prior.Lasting)
}

// onlyBorrowed reports whether a request takes away a source that did not adopt.
func (p *plan) onlyBorrowed(t taking) bool {
	return p.target.Rules.Settings.RespectExisting && p.person.Active && !t.Until.IsZero()
}

// priorIsOver reports whether there is nothing left to keep of a prior role.
func (t *Target) priorIsOver(prior Prior, lasting, next string) bool {
	settings, rank := t.Rules.Settings, t.Rules.rank
	expired := prior.Until != "" && prior.Until <= t.Now.UTC().Format(time.DateOnly)
	switch prior.Status {
	case Untouched:
		// Nothing can be above the strongest role, so there is no need to look.
		return !settings.Observe && t.Rules.isStrongest(lasting) && t.Rules.isStrongest(next)
	case Borrowed:
		return !settings.RespectExisting || expired || rank(lasting) >= rank(prior.Role)
	case Overruled:
		return !settings.RespectExisting || expired || lasting != ""
	case MaybeCopied:
		return !settings.RespectExisting
	case NoPrior, LoanEnded:
	}
	return true
}

// lastingRole returns the role that the sources which adopt give in e's resource, under the given rules.
func (p *plan) lastingRole(e *Entry, rules *Rules) string {
	return p.roleIn(e, p.lastingGrants(lastingSources{rules: rules}))
}

// lastingSources are a person's sources that adopt, by some rules and their settings.
type lastingSources struct {
	rules *Rules
	// outrankedToo has them all count, whatever their priorities.
	outrankedToo bool
}

func (p *plan) lastingGrants(of lastingSources) []mapping.Grant {
	if grants, known := p.lasting[of]; known {
		return grants
	}
	person := p.stored.unbraked()
	person.Assignments = slices.DeleteFunc(slices.Clone(person.Assignments), func(a mapping.Assignment) bool {
		return of.rules.Settings.RespectExisting && !a.To.IsZero() && !a.Imported
	})
	if of.outrankedToo {
		for i := range person.Assignments {
			person.Assignments[i].Priority = 0
		}
	}
	if p.lasting == nil {
		p.lasting = map[lastingSources][]mapping.Grant{}
	}
	p.lasting[of], _ = of.rules.Mapping.Grants(person, p.target.Now, p.target.Catalog.Canonical)
	return p.lasting[of]
}

// priorFloor returns what e keeps of its prior role, if the rules give next and that is less.
func (t *Target) priorFloor(e *Entry, next string) floor {
	switch {
	case e.Prior.Status == Untouched && !t.isFoothold(e.Have):
		if next != "" && !t.Rules.Settings.RespectExisting {
			return floor{level{e.Have, e.HaveUntil}, ByGuard}
		}
		return floor{level{e.Have, e.HaveUntil}, ByExistingAccess}
	case e.Prior.Status == Borrowed, e.Prior.Status == Overruled && next == "":
		return floor{level{e.Prior.Role, e.Prior.Until}, ByExistingAccess}
	default:
		return floor{}
	}
}

// takeOver adopts or borrows an Untouched membership that is no stronger than what is wanted.
func (t *Target) takeOver(e *Entry) {
	if !t.isWorthKeeping(e.Have, e.Prior) {
		e.Prior = Prior{}
		return
	}
	e.Prior = Prior{Status: Borrowed, Role: e.Have, Until: e.HaveUntil, Lasting: e.Prior.Lasting}
	t.keepPriorDate(e)
}

func (t *Target) isWorthKeeping(role string, prior Prior) bool {
	return t.Rules.Settings.RespectExisting && !t.isFoothold(role) && t.Rules.IsWeaker(prior.Lasting, role)
}

// borrowUnlisted is for a first write that found a role which the listing before it had not shown,
// as when the account has just been renamed. prior is as it was before that write.
func (t *Target) borrowUnlisted(e *Entry, prior Prior, found string, changes *Changes) {
	isNews := found != e.Have && found != connectors.UnknownRole && !e.Unanswered
	if prior.Status == Untouched && isNews && t.isWorthKeeping(found, prior) {
		e.Prior = Prior{Status: Borrowed, Role: found, Lasting: prior.Lasting}
		changes.Replan = append(changes.Replan, e.UserID) // it may be more than was written
	}
}

// keepPriorDate keeps a grant of the role that the person has anyway from ending it earlier.
func (t *Target) keepPriorDate(e *Entry) {
	isOwn := e.Prior.Status == Borrowed && e.Want == e.Prior.Role
	endsLater := e.Prior.Until == "" || (e.WantUntil != "" && e.Prior.Until > e.WantUntil)
	if isOwn && endsLater {
		e.WantUntil = e.Prior.Until
	}
}

// losePrior is for a borrowed role that somebody has lowered by hand. No more than they left comes back.
func (t *Target) losePrior(e *Entry, seen Membership) {
	rank := t.Rules.rank
	borrowed := e.Prior.Status == Borrowed || e.Prior.Status == Overruled
	endedByItsDate := seen.Role == "" && e.HaveUntil != "" && e.HaveUntil <= t.Now.UTC().Format(time.DateOnly)
	switch {
	case !borrowed || endedByItsDate || rank(seen.Role) >= min(rank(e.Have), rank(e.Prior.Role)):
	case seen.Role == "":
		e.Prior = Prior{}
	default:
		e.Prior.Role = seen.Role
	}
}

// MayBeImported reports whether an import may keep a role that the member has and the rules
// do not give. It may not if the role was revoked, or is a change by hand that is being undone.
func (e *Entry) MayBeImported() bool {
	switch {
	case e.HeldBy == ByBrake || e.Owed():
		return false
	case e.State == Withheld:
		return e.Resource.OnTrial
	default:
		return e.State == Unmanaged || e.AwaitsRelease() || e.Prior.Status == Untouched
	}
}
