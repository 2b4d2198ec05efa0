package ldap_test

import (
	"context"
	"testing"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/sandbox/slapd"
)

// meaning is an answer of ResolveName.
type meaning struct {
	id           string
	same, exists bool
}

func (c client) tryResolve(r connectors.Resource) (m meaning, err error) {
	resolver := c.Connector.(interface {
		ResolveName(context.Context, connectors.Resource) (id string, same, exists bool, err error)
	})
	m.id, m.same, m.exists, err = resolver.ResolveName(c.t.Context(), r)
	return m, err
}

func (c client) resolve(r connectors.Resource) []meaning {
	c.t.Helper()
	m, err := c.tryResolve(r)
	must(c.t, err)
	return []meaning{m}
}

func idOf(t *testing.T, s *slapd.Server, dn string) string {
	t.Helper()
	values, err := s.Values(dn, "entryUUID")
	must(t, err)
	return values[0]
}

func move(t *testing.T, s *slapd.Server, dn, rdn, parent string) {
	t.Helper()
	must(t, s.Admin().ModifyDN(goldap.NewModifyDNRequest(dn, rdn, true, parent)))
}

func TestAGroupIsFollowedByItsIDAndNeverByItsName(t *testing.T) {
	s := directory(t, slapd.Options{})
	must(t, s.AddGroup("team", "alice", "bob", "carol"))
	c := open(t, config(s.URL))
	known := c.resource("team")
	equal(t, []string{known.ID}, idOf(t, s, slapd.GroupDN("team")))

	move(t, s, slapd.GroupDN("team"), "cn=sold", slapd.Suffix)
	must(t, s.AddGroup("team", "alice", "bob"))
	equal(t, c.revoke(known, c.accounts("alice")...), removed)
	restarted := open(t, config(s.URL))
	equal(t, restarted.revoke(known, c.accounts("bob")...), removed)
	equal(t, keys(c.list(known)...), slapd.UserDN("carol"))

	must(t, s.Delete("cn=sold,"+slapd.Suffix))
	_, err := c.tryList(known)
	wantError(t, err, connectors.NotFound, "has been deleted")
	for _, role := range []string{member, ""} {
		_, err = c.Apply(t.Context(), known, changes(role, c.accounts("alice", "carol")...))
		wantError(t, err, connectors.NotFound, "has been deleted")
	}
	wantMembers(t, s, "team", "alice", "bob")
}

func TestAGroupMovedOutOfSightIsNotFound(t *testing.T) {
	const vault = "ou=vault," + slapd.Suffix
	s := directory(t, slapd.Options{Config: []string{"access to dn.subtree=" + vault + " by * none"}})
	addUnit(t, s, vault)
	must(t, s.AddGroup("team", "alice"))
	c := open(t, config(s.URL))
	known := c.resource("team")
	move(t, s, slapd.GroupDN("team"), "cn=team", vault)
	_, err := c.Apply(t.Context(), known, changes("", c.accounts("alice")...))
	wantError(t, err, connectors.NotFound, "may not read")
}

func TestANameStaysWithItsGroupUntilAnotherTakesIt(t *testing.T) {
	s := directory(t, slapd.Options{})
	must(t, s.AddGroup("team", "alice"))
	p := newProxy(t, s)
	c := open(t, config(p.URL))
	known := c.resource("team")
	unchanged := meaning{id: known.ID, same: true, exists: true}
	equal(t, p.count(func() { equal(t, c.resolve(known), unchanged) }), 1, 0, 0, 0)
	equal(t, c.resolve(team), meaning{id: known.ID, exists: true})

	move(t, s, slapd.GroupDN("team"), "cn=crew", "")
	equal(t, c.resolve(known), unchanged)

	must(t, s.AddGroup("team", "bob"))
	equal(t, c.resolve(known), meaning{id: idOf(t, s, slapd.GroupDN("team")), exists: true})

	move(t, s, slapd.GroupDN("crew"), "cn=TEAM", slapd.Suffix)
	equal(t, c.resolve(known), meaning{id: idOf(t, s, slapd.GroupDN("team")), exists: true}) // it is outside groups.base
	must(t, s.Delete(slapd.GroupDN("team")))
	equal(t, c.resolve(known), unchanged)

	must(t, s.Delete("cn=team,"+slapd.Suffix))
	equal(t, c.resolve(known), meaning{id: slapd.GroupDN("team")})
	cfg := config(s.URL)
	cfg.Groups.Create = false
	_, err := open(t, cfg).tryResolve(known)
	wantError(t, err, connectors.NotFound, "groups.create is off")
}

func TestADNStandsInForAnIDUntilTheGroupIsFound(t *testing.T) {
	s := directory(t, slapd.Options{})
	c := open(t, config(s.URL))
	future := c.resource("team")
	equal(t, c.resolve(team), meaning{id: slapd.GroupDN("team")})
	equal(t, c.resolve(future), meaning{id: slapd.GroupDN("team"), same: true})

	alice := c.accounts("alice")
	equal(t, c.grant(future, alice...), added)
	found := meaning{id: idOf(t, s, slapd.GroupDN("team")), same: true, exists: true}
	equal(t, c.resolve(future), found)
	addUnit(t, s, "ou=eng,"+slapd.Groups)
	move(t, s, slapd.GroupDN("team"), "cn=team", "ou=eng,"+slapd.Groups)
	equal(t, c.resolve(future), found)

	// A DN cannot follow a rename, so a member who was seen there may still be one.
	move(t, s, "cn=team,ou=eng,"+slapd.Groups, "cn=crew", "")
	results := c.apply(future, []connectors.Change{{Account: alice[0], From: member}})
	wantOutcome(t, results[0], connectors.Failed, "deleted or renamed")
}
