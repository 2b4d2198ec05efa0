package ledger

import "github.com/scimbridge/scimbridge/connectors"

// Listing is the complete list of a resource's members, as a sweep read it.
type Listing struct {
	Resource *Resource
	// Tick is when the reading began. What the target has shown since is newer.
	Tick int64
	// Member returns the member who has a key. Its role is empty if there is none.
	Member func(key string) connectors.Member
}

// memberOf returns what the listing shows of e's account. A member who has its key
// and another ID is somebody else. A removal is about the former key too.
func (l Listing) memberOf(e *Entry) connectors.Member {
	m := l.Member(e.Member)
	if m.Role == "" && e.FormerKey != "" && e.removes() {
		m = l.Member(e.FormerKey)
	}
	if m.Account.ID != "" && e.AccountID != "" && m.Account.ID != e.AccountID {
		return connectors.Member{}
	}
	return m
}

// Explains reports whether e accounts for the member who is listed under e's key.
func (l Listing) Explains(e *Entry) bool { return !e.lacksAccount() && l.memberOf(e).Role != "" }

// Agrees reports whether the listing has no news for e. It looks at a few fields only:
// Member, FormerKey, AccountID, Name, Have, HaveUntil, State, Cause and Protection.
func (t *Target) Agrees(l Listing, e *Entry) bool {
	m := l.memberOf(e)
	switch {
	case e.lacksAccount():
		return true
	case e.FormerKey != "", e.Have != m.Role || e.HaveUntil != m.Expires:
		return false
	case e.State == Revoked:
		return e.Cause == Revocation || t.keepsFoothold(e)
	case e.State == Remains:
		return e.Protection == Unprotected
	case e.State == Unmanaged || (e.State == Protected && e.knownByKey()):
		return e.Name == m.Account.Name && e.Protection == t.protectionOfListed(e, m)
	default:
		return true
	}
}

func (t *Target) protectionOfListed(e *Entry, m connectors.Member) Protection {
	protection := t.Rules.Settings.Protection(m.Account)
	if protection == Unprotected && e.Protection == ByConnector {
		return ByConnector
	}
	return protection
}

// Enter corrects entries by a listing. unexplained has keys of members whom no entry
// seemed to account for; if entries has none for such a key either, it is a new member.
func (t *Target) Enter(l Listing, entries []*Entry, unexplained []string) Changes {
	var changes Changes
	explained := map[string]bool{}
	for _, e := range entries {
		newer := e.Touched > l.Tick
		switch {
		case e.isSpent() && !newer && !t.isFoothold(l.memberOf(e).Role):
			// It was kept only so that an older listing could not bring the member back.
			changes.Drop = append(changes.Drop, e)
			continue
		case newer || l.Explains(e):
			explained[e.Member] = true
		}
		if e.FormerKey != "" && l.Member(e.Member).Role == "" {
			explained[e.FormerKey] = true // the resource has not followed a rename
		}
		if !newer && !t.Agrees(l, e) {
			t.correct(e, l, &changes)
		}
	}
	for _, key := range unexplained {
		if m := l.Member(key); m.Role != "" && !explained[key] && t.Managed(l.Resource) {
			explained[key] = true
			t.correct(&Entry{Resource: l.Resource, Member: key, Name: m.Account.Name, Since: t.Now}, l, &changes)
		}
	}
	return changes
}

// See enters in e what a listing shows, unless the target has shown something newer. It logs and reports a change.
func (t *Target) See(e *Entry, l Listing, changes *Changes) (moved bool) {
	if e.Touched > l.Tick {
		return false
	}
	mayYetBeWritten := e.Doubt.After(t.Now)
	if e.FormerKey != "" && l.Member(e.FormerKey).Role == "" && !mayYetBeWritten {
		e.FormerKey = ""
	}
	m := l.memberOf(e)
	moved = t.logSighting(e, Membership{Account: e.Name, Role: m.Role, Expires: m.Expires}, changes)
	e.Have, e.HaveUntil = m.Role, m.Expires
	e.Touched = l.Tick // so that a listing which began later outranks this one, whichever ends first
	return moved
}

