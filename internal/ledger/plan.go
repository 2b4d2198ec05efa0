package ledger

import (
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/mapping"
)

// Plan brings people's searches, blocks and entries into line with what the identity
// provider says of them. Planning someone again is harmless, and makes up for any event
// that was missed. Their requests only add what the target must confirm anew.
//
// It changes nothing that it is given, so a plan can be looked at and thrown away.
func (t *Target) Plan(people []*Person) Changes {
	target := *t
	target.Catalog = t.Catalog.scratch()
	var changes Changes
	withdrawals := withdrawalCache{}
	for _, p := range people {
		target.newPlan(p, withdrawals, &changes).finish()
	}
	return changes
}

// Stamps returns the Mark of all the people's work, as it is and as planning them would make it.
func (t *Target) Stamps(people []*Person) (marks []int64) {
	all := t.Plan(people)
	for _, p := range people {
		all.Put = append(all.Put, p.Entries...)
		all.Accounts = append(all.Accounts, p.Accounts...)
		if p.Search != nil {
			all.Searches = append(all.Searches, *p.Search)
		}
	}
	for _, e := range all.Put {
		marks = append(marks, e.Mark)
	}
	for _, s := range all.Searches {
		marks = append(marks, s.Work.Mark)
	}
	for _, a := range all.Accounts {
		marks = append(marks, a.Work.Mark)
	}
	return marks
}

// plan is the planning of one person. It works on a copy, and finish reports the difference.
type plan struct {
	target *Target
	stored *Person
	person *Person
	search *Search
	// changes is shared by all the people who are planned together.
	changes *Changes

	grants []mapping.Grant
	misses []mapping.Miss
	// taken is what the person's requests take away.
	taken       []taking
	withdrawals withdrawalCache
	// lane and since are those of the most urgent request. With none, access is
	// lowered in the Mass lane.
	lane  Lane
	since time.Time

	// places has the entries as they are to be, by resource, and order the resources as they were met.
	places map[*Resource][]*Entry
	order  []*Resource
	// seen is what a search has just found, or nil.
	seen *Findings
	// lasting remembers what the person's lasting sources give; see prior.go.
	lasting map[lastingSources][]mapping.Grant
}

func (t *Target) newPlan(stored *Person, withdrawals withdrawalCache, changes *Changes) *plan {
	person := *stored
	person.Accounts = slices.Clone(stored.Accounts)
	person.Active = stored.countsAsActive()
	p := &plan{
		target: t, stored: stored, person: &person, withdrawals: withdrawals, changes: changes,
		lane: Mass, since: t.Now, places: make(map[*Resource][]*Entry, len(stored.Entries)),
	}
	for _, r := range stored.Requests {
		p.lane = min(p.lane, r.Lane)
		if r.At.Before(p.since) {
			p.since = r.At
		}
	}
	p.grants, p.misses = t.Grants(stored)
	p.taken = p.takings(t.Rules)
	p.reviewSearch()
	return p
}

// finish plans the person's entries, search and blocks, and adds to changes all that is different.
func (p *plan) finish() {
	p.planEntries()
	p.scheduleSearch()
	p.scheduleBlocks()
	p.report()
}

// planEntries plans each resource that the person has, should have or has lost.
func (p *plan) planEntries() {
	for _, e := range p.stored.Entries {
		e := new(*e)
		if e.AccountID != "" {
			e.UserID = p.person.ID // the account may just have been linked to them
		}
		p.add(e)
	}
	wanted := make(map[*Resource]*mapping.Grant, len(p.grants))
	for i, g := range p.grants {
		r := p.target.Catalog.LookupOrAdd(g.Resource)
		wanted[r] = &p.grants[i]
		p.visit(r)
	}
	for _, t := range p.taken {
		if p.revokes(t) && !p.target.Removed {
			p.visit(p.target.Catalog.LookupOrAdd(t.Resource))
		}
	}
	if p.seen != nil {
		p.enterMemberships()
		p.cascadeLate()
	}
	for _, r := range p.order {
		p.planResource(r, wanted[r])
	}
}

