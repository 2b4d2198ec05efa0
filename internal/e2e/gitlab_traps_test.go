//go:build unix

package e2e

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/sandbox/gitlabsim"
)

// company is a GitLab with all people, and the group acme with the project acme/web. The account bridge owns acme.
type company struct {
	*gitlabsim.Server
	t *testing.T
	// token is that of bridge, unless the test sets another.
	token string
}

// newCompany makes the test parallel.
func newCompany(t *testing.T) *company {
	t.Parallel()
	server, err := gitlabsim.Start(gitlabsim.Options{})
	must(t, err)
	t.Cleanup(server.Close)
	for _, name := range append([]string{"bridge"}, people...) {
		server.AddUser(gitlabsim.User{Username: name})
	}
	server.CreateGroupAs("acme", "bridge")
	server.AddProject(web)
	return &company{Server: server, t: t, token: server.AddToken(gitlabsim.Token{Username: "bridge"})}
}

const (
	byUsername = `users: {username: "{userName.local}"}`

	companyRules = `rules:
  - {group: staff, grant: {target: code, group: acme, role: maintainer}}
  - {group: web, grant: {target: code, project: acme/web, role: developer}}
`
	projectRules = `rules:
  - {group: web, grant: {target: code, project: acme/web, role: developer}}
  - {group: guests, grant: {target: code, project: acme/web, role: guest}}
  - {group: planners, grant: {target: code, project: acme/web, role: planner}}
`
)

// yaml is a target named code with further keys, and the rules.
func (c *company) yaml(keys, rules string) string {
	return fmt.Sprintf("targets:\n  code: {type: gitlab, url: %q, token: %q, requests_per_second: 10000, %s}\n%s", c.URL, c.token, keys, rules)
}

func (c *company) version() string { return strconv.Itoa(c.Counts().Writes) }

// reaches checks the level that a user has by any route.
func (c *company) reaches(name, path string, level int) {
	c.t.Helper()
	must(c.t, equal(name+"'s access to "+path, c.Access(path, name), level))
}

func (c *company) awaitLevel(name, path string, level int) {
	c.t.Helper()
	eventually(c.t, func() error { return equal(name+"'s level in "+path, c.Level(path, name), level) })
}

func TestALeaverLosesTheSubgroupsThatTheyCreated(t *testing.T) {
	t.Parallel()
	for name, prepare := range map[string]func(*company){
		"administrator":     func(c *company) { c.token = c.AdminToken },
		"Owner":             func(*company) {},
		"Community Edition": func(c *company) { c.Configure(gitlabsim.Settings{Community: true}) },
	} {
		t.Run(name, func(t *testing.T) {
			c := newCompany(t)
			prepare(c)
			d := deploy(t, untilDone, c.yaml(byUsername, companyRules))
			alice, bob := d.user("alice"), d.user("bob")
			staff := d.group("staff", alice, bob)
			c.awaitLevel("alice", "acme", gitlabsim.Maintainer)
			c.awaitLevel("bob", "acme", gitlabsim.Maintainer)
			c.CreateGroupAs("acme/lab", "alice")
			c.CreateGroupAs("acme/shed", "bob")

			d.deactivate(alice, "done")
			c.reaches("alice", "acme/lab", 0)

			// Someone who only leaves the group keeps what is inside, until they leave the company.
			d.takeOut(staff, bob, "done")
			c.reaches("bob", "acme/shed", gitlabsim.Owner)
			d.deactivate(bob, "done")
			c.reaches("bob", "acme/shed", 0)
			d.says(0, []string{"audit", "--person", "bob@example.com"}, "also removed from group acme/shed")
			d.comesToRest(c.version)
		})
	}
}

func TestAGroupThatWasLeftAndThenDeletedHoldsUpNoLeaver(t *testing.T) {
	c := newCompany(t)
	c.AddGroup("acme/lab")
	d := deploy(t, untilDone, c.yaml(byUsername, `rules: [{group: "*", grant: {target: code, group: "acme/{group}", role: developer}}]`))
	alice := d.user("alice")
	lab := d.group("lab", alice)
	c.awaitLevel("alice", "acme/lab", gitlabsim.Developer)
	d.takeOut(lab, alice, "done")
	c.Delete("acme/lab")
	d.deactivate(alice, "done")
}

