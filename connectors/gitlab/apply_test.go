package gitlab_test

import (
	"net/http"
	"strconv"
	"testing"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/connectors/gitlab"
	"github.com/scimbridge/scimbridge/connectors/suite"
	sim "github.com/scimbridge/scimbridge/internal/sandbox/gitlabsim"
)

func withCustomRole(f *fixture) {
	f.cfg.Roles = map[string]gitlab.Role{
		"release":  {AccessLevel: sim.Developer, MemberRoleID: f.AddCustomRole(sim.Developer)},
		"security": {AccessLevel: sim.SecurityManager},
	}
}

func TestPassesTheSuiteWithEveryKindOfToken(t *testing.T) {
	for name, tweak := range map[string]func(*fixture){
		"personal": withCustomRole,
		"oauth":    withOAuth,
		"group": func(f *fixture) {
			_, token := f.AddBotToken(top, sim.Owner)
			f.cfg.Token = connectors.Secret(token)
		},
		"GitLab.com": func(f *fixture) {
			asGroupOwner(f)
			f.Restrict(top, sim.Restrictions{EnforceSSO: true})
			f.LinkSAML(top, "alice", "alice", sim.MinimalAccess)
			f.LinkSAML(top, "bob", "bob", sim.MinimalAccess)
			f.cfg.Users.SAMLUID = "{userName}"
		},
		"admin": func(f *fixture) {
			asAdmin(f)
			f.cfg.Accounts = gitlab.Accounts{Create: &gitlab.NewAccount{}, Block: true}
		},
	} {
		for _, path := range []string{team, project} {
			t.Run(name+" "+path, func(t *testing.T) {
				f := setUp(t, tweak)
				for _, finding := range suite.Run(t.Context(), f.c, suite.Fixture{
					Resource:       connectors.Resource{Kind: f.resources[path].Kind, Name: path},
					People:         []connectors.Person{person("userName", "alice"), person("userName", "bob")},
					ChangeAccounts: true,
				}) {
					t.Error(finding)
				}
			})
		}
	}
}

func TestAChangeCostsOneWriteAndOnlyLoweringsAreReadBack(t *testing.T) {
	f := setUp(t)
	f.expect(project, f.change("bob", "", ""), done("", ""))
	f.spent(3, 1) // The first removal also learns how much the token is shown.
	// After a removal from a group, the second read is of what is left inside.
	for path, removalReads := range map[string]int{project: 1, team: 2} {
		f.expect(path, f.change("alice", "", "reporter"), done("", "reporter"))
		f.spent(0, 1)
		f.expect(path, f.change("alice", "reporter", "developer"), done("reporter", "developer"))
		f.spent(0, 1)
		f.expect(path, f.change("alice", "developer", "guest"), done("developer", "guest"))
		f.spent(1, 1)
		f.equal("level", f.Level(path, "alice"), sim.Guest)
		f.expect(path, f.change("alice", "guest", ""), done("guest", ""))
		f.spent(removalReads, 1)
		f.equal("access", f.Access(path, "alice"), 0)
	}
}

func TestAWrongHintStillGivesTheTrueRoleBefore(t *testing.T) {
	f := setUp(t)
	f.put(project, "alice", sim.Maintainer)
	f.expect(project, f.change("alice", "", "guest"), done("maintainer", "guest"))
	f.spent(2, 2)
	f.expect(project, f.change("alice", "", "guest"), done("guest", "guest"))
	f.spent(2, 1)
	f.expect(project, f.change("bob", "owner", "guest"), done("", "guest"))
	f.expect(project, f.change("bob", "", ""), done(connectors.UnknownRole, ""))
	f.expect(project, f.change("bob", "guest", ""), done("", ""))
}

func TestAKeyWithACommaNeverAddsSeveralUsers(t *testing.T) {
	f := setUp(t)
	both := connectors.Account{Key: f.account("alice").ID + "," + f.account("bob").ID}
	f.expect(project, connectors.Change{Account: both, Role: "guest"}, result(connectors.Failed, "", "", "not the ID"))
	f.spent(0, 0)
}

