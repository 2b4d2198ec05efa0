package reconcile_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/reconcile"
	"github.com/scimbridge/scimbridge/internal/sandbox/gitlabsim"
	"github.com/scimbridge/scimbridge/state"
)

// gitlab is a world whose target is the simulator, with the project acme/web and accounts for alice and bob.
type gitlab struct {
	*world
	sim        *gitlabsim.Server
	alice, bob string
}

func startGitLab(t *testing.T, rules ...string) gitlab {
	w := newWorld(t, "")
	sim, err := gitlabsim.Start(gitlabsim.Options{})
	w.must(err)
	t.Cleanup(sim.Close)
	sim.AddProject("acme/web")
	sim.AddUser(gitlabsim.User{Username: "alice"})
	sim.AddUser(gitlabsim.User{Username: "bob"})
	w.restart(setup{
		target: fmt.Sprintf("{type: gitlab, url: %q, token: %q, requests_per_second: 100000}", sim.URL, sim.AdminToken),
		rules:  append(rules, assignmentRule, `{group_regex: 'acme-(?P<level>\w+)', grant: {target: app, group: acme, role: "{level}"}}`),
	})
	return gitlab{w, sim, w.stranger("alice"), w.stranger("bob")}
}

// restartWith restarts the daemon with one more key for the target.
func (g gitlab) restartWith(key string) {
	next := g.setup
	next.target = strings.Replace(next.target, "type: gitlab", "type: gitlab, "+key, 1)
	g.restart(next)
}

func (g gitlab) level(path, username string, want int) {
	g.Helper()
	equal(g.world, username+" in "+path, g.sim.Level(path, username), want)
}

func (g gitlab) reachesLevel(path, username string, want int) {
	g.Helper()
	g.until(fmt.Sprintf("%s at %d in %s", username, want, path), func() bool { return g.sim.Level(path, username) == want })
}

func TestGitLabCallBudgets(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.group("acme-guest", g.alice)
		assignment := g.assign(g.bob, "acme/web", "guest")
		g.pass()
		costs := func(what string, want gitlabsim.Counts, act func()) {
			g.sim.ResetCalls()
			act()
			if got := g.sim.Counts(); got != want {
				t.Errorf("%s: %+v, want %+v: %v", what, got, want, g.sim.Calls())
			}
		}
		var group string
		// Each batch reads what its name means, and a lowering is read back.
		costs("a grant", gitlabsim.Counts{Writes: 1, Reads: 1}, func() {
			group = g.group("acme-developer", g.alice)
			g.reachesLevel("acme", "alice", gitlabsim.Developer)
		})
		// The first one also learns, with two reads, what GitLab hides from the token.
		costs("a lowering", gitlabsim.Counts{Writes: 1, Reads: 4}, func() { g.done(g.delete("/Groups/" + group)) })
		costs("a removal", gitlabsim.Counts{Writes: 1, Reads: 2}, func() { g.done(g.revoke(assignment)) })
		// The caller is read once, and each resource is looked up and listed. No account is read.
		costs("a pass in step", gitlabsim.Counts{Reads: 4}, func() {
			_, err := g.engine.Once(t.Context(), reconcile.Pass{DryRun: true})
			g.must(err)
		})
	})
}

func TestGitLabInheritedAccessShowsAsStillThere(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		id := g.assign(g.alice, "acme/web", "maintainer")
		g.pass()
		g.sim.SetMember("acme", gitlabsim.Member{Username: "alice", Level: gitlabsim.Reporter})
		g.pending(g.revoke(id))
		g.level("acme/web", "alice", 0)
		g.trouble(state.Remains, "still reporter through a parent group")
		g.sim.RemoveMember("acme", "alice")
		equal(g.world, "remaining", len(g.pass().Remaining), 0)
	})
}

