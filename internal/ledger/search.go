package ledger

import (
	"slices"

	"github.com/scimbridge/scimbridge/connectors"
)

// Question is what the target is to be asked about one person. It is asked without the
// target's lock, so it also says how the person stood, and Conclude checks that they still do.
type Question struct {
	UserID string
	// Accounts are to be read again by their IDs.
	Accounts []Account
	// Names are to be searched for: the present one first, then a leaver's earlier ones.
	Names []Values
	// Leaver is set if the memberships of all their accounts are to be listed.
	Leaver bool
	// IncludesGone is set if that includes the accounts that the target no longer shows. Where members
	// are listed by name, a resource can have the key of an account that is deleted or hidden.
	IncludesGone bool
	// MayCreate is set if an account is to be made in case none is found.
	MayCreate bool
	// OnlyMemberships is set if the accounts themselves are not asked about.
	OnlyMemberships bool

	search Search
}

// Findings are the target's answers to a Question.
type Findings struct {
	Question Question
	// Tick is when the asking began.
	Tick int64
	// Reread has an answer for each of the question's accounts, if the connector ReadsAccounts.
	ReadsAccounts bool
	Reread        []connectors.Match
	// Named has an answer for each of the question's names.
	Named []connectors.Match
	// Created is set if the first of Named is an account that the bridge has just made.
	Created bool
	// Memberships are a leaver's, by account ID.
	Memberships map[string][]connectors.Membership
	// Scanned has the resources that were read, if the target cannot list memberships.
	Scanned []connectors.Resource
	// Err is set if the search failed. The others are set if only one part of it did.
	Err, CreateErr, MembershipsErr error
}

// Paused reports whether a rate limit kept the question from being answered.
func (f *Findings) Paused() bool {
	return AsksForPause(f.Err) || AsksForPause(f.CreateErr) || AsksForPause(f.MembershipsErr)
}

// See adds to a leaver's memberships those that the listing of a resource shows.
func (f *Findings) See(r connectors.Resource, member func(key string) connectors.Member) {
	f.Scanned = append(f.Scanned, r)
	for _, a := range slices.Concat(f.Candidates(), f.gone()) {
		m := member(a.Key)
		somebodyElse := m.Account.ID != "" && m.Account.ID != a.ID
		if m.Role != "" && !somebodyElse {
			f.Memberships[a.ID] = append(f.Memberships[a.ID], connectors.Membership{Resource: r, Role: m.Role, Expires: m.Expires})
		}
	}
}

// maxNames bounds how many of a leaver's names are searched for.
const maxNames = 10

// Ask returns the question that a person's queued search calls for. earlier has a
// leaver's earlier values, newest first.
func (t *Target) Ask(p *Person, earlier []Values) Question {
	q := t.AskAgain(p)
	if p.Search.Status == AccountToVerify && !q.search.Active {
		// Their names are not searched for again, but a request waits to hear what their accounts have.
		q.Leaver = p.Search.Work.Awaited() && slices.ContainsFunc(p.Accounts, Account.exists) && !slices.ContainsFunc(p.Accounts, t.onOtherServer)
		return q
	}
	q.Names = []Values{p.Values}
	q.Leaver = !q.search.Active
	q.IncludesGone = q.Leaver && t.Rules.Description.KeysChange
	for _, values := range earlier {
		repeated := slices.ContainsFunc(q.Names, func(v Values) bool { return v.NameKey() == values.NameKey() })
		if !repeated && t.complete(values) && len(q.Names) < maxNames {
			q.Names = append(q.Names, values)
		}
	}
	if t.Rules.Description.CreatesAccounts && !t.Rules.Settings.Observe {
		grants, _ := t.Grants(p)
		q.MayCreate = len(grants) > 0
	}
	return q
}

// AskAgain returns the question whether a person's accounts are still as they were.
func (t *Target) AskAgain(p *Person) Question {
	q := Question{UserID: p.ID, Accounts: p.Accounts}
	if p.Search != nil {
		q.search = *p.Search
	}
	// The user may have changed since they were last planned, and may change back.
	q.search.Active = p.countsAsActive()
	q.search.MatchedOn = p.Values.matchedOn(t.Rules.Settings.Identity)
	return q
}

// AskForMemberships returns the question what a leaver's accounts are members of.
func (t *Target) AskForMemberships(p *Person) Question {
	q := t.AskAgain(p)
	q.Leaver = !q.search.Active && !slices.ContainsFunc(p.Accounts, t.onOtherServer)
	q.OnlyMemberships = true
	return q
}

// complete reports whether there is a value for every placeholder. Without one, nothing matches.
func (t *Target) complete(v Values) bool { return len(v) == len(t.Rules.Description.MatchAttributes) }

// UsersToSearch returns the users whose searches ReopenSearches needs.
func (c *Changes) UsersToSearch() (users []string) {
	for _, e := range slices.Concat(c.SearchAgain, c.LeftParent) {
		users = append(users, e.UserID)
	}
	return users
}

// ReopenSearches adds the searches that SearchAgain and LeftParent call for. stored has those users'
// searches as they stand. SearchAgain does not count for a leaver: each request about them makes a search.
func (c *Changes) ReopenSearches(stored []Search) {
	for _, was := range stored {
		s := was
		for _, e := range c.SearchAgain {
			if e.UserID == s.UserID && s.Active {
				s.reopen(e.Lane)
				s.Work.Mark = max(s.Work.Mark, e.Mark)
			}
		}
		for _, e := range c.LeftParent {
			if e.UserID == s.UserID && !s.Active {
				s.listAgain(e.Lane, e.Mark)
			}
		}
		if s != was {
			c.Searches = append(c.Searches, s)
		}
	}
}

