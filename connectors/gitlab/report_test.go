package gitlab_test

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/connectors/gitlab"
	sim "github.com/scimbridge/scimbridge/internal/sandbox/gitlabsim"
)

// reporter has the methods that the bridge finds by type assertion.
type reporter interface {
	Report(ctx context.Context, named []connectors.Resource) (facts, warnings []string, err error)
	CredentialsExpire(ctx context.Context) (time.Time, error)
}

func (f *fixture) report(named ...connectors.Resource) (facts, warnings []string) {
	f.Helper()
	facts, warnings, err := f.c.(reporter).Report(f.Context(), named)
	f.must(err)
	f.equal("writes", f.Counts().Writes, 0)
	return facts, warnings
}

func TestTheReportSaysWhatTheTokenCanDoWhere(t *testing.T) {
	f := setUp(t, withCustomRole)
	f.put(top, "bridge", sim.Maintainer)
	f.CreateGroupAs("acme/own", "bridge")
	facts, warnings := f.report(f.resources[project], f.resources[team],
		connectors.Resource{Kind: "group", Name: "acme/own"}, connectors.Resource{Kind: "project", Name: "acme/missing"})
	f.equal("facts", facts, []string{
		"GitLab's version is 18.9.0-ee.",
		"The token is that of bridge.",
		"The token is maintainer in project acme/web/shop, where it cannot remove an Owner or give these roles: planner, security, owner.",
		"The token is owner in group acme/own.",
	})
	f.equal("warnings", warnings, []string{
		"The token is maintainer in group acme/web, and must be owner to change its members.",
		"The token cannot reach project acme/missing; check that it exists, and that bridge is a member.",
	})

	f.Inject(sim.Fault{Path: "members/all", Status: http.StatusBadGateway})
	_, _, err := f.c.(reporter).Report(t.Context(), []connectors.Resource{f.resources[team]})
	f.fails(err, connectors.Unavailable, team)
}

func TestTheReportOnAnAdministratorNeedsNoVersion(t *testing.T) {
	f := setUp(t, asAdmin)
	f.Inject(noRoute("version"))
	facts, warnings := f.report(f.resources[team])
	f.equal("facts", facts, []string{
		"GitLab does not tell its version.",
		"The token is that of root, an administrator.",
		"The token manages group acme/web as an administrator.",
	})
	f.equal("warnings", len(warnings), 0)
}

func TestTheReportWarnsOfAWeakSetUp(t *testing.T) {
	for text, tweak := range map[string]func(*fixture){
		"Before 17.4":      func(f *fixture) { f.Configure(sim.Settings{Version: "16.11.2"}) },
		"only public ones": matchBy(gitlab.Users{Email: "{email}"}),
		"The role release cannot be given": func(f *fixture) {
			withCustomRole(f)
			f.Configure(sim.Settings{Community: true})
		},
		"admin_mode": func(f *fixture) {
			asAdmin(f)
			f.Inject(sim.Fault{Path: "extern_uid", Status: http.StatusForbidden})
		},
	} {
		t.Run(text, func(t *testing.T) {
			if _, warnings := setUp(t, tweak).report(); len(warnings) != 1 || !strings.Contains(warnings[0], text) {
				t.Errorf("got the warnings %q", warnings)
			}
		})
	}
}

func TestATokenExpiresWhenItsDayBegins(t *testing.T) {
	f := setUp(t)
	expires := func(want time.Time) {
		t.Helper()
		got, err := f.connect().(reporter).CredentialsExpire(t.Context())
		f.must(err)
		f.equal("expiry", got, want)
	}
	expires(time.Time{})
	day := time.Date(2999, time.March, 4, 0, 0, 0, 0, time.UTC)
	f.cfg.Token = connectors.Secret(f.AddToken(sim.Token{Username: "bridge", Expires: day}))
	expires(day)
	f.Inject(noRoute("personal_access_tokens"))
	expires(time.Time{})
	withOAuth(f)
	f.ResetCalls()
	expires(time.Time{})
	f.spent(0, 0)
}

func TestAReadOnlyTokenWillDoForObserving(t *testing.T) {
	f := setUp(t)
	mayObserve := func() bool {
		return f.connect().(interface{ CheckReading(context.Context) error }).CheckReading(t.Context()) == nil
	}
	f.cfg.Token = connectors.Secret(f.AddToken(sim.Token{Username: "bridge", ReadOnly: true}))
	f.equal("for writing", f.connect().Check(t.Context()) == nil, false)
	f.equal("for observing", mayObserve(), true)
	f.cfg.TopLevelGroup = "missing"
	f.equal("with a wrong group as well", mayObserve(), false)
}
