package ledger

import (
	"time"

	"github.com/scimbridge/scimbridge/connectors"
)

// Entry is one account's membership of one resource.
type Entry struct {
	Resource *Resource
	// Member is the account's key as the resource lists it, and Name the target's own spelling.
	// Both are empty while the user has no account.
	Member string
	// UserID is empty for a member whom nobody asked for.
	UserID string
	// AccountID is empty for a member who is known from a listing only.
	AccountID string
	Name      string

	// Want is the role wanted and Have the role last seen, each empty for none,
	// with their backstop dates.
	Want, WantUntil string
	Have, HaveUntil string
	// HeldBy is set while something keeps Want above what the rules give. That is then in Next.
	HeldBy          Restraint
	Next, NextUntil string
	// Prior is the role that the person had before the bridge asked for one.
	Prior Prior
	// Why gives the sources of Want, or the cause of a removal. It is for people to read.
	Why string
	// Generation is that of the rules which last gave a role here.
	Generation int64

	State EntryState
	// Note says what stands in the way. It is for people to read.
	Note string

	// Lane orders the work.
	Lane Lane
	// Mark is the entry's stamp: the store's serial number when it last took access away.
	// Requests up to that number wait for the entry. It is zero if none does.
	Mark int64
	// Since is when the work was asked for, or when a late removal was made. Due is when it is next tried: zero for never.
	Since, Due time.Time
	Attempts   int64
	// Doubt is until when access may come back by itself, as by a write that timed out.
	Doubt time.Time
	// Touched is the tick at which the target last showed Have.
	Touched int64

	Cause      Cause
	Protection Protection
	Extent     Extent
	// Repair is set while the entry undoes a change that somebody made by hand.
	Repair bool
	// Unanswered is set while the outcome of a write is unknown. Sent is the role that it asked for.
	Unanswered bool
	Sent       string
	// SearchAfter is set while a leaver's role here hides their other ways into what lies inside the
	// resource. It is the stamp for the search that is made once the role is gone.
	SearchAfter int64
	// FormerKey is the key that the account had before it was renamed, until it is
	// known whether the resource still lists that.
	FormerKey string
}

// Cause says why an entry takes access away.
type Cause string

// The causes. These names are stored.
const (
	// NoLoss is for an entry that takes nothing away.
	NoLoss Cause = ""
	// Revocation is the identity provider's word, or the end of a validity window. It
	// outlasts the removal: a sweep removes the member again if they come back.
	Revocation Cause = "revocation"
	// Departure is for a membership that a leaver was given by hand. What the bridge gave them is a Revocation.
	Departure Cause = "departure"
	// Correction is the bridge's own doing, which nobody asked for: after a change of the rules or of
	// what a name means, for a role that was raised by hand, or for the key of a renamed account.
	Correction Cause = "correction"
)

// Extent says how far a removal may go, in a target whose resources lie inside one another.
type Extent string

// The extents. These names are stored.
const (
	ThisResource Extent = ""
	// AllBelow is for a leaver, who may lose what they have inside the resource too.
	AllBelow Extent = "all"
	// UncheckedBelow is AllBelow for a removal that was confirmed before the person
	// left, and so has spared what they have inside the resource.
	UncheckedBelow Extent = "unchecked"
	// SparingBelow is for someone who is to keep a role inside the resource. Where
	// leaving would cost them that, they stay in a role that gives no access.
	SparingBelow Extent = "sparing"
)

// Protection says why the bridge does not touch a member.
type Protection string

// The protections. These names are stored.
const (
	Unprotected Protection = ""
	// ByProtectList is for an account that the configuration names under protect.
	ByProtectList Protection = "list"
	// AsBot is for an account that the connector describes as a bot, or as its own.
	AsBot Protection = "bot"
	// ByConnector is for a member whom the connector declined to change.
	ByConnector Protection = "connector"
)

var protectionNotes = map[Protection]string{
	ByProtectList: "on the protect list",
	AsBot:         "a bot, or the bridge's own account",
}

// Subject says who an entry is about. A resource has one entry for each.
type Subject string

// AccountSubject is the subject of an account that a user holds. It goes by the
// stable ID, so that a rename or a swap of names cannot mix two people up.
func AccountSubject(id string) Subject { return Subject("a" + id) }

// KeySubject is the subject of a member who is known from a listing only.
func KeySubject(key string) Subject { return Subject("k" + key) }

// UserSubject is the subject of a user who has no account.
func UserSubject(id string) Subject { return Subject("u" + id) }

// Subject returns who e is about.
func (e *Entry) Subject() Subject {
	switch {
	case e.AccountID != "":
		return AccountSubject(e.AccountID)
	case e.Member != "":
		return KeySubject(e.Member)
	default:
		return UserSubject(e.UserID)
	}
}

// lacksAccount reports whether e only stands in for an account that has not been found.
func (e *Entry) lacksAccount() bool { return e.AccountID == "" && e.Member == "" }

// knownByKey reports whether e is about a key, and not about an account that a user holds.
func (e *Entry) knownByKey() bool { return e.AccountID == "" && e.Member != "" }

// isStranger reports whether nobody asked for the member.
func (e *Entry) isStranger() bool { return e.UserID == "" }

// Lowers reports whether e takes access away.
func (e *Entry) Lowers() bool { return e.Cause != NoLoss }

// removes reports whether e wants the member gone, or has seen them go.
func (e *Entry) removes() bool { return e.Want == "" && e.Lowers() }

// staysRevoked reports whether e keeps the member out until the role is granted again.
func (e *Entry) staysRevoked() bool { return e.Want == "" && e.Cause == Revocation }

// isSpent reports whether e is a confirmed removal that does not keep the member out.
func (e *Entry) isSpent() bool { return e.State == Revoked && !e.staysRevoked() }

// Owed reports whether e is access that a person was told to lose, and that may still be there.
func (e *Entry) Owed() bool {
	return e.unconfirmed() && (e.Cause == Revocation || e.Cause == Departure)
}

func (e *Entry) hasWhatIsWanted() bool { return e.Have == e.Want && e.HaveUntil == e.WantUntil }

// mayBeMember reports whether the target has, or may have, a membership for e.
func (e *Entry) mayBeMember(now time.Time) bool {
	return e.Have != "" || e.Unanswered || e.Doubt.After(now)
}

func (e *Entry) account() connectors.Account {
	return connectors.Account{ID: e.AccountID, Key: e.Member, Name: e.Name}
}

// ask has the target told what e wants.
func (e *Entry) ask(lane Lane, since time.Time) {
	e.become(Pending, "")
	e.Lane = lane
	e.Since = since
	e.Due = Immediately
	e.Attempts = 0
	e.Repair = false
}

// dropWant makes e a removal.
func (e *Entry) dropWant(cause Cause, why string) {
	e.Want, e.WantUntil = "", ""
	e.dropRestraint()
	e.Prior = Prior{}
	e.Cause = cause
	e.Why = why
}

// askAgain is ask for work that is nobody's request. A request that already waits for e goes on waiting.
func (e *Entry) askAgain(now time.Time) {
	lane := Normal
	if e.Lowers() {
		lane = Mass
	}
	e.ask(lane, now)
}

// repair has a change that was made by hand undone.
func (e *Entry) repair(cause Cause, now time.Time) {
	e.Cause = cause
	e.askAgain(now)
	e.Repair = true
	e.Note = noteByHand
}
