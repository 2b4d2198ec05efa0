package ledger

import (
	"time"

	"github.com/scimbridge/scimbridge/connectors"
)

// Account is an account of the target, and the user who holds it. It is known by
// its ID, and stays that user's through every rename. It passes on only to a
// rehire, or when an administrator links it to somebody else.
type Account struct {
	connectors.Account
	UserID   string
	Standing Standing
	// FormerKey is the key that it had before it was last renamed.
	FormerKey string
	// Server is where ID was found.
	Server string
	// Leaver is set if the user is deactivated or deleted, as last planned.
	Leaver bool

	Block Block
	// Work is for blocking or unblocking, and Note says what stands in the way of that.
	Work Work
	Note string
	// Doubt is until when a block may lift by itself, as by an unblocking that timed out.
	Doubt time.Time
}

// Standing says what an account is to its user.
type Standing string

// The standings. These names are stored.
const (
	// Current is the account that gets the user's grants. A user has one at most.
	Current Standing = "current"
	// Earlier is an account that access has moved away from. Revocations still reach it.
	Earlier Standing = "earlier"
	// Gone is an account that the target no longer has.
	Gone Standing = "gone"
)

func (a Account) exists() bool { return a.Standing != Gone }

// update enters how the target describes the account now.
func (a *Account) update(found connectors.Account) {
	if found.Key != a.Key {
		a.FormerKey = a.Key
	}
	a.Account = found
}

// Search is where the search for one user's accounts stands.
type Search struct {
	UserID string
	Status AccountStatus
	Reason SearchReason
	// Note says why the user has no account, or what is in conflict.
	Note string
	Work Work
	// Linked is set if an administrator has said which account is the user's. Until the user
	// is renamed, nothing else that their name matches is theirs.
	Linked bool

	// The rest is the user as last planned, by which the next plan sees what has changed.
	Active bool
	// Identity is that of the target's settings. MatchedOn is a hash of it and of
	// the user's values for the templates.
	Identity, MatchedOn string
	// NameKey is a hash of those values alone, whatever their case. Users who share
	// it match the same accounts.
	NameKey string
}

// AccountStatus is the outcome of a search, or the lack of one.
type AccountStatus string

// The statuses of a search. These names are stored. Under all of them, the user
// keeps the accounts that were found earlier.
const (
	// AccountToSearch: the user's accounts are to be read again, and their name searched for.
	AccountToSearch AccountStatus = "search"
	// AccountToVerify: the user's accounts are to be read again, and no new one is taken.
	AccountToVerify AccountStatus = "verify"
	AccountFound    AccountStatus = "found"
	AccountMissing  AccountStatus = "missing"
	// AccountContested: the name matches an account that the user cannot have.
	AccountContested AccountStatus = "conflict"
	// AccountAmbiguous: the name matches several accounts.
	AccountAmbiguous AccountStatus = "ambiguous"
)

// Open reports whether the target has yet to answer the search.
func (s Search) Open() bool { return s.Status == AccountToSearch || s.Status == AccountToVerify }

// InConflict reports whether the search needs a person to settle it.
func (s Search) InConflict() bool {
	return s.Status == AccountContested || s.Status == AccountAmbiguous
}

// SearchReason decides what becomes of a match that is not the user's present account.
type SearchReason string

// The reasons. These names are stored.
const (
	// Routine: such a match is somebody else's.
	Routine SearchReason = ""
	// Renamed: the user has a new name, and their access moves to such a match.
	Renamed SearchReason = "renamed"
	// RenamedInVain: the user's new name matched nothing. Access stays where it is, and such a match is theirs too when they leave.
	RenamedInVain SearchReason = "renamed-in-vain"
	// NewSettings: the target's templates have changed, and such a match is a conflict.
	NewSettings SearchReason = "settings"
)

// reopen has the search made again, no later than in the given lane.
func (s *Search) reopen(lane Lane) {
	if s.Work.Queued() {
		lane = min(lane, s.Work.Lane)
	}
	s.Status = AccountToSearch
	s.Work = Work{Lane: lane, Mark: s.Work.Mark, Due: Immediately}
}
