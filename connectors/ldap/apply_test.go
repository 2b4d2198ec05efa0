package ldap_test

import (
	"slices"
	"testing"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/sandbox/slapd"
)

func TestGrantsGoInBatchesAndTellWhoWasAMember(t *testing.T) {
	s := directory(t, slapd.Options{Users: 600})
	must(t, s.AddGroup("team", slapd.UserName(550)))
	p := newProxy(t, s)
	c := open(t, config(p.URL))
	accounts := c.accounts(loadedUsers(600)...)
	want := slices.Repeat([]connectors.Result{added}, 600)
	want[550] = kept
	// The second batch is refused, compared, and sent again without the member.
	equal(t, p.count(func() { equal(t, c.grant(team, accounts...), want...) }), 7, 3, 100, 0)
	wantMembers(t, s, "team", loadedUsers(600)...)

	counts := p.count(func() {
		equal(t, c.revoke(team, accounts[:100]...), slices.Repeat([]connectors.Result{removed}, 100)...)
	})
	equal(t, counts, 2, 1, 200, 0)
	// One value that is gone already does not hold the others back.
	equal(t, c.revoke(team, accounts[99:130]...), append([]connectors.Result{absent}, slices.Repeat([]connectors.Result{removed}, 30)...)...)
	wantMembers(t, s, "team", loadedUsers(600)[130:]...)
}

func TestARevocationIsADeleteAndTwoComparesOnAKeptConnection(t *testing.T) {
	s := directory(t, slapd.Options{})
	must(t, s.AddGroup("team", "alice", "bob"))
	p := newProxy(t, s)
	c := open(t, config(p.URL))
	alice := c.accounts("alice")
	equal(t, p.count(func() { equal(t, c.revoke(team, alice...), removed) }), 2, 1, 2, 0)
}

func TestRemovalsGoAheadOfGrants(t *testing.T) {
	s := directory(t, slapd.Options{})
	must(t, s.AddGroup("team", "alice", "bob"))
	p := newProxy(t, s)
	c := open(t, config(p.URL))
	modifies := 0
	p.inject(func(r request) fault {
		if r.op == goldap.ApplicationModifyRequest {
			if modifies++; modifies > 1 {
				return drop
			}
		}
		return pass
	})
	_, err := c.Apply(t.Context(), team, append(changes(member, c.accounts("carol")...), changes("", c.accounts("alice")...)...))
	wantError(t, err, connectors.Unavailable, "add to")
	wantMembers(t, s, "team", "bob")
}

func TestALaterRemovalBeatsAGrantInTheSameCall(t *testing.T) {
	s := directory(t, slapd.Options{})
	c := open(t, config(s.URL))
	alice := c.accounts("alice")
	equal(t, c.apply(team, append(changes(member, alice...), changes("", alice...)...))[1:], absent)
	wantMembers(t, s, "team")
}

func TestAnAcknowledgedDeleteProvesNothing(t *testing.T) {
	s := directory(t, slapd.Options{})
	must(t, s.AddGroup("team", "alice", "bob"))
	p := newProxy(t, s)
	p.on(goldap.ApplicationModifyRequest, pretend)
	c := open(t, config(p.URL))
	wantOutcome(t, c.revoke(team, c.accounts("alice")...)[0], connectors.Remains, "still lists")
}

func TestThePlaceholderStandsInForTheLastMember(t *testing.T) {
	s := directory(t, slapd.Options{})
	must(t, s.AddGroup("team", "alice"))
	cfg := config(s.URL)
	cfg.Groups.Placeholder = "CN=Nobody"
	c := open(t, cfg)
	equal(t, c.revoke(team, c.accounts("alice")...), removed)
	values, err := s.Values(slapd.GroupDN("team"), "member")
	must(t, err)
	equal(t, values, "cn=Nobody")
	equal(t, c.list(team))
}

func TestNoChangeEmptiesAPosixGroup(t *testing.T) {
	s := directory(t, slapd.Options{})
	must(t, s.Add(slapd.GroupDN("team"), map[string][]string{"objectClass": {"posixGroup"}, "gidNumber": {"1"}, "memberUid": {"alice", "Alice"}}))
	cfg := config(s.URL)
	cfg.Groups.Class = "posixGroup"
	c := open(t, cfg)
	equal(t, c.apply(team, nil))
	wantOutcome(t, c.revoke(team, connectors.Account{})[0], connectors.Failed, "no account")
	equal(t, keys(c.list(team)...), "Alice", "alice")
	equal(t, c.revoke(team, c.accounts("ALICE")...), removed)
	equal(t, keys(c.list(team)...), "Alice")
}

func TestOneRefusedValueFailsAlone(t *testing.T) {
	s := directory(t, slapd.Options{})
	must(t, s.AddUsers("jürgen")) // memberUid is ASCII
	cfg := config(s.URL)
	cfg.Groups.Class = "posixGroup"
	c := open(t, cfg)
	accounts := c.accounts("jürgen", "alice", "bob", "alice")
	results := c.grant(team, accounts...)
	wantOutcome(t, results[0], connectors.Failed, "Invalid Attribute Syntax")
	equal(t, results[1:], added, added, kept)
	equal(t, keys(c.list(team)...), "alice", "bob")
	equal(t, c.revoke(team, accounts[:2]...), absent, removed)
}

