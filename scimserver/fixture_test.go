package scimserver_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/sandbox/postgres"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/scimserver"
	"github.com/scimbridge/scimbridge/state"
)

const badgeURN = "urn:example:badge:1.0:User"

// urns keeps requests and expectations short.
var urns = strings.NewReplacer("ENT", scim.EnterpriseURN, "BADGE", badgeURN, "META", scim.GroupMembersURN, "CORE", "urn:ietf:params:scim:schemas:core:2.0")

// epoch is where the tests' clock starts.
var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func tokenOf(client string) string { return client + "-0123456789abcdef" }

func newClient(name string, permissions ...scimserver.Permission) scimserver.Client {
	return scimserver.Client{Name: name, Token: []connectors.Secret{connectors.Secret(tokenOf(name))}, Permissions: permissions}
}

// reconciler stands in for the targets. It refuses the scope "acme/missing".
type reconciler struct {
	checks, awaits   atomic.Int64
	down, refusesAll atomic.Bool
}

func (r *reconciler) CheckAssignment(_ context.Context, _, scope, _ string) error {
	if r.checks.Add(1); scope == "acme/missing" || r.refusesAll.Load() {
		return scim.Errorf(400, scim.InvalidValue, "there is no such project")
	}
	return nil
}

func (r *reconciler) Await(context.Context, state.Receipt) bool {
	r.awaits.Add(1)
	return !r.down.Load()
}

func (*reconciler) TargetRoles() []string { return []string{"developer", "Auditor", "owner"} }

// bridge is a server on a real store.
type bridge struct {
	location string
	options  scimserver.Options
	server   atomic.Pointer[scimserver.Server]
	http     *httptest.Server
	targets  reconciler
	elapsed  atomic.Int64
}

// tb is what testing and rapid have in common.
type tb interface {
	Helper()
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// caller makes requests as one client. It starts as "idp", which may do everything.
type caller struct {
	*bridge
	t     tb
	token string
}

func onSQLite(t testing.TB) caller { return start(t, filepath.Join(t.TempDir(), "state.db")) }

// migrated is an empty store on PostgreSQL.
var migrated = postgres.NewTemplate(func(url string) error {
	store, err := state.Open(context.Background(), url, state.Options{})
	if err != nil {
		return err
	}
	return store.Close()
})

func onBothStores(t *testing.T, test func(t *testing.T, c caller)) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) { test(t, onSQLite(t)) })
	t.Run("postgres", func(t *testing.T) { test(t, start(t, migrated.Database(t))) })
}

func start(t testing.TB, location string) caller {
	b := &bridge{location: location}
	portal := newClient("portal", scimserver.Read, scimserver.Write)
	portal.Scopes = []string{"project:acme/web/**"}
	b.options = scimserver.Options{
		Reconciler: &b.targets,
		Registry: must(scim.NewRegistry(map[scim.Kind][]*scim.Schema{scim.User: {{ID: badgeURN, Attributes: []*scim.Attribute{
			{Name: "number", Type: scim.Integer}, {Name: "weight", Type: scim.Decimal}, {Name: "issued", Type: scim.DateTime}, {Name: "doors", MultiValued: true},
		}}}})),
		Rules: must(mapping.Compile(mapping.Policy{
			Roles:        []mapping.Entry{{Value: "auditor", Display: "Auditor", Type: "staff"}, {Value: "retired", Enabled: new(false)}, {Value: "app/editor"}},
			Entitlements: []mapping.Entry{{Value: "vpn", Display: "VPN"}, {Value: "fax", Enabled: new(false)}},
		})),
		Clients: []scimserver.Client{
			newClient("idp", scimserver.Read, scimserver.Write, scimserver.Audit), newClient("hr", scimserver.Read, scimserver.Write),
			newClient("reader", scimserver.Read), newClient("writer", scimserver.Write), portal,
		},
		Limits:   scimserver.Limits{MaxBodyBytes: 16 << 20, MaxBulkOperations: 10000, MaxPatchOperations: 10000},
		Settings: scimserver.Settings{MembersPolicy: scimserver.MembersAuto, MembersThreshold: 10000, CursorTimeout: time.Hour},
	}
	b.open()
	b.http = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { b.server.Load().ServeHTTP(w, r) }))
	t.Cleanup(func() {
		b.http.Close()
		if err := b.options.Store.Close(); err != nil {
			t.Error(err)
		}
	})
	return caller{b, t, tokenOf("idp")}
}

// now moves on by a microsecond at each reading, and otherwise only by advance.
func (b *bridge) now() time.Time {
	return epoch.Add(time.Duration(b.elapsed.Add(int64(time.Microsecond))))
}
func (b *bridge) advance(d time.Duration) { b.elapsed.Add(int64(d)) }

func (b *bridge) open() {
	b.options.Store = must(state.Open(context.Background(), b.location, state.Options{Now: b.now}))
	must(0, b.options.Store.UseSchemas(context.Background(), b.options.Registry))
	b.reload(func(*scimserver.Options) {})
}

func (b *bridge) restart() {
	must(0, b.options.Store.Close())
	b.open()
}

func (b *bridge) reload(change func(*scimserver.Options)) {
	change(&b.options)
	b.server.Store(must(scimserver.New(b.options)))
}

func (b *bridge) base() string { return b.http.URL + scimserver.Prefix }

func (c caller) as(client string) caller { return caller{c.bridge, c.t, tokenOf(client)} }
func (c caller) in(t tb) caller          { return caller{c.bridge, t, c.token} }

type response struct {
	t       tb
	request string
	status  int
	header  http.Header
	raw     string
	body    any
}

