package scimserver_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/scimbridge/scimbridge/scimserver"
)

const (
	removeInes = `{"op":"remove","path":"members","value":["INES"]}`
	deactivate = `{"op":"replace","path":"active","value":false}`
)

func TestAFaultyOperationDoesNotHoldUpAMembersRemoval(t *testing.T) {
	t.Parallel()
	c := onSQLite(t)
	omar, ines, pat := c.user("omar"), c.user("ines"), c.user("pat")
	path := "/Groups/" + c.create("/Groups", `{"displayName":"Ops","externalId":"e1","members":`+values(omar)+`}`)
	ids := strings.NewReplacer("OMAR", omar, "INES", ines, "PAT", pat, "LONG", strings.Repeat("x", 600))
	for fault, scimType := range map[string]string{
		`{"op":"replace","path":"description","value":"The operators"}`:                        "invalidPath",
		`{"op":"remove","path":"description"}`:                                                 "invalidPath",
		`{"op":"add","path":"CORE:Group:owners","value":[{"value":"OMAR"}]}`:                   "invalidPath",
		`{"op":"remove","path":"owners[value eq \"PAT\"]"}`:                                    "invalidPath",
		`{"op":"replace","path":"displayName.formatted","value":"x"}`:                          "invalidPath",
		`{"op":"replace","path":"members[value eq \"OMAR\"].note","value":"x"}`:                "invalidPath",
		`{"op":"replace","path":"externalId","value":{"a":1}}`:                                 "invalidValue",
		`{"op":"replace","path":"externalId","value":"LONG"}`:                                  "invalidValue",
		`{"op":"remove","path":"externalId"},{"op":"add","path":"externalId","value":true}`:    "invalidValue",
		`{"op":"replace","value":{"externalId":"a","externalID":"b","description":"ignored"}}`: "invalidSyntax",
		`{"op":"replace","path":"displayName","value":" "}`:                                    "invalidValue",
		`{"op":"remove","path":"members","value":[{"value":null}]}`:                            "invalidValue",
	} {
		t.Run(fault, func(t *testing.T) {
			c := c.in(t)
			const addInes = `{"op":"add","path":"members","value":["INES"]}`
			c.patch(path, ids.Replace(addInes)).is(204)
			for _, takesNobody := range []string{fault, fault + `,{"op":"add","path":"members","value":["PAT"]}`, removeInes + "," + fault + "," + addInes} {
				c.patch(path, ids.Replace(takesNobody)).refused(400, scimType)
			}
			// The second one repeats the removal.
			for _, operations := range []string{fault + "," + removeInes, removeInes + "," + fault} {
				c.patch(path, ids.Replace(operations)).is(204).hasHeader("Scimbridge-Sync", "done")
			}
			c.get(path).lists("members/*/value", omar).says("displayName", "Ops").says("externalId", "e1")
		})
	}
}

func TestAnOperationThatCannotBeCarriedOutFailsTheRemovalBesideIt(t *testing.T) {
	t.Parallel()
	c := onSQLite(t)
	ines := c.user("ines")
	group := "/Groups/" + c.group("Ops", ines)
	removal := strings.Replace(removeInes, "INES", ines, 1)
	before := c.get("/").raw
	for operation, scimType := range map[string]string{
		`{"op":"test","path":"displayName","value":"Ops"}`: "invalidSyntax",
		`null`:                              "invalidSyntax",
		`{"op":"add","path":"displayName"}`: "invalidValue",
		`{"op":"remove"}`:                   "noTarget",
		`{"op":"replace","path":"two words","value":"x"}`:                            "invalidPath",
		`{"op":"replace","path":"id","value":"other"}`:                               "mutability",
		`{"op":"replace","value":{"id":"other"}}`:                                    "mutability",
		`{"op":"replace","path":"meta.lastModified","value":"2030-01-01T00:00:00Z"}`: "mutability",
	} {
		c.patch(group, removal+","+operation).refused(400, scimType)
		c.patch("/Users/"+ines, deactivate+","+operation).refused(400, scimType)
	}
	c.patch(group, removal+`,{"op":"remove","path":"displayName"}`).refused(400, "mutability")
	c.patch("/Users/"+ines, deactivate+`,{"op":"replace","path":"emails[value pr].type","value":"x"}`).refused(400, "noTarget")
	equal(t, c.get("/").raw, before)
}

