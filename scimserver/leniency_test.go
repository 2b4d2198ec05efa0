package scimserver_test

import (
	"fmt"
	"strings"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/scimserver"
)

// memberCase is a write to a group of Omar, Ines and Zed. It is a PUT if it is a list, and else the operations of a PATCH.
type memberCase struct {
	write  string
	status int
	left   string
}

const allThree = "OMAR INES ZED"

func checkMemberCases(t *testing.T, c caller, cases []memberCase) {
	omar := c.user("omar")
	ines := c.create("/Users", `{"userName":"ines@example.com","displayName":"Inés Díaz","externalId":"00uAbC","emails":[{"value":"Diaz@mail.example"}]}`)
	zed, pat := c.user("zed"), c.user("pat")
	for i, row := range cases {
		t.Run(row.write, func(t *testing.T) {
			c := c.in(t)
			name := fmt.Sprint("group", i)
			id := c.group(name, omar, ines, zed)
			ids := strings.NewReplacer("OMAR", omar, "INES", ines, "ZED", zed, "PAT", pat, "SELF", id, "HEX", strings.ReplaceAll(ines, "-", ""))
			var answer response
			if write := ids.Replace(row.write); write[0] == '[' {
				answer = c.do("PUT", "/Groups/"+id, `{"displayName":"`+name+`","members":`+write+`}`)
			} else {
				answer = c.patch("/Groups/"+id, write)
			}
			answer.is(row.status)
			c.get("/Groups/"+id).lists("members/*/value", strings.Fields(ids.Replace(row.left))...)
			if row.left != allThree {
				answer.hasHeader("Scimbridge-Sync", "done")
			}
		})
	}
}

func TestWhatCannotBeAMemberDoesNotHoldUpARemoval(t *testing.T) {
	onBothStores(t, func(t *testing.T, c caller) {
		checkMemberCases(t, c, []memberCase{
			{`["OMAR","nobody"]`, 200, "OMAR"},
			{`["PAT",{"value":"0199a0a0-0000-7000-8000-000000000000"}]`, 200, "PAT"},
			{`["OMAR",{"value":null,"display":"new@example.com"},{},null,{"value":""},{"value":7}]`, 200, "OMAR"},
			{`["OMAR","SELF"]`, 200, "OMAR"},
			{`{"op":"replace","path":"members","value":["OMAR","nobody"]}`, 204, "OMAR"},
			{`{"op":"replace","value":{"members":["OMAR","nobody"]}}`, 204, "OMAR"},
			{`{"op":"add","path":"members","value":["nobody"]},{"op":"remove","path":"members","value":["INES"]}`, 204, "OMAR ZED"},
			{`{"op":"remove","path":"members[display eq \"zed\"]"},{"op":"add","path":"members","value":["PAT",{}]}`, 204, "OMAR INES PAT"},
			{`{"op":"remove","path":"members"},{"op":"add","path":"members","value":["nobody","PAT"]}`, 204, "PAT"},
			{`{"op":"remove","path":"members","value":["INES",{"value":null},"nobody"]}`, 204, "OMAR ZED"},
			{`{"op":"remove","path":"members","value":["INES",{"value":null,"display":"new@example.com"}]}`, 204, "OMAR ZED"},

			// These take nobody away.
			{`["OMAR","INES","ZED","PAT","nobody"]`, 400, allThree},
			{`{"op":"add","path":"members","value":["PAT","nobody"]}`, 400, allThree},
			{`{"op":"add","path":"members","value":["PAT",{}]}`, 400, allThree},
			{`{"op":"remove","path":"members","value":["other"]},{"op":"add","path":"members","value":["nobody"]}`, 400, allThree},
			{`{"op":"remove","path":"members"},{"op":"add","path":"members","value":["OMAR","INES","ZED","nobody"]}`, 400, allThree},
		})
		c.do("POST", "/Groups", `{"displayName":"new","members":`+values(c.user("known"), "nobody")+`}`).refused(400, "invalidValue")
	})
}

