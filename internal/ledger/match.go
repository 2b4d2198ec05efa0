package ledger

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/connectors"
)

// matching decides which accounts are one person's, by what the target has just said.
type matching struct {
	plan     *plan
	findings *Findings
	rivals   *Rivals
}

func (m *matching) run() {
	f, search := m.findings, m.plan.search
	if f.Err != nil {
		if search.Work.Queued() {
			m.fail("the search for the account failed: " + f.Err.Error())
		}
		return
	}
	obstacle := m.updateKnown()
	switch {
	case obstacle != "":
		m.fail(obstacle)
	case len(f.Named) > 0 && m.plan.person.Active:
		m.matchActive(f.Named[0])
	case len(f.Named) > 0:
		m.matchLeaver()
	case search.Status == AccountToVerify && !m.plan.person.Active:
		m.concludeLeaver()
	case m.plan.person.Active && m.plan.person.Current() == nil && search.Status == AccountFound:
		search.reopen(Idle)
	}
}

// updateKnown follows the person's accounts through renames, and notes those that have gone.
// If one of them cannot be recognised at the target's new address yet, it says why.
func (m *matching) updateKnown() (obstacle string) {
	person, f := m.plan.person, m.findings
	for i, asked := range f.Question.Accounts {
		a := person.account(asked.ID)
		found, exists := m.namedWithID(a.ID)
		if !exists && f.answered(i) && len(f.Reread[i].Accounts) == 1 {
			found = f.Reread[i].Accounts[0]
			exists = true
			if m.plan.target.onOtherServer(*a) && found.Name != a.Name {
				// The account was renamed, or this is another system and the ID is somebody else's.
				var known bool
				if exists, known = m.isSameSystem(a); !known {
					obstacle = "the account's ID has another name at the target's new address, and its resources have not been recognised there"
					continue
				}
			}
		}
		switch {
		case exists:
			if found.Name != a.Name && a.Standing == Current && m.plan.search.Status == AccountFound {
				m.plan.search.Reason = Routine // the account has followed the user's rename
			}
			a.update(found)
			a.Server = m.plan.target.Rules.Settings.Server
			if a.Standing == Gone {
				a.Standing = Earlier
			}
		case m.plan.target.onOtherServer(*a) && !f.answered(i):
			obstacle = "the account could not be read at the target's new address"
		case m.plan.target.onOtherServer(*a):
			person.Accounts = slices.DeleteFunc(person.Accounts, func(other Account) bool { return other.ID == asked.ID })
		case f.answered(i):
			a.Standing = Gone
		}
	}
	return obstacle
}

// isSameSystem reports whether the target's new address is the system that a was found
// in. It is if a resource in which a has an entry has the same name and ID there.
func (m *matching) isSameSystem(a *Account) (same, known bool) {
	hasReplacement := len(m.findings.Named) > 0 && len(m.findings.Named[0].Accounts) > 0
	known = true
	for _, e := range m.plan.person.Entries {
		if e.AccountID != a.ID || !e.Resource.Identified() {
			continue
		}
		if e.Resource.Server == m.plan.target.Rules.Settings.Server {
			return true, true
		}
		// A resource that could not be read may only be out of reach for now.
		known = known && e.Resource.Unreadable && hasReplacement
	}
	return false, known
}

func (m *matching) namedWithID(id string) (connectors.Account, bool) {
	for _, match := range m.findings.Named {
		if i := slices.IndexFunc(match.Accounts, func(a connectors.Account) bool { return a.ID == id }); i >= 0 {
			return match.Accounts[i], true
		}
	}
	return connectors.Account{}, false
}