// do sends a request. headers are names and values in turn.
func (c caller) do(method, path, body string, headers ...string) response {
	c.t.Helper()
	request := must(http.NewRequest(method, c.base()+path, strings.NewReader(urns.Replace(body))))
	request.Header.Set("Authorization", "Bearer "+c.token)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	answer, err := c.http.Client().Do(request)
	if err != nil {
		c.t.Fatalf("%s %s: %v", method, path, err)
	}
	defer func() { _ = answer.Body.Close() }()
	r := response{t: c.t, request: fmt.Sprintf("%s %.300s %.300s", method, path, body), status: answer.StatusCode, header: answer.Header}
	if r.raw = string(must(io.ReadAll(answer.Body))); r.raw != "" {
		if err := json.Unmarshal([]byte(r.raw), &r.body); err != nil {
			c.t.Fatalf("%s: %v in %s", r.request, err, r.raw)
		}
	}
	return r
}

func (c caller) get(path string) response {
	c.t.Helper()
	return c.do("GET", path, "")
}

func (c caller) create(endpoint, body string) string {
	c.t.Helper()
	return c.do("POST", endpoint, body).is(201).text("id")
}

func (c caller) patch(path, operations string, headers ...string) response {
	c.t.Helper()
	return c.do("PATCH", path, `{"schemas":["urn:ietf:params:scim:api:messages:2.0:PatchOp"],"Operations":[`+operations+`]}`, headers...)
}

func (c caller) find(endpoint, filter string) response {
	c.t.Helper()
	return c.get(endpoint + "?count=1000&filter=" + url.QueryEscape(urns.Replace(filter)))
}

func (c caller) user(name string) string {
	c.t.Helper()
	return c.create("/Users", `{"userName":"`+name+`"}`)
}

func (c caller) group(name string, members ...string) string {
	c.t.Helper()
	return c.create("/Groups", `{"displayName":"`+name+`","members":`+values(members...)+`}`)
}

func values(ids ...string) string {
	list := []map[string]string{}
	for _, id := range ids {
		list = append(list, map[string]string{"value": id})
	}
	return string(must(json.Marshal(list)))
}

// assignment is the body of a developer's assignment. more starts with a comma.
func assignment(subject, project, more string) string {
	return `{"subject":{"value":"` + subject + `"},"scope":{"type":"project","value":"` + project + `"},"role":{"value":"developer"}` + more + `}`
}

func membership(group, member string) string {
	return `{"group":{"value":"` + group + `"},"member":{"value":"` + member + `"}}`
}

func (r response) is(status int) response {
	r.t.Helper()
	if r.status != status {
		r.t.Fatalf("%s: got %d, want %d: %.600s", r.request, r.status, status, r.raw)
	}
	return r
}

// refused checks the whole form of a SCIM error.
func (r response) refused(status int, scimType string) response {
	r.t.Helper()
	r.is(status).has("schemas", `["urn:ietf:params:scim:api:messages:2.0:Error"]`).has("status", `"`+strconv.Itoa(status)+`"`)
	if r.text("scimType") != scimType || r.text("detail") == "" {
		r.t.Errorf("%s: want %q and a detail: %s", r.request, scimType, r.raw)
	}
	return r
}

// mentions checks that an error's detail has the text.
func (r response) mentions(text string) {
	r.t.Helper()
	if !strings.Contains(r.text("detail"), text) {
		r.t.Errorf("%s: the detail lacks %q: %s", r.request, text, r.raw)
	}
}

// at follows names and positions between slashes. "*" gives a list, with a value from each element.
func at(node any, path string) any {
	if path == "" {
		return node
	}
	step, rest, _ := strings.Cut(path, "/")
	list, _ := node.([]any)
	if step == "*" {
		each := []any{}
		for _, element := range list {
			each = append(each, at(element, rest))
		}
		return each
	}
	if i, err := strconv.Atoi(step); err == nil && i < len(list) {
		return at(list[i], rest)
	}
	parts, _ := node.(map[string]any)
	return at(parts[urns.Replace(step)], rest)
}

func (r response) text(path string) string {
	s, _ := at(r.body, path).(string)
	return s
}

func (r response) texts(path string) (all []string) {
	list, _ := at(r.body, path).([]any)
	for _, element := range list {
		s, _ := element.(string)
		all = append(all, s)
	}
	return all
}

func (r response) ids() []string { return r.texts("Resources/*/id") }

// has compares the value at path with JSON; "null" also stands for absent.
func (r response) has(path, want string) response {
	r.t.Helper()
	var wanted any
	must(0, json.Unmarshal([]byte(urns.Replace(want)), &wanted))
	if got := at(r.body, path); !reflect.DeepEqual(got, wanted) {
		r.t.Errorf("%s: %s is %s, want %s", r.request, path, must(json.Marshal(got)), want)
	}
	return r
}

func (r response) says(path, want string) response {
	r.t.Helper()
	return r.has(path, string(must(json.Marshal(want))))
}

func (r response) lists(path string, want ...string) response {
	r.t.Helper()
	return r.has(path, string(must(json.Marshal(append([]string{}, want...)))))
}

// finds checks a whole list, and its total.
func (r response) finds(ids ...string) response {
	r.t.Helper()
	return r.is(200).lists("Resources/*/id", ids...).has("totalResults", strconv.Itoa(len(ids)))
}

func (r response) hasHeader(name, want string) response {
	r.t.Helper()
	if got := r.header.Get(name); got != want {
		r.t.Errorf("%s: %s is %q, want %q", r.request, name, got, want)
	}
	return r
}

func equal[T any](t tb, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("\n got %v\nwant %v", got, want)
	}
}