func TestLeavingAGroupKeepsTheMembershipsBelowIt(t *testing.T) {
	f := setUp(t)
	f.put(team, "alice", sim.Guest)
	f.put(project, "alice", sim.Developer)
	f.expect(team, f.change("alice", "guest", ""), result(connectors.Done, "guest", "", project))
	f.equal("level in the project", f.Level(project, "alice"), sim.Developer)
}

func TestARemovalReportsAccessThatIsLeft(t *testing.T) {
	f := setUp(t)
	f.put(top, "alice", sim.Reporter)
	f.put(project, "alice", sim.Maintainer)
	want := connectors.Result{Outcome: connectors.Remains, Before: "maintainer", Inherited: "reporter", Reason: "parent group"}
	got := f.expect(project, f.change("alice", "maintainer", ""), want)
	f.equal("ancestors", got.Ancestors, []connectors.Resource{{Kind: "group", Name: team}, {Kind: "group", Name: top}})
	want.Before = ""
	f.expect(project, f.change("alice", "", ""), want)

	f.AddGroup("partners")
	f.put("partners", "bob", sim.Owner)
	f.Share(project, "partners", sim.Reporter)
	f.expect(project, f.change("bob", "", ""), want)
}

func TestA204IsNotTakenOnTrust(t *testing.T) {
	f := setUp(t)
	for role, m := range map[string]sim.Member{
		"developer":                     {Level: sim.Developer},
		"access level 5":                {Level: sim.MinimalAccess},
		"developer (awaiting approval)": {Level: sim.Developer, Awaiting: true},
	} {
		m.Username = "alice"
		f.SetMember(top, m)
		f.Inject(sim.Fault{Method: "DELETE", Status: http.StatusNoContent, Times: 2})
		f.expect(top, f.change("alice", role, ""), result(connectors.Remains, role, role, "still lists"))
		f.expect(top, f.change("alice", role, ""), done(role, ""))
	}
}

func TestOwnersWhomGitLabKeepsRemainWithTheReason(t *testing.T) {
	f := setUp(t, asAdmin)
	f.expect(top, f.change("bridge", "owner", ""), result(connectors.Remains, "owner", "owner", "last Owner"))
	f.expect(top, f.change("bridge", "owner", "guest"), result(connectors.Failed, "owner", "owner", "last Owner"))
	f.resources["notes"] = connectors.Resource{Kind: "project", Name: "alice/notes", ID: strconv.Itoa(f.AddProject("alice/notes"))}
	f.expect("notes", f.change("alice", "owner", ""), result(connectors.Remains, "owner", "owner", "personal project"))
}

func TestTooFewRightsAreNotMistakenForTheLastOwner(t *testing.T) {
	f := setUp(t)
	f.put(top, "bridge", sim.Maintainer)
	f.put(top, "alice", sim.Owner)
	f.expect(top, f.change("alice", "owner", ""), result(connectors.Failed, "owner", "owner", "must be an Owner"))
	f.expect(project, f.change("bob", "", "owner"), result(connectors.Failed, "", "", "an Owner, to change Owners"))
}

