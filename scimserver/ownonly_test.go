package scimserver_test

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/scimserver"
)

// twoProviders is a store that "idp" and "pocket", which has own_only, have both written to.
// idp has put each one's user into the other's group, and given both users an assignment.
type twoProviders struct {
	idp, pocket                 caller
	ownUser, ownGroup, ownRole  string
	user, group, role, ownsRole string
}

func (c caller) setOwnOnly(on bool) caller {
	pocket := newClient("pocket", scimserver.Read, scimserver.Write, scimserver.Audit)
	pocket.OwnOnly = on
	c.reload(func(o *scimserver.Options) { o.Clients = []scimserver.Client{o.Clients[0], pocket} })
	return c.as("pocket")
}

func withTwoProviders(c caller) twoProviders {
	p := twoProviders{idp: c, pocket: c.setOwnOnly(true)}
	p.user, p.ownUser = c.user("foreign"), p.pocket.user("own")
	p.ownGroup = p.pocket.group("Own", p.ownUser)
	p.group = c.group("Foreign", p.user, p.ownUser)
	c.create("/GroupMembers", membership(p.ownGroup, p.user))
	p.role = c.create("/RoleAssignments", assignment(p.user, "acme/a", ""))
	p.ownsRole = c.create("/RoleAssignments", assignment(p.ownUser, "acme/a", ""))
	p.ownRole = p.pocket.create("/RoleAssignments", assignment("own", "acme/b", ""))
	return p
}

func TestOwnOnlyConfinesReadsFiltersAndTotals(t *testing.T) {
	onBothStores(t, func(t *testing.T, c caller) {
		p := withTwoProviders(c)
		pocket := p.pocket
		for _, path := range []string{"/Users/" + p.user, "/Groups/" + p.group, "/RoleAssignments/" + p.role, "/RoleAssignments/" + p.ownsRole} {
			pocket.get(path).refused(404, "")
		}
		pocket.get("/Users").finds(p.ownUser).lists("Resources/0/groups/*/value", p.ownGroup)
		pocket.get("/Groups").finds(p.ownGroup).lists("Resources/0/members/*/value", p.ownUser).has("Resources/0/META/membersMetadata/memberCount", `1`)
		pocket.get("/GroupMembers").lists("Resources/*/member/value", p.ownUser).lists("Resources/*/group/value", p.ownGroup)
		pocket.get("/RoleAssignments").finds(p.ownRole)
		for _, endpoint := range []string{"/Users", "/Groups", "/GroupMembers", "/RoleAssignments"} {
			pocket.get(endpoint+"?count=0").has("totalResults", `1`)
		}
		pocket.get("/GroupMembers?count=0&filter=group.value+eq+"+p.ownGroup).has("totalResults", `1`)
		pocket.get("/GroupMembers?count=0&filter=group.value+eq+"+p.group).has("totalResults", `0`)
		all := pocket.do("POST", "/.search", `{"sortBy":"members.display"}`).has("totalResults", `4`).raw
		if strings.Contains(all, p.user) || strings.Contains(all, p.group) {
			t.Errorf("a search shows what another client made: %s", all)
		}
		for _, query := range [][2]string{
			{"/Users", `userName eq "foreign"`},
			{"/Users", `groups.display eq "Foreign"`},
			{"/Users", `groups[type eq "direct" and value eq "` + p.group + `"]`},
			{"/Groups", `members eq "` + p.user + `"`},
			{"/Groups", `META:membersMetadata.memberCount eq 2`},
			{"/GroupMembers", `member.value eq "` + p.user + `"`},
			{"/RoleAssignments", `subject.value eq "foreign"`},
		} {
			pocket.find(query[0], query[1]).finds()
			if len(c.find(query[0], query[1]).ids()) == 0 {
				t.Errorf("%s finds nothing for any client", query[1])
			}
		}

		// A way through another client's group does not show.
		outer := pocket.group("Outer")
		c.create("/GroupMembers", membership(outer, p.group))
		pocket.get("/Users/"+p.ownUser).lists("groups/*/value", p.ownGroup)
		pocket.find("/Users", `groups.value eq "`+outer+`"`).finds()

		if _, err := c.server.Load().Auditor(httptest.NewRequest("GET", "/", nil), pocket.token); err == nil {
			t.Error("the console admits a client with own_only")
		}
	})
}