func TestWhatMayMeanToRemoveMembersIsNeverPassedOver(t *testing.T) {
	var cases []memberCase
	for _, doubtful := range []string{
		`{"op":"remove","path":"member","value":["ZED"]}`,
		`{"op":"remove","path":"/members/0"}`,
		`{"op":"remove","path":"members[value eq]"}`,
		`{"op":"remove","path":"members[value eq \"ZED\"].display"}`,
		`{"op":"replace","path":"members[value eq \"ZED\"].active","value":false}`,
		`{"op":"replace","path":"members[value eq \"ZED\"].value","value":"PAT"}`,
		`{"op":"delete","path":"members","value":["ZED"]}`,
		`{"op":"remove","value":["ZED"]}`,
		`{"op":"remove","path":"urn:example:1.0:Group:members[value eq \"ZED\"]"}`,
		`{"op":"replace","path":"urn:example:1.0:Group:members","value":["OMAR"]}`,
		`{"op":"replace","path":"urn:example:1.0:Group","value":{"members":[]}}`,
		`{"op":"add","path":"urn:example:1.0:Group:members","value":[{"value":"ZED","operation":"delete"}]}`,
		`{"op":"replace","path":"META:members","value":["OMAR"]}`,
		`{"op":"replace","value":{"externalId":"e","Group":{"members":["OMAR"]}}}`,
		`{"op":"replace","value":{"externalId":"e","users":["OMAR"]}}`,
		`{"op":"remove","path":"users"}`,
		`{"op":"add","value":{"externalId":"e","membersToRemove":["ZED"]}}`,
		`{"op":"remove","path":"members","value":[],"members":["ZED"]}`,
		`{"op":"replace","members":["OMAR"]}`,
		`{"op":"remove","path":"participants[value eq \"ZED\"]"}`,
		`{"op":"remove","path":"participants","value":[{"value":"ZED"}]}`,
		`{"op":"remove","path":"members","value":[{"display":"zed"}]}`,
	} {
		cases = append(cases, memberCase{doubtful, 400, allThree}, memberCase{removeInes + "," + doubtful, 400, allThree})
	}
	const description = `{"op":"replace","path":"description","value":"x"},`
	onBothStores(t, func(t *testing.T, c caller) {
		checkMemberCases(t, c, append(cases, []memberCase{
			// To pass over the second operation would empty the group.
			{`{"op":"remove","path":"members"},{"op":"add","path":"participants","value":["OMAR"]}`, 400, allThree},
			{`{"op":"remove","path":"members"},{"op":"add","path":"urn:example:1.0:Group:members","value":["OMAR"]}`, 400, allThree},

			{description + `{"op":"remove","path":"members"}`, 204, ""},
			{description + `{"op":"replace","path":"members","value":["OMAR"]}`, 204, "OMAR"},
			{description + `{"op":"replace","path":"members","value":["OMAR","INES","ZED"]}`, 400, allThree},
			{removeInes + `,{"op":"remove","path":"owners[value eq \"INES\"]"}`, 204, "OMAR ZED"},
			{`{"op":"replace","value":{"members":["OMAR"],"urn:example:1.0:Group":{"members":["omar"]}}}`, 204, "OMAR"},
			{`{"op":"replace","value":{"externalId":"e","tags":["a"],"urn:example:1.0:Group":{"members":3}}}`, 204, allThree},
		}...))
	})
}

func TestAFaultyValueDoesNotHoldUpARemovalByPUT(t *testing.T) {
	onBothStores(t, func(_ *testing.T, c caller) {
		omar, ines := c.user("omar"), c.user("ines")
		path := "/Groups/" + c.group("Ops")
		for _, fault := range []string{`"externalId":{"a":1}`, `"externalId":"a","EXTERNALID":"b"`, `"externalId":"e1","META":7`} {
			put := func(more string) response { return c.do("PUT", path, `{"displayName":"Ops",`+more+`}`) }
			put(`"externalId":"e1","members":` + values(omar, ines)).is(200)
			put(fault + `,"members":` + values(omar, ines)).is(400)
			put(fault).is(400)
			put(fault+`,"members":`+values(omar)).is(200).lists("members/*/value", omar).says("externalId", "e1")
			c.do("POST", "/Groups", `{"displayName":"New",`+fault+`}`).is(400)
		}
		c.do("PUT", path, `{"displayName":{},"members":[]}`).refused(400, "invalidValue")
	})
}

