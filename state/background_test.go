package state_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state"
)

// large is more than one step of background work handles.
const large = 700

func (f fixture) largeGroup() (id string, members []string) {
	f.check(f.write(func(tx *state.Tx) error {
		for i := range large {
			r, _, err := tx.Create(scim.User, state.Edit{Resource: user(fmt.Sprint("user", i))}, view)
			if err != nil {
				return err
			}
			members = append(members, r["id"].(string))
		}
		return nil
	}))
	return f.create(scim.Group, group("everyone"), members...), members
}

// marked returns the users with a mark in the lane.
func (f fixture) marked(lane state.Lane) map[string]bool {
	users := map[string]bool{}
	l := f.Ledger("")
	f.check(l.Read(f.t.Context(), func() {
		for _, m := range l.Marks(lane, 0, 10*large) {
			users[m.UserID] = true
		}
	}))
	return users
}

func TestALargeGroupShrinksAtOnceAndIsAccountedForLater(t *testing.T) {
	onBoth(t, func(t *testing.T, f fixture) {
		id, members := f.largeGroup()
		// The rename's marks are still to be made when the roster is swapped.
		for _, edit := range []state.Edit{
			{Resource: group("renamed")},
			{Resource: group("renamed"), Members: []scim.MemberEdit{{Op: scim.ReplaceMembers, IDs: members[:3]}}},
		} {
			f.check(f.write(func(tx *state.Tx) error {
				_, err := tx.Update(scim.Group, id, view, func(scim.Resource) (state.Edit, error) { return edit, nil })
				return err
			}))
		}
		memberships := builtIn(scim.GroupMember)
		for filter, want := range map[string]int{"": 3, "id pr": 3, `group.value eq "` + id + `"`: 3, `member.value eq "` + members[9] + `"`: 0} {
			if got := f.total(memberships, filter); got != want {
				t.Errorf("%q matches %d, want %d", filter, got, want)
			}
		}
		if early := len(f.events("member.remove")); early > 0 {
			t.Errorf("%d members were removed within the request", early)
		}
		f.create(scim.GroupMember, scim.Resource{"group": map[string]any{"value": id}, "member": map[string]any{"value": members[9]}})

		f.catchUp()
		removals := f.events("member.remove")
		if len(removals) != large-3 || removals[0].Actor != "test" || len(f.marked(state.Mass)) != large || f.total(memberships, "id pr") != 4 {
			t.Errorf("%d removals were logged, %d users marked, and %d members stay", len(removals), len(f.marked(state.Mass)), f.total(memberships, "id pr"))
		}
	})
}

func TestALargeGroupCountsAsUnplannedBeforeItsMembersAreMarked(t *testing.T) {
	onBoth(t, func(t *testing.T, f fixture) {
		id, _ := f.largeGroup()
		f.check(f.Publish(t.Context(), "hash", "{}", []string{"code"}))
		unplanned := func() int64 {
			summaries, err := f.Summaries(t.Context())
			f.check(err)
			return summaries[0].Unplanned
		}
		before := unplanned()
		f.delete(scim.Group, id)
		if after := unplanned(); after <= before {
			t.Errorf("%d changes were unplanned before the deletion, and %d after it", before, after)
		}
	})
}

func TestAWindowThatPassedUnseenIsLoggedAndMarked(t *testing.T) {
	onBoth(t, func(t *testing.T, f fixture) {
		alice := f.create(scim.User, user("alice"))
		r := assignment(alice, "acme/web")
		r["validity"] = map[string]any{"validFrom": f.Now().Add(time.Hour).Format(time.RFC3339), "validTo": f.Now().Add(2 * time.Hour).Format(time.RFC3339)}
		f.create(scim.RoleAssignment, r)
		f.ahead.Add(int64(3 * time.Hour))
		f.catchUp()
		events := f.events("assignment.status")
		if len(events) != 1 || events[0].Before != `{"status":"pending"}` || events[0].After != `{"status":"expired"}` || !f.marked(state.Urgent)[alice] {
			t.Errorf("events %+v, marks %v", events, f.marked(state.Urgent))
		}
	})
}

func TestRetentionPurgesAnAssignmentButNotItsExternalID(t *testing.T) {
	onBoth(t, func(t *testing.T, f fixture) {
		alice, assignments := f.create(scim.User, user("alice")), builtIn(scim.RoleAssignment)
		request := func() scim.Resource {
			r := assignment(alice, "acme/web")
			r["externalId"] = "ticket-1"
			return r
		}
		f.delete(scim.RoleAssignment, f.create(scim.RoleAssignment, request()))
		f.create(scim.RoleAssignment, assignment(alice, "acme/api"))
		f.ahead.Add(int64(48 * time.Hour))
		for _, step := range []struct {
			retention time.Duration
			want      int
		}{{0, 2}, {72 * time.Hour, 2}, {24 * time.Hour, 1}} {
			_, err := f.Tidy(t.Context(), step.retention)
			if f.check(err); f.total(assignments, "") != step.want || f.total(assignments, "id pr") != step.want {
				t.Errorf("a retention of %v leaves %d, want %d", step.retention, f.total(assignments, "id pr"), step.want)
			}
		}
		if _, err := f.tryCreate(scim.RoleAssignment, request()); status(err) != http.StatusConflict || len(f.events("assignment.purge")) != 1 {
			t.Errorf("the replay got %v", err)
		}
	})
}

func TestMarksAreKeptUntilEveryTargetHasReadThem(t *testing.T) {
	onBoth(t, func(t *testing.T, f fixture) {
		names := []string{"code", "directory"}
		f.check(f.Publish(t.Context(), "hash", "{}", names))
		f.delete(scim.User, f.create(scim.User, user("alice")))
		for i, name := range names {
			target, err := f.ReadTarget(t.Context(), name)
			f.check(err)
			f.check(f.Step(t.Context(), &target, func(s state.Step) { s.SetCursor(state.Urgent, 1000) }))
			_, err = f.Tidy(t.Context(), 0)
			if f.check(err); len(f.marked(state.Urgent)) != 1-i {
				t.Errorf("after %s has read it, %d marks are left", name, len(f.marked(state.Urgent)))
			}
		}
	})
}

func TestAChangedExtensionIsIndexedAgain(t *testing.T) {
	const urn = "urn:example:badge"
	onBoth(t, func(t *testing.T, f fixture) {
		use := func(caseExact bool) *scim.ResourceType {
			registry, err := scim.NewRegistry(map[scim.Kind][]*scim.Schema{scim.User: {{
				ID: urn, Name: "Badge", Attributes: []*scim.Attribute{{Name: "code", Type: scim.String, CaseExact: caseExact}},
			}}})
			f.check(err)
			f.check(f.UseSchemas(t.Context(), registry))
			return registry.Type(scim.User)
		}
		users := use(true)
		f.create(scim.User, scim.Resource{"userName": "alice", urn: map[string]any{"code": "AbC"}})
		exact := f.total(users, urn+`:code eq "abc"`)
		if folded := f.total(use(false), urn+`:code eq "abc"`); exact != 0 || folded != 1 {
			t.Errorf("%d match when case counts, and %d when it does not", exact, folded)
		}
	})
}
