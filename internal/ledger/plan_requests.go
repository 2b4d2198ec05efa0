package ledger

import (
	"slices"

	"github.com/scimbridge/scimbridge/mapping"
)

// This file works out which entries a request is about. Those are sent to the target
// again, whatever the ledger believes, and the request's answer waits for them.

// taking is a role in a resource that a request's sources give.
type taking struct {
	mapping.Grant
	kind WithdrawalKind
}

// withdrawalCache has what each withdrawal gives, which is the same for all the members of a group.
type withdrawalCache map[withdrawalUnder][]mapping.Grant

type withdrawalUnder struct {
	withdrawal *Withdrawal
	rules      *Rules
}

// takings returns what the person's requests take away under the given rules.
func (p *plan) takings(rules *Rules) (all []taking) {
	for _, r := range p.person.Requests {
		if r.Withdrawal == nil {
			continue
		}
		key := withdrawalUnder{r.Withdrawal, rules}
		grants, known := p.withdrawals[key]
		if !known {
			grants = r.Withdrawal.gives(rules)
			p.withdrawals[key] = grants
		}
		for _, g := range grants {
			all = append(all, taking{g, r.Withdrawal.Kind})
		}
	}
	return all
}

// takingsOf returns the takings that bear on e: under the rules in force and, while e
// is not confirmed, under the rules and the names that gave it.
func (p *plan) takingsOf(e *Entry) (found []taking) {
	candidates := p.taken
	if rules := p.rulesOf(e); e.unconfirmed() && rules != p.target.Rules {
		candidates = slices.Concat(candidates, p.takings(rules))
	}
	catalog := p.target.Catalog
	for _, t := range candidates {
		byEarlierName := e.unconfirmed() && catalog.HasOrHadName(e.Resource, t.Resource)
		if byEarlierName || catalog.Lookup(t.Resource) == e.Resource {
			found = append(found, t)
		}
	}
	return found
}

// takesMoreThanWanted reports whether a request is about more than the role that e is left with.
func (p *plan) takesMoreThanWanted(e *Entry, want string) bool {
	rank := p.target.Rules.rank
	return slices.ContainsFunc(p.takingsOf(e), func(t taking) bool {
		if t.kind == Outranking {
			// The account may hold anything, and the ledger may not know.
			return !p.target.Rules.isStrongest(want)
		}
		return rank(t.Role) > rank(want)
	})
}

// asksAgain reports whether a request is about e, which is a removal already.
func (p *plan) asksAgain(e *Entry) bool {
	if e.State == Revoked && p.target.Removed {
		return false
	}
	return slices.ContainsFunc(p.takingsOf(e), func(t taking) bool { return t.kind != Outranking })
}

// isOutranked reports whether a request has a new source that may lower e to want by its priority.
func (p *plan) isOutranked(e *Entry, want string) bool {
	return want != "" && slices.ContainsFunc(p.takingsOf(e), func(t taking) bool { return t.kind == Outranking })
}

// revokes reports whether a taking reaches also what the ledger does not know to have given.
func (p *plan) revokes(t taking) bool { return t.kind == Withdrawn && !p.onlyBorrowed(t) }

// withdrawnFrom returns what a request takes away in r, if it takes anything.
func (p *plan) withdrawnFrom(r *Resource) (taking, bool) {
	for _, t := range p.taken {
		if p.revokes(t) && p.target.Catalog.Lookup(t.Resource) == r {
			return t, true
		}
	}
	return taking{}, false
}

// leaves reports whether the person is a leaver by a request that is being planned, or
// by one that was missed.
func (p *plan) leaves() bool {
	return p.leavesBy(func(w *Withdrawal) bool { return w.Leaves })
}

// leavesAnew is leaves, but not by a mere edit of someone who had left already.
func (p *plan) leavesAnew() bool {
	return p.leavesBy(func(w *Withdrawal) bool { return w.Leaves && !w.OnlyEdits })
}

func (p *plan) leavesBy(counts func(*Withdrawal) bool) bool {
	if p.person.Active {
		return false
	}
	wasActive := p.stored.Search == nil || p.stored.Search.Active
	return wasActive || slices.ContainsFunc(p.person.Requests, func(r Request) bool { return r.Withdrawal != nil && counts(r.Withdrawal) })
}
