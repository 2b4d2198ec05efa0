//go:build unix

package e2e

import (
	"errors"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/sandbox/gitlabsim"
	"github.com/scimbridge/scimbridge/internal/sandbox/slapd"
)

// These tests are about whose an account is.

// afterSmithLeft starts the site with jsmith, who was in web, deleted.
func afterSmithLeft(s *site, externalID string) {
	s.t.Helper()
	s.addAccount("jsmith")
	s.start()
	smith := s.arrive(identity{name: "jsmith", externalID: externalID})
	s.team("web", smith, "jsmith")
	s.done(s.delete("/Users/" + smith))
	s.blocked("jsmith")
	s.has("web")
}

func TestANamesakeDoesNotGetALeaversAccount(t *testing.T) {
	sweptOrNot(t, func(s *site, maybeSweep func()) {
		afterSmithLeft(s, "1001")
		maybeSweep()
		s.group("team-api", s.arrive(identity{name: "jsmith", externalID: "2002"}))
		s.trySweep()
		s.blocked("jsmith")
		s.has("api")
		s.showsConflict(true)
	})
}

func TestANamesakeDoesNotGetTheAccountOfALeaverWhoWasRenamed(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.addAccount("jsmith")
		s.start()
		smith := s.arrive(identity{name: "jsmith", externalID: "1001"})
		s.team("web", smith, "jsmith")
		s.done(s.edit(smith, setInactive, setUserName("jsmith.left")))
		s.group("team-api", s.arrive(identity{name: "jsmith", externalID: "2002"}))
		s.trySweep()
		s.blocked("jsmith")
		s.has("api")
		s.showsConflict(true)

		s.edit(smith, setActive)
		s.trySweep()
		s.notBlocked("jsmith")
		s.has("web", "jsmith")
		s.has("api")
	})
}

func TestARehireTakesOverTheirAccount(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ before, after, keys string }{
		"same externalId": {before: "1001", after: "1001"},
		"none now":        {before: "1001"},
		"none before":     {after: "2002"},
		"reuse_accounts":  {before: "1001", after: "2002", keys: "reuse_accounts: true"},
	} {
		t.Run(name, func(t *testing.T) {
			onEachTarget(t, func(s *site) {
				s.keys = c.keys
				afterSmithLeft(s, c.before)
				s.team("api", s.arrive(identity{name: "jsmith", externalID: c.after}), "jsmith")
				// What was revoked from the leaver does not bind the rehire.
				s.addMember("web", "jsmith")
				s.sweep()
				s.notBlocked("jsmith")
				s.has("web", "jsmith")
				s.showsConflict(false)
			})
		})
	}
}

func TestAUserWhoIsRenamedToALeaversNameKeepsTheirOwnAccount(t *testing.T) {
	sweptOrNot(t, func(s *site, maybeSweep func()) {
		afterSmithLeft(s, "")
		jane := s.hire("jane")
		s.team("api", jane, "jane")
		maybeSweep()
		s.edit(jane, setUserName("jsmith"))
		s.trySweep()
		s.blocked("jsmith")
		s.has("api", "jane")
		s.showsConflict(true)
	})
}

func TestAUserWhoseNameMatchesAColleaguesAccountNeverGetsIt(t *testing.T) {
	sweptOrNot(t, func(s *site, maybeSweep func()) {
		s.start()
		s.addAccount("bob")
		ann, bob := s.hire("ann"), s.user("bob")
		s.edit(bob, setUserName("bob@partner.example"))
		s.team("web", ann, "ann")
		s.team("api", bob, "bob")
		s.edit(ann, setUserName("bob@example.com"))
		maybeSweep()

		s.done(s.edit(bob, setInactive))
		s.trySweep()
		s.blocked("bob")
		s.notBlocked("ann")
		s.has("web", "ann")
		s.has("api")
		s.showsConflict(true)
	})
}

func TestAConflictShowsThoughNoGrantWaitsOnIt(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.start()
		ann := s.hire("ann")
		s.hire("bob")
		s.team("web", ann, "ann")
		s.sweep()
		s.showsConflict(false)

		s.edit(ann, setUserName("bob@partner.example"))
		s.trySweep()
		s.showsConflict(true)
		s.has("web", "ann")

		s.edit(ann, setUserName("ann"))
		s.sweep()
		s.showsConflict(false)
	})
}

func TestARenameMovesAccessToAFreeAccountAndALeaverLosesBoth(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.start()
		ann := s.hire("ann")
		s.addAccount("ann.lee")
		s.team("web", ann, "ann")
		s.edit(ann, setUserName("ann.lee"))
		s.sweep()
		s.has("web", "ann.lee")

		s.addMember("wiki", "ann")
		s.done(s.edit(ann, setInactive))
		s.has("web")
		s.has("wiki")
		s.blocked("ann")
		s.blocked("ann.lee")
	})
}

