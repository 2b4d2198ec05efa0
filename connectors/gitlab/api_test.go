package gitlab_test

import (
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/connectors/gitlab"
	sim "github.com/scimbridge/scimbridge/internal/sandbox/gitlabsim"
)

func TestFailuresAreSortedAndNeverRetried(t *testing.T) {
	f := setUp(t)
	for _, c := range []struct {
		fault sim.Fault
		kind  connectors.ErrorKind
		pause time.Duration
	}{
		{sim.Fault{Status: 401}, connectors.Unavailable, 0},
		{sim.Fault{Status: 403, Body: `{"error":"insufficient_scope"}`}, connectors.Unavailable, 0},
		{sim.Fault{Status: 403, Body: "<html>Blocked</html>"}, connectors.Unavailable, 0},
		{sim.Fault{Status: 404, Body: "<html>Not found</html>"}, connectors.Unavailable, 0},
		{sim.Fault{Status: 404, Body: `{"error":"404 Not Found"}`}, connectors.Unavailable, 0},
		{sim.Fault{Status: 404, Body: `{"message":"404 Project Not Found"}`}, connectors.NotFound, 0},
		{sim.Fault{Status: 429, RetryAfter: time.Hour}, connectors.RateLimited, time.Hour},
		{sim.Fault{Status: 429}, connectors.RateLimited, time.Minute},
		{sim.Fault{Throttle: true, RetryAfter: time.Hour}, connectors.Throttled, time.Hour},
		{sim.Fault{Throttle: true}, connectors.Throttled, time.Minute},
		{sim.Fault{Status: 500}, "", 0},
		{sim.Fault{Status: 502}, connectors.Unavailable, 0},
		{sim.Fault{Status: 503, RetryAfter: time.Hour}, connectors.Unavailable, time.Hour},
		{sim.Fault{Status: 504}, connectors.Unavailable, 0},
		{sim.Fault{Drop: true}, connectors.Unavailable, 0},
	} {
		for _, change := range []connectors.Change{f.change("alice", "", "guest"), f.change("alice", "owner", "guest"), f.change("alice", "guest", "")} {
			f.Inject(c.fault)
			err := f.try(change)
			f.fails(err, c.kind, "alice")
			if e, ok := errors.AsType[*connectors.Error](err); ok {
				f.equal("pause after "+err.Error(), e.RetryAfter, c.pause)
			}
			f.spent(0, 1)
		}
	}
}

func TestARemovalIsNotDoneUnlessItsReadSucceeds(t *testing.T) {
	f := setUp(t)
	f.Inject(sim.Fault{Method: "GET", Status: http.StatusNotFound, Body: "no such route"})
	f.fails(f.try(f.change("alice", "guest", "")), connectors.Unavailable, "404")
	f.put(project, "alice", sim.Guest)
	f.RemoveMember(top, "bridge")
	f.fails(f.try(f.change("alice", "guest", "")), connectors.NotFound, "cannot see")
}

func TestAWriteThatTimesOutIsUnknownAndSafeToRepeat(t *testing.T) {
	f := setUp(t)
	patient := f.c
	f.cfg.Timeout = 200 * time.Millisecond
	f.c = f.connect()
	f.Inject(sim.Fault{Method: "POST", Hang: true, TakesEffect: true, Times: sim.Always})
	for f.Level(project, "alice") == 0 && !t.Failed() { // A busy machine may time out sooner.
		f.fails(f.try(f.change("alice", "", "guest")), connectors.Unavailable, "no answer")
	}
	f.ClearFaults()
	f.c = patient
	f.expect(project, f.change("alice", "", "guest"), done("guest", "guest"))
}

func TestTheLimitOnRemovalsPausesOnlyItsOwnResource(t *testing.T) {
	f := setUp(t)
	f.crowd(61)
	f.put(team, "alice", sim.Guest)
	now := time.Now()
	f.SetClock(func() time.Time { return now })
	f.SetLimits(sim.DocumentedLimits())
	for _, m := range f.Members(project)[:60] {
		f.must(f.try(f.change(m.Username, "developer", "")))
	}
	f.fails(f.try(f.change("user60", "developer", "")), connectors.Throttled, "too many times")
	f.expect(team, f.change("alice", "guest", ""), done("guest", ""))
	f.SetClock(func() time.Time { return now.Add(time.Minute) })
	f.expect(project, f.change("user60", "developer", ""), done("developer", ""))
}

