package gitlab_test

import (
	"context"
	"fmt"
	"net/http"
	"testing"

	"github.com/scimbridge/scimbridge/connectors"
	sim "github.com/scimbridge/scimbridge/internal/sandbox/gitlabsim"
)

func TestARemovalIsNotDoneWhileAGroupIsInvitedToAnInvitedGroup(t *testing.T) {
	for name, token := range map[string]func(*fixture){"administrator": asAdmin, "Owner": asGroupOwner} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, token)
			f.AddGroup("acme/guests")
			f.Share(project, "acme/guests", sim.Developer)
			f.invite("acme/guests", sim.Developer)
			f.put(project, "alice", sim.Developer)
			_, err := f.c.FindResource(t.Context(), f.resources[project]) // as the bridge does before each batch
			f.must(err)
			removal := f.change("alice", "developer", "")
			f.expect(project, removal, result(connectors.Remains, "developer", "", "invited to an invited group"))
			f.RemoveMember("partners", "alice")
			f.expect(project, removal, done("", ""))
		})
	}
}

// inviter has the connector's reads for leavers who are no members.
type inviter interface {
	OpenedTo(context.Context, connectors.Account, func(connectors.Resource) bool, int) ([]connectors.Resource, error)
	WhoReaches(context.Context, connectors.Resource, []connectors.Account) (map[string]bool, error)
}

// openedTo asks as a bridge does that manages only the project.
func (f *fixture) openedTo(username string) ([]connectors.Resource, error) {
	isProject := func(r connectors.Resource) bool { return r.ID == f.resources[project].ID }
	return f.c.(inviter).OpenedTo(f.Context(), f.account(username), isProject, 1)
}

func TestAnAdministratorFollowsOnlyTheAccountsOwnGroups(t *testing.T) {
	f := setUp(t, asAdmin)
	f.invite(project, sim.Guest)
	f.put(top, "bob", sim.MinimalAccess)
	opened, err := f.openedTo("bob")
	f.must(err)
	f.equal("opened to bob", len(opened), 0)
	f.spent(1, 0)

	opened, err = f.openedTo("alice")
	f.must(err)
	f.equal("opened to alice", opened, []connectors.Resource{f.resources[project]})
	f.spent(4, 0)
}

func TestInvitationsThatCannotBeFollowedAreUnsupported(t *testing.T) {
	for name, world := range map[string]func(*fixture){
		"without admin_mode": func(f *fixture) { f.Configure(sim.Settings{AdminMode: true}) },
		"no such list":       func(f *fixture) { f.Inject(noRoute("groups/shared")) },
		"throttled":          func(f *fixture) { f.Inject(sim.Fault{Path: "groups/shared", Throttle: true}) },
		"too many groups": func(f *fixture) {
			for i := range 20 {
				f.AddGroup(fmt.Sprint("partners/team", i))
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, asAdmin)
			f.invite(project, sim.Guest)
			world(f)
			_, err := f.openedTo("alice")
			f.unsupported(err, "")
		})
	}
}

func TestManyLeaversShareOneListOfWhoHasAccess(t *testing.T) {
	for name, c := range map[string]struct {
		path                  string
		crowd, leavers, reads int
	}{
		"one leaver":           {project, 150, 1, 1},
		"a short list":         {project, 10, 10, 1},
		"a long list":          {project, 150, 10, 4},
		"a list that is worse": {project, 150, 2, 3},
		"a group":              {team, 10, 10, 2},
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t)
			f.invite(top, sim.Guest)
			f.crowd(c.crowd)
			leavers := []connectors.Account{f.account("alice")}
			want := map[string]bool{leavers[0].ID: true}
			for i := 1; i < c.leavers; i++ {
				name := fmt.Sprint("gone", i)
				f.AddUser(sim.User{Username: name})
				leavers = append(leavers, f.account(name))
				want[leavers[i].ID] = false
			}
			got, err := f.c.(inviter).WhoReaches(t.Context(), f.resources[c.path], leavers)
			f.must(err)
			f.equal("who reaches it", got, want)
			f.spent(c.reads, 0)

			f.Inject(sim.Fault{Status: http.StatusInternalServerError})
			_, err = f.c.(inviter).WhoReaches(t.Context(), f.resources[c.path], leavers)
			f.fails(err, "", "500")
		})
	}
}
