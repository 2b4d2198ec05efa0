//go:build unix

package e2e

import (
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/internal/sandbox/slapd"
)

func TestALeaverWhoseAccountWentFirstLosesWhatWasGivenByHand(t *testing.T) {
	const left = "ou=left," + slapd.Suffix
	s := peopled(t, slapd.Options{Config: []string{"access to dn.subtree=" + left + " by * none"}})
	must(t, s.Add(left, map[string][]string{"objectClass": {"organizationalUnit"}}))
	must(t, s.AddGroup("team", people...))
	must(t, s.AddGroup("unmanaged", people...))
	target := on(s)
	target.keys = "leavers: everywhere"
	d := deploy(t, untilDone, target.yaml())
	alice, bob, carol := d.user("alice"), d.user("bob"), d.user("carol")
	d.group("team", d.user("dave"))
	d.reconcile(0)

	must(t, s.Delete(slapd.UserDN("alice")))
	must(t, s.Admin().ModifyDN(ldap.NewModifyDNRequest(slapd.UserDN("bob"), "uid=bob", true, left)))
	must(t, s.Delete(slapd.UserDN("carol")))
	d.reconcile(0)
	must(t, s.AddUsers("carol")) // somebody else, whom the identity provider knows by another name
	d.says(0, []string{"link", d.user("caroline"), "directory", slapd.UserDN("carol")})

	for _, leaver := range []string{alice, bob, carol} {
		d.deactivate(leaver, "done")
	}
	must(t, lists(s, "team", "carol", "dave"))
	must(t, lists(s, "unmanaged", "carol", "dave"))
	d.comesToRest(slapdVersion(t, s))
	d.logged("alice", "target", "target.revoke", "target.revoke")
	d.logged("carol", "target")
	must(t, equal("what others were seen to remove", d.world.run(0, d.file, "audit", "--json", "--action", "observed.remove"), ""))
}