func TestASAMLFootholdStaysOnlyWhileItIsNeeded(t *testing.T) {
	c := newCompany(t)
	c.Restrict("acme", gitlabsim.Restrictions{EnforceSSO: true})
	c.LinkSAML("acme", "alice", "alice@example.com", gitlabsim.MinimalAccess)
	d := deploy(t, untilDone, c.yaml(`top_level_group: acme, users: {saml_uid: "{userName}"}`, companyRules))
	alice := d.user("alice")
	staff := d.group("staff", alice)
	c.awaitLevel("alice", "acme", gitlabsim.Maintainer)
	team := d.group("web", alice)
	d.awaitStatus("through a parent group")

	d.takeOut(staff, alice, "done")
	must(t, equal("her level in acme", c.Level("acme", "alice"), gitlabsim.MinimalAccess))
	c.awaitLevel("alice", web, gitlabsim.Developer)
	d.explain("alice")
	d.comesToRest(c.version)

	d.takeOut(team, alice, "done")
	c.reaches("alice", web, 0)
	c.awaitLevel("alice", "acme", 0)
	d.comesToRest(c.version)
	d.logged("alice", "observed.add")
	must(t, equal("drift", d.metric(`drift_total{target="code"}`), 0))
}

func TestABlockedLeaverIsFoundWithoutAnAdministratorsToken(t *testing.T) {
	t.Parallel()
	for name, way := range map[string]struct {
		keys  string
		admin bool
	}{
		"by itself":            {keys: byUsername},
		"with top_level_group": {keys: byUsername + ", top_level_group: acme"},
		"without admin_mode":   {keys: byUsername, admin: true},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCompany(t)
			c.Configure(gitlabsim.Settings{AdminMode: true})
			c.EditUser("bridge", func(u *gitlabsim.User) { u.Admin = way.admin })
			d := deploy(t, untilDone, c.yaml(way.keys, companyRules))
			for _, name := range []string{"alice", "bob"} {
				c.EditUser(name, func(u *gitlabsim.User) { u.State = "blocked" })
			}
			c.SetMember(web, gitlabsim.Member{Username: "alice", Level: gitlabsim.Developer})
			d.deactivate(d.user("alice"), "done")
			c.reaches("alice", web, 0)

			c.SetMember(web, gitlabsim.Member{Username: "bob", Level: gitlabsim.Developer})
			bob := d.user("bob")
			d.takeOut(d.group("web", bob), bob, "done")
			c.reaches("bob", web, 0)
			d.comesToRest(c.version)
		})
	}
}

func TestAPromotionApprovedAfterItsRevocationIsSweptAway(t *testing.T) {
	c := newCompany(t)
	c.Configure(gitlabsim.Settings{PromotionsNeedApproval: true})
	d := deploy(t, untilDone, c.yaml(byUsername, companyRules))
	alice := d.user("alice")
	team := d.group("web", alice)
	d.awaitStatus("approve")
	d.takeOut(team, alice, "done")

	c.ApprovePromotions()
	c.reaches("alice", web, gitlabsim.Developer)
	d.reconcile(0, "revoke")
	c.reaches("alice", web, 0)
	d.comesToRest(c.version)
}

func TestTheSampleForGitLabComWorks(t *testing.T) {
	c := newCompany(t)
	c.AddGroup("acme/engineering")
	c.Restrict("acme", gitlabsim.Restrictions{EnforceSSO: true})
	c.LinkSAML("acme", "bob", "00u1", gitlabsim.MinimalAccess)
	sample, err := os.ReadFile("../../configs/gitlab-com.yaml")
	must(t, err)
	_, targets, _ := strings.Cut(string(sample), "\ntargets:")
	d := deploy(t, untilDone, "targets:"+strings.NewReplacer("https://gitlab.com", c.URL, "${GITLAB_TOKEN}", c.token).Replace(targets))
	d.check(0, "The token is owner in group acme/engineering")

	// The account named alice is a stranger's. The IdP's alice signs in as bob.
	signsInAs := func(name, nameID string) string {
		return d.create("/Users", fmt.Sprintf(`{"schemas":["%sUser"],"userName":"%s@example.com","externalId":%q}`, core, name, nameID))
	}
	alice, carol := signsInAs("alice", "00u1"), signsInAs("carol", "00u2")
	d.group("Engineering", alice, carol)
	d.assign(alice, "project", web, "maintainer")
	c.awaitLevel("bob", "acme/engineering", gitlabsim.Developer)
	c.awaitLevel("bob", web, gitlabsim.Maintainer)
	d.awaitIdle()
	c.reaches("alice", "acme/engineering", 0)
	d.explain("carol", "no account")

	c.LinkSAML("acme", "carol", "00u2", gitlabsim.MinimalAccess)
	d.reconcile(0)
	c.reaches("carol", "acme/engineering", gitlabsim.Developer)

	c.CreateGroupAs("acme/engineering/lab", "bob")
	d.deactivate(alice, "done")
	c.reaches("bob", "acme/engineering/lab", 0)
	c.reaches("bob", web, 0)
	d.comesToRest(c.version)
}

