package ledger

import (
	"errors"
	"math"
	"testing"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/scim"
)

func matches(ids ...string) (m connectors.Match) {
	for _, id := range ids {
		m.Accounts = append(m.Accounts, account(id))
	}
	return m
}

func TestWhoHoldsWhichAccount(t *testing.T) {
	rename := func(p *Person) { p.Values = Values{"userName": "anna"} }
	leave := func(p *Person) { p.Active = false }
	arrive := func(p *Person) { p.Search, p.Accounts, p.User["externalId"] = nil, nil, "2002" }
	leaveWithout := func(p *Person) {
		withoutAccount(p)
		leave(p)
	}
	bob := func() *Person {
		return &Person{Person: mapping.Person{ID: "bob", Active: true}, Accounts: []Account{held("bob", "b1", Current)}}
	}
	leaver := func(externalID string, emptied bool) *Person {
		p := bob()
		p.Active = false
		p.User = scim.Resource{"externalId": externalID}
		p.Search = &Search{Status: AccountFound}
		p.Accounts[0].Leaver, p.Accounts[0].Block = true, BlockedByUs
		if !emptied {
			p.Entries = []*Entry{{AccountID: "b1", State: Pending, Cause: Revocation}}
		}
		return p
	}
	unsearched, locked, braked := leaver("", true), leaver("", true), leaver("", true)
	unsearched.Search.Status = AccountToSearch
	locked.Locked = true
	braked.Search.Active = true
	braked.Braked = &Withdrawal{Leaves: true}
	for name, c := range map[string]struct {
		settings Settings
		event    func(*Person)
		// gone is set if the target no longer has a1. named has the matches of the present name and an earlier one.
		gone  bool
		named []connectors.Match
		// other holds b1.
		other          *Person
		activeNamesake bool
		unplanned      bool
		err            error
		want           string
	}{
		"an arrival takes a free account":    {event: arrive, named: []connectors.Match{matches("b1")}, want: "search found; account b1 current"},
		"an arrival may have none":           {event: arrive, named: []connectors.Match{matches()}, want: "search missing"},
		"several matches are a conflict":     {event: arrive, named: []connectors.Match{matches("b1", "b2")}, want: "search ambiguous"},
		"a failed search concludes nothing":  {event: rename, err: errors.New("500"), want: "search search"},
		"an active user's is a conflict":     {event: arrive, named: []connectors.Match{matches("b1")}, other: bob(), want: "search conflict"},
		"a namesake does not get a leaver's": {event: arrive, named: []connectors.Match{matches("b1")}, other: leaver("1001", true), want: "search conflict"},
		"a rehire does":                      {event: arrive, named: []connectors.Match{matches("b1")}, other: leaver("2002", true), want: "search found; account b1 current ours due; account.link"},
		"also with no externalId":            {event: arrive, named: []connectors.Match{matches("b1")}, other: leaver("", true), want: "search found; account b1 current ours due; account.link"},
		"but not before it is emptied":       {event: arrive, named: []connectors.Match{matches("b1")}, other: leaver("2002", false), want: "search conflict"},
		"nor before the leaver's own search": {event: arrive, named: []connectors.Match{matches("b1")}, other: unsearched, want: "search conflict"},
		"nor while the leaver is locked":     {event: arrive, named: []connectors.Match{matches("b1")}, other: locked, want: "search conflict"},
		"a deletion that the brake holds passes it on as it is": {
			event: arrive, named: []connectors.Match{matches("b1")}, other: braked,
			want: "search found; account b1 current ours due; account.handover; account.link",
		},
		"reuse_accounts ignores externalIds": {
			settings: Settings{ReuseAccounts: true}, event: arrive, named: []connectors.Match{matches("b1")}, other: leaver("1001", true),
			want: "search found; account b1 current ours due; account.link",
		},

		"a rename that matches nothing changes nothing": {event: rename, named: []connectors.Match{matches()}, want: "search found"},
		"a rename moves to a free account":              {event: rename, named: []connectors.Match{matches("b1")}, want: "search found; account a1 earlier; account b1 current"},
		"a rename onto a leaver's is no rehire":         {event: rename, named: []connectors.Match{matches("b1")}, other: leaver("", true), want: "search conflict"},
		"a new filter moves nobody":                     {settings: Settings{Identity: "new"}, named: []connectors.Match{matches("b1")}, want: "search conflict"},
		"an ID from another address is not trusted": {
			settings: Settings{Identity: "new", Server: "new"}, gone: true, named: []connectors.Match{matches("b1")},
			want: "search found; account b1 current; disown a1",
		},

		"a leaver's account that was made again is theirs": {
			event: leave, gone: true, named: []connectors.Match{matches("b1")}, want: "search found; account a1 gone; account b1 current due*",
		},
		"a namesake of an account that still exists is not": {event: leave, named: []connectors.Match{matches("b1")}, want: "search found"},
		"nor is a match of an earlier name":                 {event: leave, named: []connectors.Match{matches("a1"), matches("b1")}, want: "search found"},
		"unless they have no account":                       {event: leaveWithout, named: []connectors.Match{matches(), matches("b1")}, want: "search found; account b1 current due*"},
		"a second match keeps the request pending":          {event: leave, named: []connectors.Match{matches("a1", "b1")}, want: "search ambiguous*"},
		"so does an entry that cannot be read":              {event: leaveWithout, named: []connectors.Match{{Problem: "hidden"}}, want: "search search*"},
		"a leaver never takes a held account":               {event: leaveWithout, named: []connectors.Match{matches("b1")}, other: leaver("", true), want: "search missing"},
		"nor one that an active user's name matches":        {event: leaveWithout, named: []connectors.Match{matches("b1")}, activeNamesake: true, want: "search missing"},
		"and waits until it is known that none does":        {event: leaveWithout, named: []connectors.Match{matches("b1")}, unplanned: true, want: "search search*"},
	} {
		t.Run(name, func(t *testing.T) {
			target, _ := newTarget(t, c.settings)
			p := ann()
			if c.event != nil {
				c.event(p)
			}
			commit(target, p, target.Plan([]*Person{p}))

			f := &Findings{Question: target.Ask(p, []Values{{"userName": "earlier"}}), ReadsAccounts: true, Named: c.named, Err: c.err}
			for range p.Accounts {
				f.Reread = append(f.Reread, map[bool]connectors.Match{false: matches("a1")}[c.gone])
			}
			rivals := &Rivals{Holders: map[string]*Person{}, ActiveNames: map[string]bool{p.Values.NameKey(): c.activeNamesake}, UnplannedFrom: math.MaxInt64}
			for _, a := range p.Accounts {
				rivals.Holders[a.ID] = p
			}
			if c.other != nil {
				rivals.Holders["b1"] = c.other
			}
			if c.unplanned {
				rivals.UnplannedFrom = serial - 1
			}
			changes := target.Conclude([]*Person{p}, map[string]*Findings{"ann": f}, rivals)
			expect(t, changes, c.want)
			expectAtRest(t, target, p, changes)
		})
	}
}

