//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/scimbridge/scimbridge/internal/sandbox/gitlabsim"
)

// These tests are about what the answer done stands for.

// assignmentWith is the body of an assignment that has one more attribute, given as JSON.
func assignmentWith(user, scope, role, attribute string) string {
	return strings.TrimSuffix(assignmentBody(user, "project", scope, role), "}") + "," + attribute + "}"
}

// withSlowGitLab makes Mira an Owner of web, and holds the next change of a member until release.
func withSlowGitLab(s *site, gitlab gitlabTarget) (demotion string, arrived <-chan struct{}, release func()) {
	s.start()
	mira := s.hire("mira")
	s.assign(mira, "project", "web", "owner")
	s.sweep()
	reached, released := make(chan struct{}), make(chan struct{})
	release = sync.OnceFunc(func() { close(released) })
	s.t.Cleanup(release)
	gitlab.Inject(gitlabsim.Fault{Method: "PUT", Path: "/members", Before: func() {
		close(reached)
		<-released
	}})
	return assignmentWith(mira, "web", "guest", `"priority":10`), reached, release
}

func TestAGrantThatLowersByPriorityWaitsForTheTarget(t *testing.T) {
	onGitLab(t, func(s *site, gitlab gitlabTarget) {
		demotion, arrived, release := withSlowGitLab(s, gitlab)
		answer := s.later("POST", "/RoleAssignments", demotion)
		receive(s.t, "the change", arrived)
		release()
		s.done(receive(s.t, "the answer", answer))
		must(s.t, gitlab.hasLevel(web, "mira", gitlabsim.Guest))
	})
}

func TestAGrantThatLowersByPriorityIsPendingWhileTheTargetIsSlow(t *testing.T) {
	onGitLab(t, func(s *site, gitlab gitlabTarget) {
		s.revokeWait = briefWait
		demotion, _, release := withSlowGitLab(s, gitlab)
		s.pending(s.do(http.StatusCreated, "POST", "/RoleAssignments", demotion))
		release()
		eventually(s.t, func() error { return gitlab.hasLevel(web, "mira", gitlabsim.Guest) })
	})
}

func TestJoiningAGroupWhoseRoleWinsByPriorityWaitsForTheTarget(t *testing.T) {
	onGitLab(t, func(s *site, gitlab gitlabTarget) {
		s.start()
		mira := s.hire("mira")
		s.assign(mira, "project", "web", "owner")
		restricted := s.group("restricted")
		s.create("/RoleAssignments", assignmentWith(strings.TrimPrefix(restricted, "/Groups/"), "web", "guest", `"priority":10`))
		s.sweep()

		s.done(s.do(http.StatusNoContent, "PATCH", restricted, addMember(mira)))
		must(s.t, gitlab.hasLevel(web, "mira", gitlabsim.Guest))
	})
}

func TestARevocationAfterARestoreRemovesWhatTheStoreHasForgotten(t *testing.T) {
	t.Parallel()
	for name, revoke := range map[string]func(s *site, group, user string) reply{
		"he leaves the group": (*site).leave,
		"he is deactivated":   func(s *site, _, user string) reply { return s.edit(user, setInactive) },
	} {
		t.Run(name, func(t *testing.T) {
			onEachTarget(t, func(s *site) {
				s.start()
				bob := s.hire("bob")
				group := s.team("web", s.hire("ann"), "ann")
				restore := s.backUp()
				s.join(group, bob)
				s.comesToHave("web", "ann", "bob")
				restore()

				s.done(revoke(s, group, bob))
				s.has("web", "ann")
			})
		})
	}
}

func TestRevokingAGrantThatWaitedForAnAccountRemovesWhatWasMadeByHand(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.start()
		assignment := s.assign(s.user("ann"), "project", "web", "developer")
		s.sweep()
		s.addAccount("ann")
		s.addMember("web", "ann")

		s.done(s.delete(assignment))
		s.has("web")
	})
}

func TestOnePatchThatAddsAndRemovesTakesOutAMemberMadeByHand(t *testing.T) {
	sweptOrNot(t, func(s *site, maybeSweep func()) {
		s.start()
		ann := s.hire("ann")
		group := s.team("web", s.hire("bob"), "bob")
		s.addMember("web", "ann")
		maybeSweep()

		both := fmt.Sprintf(`{"op":"add","path":"members","value":%[1]s},{"op":"remove","path":"members","value":%[1]s}`, memberList(ann))
		s.done(s.do(http.StatusNoContent, "PATCH", group, patch(both)))
		s.has("web", "bob")
	})
}

func TestARevocationLeavesWhatAnotherSourceGives(t *testing.T) {
	onEachTarget(t, func(s *site) {
		group, ann := withAnnAndBob(s)
		assignment := s.assign(ann, "project", "web", "developer")
		s.done(s.leave(group, ann))
		s.has("web", "ann", "bob")
		s.done(s.delete(assignment))
		s.has("web", "bob")
	})
}

func TestARepeatedRevocationReadsTheTargetAgain(t *testing.T) {
	onEachTarget(t, func(s *site) {
		group, ann := withAnnAndBob(s)
		s.done(s.leave(group, ann))
		s.addMember("web", "ann")
		s.done(s.leave(group, ann))
		s.has("web", "bob")

		s.done(s.edit(ann, setInactive))
		s.addMember("web", "ann")
		s.done(s.edit(ann, setInactive))
		s.has("web", "bob")
	})
}

