package reconcile_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/internal/reconcile"
	"github.com/scimbridge/scimbridge/internal/sandbox/gitlabsim"
	"github.com/scimbridge/scimbridge/state"
)

// These tests are about leavers who reach a managed resource without being a member of it.

const (
	webRule  = `{group: web, grant: {target: app, project: acme/web, role: developer}}`
	labRule  = `{group: lab, grant: {target: app, group: acme/lab, role: developer}}`
	acmeTeam = `{group: staff, grant: {target: app, group: acme, role: developer}}`
)

// A tokenKind returns the keys of a target that has one kind of token.
type tokenKind func(*gitlabsim.Server) string

func adminToken(sim *gitlabsim.Server) string { return "token: " + sim.AdminToken }

func groupToken(sim *gitlabsim.Server) string {
	_, secret := sim.AddBotToken("acme", gitlabsim.Owner)
	return "token: " + secret
}

func ownerToken(sim *gitlabsim.Server) string { return groupToken(sim) + ", top_level_group: acme" }

func projectToken(sim *gitlabsim.Server) string {
	_, secret := sim.AddBotToken("acme/web", gitlabsim.Maintainer)
	return "token: " + secret
}

// startWithToken is startGitLab with only the given rules, and with the groups acme/lab, partners/team and agency.
func startWithToken(t *testing.T, keys tokenKind, rules ...string) gitlab {
	t.Parallel()
	w := newWorld(t, "")
	sim, err := gitlabsim.Start(gitlabsim.Options{})
	w.must(err)
	t.Cleanup(sim.Close)
	sim.AddProject("acme/web")
	sim.AddGroup("acme/lab")
	sim.AddGroup("partners/team")
	sim.AddGroup("agency")
	sim.AddUser(gitlabsim.User{Username: "alice"})
	sim.AddUser(gitlabsim.User{Username: "bob"})
	w.restart(setup{target: fmt.Sprintf("{type: gitlab, url: %q, %s, requests_per_second: 100000}", sim.URL, keys(sim)), rules: rules})
	return gitlab{w, sim, w.stranger("alice"), w.stranger("bob")}
}

func (g gitlab) putByHand(path, username string) {
	g.sim.SetMember(path, gitlabsim.Member{Username: username, Level: gitlabsim.Developer})
}

func TestGitLabLeaverIsPendingWhileAnotherGroupLetsThemIn(t *testing.T) {
	const toWeb, toAcme = "group partners, which is invited to project acme/web", "group partners, which is invited to group acme"
	for name, c := range map[string]struct {
		token tokenKind
		rule  string
		// invitations has pairs of a host and the group invited to it.
		invitations [][2]string
		memberOf    string
		reason      string
	}{
		"administrator":                {adminToken, webRule, [][2]string{{"acme/web", "partners"}}, "partners", toWeb},
		"administrator, to a parent":   {adminToken, webRule, [][2]string{{"acme", "partners"}}, "partners", toAcme},
		"administrator, to a group":    {adminToken, labRule, [][2]string{{"acme", "partners"}}, "partners", toAcme},
		"administrator, of a subgroup": {adminToken, webRule, [][2]string{{"acme/web", "partners/team"}}, "partners", "group partners/team"},
		"administrator, by two steps":  {adminToken, webRule, [][2]string{{"acme/web", "acme/lab"}, {"acme/lab", "partners"}}, "partners", "group acme/lab"},
		"Owner, to a group":            {ownerToken, labRule, [][2]string{{"acme/lab", "partners"}}, "partners", "group partners"},
		"Owner, of its own group":      {ownerToken, webRule, [][2]string{{"acme/web", "acme/lab"}}, "acme/lab", "group acme/lab, which is invited"},
		"Owner, by two steps":          {ownerToken, webRule, [][2]string{{"acme/web", "partners/team"}, {"partners/team", "agency"}}, "agency", "invited to an invited group"},
		"group token":                  {groupToken, webRule, [][2]string{{"acme", "partners"}}, "partners", "group partners"},
		"project token":                {projectToken, webRule, [][2]string{{"acme/web", "partners"}}, "partners", "invited group"},
		"project token, to a parent":   {projectToken, webRule, [][2]string{{"acme", "partners"}}, "partners", "cannot see"},
		"project token, in the parent": {projectToken, webRule, nil, "acme", "parent group"},
	} {
		t.Run(name, func(t *testing.T) {
			g := startWithToken(t, c.token, c.rule)
			for _, pair := range c.invitations {
				g.sim.Share(pair[0], pair[1], gitlabsim.Developer)
			}
			g.putByHand(c.memberOf, "alice")
			g.pending(g.setActive(g.alice, false))
			g.trouble(state.Remains, c.reason)
			g.done(g.setActive(g.bob, false))
			g.level(c.memberOf, "alice", gitlabsim.Developer)

			g.sim.RemoveMember(c.memberOf, "alice")
			equal(g.world, "remaining", len(g.pass().Remaining), 0)
			g.done(g.setActive(g.alice, false))
		})
	}
}

