package ledger

import (
	"errors"
	"fmt"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
)

// Block says who blocked an account.
type Block string

// The blocks. These names are stored.
const (
	NotBlocked Block = ""
	// MaybeBlocked: the bridge read that the account was open, and is about to block it
	// or got no answer. If it is blocked now, that is the bridge's doing.
	MaybeBlocked Block = "maybe"
	BlockedByUs  Block = "ours"
	// Unblocking: the bridge is about to lift its own block, or got no answer.
	Unblocking Block = "lifting"
	// BlockedAlready is an administrator's block, or one that may be. The bridge never lifts it.
	BlockedAlready Block = "theirs"
)

// Blocked reports whether the account was last seen blocked.
func (a Account) Blocked() bool { return a.Block == BlockedByUs || a.Block == BlockedAlready }

// mayBeOurBlock reports whether there may be a block that the bridge must lift when the user is back.
func (a Account) mayBeOurBlock() bool {
	return a.Block == MaybeBlocked || a.Block == BlockedByUs || a.Block == Unblocking
}

// scheduleBlocks queues the blocking of a leaver's accounts, and the unblocking of a user who is back.
func (p *plan) scheduleBlocks() {
	for i := range p.person.Accounts {
		a := &p.person.Accounts[i]
		wasLeaver := a.Leaver
		a.Leaver = !p.person.Active
		leftOrReturned := a.Leaver != wasLeaver
		protection := p.target.Rules.Settings.Protection(a.Account)
		if !a.Leaver && a.Block == BlockedAlready {
			a.Block = NotBlocked
		}
		asked := p.leaves() || leftOrReturned
		switch {
		case !p.target.Rules.Description.BlocksAccounts, !a.exists() && !p.mayBeHidden(*a):
			a.rest()
		case a.Leaver && protection != Unprotected:
			a.Work = a.Work.stuck()
			a.Note = "not blocked: " + protectionNotes[protection]
			if asked {
				a.Work.Mark = p.target.Serial
			}
		case a.Leaver && (asked || (!a.Blocked() && !a.Work.Queued())):
			a.Work = Work{Lane: p.lane, Mark: p.target.Serial, Due: Immediately}
		case a.Leaver:
		case !a.mayBeOurBlock() || protection != Unprotected:
			a.rest()
		case leftOrReturned || !a.Work.Queued():
			a.Work = Work{Lane: Normal, Due: Immediately}
		}
	}
}

// mayBeHidden reports whether a leaver's account that cannot be found may still be there, and open.
// One that has been replaced by another under their name counts as deleted.
func (p *plan) mayBeHidden(a Account) bool {
	return p.target.Rules.Description.MayHideAccounts && a.Leaver && !a.Blocked() && p.person.Current() == nil
}

// noteMayBeHidden names the user by id, since their name may have passed to a rehire.
func (t *Target) noteMayBeHidden(a Account) string {
	return fmt.Sprintf("the account cannot be found, so it is not known to be blocked; if it was moved, let the bridge read it there; "+
		"if it was deleted, set accounts.missing_means_deleted, or run: scimbridge unlink %s %s %s", a.UserID, t.Name, a.ID)
}

func (a *Account) rest() {
	a.Work = noWork
	a.Note = ""
}

// DistrustUntil is for a target whose servers may differ until the given time. If a
// request waits for the account's block, one server's word will not do before then.
func (a *Account) DistrustUntil(until time.Time) {
	if a.Work.Awaited() && until.After(a.Doubt) {
		a.Doubt = until
	}
}

// BlockReading is what a read of the target said about an account's block.
type BlockReading int

// The readings.
const (
	// NotRead is for a connector that cannot read blocks.
	NotRead BlockReading = iota
	ReadOpen
	ReadBlocked
	// ReadMissing is for an account that cannot be found or read, and that may only be hidden.
	ReadMissing
)

// DoubtsBlock reports whether the account itself must be read before its block is believed. A
// connector reads a missing account as blocked, and one that it may not read as open.
func DoubtsBlock(a Account, blocked bool, can connectors.Description) bool {
	mayBeMissing := blocked && can.MayHideAccounts
	seemsLifted := !blocked && a.Blocked() && can.ReadsAccounts
	return mayBeMissing || seemsLifted
}

// ReadingOf says what the read of a block means. account is the account's own read, if DoubtsBlock called for one.
func ReadingOf(blocked bool, account connectors.Match) BlockReading {
	switch {
	case account.MayBeHidden || account.Problem != "":
		return ReadMissing
	case blocked:
		return ReadBlocked
	default:
		return ReadOpen
	}
}