func TestOwnOnlyConfinesWritesAndBulk(t *testing.T) {
	onBothStores(t, func(t *testing.T, c caller) {
		p := withTwoProviders(c)
		before := c.get("/").raw
		type write struct {
			method, path, body string
			status             int
		}
		members := func(op, id string) string {
			return `{"Operations":[{"op":"` + op + `","path":"members","value":` + values(id) + `}]}`
		}
		writes := []write{
			{"DELETE", "/Users/" + p.user, "", 404},
			{"PUT", "/Users/" + p.user, `{"userName":"foreign","active":false}`, 404},
			{"PATCH", "/Groups/" + p.group, members("remove", p.ownUser), 404},
			{"DELETE", "/Groups/" + p.group, "", 404},
			{"DELETE", "/RoleAssignments/" + p.role, "", 404},
			{"DELETE", "/RoleAssignments/" + p.ownsRole, "", 404},
			{"PATCH", "/Groups/" + p.ownGroup, members("add", p.group), 400},
			{"PATCH", "/Groups/" + p.ownGroup, members("remove", p.user), 403},
			{"POST", "/Groups", `{"displayName":"New","members":` + values(p.user) + `}`, 400},
			{"POST", "/GroupMembers", membership(p.group, p.ownGroup), 400},
			{"POST", "/GroupMembers", membership(p.ownGroup, p.group), 400},
			{"POST", "/RoleAssignments", assignment("foreign", "acme/c", ""), 400},
			{"POST", "/RoleAssignments", assignment(p.group, "acme/c", ""), 400},
			{"POST", "/Users", `{"userName":"foreign"}`, 409},
		}
		for _, id := range c.find("/GroupMembers", `member.value eq "`+p.user+`" or group.value eq "`+p.group+`"`).ids() {
			writes = append(writes, write{"DELETE", "/GroupMembers/" + id, "", 404})
		}
		for _, w := range writes {
			p.pocket.do(w.method, w.path, w.body).is(w.status)
			if w.body == "" {
				w.body = "null"
			}
			p.pocket.do("POST", "/Bulk", fmt.Sprintf(`{"Operations":[{"method":%q,"path":%q,"bulkId":"1","data":%s}]}`, w.method, w.path, w.body)).
				says("Operations/0/status", fmt.Sprint(w.status))
		}
		equal(t, c.get("/").raw, before)

		// To empty its own group takes out only the members that it sees.
		path := "/Groups/" + p.ownGroup
		for _, empty := range []func() response{
			func() response {
				return p.pocket.do("PUT", path, `{"displayName":"Own"}`).is(200).has("members", `null`)
			},
			func() response { return p.pocket.patch(path, `{"op":"remove","path":"members"}`).is(204) },
			func() response {
				return p.pocket.patch(path, `{"op":"remove","path":"members[type eq \"User\"]"}`).is(204)
			},
		} {
			empty().hasHeader("Scimbridge-Sync", "done")
			c.get(path).lists("members/*/value", p.user)
			p.pocket.create("/GroupMembers", membership(p.ownGroup, p.ownUser))
		}
		p.pocket.do("DELETE", "/Users/"+p.ownUser, "").is(204)
		p.pocket.get("/RoleAssignments").finds(p.ownRole).says("Resources/0/status", "revoked")
		c.get("/Users").finds(p.user)
	})
}

func TestOwnOnlyHoldsForWhatCameBeforeIt(t *testing.T) {
	onBothStores(t, func(_ *testing.T, c caller) {
		pocket := c.setOwnOnly(false)
		first, foreign, last := pocket.user("a"), c.user("b"), pocket.user("c")
		replayable := assignment(foreign, "acme/a", `,"externalId":"once"`)
		pocket.create("/RoleAssignments", replayable)
		earlier := pocket.get("/Users?count=1&cursor=").text("nextCursor")
		c.setOwnOnly(true)
		pocket.get("/Users?cursor="+earlier).refused(400, "invalidCursor")
		cursor := pocket.get("/Users?count=1&cursor=").lists("Resources/*/id", first).has("totalResults", `2`).text("nextCursor")
		pocket.get("/Users?cursor="+cursor).lists("Resources/*/id", last).has("nextCursor", `null`)
		pocket.get("/RoleAssignments").finds()
		pocket.do("POST", "/RoleAssignments", replayable).refused(409, "uniqueness")
	})
}

func TestOwnOnlyIsNotToldTheIDsOfOtherAssignments(t *testing.T) {
	onBothStores(t, func(t *testing.T, c caller) {
		pocket := c.setOwnOnly(false)
		user := pocket.user("own")
		foreign := c.create(assignments, assignment(user, "acme/a", ""))
		pocket.patch(assignments+"/"+foreign, `{"op":"add","path":"externalId","value":"spent"}`).is(200)
		c.setOwnOnly(true)
		own := pocket.create(assignments, assignment(user, "acme/a", `,"priority":1`))
		for _, r := range []response{
			pocket.do("POST", assignments, assignment(user, "acme/a", "")),
			pocket.do("POST", assignments, assignment(user, "acme/b", `,"externalId":"spent"`)),
			pocket.patch(assignments+"/"+own, `{"op":"remove","path":"priority"}`),
			pocket.patch(assignments+"/"+own, `{"op":"add","path":"externalId","value":"spent"}`),
		} {
			if strings.Contains(r.refused(409, "uniqueness").raw, foreign) {
				t.Errorf("%s: %s", r.request, r.raw)
			}
		}
		pocket.do("POST", assignments, assignment(user, "acme/a", `,"priority":1`)).is(409).mentions(own)
	})
}
