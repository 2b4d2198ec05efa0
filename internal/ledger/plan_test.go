package ledger

import (
	"reflect"
	"testing"
	"time"
)

func TestAFootholdRanksAsNoRole(t *testing.T) {
	target, web := newTarget(t, Settings{})
	p := ann("web:guest")
	p.Entries = []*Entry{listed(web, "a1", "minimal")}
	expect(t, target.Plan([]*Person{p}), "drop web key a1; web a1 minimal>guest pending")
}

func TestPlan(t *testing.T) {
	for name, c := range map[string]struct {
		groups   []string
		settings Settings
		given    func(p *Person, web *Resource, target *Target)
		want     string
	}{
		"a new grant is queued": {groups: []string{"web:guest"}, want: "web a1 >guest pending"},
		"what is in step stays": {
			groups: []string{"web:guest"},
			given:  func(p *Person, web *Resource, _ *Target) { p.Entries = []*Entry{granted(web, "guest")} },
		},
		"a listed member is adopted": {
			groups: []string{"web:guest"},
			given:  func(p *Person, web *Resource, _ *Target) { p.Entries = []*Entry{listed(web, "a1", "owner")} },
			want:   "drop web key a1; web a1 owner>guest pending* correction; access.source",
		},
		"a grant waits for an account, which is searched for": {
			groups: []string{"web:guest"},
			given:  func(p *Person, _ *Resource, _ *Target) { withoutAccount(p) },
			want:   "web ann >guest unmatched; search search",
		},
		"a protected account gets nothing": {
			groups: []string{"web:guest"}, settings: Settings{Protect: []string{"A1"}},
			want: "web a1 >guest protected",
		},
		"an arrival is searched for": {
			given: func(p *Person, _ *Resource, _ *Target) { p.Search, p.Accounts = nil, nil },
			want:  "search search",
		},

		"a role that is no longer given is revoked, with no request too": {
			given: func(p *Person, web *Resource, _ *Target) { p.Entries = []*Entry{granted(web, "guest")} },
			want:  "web a1 guest> pending* revocation",
		},
		"another source keeps its role": {
			groups: []string{"web:guest"},
			given: func(p *Person, web *Resource, _ *Target) {
				p.Entries, p.Requests = []*Entry{granted(web, "owner")}, withdrawing(Withdrawn, "web:owner")
			},
			want: "web a1 owner>guest pending* revocation",
		},
		"leaving a weaker source takes nothing": {
			groups: []string{"web:owner"},
			given: func(p *Person, web *Resource, _ *Target) {
				p.Entries, p.Requests = []*Entry{granted(web, "owner")}, withdrawing(Withdrawn, "web:guest")
			},
		},
		"a request revokes what was never granted, from every account": {
			given: func(p *Person, _ *Resource, _ *Target) {
				p.Accounts = append(p.Accounts, held("ann", "a0", Earlier), held("ann", "a9", Gone))
				p.Requests = withdrawing(Withdrawn, "api:guest")
			},
			want: "api a1 > pending* revocation; api a0 > pending* revocation",
		},
		"a request waits for the search of someone without an account": {
			given: func(p *Person, _ *Resource, _ *Target) {
				withoutAccount(p)
				p.Requests = withdrawing(Withdrawn, "web:guest")
			},
			want: "web ann > pending* revocation; search search*",
		},
		"a repeated request is confirmed again": {
			given: func(p *Person, web *Resource, _ *Target) {
				p.Entries, p.Requests = []*Entry{revoked(web)}, withdrawing(Lapsed, "web:guest")
			},
			want: "web a1 > pending* revocation",
		},
		"a source that gave nothing takes nothing": {
			given: func(p *Person, web *Resource, _ *Target) {
				p.Entries, p.Requests = []*Entry{listed(web, "a1", "guest")}, withdrawing(Lapsed, "web:guest")
			},
		},
		"a request does not wait for an unrelated removal": {
			given: func(p *Person, web *Resource, _ *Target) {
				p.Entries, p.Requests = []*Entry{revoking(web, "guest")}, withdrawing(Withdrawn, "api:guest")
			},
			want: "api a1 > pending* revocation",
		},
		"an outranking grant is awaited though nothing is known to be there": {
			groups: []string{"web:guest"},
			given:  func(p *Person, _ *Resource, _ *Target) { p.Requests = withdrawing(Outranking, "web:guest") },
			want:   "web a1 >guest pending* revocation",
		},
		"a role granted again waits out a late write of a higher one": {
			groups: []string{"web:guest"},
			given: func(p *Person, web *Resource, _ *Target) {
				p.Entries = []*Entry{revoking(web, "")}
				p.Entries[0].Doubt = noon.Add(time.Second)
			},
			want: "web a1 >guest pending* revocation",
		},

		"a leaver is searched for, blocked, and loses what was given by hand": {
			given: func(p *Person, web *Resource, _ *Target) {
				p.Active, p.Entries = false, []*Entry{listed(web, "a1", "owner")}
			},
			want: "drop web key a1; web a1 owner> pending* departure; search search*; account a1 current due*; access.source",
		},
		"a protected leaver is not blocked, and the request is told": {
			settings: Settings{Protect: []string{"a1"}},
			given:    func(p *Person, _ *Resource, _ *Target) { p.Active = false },
			want:     "search search*; account a1 current *",
		},
		"the bridge's own block is lifted for someone who is back": {
			given: func(p *Person, _ *Resource, _ *Target) {
				p.Search.Active, p.Accounts[0].Leaver, p.Accounts[0].Block = false, true, BlockedByUs
			},
			want: "search search; account a1 current ours due",
		},
		"an administrator's block is not": {
			given: func(p *Person, _ *Resource, _ *Target) {
				p.Search.Active, p.Accounts[0].Leaver, p.Accounts[0].Block = false, true, BlockedAlready
			},
			want: "search search; account a1 current",
		},

		"what a removed rule gave goes to the guard": {
			groups: []string{"web:guest"},
			given: func(p *Person, web *Resource, target *Target) {
				p.Entries = []*Entry{granted(web, "guest")}
				target.EarlierRules, target.Rules = map[int64]*Rules{1: target.Rules}, rulesOf(t, 2, Settings{})
			},
			want: "web a1 guest>guest proposed correction",
		},
		"also if that rule would now give more": {
			groups: []string{"web:guest", "web:owner"},
			given: func(p *Person, web *Resource, target *Target) {
				p.Entries = []*Entry{granted(web, "guest")}
				target.EarlierRules, target.Rules = map[int64]*Rules{1: target.Rules}, rulesOf(t, 2, Settings{})
			},
			want: "web a1 guest>guest proposed correction",
		},
		"a role that new rules lower goes there too": {
			groups: []string{"web:owner"},
			given: func(p *Person, web *Resource, target *Target) {
				p.Entries = []*Entry{granted(web, "owner")}
				lower := byGroupName
				lower.Grant.Role = "guest"
				target.EarlierRules, target.Rules = map[int64]*Rules{1: target.Rules}, rulesOf(t, 2, Settings{}, lower)
			},
			want: "web a1 owner>owner proposed correction",
		},
		"the guard does not hold a revocation of the same access": {
			given: func(p *Person, web *Resource, target *Target) {
				p.Entries = []*Entry{granted(web, "guest")}
				p.Entries[0].State = Held
				target.EarlierRules, target.Rules = map[int64]*Rules{1: target.Rules}, rulesOf(t, 2, Settings{})
			},
			want: "web a1 guest> pending* revocation",
		},
		"nor one in a resource that once had the name of another grant": {
			groups: []string{"api:guest"},
			given: func(p *Person, web *Resource, target *Target) {
				target.Catalog.Add(&Resource{Resource: project("api"), Number: 2, AliasOf: web.Number, Detached: true})
				p.Entries, p.Requests = []*Entry{granted(web, "guest")}, withdrawing(Withdrawn, "web:guest")
			},
			want: "web a1 guest> pending* revocation; api a1 >guest pending",
		},
		"a held removal is taken back without a write": {
			groups: []string{"web:guest"},
			given: func(p *Person, web *Resource, _ *Target) {
				p.Entries = []*Entry{granted(web, "guest")}
				p.Entries[0].State = Held
			},
			want: "web a1 guest>guest granted; access.source",
		},

		"access moves to a new account, and leaves the old one by the guard": {
			groups: []string{"web:guest"},
			given: func(p *Person, web *Resource, _ *Target) {
				p.Accounts, p.Entries = []Account{held("ann", "a1", Earlier), held("ann", "a2", Current)}, []*Entry{granted(web, "guest")}
			},
			want: "web a1 guest>guest proposed correction; web a2 >guest pending",
		},
		"a revocation follows the person to an account that was made again": {
			given: func(p *Person, web *Resource, _ *Target) {
				p.Accounts, p.Entries = []Account{held("ann", "a1", Gone), held("ann", "a2", Current)}, []*Entry{revoked(web)}
			},
			want: "drop web a1; web a2 > pending* revocation",
		},
		"a renamed account is granted again under its new key": {
			groups: []string{"web:guest"},
			given: func(p *Person, web *Resource, _ *Target) {
				p.Accounts[0].Key, p.Entries = "new", []*Entry{granted(web, "guest")}
			},
			want: "web a1 guest>guest pending; access.rename",
		},
		"so is one whose grant was turned down under the old key": {
			groups: []string{"web:guest"},
			given: func(p *Person, web *Resource, _ *Target) {
				p.Accounts[0].Key, p.Entries = "new", []*Entry{granted(web, "guest")}
				p.Entries[0].State, p.Entries[0].Have = Waiting, ""
			},
			want: "web a1 >guest pending",
		},
		"a revoked account that is listed under a new key is removed again": {
			given: func(p *Person, web *Resource, _ *Target) {
				p.Accounts[0].Key, p.Entries = "new", []*Entry{revoked(web), listed(web, "new", "guest")}
			},
			want: "drop web key new; web a1 guest> pending revocation; access.rename; access.source",
		},

		"a removed target gets nothing new, and keeps its revocations open": {
			groups: []string{"api:guest"},
			given: func(p *Person, web *Resource, target *Target) {
				target.Removed = true
				p.Entries, p.Requests = []*Entry{granted(web, "guest")}, withdrawing(Withdrawn, "web:guest", "wiki:guest")
			},
			want: "web a1 guest> pending* revocation",
		},
		"a foothold goes when nothing is left inside": {
			given: func(p *Person, web *Resource, _ *Target) {
				p.Entries = []*Entry{revoked(web)}
				p.Entries[0].Have, p.Entries[0].Extent = "minimal", SparingBelow
			},
			want: "web a1 minimal> pending revocation",
		},
		"and stays while something is": {
			groups: []string{"web/ui:guest"},
			given: func(p *Person, web *Resource, _ *Target) {
				p.Entries = []*Entry{revoked(web)}
				p.Entries[0].Have, p.Entries[0].Extent = "minimal", SparingBelow
			},
			want: "web/ui a1 >guest pending",
		},
	} {
		t.Run(name, func(t *testing.T) {
			target, web := newTarget(t, c.settings)
			p := ann(c.groups...)
			if c.given != nil {
				c.given(p, web, target)
			}
			changes := target.Plan([]*Person{p})
			expect(t, changes, c.want)
			expectAtRest(t, target, p, changes)
		})
	}
}

