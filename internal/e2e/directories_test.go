//go:build unix

package e2e

import (
	"fmt"
	"os/exec"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/internal/sandbox"
	"github.com/scimbridge/scimbridge/internal/sandbox/dirsrv"
	"github.com/scimbridge/scimbridge/internal/sandbox/samba"
)

// These servers take seconds to set up, so each has one test that tells a longer story.

func changeMember(t *testing.T, admin *ldap.Conn, operation uint, group, member string) {
	t.Helper()
	change := ldap.Change{Operation: operation, Modification: ldap.PartialAttribute{Type: "member", Vals: []string{member}}}
	must(t, admin.Modify(&ldap.ModifyRequest{DN: group, Changes: []ldap.Change{change}}))
}

func TestA389DirectoryServerWithItsStockRights(t *testing.T) {
	t.Parallel()
	s, err := dirsrv.Start(t.Context())
	sandbox.Require(t, err)
	t.Cleanup(s.Close)
	for _, name := range people {
		must(t, s.AddUser(name, dirsrv.People))
	}
	person := func(name string) string { return "uid=" + name + "," + dirsrv.People }
	const team, inner = "cn=team," + dirsrv.Groups, "cn=inner," + dirsrv.Groups
	target := fmt.Sprintf(`targets:
  directory:
    type: ldap
    url: %s
    bind_dn: %q
    password: %q
    users: {base: %q, filter: "(uid={userName.local})"}
    groups: {base: %q, create: true}
rules: [{group: team, grant: {target: directory, group: team}}]
`, s.URL, dirsrv.BindDN, dirsrv.Password, dirsrv.People, dirsrv.Groups)
	d := deploy(t, untilDone, target)
	d.check(0)

	alice, bob, carol := d.user("alice"), d.user("bob"), d.user("carol")
	d.deactivate(d.user("dave"), "done") // the group is yet to be made
	group := d.group("team", alice, bob, carol)
	eventually(t, func() error {
		return entryHas(s.Admin, team, "member", person("alice"), person("bob"), person("carol"))
	})
	d.takeOut(group, alice, "done")
	d.deactivate(carol, "done")
	must(t, entryHas(s.Admin, team, "member", person("bob")))

	must(t, s.Add(inner, map[string][]string{"objectClass": {"groupOfNames", "nsMemberOf"}, "member": {person("bob")}}))
	changeMember(t, s.Admin, ldap.AddAttribute, team, inner)
	d.reconfigure(untilPending, target)
	d.start()
	d.takeOut(group, bob, "pending")
	d.awaitStatus("nested group cn=inner")
	d.explain("bob", "nested group cn=inner")
	d.reconcile(1, "nested group cn=inner")

	changeMember(t, s.Admin, ldap.DeleteAttribute, inner, person("bob"))
	d.reconcile(0)
	d.comesToRest(versionOf(t, s.Admin, dirsrv.Groups, "modifyTimestamp"))
	d.logged("bob", "target", "target.grant", "target.revoke")

	// A leaver may reach the group by nesting alone.
	must(t, s.AddUser("outsider", dirsrv.People))
	changeMember(t, s.Admin, ldap.AddAttribute, inner, person("outsider"))
	d.deactivate(d.user("outsider"), "pending")
	d.explain("outsider", "nested group cn=inner")
	changeMember(t, s.Admin, ldap.DeleteAttribute, inner, person("outsider"))
	d.reconcile(0)

	t.Run("the manual's rights", func(t *testing.T) { manualsRightsAreEnoughOn389(t, s) })
}

func TestADomainThatHidesThingsFromTheBridge(t *testing.T) {
	t.Parallel()
	s, err := samba.Start(t.Context())
	sandbox.Require(t, err)
	t.Cleanup(s.Close)
	for _, name := range people {
		must(t, s.AddUser(name))
	}
	// deny adds an access control entry. The bridge is among the Account Operators, AO.
	deny := func(dn, entry string) {
		tool, err := sandbox.Find("samba-tool")
		must(t, err)
		out, err := exec.CommandContext(t.Context(), tool, "dsacl", "set", "-s", s.ConfigFile(), "--objectdn="+dn, "--sddl="+entry).CombinedOutput()
		if err != nil {
			t.Fatalf("samba-tool: %v\n%s", err, out)
		}
	}
	person := func(name string) string { return "CN=" + name + "," + samba.People }
	const team, left = "CN=team," + samba.Groups, "OU=left," + samba.Suffix
	target := func(logonName string) string {
		return fmt.Sprintf(`targets:
  ad:
    type: ldap
    url: %s
    ca_file: %q
    bind_dn: %q
    password: %q
    users: {base: %q, filter: "(&(objectClass=user)(sAMAccountName={userName.local}))"}
    groups: {base: %q, class: group, create: true}
    accounts: {block: {attribute: userAccountControl}}
rules: [{group: team, grant: {target: ad, group: team}}]
`, samba.URL, s.Certificate.CertFile, logonName, samba.Password, samba.People, samba.Groups)
	}
	d := deploy(t, untilDone, target("bridge@example.test"))
	d.check(0)
	alice, bob, carol := d.user("alice"), d.user("bob"), d.user("carol")
	group := d.group("team", alice, bob, carol)
	eventually(t, func() error {
		return entryHas(s.Admin, team, "member", person("alice"), person("bob"), person("carol"))
	})
	d.deactivate(alice, "done")
	must(t, entryHas(s.Admin, team, "member", person("bob"), person("carol")))
	must(t, entryHas(s.Admin, person("alice"), "userAccountControl", "514"))
	d.comesToRest(versionOf(t, s.Admin, samba.Suffix, "uSNChanged"))

	d.reconfigure(untilPending, target(`EXAMPLE\bridge`))
	d.start()
	const memberOf = "bf967991-0de6-11d0-a285-00aa003049e2"
	for _, name := range []string{"bob", "carol"} {
		deny(person(name), "(OD;;RP;"+memberOf+";;AO)")
	}
	d.check(1, "may not read memberOf")
	d.takeOut(group, bob, "pending")
	d.awaitStatus("may not read memberOf")

	must(t, s.Add(left, map[string][]string{"objectClass": {"organizationalUnit"}}))
	must(t, s.Admin.ModifyDN(ldap.NewModifyDNRequest(person("carol"), "CN=carol", true, left)))
	deny(left, "(D;CI;LCRPWPLO;;;AO)")
	d.deactivate(carol, "pending")
	d.awaitStatus("may not have been deleted")
	d.check(1, left)

	t.Run("the manual's rights", func(t *testing.T) { manualsRightsAreEnoughInADomain(t, s) })
	t.Run("Samba's own certificate", func(t *testing.T) { certificateLikeSambasIsExplained(t, s, target(samba.BindDN)) })
}
