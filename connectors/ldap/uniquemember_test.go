package ldap_test

import (
	"testing"

	"github.com/scimbridge/scimbridge/internal/sandbox/slapd"
)

func TestAUniqueMemberWithAnIdentifierIsRemovedToo(t *testing.T) {
	t.Parallel()
	for _, class := range []string{"groupOfUniqueNames", "posixGroup"} {
		t.Run(class, func(t *testing.T) {
			s := directory(t, slapd.Options{RFC2307bis: true})
			bob := slapd.UserDN("bob") + "#'1'B"
			must(t, s.Add(slapd.GroupDN("team"), map[string][]string{
				"objectClass": {"groupOfUniqueNames", "posixGroup"}, "gidNumber": {"1"},
				"uniqueMember": {"UID=Alice," + slapd.People + "#'0101'B", bob},
			}))
			cfg := config(s.URL)
			cfg.Groups.Class = class
			c := open(t, cfg)
			alice := c.accounts("alice")
			equal(t, c.memberships(alice[0]), c.resource("team"))
			equal(t, c.revoke(team, alice...), removed)
			wantValues(t, s, "team", "uniqueMember", bob)
		})
	}
}
