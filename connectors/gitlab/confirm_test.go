package gitlab_test

import (
	"net/http"
	"strconv"
	"testing"

	"github.com/scimbridge/scimbridge/connectors"
	sim "github.com/scimbridge/scimbridge/internal/sandbox/gitlabsim"
)

// invite has alice reach path through the private group partners, at level.
func (f *fixture) invite(path string, level int) {
	f.CreateGroupAs("partners", "alice")
	f.Share(path, "partners", level)
}

func asProjectMaintainer(f *fixture) {
	_, token := f.AddBotToken(project, sim.Maintainer)
	f.cfg.Token = connectors.Secret(token)
}

func TestALoweringIsNotDoneWhileAnInvitedGroupGivesMore(t *testing.T) {
	for _, path := range []string{team, project} {
		t.Run(path, func(t *testing.T) {
			f := setUp(t)
			f.invite(path, sim.Developer)
			f.put(path, "alice", sim.Maintainer)
			want := connectors.Result{Outcome: connectors.Waiting, Before: "maintainer", After: "guest", Inherited: "developer", Reason: "invited group"}
			f.expect(path, f.change("alice", "maintainer", "guest"), want)
			want.Before = "guest"
			f.expect(path, f.change("alice", "guest", "guest"), want)
			f.expect(path, f.change("alice", "", "guest"), want)
			f.RemoveMember("partners", "alice")
			f.expect(path, f.change("alice", "guest", "guest"), done("guest", "guest"))
		})
	}
}

func TestALoweringWaitsForGitLabToCatchUp(t *testing.T) {
	f := setUp(t)
	f.put(project, "alice", sim.Maintainer)
	f.LagAuthorizations(true)
	f.expect(project, f.change("alice", "maintainer", "guest"),
		connectors.Result{Outcome: connectors.Waiting, Before: "maintainer", After: "guest", Inherited: "maintainer", Reason: "catch up"})
	f.LagAuthorizations(false)
	f.expect(project, f.change("alice", "guest", "guest"), done("guest", "guest"))
}

func TestAccessThroughAGroupHiddenFromTheTokenIsFound(t *testing.T) {
	for name, token := range map[string]func(*fixture){
		"project token": asProjectMaintainer,
		"before 17.0":   before17,
		"17.3 without its flag": func(f *fixture) {
			f.Configure(sim.Settings{Version: "17.3.7", NoInheritedUsersFlag: true})
		},
		"administrator of 14.10": func(f *fixture) {
			asAdmin(f)
			f.Configure(sim.Settings{Version: "14.10.5"})
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, token)
			f.invite(team, sim.Reporter)
			f.put(project, "alice", sim.Developer)
			removal := f.change("alice", "developer", "")
			f.EditUser("alice", func(u *sim.User) { u.Username, u.Name = "renamed", "Renamed" })
			f.expect(project, removal, result(connectors.Remains, "developer", "", "cannot see"))
			f.RemoveMember("partners", "renamed")
			f.AddUser(sim.User{Username: "renamed2"})
			f.put(project, "renamed2", sim.Guest)
			f.expect(project, removal, done("", ""))
		})
	}
}

func before17(f *fixture) { f.Configure(sim.Settings{Version: "16.11.2"}) }

func TestHiddenAccessToAGroupShowsInItsProjects(t *testing.T) {
	f := setUp(t, before17)
	f.invite(team, sim.Reporter)
	f.put(team, "alice", sim.Developer)
	removal := f.change("alice", "developer", "")
	f.expect(team, removal, result(connectors.Remains, "developer", "", "cannot see"))

	// A membership of the only project could cover a hidden role. A project without her cannot.
	f.RemoveMember("partners", "alice")
	f.put(project, "alice", sim.Guest)
	f.expect(team, removal, result(connectors.Remains, "", "", "create an empty project"))
	f.AddProject(team + "/empty")
	f.expect(team, removal, done("", ""))
}

func TestALoweringInAGroupIsNotDoneWhileAHiddenGroupGivesMore(t *testing.T) {
	f := setUp(t, before17)
	f.invite(team, sim.Developer)
	f.put(team, "alice", sim.Maintainer)
	f.expect(team, f.change("alice", "maintainer", "guest"),
		connectors.Result{Outcome: connectors.Waiting, Before: "maintainer", After: "guest", Inherited: connectors.UnknownRole, Reason: "cannot see"})
	f.expect(team, f.change("alice", "guest", "developer"), done("guest", "developer"))
	f.expect(team, f.change("alice", "developer", "developer"), done("developer", "developer"))
}

