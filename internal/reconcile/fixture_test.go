package reconcile_test

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/configs"
	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/internal/reconcile"
	"github.com/scimbridge/scimbridge/internal/sandbox/postgres"
	"github.com/scimbridge/scimbridge/scimserver"
	"github.com/scimbridge/scimbridge/state"
)

const (
	token    = "a-token-for-the-tests"
	patience = time.Minute
	day      = 24 * time.Hour

	assignmentRule = `{assignment: {type: project, scope: "**"}, grant: {target: app, project: "{scope}", role: "{role}"}}`
	// groupRule gives the members of "web:guest", or of "web:guest:anything", that role in that project.
	groupRule = `{group_regex: '(?P<project>\w+):(?P<level>\w+)(:.*)?', grant: {target: app, project: "{project}", role: "{level}"}}`
	staffRule = `{group: staff, grant: {target: app, project: wiki, role: guest}}`
)

var errDown = connectors.Errorf(connectors.Unavailable, "connection refused")

// TestMain runs at least four tests at once, since they mostly wait. The flag -parallel still overrides it.
func TestMain(m *testing.M) {
	if err := flag.Set("test.parallel", strconv.Itoa(max(4, runtime.GOMAXPROCS(0)))); err != nil {
		panic(err)
	}
	m.Run()
}

// setup is a configuration, with a target named app.
type setup struct {
	// target is app's whole entry; or else app is in memory, with these further keys.
	target, app string
	// other adds a second memory target of that name, whose project all is for staff.
	other      bool
	withoutApp bool     // leaves only the other
	rules      []string // by default, the three above
	reconcile  string   // by default, no regular sweep and a long revoke_wait
}

func (s setup) yaml() string {
	targets := "app: " + cmp.Or(s.target, "{type: plugin, command: [memory], "+s.app+"}")
	rules := slices.Clone(s.rules)
	if rules == nil {
		rules = []string{assignmentRule, groupRule, staffRule}
	}
	if s.other {
		targets += ", other: {type: plugin, command: [memory, other]}"
		rules = append(rules, `{group: staff, grant: {target: other, project: all, role: guest}}`)
	}
	if s.withoutApp {
		_, targets, _ = strings.Cut(targets, "}, ")
		rules = rules[len(rules)-1:]
	}
	return fmt.Sprintf("clients: [{name: idp, token: %s, permissions: [read, write, audit]}]\nlimits: {requests_per_second: 0}\n"+
		"entitlements: [{value: vpn}]\nreconcile: {%s}\ntargets: {%s}\nrules: [%s]\n",
		token, cmp.Or(s.reconcile, "interval: 10000h, revoke_wait: 1m"), targets, strings.Join(rules, ", "))
}

// world is a store, its clock and the memory targets, with the daemon that takes requests.
type world struct {
	*testing.T
	*daemon
	app, other *memory
	location   string
	ahead      atomic.Int64
	// store is the daemons'. Commands have one of their own, as another process would.
	store, commands *state.Store
}

type daemon struct {
	setup  setup
	engine *reconcile.Engine
	server *scimserver.Server
	stop   func()
}

// onBoth runs a test on each database, in parallel. The worlds that it makes use the one in its name.
func onBoth(t *testing.T, test func(*testing.T)) {
	t.Parallel()
	for _, database := range []string{"sqlite", "postgres"} {
		t.Run(database, func(t *testing.T) {
			t.Parallel()
			test(t)
		})
	}
}

// migrated is an empty store on PostgreSQL.
var migrated = postgres.NewTemplate(func(url string) error {
	store, err := state.Open(context.Background(), url, state.Options{})
	if err != nil {
		return err
	}
	return store.Close()
})

func emptyStore(t *testing.T) (location string) {
	if strings.Contains(t.Name(), "/postgres") {
		return migrated.Database(t)
	}
	return filepath.Join(t.TempDir(), "state.db")
}

// start returns once a daemon has made its first sweep.
func start(t *testing.T, s setup) *world {
	w := newWorld(t, "")
	w.restart(s)
	return w
}

func newWorld(t *testing.T, location string) *world {
	if location == "" {
		location = emptyStore(t)
	}
	w := &world{T: t, app: newMemory(), other: newMemory(), location: location}
	w.store, w.commands = w.openStore(), w.openStore()
	return w
}

func (w *world) must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func (w *world) now() time.Time       { return time.Now().Add(time.Duration(w.ahead.Load())) }
func (w *world) jump(d time.Duration) { w.ahead.Add(int64(d)) }

func (w *world) openStore() *state.Store {
	store, err := state.Open(w.Context(), w.location, state.Options{Now: w.now})
	w.must(err)
	w.Cleanup(func() { _ = store.Close() })
	return store
}

func (w *world) newEngine(store *state.Store, s setup) (*reconcile.Engine, *configs.Config) {
	config, err := configs.Parse([]byte(s.yaml()), "scimbridge.yaml")
	w.must(err)
	engine, err := reconcile.New(store, config, reconcile.Options{Open: func(name string, t *configs.Target) (connectors.Connector, error) {
		if t.Plugin == nil {
			return t.Open(store.Vault(name), nil)
		}
		return map[string]*memory{"app": w.app, "other": w.other}[name].open(t), nil
	}})
	w.must(err)
	w.Cleanup(func() { _ = engine.Close() })
	return engine, config
}

