package ledger

import "time"

// Some entries cannot be sent on the ledger's word: the first write over a role that may
// be the person's own, and everything in a target that is only observed. Their resource
// is read first.

const noteObserved = "the target is only observed"

// NeedsReading reports whether e's resource must be read before MaySend can decide about e.
func (t *Target) NeedsReading(e *Entry) bool {
	if !t.Rules.Settings.Observe {
		return e.Prior.Status == Untouched || e.Prior.Status == MaybeCopied
	}
	return !e.Resource.Listed || (e.Lowers() && !t.hasTooMuch(e))
}

func (t *Target) hasTooMuch(e *Entry) bool {
	return t.Rules.rank(e.Have) > t.Rules.rank(e.Want) && !t.isFoothold(e.Have)
}

// NeedsOtherAccess reports whether MaySend must be told of access that does not come from
// the membership. That is when the membership alone would let a request be done without a write.
func (t *Target) NeedsOtherAccess(e *Entry) bool {
	return t.Rules.Settings.Observe && (e.Want == "" || e.Owed()) && !t.hasTooMuch(e)
}

// MaySend reports whether e is to be sent. If not, it enters in changes what becomes of e.
// otherAccess says how the account has more than e wants without its membership, if it does.
func (t *Target) MaySend(e *Entry, otherAccess string, changes *Changes) (send bool) {
	settings := t.Rules.Settings
	t.settleCopy(e)
	if e.Prior.Status == Untouched && !settings.RespectExisting && e.Owed() {
		e.Prior = Prior{}
	}
	switch {
	case e.Prior.Status == Untouched && t.hasTooMuch(e):
		was := *e
		e.keepAt(t.priorFloor(e, e.Want), level{e.Want, e.WantUntil})
		t.hold(e, &was)
	case settings.Observe:
		t.confirmOrWithhold(e, otherAccess)
		if e.State == Granted {
			changes.Events = append(changes.Events, e.attributed())
		}
	case e.Prior.Status == Untouched:
		t.takeOver(e)
		return true
	default:
		return true
	}
	changes.Put = append(changes.Put, e)
	return false
}

// confirmOrWithhold confirms an entry that the target agrees with, and withholds any other.
func (t *Target) confirmOrWithhold(e *Entry, otherAccess string) {
	switch {
	case otherAccess != "":
		e.withhold(otherAccess)
	case e.Doubt.After(t.Now):
		e.withhold(noteObserved)
		e.Due = e.Doubt // a write from before may still land
	case e.Want == "" && !t.hasTooMuch(e):
		e.become(Revoked, "")
	case e.hasWhatIsWanted():
		e.Cause = NoLoss
		e.become(Granted, "")
	default:
		if !t.hasTooMuch(e) {
			e.Cause, e.Lane, e.Mark = NoLoss, Normal, 0 // it takes nothing away, so no request waits
		}
		e.withhold(noteObserved)
	}
}

// withhold takes e out of its queue, until a sweep sees a change or the mode is enforce.
func (e *Entry) withhold(note string) {
	e.become(Withheld, note)
	e.Lane = max(e.Lane, Mass)
	e.Due = time.Time{}
}
