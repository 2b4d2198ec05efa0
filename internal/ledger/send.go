package ledger

import (
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
)

// Screen returns those of the due entries that may be sent to the target, and enters in
// changes what becomes of the others. accounts are those of the entries' users.
func (t *Target) Screen(due []*Entry, accounts []Account, changes *Changes) (send []*Entry) {
	unchecked := map[string]bool{}
	for _, a := range accounts {
		unchecked[a.ID] = t.onOtherServer(a)
	}
	for _, e := range due {
		if t.Rules.Settings.listsAsProtected(e.account()) {
			e.Protection = ByProtectList
		} else if e.Protection == ByProtectList {
			e.Protection = Unprotected
		}
		switch {
		case e.isStranger() && !t.RemovesStrangersFrom(e.Resource): // it was queued under an earlier policy
			e.dropWant(NoLoss, "")
			e.become(Unmanaged, "")
		case e.Protection == ByProtectList || e.Protection == AsBot:
			t.leaveAlone(e, protectionNotes[e.Protection])
		case unchecked[e.AccountID]:
			t.retry(e, Pending, "the account has not been checked at the target's new address yet")
		default:
			send = append(send, e)
			continue
		}
		changes.Put = append(changes.Put, e)
	}
	return send
}

// leaveAlone is for a protected member. A revocation that this stops shows as still there.
func (t *Target) leaveAlone(e *Entry, note string) {
	if e.Owed() {
		t.retry(e, Remains, note)
		return
	}
	e.become(Protected, note)
}

// MaySendUnchecked reports whether e goes ahead although the check of its resource's names has
// failed. A removal does, if the resource is known by its ID and the target is answering.
func (t *Target) MaySendUnchecked(e *Entry, failure error) bool {
	knownByID := e.Resource.Identified() && e.Resource.Server == t.Rules.Settings.Server
	return e.Want == "" && knownByID && !StopsTarget(failure) && !AsksForPause(failure)
}

// Change is what the target is told for e. formerKey is the account's, if that is to be removed too:
// a resource may have it where no listing shows it, as in an LDAP group's second list of members.
func (e *Entry) Change(formerKey string) connectors.Change {
	change := connectors.Change{Account: e.account(), Role: e.Want, From: e.Have, Expires: e.WantUntil, Lowers: e.Lowers()}
	if e.Want != "" {
		return change
	}
	change.Leaver = e.Extent == AllBelow || e.Extent == UncheckedBelow
	change.KeepsBelow = e.Extent == SparingBelow
	change.OtherKey = formerKey
	if e.FormerKey != "" {
		// The connector removes the keys that it is given, and the one that the account has now.
		change.Account.Key, change.Account.Name = e.FormerKey, e.FormerKey
		change.OtherKey = e.Member
	}
	return change
}

// SkipRetries is for a dry run, which cannot tell whether a change that the target has
// already turned down would go through now. It leaves those as they are, and returns the others.
func SkipRetries(due []*Entry, changes *Changes) (send []*Entry) {
	for _, e := range due {
		if e.State == Pending {
			send = append(send, e)
			continue
		}
		e.Due = time.Time{}
		changes.Put = append(changes.Put, e)
	}
	return send
}

// PlainRemovals returns the urgent removals that a plan has just asked for, if they are all that is urgent
// in it and none needs its resource read first. Their intent can be saved together with the plan.
func (t *Target) PlainRemovals(planned *Changes) (removals []*Entry) {
	for _, e := range planned.Put {
		if e.Lane != Urgent || e.Due.IsZero() {
			continue
		}
		if e.Want != "" || t.Rules.Settings.Observe || t.NeedsReading(e) {
			return nil
		}
		removals = append(removals, e)
	}
	return removals
}

// NewNames returns the names of the unidentified resources that a plan grants to someone whose known resources it also
// changes. Such a name may be a known resource, renamed, and they must then lose nothing.
func NewNames(planned *Changes) (unchecked []connectors.Resource) {
	changed := map[string]bool{}
	for _, e := range slices.Concat(planned.Put, planned.Drop) {
		changed[e.UserID] = changed[e.UserID] || e.Resource.Identified()
	}
	for _, e := range planned.Put {
		if changed[e.UserID] && e.Want != "" && !e.Resource.Identified() && !slices.Contains(unchecked, e.Resource.Resource) {
			unchecked = append(unchecked, e.Resource.Resource)
		}
	}
	return unchecked
}

// Intend adds to changes the entries as they must be on disk before they are sent. The write
// may outlive this process: the next one must know that it may have been made, or may yet be.
func (t *Target) Intend(entries []*Entry, changes *Changes) {
	for _, e := range entries {
		intent := *e
		t.loseAnswer(&intent)
		changes.Intents = append(changes.Intents, &intent)
	}
}

// Unsent takes back the intent of an entry that was not sent after all. prior is as it was before MaySend.
func Unsent(e *Entry, prior Prior, changes *Changes) {
	if e.Prior == prior {
		changes.Intents = append(changes.Intents, e)
		return
	}
	e.Prior = prior // the first write is still to come
	changes.Updated = append(changes.Updated, e)
}

// loseAnswer records that e was sent, and that the outcome is unknown.
func (t *Target) loseAnswer(e *Entry) {
	e.Unanswered, e.Sent = true, e.Want
	if e.Want != "" {
		e.Doubt = t.Now.Add(doubtTime)
	}
}

// Failed enters a failure that hit all the entries of one resource. sent is set if it
// was the write that failed, and not a read before it.
func (t *Target) Failed(entries []*Entry, err error, sent bool, changes *Changes) {
	notFound := connectors.KindOf(err) == connectors.NotFound
	for _, e := range entries {
		switch {
		case AsksForPause(err):
			if sent { // the call may have got this far, though nothing of it will land later
				e.Unanswered, e.Sent = true, e.Want
			}
			e.Note = err.Error()
			e.Due = t.Now.Add(RetryAfter(err))
		case notFound && e.removes() && !e.Resource.Identified():
			// The bridge has never seen this resource, so it has never held the access.
			changes.Drop = append(changes.Drop, e)
			continue
		case notFound && e.Want != "" && !e.Resource.Identified(), notFound && !e.Lowers():
			t.retry(e, Waiting, err.Error())
		case notFound && e.Resource.Detached && !e.Owed():
			t.retry(e, Waiting, "the resource that had this name before cannot be found; if it was deleted, run: scimbridge forget "+e.Resource.Label())
		default:
			// A resource that cannot be seen is not known to be gone, so a revocation stays open.
			if sent && !notFound {
				t.loseAnswer(e)
			}
			t.retry(e, Pending, err.Error())
		}
		changes.Updated = append(changes.Updated, e)
	}
}

// retry leaves e in one of the unconfirmed states, and puts its next try off.
func (t *Target) retry(e *Entry, state EntryState, note string) {
	e.become(state, note)
	longest := longestPause(e.Lane)
	if e.State == Waiting {
		e.Lane = Normal
		if e.Want != "" {
			e.Cause = NoLoss // it lowers nothing, or no longer does
		}
	}
	if e.State == Waiting || e.State == Remains {
		longest = maxGrantPause
	}
	e.Attempts++
	e.Lane = max(e.Lane, Mass) // only a first try is urgent
	e.Due = t.Now.Add(Backoff(e.Attempts, longest, t.Jitter))
}