func TestGitLabOwnerFindsALeaverWhoIsInvitedAsAGuest(t *testing.T) {
	g := startWithToken(t, ownerToken, webRule)
	g.putByHand("acme/lab", "alice") // her seat
	g.putByHand("partners", "alice")
	g.sim.Share("acme/web", "partners", gitlabsim.Guest)
	g.pending(g.setActive(g.alice, false))
}

func TestGitLabLeaversOwnGroupDoesNotHideAnInvitedOne(t *testing.T) {
	g := startWithToken(t, groupToken, acmeTeam, webRule, labRule)
	for _, name := range []string{"alice", "bob"} {
		g.putByHand("acme", name)
	}
	g.putByHand("partners", "alice")
	g.sim.Share("acme/web", "partners", gitlabsim.Developer)
	g.sim.Inject(gitlabsim.Fault{Method: http.MethodDelete, Times: gitlabsim.Always, Before: func() { time.Sleep(50 * time.Millisecond) }})
	g.pending(g.setActive(g.alice, false))
	equal(g.world, "where she remains", g.trouble(state.Remains, "partners").Resource, "acme/web")

	g.sim.ResetCalls()
	g.done(g.setActive(g.bob, false))
	bob, _ := g.sim.User("bob")
	for _, call := range g.sim.Calls() {
		if call.Method == http.MethodDelete && strings.Contains(call.Path, "projects") && strings.Contains(call.Path, fmt.Sprint("/members/", bob.ID)) {
			t.Errorf("what only his group gave him was removed by itself: %v", call)
		}
	}
}

func TestGitLabAdministratorDoesNotAskEveryProjectAboutALeaver(t *testing.T) {
	rules := []string{webRule}
	for i := range 20 {
		rules = append(rules, strings.Replace(webRule, "acme/web", fmt.Sprint("acme/p", i), 1))
	}
	g := startWithToken(t, func(sim *gitlabsim.Server) string {
		for i := range 20 {
			sim.AddProject(fmt.Sprint("acme/p", i))
		}
		return adminToken(sim)
	}, rules...)
	g.putByHand("partners", "alice")
	g.sim.Share("acme/web", "partners/team", gitlabsim.Developer)
	g.pass()
	g.sim.ResetCalls()
	g.done(g.setActive(g.bob, false))
	g.pending(g.setActive(g.alice, false))
	asked := 0
	for _, call := range g.sim.Calls() {
		if strings.Contains(call.Path, "projects/") && strings.Contains(call.Path, "/users") {
			asked++
		}
	}
	equal(g.world, "projects whose users were read", asked, 1)
}

func TestGitLabLeaverIsPendingWhileTheirRoutesCannotBeRead(t *testing.T) {
	g := startWithToken(t, groupToken, webRule)
	g.setup.reconcile = shortWait
	g.restart(g.setup)
	g.sim.Inject(gitlabsim.Fault{Path: "/users?page", Status: http.StatusInternalServerError, Times: gitlabsim.Always})
	g.pending(g.setActive(g.alice, false))
}

func TestGitLabLeaverWhoIsBackMayKeepAnInvitedGroup(t *testing.T) {
	g := startWithToken(t, adminToken, webRule)
	g.putByHand("partners", "alice")
	g.sim.Share("acme/web", "partners", gitlabsim.Developer)
	g.pending(g.setActive(g.alice, false))
	g.setActive(g.alice, true)
	equal(g.world, "remaining", len(g.pass().Remaining), 0)
}

func TestGitLabInvitedGroupIsFoundOnceTheRoleThatHidItIsGone(t *testing.T) {
	for name, c := range map[string]struct {
		rules []string
		// level is that of her role in acme, which the bridge cannot remove until clear has run.
		level int
		clear func(gitlab)
	}{
		"the last Owner": {[]string{acmeTeam, webRule}, gitlabsim.Owner, func(g gitlab) {
			g.sim.SetMember("acme", gitlabsim.Member{Username: "bob", Level: gitlabsim.Owner})
		}},
		"a role that is lowered to Minimal Access": {[]string{webRule}, gitlabsim.Developer, func(g gitlab) {
			g.sim.SetMember("acme", gitlabsim.Member{Username: "alice", Level: gitlabsim.MinimalAccess})
		}},
		"an unmanaged parent": {[]string{webRule}, gitlabsim.Developer, func(g gitlab) { g.sim.RemoveMember("acme", "alice") }},
	} {
		t.Run(name, func(t *testing.T) {
			g := startWithToken(t, adminToken, c.rules...)
			g.sim.SetMember("acme", gitlabsim.Member{Username: "alice", Level: c.level})
			g.putByHand("partners", "alice")
			g.sim.Share("acme/web", "partners", gitlabsim.Developer)
			g.pending(g.setActive(g.alice, false))
			g.passWith(g.setup, reconcile.Pass{DryRun: true})

			c.clear(g)
			remaining := g.pass().Remaining
			equal(g.world, "remaining", len(remaining), 1)
			g.contains(fmt.Sprint(remaining), "group partners, which is invited to project acme/web")
			equal(g.world, "leavers confirmed", len(g.events("leaver.confirm")), 0)
		})
	}
}