func TestAnInheritedRoleDoesNotExcuseAHiddenHigherOne(t *testing.T) {
	f := setUp(t, before17)
	f.invite(team, sim.Developer)
	f.put(top, "alice", sim.Guest)
	f.put(team, "alice", sim.Maintainer)
	removal := f.change("alice", "maintainer", "")
	f.expect(team, removal, result(connectors.Remains, "maintainer", "", "cannot see"))
	f.RemoveMember("partners", "alice")
	f.expect(team, removal, connectors.Result{Outcome: connectors.Remains, Inherited: "guest", Reason: "still guest"})
}

func TestAGroupWithoutProjectsConfirmsARemovalOnlyToATokenThatSeesAll(t *testing.T) {
	const empty = top + "/empty"
	inDoubt := result(connectors.Remains, "developer", "", "has no project")
	for name, c := range map[string]struct {
		tweaks []func(*fixture)
		want   connectors.Result
	}{
		"Owner":                     {nil, done("developer", "")},
		"Owner before 17.0":         {[]func(*fixture){before17}, inDoubt},
		"administrator before 17.0": {[]func(*fixture){before17, asAdmin}, done("developer", "")},
		"without admin_mode": {[]func(*fixture){before17, asAdmin, func(f *fixture) {
			f.Inject(sim.Fault{Path: "extern_uid", Status: http.StatusForbidden})
		}}, inDoubt},
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, c.tweaks...)
			f.resources[empty] = connectors.Resource{Kind: "group", Name: empty, ID: strconv.Itoa(f.AddGroup(empty))}
			f.put(empty, "alice", sim.Developer)
			f.expect(empty, f.change("alice", "developer", ""), c.want)
		})
	}
}

func TestAnInvitationThatIsLockedGivesNoAccess(t *testing.T) {
	f := setUp(t)
	f.invite(project, sim.Maintainer)
	f.Restrict(top, sim.Restrictions{ShareLock: true})
	f.put(project, "alice", sim.Developer)
	f.expect(project, f.change("alice", "developer", ""), done("developer", ""))
}

func TestALoweringThatIsRefusedRemovesTheHigherRole(t *testing.T) {
	f := setUp(t, asProjectMaintainer)
	f.put(project, "alice", sim.Developer)
	f.expect(project, f.change("alice", "developer", "planner"), result(connectors.Waiting, "developer", "", "only an Owner"))
	f.equal("access", f.Access(project, "alice"), 0)
	f.expect(project, f.change("alice", "", "planner"), result(connectors.Failed, "", "", "only an Owner"))

	f.put(project, "bob", sim.Guest)
	f.expect(project, f.change("bob", "developer", "planner"), result(connectors.Failed, "guest", "guest", "only an Owner"))

	f.invite(team, sim.Developer)
	f.put(project, "alice", sim.Developer)
	f.expect(project, f.change("alice", "developer", "planner"), result(connectors.Remains, "developer", "", "cannot see"))
}

func TestARaiseThatIsRefusedTakesNothingAway(t *testing.T) {
	f := setUp(t, asProjectMaintainer, withCustomRole)
	f.expect(project, f.change("alice", "", "release"), done("", "release"))
	f.expect(project, f.change("alice", "release", "owner"), result(connectors.Failed, "release", "release", "an Owner"))
}

func TestTwoRowsForOneUserCountAsTheHigher(t *testing.T) {
	f := setUp(t)
	f.put(project, "alice", sim.Guest)
	f.put(project, "bob", sim.Owner)
	f.crowd(150)
	f.DuplicateMember(project, sim.Member{Username: "alice", Level: sim.Maintainer})
	f.DuplicateMember(project, sim.Member{Username: "bob", Level: sim.Guest})
	listed := f.members(project)
	f.equal("listing", []string{strconv.Itoa(len(listed)), listed["alice"].Role, listed["bob"].Role}, []string{"152", "maintainer", "owner"})

	f.expect(project, f.change("alice", "maintainer", "reporter"), done("maintainer", "reporter"))
	f.expect(project, f.change("bob", "owner", ""), done("owner", ""))
	f.equal("access", []int{f.Access(project, "alice"), f.Access(project, "bob")}, []int{sim.Reporter, 0})
}

func TestAPromotionApprovedAfterARemovalShowsInTheNextListing(t *testing.T) {
	f := setUp(t)
	f.Configure(sim.Settings{PromotionsNeedApproval: true})
	f.expect(project, f.change("alice", "", "developer"), result(connectors.Waiting, "", "", "approve"))
	f.expect(project, f.change("alice", "", ""), done("", ""))
	f.ApprovePromotions()
	f.equal("listed role", f.members(project)["alice"].Role, "developer")
}