// launch starts one more daemon.
func (w *world) launch(s setup) *daemon {
	engine, config := w.newEngine(w.store, s)
	w.must(w.store.UseSchemas(w.Context(), config.Registry()))
	server, err := scimserver.New(scimserver.Options{
		Store: w.store, Registry: config.Registry(), Rules: config.Compiled(), Reconciler: engine,
		Clients: config.Clients, Limits: config.Limits, Settings: config.SCIM,
	})
	w.must(err)
	stop, err := engine.Start(w.Context())
	w.must(err)
	w.Cleanup(stop)
	return &daemon{s, engine, server, stop}
}

// restart replaces the daemon, and waits for the first sweep of each target.
func (w *world) restart(s setup) {
	w.Helper()
	if w.daemon != nil {
		w.stop()
	}
	began := w.store.Now()
	w.daemon = w.launch(s)
	w.until("the first sweep", func() bool {
		return !slices.ContainsFunc(w.statuses(), func(t inspect.TargetStatus) bool {
			return t.Condition != inspect.Removed && t.LastSweep.Before(began)
		})
	})
}

// passWith is the reconcile command, with any configuration.
func (w *world) passWith(s setup, p reconcile.Pass) *inspect.PassReport {
	w.Helper()
	engine, _ := w.newEngine(w.commands, s)
	report, err := engine.Once(w.Context(), p)
	w.must(err)
	return report
}

// pass returns app's part of a pass with the daemon's configuration.
func (w *world) pass() inspect.TargetReport {
	w.Helper()
	return w.passWith(w.setup, reconcile.Pass{}).Targets[0]
}

// forget is the forget command, with the daemon's configuration.
func (w *world) forget(target, kind, name string) (dropped int64, err error) {
	engine, _ := w.newEngine(w.commands, w.setup)
	return engine.Forget(w.Context(), target, kind, name, "admin")
}

// copyOfStore returns the location of a copy of the store as it is now.
func (w *world) copyOfStore() string {
	location := emptyStore(w.T)
	to, err := state.Open(w.Context(), location, state.Options{})
	w.must(err)
	_, err = w.store.CopyTo(w.Context(), to)
	w.must(errors.Join(err, to.Close()))
	return location
}

func (w *world) force() { w.passWith(w.setup, reconcile.Pass{Force: true, Operator: "admin"}) }

func (w *world) until(what string, done func() bool) {
	w.Helper()
	for began := time.Now(); !done(); time.Sleep(min(10*time.Millisecond+time.Since(began)/4, 250*time.Millisecond)) {
		if time.Since(began) > patience {
			w.Fatalf("gave up waiting for %s\napp: %.500s\nstatus: %+v\ntroubled: %.2000s", what, w.app, w.statuses(), fmt.Sprintf("%+v", w.troubled()))
		}
	}
}

func (w *world) await(c <-chan struct{}) {
	w.Helper()
	select {
	case <-c:
	case <-time.After(patience):
		w.Fatal("the call never came")
	}
}

// reaches waits until app has just these memberships.
func (w *world) reaches(members string) {
	w.Helper()
	w.until(fmt.Sprintf("members %q", members), func() bool { return w.app.String() == members })
}

func (w *world) reachesCount(n int) {
	w.Helper()
	w.until(fmt.Sprint(n, " members"), func() bool { return len(w.app.all()) == n })
}

// has checks app's memberships now.
func (w *world) has(members string) {
	w.Helper()
	equal(w, "members", w.app.String(), members)
}

func equal[T comparable](w *world, what string, got, want T) {
	w.Helper()
	if got != want {
		w.Fatalf("%s: got %v, want %v\ntroubled: %.2000s", what, got, want, fmt.Sprintf("%+v", w.troubled()))
	}
}

func (w *world) contains(got, want string) {
	w.Helper()
	if !strings.Contains(got, want) {
		w.Fatalf("%q lacks %q", got, want)
	}
}

func (w *world) statuses() []inspect.TargetStatus {
	all, err := inspect.New(w.store).Status(w.Context())
	w.must(err)
	return all
}

func (w *world) status() inspect.TargetStatus { return w.statuses()[0] }

func (w *world) troubled() []inspect.Access {
	all, err := inspect.New(w.store).Access(w.Context(), inspect.Troubled())
	w.must(err)
	return all
}

// trouble waits until just one entry is troubled, and is in the given state with a note.
func (w *world) trouble(s state.EntryState, note string) (a inspect.Access) {
	w.Helper()
	w.until(fmt.Sprintf("one %s entry noted %q", s, note), func() bool {
		all := w.troubled()
		if len(all) == 1 {
			a = all[0]
		}
		return a.State == s && strings.Contains(a.Note, note)
	})
	return a
}

func (w *world) events(action string) []state.Event {
	events, err := w.store.Events(w.Context(), state.EventQuery{Action: action})
	w.must(err)
	return events
}
