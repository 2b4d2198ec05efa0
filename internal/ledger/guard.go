package ledger

import (
	"fmt"
	"time"
)

// smallRemoval is the most removals that pass the guard or the brake, whatever share they are.
const smallRemoval = 10

// GuardWindow is how long removals that have passed the guard count towards the next ones.
// Without it, a large removal that arrives in pieces would pass piece by piece.
const GuardWindow = 24 * time.Hour

// WhyUnmanagedGoes is the reason given for removing a member whom nobody asked for.
const WhyUnmanagedGoes = "no rule gives it, and unmanaged_members is remove"

// Census is what the guard decides by. A lowered role counts as a removal.
type Census struct {
	// Removals counts the entries that await the guard or that it holds. Members counts those of them
	// that were last seen present, and the bridge's other members from before the change that led to them.
	Removals, Members int64
	// Passed counts the removals that have passed the guard within its window. MembersAtPass is
	// how many members there were then; it matters if their roles have all been changed since.
	Passed, MembersAtPass int64
	// Users counts the store's users.
	Users int64
}

// AllMembers returns how many members the removals, with those that have passed, are a share of.
func (c Census) AllMembers() int64 { return max(c.Members+c.Passed, c.MembersAtPass) }

// Onset has the facts that tell when the change that the guard judges began.
type Onset struct {
	// FirstProposal is when the first of its removals was proposed, and FirstPass, which
	// may be zero, when the first that count as Passed did.
	FirstProposal, FirstPass time.Time
	// Rules is the generation in force, and Published when it came into force.
	Rules     int64
	Published time.Time
	// OldestRules is the oldest generation whose roles the removals undo, or zero.
	OldestRules int64
	// Untouched counts the removals of roles that the bridge has never written.
	Untouched int64
}

// Began returns the moment at which a Census counts the members. Grants since then are part of the same change, and must not dilute it.
func (o Onset) Began() time.Time {
	began := o.FirstProposal
	if !o.FirstPass.IsZero() && o.FirstPass.Before(began) {
		began = o.FirstPass
	}
	undoesEarlierRules := o.OldestRules != 0 && o.OldestRules != o.Rules
	causedByNewRules := undoesEarlierRules || o.Untouched > 0
	if causedByNewRules && o.Published.Before(began) {
		began = o.Published
	}
	return began
}

// Judge reports whether the guard holds the proposed removals of a target, all together, and why.
func Judge(c Census, maxShare float64) (hold bool, reason string) {
	removals, members := c.Removals+c.Passed, c.AllMembers()
	tooMany := removals > smallRemoval && float64(removals) > maxShare*float64(members)
	switch {
	case c.Removals == 0:
		return false, ""
	case c.Users == 0:
		return true, fmt.Sprintf("the store has no users, and %d members would be removed", c.Removals)
	case tooMany && c.Passed > 0:
		return true, fmt.Sprintf("%d of %d members would be removed or lowered within a day, %d of whom were already, more than max_removals (%g%%)",
			removals, members, c.Passed, maxShare*100)
	case tooMany:
		return true, fmt.Sprintf("%d of %d members would be removed or lowered, more than max_removals (%g%%)", removals, members, maxShare*100)
	default:
		return false, ""
	}
}
