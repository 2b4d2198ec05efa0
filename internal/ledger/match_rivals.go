package ledger

import (
	"fmt"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
)

// This file decides what happens when a user's name matches an account that another user holds.
// That is a conflict, unless the user is a rehire.

// Rivals is who else has a claim on the accounts that some searches found.
type Rivals struct {
	// Holders has the user who holds or held each of those accounts, by account ID. One who
	// found their own account is not read again, and has nothing here but their ID.
	Holders map[string]*Person
	// ActiveNames has those name keys of the leavers that an active user has too.
	ActiveNames map[string]bool
	// UnplannedFrom is the number of the oldest request that ActiveNames may not yet
	// reflect. It is above all marks if there is none.
	UnplannedFrom int64
	// Listed has, by key, the listed members who have one of the NewKeys of the searches.
	Listed map[string][]*Entry
}

// Handover passes an account from a leaver to a rehire.
type Handover struct {
	// Account is as the leaver held it, and To is the rehire's id.
	Account Account
	To      string
	// WithAccess is set if the brake holds the leaver's deletion. The rehire then takes over the
	// account's entries, with all that the brake holds for them. Otherwise the entries are dropped.
	WithAccess bool
}

// takeIfAllowed makes an account the active user's current one, unless it is another's.
func (m *matching) takeIfAllowed(found connectors.Account) {
	holder := m.rivals.Holders[found.ID]
	if holder == nil || holder.ID == m.plan.person.ID {
		m.take(Account{Account: found}, Current)
		m.conclude()
		return
	}
	if obstacle := m.obstacleToRehire(holder, found.ID); obstacle != "" {
		m.dispute(AccountContested, fmt.Sprintf("account %s is held by user %s, %s", found.Name, holder.ID, obstacle))
		return
	}
	m.rehire(holder, found)
	m.conclude()
}

// obstacleToRehire says, as the end of a sentence, why the person cannot take over the holder's account.
func (m *matching) obstacleToRehire(holder *Person, accountID string) string {
	ours, theirs := m.plan.person.externalID(), holder.externalID()
	idsDiffer := ours != "" && theirs != "" && ours != theirs
	mayPassOn := holder.isEmptied(accountID, m.plan.target.Now) || holder.isLeavingBraked()
	switch {
	case holder.Locked:
		return "who is locked"
	case holder.Active:
		return "who is active"
	case m.plan.person.Current() != nil:
		return "who has left; this user has an account of their own"
	case idsDiffer && !m.plan.target.Rules.Settings.ReuseAccounts:
		return "who has left and had another externalId"
	case !mayPassOn:
		return "who has left; it passes on when their access is confirmed gone"
	default:
		return ""
	}
}

// isEmptied reports whether the target has confirmed all that p's leaving took from an account.
// What it reaches through another group does not count: a user who returns keeps that too.
func (p *Person) isEmptied(accountID string, now time.Time) bool {
	searchedAsLeaver := p.Search != nil && !p.Search.Active && !p.Search.Open()
	isOpen := func(e *Entry) bool { return e.AccountID == accountID && e.unconfirmed() && !e.isOnlyIndirect(now) }
	return searchedAsLeaver && !slices.ContainsFunc(p.Entries, isOpen)
}

// rehire gives the person a leaver's account. Its block comes with it, and the bridge lifts that if it is its own.
func (m *matching) rehire(leaver *Person, found connectors.Account) {
	person, target := m.plan.person, m.plan.target
	changes := m.plan.changes
	account := *leaver.account(found.ID)
	handover := Handover{Account: account, To: person.ID, WithAccess: leaver.isLeavingBraked()}
	changes.Handovers = append(changes.Handovers, handover)
	if handover.WithAccess {
		m.plan.takeOverBraked(leaver, account.ID)
		changes.Events = append(changes.Events, target.accountEvent(ActionHandOver, account, "created again as user "+person.ID))
	}
	account.update(found)
	m.take(account, Current)
	changes.Events = append(changes.Events, target.accountEvent(ActionLink, *person.Current(), "a rehire of user "+leaver.ID))
}

// takeOverBraked has the person planned with the entries of a leaver's account, and with what the brake holds for the leaver.
func (p *plan) takeOverBraked(leaver *Person, accountID string) {
	heir := *p.stored
	heir.Entries = slices.Clip(heir.Entries)
	for _, e := range leaver.Entries {
		if e.AccountID == accountID {
			heir.Entries = append(heir.Entries, e)
		}
	}
	heir.Braked = &Withdrawal{Kind: Withdrawn}
	heir.Braked.Join(leaver.Braked)
	heir.Braked.Leaves = false
	if p.stored.Braked != nil {
		heir.Braked.Join(p.stored.Braked)
	}
	p.stored = &heir
}