func TestPassingOverAnElementNeverWidensARemoval(t *testing.T) {
	onBothStores(t, func(t *testing.T, c caller) {
		checkMemberCases(t, c, []memberCase{
			{`["nobody"]`, 400, allThree},
			{`["omar","zed"]`, 400, allThree},
			{`[{"display":"omar"}]`, 400, allThree},
			{`{"op":"replace","path":"members[value eq \"INES\"]","value":{"value":"nobody"}}`, 400, allThree},
			{`{"op":"replace","path":"members","value":"[]"}`, 400, allThree},
			{`{"op":"replace","path":"members","value":{"members":[]}}`, 400, allThree},
			{`{"op":"remove","path":"members","value":{"members":[]}}`, 400, allThree},
			{`["OMAR","Ines@example.com"]`, 200, "OMAR INES"},
			{`["OMAR","00uAbC"]`, 200, "OMAR INES"},
			{`["OMAR","diaz@mail.example"]`, 200, "OMAR INES"},
			{`["OMAR"," INES "]`, 200, "OMAR INES"},
			{`["OMAR",{"$ref":"https://old.example.com/Users/INES"}]`, 200, "OMAR INES"},
			{`["OMAR",{"display":"Inés Díaz"}]`, 200, "OMAR INES"},
			{`["OMAR","pat"]`, 200, "OMAR"},
		})
	})
}

func TestAMemberWhoIsMeantToGoGoesOrTheRequestFails(t *testing.T) {
	remove := func(value string) string { return `{"op":"remove","path":"members","value":` + value + `}` }
	onBothStores(t, func(t *testing.T, c caller) {
		checkMemberCases(t, c, []memberCase{
			{remove(`{"members":[{"value":"INES"}]}`), 204, "OMAR ZED"},
			{remove(`[{"Members":{"value":"INES"}}]`), 204, "OMAR ZED"},
			{remove(`{"value":["INES","ZED"]}`), 204, "OMAR"},
			{remove(`"[{\"value\":\"INES\"}]"`), 204, "OMAR ZED"},
			{remove(`"{\"value\":\"INES\"}"`), 204, "OMAR ZED"},
			{remove(`[{"value":"{\"value\":\"INES\"}"}]`), 204, "OMAR ZED"},
			{remove(`"{\"members\":[\"INES\"]}"`), 204, "OMAR ZED"},
			{remove(`[{"value":"INES","operation":"delete"}]`), 204, "OMAR ZED"},
			{`{"op":"add","path":"members","value":[{"value":"INES","operation":"delete"},{"value":"PAT"}]}`, 204, "OMAR ZED PAT"},
			{`{"op":"add","value":{"members":[{"value":"PAT"},{"value":"PAT","Operation":"DELETE"},{"value":"ZED","op":"remove"}]}}`, 204, "OMAR INES"},
			{`{"op":"add","path":"members","value":{"members":["PAT"]}},` + remove(`"ZED"`), 204, "OMAR INES PAT"},

			{remove(`"[{value: ines}"`), 400, allThree},
			{remove(`"INES,ZED"`), 400, allThree},
			{remove(`["ines@example.com"]`), 400, allThree},
			{remove(`["00uAbC"]`), 400, allThree},
			{remove(`["diaz@mail.example"]`), 400, allThree},
			{remove(`["ｉnes@example.com"]`), 400, allThree},
			{remove(`["HEX"]`), 400, allThree},
			{`{"op":"replace","value":{"users":["OMAR"]}}`, 400, allThree},
			{`{"op":"replace","value":{"Group":{"members":["OMAR"]}}}`, 400, allThree},
			{remove(`["/Users/INES"]`), 400, allThree},
			{remove(`["ZED",{"display":"Inés Díaz"}]`), 400, allThree},
			{`{"op":"remove","path":"members[value eq \"ines@example.com\" and type eq \"User\"]"}`, 400, allThree},
			{remove(`[{"value":"INES","operation":"add"}]`), 400, allThree},
			{`{"op":"remove","path":"members[value eq \"ines@example.com\"]"}`, 400, allThree},
			{`{"op":"remove","path":"members[display eq \"ines@example.com\"]"}`, 400, allThree},
			{`{"op":"remove","path":"members[$ref eq \"https://old.example.com/Users/INES\"]"}`, 400, allThree},
			{`{"op":"add","path":"members","value":[{"value":"INES","operation":"expel"}]}`, 400, allThree},
			{`{"op":"replace","path":"members","value":[{"value":"INES","operation":"delete"}]}`, 400, allThree},
			{`["OMAR","ZED",{"value":"INES","operation":"delete"}]`, 400, allThree},
			{`{"op":"replace","value":{"meta":{"attributes":["members"]}}}`, 400, allThree},

			// Nobody whom these could mean is a member.
			{remove(`["pat","nobody"]`), 204, allThree},
			{`{"op":"remove","path":"members[display eq \"pat\"]"}`, 204, allThree},
		})
	})
}

