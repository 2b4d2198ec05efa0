package ldap_test

import (
	"testing"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/sandbox/slapd"
)

// addUnixUser adds erin, whose primary group has the given number.
func addUnixUser(t *testing.T, s *slapd.Server, gid string) {
	t.Helper()
	must(t, s.Add(slapd.UserDN("erin"), map[string][]string{
		"objectClass": {"account", "posixAccount"}, "cn": {"erin"}, "uidNumber": {"1"}, "gidNumber": {gid}, "homeDirectory": {"/home/erin"},
	}))
}

func TestAPrimaryGIDNumberRemains(t *testing.T) {
	t.Parallel()
	for _, class := range []string{"groupOfNames", "posixGroup"} {
		t.Run(class, func(t *testing.T) {
			s := directory(t, slapd.Options{RFC2307bis: true})
			addDoubleGroup(t, s)
			addUnixUser(t, s, "1")
			cfg := config(s.URL)
			cfg.Groups.Class = class
			c := open(t, cfg)
			erin := c.accounts("erin")
			equal(t, c.grant(team, erin...), added)
			wantOutcome(t, c.revoke(team, erin...)[0], connectors.Remains, "primary group")
			wantValues(t, s, "team", "memberUid", "alice", "bob")
			equal(t, c.memberships(erin[0]), c.resource("team"))

			must(t, s.Add(slapd.GroupDN("erin"), map[string][]string{
				"objectClass": {"groupOfNames", "posixGroup"}, "gidNumber": {"2"}, "member": {""},
			}))
			replaceValues(t, s, slapd.UserDN("erin"), "gidNumber", "2")
			equal(t, c.revoke(team, erin...), absent)
			equal(t, c.memberships(erin[0])) // her private group gives her nothing
			equal(t, c.revoke(c.resource("erin"), erin...), absent)

			equal(t, c.grant(c.resource("erin"), c.accounts("bob")...), added)
			wantOutcome(t, c.revoke(c.resource("erin"), erin...)[0], connectors.Remains, "primary group")
		})
	}
}

func TestAHiddenGIDNumberMayBeThePrimaryOne(t *testing.T) {
	t.Parallel()
	for _, base := range []string{slapd.People, slapd.Groups} {
		t.Run(base, func(t *testing.T) {
			s := directory(t, slapd.Options{RFC2307bis: true, Config: []string{"access to dn.subtree=" + base + " attrs=gidNumber by * none"}})
			addDoubleGroup(t, s)
			must(t, s.AddGroup("plain", "erin"))
			addUnixUser(t, s, "1")
			c := open(t, config(s.URL))
			erin := c.accounts("erin")
			wantOutcome(t, c.revoke(team, erin...)[0], connectors.Remains, "may not read the gidNumber")
			equal(t, c.revoke(c.resource("plain"), erin...), removed)
			equal(t, c.revoke(team, c.accounts("alice")...), removed) // she has no primary group
			if base == slapd.People {
				equal(t, c.memberships(erin[0]), c.resource("team"))
				return
			}
			_, err := c.Connector.(connectors.MembershipLister).ListMemberships(t.Context(), erin[0])
			wantError(t, err, "", "may not search the gidNumber")
		})
	}
}