func TestGitLabLoweringBeneathAHandMadeParentRoleIsNotDone(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.assign(g.alice, "acme/web", "guest")
		id := g.assign(g.alice, "acme/web", "maintainer")
		g.pass()
		g.sim.SetMember("acme", gitlabsim.Member{Username: "alice", Level: gitlabsim.Maintainer})
		g.pending(g.revoke(id))
		g.trouble(state.Remains, "already maintainer")
		g.sim.RemoveMember("acme", "alice")
		g.pass()
		g.level("acme/web", "alice", gitlabsim.Guest)
	})
}

func TestGitLabLoweringIsNotDoneWhileObservingAHigherInheritedRole(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.restartWith("mode: observe")
		g.sim.SetMember("acme", gitlabsim.Member{Username: "alice", Level: gitlabsim.Maintainer})
		g.sim.SetMember("acme", gitlabsim.Member{Username: "bob", Level: gitlabsim.Developer})
		lower := func(user string) (sync string) {
			g.assign(user, "acme/web", "developer")
			id := g.assign(user, "acme/web", "maintainer")
			g.pass()
			return g.revoke(id)
		}
		g.pending(lower(g.alice))
		g.done(lower(g.bob))
	})
}

func TestGitLabRemovalIsLoggedThoughARateLimitStopsItsReadBack(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		group := g.group("acme-guest", g.alice, g.bob)
		g.pass()
		g.sim.Inject(gitlabsim.Fault{Path: "/members/all/", Status: http.StatusTooManyRequests, RetryAfter: time.Second})
		g.delete("/Groups/" + group)
		g.until("both removals", func() bool { return len(g.events("target.")) == 4 })
		equal(g.world, "revocations logged", len(g.events("target.revoke")), 2)
	})
}

func TestGitLabBlockByHandAfterARefusedOneIsNotLifted(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.setup.reconcile = "interval: 10000h, revoke_wait: 200ms"
		g.restartWith("accounts: {block: true}")
		g.sim.Inject(gitlabsim.Fault{Method: http.MethodPost, Path: "/block", Status: http.StatusInternalServerError, Times: gitlabsim.Always})
		g.pending(g.setActive(g.alice, false))
		g.stop()
		g.pass()
		g.sim.EditUser("alice", func(u *gitlabsim.User) { u.State = "blocked" })
		g.sim.ClearFaults()
		g.restart(g.setup)
		g.pass()
		g.setActive(g.alice, true)
		g.pass()
		alice, _ := g.sim.User("alice")
		equal(g.world, "her state", alice.State, "blocked")
		equal(g.world, "blocks logged as the bridge's", len(g.events("target.block")), 0)
	})
}

func TestGitLabInheritanceGoesByWhereAProjectIsNow(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t, `{group: corp, grant: {target: app, group: corp, role: developer}}`)
		g.sim.AddGroup("corp")
		g.group("acme-developer", g.alice)
		g.group("corp", g.bob)
		alices, bobs := g.assign(g.alice, "acme/web", "maintainer"), g.assign(g.bob, "acme/web", "maintainer")
		g.pass()
		g.sim.Move("acme/web", "corp/web")
		g.sim.SetMember("corp", gitlabsim.Member{Username: "alice", Level: gitlabsim.Developer})
		g.pending(g.revoke(alices))
		g.done(g.revoke(bobs))
	})
}

func TestGitLabInheritanceIsMeantAlsoAfterTheGroupIsRenamed(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.group("acme-developer", g.alice)
		id := g.assign(g.alice, "acme/web", "maintainer")
		g.pass()
		g.sim.Move("acme", "corp")
		g.pass()
		g.done(g.revoke(id))
	})
}

func TestGitLabLoweringWithoutAMembershipGoesByTheAccessThatIsLeft(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.sim.CreateGroupAs("partners", "alice")
		g.sim.Share("acme/web", "partners", gitlabsim.Maintainer)
		g.pending(g.send(http.MethodPost, "/RoleAssignments", assignment(g.alice, "acme/web", "guest", object{"priority": 10})).sync)

		g.sim.Restrict("acme", gitlabsim.Restrictions{MembershipLock: true})
		g.assign(g.bob, "acme/web", "guest")
		id := g.assign(g.bob, "acme/web", "developer")
		g.pass()
		g.setup.reconcile = "interval: 10000h, revoke_wait: 10s"
		g.restart(g.setup)
		g.done(g.revoke(id))
	})
}