// matchActive decides what an active user's name means. An account that they already
// have stays theirs, unless they were renamed and the new name matches a free one.
func (m *matching) matchActive(match connectors.Match) {
	person, search := m.plan.person, m.plan.search
	current := person.Current()
	// A connector that cannot read accounts cannot tell that the current one still exists.
	inDoubt := !m.findings.ReadsAccounts && !search.Linked
	mayMove := current == nil || search.Reason == Renamed || inDoubt
	switch {
	case current != nil && slices.ContainsFunc(match.Accounts, func(a connectors.Account) bool { return a.ID == current.ID }):
		m.conclude()
	case match.Problem != "" && current == nil && search.Work.Awaited() && m.plan.target.complete(person.Values):
		m.fail("the search for the account failed: " + match.Problem) // a request waits, and they may have an account
	case len(match.Accounts) == 0:
		m.concludeWithoutMoving()
		if err := m.findings.CreateErr; err != nil {
			search.Note = "the account could not be created: " + err.Error()
		} else if current == nil {
			search.Note = cmp.Or(match.Problem, search.Note)
		}
	case !mayMove && (search.Reason != NewSettings || search.Linked):
		m.concludeWithoutMoving() // the name is somebody else's, as when the account was renamed
	case len(match.Accounts) > 1:
		m.dispute(AccountAmbiguous, "several accounts match: "+accountNames(match.Accounts))
	case !mayMove:
		m.dispute(AccountContested, fmt.Sprintf("the target's new settings match account %s; the user keeps %s until link says otherwise", match.Accounts[0].Name, current.Name))
	case !m.linkAllows(match.Accounts[0]):
		m.dispute(AccountContested, fmt.Sprintf("account %s matches, but is not the one that was linked; run link again", match.Accounts[0].Name))
	default:
		m.takeIfAllowed(match.Accounts[0])
	}
}

// concludeWithoutMoving ends the search of a user who keeps their account, if they have one, and remembers a new name.
func (m *matching) concludeWithoutMoving() {
	search := m.plan.search
	hasNewName := m.plan.person.Current() != nil && (search.Reason == Renamed || search.Reason == RenamedInVain)
	m.conclude()
	if hasNewName {
		search.Reason = RenamedInVain
	}
}

// linkAllows reports whether the person may take an account. A linked user may take only one with the name of one of theirs that was deleted.
func (m *matching) linkAllows(found connectors.Account) bool {
	return !m.plan.search.Linked || slices.ContainsFunc(m.plan.person.Accounts, func(a Account) bool { return !a.exists() && a.Name == found.Name })
}

// take gives the person an account, and keeps it from the others who are being matched.
func (m *matching) take(found Account, standing Standing) {
	m.plan.take(found, standing)
	// A holder without a Search is not emptied, so no rehire in this batch can take the account from them.
	m.rivals.Holders[found.ID] = &Person{Person: m.plan.person.Person, Locked: m.plan.person.Locked}
}

// take gives the person an account. The one that was current until now stays theirs.
func (p *plan) take(found Account, standing Standing) {
	if current := p.person.Current(); current != nil && standing == Current {
		current.Standing = Earlier
	}
	a := p.person.account(found.ID)
	if a == nil {
		found.UserID, found.Work = p.person.ID, noWork
		p.person.Accounts = append(p.person.Accounts, found)
		a = p.person.account(found.ID)
	}
	a.Standing = standing
	a.Server = p.target.Rules.Settings.Server
}

// conclude ends the search. scheduleSearch takes it out of the queue, unless an account is still needed.
func (m *matching) conclude() {
	search := m.plan.search
	search.Reason = Routine
	search.Work.Mark = 0
	if len(m.plan.existingAccounts()) > 0 && (m.plan.person.Current() != nil || !m.plan.person.Active) {
		search.Status, search.Note = AccountFound, ""
		return
	}
	search.Status, search.Note = AccountMissing, noteNoMatch(m.plan.person.Values)
	search.Work.Lane = Normal
	search.Work.retry(m.plan.target, maxGrantPause)
}

// noteNoMatch says what was searched for in vain.
func noteNoMatch(values Values) string {
	if len(values) == 0 {
		return "no account matches, since the user has no value for the target's user template"
	}
	return "no account matches " + describeValues(values)
}

// dispute ends the search in a conflict, which is looked at again from time to time.
func (m *matching) dispute(status AccountStatus, note string) {
	search := m.plan.search
	search.Status, search.Note = status, note
	// A contested account is not this user's, so their request need not wait. One of several matches may be theirs, so then it does.
	if m.plan.person.Active && status == AccountContested {
		search.Work.Mark = 0
	}
	search.Work.Lane = Normal
	search.Work.retry(m.plan.target, maxGrantPause)
}

// fail keeps the search open, so that nothing is concluded from it.
func (m *matching) fail(note string) {
	search := m.plan.search
	search.Note = note
	search.Work.retry(m.plan.target, longestPause(search.Work.Lane))
}

func accountNames(accounts []connectors.Account) string {
	const most = 5
	var names []string
	for _, a := range accounts[:min(len(accounts), most)] {
		names = append(names, a.Name)
	}
	return strings.Join(names, "; ")
}