func TestFindingsAboutSomeoneWhoHasChangedSinceAreNotUsed(t *testing.T) {
	target, _ := newTarget(t, Settings{})
	p := ann()
	withoutAccount(p)
	f := &Findings{Question: target.Ask(p, nil), Named: []connectors.Match{matches("b1")}}
	p.Values = Values{"userName": "anna"}
	expect(t, target.Conclude([]*Person{p}, map[string]*Findings{"ann": f}, &Rivals{}), "search search")
}

func TestALeaverIsExpelledFromTheManagedResourcesThatTheTargetShows(t *testing.T) {
	target, web := newTarget(t, Settings{})
	p := ann()
	p.Active = false
	commit(target, p, target.Plan([]*Person{p}))
	renamed := connectors.Resource{Kind: "project", Name: "renamed", ID: web.ID}
	unmanaged := connectors.Resource{Kind: "project", Name: "other", ID: "2"}
	f := &Findings{
		Question: target.Ask(p, nil), Named: []connectors.Match{matches("a1")},
		Memberships: map[string][]connectors.Membership{"a1": {{Resource: renamed, Role: "owner"}, {Resource: unmanaged, Role: "owner"}}},
	}
	rivals := &Rivals{Holders: map[string]*Person{"a1": p}}
	expect(t, target.Conclude([]*Person{p}, map[string]*Findings{"ann": f}, rivals), "web a1 owner> pending* departure; other a1 owner> overlooked; search found; observed.add; observed.initial")
}

func TestAnIDWithAnotherNameAtANewAddressCountsIfItsResourceIsTheSameThere(t *testing.T) {
	for name, c := range map[string]struct {
		server      string
		unreadable  bool
		named       connectors.Match
		wantCurrent string
		wantOpen    bool
	}{
		"the resource is the same":             {server: "new", named: matches("b1"), wantCurrent: "a1"},
		"it has not been read yet":             {named: matches("b1"), wantCurrent: "a1", wantOpen: true},
		"it cannot be read":                    {unreadable: true, wantCurrent: "a1", wantOpen: true},
		"and the name matches another account": {unreadable: true, named: matches("b1"), wantCurrent: "b1"},
	} {
		t.Run(name, func(t *testing.T) {
			target, web := newTarget(t, Settings{Identity: "new", Server: "new"})
			web.Server, web.Unreadable = c.server, c.unreadable
			p := ann("web:guest")
			p.Entries = []*Entry{granted(web, "guest")}
			commit(target, p, target.Plan([]*Person{p}))
			renamed := connectors.Match{Accounts: []connectors.Account{{ID: "a1", Key: "a1", Name: "renamed"}}}
			f := &Findings{Question: target.Ask(p, nil), ReadsAccounts: true, Reread: []connectors.Match{renamed}, Named: []connectors.Match{c.named}}
			commit(target, p, target.Conclude([]*Person{p}, map[string]*Findings{"ann": f}, &Rivals{Holders: map[string]*Person{}}))
			if p.Current().ID != c.wantCurrent || p.Search.Open() != c.wantOpen {
				t.Errorf("she has %+v, and the search is %+v", p.Accounts, p.Search)
			}
		})
	}
}