func TestTokensFollowNoRedirect(t *testing.T) {
	f := setUp(t)
	elsewhere := start(t, sim.Options{})
	byToken := f.c
	withOAuth(f)
	for _, status := range []int{301, 302, 307, 308} {
		f.Inject(sim.Fault{Status: status, Location: elsewhere.URL + "/api/v4/projects/1", Times: sim.Always})
		_, err := byToken.FindResource(t.Context(), connectors.Resource{Kind: "project", Name: project})
		f.fails(err, connectors.Unavailable, "redirects")
		f.fails(f.try(f.change("alice", "guest", "")), connectors.Unavailable, "redirects")
		f.fails(f.connect().Check(t.Context()), connectors.Unavailable, "refresh")
		f.ClearFaults()
	}
	f.equal("calls to the other server", elsewhere.Counts(), sim.Counts{})
}

func TestAnErrorNeverRepeatsTheToken(t *testing.T) {
	f := setUp(t)
	f.Inject(sim.Fault{Status: 500, Body: `{"message":"bad header ` + string(f.cfg.Token) + `"}`})
	f.fails(f.c.Check(t.Context()), "", `"bad header [secret]"`)
}

func TestAPrivateCAIsTrustedOnlyWhenNamed(t *testing.T) {
	f := setUp(t)
	secure := start(t, sim.Options{TLS: true})
	f.cfg = gitlab.Config{URL: secure.URL + "/api/v4/", Token: connectors.Secret(secure.AdminToken)}
	f.fails(f.connect().Check(t.Context()), connectors.Unavailable, "certificate")

	f.cfg.CAFile = filepath.Join(t.TempDir(), "ca.pem")
	_, err := gitlab.New(f.cfg, nil)
	f.fails(err, "", "ca_file: open")
	f.must(os.WriteFile(f.cfg.CAFile, []byte("text"), 0o600))
	_, err = gitlab.New(f.cfg, nil)
	f.fails(err, "", "no PEM certificate")
	f.must(os.WriteFile(f.cfg.CAFile, secure.CAPEM, 0o600))
	f.must(f.connect().Check(t.Context()))
}

func TestCheckNamesWhatTheTokenLacks(t *testing.T) {
	f := setUp(t)
	f.cfg.Accounts.Block = true
	f.fails(f.connect().Check(t.Context()), "", "administrator's token")
	for text, token := range map[string]string{
		"needs api": f.AddToken(sim.Token{Username: "root", ReadOnly: true}),
		"expired":   f.AddToken(sim.Token{Username: "root", Expires: time.Now().Add(-time.Hour)}),
		"401":       "unknown",
	} {
		f.cfg.Token = connectors.Secret(token)
		f.fails(f.connect().Check(t.Context()), connectors.Unavailable, text)
	}
	f.equal("writes", f.Counts().Writes, 0)
}

func TestResourcesAreFollowedThroughMoves(t *testing.T) {
	f := setUp(t)
	find := func(r connectors.Resource) string {
		found, err := f.c.FindResource(t.Context(), r)
		if connectors.KindOf(err) != connectors.NotFound {
			f.must(err)
		}
		return found.ID
	}
	shop, web := f.resources[project], f.resources[team]
	f.Move(team, "acme/online")
	f.equal("project by its old path", find(connectors.Resource{Kind: "project", Name: strings.ToUpper(project)}), shop.ID)
	f.equal("group by its old path", find(connectors.Resource{Kind: "group", Name: team}), "")
	f.equal("group by ID", find(web), web.ID)

	f.AddProject(project)
	f.expect(project, f.change("alice", "", "guest"), done("", "guest"))
	f.equal("levels", []int{f.Level("acme/online/shop", "alice"), f.Level(project, "alice")}, []int{sim.Guest, 0})

	f.Delete("acme/online")
	_, err := f.list(project)
	f.fails(err, connectors.NotFound, "acme/online/shop")
	if id := find(shop); id == "" || id == shop.ID {
		t.Errorf("a project made again under the same path has the ID %q", id)
	}
}