// Candidates returns every account that the findings mention and that exists.
func (f *Findings) Candidates() (all []connectors.Account) {
	add := func(a connectors.Account) {
		if !slices.ContainsFunc(all, func(other connectors.Account) bool { return other.ID == a.ID }) {
			all = append(all, a)
		}
	}
	for _, m := range slices.Concat(f.Reread, f.Named) {
		for _, a := range m.Accounts {
			add(a)
		}
	}
	for i, a := range f.Question.Accounts {
		if a.exists() && !f.answered(i) {
			add(a.Account)
		}
	}
	return all
}

// gone returns a leaver's accounts that are no candidates, once under each key that they are known to have had.
func (f *Findings) gone() (all []connectors.Account) {
	if !f.Question.IncludesGone {
		return nil
	}
	candidates := f.Candidates()
	for _, a := range f.Question.Accounts {
		for _, key := range []string{a.Key, a.FormerKey} {
			isFound := func(c connectors.Account) bool { return c.ID == a.ID || c.Key == key }
			if key == "" || slices.ContainsFunc(candidates, isFound) {
				continue
			}
			if key != a.Key {
				a.Key, a.Name = key, key
			}
			all = append(all, a.Account)
		}
	}
	return all
}

// PossibleMembers returns the accounts whose memberships are to be listed for a leaver. One may come twice.
func (f *Findings) PossibleMembers() (all []connectors.Account) {
	for _, a := range f.Candidates() {
		all = append(all, f.underFormerKey(a))
	}
	return append(all, f.gone()...)
}

// underFormerKey returns a candidate by the key that it had before its last rename, if it has had one. A
// connector finds it by its ID all the same, and so can tell where that key was left behind.
func (f *Findings) underFormerKey(candidate connectors.Account) connectors.Account {
	for _, a := range f.Question.Accounts {
		if a.ID != candidate.ID {
			continue
		}
		if a.update(candidate); a.FormerKey != "" {
			candidate.Key, candidate.Name = a.FormerKey, a.FormerKey
		}
	}
	return candidate
}

// NewKeys returns the keys of the candidates and of the gone accounts that none of the person's
// existing accounts had when the question was put.
func (f *Findings) NewKeys() (keys []string) {
	for _, a := range slices.Concat(f.Candidates(), f.gone()) {
		if !slices.ContainsFunc(f.Question.Accounts, func(known Account) bool { return known.exists() && known.Key == a.Key }) {
			keys = append(keys, a.Key)
		}
	}
	return keys
}

// answered reports whether the target has said if the question's i-th account exists.
func (f *Findings) answered(i int) bool { return f.ReadsAccounts && f.Reread[i].Problem == "" }

// WouldConfirmByAbsence reports whether a request to take an active user's access away
// waits for this search, and would be done because no account was found.
func (f *Findings) WouldConfirmByAbsence() bool {
	return !f.Question.Leaver && f.Question.search.Work.Awaited() && len(f.Candidates()) == 0
}

// CallsForAccount reports whether an account is to be created for the person.
func (f *Findings) CallsForAccount() bool {
	return f.Err == nil && f.Question.MayCreate && f.Named[0].Problem == "" && len(f.Candidates()) == 0
}

// outdated reports whether the person has changed since the question was put.
func (f *Findings) outdated(p *plan) bool {
	then, now := f.Question.search, p.search
	if then.Active != now.Active || then.MatchedOn != now.MatchedOn || then.Work.Mark != now.Work.Mark {
		return true
	}
	return !slices.EqualFunc(f.Question.Accounts, p.person.Accounts, func(a, b Account) bool {
		return a.Account == b.Account && a.Standing == b.Standing
	})
}

// dropOutOfReach leaves out the memberships of resources that no name can mean, but
// for those that the bridge has followed there.
func (t *Target) dropOutOfReach(f *Findings) {
	isForeign := func(m connectors.Membership) bool {
		return m.OutOfReach && t.Catalog.withID(m.Resource.Kind, t.Rules.Settings.Server, m.Resource.ID) == nil
	}
	for accountID, memberships := range f.Memberships {
		f.Memberships[accountID] = slices.DeleteFunc(memberships, isForeign)
	}
}

// Conclude is Plan for people about whom the target has just been asked. A person
// without findings, or with outdated ones, is only planned.
func (t *Target) Conclude(people []*Person, findings map[string]*Findings, rivals *Rivals) Changes {
	var changes Changes
	for _, person := range people {
		p, f := t.newPlan(person, withdrawalCache{}, &changes), findings[person.ID]
		if f != nil && f.Created {
			created := Account{Account: f.Named[0].Accounts[0], UserID: person.ID}
			changes.Events = append(changes.Events, t.accountEvent(ActionCreate, created, "no account matched"))
		}
		if f == nil || f.outdated(p) {
			p.finish()
			continue
		}
		t.dropOutOfReach(f)
		if !f.Question.OnlyMemberships {
			m := matching{plan: p, findings: f, rivals: rivals}
			m.run()
		}
		p.addListed(rivals.Listed)
		p.seen = f
		p.finish()
	}
	return changes
}
