package ldap_test

import (
	"testing"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/sandbox/slapd"
)

func dnByCN(uid string) string { return "cn=" + uid + " Doe," + slapd.People }

// namedByCN starts a slapd whose DNs do not tell the uid. The team has alice, bob and carol in both lists.
func namedByCN(t *testing.T, config ...string) *slapd.Server {
	t.Helper()
	s := directory(t, slapd.Options{RFC2307bis: true, Config: config})
	uids := []string{"alice", "bob", "carol"}
	var dns []string
	for _, uid := range uids {
		must(t, s.Admin().ModifyDN(goldap.NewModifyDNRequest(slapd.UserDN(uid), "cn="+uid+" Doe", false, "")))
		dns = append(dns, dnByCN(uid))
	}
	must(t, s.Add(slapd.GroupDN("team"), map[string][]string{
		"objectClass": {"groupOfNames", "posixGroup"}, "gidNumber": {"1"}, "member": dns, "memberUid": uids,
	}))
	return s
}

func replaceValues(t *testing.T, s *slapd.Server, dn, attribute string, values ...string) {
	t.Helper()
	request := goldap.NewModifyRequest(dn, nil)
	request.Replace(attribute, values)
	must(t, s.Admin().Modify(request))
}

func TestAUIDThatCannotBeLearntKeepsARemovalOpen(t *testing.T) {
	t.Parallel()
	for name, loseUID := range map[string]func(*testing.T, *slapd.Server){
		"deleted": func(t *testing.T, s *slapd.Server) { must(t, s.Delete(dnByCN("alice"))) },
		"deleted, and dropped from member": func(t *testing.T, s *slapd.Server) {
			must(t, s.Delete(dnByCN("alice")))
			replaceValues(t, s, slapd.GroupDN("team"), "member", dnByCN("bob"), dnByCN("carol"))
		},
		"a new uid and DN, both listed": func(t *testing.T, s *slapd.Server) {
			replaceValues(t, s, dnByCN("alice"), "uid", "alicia")
			move(t, s, dnByCN("alice"), "cn=alicia Doe", slapd.People)
			addValues(t, s.Admin(), slapd.GroupDN("team"), "memberUid", "alicia")
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := namedByCN(t)
			c := open(t, config(s.URL))
			alice := c.accounts("alice")
			loseUID(t, s)
			for range 2 {
				wantOutcome(t, c.revoke(team, alice...)[0], connectors.Remains, `memberUid has "alice"`)
			}
			equal(t, c.revoke(team, c.accounts("bob")...), removed) // his uid is known

			replaceValues(t, s, slapd.GroupDN("team"), "memberUid", "carol")
			equal(t, c.revoke(team, alice...), absent)
		})
	}
}

func TestAnOrphanDoesNotHoldUpAnAccountThatHasKeptItsName(t *testing.T) {
	s := namedByCN(t)
	addValues(t, s.Admin(), slapd.GroupDN("team"), "memberUid", "backup")
	c := open(t, config(s.URL))
	accounts := c.accounts("alice", "bob")
	move(t, s, dnByCN("bob"), "cn=bob Doe", slapd.Suffix)
	for _, a := range accounts {
		equal(t, c.revoke(team, a), removed)
		equal(t, c.revoke(team, a), absent)
	}
	wantValues(t, s, "team", "memberUid", "backup", "carol")
}

func TestADNThatCannotBeLearntKeepsARemovalOpen(t *testing.T) {
	s := namedByCN(t)
	cfg := config(s.URL)
	cfg.Groups.Class = "posixGroup"
	c := open(t, cfg)
	alice := c.accounts("alice")
	must(t, s.Delete(dnByCN("alice")))
	wantOutcome(t, c.revoke(team, alice...)[0], connectors.Remains, `member has "`+dnByCN("alice"))

	replaceValues(t, s, slapd.GroupDN("team"), "member", dnByCN("bob"), slapd.UserDN("zoe"), "cn=foreign,dc=elsewhere")
	equal(t, c.revoke(team, alice...), absent)
}

func TestADeletedAccountsDNIsLearntFromItsUID(t *testing.T) {
	s := directory(t, slapd.Options{RFC2307bis: true})
	addDoubleGroup(t, s)
	cfg := config(s.URL)
	cfg.Groups.Class = "posixGroup"
	c := open(t, cfg)
	alice := c.accounts("alice")
	must(t, s.Delete(slapd.UserDN("alice")))
	equal(t, c.revoke(team, alice...), removed)
	wantMembers(t, s, "team", "bob")
}

func TestAnUnreadableSecondListMayHaveADeletedAccount(t *testing.T) {
	s := namedByCN(t, "access to attrs=memberUid by * none")
	c := open(t, config(s.URL))
	alice := c.accounts("alice")
	must(t, s.Delete(dnByCN("alice")))
	wantOutcome(t, c.revoke(team, alice...)[0], connectors.Remains, "must be able to read")
}

func TestADeletedAccountMayBeInEveryGroupThatHasAnOrphan(t *testing.T) {
	s := namedByCN(t)
	must(t, s.Add(slapd.GroupDN("clean"), map[string][]string{
		"objectClass": {"groupOfNames", "posixGroup"}, "gidNumber": {"2"}, "member": {dnByCN("bob")}, "memberUid": {"bob"},
	}))
	cfg := config(s.URL)
	cfg.Accounts.MissingMeansDeleted = true
	c := open(t, cfg)
	alice := c.accounts("alice")[0]
	must(t, s.Delete(alice.Name))
	replaceValues(t, s, slapd.GroupDN("team"), "member", dnByCN("bob"))
	equal(t, c.memberships(alice), c.resource("team"))
}