func TestGitLabTargetThatOnlyWatchesAParentGroupDoesNotShareIt(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		next := g.setup
		next.target += ", groups: " + next.target
		next.rules = []string{assignmentRule, `{group: staff, grant: {target: groups, group: acme, role: guest}}`}
		next.reconcile = "interval: 10000h, revoke_wait: 1s"
		g.restart(next)
		g.assign(g.bob, "acme/web", "guest")
		g.group("staff", g.alice, g.bob)
		g.pass()
		g.sim.Inject(gitlabsim.Fault{Method: http.MethodDelete, Status: http.StatusInternalServerError, Times: gitlabsim.Always})
		g.pending(g.setActive(g.alice, false))
		g.until("what she keeps", func() bool { return g.status().Overlooked == 1 })
		g.sim.ClearFaults()
		g.passWith(next, reconcile.Pass{})
		for _, target := range g.passWith(next, reconcile.Pass{}).Targets {
			equal(g.world, "errors of "+target.Name, strings.Join(target.Errors, "; "), "")
		}
		equal(g.world, "kept", g.status().Overlooked, 0)
	})
}

func TestGitLabLeaverKeepsNothingThatGoesWithTheirGroup(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.group("acme-guest", g.alice)
		g.pass()
		g.sim.SetMember("acme/web", gitlabsim.Member{Username: "alice", Level: gitlabsim.Developer})
		g.sim.Inject(gitlabsim.Fault{Method: http.MethodDelete, Before: func() { time.Sleep(200 * time.Millisecond) }})
		g.done(g.setActive(g.alice, false))
		equal(g.world, "kept", g.status().Overlooked, 0)
	})
}

func TestGitLabPassFailsWhileALeaverInheritsAManagedProject(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.assign(g.bob, "acme/web", "guest")
		g.pass()
		g.sim.SetMember("acme", gitlabsim.Member{Username: "alice", Level: gitlabsim.Owner})
		g.pending(g.setActive(g.alice, false))
		equal(g.world, "still there", len(g.pass().Remaining), 1)
	})
}

func TestGitLabForgettingADeletedProjectKeepsItsSuccessor(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		id := g.assign(g.alice, "acme/web", "guest")
		g.pass()
		g.sim.Reimport("acme/web")
		g.setup.reconcile = shortWait
		g.restart(g.setup)
		g.revoke(id)
		g.pass()
		_, err := g.forget("app", "project", "acme/web")
		g.must(err)
		g.sim.SetMember("acme/web", gitlabsim.Member{Username: "alice", Level: gitlabsim.Guest})
		g.pass()
		g.level("acme/web", "alice", 0)
	})
}

func TestGitLabParentAndChildInEitherOrder(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.assign(g.alice, "acme/web", "maintainer")
		child := g.assign(g.bob, "acme/web", "maintainer")
		g.pass()
		parent := g.group("acme-developer", g.alice, g.bob)
		g.pass()
		g.done(g.setActive(g.alice, false))
		equal(g.world, "alice's access", g.sim.Access("acme/web", "alice"), 0)

		g.done(g.revoke(child)) // what bob inherits is meant
		g.assign(g.bob, "acme/web", "guest")
		g.trouble(state.Waiting, "already developer")
		g.jump(-time.Hour) // so that no retry falls due by itself
		g.done(g.leave(parent, g.bob))
		g.reachesLevel("acme/web", "bob", gitlabsim.Guest)
	})
}

func TestGitLabLastOwnerShowsAsStillThere(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		owners := g.group("acme-owner", g.alice)
		g.pass()
		g.pending(g.leave(owners, g.alice))
		equal(g.world, "role", g.trouble(state.Remains, "last Owner").Have, "owner")
		equal(g.world, "revocations logged", len(g.events("target.revoke")), 0)
		g.join(owners, g.bob)
		g.reachesLevel("acme", "bob", gitlabsim.Owner)
		g.pass()
		g.level("acme", "alice", 0)
	})
}

