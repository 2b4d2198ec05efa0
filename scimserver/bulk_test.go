package scimserver_test

import (
	"fmt"
	"path"
	"strings"
	"testing"
)

func post(endpoint, bulkID, data string) string {
	return `{"method":"POST","path":"` + endpoint + `","bulkId":"` + bulkID + `","data":` + data + `}`
}

// bulk sends operations. settings ends with a comma.
func (c caller) bulk(settings string, operations ...string) response {
	c.t.Helper()
	return c.do("POST", "/Bulk", `{"schemas":["urn:ietf:params:scim:api:messages:2.0:BulkRequest"],`+settings+`"Operations":[`+strings.Join(operations, ",")+`]}`)
}

func (r response) statuses(want ...string) response {
	r.t.Helper()
	return r.is(200).lists("Operations/*/status", want...)
}

func (r response) createdIDs() (ids []string) {
	r.t.Helper()
	for _, location := range r.is(200).texts("Operations/*/location") {
		if location == "" {
			r.t.Fatalf("an operation failed: %.2000s", r.raw)
		}
		ids = append(ids, path.Base(location))
	}
	return ids
}

func (c caller) bulkUsers(n int) []string {
	c.t.Helper()
	var operations []string
	for i := range n {
		operations = append(operations, post("/Users", fmt.Sprint(i), fmt.Sprintf(`{"userName":"bulk%d"}`, i)))
	}
	return c.bulk("", operations...).createdIDs()
}

func TestBulkResolvesReferencesInBothDirections(t *testing.T) {
	onBothStores(t, func(_ *testing.T, c caller) {
		r := c.bulk("",
			post("/Groups", "g", `{"displayName":"bulkId:a","members":[{"value":"bulkId:a"},{"value":"bulkId:b"}]}`),
			post("/Users", "a", `{"userName":"a","ENT":{"manager":{"value":"bulkId:b"}}}`),
			post("/Users", "b", `{"userName":"b"}`),
			post("/RoleAssignments", "r", assignment("bulkId:g", "acme/a", "")),
			`{"method":"patch","path":"/Groups/bulkId:g","data":{"Operations":[{"op":"remove","path":"members[value eq \"bulkId:b\"]"}]}}`,
			`{"method":"PUT","path":"/Users/bulkId:b","version":"W/\"1\"","data":{"userName":"b2"}}`,
		).statuses("201", "201", "201", "201", "200", "200").has("Operations/*/bulkId", `["g","a","b","r",null,null]`)
		ids := r.createdIDs()
		c.get("/Groups/"+ids[0]).says("displayName", "bulkId:a").lists("members/*/value", ids[1])
		c.get("/Users/"+ids[1]).says("ENT/manager/value", ids[2])
		c.get("/Users/"+ids[2]).says("userName", "b2").says("meta/version", r.text("Operations/5/version"))
		c.get("/RoleAssignments/"+ids[3]).says("subject/value", ids[0])
	})
}

func TestBulkKeepsARemovalAfterTheAdditionBeforeIt(t *testing.T) {
	onBothStores(t, func(t *testing.T, c caller) {
		group := c.group("Ops")
		c.bulk("",
			post("/GroupMembers", "m", membership(group, "bulkId:late")),
			`{"method":"PUT","path":"/Groups/`+group+`","data":{"displayName":"Ops","members":[]}}`,
			post("/Users", "late", `{"userName":"late"}`),
		).statuses("201", "200", "201")
		c.get("/GroupMembers").finds()
	})
}