func TestAMisplacedRemovalIsRefused(t *testing.T) {
	t.Parallel()
	c := onSQLite(t)
	ines := c.user("ines")
	const enterprise = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
	for _, body := range []string{
		`{"Operations":[{"op":"replace","value":{"User":{"active":false}}}]}`,
		`{"Operations":[{"op":"replace","value":{"value":{"active":false}}}]}`,
		`{"Operations":[{"op":"replace","value":{"` + enterprise + `":{"active":false}}}]}`,
		`{"Operations":[],"op":"replace","path":"active","value":false}`,
		`{"Operations":[{"op":"replace","path":"title","value":"x"}],"active":false}`,
	} {
		c.do("PATCH", "/Users/"+ines, body).is(400)
	}
	c.do("POST", "/Users", `{"userName":"new","active":false,"emails":[{"value":{}}]}`).is(400)
}

func TestAFailedPOSTDoesNotHoldUpARemovalInTheSameBulk(t *testing.T) {
	onBothStores(t, func(t *testing.T, c caller) {
		omar, ines := c.user("omar"), c.user("ines")
		c.user("pat")
		for _, row := range []struct {
			taken, members, status string
			left                   []string
		}{
			{"pat", values(omar, "bulkId:new"), "200", []string{omar}},
			{"pat", values(omar, ines, "bulkId:new"), "409", []string{omar, ines}},
			{"ines", values(omar, "bulkId:new"), "409", []string{omar, ines}}, // it may have meant her
		} {
			name := row.taken + row.status
			group := c.group(name, omar, ines)
			c.do("POST", "/Bulk", `{"Operations":[{"method":"POST","path":"/Users","bulkId":"new","data":{"userName":"`+row.taken+`"}},`+
				`{"method":"PUT","path":"/Groups/`+group+`","data":{"displayName":"`+name+`","members":`+row.members+`}}]}`).
				lists("Operations/*/status", "409", row.status)
			c.get("/Groups/"+group).lists("members/*/value", row.left...)
		}
	})
}

func TestWhatIsPassedOverIsLogged(t *testing.T) {
	t.Parallel()
	c := onSQLite(t)
	omar := c.user("omar")
	group := c.group("Ops", omar, c.user("ines"))
	core, logs := observer.New(zap.InfoLevel)
	c.reload(func(o *scimserver.Options) { o.Logger = zap.New(core) })
	c.do("PUT", "/Groups/"+group, `{"displayName":"Ops","members":`+values(omar, "nobody")+`}`).is(200)
	c.do("PUT", "/Users/"+omar, `{"userName":"omar","active":false,"roles":[{"primary":true},{"value":"retired"}]}`).is(200)
	c.http.Close() // it waits for the handlers, which log last
	var ignored []any
	for _, entry := range logs.All() {
		ignored = append(ignored, entry.ContextMap()["ignored"])
	}
	equal(t, ignored, []any{[]any{"member nobody"}, []any{"roles without a value", "roles retired"}})
}

