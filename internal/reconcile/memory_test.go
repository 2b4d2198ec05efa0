package reconcile_test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/scimbridge/scimbridge/configs"
	"github.com/scimbridge/scimbridge/connectors"
)

var roles = []string{"guest", "developer", "maintainer"}

// call is one call to a memory target.
type call struct {
	op       string // describe, check, accounts, resource, list, listed (after the reading), apply or applied (after the effect)
	resource string
	changes  []connectors.Change
}

func (c call) grants() bool { return c.op == "apply" && c.changes[0].Role != "" }

// hook runs in each call. It may block, and its error fails the call.
type hook func(context.Context, call) error

// memory is a target whose projects all exist, but for those named "missing". An
// account's ID is the name that it was added with.
type memory struct {
	// problem, if set, is the answer to every search.
	problem  string
	mu       sync.Mutex
	accounts map[string]*account
	members  map[string]map[string]string // project to account ID to role
	writes   []string
	calls    map[string]int
	hook     hook
	// refused has the accounts whose changes fail.
	refused map[string]bool
	// watch sees each of the bridge's writes, under mu.
	watch func(project, id, role string)
}

type account struct {
	name         string
	bot, blocked bool
}

func newMemory() *memory {
	return &memory{accounts: map[string]*account{}, members: map[string]map[string]string{}, calls: map[string]int{}, refused: map[string]bool{}}
}

func (m *memory) edit(fn func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	fn()
}

func (m *memory) on(h hook) { m.edit(func() { m.hook = h }) }

// fail fails every call of one op or, with none, of all.
func (m *memory) fail(op string, err error) {
	m.on(func(_ context.Context, c call) error {
		if op == "" || c.op == op {
			return err
		}
		return nil
	})
}

// hold blocks the calls that match until release is called. reached is closed by the first.
func (m *memory) hold(match func(call) bool) (reached <-chan struct{}, release func()) {
	arrived, gate := make(chan struct{}), make(chan struct{})
	arrive := sync.OnceFunc(func() { close(arrived) })
	m.on(func(ctx context.Context, c call) error {
		if !match(c) {
			return nil
		}
		arrive()
		select {
		case <-gate:
			return nil
		case <-ctx.Done():
			return connectors.Errorf(connectors.Unavailable, "%w", ctx.Err())
		}
	})
	return arrived, sync.OnceFunc(func() { close(gate) })
}

func (m *memory) add(names ...string) {
	m.edit(func() {
		for _, name := range names {
			m.accounts[name] = &account{name: name}
		}
	})
}

// set is an edit by hand. An empty role removes the member.
func (m *memory) set(project, id, role string) { m.edit(func() { m.put(project, id, role) }) }

func (m *memory) put(project, id, role string) {
	if m.members[project] == nil {
		m.members[project] = map[string]string{}
	}
	if m.members[project][id] = role; role == "" {
		delete(m.members[project], id)
	}
}

// write is a change by the bridge. The caller holds mu.
func (m *memory) write(project, id, role string) {
	if m.watch != nil {
		m.watch(project, id, role)
	}
	m.writes = append(m.writes, project+":"+id+"="+role)
	m.put(project, id, role)
}

// all returns every membership, as "project:account=role", sorted.
func (m *memory) all() (all []string) {
	m.edit(func() {
		for project, members := range m.members {
			for id, role := range members {
				all = append(all, project+":"+id+"="+role)
			}
		}
	})
	slices.Sort(all)
	return all
}

func (m *memory) String() string { return strings.Join(m.all(), " ") }

// written returns the bridge's writes since it was last called.
func (m *memory) written() (writes []string) {
	m.edit(func() { writes, m.writes = m.writes, nil })
	return writes
}

func (m *memory) count(op string) (n int) {
	m.edit(func() { n = m.calls[op] })
	return n
}

func (m *memory) enter(ctx context.Context, c call) error {
	var h hook
	m.edit(func() { h = m.hook; m.calls[c.op]++ })
	if h == nil {
		return nil
	}
	return h(ctx, c)
}

// connector is a memory target as one configuration sees it. The settings roles,
// accounts and lists, and the template for name, shape its description.
type connector struct {
	*memory
	connectors.Description
}

func (m *memory) open(t *configs.Target) connector {
	d := connectors.Description{Kinds: []string{"project"}, Roles: roles, MatchAttributes: []string{"userName"}, Batch: 4, ReadsAccounts: true}
	if template, ok := t.Plugin.Users["name"]; ok {
		d.MatchAttributes, _ = template.Placeholders() // the configuration has checked it
	}
	if list, ok := t.Plugin.Settings["roles"].(string); ok {
		d.Roles = strings.Fields(list)
	}
	d.CreatesAccounts = t.Plugin.Settings["accounts"] == true
	d.BlocksAccounts = d.CreatesAccounts
	d.ListsResources = t.Plugin.Settings["lists"] == true
	return connector{m, d}
}