func TestAnEnterpriseAddressFindsTheAccount(t *testing.T) {
	c := newCompany(t)
	c.EditUser("bob", func(u *gitlabsim.User) { u.EnterpriseOf, u.Email = "acme", "Erin@example.com" })
	d := deploy(t, untilDone, c.yaml(`top_level_group: acme, users: {enterprise_email: "{userName}"}`, companyRules))
	erin := d.user("erin")
	d.group("web", erin, d.user("alice"))
	c.awaitLevel("bob", web, gitlabsim.Developer)
	d.deactivate(erin, "done")
	c.reaches("bob", web, 0)
	c.reaches("alice", web, 0)
}

func TestTheTokensRoleAndExpiryAreReported(t *testing.T) {
	c := newCompany(t)
	c.SetMember(web, gitlabsim.Member{Username: "dave", Level: gitlabsim.Maintainer})
	expiry := time.Now().UTC().AddDate(0, 0, 20).Truncate(24 * time.Hour)
	c.token = c.AddToken(gitlabsim.Token{Username: "dave", Expires: expiry})
	d := deploy(t, untilDone, c.yaml(byUsername, projectRules))
	const series = `credentials_expiry_timestamp_seconds{target="code"}`
	expires := "expires on " + expiry.Format(time.DateOnly)
	d.check(0, "version is 18.9.0", "The token is maintainer in project acme/web", "give these roles: planner, owner", expires+"; renew it soon")
	d.awaitStatus(expires, "renew it")
	d.awaitMetric(series, float64(expiry.Unix()))

	c.token = c.AddToken(gitlabsim.Token{Username: "dave"})
	d.reconfigure(untilDone, c.yaml(byUsername, projectRules))
	renewed, err := os.ReadFile(d.file)
	must(t, err)
	d.reload(string(renewed), reloaded)
	d.awaitMetric(series, 0)
}

func TestAnInvitedGroupKeepsALoweringAndARemovalPending(t *testing.T) {
	t.Parallel()
	for name, prepare := range map[string]func(*company){
		"Owner":         func(*company) {},
		"project token": func(c *company) { _, c.token = c.AddBotToken(web, gitlabsim.Maintainer) },
		"before 17.0":   func(c *company) { c.Configure(gitlabsim.Settings{Version: "16.11.2"}) },
	} {
		t.Run(name, func(t *testing.T) {
			c := newCompany(t)
			prepare(c)
			d := deploy(t, untilPending, c.yaml(byUsername, projectRules))
			alice := d.user("alice")
			team := d.group("web", alice)
			d.group("guests", alice)
			c.awaitLevel("alice", web, gitlabsim.Developer)
			c.CreateGroupAs("partners", "alice")
			c.Share("acme", "partners", gitlabsim.Reporter)

			d.takeOut(team, alice, "pending")
			c.awaitLevel("alice", web, gitlabsim.Guest)
			d.deactivate(alice, "pending")
			c.awaitLevel("alice", web, 0)
			d.awaitStatus("invited")
			d.reconcile(1, "invited")

			c.RemoveMember("partners", "alice")
			d.reconcile(0)
			d.comesToRest(c.version)
		})
	}
}

func TestARemovalFromAGroupIsPendingWhileAHiddenGroupMayGiveAccess(t *testing.T) {
	c := newCompany(t)
	c.Configure(gitlabsim.Settings{Version: "16.11.2"})
	d := deploy(t, untilPending, c.yaml(byUsername, companyRules))
	alice := d.user("alice")
	staff := d.group("staff", alice)
	c.awaitLevel("alice", "acme", gitlabsim.Maintainer)
	c.CreateGroupAs("partners", "alice")
	c.Share("acme", "partners", gitlabsim.Reporter)

	d.takeOut(staff, alice, "pending")
	d.awaitStatus("invited")
	c.RemoveMember("partners", "alice")
	d.reconcile(0)
	d.comesToRest(c.version)
}

