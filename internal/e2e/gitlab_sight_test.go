//go:build unix

package e2e

import (
	"testing"

	"github.com/scimbridge/scimbridge/internal/sandbox/gitlabsim"
)

func TestBefore17AChangeInAGroupIsPendingUntilAProjectConfirmsIt(t *testing.T) {
	c := newCompany(t)
	c.Configure(gitlabsim.Settings{Version: "16.11.2"})
	const lab = "acme/lab"
	c.AddGroup(lab)
	d := deploy(t, untilPending, c.yaml(byUsername, `rules:
  - {group: staff, grant: {target: code, group: acme/lab, role: maintainer}}
  - {group: guests, grant: {target: code, group: acme/lab, role: guest}}
`))
	d.check(0, "Before 17.4", "stays pending")
	alice, bob := d.user("alice"), d.user("bob")
	staff := d.group("staff", alice, bob)
	d.group("guests", alice)
	c.awaitLevel("alice", lab, gitlabsim.Maintainer)
	c.awaitLevel("bob", lab, gitlabsim.Maintainer)
	c.CreateGroupAs("partners", "alice")
	c.Share(lab, "partners", gitlabsim.Developer)

	// Without a project, nothing tells alice, who keeps a hidden role, from bob, who keeps none.
	d.takeOut(staff, alice, "pending")
	d.takeOut(staff, bob, "pending")
	d.awaitStatus("has no project", "create an empty project")

	c.AddProject(lab + "/empty")
	d.reconcile(1, "take the account out of any private invited group")
	must(t, equal("memberships that remain", d.status().Targets[0].Remaining, 1))
	c.reaches("alice", lab, gitlabsim.Developer)

	c.RemoveMember("partners", "alice")
	d.reconcile(0)
	d.awaitIdle()
	c.reaches("alice", lab, gitlabsim.Guest)
}

func TestAnAccountFoundByItsDNKeepsASubgroupThatTheLogNames(t *testing.T) {
	c := newCompany(t)
	c.token = c.AdminToken
	c.EditUser("bob", func(u *gitlabsim.User) { u.Provider, u.ExternUID = "ldapmain", "uid=erin,ou=people,dc=example" })
	d := deploy(t, untilDone, c.yaml(`users: {extern_uid: "UID={userName.local}, OU=People, DC=example", provider: ldapmain}`, companyRules))
	erin := d.user("erin")
	staff := d.group("staff", erin)
	c.awaitLevel("bob", "acme", gitlabsim.Maintainer)
	c.CreateGroupAs("acme/shed", "bob")
	d.takeOut(staff, erin, "done")
	d.says(0, []string{"audit", "--person", "erin@example.com"}, "still lists the account in group acme/shed")
}