func (c connector) Describe(ctx context.Context) (connectors.Description, error) {
	return c.Description, c.enter(ctx, call{op: "describe"})
}
func (c connector) Check(ctx context.Context) error { return c.enter(ctx, call{op: "check"}) }
func (c connector) Close() error                    { return nil }

func (m *memory) account(id string) connectors.Account {
	return connectors.Account{ID: id, Key: id, Name: m.accounts[id].name, Protected: m.accounts[id].bot}
}

func (c connector) FindAccounts(ctx context.Context, people []connectors.Person) ([]connectors.Match, error) {
	matches := make([]connectors.Match, len(people))
	c.edit(func() {
		for i, p := range people {
			matches[i].Problem = c.problem
			for id, a := range c.accounts {
				if c.problem == "" && a.name == p.Attributes[c.MatchAttributes[0]] {
					matches[i].Accounts = append(matches[i].Accounts, c.account(id))
				}
			}
		}
	})
	return matches, c.enter(ctx, call{op: "accounts"})
}

func (c connector) ReadAccounts(ctx context.Context, known []connectors.Account) ([]connectors.Match, error) {
	matches := make([]connectors.Match, len(known))
	c.edit(func() {
		for i, a := range known {
			if c.accounts[a.ID] != nil {
				matches[i].Accounts = []connectors.Account{c.account(a.ID)}
			}
		}
	})
	return matches, c.enter(ctx, call{op: "accounts"})
}

func (c connector) CreateAccount(_ context.Context, p connectors.Person) (connectors.Account, error) {
	name := p.Attributes[c.MatchAttributes[0]]
	c.add(name)
	return connectors.Account{ID: name, Key: name, Name: name}, nil
}

func (c connector) SetBlocked(_ context.Context, a connectors.Account, blocked bool) (changed bool, _ error) {
	c.edit(func() {
		if found := c.accounts[a.ID]; found != nil {
			changed, found.blocked = found.blocked != blocked, blocked
		}
	})
	return changed, nil
}

func (c connector) FindResource(ctx context.Context, r connectors.Resource) (connectors.Resource, error) {
	if err := c.enter(ctx, call{op: "resource", resource: r.Name}); err != nil {
		return r, err
	}
	if r.ID = r.Name; r.Name == "missing" {
		return r, connectors.Errorf(connectors.NotFound, "no such project")
	}
	return r, nil
}

// ListResources lists every project that has had a member.
func (c connector) ListResources(_ context.Context, kind, _ string, page func([]connectors.Resource) error) error {
	var all []connectors.Resource
	c.edit(func() {
		for name := range c.members {
			all = append(all, connectors.Resource{Kind: kind, Name: name, ID: name})
		}
	})
	return page(all)
}

// ListMembers fails, if "listed" does, after half of the members.
func (c connector) ListMembers(ctx context.Context, r connectors.Resource, page func([]connectors.Member) error) error {
	if err := c.enter(ctx, call{op: "list", resource: r.ID}); err != nil {
		return err
	}
	var members []connectors.Member
	c.edit(func() {
		for _, id := range slices.Sorted(maps.Keys(c.members[r.ID])) {
			members = append(members, connectors.Member{Account: c.account(id), Role: c.members[r.ID][id]})
		}
	})
	if err := page(members[:len(members)/2]); err != nil {
		return err
	}
	if err := c.enter(ctx, call{op: "listed", resource: r.ID}); err != nil {
		return err
	}
	return page(members[len(members)/2:])
}

func (c connector) Apply(ctx context.Context, r connectors.Resource, changes []connectors.Change) ([]connectors.Result, error) {
	if err := c.enter(ctx, call{"apply", r.ID, changes}); err != nil {
		return nil, err
	}
	results := make([]connectors.Result, len(changes))
	c.edit(func() {
		for i, change := range changes {
			id := change.Account.Key
			before := c.members[r.ID][id]
			switch results[i] = (connectors.Result{Outcome: connectors.Done, Before: before, After: before}); {
			case c.accounts[id] == nil:
				results[i].Outcome = connectors.NoAccount
			case c.refused[id]:
				results[i].Outcome, results[i].Reason = connectors.Failed, fmt.Sprintf("%s is refused", id)
			default:
				c.write(r.ID, id, change.Role)
				results[i].After = change.Role
			}
		}
	})
	return results, c.enter(ctx, call{"applied", r.ID, changes})
}
