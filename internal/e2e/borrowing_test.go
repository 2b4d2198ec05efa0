//go:build unix

package e2e

import (
	"testing"

	"github.com/scimbridge/scimbridge/internal/sandbox/slapd"
)

// These tests are about grants with an end, under existing_access: respect, where things are renamed and made again.

// lendWebToAnn starts the site, and grants Ann web for a while.
func lendWebToAnn(s *site, isMember bool) {
	s.t.Helper()
	s.keys = "existing_access: respect"
	s.start()
	s.hire("ann")
	if isMember {
		s.addMember("web", "ann")
	}
	s.run(0, "grant", withDomain("ann"), "developer", "project:web", "--for", "1h", "--reason", "a test")
}

func takeWebBack(s *site) {
	s.t.Helper()
	s.run(0, "revoke", withDomain("ann"), "project:web")
	s.sweep()
}

func TestAnEarlierRoleDoesNotPassToAResourceThatTakesTheName(t *testing.T) {
	onEachTarget(t, func(s *site) {
		lendWebToAnn(s, true)
		s.renameResource("web", "shop")
		s.addResource("web")
		s.sweep()
		s.has("web", "ann")

		takeWebBack(s)
		s.has("web")
		s.has("shop", "ann")
	})
}

func TestALoanThatWasCopiedWithItsResourceIsNoEarlierRole(t *testing.T) {
	onEachTarget(t, func(s *site) {
		lendWebToAnn(s, false)
		s.renameResource("web", "shop")
		s.addResource("web")
		s.addMember("web", "ann")
		s.sweep()

		takeWebBack(s)
		s.has("web")
		s.has("shop")
	})
}

func TestALoanThatOutlivesItsAccountIsNoEarlierRoleOfTheNext(t *testing.T) {
	onDirectory(t, func(s *site, directory directoryTarget) {
		lendWebToAnn(s, false)
		must(s.t, directory.Delete(slapd.UserDN("ann"))) // the group goes on listing the DN
		s.addAccount("ann")
		s.sweep()

		takeWebBack(s)
		s.has("web")
	})
}

func TestTheEndOfALoanLeavesAnEarlierAccountItsOwnRole(t *testing.T) {
	onEachTarget(t, func(s *site) {
		lendWebToAnn(s, true)
		s.addAccount("lee")
		s.run(0, "link", withDomain("ann"), "app", "lee")
		s.has("web", "ann", "lee")

		takeWebBack(s)
		s.has("web", "ann")
	})
}

func TestALoanThatIsOverLeavesALaterAccountItsOwnRole(t *testing.T) {
	onEachTarget(t, func(s *site) {
		lendWebToAnn(s, false)
		takeWebBack(s)
		s.addAccount("lee")
		s.addMember("web", "lee")
		s.run(0, "link", withDomain("ann"), "app", "lee")
		s.sweep()
		s.has("web", "lee")
	})
}

func TestAnAccountThatIsLinkedToSomeoneElseDuringALoanKeepsItsOwnRole(t *testing.T) {
	onEachTarget(t, func(s *site) {
		lendWebToAnn(s, true)
		s.user("lee")
		s.run(0, "link", withDomain("lee"), "app", "ann")
		s.trySweep()
		s.has("web", "ann")
	})
}
