package ldap_test

import (
	"context"
	"slices"
	"testing"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/connectors/ldap"
	"github.com/scimbridge/scimbridge/internal/sandbox/slapd"
)

// addDoubleGroup adds the team with alice and bob in both member and memberUid.
func addDoubleGroup(t *testing.T, s *slapd.Server) {
	t.Helper()
	must(t, s.Add(slapd.GroupDN("team"), map[string][]string{
		"objectClass": {"groupOfNames", "posixGroup"}, "gidNumber": {"1"},
		"member": {slapd.UserDN("alice"), slapd.UserDN("bob")}, "memberUid": {"alice", "bob"},
	}))
}

func wantValues(t *testing.T, s *slapd.Server, group, attribute string, want ...string) {
	t.Helper()
	got, err := s.Values(slapd.GroupDN(group), attribute)
	must(t, err)
	slices.Sort(got)
	equal(t, got, want...)
}

func TestMemberAndMemberUIDAreKeptInStep(t *testing.T) {
	t.Parallel()
	for _, class := range []string{"groupOfNames", "posixGroup"} {
		t.Run(class, func(t *testing.T) {
			s := directory(t, slapd.Options{RFC2307bis: true})
			addDoubleGroup(t, s)
			cfg := config(s.URL)
			cfg.Groups.Class = class
			c := open(t, cfg)
			inBoth := func(uids ...string) {
				t.Helper()
				wantMembers(t, s, "team", uids...)
				wantValues(t, s, "team", "memberUid", uids...)
			}
			equal(t, c.revoke(team, c.accounts("alice")...), removed)
			inBoth("bob")
			equal(t, c.revoke(team, c.list(team)...), removed)
			inBoth()
			equal(t, c.grant(team, c.accounts("alice", "carol")...), added, added)
			inBoth("alice", "carol")
		})
	}
}

func TestASecondListLosesOnlyTheNamesThatAreTheAccounts(t *testing.T) {
	s := directory(t, slapd.Options{RFC2307bis: true})
	addDoubleGroup(t, s)
	addValues(t, s.Admin(), slapd.GroupDN("team"), "memberUid", "carol")
	c := open(t, config(s.URL))
	known := c.accounts("alice", "bob", "carol")
	equal(t, c.memberships(known[2]), c.resource("team"))

	// Alice has moved, and only her old DN is to go. Bob and Carol have been deleted.
	move(t, s, slapd.UserDN("alice"), "uid=alice", slapd.Suffix)
	known[0].ID = ""
	must(t, s.Delete(slapd.UserDN("bob")))
	must(t, s.Delete(slapd.UserDN("carol")))
	equal(t, c.revoke(team, known...), removed, removed, removed)
	wantValues(t, s, "team", "memberUid", "alice")
}

func TestAGroupThatDoesNotUseMemberUIDGetsNone(t *testing.T) {
	s := directory(t, slapd.Options{RFC2307bis: true})
	must(t, s.Add(slapd.GroupDN("team"), map[string][]string{
		"objectClass": {"groupOfNames", "posixGroup"}, "gidNumber": {"1"}, "member": {slapd.UserDN("bob")},
	}))
	c := open(t, config(s.URL))
	equal(t, c.grant(team, c.accounts("alice")...), added)
	wantValues(t, s, "team", "memberUid")
}

func TestASecondListThatIsOutOfReachKeepsAChangeOpen(t *testing.T) {
	t.Parallel()
	for access, grant := range map[string]connectors.Outcome{"read": connectors.Waiting, "none": connectors.Done} {
		t.Run(access, func(t *testing.T) {
			s := directory(t, slapd.Options{RFC2307bis: true, Config: []string{"access to attrs=memberUid by * " + access}})
			addDoubleGroup(t, s)
			c := open(t, config(s.URL))
			wantOutcome(t, c.revoke(team, c.accounts("alice")...)[0], connectors.Remains, "memberUid")
			wantOutcome(t, c.grant(team, c.accounts("carol")...)[0], grant, "")
			wantMembers(t, s, "team", "bob", "carol")
		})
	}
}

func TestAHiddenAccountMayBeInTheSecondList(t *testing.T) {
	s := directory(t, slapd.Options{RFC2307bis: true, Config: []string{
		"access to dn.subtree=" + left + " by * none", "overlay refint", "refint_attributes member",
	}})
	addUnit(t, s, left)
	addDoubleGroup(t, s)
	cfg := config(s.URL)
	cfg.Groups.Class = "posixGroup"
	c := open(t, cfg)
	alice := c.accounts("alice")
	move(t, s, slapd.UserDN("alice"), "uid=ex", left)
	awaitMembers(t, s, "bob", "ex")
	wantOutcome(t, c.revoke(team, alice...)[0], connectors.Remains, "uid=ex,"+left)
}

func TestObservingSeesTheSecondList(t *testing.T) {
	s := directory(t, slapd.Options{RFC2307bis: true})
	addDoubleGroup(t, s)
	c := open(t, config(s.URL))
	reaches := func() bool {
		reader := c.Connector.(interface {
			OtherAccess(context.Context, connectors.Resource, connectors.Change) (string, error)
		})
		how, err := reader.OtherAccess(t.Context(), team, connectors.Change{Account: c.accounts("carol")[0]})
		must(t, err)
		return how != ""
	}
	before := reaches()
	addValues(t, s.Admin(), slapd.GroupDN("team"), "memberUid", "carol")
	equal(t, []bool{before, reaches()}, false, true)
}

func TestALostAnswerToAFirstGrantLeavesNoListUnfilled(t *testing.T) {
	s := directory(t, slapd.Options{RFC2307bis: true})
	p := newProxy(t, s)
	cfg := config(p.URL)
	cfg.Groups.Template = &ldap.GroupTemplate{Classes: []string{"posixGroup"}}
	c := open(t, cfg)
	accounts := c.accounts("alice", "bob")
	p.on(goldap.ApplicationAddRequest, dropAnswer)
	_, err := c.Apply(t.Context(), team, changes(member, accounts...))
	wantError(t, err, connectors.Unavailable, "")

	for _, a := range accounts { // the bridge retries in smaller calls
		equal(t, c.grant(team, a), kept)
	}
	wantValues(t, s, "team", "memberUid", "alice", "bob")
}