func TestGitLabMemberAwaitingApprovalWaitsAndCanBeRevoked(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.sim.Configure(gitlabsim.Settings{UserCapReached: true})
		id := g.assign(g.alice, "acme/web", "developer")
		g.pass()
		equal(g.world, "role", g.trouble(state.Waiting, "user cap").Have, "developer (awaiting approval)")
		equal(g.world, "changes of a second pass", lines(g.pass()), "")
		g.done(g.revoke(id))
		equal(g.world, "members", len(g.sim.Members("acme/web")), 0)
	})
}

func TestGitLabBotsNameDoesNotShieldALeaver(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.assign(g.alice, "acme/web", "guest")
		g.pass()
		bot, _ := g.sim.AddBotToken("acme", gitlabsim.Guest)
		g.sim.EditUser("alice", func(u *gitlabsim.User) { u.Username = "project_9_bot" })
		byHand := gitlabsim.Member{Username: "project_9_bot", Level: gitlabsim.Guest}
		g.sim.SetMember("acme", byHand)
		g.pass()
		g.done(g.setActive(g.alice, false))
		equal(g.world, "access", g.sim.Access("acme/web", byHand.Username), 0)
		g.sim.SetMember("acme", byHand)
		g.pass()
		g.level("acme", byHand.Username, 0)
		g.level("acme", bot, gitlabsim.Guest)
	})
}

func TestGitLabMovedProjectIsFollowedAndItsNewNameChangesNothing(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		const rule = `{group: staff, grant: {target: app, project: acme/web, role: guest}}`
		g := startGitLab(t, rule)
		staff := g.group("staff", g.alice, g.bob)
		g.pass()
		g.sim.Move("acme/web", "acme/site")
		g.done(g.leave(staff, g.bob))
		g.level("acme/site", "bob", 0)
		next := g.setup
		next.rules = []string{strings.Replace(rule, "web", "site", 1)}
		g.restart(next)
		g.pass()
		equal(g.world, "removals", len(g.events("target.revoke")), 1)
		g.done(g.leave(staff, g.alice))
		g.level("acme/site", "alice", 0)
	})
}

func TestGitLabGrantsFollowANameThatPassesToAnotherProject(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.assign(g.alice, "acme/web", "guest")
		g.pass()
		g.sim.Move("acme/web", "acme/archive")
		g.sim.AddProject("acme/web")
		g.pass()
		g.level("acme/web", "alice", gitlabsim.Guest)
		g.level("acme/archive", "alice", 0)

		g.sim.Delete("acme/web")
		g.sim.AddProject("acme/web")
		g.pass()
		g.level("acme/web", "alice", gitlabsim.Guest)
		// A deleted project looks like a hidden one, so the bridge asks before it lets go.
		g.trouble(state.Waiting, "scimbridge forget app:project:acme/web")
		_, err := g.forget("app", "project", "acme/web")
		g.must(err)
		equal(g.world, "changes", lines(g.pass()), "")
		equal(g.world, "troubles", len(g.troubled()), 0)
		g.done(g.setActive(g.alice, false))
	})
}

func TestGitLabRemovalFromAVanishedProjectFailsUntilForgotten(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.setup.reconcile = shortWait
		g.restart(g.setup)
		id := g.assign(g.alice, "acme/web", "guest")
		g.pass()
		_, err := g.forget("app", "project", "acme/web")
		g.contains(fmt.Sprint(err), "a rule still reaches app:project:acme/web")
		g.sim.Delete("acme/web") // to the bridge, the same as losing sight of it
		g.pending(g.revoke(id))
		equal(g.world, "failed", len(g.pass().Failed), 1)
		_, err = g.forget("app", "project", "acme/web")
		g.must(err)
		report := g.pass()
		equal(g.world, "failures", len(report.Failed)+len(report.Errors), 0)
	})
}