func TestBulkReportsEachFailureAndCarriesOn(t *testing.T) {
	onBothStores(t, func(_ *testing.T, c caller) {
		user := c.user("taken")
		c.bulk("",
			post("/Users", "dup", `{"userName":"taken"}`),
			post("/Groups", "needs", `{"displayName":"x","members":["bulkId:dup"]}`),
			post("/Groups", "unknown", `{"displayName":"x","members":["bulkId:nothing"]}`),
			post("/Groups", "one", `{"displayName":"one","members":["bulkId:two"]}`),
			post("/Groups", "two", `{"displayName":"two","members":["bulkId:one"]}`),
			`{"method":"DELETE","path":"/Users/`+user+`","version":"W/\"9\""}`,
			`{"method":"DELETE","path":"/Users/nobody"}`,
			`{"method":"DELETE","path":"/Users"}`,
			`{"method":"GET","path":"/Users"}`,
			post("/Bulk", "inner", `{"Operations":[]}`),
			`7`,
			`{"method":"POST","path":"/Users"}`,
			post("/Users", "fine", `{"userName":"fine"}`),
			post("/RoleAssignments", "missing", assignment(user, "acme/missing", "")),
			post("/RoleAssignments", "unchecked", assignment(user, "bulkId:fine", "")),
		).statuses("409", "409", "400", "409", "409", "412", "404", "405", "400", "400", "400", "400", "201", "400", "400").
			says("Operations/0/response/scimType", "uniqueness").has("Operations/0/location", `null`).says("Operations/5/location", c.base()+"/Users/"+user)
		c.get("/").has("totalResults", `2`)
		c.bulk("", post("/Users", "x", `{"userName":"x1"}`), post("/Users", "x", `{"userName":"x2"}`)).refused(400, "invalidValue")
		c.do("POST", "/Bulk", `{}`).refused(400, "invalidSyntax")
	})
}

func TestBulkStopsAtFailOnErrors(t *testing.T) {
	onBothStores(t, func(t *testing.T, c caller) {
		good, bad := `{"method":"POST","path":"/Users","data":{"userName":"a"}}`, `{"method":"DELETE","path":"/Users/nobody"}`
		c.bulk(`"failOnErrors":2,`, bad, good, bad, post("/Users", "b", `{"userName":"b"}`)).statuses("404", "201", "404")
		c.get("/Users").lists("Resources/*/userName", "a")
	})
}

func TestALargeBulkAsksAndWaitsOnce(t *testing.T) {
	onBothStores(t, func(t *testing.T, c caller) {
		var operations []string
		for i := range 400 {
			user, role := fmt.Sprint("u", i), fmt.Sprint("r", i)
			operations = append(operations, post("/Users", user, `{"userName":"`+user+`"}`),
				post("/RoleAssignments", role, assignment("bulkId:"+user, "acme/a", "")), `{"method":"DELETE","path":"/RoleAssignments/bulkId:`+role+`"}`)
		}
		equal(t, len(c.bulk("", operations...).hasHeader("Scimbridge-Sync", "done").createdIDs()), 1200)
		c.find("/RoleAssignments", `status eq "revoked"`).has("totalResults", `400`)
		equal(t, c.targets.checks.Load(), 1)
		equal(t, c.targets.awaits.Load(), 1)
	})
}

func TestBulkKeepsAPostAfterTheDeleteBeforeIt(t *testing.T) {
	t.Parallel()
	c := onSQLite(t)
	body := assignment(c.user("a"), "acme/a", "")
	c.bulk("",
		`{"method":"PATCH","path":"/RoleAssignments/bulkId:new","data":[{"op":"replace","path":"priority","value":2}]}`,
		`{"method":"DELETE","path":"/RoleAssignments/`+c.create("/RoleAssignments", body)+`"}`,
		post("/RoleAssignments", "new", body),
		`{"method":"DELETE","path":"/Users/bulkId:nothing"}`,
	).statuses("200", "204", "201", "400").has("Operations/3/location", `null`)
	c.find("/RoleAssignments", `status eq "active"`).has("Resources/*/priority", `[2]`)
}