func TestARefusedWriteIsFailed(t *testing.T) {
	s := directory(t, slapd.Options{Config: []string{"access to dn.subtree=" + slapd.Groups + " by * read"}})
	must(t, s.AddGroup("team", "alice", "carol"))
	c := open(t, config(s.URL))
	wantError(t, c.Check(t.Context()), "", "may not change the members")
	result := c.revoke(team, c.accounts("alice")...)[0]
	wantOutcome(t, result, connectors.Failed, "Insufficient Access")
	equal(t, []string{result.Before, result.After}, member, member)
	results := c.grant(team, c.accounts("bob", "carol")...)
	wantOutcome(t, results[0], connectors.Failed, "Insufficient Access")
	equal(t, results[1:], kept)
}

func TestARemovalFollowsARenameUnlessItHasNoID(t *testing.T) {
	t.Parallel()
	for _, class := range []string{"groupOfNames", "posixGroup"} {
		t.Run(class, func(t *testing.T) {
			s := directory(t, slapd.Options{})
			cfg := config(s.URL)
			cfg.Groups.Class = class
			c := open(t, cfg)
			old := c.accounts("alice", "bob")
			c.grant(team, old...)
			must(t, s.RenameUser("alice", "alicia"))
			must(t, s.RenameUser("bob", "robert"))
			equal(t, c.grant(team, old...), added, added) // under their new names
			old[1].ID = ""
			equal(t, c.revoke(team, old...), removed, removed)
			equal(t, keys(c.list(team)...), keys(c.accounts("robert")...)...)
		})
	}
}

func TestADeletedAccountLosesAccessAndItsSuccessorGainsNone(t *testing.T) {
	s := directory(t, slapd.Options{})
	must(t, s.AddGroup("team", "alice", "bob"))
	c := open(t, config(s.URL))
	alice := c.accounts("alice")
	must(t, s.Delete(slapd.UserDN("alice")))
	equal(t, c.revoke(team, alice...), removed)
	must(t, s.AddUsers("alice"))
	wantOutcome(t, c.grant(team, alice...)[0], connectors.NoAccount, "no longer exists")
	wantMembers(t, s, "team", "bob")
}

func TestUnreadableUsersDoNotHoldARemovalBack(t *testing.T) {
	s := directory(t, slapd.Options{})
	must(t, s.AddGroup("team", "alice", "bob"))
	c := open(t, config(s.URL))
	alice := c.accounts("alice")
	must(t, s.Admin().ModifyDN(goldap.NewModifyDNRequest(slapd.People, "ou=staff", true, "")))
	_, err := c.Apply(t.Context(), team, changes("", alice...))
	wantError(t, err, "", slapd.People)
	wantMembers(t, s, "team", "bob")
}

func TestTheBindAccountIsLeftAlone(t *testing.T) {
	t.Parallel()
	for class, values := range map[string]map[string][]string{
		"groupOfNames": {"member": {slapd.UserDN("carol")}},
		"posixGroup":   {"memberUid": {"carol"}, "gidNumber": {"1"}},
	} {
		t.Run(class, func(t *testing.T) {
			s := directory(t, slapd.Options{Lockout: true, Config: []string{"access to * by users write by * auth"}})
			values["objectClass"] = []string{class}
			must(t, s.Add(slapd.GroupDN("team"), values))
			cfg := config(s.URL)
			cfg.BindDN, cfg.Groups.Class, cfg.Accounts = "UID=Carol, "+slapd.People, class, managedAccounts
			c := open(t, cfg)
			self := c.accounts("carol")[0]
			wantOutcome(t, c.revoke(team, self)[0], connectors.Protected, "own account")
			_, err := c.Connector.(connectors.AccountBlocker).SetBlocked(t.Context(), self, true)
			wantError(t, err, "", "own account")
			equal(t, []bool{self.Protected, c.list(team)[0].Protected}, true, true)
		})
	}
}

func TestEverySpellingOfADNHasOneKey(t *testing.T) {
	s := directory(t, slapd.Options{})
	spellings := map[string]string{
		"alice": "UID=ALICE", "Doe, Jo": `uid = doe\2C  jo `, "ünal": `uid=\C3\9Cnal`, "a=b+c": `uid=A\3Db\+c`,
		"#1": `uid=\231`, "van der berg": "uid=Van  Der Berg", `x\*(y)`: `uid=X\5C*(y)`,
	}
	must(t, s.AddGroup("team"))
	c := open(t, config(s.URL))
	for name, rdn := range spellings {
		if name != "alice" {
			must(t, s.AddUsers(name))
		}
		addValues(t, s.Admin(), slapd.GroupDN("team"), "member", rdn+",OU=People,"+slapd.Suffix)
		account := c.accounts(name)[0]
		equal(t, keys(c.list(team)...), account.Key)
		equal(t, c.grant(team, account), kept)
		equal(t, c.revoke(team, connectors.Account{Key: account.Key}), removed)
	}
}

func TestARemovalLeavesANameThatHasPassedToSomebodyElse(t *testing.T) {
	t.Parallel()
	for _, class := range []string{"groupOfNames", "posixGroup"} {
		t.Run(class, func(t *testing.T) {
			s := directory(t, slapd.Options{})
			cfg := config(s.URL)
			cfg.Groups.Class = class
			c := open(t, cfg)
			first := c.accounts("alice", "bob")
			must(t, s.Delete(slapd.UserDN("alice")))
			must(t, s.RenameUser("bob", "robert"))
			must(t, s.AddUsers("alice", "bob"))
			c.grant(team, c.accounts("alice", "bob", "robert")...)
			equal(t, c.revoke(team, first...), absent, removed)
			equal(t, keys(c.list(team)...), keys(first...)...)
		})
	}
}
