//go:build unix

package e2e

import (
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/internal/sandbox/slapd"
)

// nameByCN gives a user a DN that does not tell their uid, and returns it.
func nameByCN(t *testing.T, s *slapd.Server, uid string) string {
	must(t, s.Admin().ModifyDN(ldap.NewModifyDNRequest(slapd.UserDN(uid), "cn="+uid, false, "")))
	return "cn=" + uid + "," + slapd.People
}

// addUnixGroup adds a group with dave in both lists, and further values of memberUid.
func addUnixGroup(t *testing.T, s *slapd.Server, name string, uids ...string) {
	must(t, s.Add(slapd.GroupDN(name), map[string][]string{
		"objectClass": {"groupOfNames", "posixGroup"}, "gidNumber": {"1000"},
		"member": {slapd.UserDN("dave")}, "memberUid": append(uids, "dave"),
	}))
}

func deleteUID(t *testing.T, s *slapd.Server, group, uid string) {
	request := ldap.NewModifyRequest(slapd.GroupDN(group), nil)
	request.Delete("memberUid", []string{uid})
	must(t, s.Admin().Modify(request))
}

func TestTheUIDOfADeletedEntryIsPendingUntilItIsRemoved(t *testing.T) {
	s := peopled(t, slapd.Options{RFC2307bis: true, Config: []string{"overlay refint", "refint_attributes member"}})
	entry := nameByCN(t, s, "alice")
	addUnixGroup(t, s, "unix")
	d := deploy(t, untilPending, on(s).yaml())
	alice := d.user("alice")
	group := d.group("unix", alice)
	eventually(t, func() error { return entryHas(s.Admin(), slapd.GroupDN("unix"), "memberUid", "alice", "dave") })

	must(t, s.Delete(entry))
	d.takeOut(group, alice, "pending")
	d.awaitStatus(`memberUid has "alice"`)
	deleteUID(t, s, "unix", "alice")
	d.reconcile(0)
}