func TestAccountsThatSwapNamesStayWithTheirUsers(t *testing.T) {
	sweptOrNot(t, func(s *site, maybeSweep func()) {
		s.start()
		ann, bob := s.hire("ann"), s.hire("bob")
		s.team("web", ann, "ann")
		s.team("api", bob, "bob")
		s.renameAccount("ann", "spare")
		s.renameAccount("bob", "ann")
		s.renameAccount("spare", "bob")
		maybeSweep()
		s.has("web", "bob")
		s.has("api", "ann")

		s.done(s.edit(ann, setInactive))
		s.blocked("bob")
		s.notBlocked("ann")
		s.has("web")
		s.has("api", "ann")
	})
}

func TestOnePassMakesAGrantToAnAccountThatWasRenamed(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.noRules = true
		s.start()
		s.group("team-web", s.hire("ann"))
		s.sweep()
		s.Stop()
		s.renameAccount("ann", "ann.lee")

		s.noRules = false
		s.sweep()
		s.has("web", "ann.lee")
	})
}

func TestAnAccountStaysWithItsUserWhenTheTemplateChanges(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.start()
		s.addAccount("ann")
		s.addAccount("other")
		ann := s.arrive(identity{name: "ann", email: "other@example.com"})
		s.team("web", ann, "ann")

		s.byEmail = true
		s.start()
		s.trySweep()
		s.has("web", "ann")
		s.showsConflict(true)
	})
}

func TestARenamedAccountStaysWithItsUserWhenTheAddressChanges(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.start()
		ann := s.hire("ann")
		s.team("web", ann, "ann")
		s.renameAccount("ann", "ann.lee")
		s.relay = newRelay(s.t, anyPort, s.address())
		s.start()
		s.sweep()
		s.has("web", "ann.lee")

		s.done(s.edit(ann, setInactive))
		s.has("web")
		s.blocked("ann.lee")
	})
}

func TestANewHireIsNotBlockedForALeaverWhoNeverHadAnAccount(t *testing.T) {
	sweptOrNot(t, func(s *site, maybeSweep func()) {
		s.start()
		s.done(s.delete("/Users/" + s.user("alex")))
		maybeSweep()
		s.user("alex")
		s.sweep()
		s.addAccount("alex")
		s.addMember("wiki", "alex")
		s.sweep()
		s.sweep()
		s.notBlocked("alex")
		s.has("wiki", "alex")
	})
}

func TestAnAccountThatAppearsAfterALeaverWentIsNotTheirs(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.start()
		s.done(s.delete("/Users/" + s.user("alex")))
		s.addAccount("alex")
		s.addMember("wiki", "alex")
		s.sweep()
		s.sweep()
		s.notBlocked("alex")
		s.has("wiki", "alex")
	})
}

func TestDeletingADuplicateUserLeavesTheRealOneAlone(t *testing.T) {
	t.Parallel()
	for name, accountComesFirst := range map[string]bool{"account first": true, "users first": false} {
		t.Run(name, func(t *testing.T) {
			onEachTarget(t, func(s *site) {
				s.byEmail = true
				s.start()
				if accountComesFirst {
					s.addAccount("ann")
				}
				s.arrive(identity{name: "ann", email: "ann@example.com"})
				s.sweep()
				duplicate := s.arrive(identity{name: "ann.duplicate", email: "ann@example.com"})
				s.trySweep()
				if !accountComesFirst {
					s.addAccount("ann")
				}
				s.addMember("wiki", "ann")

				s.done(s.delete("/Users/" + duplicate))
				s.sweep()
				s.notBlocked("ann")
				s.has("wiki", "ann")
			})
		})
	}
}

func TestANewEntryAtALeaversDNIsSomebodyElse(t *testing.T) {
	t.Parallel()
	const dn = "cn=John Smith," + slapd.People
	for name, swept := range map[string]bool{"swept": true, "unswept": false} {
		t.Run(name, func(t *testing.T) {
			onDirectory(t, func(s *site, directory directoryTarget) {
				directory.addPerson(dn, "jsmith", "John Smith")
				s.start()
				first := s.user("jsmith")
				s.team("web", first, "John Smith")
				must(s.t, directory.Delete(dn))
				directory.addPerson(dn, "jsmith2", "John Smith")
				directory.replace(slapd.GroupDN("wiki"), "member", dn)
				if swept {
					s.sweep()
				}

				s.done(s.delete("/Users/" + first))
				s.sweep()
				s.has("wiki", "John Smith")
				must(s.t, equal("the second is blocked", directory.isLocked(dn), false))
			})
		})
	}
}

func TestANewAccountWithALeaversNameIsSomebodyElse(t *testing.T) {
	onEachTarget(t, func(s *site) {
		afterSmithLeft(s, "")
		s.deleteAccount("jsmith")
		s.addAccount("jsmith")
		s.addMember("web", "jsmith")
		s.sweep()
		s.sweep()
		s.has("web", "jsmith")
		s.notBlocked("jsmith")
	})
}

