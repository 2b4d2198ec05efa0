package reconcile_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/internal/sandbox/slapd"
	"github.com/scimbridge/scimbridge/state"
)

// alumni is a container whose entries the bridge may read, but for those that hideAlumni hides.
const (
	alumni     = "ou=alumni," + slapd.Suffix
	hideAlumni = "access to dn.children=" + alumni + " filter=(objectClass=inetOrgPerson) by * none"
)

// startWithoutGrant starts a directory in which the bridge knows alice's account, and has given
// the group eng to bob alone. keys are further keys of the target.
func startWithoutGrant(t *testing.T, keys string, config ...string) directory {
	t.Parallel()
	d := directory{ldap: slapd.New(t, slapd.Options{RFC2307bis: true, Lockout: true, Config: config}), world: newWorld(t, "")}
	d.must(d.ldap.AddUsers("alice", "bob"))
	d.addUnixGroup("eng", "100")
	d.must(d.ldap.Add(alumni, map[string][]string{"objectClass": {"organizationalUnit"}}))
	d.must(d.ldap.Add("cn=printer,"+alumni, map[string][]string{"objectClass": {"device"}}))
	d.restart(setup{
		target: fmt.Sprintf(`{type: ldap, url: %q, bind_dn: %q, password: %q, users: {base: %q, filter: "(uid={userName})"}, groups: {base: %q}, %s}`,
			d.ldap.URL, slapd.BindDN, slapd.Password, slapd.People, slapd.Groups, keys),
		rules: []string{`{group: "*", grant: {target: app, group: "{group}"}}`},
	})
	d.alice = d.stranger("alice")
	d.eng = d.group("eng", d.stranger("bob"))
	d.pass()
	return d
}

// addUnixGroup adds a group that has bob in both member and memberUid.
func (d directory) addUnixGroup(name, gid string) {
	d.must(d.ldap.Add(slapd.GroupDN(name), map[string][]string{
		"objectClass": {"groupOfNames", "posixGroup"}, "gidNumber": {gid}, "member": {slapd.UserDN("bob")}, "memberUid": {"bob"},
	}))
}

func (d directory) addValue(dn, attribute, value string) {
	request := ldap.NewModifyRequest(dn, nil)
	request.Add(attribute, []string{value})
	d.must(d.ldap.Admin().Modify(request))
}

func (d directory) moveAlice(rdn, parent string) string {
	d.must(d.ldap.Admin().ModifyDN(ldap.NewModifyDNRequest(slapd.UserDN("alice"), rdn, false, parent)))
	return rdn + "," + parent
}

func (d directory) listsUIDs(group, want string) {
	d.Helper()
	uids, err := d.ldap.Values(slapd.GroupDN(group), "memberUid")
	d.must(err)
	slices.Sort(uids)
	equal(d.world, "memberUid of "+group, strings.Join(uids, " "), want)
}

func TestLDAPLeaverDeletedSinceTheLastSweepLosesWhatWasGivenByHand(t *testing.T) {
	d := startWithoutGrant(t, "")
	d.must(d.ldap.AddMember("eng", "alice"))
	d.addValue(slapd.GroupDN("eng"), "memberUid", "alice")
	d.must(d.ldap.Delete(slapd.UserDN("alice")))
	d.done(d.setActive(d.alice, false))
	d.lists("eng", "bob")
	d.listsUIDs("eng", "bob")
}

func TestLDAPLeaverWhoCannotBeBlockedStillLosesWhatWasGivenByHand(t *testing.T) {
	d := startWithoutGrant(t, `accounts: {block: {attribute: pwdAccountLockedTime, value: "000001010000Z"}}`, hideAlumni)
	d.must(d.ldap.AddMember("eng", "alice"))
	d.moveAlice("uid=alice", alumni)
	d.pass()
	d.restart(setup{target: d.setup.target, rules: d.setup.rules, reconcile: "interval: 10000h, revoke_wait: 200ms"})
	d.pending(d.setActive(d.alice, false))
	d.until("the removal", func() bool { is, err := d.ldap.IsMember("eng", "alice"); return err == nil && !is })
}

func TestLDAPDeletedLeaverLosesBothOfTheirNames(t *testing.T) {
	d := startWithoutGrant(t, "leavers: everywhere")
	d.must(d.ldap.AddGroup("ops", "alicia"))
	d.must(d.ldap.AddMember("eng", "alice"))
	d.must(d.ldap.RenameUser("alice", "alicia"))
	d.pass()
	d.must(d.ldap.Delete(slapd.UserDN("alicia")))
	d.pass()
	d.done(d.setActive(d.alice, false))
	d.lists("eng", "bob")
	d.lists("ops", "")
}

