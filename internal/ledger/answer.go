package ledger

import (
	"cmp"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
)

// Answer is the target's answer to one entry.
type Answer struct {
	Entry  *Entry
	Result connectors.Result
	// Prior is the entry's as it was read from the store, before MaySend.
	Prior Prior
	// Related are the entries that the answer is read by, if it NeedsRelated: the
	// user's others, and those of whoever else has the entry's key or its former key.
	Related []*Entry
	// NameErr is set if the resource's name could not be checked. The name may have
	// passed to another resource, which would then have the member too.
	NameErr error

	// repeated is set if the entry had been sent before, with or without an answer.
	repeated bool
}

// NeedsRelated reports whether Related must be filled in.
func (a Answer) NeedsRelated() bool { return a.Result.Inherited != "" || a.Entry.FormerKey != "" }

// RelatedKeys returns the keys whose entries belong in Related.
func (a Answer) RelatedKeys() []string {
	if a.Entry.FormerKey == "" {
		return nil
	}
	return []string{a.Entry.Member, a.Entry.FormerKey}
}

// Answered enters the target's answer in the entry, and what it did in the audit log.
func (t *Target) Answered(a Answer, changes *Changes) {
	e, result := a.Entry, a.Result
	since := e.Since
	a.repeated = e.Attempts > 0 || e.Unanswered
	if result.Outcome == connectors.NoAccount && e.Want == "" {
		result.Outcome = connectors.Done
	}
	switch result.Outcome {
	case connectors.Done:
		if e.Want != "" || !t.isFoothold(result.After) {
			result.After = e.Want
		}
		t.borrowUnlisted(e, a.Prior, result.Before, changes)
		t.record(e, result, changes)
		t.confirm(a, changes)
	case connectors.Waiting, connectors.Remains:
		t.record(e, result, changes)
		t.enterPartial(a, changes)
	case connectors.Protected:
		e.Protection = ByConnector
		t.leaveAlone(e, result.Reason)
	case connectors.NoAccount:
		changes.SearchAgain = append(changes.SearchAgain, *e)
		if can := t.Rules.Description; e.Owed() && can.KeysChange && can.ReadsAccounts {
			t.retry(e, Pending, "no account has this name any more; it may have been renamed")
		} else {
			t.retry(e, Waiting, "the account no longer exists")
		}
	case connectors.Failed:
		t.retry(e, Pending, result.Reason)
	default:
		t.retry(e, Pending, cmp.Or(result.Reason, "the connector gave no outcome"))
	}
	if !e.Since.Equal(since) {
		changes.Put = append(changes.Put, e) // an update would not save Since
		return
	}
	changes.Updated = append(changes.Updated, e)
}

// record logs what a write did, and notes what the member has now.
func (t *Target) record(e *Entry, result connectors.Result, changes *Changes) {
	before := Membership{Account: e.Name, Role: result.Before}
	after := Membership{Account: e.Name, Role: result.After}
	if before.Role != "" {
		before.Expires = e.HaveUntil
	}
	if after.Role != "" {
		after.Expires = e.HaveUntil
		if result.Outcome == connectors.Done {
			after.Expires = e.WantUntil
		}
	}
	earlier := before
	if before.Role == connectors.UnknownRole {
		earlier.Role = e.Sent // the connector saw a member, and did not read the role
	}
	if earlier.Role == after.Role {
		earlier = after
	}
	lost, wasLost := e.lostAnswer(earlier)
	if wasLost {
		changes.Events = append(changes.Events, lost)
		before = earlier
	}
	newlyConfirmed := result.Outcome == connectors.Done && after.Role != "" && e.State != Settling
	switch {
	case before != after || t.tookOnlyInside(e, result):
		reason := e.reason()
		if result.Outcome == connectors.Done && result.Reason != "" {
			reason += " (" + result.Reason + ")"
		}
		changes.Events = append(changes.Events, e.event(byBridge.between(before, after), reason, before, after))
	case wasLost:
	case e.Have != after.Role || newlyConfirmed:
		changes.Events = append(changes.Events, e.event(ActionConfirm, e.reason(), before, after))
	}
	if e.Lowers() && !e.isStranger() && e.Have != after.Role {
		changes.Lowered = append(changes.Lowered, e.UserID)
	}
	if e.isUnexpectedlyAbsent(result, wasLost) {
		changes.SearchAgain = append(changes.SearchAgain, *e)
	}
	e.Have, e.HaveUntil = after.Role, after.Expires
	e.Touched = t.Tick + 1
	e.Unanswered, e.Sent = false, ""
}

