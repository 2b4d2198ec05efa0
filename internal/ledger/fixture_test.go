package ledger

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/scim"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

// serial is the store's serial number in every test.
const serial = 100

// byGroupName gives the members of the group "web:guest" that role in that project.
var byGroupName = mapping.Rule{
	GroupRegex: `(?P<project>[\w/]+):(?P<level>\w+)`,
	Grant:      mapping.Effect{Target: "app", Role: "{level}", Resource: map[string]connectors.Template{"project": "{project}"}},
}

func rulesOf(t *testing.T, generation int64, settings Settings, rules ...mapping.Rule) *Rules {
	t.Helper()
	policy := Policy{Policy: mapping.Policy{Rules: rules}, Targets: map[string]Settings{"app": settings}}
	g, err := ReadGeneration(generation, "", Encode(policy))
	if err != nil {
		t.Fatal(err)
	}
	r, err := g.For("app", Encode(connectors.Description{
		Kinds: []string{"project"}, Roles: []string{"guest", "developer", "owner"}, MatchAttributes: []string{"userName"},
		ReadsAccounts: true, BlocksAccounts: true, FootholdRole: "minimal",
	}))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// newTarget returns a target whose project web, of ID 1, has had a grant and has been read.
func newTarget(t *testing.T, settings Settings) (target *Target, web *Resource) {
	web = &Resource{Resource: connectors.Resource{Kind: "project", Name: "web", ID: "1"}, Number: 1, Target: "app", Granted: true, Listed: true}
	catalog := NewCatalog("app", []*Resource{web})
	return &Target{Name: "app", Rules: rulesOf(t, 1, settings, byGroupName), Catalog: catalog, Serial: serial, Tick: 10, Now: noon}, web
}

func project(name string) connectors.Resource {
	return connectors.Resource{Kind: "project", Name: name}
}

// account returns an account whose ID, key and name are all the same.
func account(id string) connectors.Account { return connectors.Account{ID: id, Key: id, Name: id} }

func held(user, id string, standing Standing) Account {
	return Account{Account: account(id), UserID: user, Standing: standing, Work: noWork}
}

// ann returns an active user in the given groups, who has been planned and holds the account a1.
func ann(groups ...string) *Person {
	p := &Person{Person: mapping.Person{ID: "ann", Active: true, User: scim.Resource{}}, Values: Values{"userName": "ann"}}
	for _, name := range groups {
		p.Groups = append(p.Groups, mapping.Membership{Path: []string{name}})
	}
	p.Search = &Search{UserID: "ann", Status: AccountFound, Active: true, MatchedOn: p.Values.matchedOn(""), NameKey: p.Values.NameKey(), Work: noWork}
	p.Accounts = []Account{held("ann", "a1", Current)}
	return p
}

func withoutAccount(p *Person) {
	p.Accounts = nil
	p.Search.Status = AccountMissing
}

// granted returns the entry of a role that Ann's account has by the group of that name.
func granted(r *Resource, role string) *Entry {
	return &Entry{
		Resource: r, UserID: "ann", AccountID: "a1", Member: "a1", Name: "a1", Want: role, Have: role, State: Granted, Lane: Normal,
		Generation: 1, Why: "group " + r.Name + ":" + role + " by rule 1",
	}
}

func revoked(r *Resource) *Entry {
	return &Entry{Resource: r, UserID: "ann", AccountID: "a1", Member: "a1", Name: "a1", State: Revoked, Cause: Revocation, Lane: Normal, Generation: 1}
}

// revoking returns an entry whose role is yet to be removed, for a request from before the present one.
func revoking(r *Resource, role string) *Entry {
	e := revoked(r)
	e.State, e.Have, e.Lane, e.Mark, e.Due = Pending, role, Urgent, 7, Immediately
	return e
}

func listed(r *Resource, key, role string) *Entry {
	return &Entry{Resource: r, Member: key, Name: key, Have: role, State: Unmanaged, Lane: Normal}
}

func withdrawing(kind WithdrawalKind, groups ...string) []Request {
	return []Request{{Lane: Urgent, At: noon, Withdrawal: &Withdrawal{Kind: kind, Groups: groups}}}
}

// describe renders changes as a table can state them. A star marks what a request now waits for.
func describe(c Changes) string {
	var all []string
	star := func(mark int64) string { return map[bool]string{true: "*"}[mark == serial] }
	who := func(e *Entry) string {
		if e.knownByKey() {
			return e.Resource.Name + " key " + e.Member
		}
		return e.Resource.Name + " " + string(e.Subject())[1:]
	}
	for _, e := range c.Drop {
		all = append(all, "drop "+who(e))
	}
	for _, e := range slices.Concat(c.Put, c.Updated) {
		all = append(all, strings.TrimSpace(fmt.Sprintf("%s %s>%s %s%s %s", who(e), e.Have, e.Want, e.State, star(e.Mark), e.Cause)))
	}
	for _, s := range c.Searches {
		all = append(all, "search "+string(s.Status)+star(s.Work.Mark))
	}
	for _, a := range c.Accounts {
		queued := map[bool]string{true: "due"}[a.Work.Queued()]
		all = append(all, strings.Join(strings.Fields(fmt.Sprint("account ", a.ID, " ", a.Standing, " ", a.Block, " ", queued, star(a.Work.Mark))), " "))
	}
	for _, a := range c.Disowned {
		all = append(all, "disown "+a.ID)
	}
	for _, e := range c.Events {
		all = append(all, e.Action)
	}
	for range c.SearchAgain {
		all = append(all, "doubt")
	}
	return strings.Join(all, "; ")
}

func expect(t *testing.T, c Changes, want string) {
	t.Helper()
	if got := describe(c); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

// commit does to the catalog and a person what the loop and the store would.
func commit(target *Target, p *Person, c Changes) {
	target.Manage(&c)
	for _, e := range c.Put {
		if e.Resource.Number == 0 {
			e.Resource.Number = int64(len(target.Catalog.byNumber)) + 1
			target.Catalog.Add(e.Resource)
		}
	}
	for _, e := range slices.Concat(c.Drop, c.Put) {
		p.Entries = slices.DeleteFunc(p.Entries, func(old *Entry) bool { return old.Resource == e.Resource && old.Subject() == e.Subject() })
	}
	p.Entries = append(p.Entries, c.Put...)
	for _, s := range c.Searches {
		p.Search = &s
	}
	for _, a := range slices.Concat(c.Disowned, c.Accounts) {
		p.Accounts = slices.DeleteFunc(p.Accounts, func(old Account) bool { return old.ID == a.ID })
	}
	p.Accounts = append(p.Accounts, c.Accounts...)
	p.Requests = nil
}

// expectAtRest checks that planning again, as every sweep does, changes nothing more.
func expectAtRest(t *testing.T, target *Target, p *Person, c Changes) {
	t.Helper()
	commit(target, p, c)
	target.Serial++
	if again := target.Plan([]*Person{p}); !again.Empty() {
		t.Errorf("a second plan changes: %s", describe(again))
	}
}