func TestARoleThatGivesNothingDoesNotHoldUpARemoval(t *testing.T) {
	const empty = `{"primary":true,"type":"WindowsAzureActiveDirectoryRole"}`
	onBothStores(t, func(t *testing.T, c caller) {
		c.do("POST", "/Users", `{"userName":"new","roles":[`+empty+`],"entitlements":[{"value":null},{"value":"vpn"}]}`).
			is(201).has("roles", `null`).lists("entitlements/*/value", "vpn")
		for i, row := range []struct {
			write  string // the rest of a PUT's body, or the operations of a PATCH
			status int
			left   string
		}{
			{`"roles":[` + empty + `,{"value":"b","primary":true}]`, 200, "b"},
			{`"active":false,"roles":[{"value":""},{}]`, 200, ""},
			{`"roles":[{"display":"The A"}]`, 200, "a"},
			{`"roles":[{"value":"a"},{"value":"retired"}]`, 200, "a"},
			{`"roles":[{"value":"a"},{"value":"b"},{"value":"retired"}]`, 400, "a b"},
			{`"roles":[{"value":"a","operation":"delete"}]`, 400, "a b"},
			{`{"op":"Add","path":"roles","value":[` + empty + `]}`, 200, "a b"},
			{`{"op":"Add","path":"roles[primary eq \"True\"].type","value":"x"}` + "," + deactivate, 200, "a b"},
			{`{"op":"add","path":"roles","value":["retired"]}` + "," + deactivate, 200, "a b"},
			{`{"op":"replace","path":"roles","value":[` + empty + `]}`, 200, ""},
			{`{"op":"replace","path":"roles","value":[{"value":"c"},{"name":"B"}]}`, 200, "c b"},
			{`{"op":"replace","path":"roles","value":[{}]}`, 400, "a b"},
			{`{"op":"replace","path":"roles","value":[{}]}` + "," + deactivate, 200, "a b"},
			{`{"op":"remove","path":"roles","value":[` + empty + `,{"value":"a"}]}`, 200, "b"},
			{`{"op":"remove","path":"roles","value":[{"value":"The A"}]}`, 400, "a b"},
			{`{"op":"remove","path":"roles[value eq \"a \"]"}`, 400, "a b"},
			{`{"op":"remove","path":"roles","value":[{"value":"c","display":"The A"}]}`, 400, "a b"},
			{`{"op":"remove","path":"roles","value":[{"value":"b","display":"The A"}]}`, 200, "a"},
			{`{"op":"remove","path":"roles","value":[{"value":"c","display":"The A"},"a"]}`, 200, "b"},
			{`{"op":"remove","path":"roles[display eq \"a\"]"}`, 400, "a b"},
			{`{"op":"remove","path":"roles[display eq \"The A\"]"}`, 200, "b"},
			{`{"op":"remove","path":"roles","value":["a,b"]}`, 400, "a b"},
			{`{"op":"remove","path":"roles","value":["The A"]}` + "," + deactivate, 200, "a b"},
			{`{"op":"add","path":"roles","value":[{"value":{}}]}`, 400, "a b"},
			{`{"op":"add","path":"roles","value":[{"value":{}}]}` + "," + deactivate, 200, "a b"},
			{`{"op":"replace","path":"phoneNumbers","value":[{"value":"1","primary":""}]}` + "," + deactivate, 200, "a b"},
			{`"roles":["a","b"],"emails":[{"value":"x@y","primary":true},{"value":"y@y","primary":true}]`, 400, "a b"},
			{`"roles":["a"],"emails":[{"value":"x@y","primary":true},{"value":"y@y","primary":true}]`, 200, "a"},
			{`"active":false,"roles":["a"],"emails":[{"value":"x@y","primary":true},{"value":"y@y","primary":true}]`, 200, "a"},
			{`{"op":"remove","path":"roles","value":[` + empty + `]}`, 400, "a b"},
			{`{"op":"remove","path":"roles","value":[` + empty + `]},{"op":"remove","path":"roles","value":["a"]}`, 200, "b"},
			{`{"op":"remove","path":"roles","value":[{"displayName":"Never stored"},{"value":"a"}]}`, 200, "b"},
			{`{"op":"remove","path":"roles[type eq \"x\" and value eq \"a\"]"}`, 400, "a b"},
			{`{"op":"remove","path":"roles[primary eq \"True\"].value","value":"a"}`, 400, "a b"},
			{`{"op":"remove","path":"roles[type eq \"x\" and value eq \"c\"]"}`, 200, "a b"},
			{`{"op":"replace","path":"phoneNumbers[type eq \"work\"].primary","value":"x"}`, 400, "a b"},
			{`{"op":"replace","path":"phoneNumbers[type eq \"work\"].primary","value":"x"}` + "," + deactivate, 200, "a b"},
			{`{"op":"replace","path":"name","value":7}` + "," + deactivate, 200, "a b"},
			{`{"op":"remove","path":"roles","value":[` + empty + `]}` + "," + deactivate, 200, "a b"},
			{`{"op":"remove","path":"roles","value":[{"display":"The A"},{"value":"b"}]}`, 400, "a b"},
			{`{"op":"remove","path":"roles","value":{"roles":[{"value":"a"}]}}`, 200, "b"},
			{`{"op":"remove","path":"roles","value":"[{\"value\":\"a\"}]"}`, 200, "b"},
			{`{"op":"add","path":"roles","value":[{"value":"a","operation":"delete"},{"value":"c"}]}`, 200, "b c"},
		} {
			t.Run(row.write, func(t *testing.T) {
				c := c.in(t)
				name := fmt.Sprintf(`{"userName":"u%d",`, i)
				path := "/Users/" + c.create("/Users", name+`"roles":[{"value":"a","display":"The A"},{"value":"b"}]}`)
				if row.write[0] == '"' {
					c.do("PUT", path, name+row.write+`}`).is(row.status)
				} else {
					c.patch(path, row.write).is(row.status)
				}
				c.get(path).lists("roles/*/value", strings.Fields(row.left)...).has("active", fmt.Sprint(!strings.Contains(row.write, "false")))
			})
		}
	})
}