// isUnexpectedlyAbsent reports whether a revocation found no member to remove. The user
// may have a new account by now, and the membership may be that one's.
func (e *Entry) isUnexpectedlyAbsent(result connectors.Result, removedEarlier bool) bool {
	return e.staysRevoked() && e.State == Pending && result.Before == "" && !removedEarlier && !e.Repair
}

// confirm settles an entry that the target agrees with.
func (t *Target) confirm(a Answer, changes *Changes) {
	e := a.Entry
	t.clearFormerKey(a, changes)
	if e.Lowers() && a.NameErr != nil {
		t.retry(e, Pending, "removed, but the name could not be checked: "+a.NameErr.Error())
		return
	}
	if e.Lowers() && e.State != Settling {
		changes.RevokeTimes = append(changes.RevokeTimes, t.Now.Sub(e.Since))
		t.redateIfLate(e)
	}
	if e.Protection == ByConnector {
		e.Protection = Unprotected
	}
	switch {
	case e.Lowers() && e.Doubt.After(t.Now):
		t.retry(e, Settling, "lowered; checking that it does not come back")
		if e.Due.After(e.Doubt) {
			e.Due = e.Doubt
		}
	case e.Want != "":
		e.Cause = NoLoss
		e.become(Granted, "")
		if e.HeldBy != NoRestraint {
			changes.Replan = append(changes.Replan, e.UserID) // it is at its floor, and is now to be held or released
		}
	default:
		e.become(Revoked, "")
	}
}

// redateIfLate has a removal that took long count from now. When a target's servers
// differ, the recent removals are repeated, and this one has only just been made.
func (t *Target) redateIfLate(e *Entry) {
	const late = time.Minute
	if e.removes() && t.Now.Sub(e.Since) > late {
		e.Since = t.Now
	}
}

// clearFormerKey has the key removed that a renamed account left behind. It left one
// if the account had to be added under its new key.
func (t *Target) clearFormerKey(a Answer, changes *Changes) {
	e, key := a.Entry, a.Entry.FormerKey
	if e.Want == "" && e.Doubt.After(t.Now) {
		return // the removal is repeated, under both keys
	}
	e.FormerKey = ""
	serverFollowed := a.Result.Before != "" && !a.repeated
	if key == "" || e.Want == "" || serverFollowed {
		return
	}
	wantedByAnother := slices.ContainsFunc(a.Related, func(other *Entry) bool {
		// One that the ledger still has under e's new key was renamed too, as in a swap.
		mayHaveKey := other.Member == key || (other.Member == e.Member && other.AccountID != e.AccountID)
		return other.Resource == e.Resource && mayHaveKey && other.Want != ""
	})
	if wantedByAnother {
		return
	}
	leftover := &Entry{Resource: e.Resource, UserID: e.UserID, Member: key, Name: key, Have: e.Have}
	leftover.dropWant(Correction, "the account is now called "+e.Name)
	leftover.ask(Mass, t.Now)
	changes.Put = append(changes.Put, leftover)
}

// enterPartial deals with an answer that says that the member has not quite what is wanted.
func (t *Target) enterPartial(a Answer, changes *Changes) {
	e, result := a.Entry, a.Result
	directExcess := t.Rules.rank(result.After) > t.Rules.rank(e.Want)
	onlyInherited := e.Lowers() && !directExcess && result.Inherited != ""
	accessRemains := e.Want == "" || result.Outcome == connectors.Remains || (e.Lowers() && directExcess)
	switch {
	case onlyInherited && !t.inheritanceIsMeant(a):
		t.retry(e, Remains, result.Reason)
	case onlyInherited && e.Want == "":
		t.confirm(a, changes)
	case !onlyInherited && accessRemains:
		t.retry(e, Remains, result.Reason)
	default:
		t.retry(e, Waiting, result.Reason)
	}
}

// inheritanceIsMeant reports whether the account is meant to have the role that it
// inherits, on an ancestor that has an entry of its own.
func (t *Target) inheritanceIsMeant(a Answer) bool {
	return slices.ContainsFunc(a.Related, func(other *Entry) bool {
		enough := other.Want != "" && t.Rules.rank(other.Want) >= t.Rules.rank(a.Result.Inherited)
		isAncestor := slices.ContainsFunc(a.Result.Ancestors, func(name connectors.Resource) bool {
			return t.Catalog.Lookup(name) == other.Resource || (other.Resource.Path != "" && nameKey(name) == nameKey(other.Resource.Location()))
		})
		return other.AccountID == a.Entry.AccountID && enough && isAncestor
	})
}
