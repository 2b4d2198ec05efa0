package ledger

import (
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/scim"
)

const noteUnsearched = "the account has not been searched for yet"

// lower has the target told that e takes access away, and has the requests wait for that.
func (p *plan) lower(e *Entry, cause Cause) {
	since := p.since
	if e.Owed() {
		since = e.Since // a repeated request does not make a revocation younger
	}
	e.ask(p.lane, since)
	e.Cause = cause
	e.Mark = p.target.Serial
	if e.lacksAccount() {
		e.awaitSearch()
		p.searchUrgently()
	}
}

// awaitSearch keeps an entry without an account from being sent.
func (e *Entry) awaitSearch() {
	e.Note = noteUnsearched
	e.Due = time.Time{}
}

// unwant decides about an entry that the person's grants do not lead to.
func (p *plan) unwant(e *Entry) {
	switch {
	case e.knownByKey():
		// It is a listed member or a leftover key, and only a leaver's is our business; see expel.
	case e.State == Overlooked:
		p.reviewOverlooked(e)
	case e.Want != "":
		p.endGrant(e)
	case p.returnedBeforeAnyWrite(e), p.person.Active && e.isOnlyIndirect(p.target.Now):
		p.stopManaging(e)
	case p.asksAgain(e):
		p.lower(e, Revocation)
	case e.State != Revoked && p.leaves() && e.Cause == Departure:
		p.lower(e, Departure)
	case e.State != Revoked && p.leaves():
		p.lower(e, Revocation)
	}
}

// returnedBeforeAnyWrite reports whether e would take from a leaver what they were given by hand,
// and they are back while the target is still only observed.
func (p *plan) returnedBeforeAnyWrite(e *Entry) bool {
	notYetSent := e.State == Withheld || (e.unconfirmed() && p.target.Rules.Settings.Observe)
	return e.Cause == Departure && notYetSent && p.person.Active
}

// endGrant decides about an entry that has wanted a role until now.
func (p *plan) endGrant(e *Entry) {
	was := *e
	p.reviewPrior(e, "")
	floor, restrained := p.floorOf(e, "")
	_, withdrawn := p.withdrawnFrom(e.Resource)
	e.dropRestraint()
	switch {
	case restrained:
		p.restrain(e, &was, floor, level{})
	case e.Prior.Status == Untouched:
		p.stopManaging(e)
	case e.Owed() || withdrawn || !p.stillGiven(e):
		onlyLent := p.target.Rules.Settings.RespectExisting && p.person.Active && !withdrawn && !e.Owed()
		e.dropWant(e.Cause, p.whyRevoked(e.Why))
		if onlyLent {
			e.Prior.Status = LoanEnded
		}
		p.lower(e, Revocation)
	case !e.mayBeMember(p.target.Now):
		p.drop(e)
	case !p.person.account(e.AccountID).exists():
		e.dropWant(Correction, "the account no longer exists")
		e.ask(Mass, p.target.Now)
	default:
		p.propose(e, &was)
	}
}

// propose hands the guard a removal that the identity provider did not ask for.
func (p *plan) propose(e, was *Entry) {
	e.HeldBy = ByGuard
	p.target.hold(e, was)
	if was.awaitsGuard() && was.Next == "" {
		return
	}
	if current := p.person.Current(); current != nil && current.ID != e.AccountID {
		e.Why = "the user's account is now " + current.Name
	} else {
		e.Why = "the configuration or the target no longer leads here from " + e.Why
	}
}

// revokeFromAllAccounts sees to it that a revocation in r reaches every account that
// the person holds. It may come from a request, for access that the ledger never
// knew of, or from the entry of another of their accounts.
func (p *plan) revokeFromAllAccounts(r *Resource) {
	var why string
	taken, withdrawn := p.withdrawnFrom(r)
	bindsThePerson := func(e *Entry) bool { return e.staysRevoked() && e.Prior.Status != LoanEnded }
	if i := slices.IndexFunc(p.places[r], bindsThePerson); i >= 0 {
		why = p.places[r][i].Why
	} else if withdrawn {
		why = p.whyRevoked(strings.Join(taken.Reasons, "; "))
	} else {
		return
	}
	accounts := p.existingAccounts()
	if p.target.Removed { // it owes only what it is known to hold
		accounts = slices.DeleteFunc(accounts, func(a *Account) bool { return p.findListed(r, a) == nil })
	} else if len(accounts) == 0 {
		accounts = []*Account{nil} // the stand-in
	}
	// Only a request reaches these, since their entries go once they are confirmed.
	if withdrawn && !p.target.Removed {
		accounts = append(accounts, p.goneAccounts()...)
	}
	for _, a := range accounts {
		e := p.entryFor(r, a)
		if e.Prior.Status == LoanEnded {
			e.Prior = Prior{} // more than a loan is revoked now
		}
		if e.State == New || e.isSpent() || e.Cause == Departure {
			e.dropWant(Revocation, why)
			e.Generation = p.target.Rules.Generation
			p.lower(e, Revocation)
		}
	}
}

// settleStandIn deals with the entry that stands in for an account. Its revocation is
// confirmed only when a search made after the request has found no account.
func (p *plan) settleStandIn(r *Resource, wanted bool) {
	e := p.find(r, nil)
	switch {
	case e == nil || e.Want != "":
	case wanted || len(p.existingAccounts()) > 0:
		p.drop(e) // the accounts have entries of their own by now
	case e.State == Revoked:
	case p.search.Open() && !p.target.Removed:
	case p.search.Status == AccountAmbiguous:
		e.become(Remains, p.search.Note)
	default:
		e.become(Revoked, "")
	}
}

// stillGiven tells the identity provider's removals from the bridge's own. It reports
// whether the rules that gave e its role would give it still, or more, to the person as they are now.
func (p *plan) stillGiven(e *Entry) bool {
	grants, misses := p.grants, p.misses
	if rules := p.rulesOf(e); rules != p.target.Rules {
		grants, misses = rules.Mapping.Grants(p.stored.Person, p.target.Now, p.target.Catalog.Canonical)
	}
	isHere := func(name connectors.Resource) bool { return p.target.Catalog.HasOrHadName(e.Resource, name) }
	isWanted := func(role string) bool { return scim.Fold(role) == scim.Fold(e.Want) }
	gives := func(g mapping.Grant) bool {
		return (isWanted(g.Role) || p.target.Rules.IsWeaker(e.Want, g.Role)) && isHere(g.Resource)
	}
	// A role that the target has stopped offering was not withdrawn by the identity provider.
	wouldGive := func(m mapping.Miss) bool { return m.Unsupported && isWanted(m.Role) && isHere(m.Resource) }
	return slices.ContainsFunc(grants, gives) || slices.ContainsFunc(misses, wouldGive)
}

// rulesOf returns the rules that last gave e a role.
func (p *plan) rulesOf(e *Entry) *Rules {
	if earlier := p.target.EarlierRules[e.Generation]; earlier != nil {
		return earlier
	}
	return p.target.Rules
}

// whyRevoked explains, for people, the end of access that came from the given sources.
func (p *plan) whyRevoked(sources string) string {
	cause := "withdrawn"
	switch {
	case p.person.Locked:
		cause = "the user was locked"
	case p.person.Deleted:
		cause = "the user was deleted"
	case !p.person.Active:
		cause = "the user was deactivated"
	default:
		for _, m := range p.misses {
			if m.Source != "" && strings.Contains(sources, m.Source) {
				cause = m.Cause
			}
		}
	}
	return cause + "; it came from " + sources
}
