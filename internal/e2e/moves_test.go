//go:build unix

package e2e

import (
	"testing"

	"github.com/scimbridge/scimbridge/internal/sandbox/gitlabsim"
)

// These tests are about what a resource's new name means for the rules, for imports and for leavers.

func TestFollowingARenameInTheIdPRemovesNobody(t *testing.T) {
	sweptOrNot(t, func(s *site, maybeSweep func()) {
		group, _ := withAnnAndBob(s)
		s.sweep()
		s.renameResource("web", "shop")
		maybeSweep()
		s.done(s.do(204, "PATCH", group, patch(`{"op":"replace","path":"displayName","value":"team-shop"}`)))
		s.sweep()
		s.has("shop", "ann", "bob")
		must(s.t, equal("removals", len(s.actions("target.revoke")), 0))
	})
}

func TestAnImportUnderNewNamesRestoresNoRevokedAccess(t *testing.T) {
	onEachTarget(t, func(s *site) {
		group, ann := withAnnAndBob(s)
		s.done(s.leave(group, ann))
		s.renameResource("web", "shop")
		s.renameAccount("ann", "lee")
		s.addMember("shop", "lee")

		s.run(0, "import", "app:"+s.label("shop"), "--scope-type", "project", "--scope", "shop", "--role", "developer", "--apply")
		s.sweep()
		s.has("shop", "bob")
	})
}

func TestALeaverWhoIsInTheNewParentOfAMovedProjectIsPending(t *testing.T) {
	t.Parallel()
	for name, move := range map[string][2]string{"group renamed": {"acme", "corp"}, "project moved": {"acme/web", "corp/web"}} {
		t.Run(name, func(t *testing.T) {
			onGitLab(t, func(s *site, gitlab gitlabTarget) {
				s.revokeWait = briefWait
				withAnnAndBob(s)
				cat := s.hire("cat")
				if move[0] != "acme" {
					gitlab.AddGroup("corp")
				}
				gitlab.Move(move[0], move[1])
				gitlab.SetMember("corp", gitlabsim.Member{Username: "cat", Level: 50})
				s.sweep()
				s.pending(s.edit(cat, setInactive))
			})
		})
	}
}

func TestALeaverGoesFromAnUnmanagedResourceWhoseNameHasPassedOn(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.keys = "leavers: everywhere"
		s.start()
		ann, bob := s.hire("ann"), s.hire("bob")
		s.addMember("web", "ann")
		s.done(s.edit(ann, setInactive))
		s.renameResource("web", "shop")
		s.addResource("web")
		s.sweep()
		s.addMember("web", "bob")
		s.addMember("shop", "bob")

		s.done(s.edit(bob, setInactive))
		s.has("web")
		s.has("shop")
	})
}