func TestAValueOfTheWrongTypeDoesNotHoldUpADeactivation(t *testing.T) {
	t.Parallel()
	c := onSQLite(t)
	path := "/Users/" + c.create("/Users", `{"userName":"ines","title":"Boss","name":{"givenName":"Ines"}}`)
	const faults = `"userName":"ines","title":{"a":1},"name":7}`
	c.do("PUT", path, `{`+faults).is(400)
	c.do("PUT", path, `{"active":false,"userName":{"a":1}}`).is(400)
	c.do("PUT", path, `{"active":false,`+faults).is(200).has("active", "false").says("title", "Boss").says("name/givenName", "Ines")
}

func TestAnEmptyPatchChangesNothing(t *testing.T) {
	onBothStores(t, func(_ *testing.T, c caller) {
		user := c.create("/Users", `{"userName":"mira","roles":["a"]}`)
		group, role := c.group("Ops", user), c.create("/RoleAssignments", assignment(user, "acme/a", ""))
		before := c.get("/").raw
		c.patch("/Users/"+user, ``).is(200).says("userName", "mira")
		c.patch("/Groups/"+group, ``).is(204)
		c.patch("/RoleAssignments/"+role, ``).is(200)
		c.patch("/Users/nobody", ``).refused(404, "")
		c.do("PATCH", "/Users/"+user, `{"active":false}`).refused(400, "invalidSyntax")
		c.do("PATCH", "/Users/"+user, `{"Operations":[],"active":false}`).refused(400, "invalidSyntax")
		c.do("PATCH", "/Groups/"+group, `{"Operations":[],"members":[]}`).refused(400, "invalidSyntax")
		equal(c.t, c.get("/").raw, before)
	})
}

func TestAnElementGivenTwiceIsKeptOnce(t *testing.T) {
	t.Parallel()
	c := onSQLite(t)
	const twice = `{"userName":"mira","BADGE":{"doors":["n","n"]},
		"emails":[{"value":"a","type":"work"},{"value":"A","type":"work","primary":true},{"value":"a","type":"work","primary":true},{"value":"a","type":"home"}],
		"roles":[{"value":"r"},{"value":"r","type":"x"},{"value":"s"},{"value":"r","type":"y"}]}`
	created := c.do("POST", "/Users", twice).is(201)
	path := "/Users/" + created.text("id")
	for _, answer := range []response{created, c.do("PUT", path, twice), c.patch(path, `{"op":"add","path":"roles","value":["R","s"]}`)} {
		answer.has("emails", `[{"value":"a","type":"work","primary":true},{"value":"a","type":"home"}]`).lists("BADGE/doors", "n").
			has("roles", `[{"value":"r","type":"x"},{"value":"s"},{"value":"r","type":"y"}]`)
	}
	c.patch(path, `{"op":"replace","path":"emails[type eq \"home\"].type","value":"work"}`).has("emails", `[{"value":"a","type":"work","primary":true}]`)
	c.patch(path, `{"op":"replace","path":"roles","value":["t","t"]}`).lists("roles/*/value", "t")
	c.patch(path, `{"op":"add","path":"entitlements","value":["vpn","VPN"]}`).lists("entitlements/*/value", "vpn")
}