func TestAGrantBelowAnInheritedRoleWaitsAndLeavesNothingHigher(t *testing.T) {
	for name, translated := range map[string]bool{"English": false, "translated": true} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, withCustomRole)
			f.Configure(sim.Settings{Translated: translated})
			f.put(top, "alice", sim.Maintainer)
			waits := func(before, after string) connectors.Result {
				return connectors.Result{Outcome: connectors.Waiting, Before: before, After: after, Inherited: "maintainer", Reason: "parent group"}
			}
			got := f.expect(team, f.change("alice", "", "developer"), waits("", ""))
			f.equal("ancestors", got.Ancestors, []connectors.Resource{{Kind: "group", Name: top}})
			f.spent(2, 1) // one read learns where the group is today

			f.put(project, "alice", sim.Owner)
			for _, hint := range []string{"owner", "", "guest"} {
				f.put(team, "alice", sim.Owner)
				f.expect(team, f.change("alice", hint, "developer"), waits("owner", ""))
				f.equal("levels", []int{f.Level(team, "alice"), f.Level(project, "alice")}, []int{0, sim.Owner})
			}
			f.SetMember(team, sim.Member{Username: "alice", Level: sim.Developer, RoleID: f.cfg.Roles["release"].MemberRoleID})
			f.expect(team, f.change("alice", "release", "developer"), waits("release", ""))
			f.put(team, "alice", sim.Guest)
			f.expect(team, f.change("alice", "guest", "developer"), waits("guest", "guest"))
			f.expect(team, f.change("alice", "guest", "guest"), waits("guest", "guest"))

			f.RemoveMember(top, "alice")
			f.expect(team, f.change("alice", "guest", "developer"), done("guest", "developer"))
		})
	}
}

func TestALaggingLevelDoesNotFailACoveredGrant(t *testing.T) {
	f := setUp(t)
	f.put(top, "alice", sim.Guest)
	f.LagAuthorizations(true)
	f.put(top, "alice", sim.Maintainer)
	f.expect(project, f.change("alice", "", "developer"), connectors.Result{Outcome: connectors.Waiting, Inherited: "maintainer", Reason: "parent group"})
}

func TestALevelThatGitLabLacksIsNotTakenForInheritance(t *testing.T) {
	f := setUp(t, withCustomRole)
	f.Configure(sim.Settings{NoSecurityManager: true})
	f.put(project, "alice", sim.Developer)
	f.expect(project, f.change("alice", "developer", "security"), result(connectors.Waiting, "developer", "", "not included"))
	f.put(project, "alice", sim.Developer)
	f.Configure(sim.Settings{NoSecurityManager: true, Translated: true})
	f.expect(project, f.change("bob", "", "security"), result(connectors.Failed, "", "", "access_level"))
	f.expect(project, f.change("alice", "developer", "security"), result(connectors.Waiting, "developer", "", "was removed"))
}

func TestAGrantThatNeedsApprovalWaits(t *testing.T) {
	f := setUp(t)
	f.Configure(sim.Settings{PromotionsNeedApproval: true})
	f.expect(project, f.change("alice", "", "developer"), result(connectors.Waiting, "", "", "approve"))
	f.put(project, "alice", sim.Guest)
	f.expect(project, f.change("alice", "guest", "developer"), result(connectors.Waiting, "guest", "guest", "approve"))

	const awaiting = "developer (awaiting approval)"
	f.Configure(sim.Settings{UserCapReached: true})
	f.expect(project, f.change("bob", "", "developer"), result(connectors.Waiting, "", awaiting, "user cap"))
	f.expect(project, f.change("bob", "", "developer"), result(connectors.Waiting, awaiting, awaiting, "user cap"))
	f.equal("listed role", f.members(project)["bob"].Role, awaiting)
}

func TestCustomRolesAreSetClearedAndChecked(t *testing.T) {
	f := setUp(t, withCustomRole)
	d, err := f.c.Describe(t.Context())
	f.must(err)
	f.equal("roles", d.Roles, []string{"guest", "planner", "reporter", "security", "developer", "release", "maintainer", "owner"})
	f.expect(project, f.change("alice", "", "release"), done("", "release"))
	f.equal("custom role", f.Members(project)[0].RoleID, f.cfg.Roles["release"].MemberRoleID)
	f.expect(project, f.change("alice", "release", "developer"), done("release", "developer"))
	f.equal("members", f.Members(project), []sim.Member{{Username: "alice", Level: sim.Developer}})

	f.Configure(sim.Settings{NoCustomRoles: true})
	f.expect(project, f.change("bob", "", "release"), result(connectors.Waiting, "", "developer", "Ultimate"))
}

