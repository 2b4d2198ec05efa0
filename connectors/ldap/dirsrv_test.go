package ldap_test

import (
	"strings"
	"testing"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/connectors/ldap"
	"github.com/scimbridge/scimbridge/internal/sandbox"
	"github.com/scimbridge/scimbridge/internal/sandbox/dirsrv"
)

// stock is one subtest's view of the shared 389 Directory Server, with two users of its own.
type stock struct {
	client
	*dirsrv.Server
	cfg   ldap.Config
	names []string
	users []connectors.Account
}

func Test389DirectoryServer(t *testing.T) {
	t.Parallel()
	server, err := dirsrv.Start(t.Context())
	sandbox.Require(t, err)
	t.Cleanup(server.Close)
	cfg := ldap.Config{
		URL: []string{server.URL}, BindDN: dirsrv.BindDN, Password: dirsrv.Password,
		Users:  ldap.Users{Base: dirsrv.People, Filter: "(uid={userName})"},
		Groups: ldap.Groups{Base: dirsrv.Groups, Create: true},
	}
	for name, run := range map[string]func(*testing.T, stock){
		"contract": func(_ *testing.T, d stock) { runSuite(d.client, named("contract"), d.names...) },
		"nul":      nulCutsNoNameShort,
		"posix":    stockPosixGroupNeedsNoMemberUID,
		"missing":  missingIsToldFromHidden,
		"renamed":  groupIsFollowedByUniqueID,
		"nested":   memberOfRevealsNesting,
		"unique":   identifierDoesNotHideAMember,
		"moved":    userMovedOutOfSightRemains,
		"ipa":      manualsRightsAreEnoughInATreeLikeFreeIPAs,
	} {
		t.Run(name, func(t *testing.T) {
			d := stock{client: open(t, cfg), Server: server, cfg: cfg, names: []string{name + "-alice", name + "-bob"}}
			for _, uid := range d.names {
				must(t, server.AddUser(uid, dirsrv.People))
			}
			d.users = d.accounts(d.names...)
			run(t, d)
		})
	}
}

// The sample group is also a posixGroup, whose memberUid a group_admin may read and not write.
func stockPosixGroupNeedsNoMemberUID(t *testing.T, d stock) {
	sample := d.resource("demo_group")
	equal(t, d.grant(sample, d.users...), added, added)
	equal(t, d.revoke(sample, d.users...), removed, removed)
}

func nulCutsNoNameShort(t *testing.T, d stock) {
	d.cfg.Users.Filter = "(|(uid={userName})(mail={userName}))"
	equal(t, hits(open(t, d.cfg).find(d.names[0], d.names[0]+"\x00x")), 1, 0)
	_, err := d.tryList(named("demo_group\x00x"))
	wantError(t, err, connectors.NotFound, "NUL")
}

func missingIsToldFromHidden(t *testing.T, d stock) {
	equal(t, d.revoke(named("missing"), d.users[0]), absent)
	must(t, d.Add("cn=hidden,"+dirsrv.Groups, map[string][]string{"objectClass": {"groupOfUniqueNames"}}))
	_, err := d.tryList(named("hidden"))
	wantError(t, err, "", "seems to exist")

	must(t, d.Admin.Del(goldap.NewDelRequest(d.users[0].Name, nil)))
	equal(t, d.read(d.users[0]), connectors.Match{})
}

func groupIsFollowedByUniqueID(t *testing.T, d stock) {
	d.grant(named("before"), d.users...)
	known := d.resource("before")
	must(t, d.Admin.ModifyDN(goldap.NewModifyDNRequest("cn=before,"+dirsrv.Groups, "cn=after", true, "")))
	equal(t, d.resolve(known), meaning{id: known.ID, same: true, exists: true})
	equal(t, d.revoke(known, d.users[0]), removed)
	equal(t, d.memberships(d.users[1]), d.resource("after"))
}