func TestGitLabExpiryDateIsABackstopThatFollowsTheWindow(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.assign(g.alice, "acme/web", "guest", object{"validity": object{"validTo": "2999-01-01T12:00:00Z"}})
		g.pass()
		equal(g.world, "expiry", g.sim.Members("acme/web")[0].Expires, "2999-01-03")
		g.assign(g.group("endless", g.alice), "acme/web", "guest")
		g.pass()
		equal(g.world, "expiry", g.sim.Members("acme/web")[0].Expires, "")
	})
}

func TestGitLabPassWaitsOutARateLimit(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.stop()
		g.group("acme-guest", g.alice)
		g.sim.Inject(gitlabsim.Fault{Method: http.MethodPost, Status: http.StatusTooManyRequests, RetryAfter: time.Second})
		equal(g.world, "changes", lines(g.pass()), "grant acme:alice >guest")
	})
}

func TestGitLabIDsAreNotTrustedAtAnotherAddress(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.assign(g.alice, "acme/web", "guest")
		g.pass()

		// There, the number of acme/web is another project's.
		other, err := gitlabsim.Start(gitlabsim.Options{})
		g.must(err)
		t.Cleanup(other.Close)
		other.AddProject("acme/payroll")
		other.AddUser(gitlabsim.User{Username: "alice"})
		other.AddUser(gitlabsim.User{Username: "bob"})
		g.stop()
		g.assign(g.bob, "acme/web", "guest")
		moved := g.setup
		moved.target = strings.NewReplacer(g.sim.URL, other.URL, g.sim.AdminToken, other.AdminToken).Replace(moved.target)
		report := g.passWith(moved, reconcile.Pass{}).Targets[0]
		equal(g.world, "members of acme/payroll", len(other.Members("acme/payroll")), 0)
		g.contains(strings.Join(report.Errors, " "), "not the same at the target's new address")

		// The same server under another name is recognised.
		moved.target = strings.Replace(g.setup.target, "127.0.0.1", "localhost", 1)
		g.restart(moved)
		g.pass()
		g.level("acme/web", "bob", gitlabsim.Guest)
		equal(g.world, "removals", len(g.events("target.revoke")), 0)
	})
}

func TestGitLabRemovalFromAProjectThatLostItsNameIsNotDoneWhileItIsHidden(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t)
		g.assign(g.alice, "acme/web", "guest")
		g.pass()
		g.sim.Move("acme/web", "acme/site")
		id := g.assign(g.bob, "acme/site", "guest")
		g.pass()
		g.sim.AddProject("acme/web")
		g.pass()
		g.setup.reconcile = shortWait
		g.restart(g.setup)
		g.sim.Inject(gitlabsim.Fault{Path: "projects", Times: gitlabsim.Always, Status: http.StatusNotFound, Body: `{"message":"404 Project Not Found"}`})
		g.pending(g.revoke(id))
		g.sim.ClearFaults()
		g.pass()
		g.level("acme/site", "bob", 0)
	})
}

func TestGitLabGuardHoldsThoseWhoseAliasPassesToAnotherProject(t *testing.T) {
	onBoth(t, func(t *testing.T) {
		g := startGitLab(t, `{group: staff, grant: {target: app, project: acme/old, role: guest}}`)
		g.assign(g.alice, "acme/web", "guest")
		g.pass()
		g.sim.Move("acme/web", "acme/old")
		g.sim.Move("acme/old", "acme/web")
		var staff []string
		for i := range crowd {
			g.sim.AddUser(gitlabsim.User{Username: fmt.Sprint("user", i)})
			staff = append(staff, g.stranger(fmt.Sprint("user", i)))
		}
		g.group("staff", staff...)
		g.pass()
		g.sim.AddProject("acme/old")
		equal(g.world, "held", len(g.pass().Held), crowd)
		equal(g.world, "members of acme/web", len(g.sim.Members("acme/web")), crowd+1)
	})
}