func TestAFaultyOperationIsPassedOverInABulkAndLogged(t *testing.T) {
	t.Parallel()
	c := onSQLite(t)
	omar, ines := c.user("omar"), c.user("ines")
	path := "/Groups/" + c.group("Ops", omar, ines)
	core, logs := observer.New(zap.InfoLevel)
	c.reload(func(o *scimserver.Options) { o.Logger = zap.New(core) })
	patch := func(operations string) string {
		return `{"method":"PATCH","path":"` + path + `","data":[` + operations + `]}`
	}
	c.bulk("",
		patch(`{"op":"add","path":"refused","value":"x"}`),
		patch(`{"op":"add","path":"description","value":"x"},{"op":"add","path":"displayName","value":{}},`+strings.Replace(removeInes, "INES", ines, 1)),
	).statuses("400", "200").hasHeader("Scimbridge-Sync", "done")
	c.get(path).lists("members/*/value", omar)
	c.http.Close() // it waits for the handlers, which log last
	equal(t, logs.All()[0].ContextMap()["ignored"], any([]any{"description", "a faulty value of displayName"}))
}

// userWithRoles creates a user whose other attributes isUntouched checks.
func (c caller) userWithRoles(name string) (path string) {
	return "/Users/" + c.create("/Users", `{"userName":"`+name+`","title":"Boss","emails":[{"value":"a@x"}],"roles":["a","b"]}`)
}

func (r response) isUntouched(name string) {
	r.t.Helper()
	r.says("userName", name).says("title", "Boss").lists("emails/*/value", "a@x")
}