func TestAPlanChangesNothingThatItIsGiven(t *testing.T) {
	situation := func() (*Target, *Person) {
		target, web := newTarget(t, Settings{})
		onTrial := &Resource{Resource: project("wiki"), Number: 2, Target: "app", Granted: true, OnTrial: true}
		target.Catalog.Add(onTrial)
		p := ann("new:guest", "wiki:guest")
		p.Entries = []*Entry{granted(web, "owner")}
		p.Requests = withdrawing(Withdrawn, "web:owner", "unknown:guest")
		return target, p
	}
	target, p := situation()
	changes := target.Plan([]*Person{p})
	expect(t, changes, "web a1 owner> pending* revocation; new a1 >guest pending; wiki a1 >guest pending; unknown a1 > pending* revocation")

	untouched, same := situation()
	if !reflect.DeepEqual(target.Catalog, untouched.Catalog) {
		t.Error("the plan has changed the catalog")
	}
	if !reflect.DeepEqual(p, same) {
		t.Error("the plan has changed the person")
	}
}

func TestALoweringThatWasTurnedDownIsSentAtOnceUnderTheAccountsNewKey(t *testing.T) {
	target, web := newTarget(t, Settings{})
	p := ann("web:guest")
	e := granted(web, "guest")
	e.State, e.Have, e.Cause = Pending, "owner", Revocation
	e.Attempts, e.Due = 1, noon.Add(time.Minute)
	p.Entries = []*Entry{e}
	p.Accounts[0].Key = "renamed"
	changes := target.Plan([]*Person{p})
	if len(changes.Put) != 1 || changes.Put[0].Member != "renamed" || changes.Put[0].Due != Immediately {
		t.Errorf("got %s", describe(changes))
	}
}
