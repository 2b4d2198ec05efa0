package ledger

import (
	"strings"

	"github.com/scimbridge/scimbridge/connectors"
)

// Event is an entry for the audit log. The store adds the time and the hash.
type Event struct {
	Action, Resource, Person, Reason string
	// Before and After are JSON, or empty.
	Before, After string
	// Operator is who asked for it by a command, or empty if the bridge acted by itself.
	Operator string
	// In is the resource of an event about a membership, and else nil.
	In *Resource
	// Member is who such an event is about, and FormerKey the key that they had until a rename.
	Member    connectors.Account
	FormerKey string
}

// The audit actions for what the bridge did in a target.
const (
	ActionGrant  = "target.grant"
	ActionChange = "target.change"
	ActionRevoke = "target.revoke"
	// ActionConfirm says that the target already had what was wanted.
	ActionConfirm = "target.confirm"
	ActionCreate  = "target.create"
	ActionBlock   = "target.block"
	ActionUnblock = "target.unblock"
)

// The audit actions for what the bridge saw others do there.
const (
	// ActionInitial is for a member who was there when the resource was first read.
	ActionInitial     = "observed.initial"
	ActionSeenAdd     = "observed.add"
	ActionSeenChange  = "observed.change"
	ActionSeenRemove  = "observed.remove"
	ActionSeenUnblock = "observed.unblock"
)

// ActionLink says that an account has passed from one user to another, or was given to one by hand.
const ActionLink = "account.link"

// ActionHandOver says that a leaver's account has passed to a new user with its access, since the brake held their deletion.
const ActionHandOver = "account.handover"

// ActionUnlink says that an administrator has taken an account from its user.
const ActionUnlink = "account.unlink"

const (
	noteByHand     = "changed by hand"
	noteLostAnswer = "the target's answer was lost, and a later read showed the change"
)

// RepairsDrift reports whether a logged event undid a change that was made by hand. It is for showing
// the log, where that wording is a stored format. No decision about access rests on it.
func RepairsDrift(action, reason string) bool {
	return strings.HasPrefix(action, "target.") && strings.HasPrefix(reason, noteByHand+"; ")
}

// SourcesIn returns the reason of a logged grant without the word that it undid a change by hand.
func SourcesIn(reason string) string { return strings.TrimPrefix(reason, noteByHand+"; ") }

// Membership is the before and the after of an event.
type Membership struct {
	Account string `json:"account"`
	Role    string `json:"role,omitempty"`
	Expires string `json:"expires,omitempty"`
}

func (e *Entry) lastSeen() Membership {
	return Membership{Account: e.Name, Role: e.Have, Expires: e.HaveUntil}
}

// actions names the three ways in which a membership can change.
type actions struct{ add, change, remove string }

var (
	byBridge = actions{ActionGrant, ActionChange, ActionRevoke}
	byOthers = actions{ActionSeenAdd, ActionSeenChange, ActionSeenRemove}
)

func (a actions) between(before, after Membership) string {
	switch {
	case before.Role == "":
		return a.add
	case after.Role == "":
		return a.remove
	default:
		return a.change
	}
}

func (e *Entry) event(action, reason string, before, after Membership) Event {
	return Event{
		Action: action, Resource: e.Resource.Label(), Person: e.UserID, Reason: reason, Before: Encode(before), After: Encode(after),
		In: e.Resource, Member: e.account(),
	}
}

// reason is what the log gives as the reason for a write that e caused.
func (e *Entry) reason() string {
	if e.Repair {
		return noteByHand + "; " + e.Why
	}
	return e.Why
}

// lostAnswer returns the event of e's unanswered write, if the role now seen shows that it was made.
func (e *Entry) lostAnswer(seen Membership) (Event, bool) {
	if !e.Unanswered || seen.Role != e.Sent || seen.Role == e.Have {
		return Event{}, false
	}
	before := e.lastSeen()
	return e.event(byBridge.between(before, seen), e.reason()+" ("+noteLostAnswer+")", before, seen), true
}

func (t *Target) accountEvent(action string, a Account, reason string) Event {
	return Event{Action: action, Resource: t.Name + ":account:" + a.Name, Person: a.UserID, Reason: reason, After: Encode(Membership{Account: a.Name})}
}