// planResource decides what the person's accounts are to have in r. grant is nil for nothing.
func (p *plan) planResource(r *Resource, grant *mapping.Grant) {
	p.followAccounts(r)
	var granted *Entry
	if grant != nil {
		granted = p.want(r, *grant)
	}
	for _, e := range slices.Clone(p.places[r]) {
		if e != granted {
			p.unwant(e)
		}
	}
	if grant == nil {
		p.revokeFromAllAccounts(r)
	}
	if !p.person.Active {
		p.expel(r)
	}
	p.settleStandIn(r, grant != nil)
	p.setExtent(r)
}

func (p *plan) visit(r *Resource) {
	if _, met := p.places[r]; !met {
		p.places[r] = nil
		p.order = append(p.order, r)
	}
}

func (p *plan) add(e *Entry) {
	p.visit(e.Resource)
	p.places[e.Resource] = append(p.places[e.Resource], e)
}

func (p *plan) drop(e *Entry) {
	p.places[e.Resource] = slices.DeleteFunc(p.places[e.Resource], func(other *Entry) bool { return other == e })
}

// find returns the entry of a in r, or nil. With no account it returns the user's stand-in.
func (p *plan) find(r *Resource, a *Account) *Entry {
	for _, e := range p.places[r] {
		if a == nil && e.lacksAccount() {
			return e
		}
		if a != nil && e.AccountID == a.ID {
			return e
		}
	}
	return nil
}

// findListed returns the entry of the listed member who has a's key, or nil.
func (p *plan) findListed(r *Resource, a *Account) *Entry {
	for _, e := range p.places[r] {
		if e.knownByKey() && e.Member == a.Key {
			return e
		}
	}
	return nil
}

// entryFor is find, but makes a New entry if there is none.
func (p *plan) entryFor(r *Resource, a *Account) *Entry {
	if e := p.find(r, a); e != nil {
		return e
	}
	e := &Entry{Resource: r, UserID: p.person.ID, Lane: Normal}
	p.add(e)
	if a != nil {
		e.AccountID = a.ID
		e.Member = a.Key
		e.Name = a.Name
		e.Protection = p.target.Rules.Settings.Protection(a.Account)
		p.absorbListed(e, a)
	}
	return e
}

// absorbListed takes into e what sweeps have seen of a while nobody asked for it.
func (p *plan) absorbListed(e *Entry, a *Account) {
	listed := p.findListed(e.Resource, a)
	if listed == nil {
		return
	}
	if listed.Touched >= e.Touched {
		e.Have, e.HaveUntil = listed.Have, listed.HaveUntil
		e.Touched = listed.Touched
	}
	p.drop(listed)
}

// report adds to changes the difference between the plan and what was stored.
func (p *plan) report() {
	changes := p.changes
	for _, old := range p.stored.Entries {
		if !slices.ContainsFunc(p.places[old.Resource], old.sameSubject) {
			changes.Drop = append(changes.Drop, old)
		}
	}
	stored := make(map[*Resource][]*Entry, len(p.stored.Entries))
	for _, old := range p.stored.Entries {
		stored[old.Resource] = append(stored[old.Resource], old)
	}
	for _, r := range p.order {
		for _, e := range p.places[r] {
			if !slices.ContainsFunc(stored[r], func(old *Entry) bool { return *old == *e }) {
				changes.Put = append(changes.Put, e)
			}
		}
	}
	for _, old := range p.stored.Entries {
		p.logReinterpretation(old, changes)
	}
	if p.stored.Search == nil || *p.stored.Search != *p.search {
		changes.Searches = append(changes.Searches, *p.search)
	}
	for _, a := range p.person.Accounts {
		if !slices.Contains(p.stored.Accounts, a) {
			changes.Accounts = append(changes.Accounts, a)
		}
	}
	for _, a := range p.stored.Accounts {
		if p.person.account(a.ID) == nil {
			changes.Disowned = append(changes.Disowned, a)
		}
	}
}

func (e *Entry) sameSubject(other *Entry) bool {
	if e.AccountID != "" {
		return e.AccountID == other.AccountID
	}
	return other.AccountID == "" && e.Member == other.Member
}