func TestRevokingAnAssignmentThatNeverBeganTakesNothing(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.start()
		ann := s.hire("ann")
		s.addMember("wiki", "ann")
		future := s.create("/RoleAssignments", assignmentWith(ann, "wiki", "developer", `"validity":{"validFrom":"2999-01-01T00:00:00Z"}`))
		s.done(s.delete("/RoleAssignments/" + future))
		s.sweep()
		s.has("wiki", "ann")
	})
}

func TestARevocationInARemovedTargetIsPendingUntilItIsForgotten(t *testing.T) {
	t.Parallel()
	for name, revoke := range map[string]func(s *site, group, user string) reply{
		"she leaves the group": (*site).leave,
		"she is deactivated":   func(s *site, _, user string) reply { return s.edit(user, setInactive) },
	} {
		t.Run(name, func(t *testing.T) {
			onEachTarget(t, func(s *site) {
				group, ann := withAnnAndBob(s)
				s.names, s.revokeWait = nil, briefWait
				s.start()
				s.pending(revoke(s, group, ann))
				s.run(1, "reconcile")
				s.awaitPositive(`oldest_pending_revocation_seconds{target="app"}`)

				s.run(0, "forget", "app")
				s.done(revoke(s, group, ann))
				s.sweep()
				s.has("web", "ann", "bob")
			})
		})
	}
}

func TestRenamingATargetDoesNotHideAPendingRevocation(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.revokeWait = briefWait
		group, ann := withAnnAndBob(s)
		s.relay.cut()
		s.pending(s.leave(group, ann))
		s.Stop()
		s.relay.repair()

		s.names = []string{"renamed"}
		if s.trySweep() == 0 {
			s.has("web", "bob")
		}
	})
}

func TestRevokingAProtectedMemberIsPending(t *testing.T) {
	sweptOrNot(t, func(s *site, maybeSweep func()) {
		s.keys, s.revokeWait = "protect: [ann]", briefWait
		s.start()
		ann := s.hire("ann")
		s.addMember("web", "ann")
		assignment := s.assign(ann, "project", "web", "developer")
		maybeSweep()

		s.pending(s.delete(assignment))
		s.has("web", "ann")
		s.run(1, "reconcile")
	})
}

func TestASweepConfirmsTheRevocationOfAProtectedAccountThatIsNoMember(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.keys, s.revokeWait = "protect: [ann]", briefWait
		s.start()
		assignment := s.assign(s.hire("ann"), "project", "web", "developer")
		s.sweep()
		s.has("web")
		s.delete(assignment)
		s.sweep()
	})
}

func TestTheLogHasWhatWasDoneThoughEveryAnswerWasLost(t *testing.T) {
	onGitLab(t, func(s *site, gitlab gitlabTarget) {
		loseAnswer := func(method, path string) {
			gitlab.Inject(gitlabsim.Fault{Method: method, Path: path, Status: http.StatusBadGateway, TakesEffect: true})
		}
		s.revokeWait = briefWait
		s.start()
		ann := s.hire("ann")
		loseAnswer("POST", "/members")
		s.team("web", ann, "ann")
		eventually(s.t, func() error { return equal("events", len(s.actions("target.")), 1) })

		loseAnswer("DELETE", "/members")
		loseAnswer("POST", "/block")
		s.edit(ann, setInactive)
		eventually(s.t, func() error { return equal("the exit code", s.trySweep(), 0) })
		s.has("web")
		s.blocked("ann")
		// A removal may be repeated while a write is in doubt, and that is logged as a confirmation.
		changes := slices.DeleteFunc(s.actions("target."), func(action string) bool { return action == "target.confirm" })
		must(s.t, sameSet("the log", changes, []string{"target.grant", "target.revoke", "target.block"}))
	})
}

func TestTheLogHasWhatSweepsSawOthersDo(t *testing.T) {
	onGitLab(t, func(s *site, gitlab gitlabTarget) {
		s.addAccount("founder")
		s.addAccount("visitor")
		s.addMember("wiki", "founder")
		s.start()
		s.addMember("wiki", "visitor")
		s.sweep()
		gitlab.SetMember("acme/wiki", gitlabsim.Member{Username: "visitor", Level: gitlabsim.Maintainer})
		s.sweep()
		gitlab.RemoveMember("acme/wiki", "visitor")
		s.sweep()
		s.sweep()
		must(s.t, equal("the log", strings.Join(s.actions("observed."), " "), "observed.initial observed.add observed.change observed.remove"))
	})
}

func TestARevocationIsDoneThoughAnUnrelatedOneIsStuck(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.revokeWait = briefWait
		group, ann := withAnnAndBob(s)
		assignment := s.assign(ann, "project", "api", "developer")
		s.comesToHave("api", "ann")
		s.deleteResource("web")
		s.pending(s.leave(group, ann))

		s.revokeWait = longWait
		s.start()
		scoped := s.client
		scoped.token = scopedToken
		scoped.revoke("DELETE", assignment, "")
		s.has("api")
	})
}