func TestGitLabDryRunOfALeaverInAParentGroupEnds(t *testing.T) {
	g := startWithToken(t, adminToken, acmeTeam)
	g.putByHand("acme", "alice")
	g.setup.reconcile = shortWait
	g.restart(g.setup)
	g.pass()
	g.stop()
	g.setActive(g.alice, false)
	equal(g.world, "the dry run", listed(g.dryRun().Changes), "remove acme/alice")
}

func TestGitLabRehireIsNotKeptOutByAnInvitedGroup(t *testing.T) {
	g := startWithToken(t, adminToken, webRule)
	g.putByHand("partners", "alice")
	g.sim.Share("acme/web", "partners", gitlabsim.Guest)
	g.pending(g.delete("/Users/" + g.alice))
	g.group("web", g.stranger("alice"))
	equal(g.world, "remaining", len(g.pass().Remaining), 0)
	g.level("acme/web", "alice", gitlabsim.Developer)
}

func TestGitLabLeaverIsPendingWhileTheyReachAProjectThatARuleCouldName(t *testing.T) {
	const anyProject = `{assignment: {type: project, scope: "acme/**"}, grant: {target: app, project: "{scope}", role: "{role}"}}`
	for name, token := range map[string]tokenKind{"administrator": adminToken, "Owner": ownerToken} {
		for memberOf, stays := range map[string]state.EntryState{"acme/lab": ledger.Overlooked, "partners": state.Remains} {
			t.Run(name+", in "+memberOf, func(t *testing.T) {
				g := startWithToken(t, func(sim *gitlabsim.Server) string { return token(sim) + ", leavers: everywhere" }, anyProject)
				g.sim.AddProject("acme/lab/legacy")
				g.sim.Share("acme/lab/legacy", "partners", gitlabsim.Developer)
				g.putByHand(memberOf, "alice")
				g.putByHand("agency", "bob")
				g.pending(g.setActive(g.alice, false))
				g.trouble(stays, "")
				g.done(g.setActive(g.bob, false))

				g.sim.RemoveMember(memberOf, "alice")
				g.pass()
				g.done(g.setActive(g.alice, false))
			})
		}
	}
}

func TestGitLabOwnerSeesThatARemovedLeaverComesInByTwoPrivateInvitations(t *testing.T) {
	g := startWithToken(t, ownerToken, webRule)
	g.sim.AddGroup("middle")
	g.sim.Share("acme/web", "middle", gitlabsim.Developer)
	g.sim.Share("middle", "agency", gitlabsim.Developer)
	g.putByHand("agency", "alice")
	g.group("web", g.alice)
	g.pass()
	g.pending(g.setActive(g.alice, false))
}

func TestGitLabOwnerLooksForALeaverInAProjectThatWasMadeAgain(t *testing.T) {
	g := startWithToken(t, ownerToken, webRule)
	g.setup.reconcile = shortWait
	g.restart(g.setup)
	g.pass()
	g.sim.Delete("acme/web")
	g.sim.AddProject("acme/web")
	g.sim.Share("acme/web", "partners", gitlabsim.Developer)
	g.putByHand("partners", "alice")
	g.pending(g.setActive(g.alice, false))
	g.until("her access to the new project", func() bool {
		return slices.ContainsFunc(g.troubled(), func(a inspect.Access) bool { return a.State == state.Remains })
	})
}

func TestGitLabInvitedGroupIsFoundWhenTheRemovalFindsTheParentLeftByHand(t *testing.T) {
	g := startWithToken(t, func(sim *gitlabsim.Server) string { return adminToken(sim) + ", mode: observe" }, acmeTeam, webRule)
	g.putByHand("acme", "alice")
	g.putByHand("partners", "alice")
	g.sim.Share("acme/web", "partners", gitlabsim.Developer)
	g.pending(g.setActive(g.alice, false))
	g.pass()
	g.stop()
	g.sim.RemoveMember("acme", "alice")
	g.setup.target = strings.Replace(g.setup.target, "observe", "enforce", 1)
	equal(g.world, "remaining", len(g.passWith(g.setup, reconcile.Pass{}).Targets[0].Remaining), 1)
}
