//go:build unix

package plugin_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/sandbox"
)

// byLogin is a plugin whose keys are logins, and which changes members by key alone.
// In its settings, users has each account's login by its ID, and members has the
// ID that a listing gives for each login, if any.
func byLogin(users, members map[string]string) script {
	return script{
		"users": users, "members": members,
		"hello": `
users, members = p["settings"]["users"], p["settings"]["members"]
def match(test):
    return {"accounts": [{"id": id, "key": login} for id, login in users.items() if test(id, login)]}
result = {**HELLO, "keysChange": True, "readsAccounts": True}`,
		"readAccounts": `result = [{"problem": "hidden"} if "hidden" in users else match(lambda id, _: id == a["id"]) for a in p["accounts"]]`,
		"findAccounts": `result = [match(lambda _, login: login == who["userName"]) for who in p["people"]]`,
		"listMembers":  `result = {"members": [{"account": {"key": login, "id": id}} for login, id in members.items()]}`,
		"apply": `
for c in p["changes"]:
    if c["role"]:
        members[c["account"]["key"]] = ""
    else:
        members.pop(c["account"]["key"], None)
result = [{"outcome": "done"} for c in p["changes"]]`,
	}
}

func TestARemovalFollowsItsAccountAndSparesANamesake(t *testing.T) {
	t.Parallel()
	type table = map[string]string
	for _, tc := range []struct {
		name           string
		id             string // of the account that the bridge knows as alice
		users, members table
		want           connectors.Outcome
		left           []string
	}{
		{"unchanged", "1", table{"1": "alice"}, table{"alice": ""}, connectors.Done, nil},
		{"renamed", "1", table{"1": "alicia"}, table{"alicia": ""}, connectors.Done, nil},
		{"renamed, with a namesake", "1", table{"1": "alicia", "2": "alice"}, table{"alicia": "", "alice": ""}, connectors.Done, []string{"alice"}},
		{"renamed, and listed under both keys", "1", table{"1": "alicia"}, table{"alicia": "1", "alice": "1"}, connectors.Done, nil},
		{"deleted", "1", table{}, table{}, connectors.Done, nil},
		{"deleted, with a namesake", "1", table{"2": "alice"}, table{"alice": ""}, connectors.Done, []string{"alice"}},
		{"deleted, with a namesake whom only the listing shows", "1", table{}, table{"alice": "2"}, connectors.Done, []string{"alice"}},
		{"deleted, and its key may be anybody's", "1", table{}, table{"alice": ""}, connectors.Remains, []string{"alice"}},
		{"unreadable", "1", table{"hidden": ""}, table{"alice": ""}, connectors.Failed, []string{"alice"}},
		{"meant by its key alone", "", table{"1": "alicia"}, table{"alicia": "", "alice": ""}, connectors.Done, []string{"alicia"}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			c := start(t, scripted(t, byLogin(tc.users, tc.members)), nil)
			results, err := c.Apply(t.Context(), space, []connectors.Change{
				{Account: connectors.Account{ID: tc.id, Key: "alice", Name: "alice"}, From: "member"},
				{Account: connectors.Account{ID: "9", Key: "zoe", Name: "zoe"}, Role: "member"},
			})
			sandbox.Require(t, err)
			if results[0].Outcome != tc.want || results[1].After != "member" {
				t.Errorf("got %+v, want the removal %s and the grant done", results, tc.want)
			}
			var left []string
			sandbox.Require(t, c.ListMembers(t.Context(), space, func(page []connectors.Member) error {
				for _, m := range page {
					left = append(left, m.Account.Key)
				}
				return nil
			}))
			if want := append(tc.left, "zoe"); !slices.Equal(left, want) {
				t.Errorf("the members are %q, want %q", left, want)
			}
		})
	}
}

func TestAPluginThatCannotReadAccountsIsToldOfBothKeys(t *testing.T) {
	t.Parallel()
	plugin := byLogin(map[string]string{"1": "alicia"}, map[string]string{"alicia": "", "alice": "", "zoe": ""})
	plugin["hello"] = strings.Replace(plugin["hello"].(string), `, "readsAccounts": True`, "", 1)
	c := start(t, scripted(t, plugin), nil)
	results, err := c.Apply(t.Context(), space, []connectors.Change{{Account: connectors.Account{ID: "1", Key: "alice", Name: "alice"}, OtherKey: "alicia"}})
	sandbox.Require(t, err)
	sandbox.Require(t, c.ListMembers(t.Context(), space, func(page []connectors.Member) error {
		if results[0].Outcome != connectors.Done || len(page) != 1 {
			t.Errorf("the result is %+v, and the members are %+v", results[0], page)
		}
		return nil
	}))
}

func TestARemovalLooksAtEveryKeyThatTheAccountHasHad(t *testing.T) {
	t.Parallel()
	type table = map[string]string
	for name, tc := range map[string]struct {
		members table
		want    connectors.Outcome
		left    int
	}{
		"the middle key is its own":         {table{"alicia": "1"}, connectors.Done, 0},
		"the middle key is a namesake's":    {table{"alicia": "2"}, connectors.Done, 1},
		"the first key may be anybody's":    {table{"alice": "", "alicia": "1"}, connectors.Remains, 1},
		"the resource has all of the three": {table{"alice": "1", "alicia": "1", "ali": "1"}, connectors.Done, 0},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := start(t, scripted(t, byLogin(table{"1": "ali"}, tc.members)), nil)
			results, err := c.Apply(t.Context(), space, []connectors.Change{{Account: connectors.Account{ID: "1", Key: "alice", Name: "alice"}, OtherKey: "alicia"}})
			sandbox.Require(t, err)
			var left []connectors.Member
			sandbox.Require(t, c.ListMembers(t.Context(), space, func(page []connectors.Member) error {
				left = append(left, page...)
				return nil
			}))
			if results[0].Outcome != tc.want || len(left) != tc.left {
				t.Errorf("the result is %+v, and the members are %+v", results[0], left)
			}
		})
	}
}
