package ledger

import (
	"fmt"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
)

// This file decides which accounts are a leaver's. They never take one that may be somebody else's.

// replanPause is how long a leaver's search waits for earlier requests to be planned.
const replanPause = 100 * time.Millisecond

// matchLeaver takes the one account that a leaver may have had unknown to the bridge.
func (m *matching) matchLeaver() {
	search := m.plan.search
	free, ambiguous, problem := m.freeMatches()
	switch {
	case problem != "":
		m.fail("the search for the account failed: " + problem)
		return
	case (len(free) > 0 || m.yieldsToActiveUser()) && m.rivals.UnplannedFrom <= search.Work.Mark:
		// One of those requests may give an active user the account's name, or take it from one.
		search.Work.Due = m.plan.target.Now.Add(replanPause)
		return
	case ambiguous || len(free) > 1:
		m.dispute(AccountAmbiguous, noteAmbiguous(m.findings.Candidates()))
		return
	case len(free) == 1 && (m.plan.person.Current() == nil || search.Reason == Renamed):
		m.take(Account{Account: free[0]}, Current)
	case len(free) == 1:
		m.take(Account{Account: free[0]}, Earlier)
	}
	m.concludeLeaver()
}

func noteAmbiguous(candidates []connectors.Account) string {
	if len(candidates) == 1 {
		return fmt.Sprintf("account %s matches, but is not the one that was linked; run link again, or unlink the deleted one", candidates[0].Name)
	}
	return "several accounts match: " + accountNames(candidates)
}

// concludeLeaver ends a leaver's search, unless it is not known what their accounts are members of.
func (m *matching) concludeLeaver() {
	if err := m.findings.MembershipsErr; err != nil {
		m.fail("the account's memberships could not be read: " + err.Error())
		return
	}
	m.conclude()
}

// yieldsToActiveUser reports whether one of a leaver's names is an active user's too, and matches an account that nobody holds.
func (m *matching) yieldsToActiveUser() bool {
	for i, match := range m.findings.Named {
		if m.rivals.ActiveNames[m.findings.Question.Names[i].NameKey()] && slices.ContainsFunc(match.Accounts, m.isFree) {
			return true
		}
	}
	return false
}

func (m *matching) isFree(a connectors.Account) bool { return m.rivals.Holders[a.ID] == nil }

// freeMatches returns the accounts that a leaver's names match and that may be theirs:
// nobody holds them, and no active user has that name. ambiguous is set if one name
// matches such an account and others too.
func (m *matching) freeMatches() (free []connectors.Account, ambiguous bool, problem string) {
	f := m.findings
	// If the leaver's account still exists, a name that leads elsewhere has passed to somebody else.
	hasAccount := m.plan.person.Current() != nil
	presentNameIsNew := m.plan.search.Reason != Routine || !f.ReadsAccounts
	// Under new settings the name may lead to either account, and only link can say which.
	inDispute := hasAccount && m.plan.search.Reason == NewSettings
	// An administrator has said that this account is all that they have, or that they have none.
	if m.plan.search.Linked && (hasAccount || len(m.plan.person.Accounts) == 0) {
		return nil, false, ""
	}
	for i, match := range f.Named {
		name, present := f.Question.Names[i], i == 0
		if (hasAccount && !present) || m.rivals.ActiveNames[name.NameKey()] {
			continue
		}
		if match.Problem != "" && m.plan.target.complete(name) {
			problem = match.Problem
		}
		several := len(match.Accounts) > 1
		if hasAccount && !presentNameIsNew && !several {
			continue
		}
		for _, a := range match.Accounts {
			if !m.isFree(a) || slices.ContainsFunc(free, func(other connectors.Account) bool { return other.ID == a.ID }) {
				continue
			}
			free = append(free, a)
			ambiguous = ambiguous || several || inDispute || !m.linkAllows(a)
		}
	}
	return free, ambiguous, problem
}