func TestARefusedLoweringLeavesNoHigherRole(t *testing.T) {
	c := newCompany(t)
	_, c.token = c.AddBotToken(web, gitlabsim.Maintainer)
	d := deploy(t, untilDone, c.yaml(byUsername, projectRules))
	alice := d.user("alice")
	team := d.group("web", alice)
	d.group("planners", alice)
	c.awaitLevel("alice", web, gitlabsim.Developer)
	d.takeOut(team, alice, "done")
	c.reaches("alice", web, 0)
	d.awaitStatus("only an Owner")
}

func TestNeitherASecondRowNorALockedInvitationHoldsUpARemoval(t *testing.T) {
	c := newCompany(t)
	d := deploy(t, untilDone, c.yaml(byUsername, projectRules))
	alice := d.user("alice")
	team := d.group("web", alice)
	c.awaitLevel("alice", web, gitlabsim.Developer)
	c.CreateGroupAs("partners", "alice")
	c.Share(web, "partners", gitlabsim.Maintainer)
	c.Restrict("acme", gitlabsim.Restrictions{ShareLock: true})
	c.DuplicateMember(web, gitlabsim.Member{Username: "alice", Level: gitlabsim.Maintainer})
	d.reconcile(0)
	c.reaches("alice", web, gitlabsim.Developer)

	c.DuplicateMember(web, gitlabsim.Member{Username: "alice", Level: gitlabsim.Guest})
	d.comesToRest(c.version)
	d.takeOut(team, alice, "done")
	c.reaches("alice", web, 0)
}

func TestAccountsAreFoundByPublicAddressAndBySCIMIdentity(t *testing.T) {
	c := newCompany(t)
	c.Configure(gitlabsim.Settings{Version: "17.11.0"})
	c.EditUser("bob", func(u *gitlabsim.User) { u.PublicEmail = "Erin@Example.com" })
	c.EditUser("carol", func(u *gitlabsim.User) { u.Provider, u.ExternUID = "scim", "erin@example.com" })
	for _, way := range []struct{ token, users, account string }{
		{c.token, `users: {email: "{userName}"}`, "bob"},
		{c.AdminToken, `users: {extern_uid: "{userName}", provider: scim}`, "carol"},
	} {
		c.token = way.token
		d := deploy(t, untilDone, c.yaml(way.users, projectRules))
		d.group("web", d.user("erin"))
		c.awaitLevel(way.account, web, gitlabsim.Developer)
	}
}

func TestCheckAndStatusNameTwoTargetsOnOneResource(t *testing.T) {
	c := newCompany(t)
	second := fmt.Sprintf("  other: {type: gitlab, url: %q, token: %q, %s}\n", c.URL, c.AdminToken, byUsername)
	d := deploy(t, untilDone, c.yaml(byUsername, second+companyRules+
		"  - {group: guests, grant: {target: other, project: acme/web, role: guest}}\n"))
	d.check(1, "target other also reaches project acme/web", "target code also reaches project acme/web")
	alice := d.user("alice")
	d.group("web", alice)
	c.awaitLevel("alice", web, gitlabsim.Developer)
	d.group("guests", alice)
	d.awaitIdle()

	before := c.version()
	d.reconcile(1, "acme/web")
	d.awaitStatus("acme/web", "other")
	must(t, equal("writes after a sweep", c.version(), before))
}

func TestALeaverWhoInheritsAManagedProjectFromAnUnmanagedGroupIsPending(t *testing.T) {
	c := newCompany(t)
	c.SetMember("acme", gitlabsim.Member{Username: "bob", Level: gitlabsim.Owner})
	d := deploy(t, untilDone, c.yaml(byUsername+", leavers: everywhere", projectRules))
	bob := d.user("bob")
	d.deactivate(bob, "pending")
	d.deactivate(bob, "pending")
	d.explain("bob", "leaver keeps", "code:group:acme")
	c.reaches("bob", web, gitlabsim.Owner)

	c.RemoveMember("acme", "bob")
	d.reconcile(0)
	d.deactivate(bob, "done")
}
