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

// ReopenSearches adds the searches that SearchAgain calls for. stored has those users' searches as they stand.
func (c *Changes) ReopenSearches(stored []Search) {
	for _, s := range stored {
		planned := slices.IndexFunc(c.Searches, func(other Search) bool { return other.UserID == s.UserID })
		if planned >= 0 {
			c.Searches[planned].reopenFor(c.SearchAgain)
			continue
		}
		was := s
		if s.reopenFor(c.SearchAgain); s != was {
			c.Searches = append(c.Searches, s)
		}
	}
}

// reopenFor reopens s for those of the entries that are its user's. A leaver's names are
// not searched for again, since each request about them does that.
func (s *Search) reopenFor(entries []Entry) {
	for _, e := range entries {
		switch {
		case e.UserID != s.UserID:
		case s.Active:
			s.reopen(e.Lane)
			s.Work.Mark = max(s.Work.Mark, e.Mark)
		case e.SearchAfter != 0:
			s.queueMembershipSearch(Urgent, e.SearchAfter)
		}
	}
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
