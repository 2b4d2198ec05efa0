package ledger

import (
	"testing"

	"github.com/scimbridge/scimbridge/connectors"
)

func TestALeaverOutsideTheManagedResources(t *testing.T) {
	for name, c := range map[string]struct {
		resource   string
		everywhere bool
		then       func(*Person)
		want       string
	}{
		"is reported":                      {resource: "old", want: "old a1 owner> overlooked; search found; observed.initial"},
		"is removed under everywhere":      {resource: "old", everywhere: true, want: "old a1 owner> pending* departure; search found; observed.initial"},
		"stays where no rule could lead":   {resource: "not-a-word", everywhere: true, want: "search found"},
		"is forgotten once they are back":  {resource: "old", then: func(p *Person) { p.Active = true }, want: "drop old a1; search search; account a1 current; access.untrack"},
		"is removed by a revocation there": {resource: "old", then: func(p *Person) { p.Requests = withdrawing(Withdrawn, "old:guest") }, want: "old a1 owner> pending* revocation"},
	} {
		t.Run(name, func(t *testing.T) {
			target, _ := newTarget(t, Settings{LeaversEverywhere: c.everywhere})
			p := ann()
			p.Active = false
			commit(target, p, target.Plan([]*Person{p}))
			f := &Findings{
				Question: target.Ask(p, nil), Named: []connectors.Match{matches("a1")},
				Memberships: map[string][]connectors.Membership{"a1": {{Resource: connectors.Resource{Kind: "project", Name: c.resource, ID: "2"}, Role: "owner"}}},
			}
			changes := target.Conclude([]*Person{p}, map[string]*Findings{"ann": f}, &Rivals{Holders: map[string]*Person{"a1": p}})
			if c.then != nil {
				commit(target, p, changes)
				c.then(p)
				changes = target.Plan([]*Person{p})
			}
			expect(t, changes, c.want)
		})
	}
}

func TestALeaverWhoIsBackInObserveModeKeepsWhatWasGivenByHand(t *testing.T) {
	target, web := newTarget(t, Settings{Observe: true})
	p := ann()
	p.Active, p.Entries = false, []*Entry{listed(web, "a1", "owner")}
	for range 2 { // identity providers repeat a deactivation
		p.Requests = []Request{{Lane: Urgent, At: noon, Withdrawal: OfDeparture(p.User, Sources{}, p.Search.Active)}}
		commit(target, p, target.Plan([]*Person{p}))
	}
	p.Active = true
	commit(target, p, target.Plan([]*Person{p}))
	expect(t, Changes{Put: p.Entries}, "web key a1 owner> unmanaged")
}

func TestARenamedLeaversMembershipIsLoggedUnderTheKeyThatItIsRemovedBy(t *testing.T) {
	target, web := newTarget(t, Settings{})
	p := ann()
	p.Active = false
	commit(target, p, target.Plan([]*Person{p}))
	p.Entries = []*Entry{revoked(web)}
	renamed := connectors.Account{ID: "a1", Key: "new", Name: "new"}
	f := &Findings{
		Question: target.Ask(p, nil), Named: []connectors.Match{{Accounts: []connectors.Account{renamed}}},
		Memberships: map[string][]connectors.Membership{"a1": {{Resource: web.Resource, Role: "guest"}}},
	}
	changes := target.Conclude([]*Person{p}, map[string]*Findings{"ann": f}, &Rivals{Holders: map[string]*Person{"a1": p}})
	if len(changes.Events) != 1 || changes.Events[0].Member != renamed || changes.Put[0].Member != renamed.Key {
		t.Errorf("got the events %+v", changes.Events)
	}
}
