package ldap_test

import (
	"testing"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/sandbox/slapd"
)

func TestAHiddenMemberOfDoesNotHideANestedGroup(t *testing.T) {
	s := directory(t, slapd.Options{Config: []string{"access to attrs=memberOf by * none", "overlay memberof"}})
	must(t, s.AddGroup("inner", "alice"))
	must(t, s.AddGroup("team", "alice", "bob"))
	addValues(t, s.Admin(), slapd.GroupDN("team"), "member", slapd.GroupDN("inner"))
	c := open(t, config(s.URL))
	results := c.revoke(team, c.accounts("alice", "bob")...)
	wantOutcome(t, results[0], connectors.Remains, "nested group cn=inner")
	equal(t, results[1:], removed)
	equal(t, c.memberships(c.accounts("alice")[0]), c.resource("inner"), c.resource("team"))
}

func TestTheSearchForANestedGroupEndsAtTheGroup(t *testing.T) {
	s := directory(t, slapd.Options{Config: []string{"access to attrs=memberOf by * none"}})
	nest := func(outer, inner string) {
		must(t, s.AddGroup(outer))
		addValues(t, s.Admin(), slapd.GroupDN(outer), "member", slapd.GroupDN(inner))
	}
	must(t, s.AddGroup("inner", "alice"))
	nest("team", "inner")
	p := newProxy(t, s)
	c := open(t, config(p.URL))
	alice := c.accounts("alice")
	revoke := func() { wantOutcome(t, c.revoke(team, alice...)[0], connectors.Remains, "cn=inner") }
	requests := p.count(revoke)
	nest("division", "team")
	equal(t, p.count(revoke), requests...)
}