func TestWithSingleRoleAnAddedRoleReplacesTheOthers(t *testing.T) {
	onBothStores(t, func(t *testing.T, c caller) {
		entra := newClient("entra", scimserver.Read, scimserver.Write)
		entra.SingleRole = true
		c.reload(func(o *scimserver.Options) {
			o.Clients, o.Rules = append(o.Clients, entra), must(mapping.Compile(mapping.Policy{}))
		})
		const demote = `{"op":"Add","path":"roles","value":[{"value":"{\"id\":\"2\",\"value\":\"User\"}"}]}`
		for i, row := range []struct{ client, stored, operations, left string }{
			{"entra", `["Admin"]`, demote, "User"},
			{"idp", `["Admin"]`, demote, "Admin User"},
			{"entra", `["Admin","User"]`, demote, "User"},
			{"entra", `["Admin"]`, `{"op":"add","value":{"roles":["User"]}}`, "User"},
			{"entra", `["Admin"]`, `{"op":"Add","path":"roles[primary eq \"True\"].value","value":"User"}`, "User"},
			{"entra", `["Admin"]`, `{"op":"Replace","path":"roles[primary eq \"True\"].value","value":"User"}`, "User"},
			{"entra", `["Admin"]`, `{"op":"Remove","path":"roles[primary eq \"True\"].value"}`, ""},
			{"entra", `["Admin"]`, `{"op":"add","path":"roles","value":["Owner"]},` + demote, "User"},
			{"entra", `["Admin"]`, `{"op":"Remove","path":"roles[primary eq \"True\"].value","value":"Admin"}`, ""},
			{"entra", `["Admin"]`, demote + `,{"op":"Remove","path":"roles[primary eq \"True\"].value"}`, "User"},
			{"entra", `["Admin"]`, `{"op":"add","path":"roles","value":["A","B"]}`, "A B"},
			{"entra", `["Admin"]`, `{"op":"add","path":"roles","value":[{"primary":true}]}`, "Admin"},
			{"entra", `["Admin","User"]`, `{"op":"add","path":"entitlements","value":["vpn"]},{"op":"add","path":"roles","value":[]}`, "Admin User"},
		} {
			c := c.in(t).as(row.client)
			path := "/Users/" + c.create("/Users", fmt.Sprintf(`{"userName":"u%d","roles":%s}`, i, row.stored))
			answer := c.patch(path, row.operations).is(200).lists("roles/*/value", strings.Fields(row.left)...)
			if !strings.Contains(row.left, "Admin") {
				answer.hasHeader("Scimbridge-Sync", "done")
			}
		}
		path := "/Users/" + c.create("/Users", `{"userName":"bulk","roles":["Admin"]}`)
		c.as("entra").do("POST", "/Bulk", `{"Operations":[{"method":"PATCH","path":"`+path+`","data":[`+demote+`]}]}`).says("Operations/0/status", "200")
		c.get(path).lists("roles/*/value", "User")
	})
}

func TestARepeatedRemovalOfARoleWaitsForTheTargetsAgain(t *testing.T) {
	t.Parallel()
	c := onSQLite(t)
	c.targets.down.Store(true)
	path := "/Users/" + c.create("/Users", `{"userName":"mira","roles":["kept"]}`)
	for operation, sync := range map[string]string{
		`"path":"roles","value":[{"value":"gone"}]`:                   "pending",
		`"path":"roles.value","value":"gone"`:                         "pending",
		`"path":"entitlements[value eq \"gone\"]"`:                    "pending",
		`"path":"roles[value eq \"gone\" or value eq \"too\"].value"`: "pending",
		`"path":"roles[value eq \"gone\"].display"`:                   "",
		`"path":"roles[value eq \"gone\"]","value":["other"]`:         "",
		`"path":"roles[type eq \"gone\"]"`:                            "",
		`"path":"roles","value":[]`:                                   "",
	} {
		c.patch(path, `{"op":"remove",`+operation+`}`).is(200).hasHeader("Scimbridge-Sync", sync).lists("roles/*/value", "kept")
	}
}