func TestBulkResolvesCirclesThroughManagers(t *testing.T) {
	t.Parallel()
	c := onSQLite(t)
	managed := func(bulkID, name, manager string) string {
		return post("/Users", bulkID, `{"userName":"`+name+`","ENT":{"manager":"bulkId:`+manager+`"}}`)
	}
	r := c.bulk("", post("/Groups", "g", `{"displayName":"g","members":["bulkId:a","bulkId:c"]}`),
		managed("a", "a", "b"), managed("b", "b", "a"), managed("c", "c", "g"), managed("d", "d", "d"),
	).statuses("201", "201", "201", "201", "201")
	ids := r.createdIDs()
	c.get("/Users").lists("Resources/*/ENT/manager/value", ids[2], ids[1], ids[0], ids[4])
	c.get("/Groups/"+ids[0]).lists("members/*/value", ids[1], ids[3])
	c.get("/Users/"+ids[2]).says("meta/version", r.text("Operations/2/version"))

	r = c.bulk("", managed("e", "e", "taken"), managed("taken", "a", "e")).statuses("409", "409")
	c.get("/Users/"+path.Base(r.text("Operations/0/location"))).says("userName", "e").has("ENT", `null`)
}

func TestAnUnmetReferenceDoesNotHoldUpARemoval(t *testing.T) {
	onBothStores(t, func(_ *testing.T, c caller) {
		omar, ines := c.user("omar"), c.create("/Users", `{"userName":"ines","externalId":"00u1"}`)
		ids := strings.NewReplacer("OMAR", omar, "INES", ines)
		const unreadable = `{"userName":"new","active":"maybe"}`
		replace := func(members string) string { return `{"op":"replace","path":"members","value":[` + members + `]}` }
		for i, row := range []struct{ post, operations, status, left string }{
			{unreadable, replace(`"OMAR","bulkId:new"`), "200", "OMAR"},
			{`{}`, removeInes + `,{"op":"add","path":"members","value":[{"value":"bulkId:new"}]}`, "200", "OMAR"},
			{`7`, removeInes + `,{"op":"remove","path":"members","value":["bulkId:new"]}`, "200", "OMAR"},
			{unreadable, replace(`"OMAR","bulkId:other"`), "200", "OMAR"},
			{`{"userName":"x\" or value pr or value eq \"y","active":0}`, removeInes + `,{"op":"remove","path":"members[value eq \"bulkId:new\"]"}`, "200", "OMAR"},

			// These take nobody away, or the POST may have meant Ines.
			{unreadable, replace(`"OMAR","INES","bulkId:new"`), "409", "OMAR INES"},
			{unreadable, replace(`"bulkId:new"`), "409", "OMAR INES"},
			{unreadable, `{"op":"remove","path":"members[value eq \"bulkId:other\"]"}`, "400", "OMAR INES"},
			{`{"userName":"ines","active":"maybe"}`, replace(`"OMAR","bulkId:new"`), "409", "OMAR INES"},
			{`{"externalId":"00u1"}`, replace(`"OMAR","bulkId:new"`), "409", "OMAR INES"},
			{`{"userName":"ines","active":0}`, `{"op":"remove","path":"members[value eq \"OMAR\" or value eq \"bulkId:new\"]"}`, "409", "OMAR INES"},
		} {
			group := "/Groups/" + c.group(fmt.Sprint("group", i), omar, ines)
			c.bulk("", post("/Users", "new", row.post), `{"method":"PATCH","path":"`+group+`","data":[`+ids.Replace(row.operations)+`]}`).statuses("400", row.status)
			c.get(group).lists("members/*/value", strings.Fields(ids.Replace(row.left))...)
		}

		const setManager = `{"op":"add","path":"ENT:manager","value":"bulkId:new"}`
		patchInes := func(operations string) string {
			return `{"method":"PATCH","path":"/Users/` + ines + `","data":[` + operations + `]}`
		}
		c.bulk("", post("/Users", "new", unreadable), patchInes(setManager), patchInes(setManager+","+deactivate)).statuses("400", "409", "200")
		c.get("/Users/"+ines).has("active", `false`).has("ENT", `null`)
	})
}