func TestLDAPRevocationReachesAnAccountThatWasHiddenBeforeTheGrant(t *testing.T) {
	d := startWithoutGrant(t, "", hideAlumni)
	d.addValue(slapd.GroupDN("eng"), "memberUid", "alice")
	d.moveAlice("uid=alice", alumni)
	d.pass()
	d.join(d.eng, d.alice)
	d.pass()
	d.done(d.leave(d.eng, d.alice))
	d.listsUIDs("eng", "bob")
}

func TestLDAPHiddenLeaverIsPendingWhileAManagedGroupMayHaveThem(t *testing.T) {
	d := startWithoutGrant(t, "", hideAlumni)
	hidden := d.moveAlice("cn=ex", alumni)
	d.pass()
	d.addValue(slapd.GroupDN("eng"), "member", hidden)
	d.pending(d.setActive(d.alice, false))
	d.trouble(state.Remains, hidden)
}

func TestLDAPDeletedLeaverIsPendingWhileAManagedGroupMayHaveTheirUID(t *testing.T) {
	d := startWithoutGrant(t, "")
	entry := d.moveAlice("cn=alice", slapd.People)
	d.pass()
	d.must(d.ldap.Admin().ModifyDN(ldap.NewModifyDNRequest(entry, "cn=Alice Doe", false, "")))
	d.pass() // neither of the two DNs that the bridge remembers tells the uid
	d.addValue(slapd.GroupDN("eng"), "memberUid", "alice")
	d.must(d.ldap.Delete("cn=Alice Doe," + slapd.People))
	d.pending(d.setActive(d.alice, false))
	d.trouble(state.Remains, `memberUid has "alice"`)
}

// addUnixUser adds erin, whose primary group has the given number, and returns her user.
func (d directory) addUnixUser(gid string) string {
	d.must(d.ldap.Add(slapd.UserDN("erin"), map[string][]string{
		"objectClass": {"account", "posixAccount"}, "cn": {"erin"}, "uidNumber": {"1"}, "gidNumber": {gid}, "homeDirectory": {"/home/erin"},
	}))
	return d.stranger("erin")
}

func TestLDAPLeaverIsPendingEverywhereThatTheyHaveAccessIndirectly(t *testing.T) {
	d := startWithoutGrant(t, "leavers: everywhere")
	d.addUnixGroup("unmanaged", "200")
	d.pending(d.setActive(d.addUnixUser("200"), false))
	d.trouble(state.Remains, "primary group")
}

func TestLDAPLeaverIsLookedForInFullWhereGroupsCannotBeSearched(t *testing.T) {
	d := startWithoutGrant(t, "", "access to dn.exact="+slapd.GroupDN("secret")+" attrs=member by * none")
	d.must(d.ldap.AddGroup("secret", "bob"))
	d.addValue(slapd.GroupDN("eng"), "memberUid", "alice")
	d.done(d.setActive(d.alice, false))
	d.listsUIDs("eng", "bob")

	d.pending(d.setActive(d.addUnixUser("100"), false))
	d.trouble(state.Remains, "primary group")
}

func TestLDAPLeaverIsPendingWhileAManagedGroupHidesItsSecondList(t *testing.T) {
	d := startWithoutGrant(t, "", "access to attrs=memberUid by * none")
	d.addValue(slapd.GroupDN("eng"), "memberUid", "alice")
	d.pending(d.setActive(d.alice, false))
	d.trouble(state.Remains, "memberUid")
}

func TestLDAPLeaverWhoseAccountWasAlwaysHiddenIsPending(t *testing.T) {
	d := startWithoutGrant(t, "", "access to dn.exact="+slapd.UserDN("carol")+" by * none")
	d.must(d.ldap.AddUsers("carol"))
	d.must(d.ldap.AddMember("eng", "carol"))
	d.done(d.setActive(d.stranger("nobody"), false))

	d.restart(setup{target: d.setup.target, rules: d.setup.rules, reconcile: "interval: 10000h, revoke_wait: 200ms"})
	d.pending(d.setActive(d.stranger("carol"), false))
	d.contains(fmt.Sprintf("%+v", d.pass()), "may not read "+slapd.UserDN("carol"))
}

func TestLDAPLeaverWithoutAnAccountIsDoneOnAServerThatTakesNoWrites(t *testing.T) {
	d := startWithoutGrant(t, "mode: observe")
	d.must(d.ldap.MakeReadOnly())
	d.restart(setup{target: d.setup.target, rules: d.setup.rules, reconcile: "interval: 10000h, revoke_wait: 5s"})
	d.done(d.setActive(d.stranger("zoe"), false))
}
