package ledger

import (
	"slices"
	"time"
)

// Braking is the brake at work on one write. The store asks it before that write commits. Writes
// are serial, so the count is exact on any number of replicas, and no plan sees a loss before the brake has.
type Braking struct {
	Brake Brake
	// Rules are those of each target.
	Rules []*Rules
	Now   time.Time
}

// Loss is what one write of a client takes from one person.
type Loss struct {
	Person *Person
	Taken  *Withdrawal
	// Held is what the brake holds of the client's earlier requests about them, or nil.
	Held *Withdrawal
	// Counted is set if they are in the client's Tally already.
	Counted bool
	// HasRole is set if the bridge has given them a role, and HasMore if leaving would
	// cost them a role that was given by hand, or have an account blocked.
	HasRole, HasMore, HasAccount bool
}

// Tally is where a client stands with the brake.
type Tally struct {
	// People counts those from whom it has taken access within the window.
	People int64
	// Engaged is set while the brake holds anything of its.
	Engaged bool
	// Population counts those who had any access. It is slow to count, and matters only if NeedsPopulation.
	Population int64
}

// NeedsPopulation reports whether so many further losses might engage the brake.
func (t Tally) NeedsPopulation(losses int) bool {
	return !t.Engaged && t.People+int64(losses) > smallRemoval
}

// Judge returns the losses that count towards the client's tally, or else those that are held.
// One request for many is held whole if the brake would stop the last of them.
func (b Braking) Judge(losses []Loss, tally Tally) (counted, held []Loss) {
	var newcomers int64
	for _, l := range losses {
		if b.losesAccess(l) {
			counted = append(counted, l)
			if !l.Counted {
				newcomers++
			}
		}
	}
	beforeLast := tally.People + max(newcomers-1, 0)
	tooMany := beforeLast > smallRemoval && float64(beforeLast) > b.Brake.Share*float64(tally.Population)
	if !tally.Engaged && !tooMany {
		return counted, nil
	}
	for _, l := range losses {
		mayLose := l.Taken.Leaves && l.HasAccount // a leaver may have more than the ledger knows of
		if !l.Person.Locked && (b.losesAccess(l) || mayLose || l.Held != nil) {
			if l.Held != nil {
				l.Taken.Join(l.Held)
			}
			held = append(held, l)
		}
	}
	return nil, held
}

func (b Braking) losesAccess(l Loss) bool {
	switch {
	case l.Person.Locked:
		return false
	case l.Taken.Leaves:
		return l.HasRole || l.HasMore
	default:
		return l.HasRole && b.lowers(l.Person, l.Taken)
	}
}

func (b Braking) lowers(p *Person, w *Withdrawal) bool {
	return slices.ContainsFunc(b.Rules, func(rules *Rules) bool { return w.lowers(p.Person, rules, b.Now) })
}

// StillHeld returns what is left of a held withdrawal, now that the client may have taken it back. That may be nil.
func (b Braking) StillHeld(p *Person, held Withdrawal) *Withdrawal {
	held.Leaves = held.Leaves && !p.Active
	// Someone who is inactive here has left by a request that is held too, perhaps another client's.
	if !held.Leaves && p.Active && !b.lowers(p, &held) {
		return nil
	}
	return &held
}

// StillCounts reports whether p has not got back what a client took.
func (b Braking) StillCounts(p *Person, lost *Withdrawal) bool { return !p.Active || b.lowers(p, lost) }