// correct enters in e what the listing shows, and decides what follows.
func (t *Target) correct(e *Entry, l Listing, changes *Changes) {
	moved := t.See(e, l, changes)
	switch e.State {
	case Granted, Revoked:
		t.repairDrift(e)
	case Pending:
	case Waiting, Settling, Remains, Withheld:
		t.lookAgain(e, moved)
	case New, Unmanaged, Protected, Proposed, Held, Overlooked:
		keepsWant := e.State == Protected && e.Want != ""
		if e.Have == "" && !keepsWant {
			changes.Drop = append(changes.Drop, e)
			return
		}
		if e.isStranger() {
			was := *e
			if t.classify(e, l.memberOf(e)); e.Name != was.Name {
				changes.Events = append(changes.Events, e.renamed(&was))
			}
		}
	case Unmatched, Conflict: // these have no account to be listed
	}
	changes.Put = append(changes.Put, e)
}

// logSighting records in the audit log how a membership has changed, and reports whether it has.
func (t *Target) logSighting(e *Entry, seen Membership, changes *Changes) bool {
	before := e.lastSeen()
	if before == seen {
		return false
	}
	event, ours := e.lostAnswer(seen)
	switch {
	case ours:
		e.Unanswered, e.Sent = false, ""
	case e.FormerKey != "":
		event = e.event(ActionRename, "", before, seen) // nobody has changed the membership by hand
	case before.Role == "" && !e.Resource.Listed && e.State != Revoked:
		event = e.event(ActionInitial, "there when the resource was first read", before, seen)
	default:
		event = e.event(byOthers.between(before, seen), noteByHand, before, seen)
		changes.Drifted++
		t.losePrior(e, seen)
	}
	changes.Events = append(changes.Events, event)
	return true
}

// repairDrift has a confirmed entry sent again if the target no longer agrees with it.
func (t *Target) repairDrift(e *Entry) {
	sameDate := e.HaveUntil == e.WantUntil || !t.Rules.Description.Expires
	switch {
	case e.Have == e.Want && sameDate, t.keepsFoothold(e):
	case e.staysRevoked():
		e.repair(Revocation, t.Now)
	case t.Rules.rank(e.Have) > t.Rules.rank(e.Want):
		e.repair(Correction, t.Now)
	default:
		e.repair(NoLoss, t.Now)
	}
}

// lookAgain is for an entry that is being retried slowly.
func (t *Target) lookAgain(e *Entry, moved bool) {
	// A protected member is never sent to the target, so only a listing can show them gone.
	onlyListingsTell := e.State == Remains && e.Protection != Unprotected
	switch {
	case onlyListingsTell && e.Have == "" && e.Want == "":
		e.become(Revoked, "")
	case onlyListingsTell && t.Rules.rank(e.Have) <= t.Rules.rank(e.Want):
		e.Cause = NoLoss
		e.become(Protected, e.Note)
	case moved:
		e.Due = Immediately
	}
}

// classify decides about a member whom nobody asked for. Whether they are a leaver is
// for the plan of that person, which follows in the same sweep.
func (t *Target) classify(e *Entry, m connectors.Member) {
	e.Name = m.Account.Name
	e.Protection = t.protectionOfListed(e, m)
	switch {
	case e.Protection == ByConnector:
	case e.Protection != Unprotected:
		e.dropWant(NoLoss, "")
		e.become(Protected, protectionNotes[e.Protection])
	case !e.AwaitsRelease():
		e.dropWant(NoLoss, "")
		e.become(Unmanaged, "")
	}
}

// NoteReading enters in r how a sweep's reading of it ended, and reports whether that is a
// failure. inUse is set if anything is wanted there, or is yet to be removed. passedOver
// is set if it had members who were not entered, since it is not managed.
func (t *Target) NoteReading(r *Resource, failure error, inUse, passedOver bool) (failed bool) {
	r.Unreadable, r.Note = false, ""
	if failure == nil {
		r.Listed = r.Listed || !passedOver
		return false
	}
	gone := connectors.KindOf(failure) == connectors.NotFound
	if gone && !inUse && !t.Rules.NamesInFull(t.Catalog, r) {
		return false
	}
	r.Unreadable, r.Note = true, failure.Error()
	// One that has gone and whose name has passed on was probably deleted and made again.
	return !gone || !r.Detached
}