func TestAFaultyOperationDoesNotHoldUpAUsersLoss(t *testing.T) {
	t.Parallel()
	c := onSQLite(t)
	const removeA = `{"op":"remove","path":"roles","value":["a"]}`
	// The value says whether the operation may mean to take access away. Only a deactivation makes up for that.
	for fault, doubtful := range map[string]bool{
		`{"op":"replace","path":"title","value":{"a":1}}`:                                              false,
		`{"op":"remove","path":"name","value":{"givenName":"x"}}`:                                      false,
		`{"op":"replace","path":"emails","value":[{"value":"b@x"},{"value":{}}]}`:                      false,
		`{"op":"remove","path":"emails"},{"op":"add","path":"emails","value":[7]}`:                     false,
		`{"op":"replace","path":"userName","value":""}`:                                                false,
		`{"op":"add","path":"roles","value":[{"value":{}}]}`:                                           false,
		`{"op":"add","path":"nickName","value":"x"},{"op":"remove","path":"ENT:roles"}`:                true,
		`{"op":"add","path":"nickName","value":"x"},{"op":"remove","path":"appRoles[value eq \"b\"]"}`: true,
		`{"op":"replace","value":{"nickName":"x","User":{"roles":[]}}}`:                                true,
		`{"op":"remove","path":"role","value":["b"]}`:                                                  true,
		`{"op":"remove","path":"roles","value":null}`:                                                  true,
		`{"op":"replace","path":"entitlements","value":[{"value":{}}]}`:                                true,
		`{"op":"replace","value":{"nickName":"x","ENT":{"active":false}}}`:                             true,
		`{"op":"replace","value":{"nickName":"x","meta":{"attributes":["entitlements"]}}}`:             true,
	} {
		t.Run(fault, func(t *testing.T) {
			c := c.in(t)
			name := strings.NewReplacer(`"`, "", `\`, "", "ENT", "").Replace(fault)
			path := c.userWithRoles(name)
			c.patch(path, fault).is(400)
			if answer := c.patch(path, removeA+","+fault); doubtful {
				answer.is(400)
			} else {
				answer.is(200).lists("roles/*/value", "b").isUntouched(name)
				c.patch(path, removeA+","+fault).is(200).hasHeader("Scimbridge-Sync", "done")
			}
			c.patch(path, fault+","+deactivate).is(200).has("active", `false`).isUntouched(name)
			c.patch(path, fault+","+deactivate).is(200)
			c.patch(path, fault).is(400)
		})
	}
}

func TestPassingOverAUsersFaultNeverWidensOrHidesALoss(t *testing.T) {
	t.Parallel()
	c := onSQLite(t)
	for i, row := range []struct {
		write  string // the rest of a PUT's body, or the operations of a PATCH
		status int
		left   string
	}{
		{`"title":[1,2],"emails":7,"roles":["a"]`, 200, "a"},
		{`"title":[1,2],"roles":["a","b"]`, 400, "a b"},
		{`"title":{},"emails":7,"roles":["a",{"value":{}}]`, 200, "a"},
		{`"roles":["a",{"value":"b","primary":"x"}]`, 400, "a b"},
		{`"roles":[{"value":{}}]`, 400, "a b"},
		{`"title":"Boss","emails":["a@x"],"roles":[{"value":"b","primary":"maybe"}]`, 200, "b"},
		{`"roles":[{"id":"7"}]`, 400, "a b"},
		{`"title":"Boss","emails":["a@x"],"roles":[{"name":"b"}]`, 200, "b"},
		{`"role":["a"]`, 400, "a b"},
		{`{"op":"remove","path":"roles"},{"op":"add","path":"roles","value":[{"value":{"a":1}}]}`, 400, "a b"},
		{`{"op":"remove","path":"roles"},{"op":"add","path":"roles","value":[{"id":"7"}]}`, 400, "a b"},
		{`{"op":"remove","path":"roles"},{"op":"add","path":"ENT:roles","value":["a"]}`, 400, "a b"},
		{`{"op":"replace","path":"roles","value":[]},{"op":"add","path":"appRoles","value":["a"]}`, 400, "a b"},
		{`{"op":"remove","path":"roles"},{"op":"add","path":"tags","value":["x"]}`, 200, ""},
		{`{"op":"remove","path":"roles"},{"op":"add","path":"roles","value":[{"primary":true,"type":"x"}]}`, 200, ""},
		{`{"op":"add","path":"nickName","value":"x"},{"op":"replace","path":"ENT:roles","value":["b"]}`, 400, "a b"},
		{`{"op":"add","path":"nickName","value":"x"},{"op":"replace","path":"ENT:roles","value":["a","b","c"]}`, 200, "a b"},
		{`{"op":"add","path":"nickName","value":"x"},{"op":"replace","path":"ENT:entitlements","value":["c"]}`, 200, "a b"},
		{`{"op":"add","path":"nickName","value":"x"},{"op":"add","path":"ENT:roles","value":[{"value":"a","operation":"delete"}]}`, 400, "a b"},
		{`{"op":"replace","value":{"nickName":"x","user":{"roles":[{"value":"b"}]}}}`, 400, "a b"},
		{`{"op":"replace","value":{"roles":["b"],"ENT":{"roles":["b"]}}}`, 200, "b"},
		{`{"op":"replace","value":{"nickName":"x","appRoles":[],"ENT":{"entitlements":[]}}}`, 200, "a b"},
		{`{"op":"add","path":"nickName","value":"x"},{"op":"remove","path":"appRoles"},{"op":"remove","path":"ENT:roles[value eq \"c\"]"}`, 200, "a b"},
		{`{"op":"remove","path":"urn:example:1.0:User:jobRoles"}`, 200, "a b"},
		{`{"op":"add","value":{"userRoles":"z"}}`, 200, "a b"},
		{`{"op":"replace","path":"roles","value":[]},{"op":"add","path":"urn:example:1.0:User:jobRoles","value":["z"]}`, 200, ""},
		{`{"op":"remove","path":"roles"},{"op":"add","path":"roles[primary eq true].value","value":"c"},{"op":"add","path":"appRoles","value":["z"]}`, 200, "c"},
		{`{"op":"add","path":"nickName","value":"x"},{"op":"remove","path":"ENT:roles[primary eq \"True\"].value"}`, 400, "a b"},
		{`{"op":"replace","value":{"appRoles":["b"]}}`, 400, "a b"},
		{`{"op":"replace","value":{"enabled":false}}`, 400, "a b"},
		{`{"op":"replace","value":{"enabled":true}}`, 200, "a b"},
		{`"roles":["a","b"],"ENT":{"active":false}`, 400, "a b"},
		{`{"op":"remove","path":"roles"},{"op":"add","path":"roles","value":[{"value":"b","primary":"x"}]}`, 200, "b"},
		{`{"op":"replace","path":"urn:example:1.0:User:active","value":false}`, 400, "a b"},
		{`{"op":"remove","path":"urn:example:1.0:User:roles","value":["a"]}`, 400, "a b"},
		{`{"op":"add","path":"nickName","value":"x"},{"op":"remove","path":"urn:example:1.0:User:roles"}`, 200, "a b"},
		{`{"op":"remove","path":"roles","value":["a"]},{"op":"replace","path":"active","value":"no"}`, 400, "a b"},
	} {
		t.Run(row.write, func(t *testing.T) {
			c := c.in(t)
			name := fmt.Sprint("u", i)
			path := c.userWithRoles(name)
			if row.write[0] == '"' {
				c.do("PUT", path, `{"userName":"`+name+`",`+row.write+`}`).is(row.status)
			} else {
				c.patch(path, row.write).is(row.status)
			}
			c.get(path).lists("roles/*/value", strings.Fields(row.left)...).isUntouched(name)
		})
	}
}

func TestATakenNameDoesNotHoldUpADeactivation(t *testing.T) {
	onBothStores(t, func(_ *testing.T, c caller) {
		c.user("taken")
		const rename = `{"op":"replace","path":"userName","value":"taken"}`
		path := "/Users/" + c.user("ines")
		c.patch(path, rename).refused(409, "uniqueness")
		c.patch(path, rename+","+deactivate).is(200).says("userName", "ines").has("active", `false`).hasHeader("Scimbridge-Sync", "done")
		c.patch(path, rename).refused(409, "uniqueness")
		c.do("PUT", "/Users/"+c.user("omar"), `{"userName":"taken","active":false}`).is(200).says("userName", "omar").has("active", `false`)
	})
}

func TestAFaultDoesNotHoldUpTheEndOfAnAssignment(t *testing.T) {
	t.Parallel()
	c := onSQLite(t)
	c.advance(time.Hour)
	user := c.user("a")
	c.create(assignments, assignment(user, "acme/other", `,"externalId":"spent"`))
	const late, soon, past = `"2031-01-01T00:00:00Z"`, `"2030-06-01T00:00:00Z"`, `"2030-01-01T00:00:00Z"`
	n := 0
	create := func(t *testing.T) (path, project string) {
		n++
		project = fmt.Sprint("acme/", n)
		return assignments + "/" + c.in(t).create(assignments, assignment(user, project, `,"grant":{"source":"HR"},"validity":{"validTo":`+late+`}`)), project
	}
	endAt := func(when string) string { return `,{"op":"replace","path":"validity.validTo","value":` + when + `}` }
	for fault, passedOver := range map[string]bool{
		`{"op":"add","path":"description","value":"x"}`:                       true,
		`{"op":"add","value":{"urn:example:1.0":{"ticket":7}}}`:               true,
		`{"op":"add","path":"grant.ticket","value":7}`:                        true,
		`{"op":"add","path":"grant.reason","value":{}}`:                       true,
		`{"op":"replace","path":"grant.source","value":"IT"}`:                 false,
		`{"op":"add","path":"grant.approver.display","value":"Boss"}`:         false,
		`{"op":"add","path":"role.display","value":"Developer"}`:              false,
		`{"op":"replace","path":"meta.version","value":"1"}`:                  false,
		`{"op":"replace","path":"status","value":"expired"}`:                  false,
		`{"op":"add","path":"externalId","value":"spent"}`:                    true,
		`{"op":"replace","path":"status","value":"revoked"}`:                  false,
		`{"op":"replace","value":{"status":"revoked"}}`:                       false,
		`{"op":"replace","path":"active","value":false}`:                      false,
		`{"op":"replace","path":"validity.validFrm","value":` + soon + `}`:    false,
		`{"op":"replace","path":"validity.validFrom","value":"2030-02-01"}`:   false,
		`{"op":"replace","path":"role.value","value":"guest"}`:                false,
		`{"op":"replace","path":"subject.value","value":"other"}`:             false,
		`{"op":"replace","path":"priority","value":"high"}`:                   false,
		`{"op":"add","value":{"urn:example:1.0":{"validTo":` + past + `}}}`:   false,
		`{"op":"add","value":{"description":"x","expiresAt":` + past + `}}`:   false,
		`{"op":"add","value":{"description":"x","role":{"value":"a guest"}}}`: false,
	} {
		t.Run(fault, func(t *testing.T) {
			c := c.in(t)
			path, _ := create(t)
			refused := []string{fault, fault + endAt(`"2032-01-01T00:00:00Z"`), fault + endAt(soon) + `,{"op":"add","path":"priority","value":1}`}
			if !passedOver {
				refused = append(refused, fault+endAt(soon))
			}
			for _, operations := range refused {
				if answer := c.patch(path, operations); answer.status != 409 {
					answer.is(400)
				}
			}
			c.get(path).has("validity/validTo", late)
			if passedOver {
				c.patch(path, fault+endAt(soon)).is(200).has("validity/validTo", soon)
				c.patch(path, fault+endAt(past)).is(200).says("status", "expired").hasHeader("Scimbridge-Sync", "done").
					has("grant", `{"source":"HR"}`).has("role", `{"value":"developer"}`).has("externalId", `null`)
			}
		})
	}
	path, project := create(t)
	put := func(more string) response { return c.do("PUT", path, assignment(user, project, more)) }
	const faults = `,"description":"x"`
	put(faults).is(400)
	put(faults + `,"validity":{"validTo":` + late + `}`).is(400)
	put(`,"grant":{"source":"IT"},"validity":{"validTo":`+soon+`}`).refused(400, "mutability")
	put(faults+`,"validity":{"validTo":`+soon+`}`).is(200).has("validity/validTo", soon).says("grant/source", "HR")
	put(faults+`,"validity":{"validFrom":"2030-02-01T00:00:00Z","validTo":`+soon+`}`).is(200).says("status", "pending")
}
