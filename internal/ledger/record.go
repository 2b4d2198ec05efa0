package ledger

import (
	"slices"
	"strings"
)

// A report on the past replays the audit log. So the log must also say when the bridge
// comes to know a membership differently, although nothing has changed in the target.
const (
	// ActionAttribute says that a membership is now known to be somebody's, or has other sources.
	ActionAttribute = "access.source"
	// ActionRename says that a member's account has another name.
	ActionRename = "access.rename"
	// ActionUntrack says that the bridge no longer follows a membership, which may still be there.
	ActionUntrack = "access.untrack"
	// ActionForget is ActionUntrack for all the members of a resource.
	ActionForget = "ledger.forget"
	// ActionMerge says that a resource has turned out to be another, whose members are its own.
	ActionMerge = "ledger.merge"
)

// ActionLeaverConfirmed says that a target has been read, and that nothing is left to take from
// a leaver there. Its resource is the target's name. It is logged also if they had nothing.
const ActionLeaverConfirmed = "leaver.confirm"

// MembershipActions are the actions whose after says what a member has in a resource.
var MembershipActions = []string{
	ActionGrant, ActionChange, ActionRevoke, ActionConfirm,
	ActionInitial, ActionSeenAdd, ActionSeenChange, ActionSeenRemove,
	ActionAttribute, ActionRename, ActionUntrack,
}

// DriftActions are the actions for what somebody changed by hand.
var DriftActions = []string{ActionSeenAdd, ActionSeenChange, ActionSeenRemove, ActionSeenUnblock}

// identity is what the after of an event about a membership has besides, since the name of
// a resource or of an account can pass to another. Its JSON is a stored format.
type identity struct {
	Resource int64 `json:"resource"`
	// Key is left out if it is the account's name, and ID if it is the key or is not known.
	Key       string `json:"key,omitempty"`
	ID        string `json:"id,omitempty"`
	FormerKey string `json:"formerKey,omitempty"`
}

// StoredAfter is After as the log keeps it. The resource's number is known only at the commit.
func (e Event) StoredAfter() string {
	if e.In == nil {
		return e.After
	}
	who := identity{Resource: e.In.Number, FormerKey: e.FormerKey}
	if e.Member.Key != e.Member.Name {
		who.Key = e.Member.Key
	}
	if e.Member.ID != e.Member.Key {
		who.ID = e.Member.ID
	}
	return strings.TrimSuffix(e.After, "}") + "," + strings.TrimPrefix(Encode(who), "{")
}

// AboutWhole is the after of an event about all the members of r.
func AboutWhole(r *Resource) string { return Encode(identity{Resource: r.Number}) }

// Untracked returns the event for e being dropped while its member has a role.
func (e *Entry) Untracked() Event {
	return e.event(ActionUntrack, "the bridge no longer follows this membership", e.lastSeen(), Membership{Account: e.Name})
}

// renamed returns the event for e's account having had the name and the key of was until now.
// Its reason is the role's sources, so that the newest event about a member says all that is known of it.
func (e *Entry) renamed(was *Entry) Event {
	after := e.lastSeen()
	before := after
	before.Account = was.Name
	event := e.event(ActionRename, e.sourcesOfRole(), before, after)
	if was.Member != e.Member {
		event.FormerKey = was.Member
	}
	return event
}

// attributed returns the event that says whose e's membership is, and what gives it.
func (e *Entry) attributed() Event {
	return e.event(ActionAttribute, e.sourcesOfRole(), e.lastSeen(), e.lastSeen())
}

// sourcesOfRole is empty if the member's role is not the one that the rules give.
func (e *Entry) sourcesOfRole() string {
	if e.Want != e.Have || e.Want == "" || e.AwaitsRelease() {
		return ""
	}
	return e.Why
}

// logReinterpretation logs how the plan has changed what is known of a stored membership.
func (p *plan) logReinterpretation(old *Entry, changes *Changes) {
	if old.Have == "" {
		return
	}
	planned := p.places[old.Resource]
	i := slices.IndexFunc(planned, old.sameSubject)
	if i < 0 {
		i = slices.IndexFunc(planned, func(e *Entry) bool { return e.Member == old.Member })
	}
	if i < 0 {
		changes.Events = append(changes.Events, old.Untracked())
		return
	}
	e := planned[i]
	if e.Name != old.Name || e.Member != old.Member {
		changes.Events = append(changes.Events, e.renamed(old))
	}
	newSources := e.State == Granted && (old.State != Granted || old.Why != e.Why)
	grantFollows := e.State == Pending && !e.Lowers() // and the target's answer will be logged
	newHolder := e.UserID != old.UserID && !grantFollows
	// A listed member has been taken into a user's entry, which had newer word from the target.
	overruled := !e.sameSubject(old) && e.Have != old.Have
	if overruled || (e.Have != "" && (newSources || newHolder)) {
		changes.Events = append(changes.Events, e.attributed())
	}
}

// MayHaveCleared returns the users for whom the changes may have been the last step of leaving.
func (c *Changes) MayHaveCleared() (users []string) {
	for _, s := range c.Searches {
		if !s.Active {
			users = append(users, s.UserID)
		}
	}
	for _, a := range slices.Concat(c.Accounts, c.Disowned) {
		if a.Leaver {
			users = append(users, a.UserID)
		}
	}
	for _, entries := range [][]*Entry{c.Updated, c.Put, c.Drop} {
		for _, e := range entries {
			if e.Want == "" && !e.isStranger() {
				users = append(users, e.UserID)
			}
		}
	}
	slices.Sort(users)
	return slices.Compact(users)
}
