package scimserver_test

import "testing"

func TestAnUnknownIDIsJudgedByTheNamesBesideIt(t *testing.T) {
	const unknown = `{"value":"0199a0a0-0000-7000-8000-000000000000",`
	remove := func(value string) string { return `{"op":"remove","path":"members","value":[` + value + `]}` }
	onBothStores(t, func(t *testing.T, c caller) {
		checkMemberCases(t, c, []memberCase{
			{remove(unknown + `"display":"Inés Díaz"}`), 400, allThree},
			{remove(unknown + `"$ref":"https://old.example.com/Users/INES"}`), 400, allThree},
			{remove(`"ZED",` + unknown + `"display":"ines@example.com"}`), 400, allThree},
			{remove(`"ZED"`) + "," + remove(unknown+`"display":"ines@example.com"}`), 400, allThree},
			{`{"op":"add","path":"members","value":[` + unknown + `"display":"zed","operation":"delete"}]}`, 400, allThree},
			{`{"op":"remove","path":"members[type eq \"User\"]","value":[` + unknown + `"display":"zed"}]}`, 400, allThree},
			{`{"op":"remove","path":"members[value eq \"ZED\" or display eq \"ines@example.com\"]"}`, 400, allThree},
			{`{"op":"remove","path":"members[value eq \"INES\" and display eq \"Old Name\"]"}`, 400, allThree},
			{remove(unknown + `"display":"pat"}`), 204, allThree},

			// A known id says who is meant.
			{remove(`{"value":"PAT","display":"zed"}`), 204, allThree},
			{remove(`{"value":"INES","display":"zed"}`), 204, "OMAR ZED"},
			{`{"op":"remove","path":"members[value eq \"PAT\" and display eq \"zed\"]"}`, 204, allThree},
			{`[{"value":"OMAR","display":"zed"}]`, 200, "OMAR"},

			// Nobody is missed who goes anyway.
			{remove(`"ZED",` + unknown + `"display":"zed"}`), 204, "OMAR INES"},
			{remove(`"zed"`) + `,{"op":"replace","path":"members","value":["OMAR"]}`, 204, "OMAR"},
			{remove(`"zed"`) + `,{"op":"remove","path":"members[display sw \"z\"]"}`, 204, "OMAR INES"},

			// In a new list, such an element keeps the member whom it names.
			{`["OMAR",` + unknown + `"display":"Inés Díaz"}]`, 200, "OMAR INES"},
		})
	})
}

func TestARemovalCanBeRepeatedBesideANamesake(t *testing.T) {
	onBothStores(t, func(_ *testing.T, c caller) {
		alex := func(name string) string { return c.create("/Users", `{"userName":"`+name+`","displayName":"Alex"}`) }
		stays, leaves := alex("stays"), alex("leaves")
		path := "/Groups/" + c.group("Ops", stays, leaves)
		remove := func(id string) response {
			return c.patch(path, `{"op":"remove","path":"members","value":[{"value":"`+id+`","display":"Alex"}]}`)
		}
		remove("unknown").refused(400, "invalidValue").mentions("by id")
		remove(leaves).is(204)
		remove(leaves).is(204).hasHeader("Scimbridge-Sync", "done")
		c.do("DELETE", "/Users/"+leaves, "").is(204)
		remove(leaves).is(204)
		c.get(path).lists("members/*/value", stays)
	})
}