// BeforeBlock decides whether the target must be told to block a leaver's account, or
// to unblock another. If so, the changes are the intent, to be committed before it is told.
func (t *Target) BeforeBlock(a Account, reading BlockReading, changes *Changes) (_ Account, send bool) {
	switch {
	case t.Rules.Settings.Protection(a.Account) != Unprotected || t.onOtherServer(a):
		// The plan that takes it out of the queue, or the search that checks it, is yet to come.
		a.Work.retry(t, maxRemovalPause)
	case a.Leaver && reading == ReadMissing && a.Blocked():
		a.rest() // it was blocked when it was last seen, and has probably been cleared away since
	case a.Leaver && reading == ReadMissing:
		a.Note = t.noteMayBeHidden(a)
		a.Work.retry(t, maxGrantPause)
	case t.Rules.Settings.Observe && (!a.Leaver || reading != ReadBlocked):
		// The next plan queues it again.
		a.Work = a.Work.stuck()
		a.Note = "left as it is: " + noteObserved
		if a.Leaver && reading == ReadOpen {
			t.seeOpen(a, changes)
			a.Block = NotBlocked
		}
	case !a.Leaver:
		send = true
		if a.Block == BlockedByUs {
			a.Block = Unblocking
		}
	case reading == ReadBlocked:
		if a.Block == MaybeBlocked {
			changes.Events = append(changes.Events, t.accountEvent(ActionBlock, a, whyBlocked+" ("+noteLostAnswer+")"))
		}
		t.settleBlock(&a, a.mayBeOurBlock())
	case reading == ReadOpen:
		send = true
		t.seeOpen(a, changes)
		a.Block = MaybeBlocked
	default:
		send = true
	}
	intent := a
	if send && !a.Leaver {
		intent.Doubt = t.Now.Add(doubtTime) // in case this process dies; the answer ends it
	}
	changes.Accounts = append(changes.Accounts, intent)
	return a, send
}

// seeOpen is for a leaver's account that has been read as not blocked.
func (t *Target) seeOpen(a Account, changes *Changes) {
	if a.Blocked() {
		changes.Events = append(changes.Events, t.accountEvent(ActionSeenUnblock, a, "the account of a leaver was unblocked"))
		changes.Drifted++
	}
}

const (
	whyBlocked   = "the user was deactivated, deleted or locked"
	whyUnblocked = "the user is active again"
)

// BlockAnswer is the target's answer to a block or an unblock.
type BlockAnswer struct {
	Changed bool
	Err     error
	// ReadBack is the reading of a leaver's account after the call. There is none if the whole target is failing.
	ReadBack BlockReading
}

var errBlockNotSeen = errors.New("the target accepted the block, but the account does not read back as blocked")

// AfterBlock enters the target's answer to a block or an unblock.
func (t *Target) AfterBlock(a Account, answer BlockAnswer, changes *Changes) {
	changed := answer.Changed
	// A block may well hide the account, but one that changed nothing may not have found it.
	notSeen := answer.ReadBack == ReadOpen || (answer.ReadBack == ReadMissing && !changed)
	switch {
	case answer.Err != nil:
		if !a.Leaver {
			a.Doubt = t.Now.Add(doubtTime)
		}
		if a.Block == MaybeBlocked && answer.ReadBack == ReadOpen {
			a.Block = NotBlocked // it was refused, so a block that appears before the next try is an administrator's
		}
		t.BlockFailed(a, answer.Err, changes)
		return
	case notSeen:
		t.BlockFailed(a, errBlockNotSeen, changes)
		return
	case a.Leaver:
		if changed {
			changes.Events = append(changes.Events, t.accountEvent(ActionBlock, a, whyBlocked))
		}
		// Somebody else got there first if the account was open a moment ago, and nothing changed.
		stillOurs := a.Block == BlockedByUs || a.Block == Unblocking
		earlierTry := a.Block == MaybeBlocked && a.Work.Attempts > 0
		t.settleBlock(&a, changed || stillOurs || earlierTry)
	default:
		if changed {
			changes.Events = append(changes.Events, t.accountEvent(ActionUnblock, a, whyUnblocked))
		} else if a.Block == Unblocking && !a.Doubt.IsZero() {
			changes.Events = append(changes.Events, t.accountEvent(ActionUnblock, a, whyUnblocked+" ("+noteLostAnswer+")"))
		}
		a.Block = NotBlocked
		a.rest()
	}
	changes.Accounts = append(changes.Accounts, a)
}

// BlockFailed has a block or an unblock tried again later.
func (t *Target) BlockFailed(a Account, err error, changes *Changes) {
	a.Note = err.Error()
	a.Work.retry(t, longestPause(a.Work.Lane))
	changes.Accounts = append(changes.Accounts, a)
}

// settleBlock records that a is blocked.
func (t *Target) settleBlock(a *Account, ours bool) {
	a.Block = BlockedAlready
	if ours {
		a.Block = BlockedByUs
	}
	if a.Doubt.After(t.Now) {
		a.Work.Due = a.Doubt
		a.Note = "blocked; checking that it stays so"
		return
	}
	a.Doubt = time.Time{}
	a.rest()
}
