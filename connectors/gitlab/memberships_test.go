package gitlab_test

import (
	"errors"
	"fmt"
	"net/http"
	"testing"

	"github.com/scimbridge/scimbridge/connectors"
	sim "github.com/scimbridge/scimbridge/internal/sandbox/gitlabsim"
)

// asGroupOwner confines the target to the top group, whose Owner's token it has.
func asGroupOwner(f *fixture) { f.cfg.TopLevelGroup = top }

// noRoute is how GitLab answers at an endpoint that it lacks.
func noRoute(path string) sim.Fault {
	return sim.Fault{Path: path, Status: http.StatusNotFound, Body: `{"error":"404 Not Found"}`, Times: sim.Always}
}

func (f *fixture) memberships(a connectors.Account) ([]connectors.Membership, error) {
	return f.c.(connectors.MembershipLister).ListMemberships(f.Context(), a)
}

// unsupported checks that err sends the bridge another way, and does not make the target seem down.
func (f *fixture) unsupported(err error, text string) {
	f.Helper()
	f.fails(err, "", text)
	f.equal("whether the error is ErrUnsupported", errors.Is(err, errors.ErrUnsupported), true)
}

func TestMembershipsHaveTodaysPathsAndEveryDetail(t *testing.T) {
	for name, c := range map[string]struct {
		token func(*fixture)
		reads int
	}{"administrator": {asAdmin, 7}, "group Owner": {asGroupOwner, 4}} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, c.token, withCustomRole)
			f.put(top, "alice", sim.MinimalAccess)
			f.SetMember(project, sim.Member{Username: "alice", Level: sim.Developer, RoleID: f.cfg.Roles["release"].MemberRoleID, Expires: "2999-01-01"})
			f.RequestAccess(team, "alice")
			f.Move(project, "acme/store")
			got, err := f.memberships(f.account("alice"))
			f.must(err)
			f.equal("memberships", got, []connectors.Membership{
				{Resource: f.resources[top], Role: "access level 5"},
				{Resource: connectors.Resource{Kind: "project", Name: "acme/store", ID: f.resources[project].ID}, Role: "release", Expires: "2999-01-01"},
			})
			f.spent(c.reads, 0)

			alice := f.account("alice")
			f.DeleteUser("alice")
			f.AddUser(sim.User{Username: "alice"})
			f.put(top, "alice", sim.Owner)
			got, err = f.memberships(alice)
			f.must(err)
			f.equal("memberships of a deleted account", len(got), 0)
		})
	}
}

func TestMembershipsAreListedWholeOrNotAtAll(t *testing.T) {
	f := setUp(t, asAdmin)
	for i := range 120 {
		path := fmt.Sprint("acme/p", i)
		f.AddProject(path)
		f.put(path, "alice", sim.Guest)
	}
	got, err := f.memberships(f.account("alice"))
	f.must(err)
	f.equal("memberships", len(got), 120)
	for _, fault := range []sim.Fault{{Page: 2}, {Path: "/projects/"}, {Path: "/members/"}} {
		fault.Status = http.StatusInternalServerError
		f.Inject(fault)
		_, err = f.memberships(f.account("alice"))
		f.fails(err, "", "500")
	}
}

func TestMembershipsThatGitLabWillNotTellAreUnsupported(t *testing.T) {
	for why, c := range map[string]struct{ token, world func(*fixture) }{
		"top_level_group":     {func(*fixture) {}, func(*fixture) {}},
		"admin_mode":          {asAdmin, func(f *fixture) { f.Inject(sim.Fault{Status: http.StatusForbidden}) }},
		"does not list":       {asAdmin, func(f *fixture) { f.Inject(noRoute("memberships")) }},
		"no list of billable": {asGroupOwner, func(f *fixture) { f.Configure(sim.Settings{Community: true}) }},
		"does not own":        {asGroupOwner, func(f *fixture) { f.put(top, "bridge", sim.Maintainer) }},
		"take a seat":         {asGroupOwner, func(f *fixture) { f.put(project, "alice", sim.Guest) }},
	} {
		t.Run(why, func(t *testing.T) {
			f := setUp(t, c.token)
			f.put(project, "alice", sim.Developer)
			c.world(f)
			_, err := f.memberships(f.account("alice"))
			f.unsupported(err, why)
		})
	}
}

func TestATopLevelGroupBoundsTheTarget(t *testing.T) {
	f := setUp(t, asGroupOwner)
	f.AddProject("other/app")
	f.put("other", "bridge", sim.Owner)
	_, err := f.c.FindResource(t.Context(), connectors.Resource{Kind: "project", Name: "other/app"})
	f.fails(err, connectors.NotFound, "outside top_level_group acme")
	f.lists("project", "**", project)
	f.lists("project", "other/**")

	f.put(top, "bridge", sim.Maintainer)
	f.fails(f.c.Check(t.Context()), "", "needs the token of an Owner")

	f.Move(top, "apex")
	f.lists("project", "**", "apex/web/shop")
	f.lists("project", "apex/**", "apex/web/shop")
	_, err = f.c.FindResource(t.Context(), f.resources[project])
	f.must(err)
	f.fails(f.c.Check(t.Context()), connectors.Unavailable, `top_level_group "acme" does not exist`)
}

func TestAProjectThatHasLeftTheTopLevelGroupIsOnlyRevokedIn(t *testing.T) {
	f := setUp(t, asGroupOwner)
	f.AddGroup("other")
	f.put("other", "bridge", sim.Owner)
	f.put(project, "alice", sim.Developer)
	f.Move(project, "other/sold")
	f.fails(f.try(f.change("bob", "", "owner")), connectors.NotFound, "outside top_level_group acme")
	_, err := f.list(project)
	f.fails(err, connectors.NotFound, "outside top_level_group acme")
	lowering := f.change("bob", "", "guest")
	lowering.Lowers = true
	f.expect(project, lowering, result(connectors.Waiting, "", "", "outside top_level_group acme"))
	f.expect(project, f.change("alice", "developer", ""), done("developer", ""))
}