func TestAnAccountIsRecognisedInWhatWasListedUnderItsNewKey(t *testing.T) {
	target, web := newTarget(t, Settings{})
	p := ann()
	p.Entries = []*Entry{revoked(web)}
	renamed := connectors.Match{Accounts: []connectors.Account{{ID: "a1", Key: "new", Name: "new"}}}
	f := &Findings{Question: target.AskAgain(p), ReadsAccounts: true, Reread: []connectors.Match{renamed}}
	rivals := &Rivals{Listed: map[string][]*Entry{"new": {listed(web, "new", "guest")}, "other": {listed(web, "other", "guest")}}}
	expect(t, target.Conclude([]*Person{p}, map[string]*Findings{"ann": f}, rivals), "drop web key new; web a1 guest> pending revocation; account a1 current; access.source")
}

// New rules are in force before the connector has said which placeholders their template has.
func TestANewTemplateIsNoRenameThoughItsValuesComeLater(t *testing.T) {
	for linked, want := range map[bool]AccountStatus{false: AccountContested, true: AccountFound} {
		target, _ := newTarget(t, Settings{Identity: "new"})
		p := ann()
		p.Search.Linked = linked
		commit(target, p, target.Plan([]*Person{p}))
		p.Values = Values{"nickName": "annie"}
		commit(target, p, target.Plan([]*Person{p}))
		f := &Findings{Question: target.Ask(p, nil), ReadsAccounts: true, Reread: []connectors.Match{matches("a1")}, Named: []connectors.Match{matches("b1")}}
		commit(target, p, target.Conclude([]*Person{p}, map[string]*Findings{"ann": f}, &Rivals{Holders: map[string]*Person{}}))
		if p.Search.Status != want || p.Search.Linked != linked || p.Current().ID != "a1" {
			t.Errorf("linked %v: the search is %+v, and she has %+v", linked, p.Search, p.Accounts)
		}
	}
}

func TestALeaversRequestWaitsForARemovalThatASweepQueuedDuringTheSearch(t *testing.T) {
	target, web := newTarget(t, Settings{})
	p := ann()
	p.Active = false
	commit(target, p, target.Plan([]*Person{p}))
	f := &Findings{
		Question: target.Ask(p, nil), Named: []connectors.Match{matches("a1")},
		Memberships: map[string][]connectors.Membership{"a1": {{Resource: web.Resource, Role: "owner"}}},
	}
	back := &Entry{Resource: web, UserID: p.ID, AccountID: "a1", Member: p.Accounts[0].Key, Name: p.Accounts[0].Name, Have: "owner", Extent: AllBelow}
	back.repair(Revocation, target.Now)
	p.Entries = []*Entry{back}
	rivals := &Rivals{Holders: map[string]*Person{"a1": p}}
	changes := target.Conclude([]*Person{p}, map[string]*Findings{"ann": f}, rivals)
	if len(changes.Put) != 1 || changes.Put[0].Mark != serial {
		t.Errorf("the removal is not stamped: %+v", changes.Put)
	}
}

func TestAnAccountAtANewAddressIsGivenUpOnlyOnTheTargetsWord(t *testing.T) {
	for name, ask := range map[string]func(*Target, *Person) *Findings{
		"only memberships were asked for": func(target *Target, p *Person) *Findings {
			return &Findings{Question: target.AskForMemberships(p)}
		},
		"the account could not be read": func(target *Target, p *Person) *Findings {
			return &Findings{Question: target.Ask(p, nil), ReadsAccounts: true, Reread: []connectors.Match{{Problem: "hidden"}}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			target, web := newTarget(t, Settings{Server: "new"})
			p := ann()
			p.Active, p.Search.Active, p.Accounts[0].Leaver = false, false, true
			p.Entries = []*Entry{revoking(web, "guest")}
			commit(target, p, target.Plan([]*Person{p}))
			commit(target, p, target.Conclude([]*Person{p}, map[string]*Findings{"ann": ask(target, p)}, &Rivals{}))
			if len(p.Accounts) != 1 || !p.Entries[0].Owed() || !p.Search.Open() {
				t.Errorf("she has %+v and %+v, and the search is %+v", p.Accounts, p.Entries[0], p.Search)
			}
		})
	}
}