func TestEveryWriteSetsTheExpiryDate(t *testing.T) {
	f := setUp(t)
	// An expired member stays until GitLab's daily job, and blocks an update that has no date.
	f.SetMember(project, sim.Member{Username: "alice", Level: sim.Guest, Expires: "2001-01-01"})
	change := f.change("alice", "guest", "guest")
	for _, change.Expires = range []string{"", "2999-01-01", ""} {
		f.expect(project, change, done("guest", "guest"))
		f.equal("date", f.Members(project)[0].Expires, change.Expires)
	}
	change.Expires = "2001-01-01"
	f.expect(project, change, result(connectors.Failed, "guest", "guest", "in the past"))
}

func TestTheAnswerToAWriteIsChecked(t *testing.T) {
	f := setUp(t)
	grant := f.change("alice", "", "guest")
	for _, body := range []string{`{"status":"error"}`, `{"id":` + grant.Account.ID + `,"access_level":50}`} {
		f.Inject(sim.Fault{Status: http.StatusCreated, Body: body})
		f.fails(f.try(grant), "", "does not show the member")
	}
	f.Inject(sim.Fault{Status: http.StatusCreated, Body: `{"id":` + grant.Account.ID + `,"access_level":10,"expires_at":"2999-01-01"}`})
	f.expect(project, grant, result(connectors.Waiting, "", "guest", "expiry date"))
}

func TestRefusalsFailOnlyTheirChangeAndGiveTheCause(t *testing.T) {
	f := setUp(t)
	grant := f.change("alice", "", "guest")
	f.Restrict(team, sim.Restrictions{MembershipLock: true})
	f.expect(project, grant, result(connectors.Failed, "", "", "membership is locked"))
	f.Restrict(team, sim.Restrictions{LDAPSynced: true})
	f.expect(team, grant, result(connectors.Failed, "", "", "LDAP"))
	f.put(team, "bob", sim.Guest)
	f.expect(team, f.change("bob", "guest", ""), result(connectors.Failed, "guest", "guest", "LDAP"))
	f.Restrict(top, sim.Restrictions{EnforceSSO: true})
	f.expect(project, grant, result(connectors.Waiting, "", "", "SAML"))
	f.Configure(sim.Settings{NoSeats: true})
	f.expect(project, grant, result(connectors.Failed, "", "", "seats"))
	f.DeleteUser("alice")
	grant.From = "reporter"
	f.expect(project, grant, result(connectors.NoAccount, "", "", "no longer exists"))
}

func TestBotsAndTheBridgesOwnAccountAreLeftAlone(t *testing.T) {
	f := setUp(t)
	bot, _ := f.AddBotToken(top, sim.Guest)
	f.AddUser(sim.User{Username: "deployer", Bot: true})
	f.put(top, "deployer", sim.Guest)
	f.put(top, "alice", sim.Guest)
	for name, m := range f.members(top) {
		f.equal(name+" is protected", m.Account.Protected, name == bot || name == "bridge")
	}
	listed := f.change("deployer", "guest", "")
	listed.Account.ID = ""
	f.expect(top, listed, result(connectors.Protected, "guest", "guest", "bot"))
	f.expect(top, f.change(bot, "guest", ""), result(connectors.Protected, "guest", "guest", "bot"))
	f.expect(top, f.change("bridge", "owner", ""), result(connectors.Protected, "owner", "owner", "own"))
	f.expect(top, f.change("bridge", "owner", "guest"), result(connectors.Protected, "owner", "owner", "own"))
	f.equal("members left", len(f.Members(top)), 4)
}

func TestABotsNameDoesNotSaveAPersonFromRemoval(t *testing.T) {
	f := setUp(t)
	f.put(project, "alice", sim.Guest)
	f.EditUser("alice", func(u *sim.User) { u.Username = "project_1_bot" })
	removal := f.change("project_1_bot", "guest", "")
	matches, err := f.c.(connectors.AccountReader).ReadAccounts(t.Context(), []connectors.Account{removal.Account})
	f.must(err)
	f.equal("account", matches[0].Accounts, []connectors.Account{removal.Account})
	f.expect(project, removal, done("guest", ""))
}