func memberOfRevealsNesting(t *testing.T, d stock) {
	outer, inner := named("outer"), named("inner")
	d.grant(outer, d.users...)
	d.grant(inner, d.users[0])
	middle := "cn=middle," + dirsrv.Groups
	must(t, d.Add(middle, map[string][]string{"objectClass": {"groupOfNames"}, "member": {"cn=inner," + dirsrv.Groups}}))
	addValues(t, d.Admin, "cn=outer,"+dirsrv.Groups, "member", middle)

	results := d.revoke(outer, d.users...)
	wantOutcome(t, results[0], connectors.Remains, "nested group cn=inner")
	equal(t, results[0].Ancestors, inner)
	equal(t, []string{results[0].Before, results[0].After, results[0].Inherited}, member, "", member)
	equal(t, results[1:], removed)
	wantOutcome(t, d.revoke(outer, d.list(inner)...)[0], connectors.Remains, "nested group cn=inner")
	equal(t, d.revoke(inner, d.users[0]), removed)
	equal(t, d.revoke(outer, d.users[0]), absent)
}

func identifierDoesNotHideAMember(t *testing.T, d stock) {
	const dn = "cn=unique," + dirsrv.Groups
	must(t, d.Add(dn, map[string][]string{"objectClass": {"groupOfUniqueNames"}, "uniqueMember": {d.users[0].Name + "#'01'B"}}))
	d.cfg.Groups.Class = "groupOfUniqueNames"
	d.cfg.BindDN = dirsrv.Manager // the stock rights cover groupOfNames alone
	c := open(t, d.cfg)
	equal(t, c.memberships(d.users[0]), c.resource("unique"))
	equal(t, c.memberships(d.users[1]))
	equal(t, c.revoke(named("unique"), d.users[0]), removed)
	equal(t, c.list(named("unique")))
}

func userMovedOutOfSightRemains(t *testing.T, d stock) {
	const left = "ou=left," + dirsrv.Suffix
	must(t, d.Add(left, map[string][]string{"objectClass": {"organizationalUnit"}}))
	d.grant(named("leaving"), d.users...)
	must(t, d.Admin.ModifyDN(goldap.NewModifyDNRequest(d.users[0].Name, "uid="+d.names[0], true, left)))
	wantOutcome(t, d.revoke(named("leaving"), d.users[0])[0], connectors.Remains, left)
	equal(t, []bool{strings.Contains(d.read(d.users[0])[0].Problem, left)}, true)
	must(t, d.Admin.Del(goldap.NewDelRequest("cn=leaving,"+dirsrv.Groups, nil))) // or Check would name it
}

// None of the stock rules reaches into this tree, so the manual's are all that the account has.
func manualsRightsAreEnoughInATreeLikeFreeIPAs(t *testing.T, d stock) {
	const (
		accounts = "cn=accounts," + dirsrv.Suffix
		users    = "cn=users," + accounts
		groups   = "cn=groups," + accounts
		bindDN   = "cn=bridge," + dirsrv.Suffix
	)
	for _, dn := range []string{accounts, users, groups} {
		must(t, d.Add(dn, map[string][]string{"objectClass": {"nsContainer"}}))
	}
	must(t, d.AddService(bindDN))
	must(t, d.AddUser("ann", users))
	must(t, d.AddUser("ben", users))
	cfg := ldap.Config{
		URL: []string{d.URL}, BindDN: bindDN, Password: dirsrv.Password,
		Users:    ldap.Users{Base: users, Filter: "(uid={userName})"},
		Groups:   ldap.Groups{Base: groups, Create: true},
		Accounts: ldap.Accounts{Block: &ldap.Block{Attribute: "nsAccountLock", Value: "true"}},
	}
	cfg.Groups.Template = &ldap.GroupTemplate{Classes: []string{"posixGroup", "nsMemberOf"}}
	c := open(t, cfg)
	wantError(t, c.Check(t.Context()), "", "users.base")

	rights := snippet(t, "### Rights on 389 Directory Server")
	loadLDIF(t, d.URL, dirsrv.Manager, strings.NewReplacer(dirsrv.People, users, dirsrv.Groups, groups).Replace(rights))
	rightsAreEnough(c, team, "ann", "ben")

	ann := c.accounts("ann")[0]
	must(t, c.tryBlock(ann))
	conn, err := goldap.DialURL(d.URL)
	must(t, err)
	wantError(t, conn.Bind(ann.Name, dirsrv.Password), "", "inactivated")
	must(t, conn.Close())
}