func TestTidyingUpAfterALeaverSparesANewAccountWithTheirName(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.start()
		smith := s.hire("jsmith")
		web := s.team("web", smith, "jsmith")
		s.done(s.edit(smith, setInactive))
		s.deleteAccount("jsmith")
		s.sweep()
		s.addAccount("jsmith")
		s.addMember("web", "jsmith")

		s.done(s.leave(web, smith))
		s.sweep()
		s.has("web", "jsmith")
		s.notBlocked("jsmith")
	})
}

func TestRenamingAMemberWhoWasAddedByHandIsNoDrift(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.addAccount("ann")
		s.addMember("wiki", "ann")
		s.start()
		s.user("ann")
		s.sweep()
		s.renameAccount("ann", "ann.lee")
		s.sweep()
		s.has("wiki", "ann.lee")
		must(s.t, equal("the changes by others", strings.Join(s.actions("observed."), " "), "observed.initial"))
		must(s.t, equal("the renames", len(s.actions("access.rename")), 1))
	})
}

func TestAStrangerWhoTakesARenamedAccountsNameIsLeftAlone(t *testing.T) {
	onGitLab(t, func(s *site, gitlab gitlabTarget) {
		s.start()
		ann := s.hire("ann")
		s.team("web", ann, "ann")
		s.renameAccount("ann", "ann.lee")
		gitlab.AddUser(gitlabsim.User{Username: "ann", Email: "another@example.com"})
		s.addMember("web", "ann")

		s.done(s.edit(ann, setInactive))
		s.sweep()
		s.has("web", "ann")
		s.notBlocked("ann")
		s.blocked("ann.lee")
	})
}

func TestAnImportGoesByTheAccountsThatUsersHold(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.start()
		s.hire("ann")
		s.hire("bob")
		s.hire("cat")
		s.addMember("api", "ann")
		s.addMember("api", "cat")
		s.sweep()
		s.addAccount("lee")
		s.run(0, "link", withDomain("cat"), "app", "lee")
		s.renameAccount("ann", "swapping")
		s.renameAccount("bob", "ann")
		s.renameAccount("swapping", "bob")

		s.run(0, "import", "app:"+s.label("api"), "--scope-type", "project", "--scope", "api", "--role", "developer", "--apply")
		s.sweep()
		s.has("api", "bob", "cat")
		s.run(0, "revoke", withDomain("ann"), "project:api")
		s.has("api", "cat")
	})
}

func TestADryRunListsWhatARenameLeavesToDo(t *testing.T) {
	onDirectory(t, func(s *site, directory directoryTarget) {
		s.start()
		s.team("web", s.hire("ann"), "ann")
		must(s.t, directory.RenameUser("ann", "ann.lee")) // the group keeps the old DN
		must(s.t, contains(s.run(2, "reconcile", "--dry-run"), "1 added, 0 raised, 0 lowered, 1 removed"))
		s.sweep()
		s.has("web", "ann.lee")
	})
}

func TestALeaversOldNameGoesFromGroupsThatDidNotFollowTheRename(t *testing.T) {
	sweptOrNot(t, func(s *site, maybeSweep func()) {
		s.keys = "leavers: everywhere"
		s.start()
		ann := s.hire("ann")
		s.addMember("api", "ann")
		s.sweep()
		if directory, ok := s.target.(directoryTarget); ok {
			must(s.t, directory.RenameUser("ann", "ann.lee"))
		} else {
			s.renameAccount("ann", "ann.lee")
		}
		maybeSweep()
		s.done(s.edit(ann, setInactive))
		s.has("api")
	})
}

func TestALeaverLosesAnAccountThatGotTheirNewNameLater(t *testing.T) {
	onEachTarget(t, func(s *site) {
		s.start()
		ann := s.hire("ann")
		s.team("web", ann, "ann")
		s.edit(ann, setUserName("lee"))
		s.sweep()
		s.addAccount("lee")
		s.addMember("web", "lee")

		s.done(s.edit(ann, setInactive))
		s.has("web")
		s.blocked("lee")
	})
}

func TestARemovalTakesTheOldNameOutOfAGroupsSecondList(t *testing.T) {
	onDirectory(t, func(s *site, directory directoryTarget) {
		directory.replace(slapd.GroupDN("web"), "objectClass", "groupOfNames", "extensibleObject")
		directory.replace(slapd.GroupDN("web"), "memberUid", "other")
		s.start()
		ann := s.hire("ann")
		web := s.team("web", ann, "ann")
		s.sweep()
		s.renameAccount("ann", "lee")
		s.sweep()

		s.done(s.leave(web, ann))
		left, err := directory.Values(slapd.GroupDN("web"), "memberUid")
		must(s.t, errors.Join(err, sameSet("memberUid", left, []string{"other"})))
	})
}
