package state

import (
	"cmp"
	"encoding/json"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// This file judges the member edits of one write, before anything is written. It keeps three rules:
//
//   - An element that cannot be a member does not hold up a removal. Okta does not retry a 400.
//   - To pass over an element never removes someone whom it may have meant.
//   - A removal that means a member, but would miss them, is refused.

// memberPlan is what has been found out about the edits of a write.
type memberPlan struct {
	// joining has those who can be members, by the id that the edits give.
	joining map[string]subject
	// staying are members whom no replacement removes, although it does not list them.
	staying []string
	// passedOver describes the elements that are left out.
	passedOver []string
}

// PassedOver returns the members that writes to groups have left out since the last call.
func (tx *Tx) PassedOver() []string {
	members := tx.passedOver
	tx.passedOver = nil
	return members
}

// strays are the elements of a write that cannot be members.
type strays struct {
	// refusal is the answer to the first of them.
	refusal error
	// texts are their values, and what those without a value have instead.
	texts []string
	// replacesAll is set if they are all that the write puts in the place of the members that it removes.
	replacesAll bool
}

func (tx *Tx) planMembers(g *group, edits []scim.MemberEdit, v View) (memberPlan, error) {
	plan := memberPlan{joining: map[string]subject{}}
	stray := tx.findJoining(g, edits, v, &plan)
	if slices.ContainsFunc(edits, func(e scim.MemberEdit) bool { return e.Op == scim.ReplaceMembers }) {
		plan.staying = slices.Concat(tx.hiddenMembers(g, v), tx.membersMeant(g, stray.texts, v))
	}
	if stray.refusal != nil && (stray.replacesAll || !tx.removesSomeone(g, edits, plan, v)) {
		return plan, stray.refusal
	}
	for _, e := range edits {
		if err := tx.checkRemoval(g, e, v); err != nil {
			return plan, err
		}
	}
	return plan, nil
}

// findJoining sorts those whom the edits list into the plan and the strays. A deleted
// user, whom a provider may still list, is no stray: it is always passed over.
func (tx *Tx) findJoining(g *group, edits []scim.MemberEdit, v View, plan *memberPlan) (stray strays) {
	// These describe the edits since the last one that replaces members.
	var replacing, anyKnown, anyStray bool
	for _, e := range edits {
		if e.Op == scim.ReplaceMembers || e.MustMatch {
			replacing = true
			anyKnown = false
			anyStray = false
		}
		if e.Op == scim.RemoveMembers {
			continue
		}
		users := usersByID(tx.conn, e.IDs)
		for _, id := range e.IDs {
			var err error
			s, isUser := users[id]
			if !isUser || !v.sees(s.creator) {
				s, err = tx.checkMember(g.id, id, v)
			}
			if err == nil {
				plan.joining[id], anyKnown = s, true
				continue
			}
			plan.passedOver = append(plan.passedOver, id)
			if tx.hasDeparted(id) {
				anyKnown = true
				continue
			}
			stray.refusal, anyStray = cmp.Or(stray.refusal, err), true
			stray.texts = append(stray.texts, id)
		}
		for _, labels := range e.Unreadable {
			plan.passedOver = append(plan.passedOver, strings.Join(append([]string{"without a value"}, labels...), " "))
			stray.refusal, anyStray = cmp.Or(stray.refusal, errNoMemberID), true
			stray.texts = append(stray.texts, labels...)
		}
	}
	stray.replacesAll = replacing && anyStray && !anyKnown
	return stray
}

var errNoMemberID = invalidValue("each member needs the id of a user or group as its value")

func (tx *Tx) hasDeparted(id string) bool {
	return tx.conn.Exists("SELECT 1 FROM departed WHERE id = ?", scim.Fold(id))
}

// removesSomeone reports whether the edits take access from someone whom they do not add again.
// A removal by id counts also for someone who is not a member, since it still reaches the targets.
func (tx *Tx) removesSomeone(g *group, edits []scim.MemberEdit, plan memberPlan, v View) bool {
	var added db.List // by the edits from this one on
	for _, e := range slices.Backward(edits) {
		if e.Op != scim.RemoveMembers {
			added = append(added, e.IDs...)
		}
		if e.Op == scim.ReplaceMembers {
			kept := slices.Concat(added, plan.staying)
			return tx.conn.Number("SELECT count(*) FROM memberships WHERE member_id IN @ AND roster = ?", kept, g.roster) < g.count
		}
		if e.Op == scim.AddMembers {
			continue
		}
		for _, id := range slices.Concat(e.IDs, tx.membersWhere(g, e.Where, v)) {
			if s, found := subjectByID(tx.conn, id); found && v.sees(s.creator) && !slices.Contains(added, id) {
				return true
			}
		}
	}
	return false
}

// checkRemoval refuses a removal that cannot do what it says. Since nothing may be
// written yet, it goes by the members that the request found.
func (tx *Tx) checkRemoval(g *group, e scim.MemberEdit, v View) error {
	if e.Op != scim.RemoveMembers {
		return nil
	}
	matched := false
	var unknown []string
	for _, id := range e.IDs {
		isMember := tx.conn.Exists("SELECT 1 FROM memberships WHERE member_id = ? AND roster = ?", id, g.roster)
		matched = matched || isMember
		if isMember && v.Creator == "" {
			continue
		}
		switch s, found := subjectByID(tx.conn, id); {
		case !found:
			unknown = append(unknown, id)
		case isMember && !v.sees(s.creator):
			return scim.Errorf(http.StatusForbidden, "", "member %q was created by another client, so this one cannot remove it", id)
		}
	}
	if named := equalKeys(e.Where); e.Where != nil && (e.MustMatch || named != nil) {
		if matched = len(tx.membersWhere(g, e.Where, v)) > 0; !matched {
			unknown = named
		}
	}
	if e.MustMatch && !matched {
		return scim.Errorf(http.StatusBadRequest, scim.NoTarget, "none of members matches the filter")
	}
	if len(tx.membersMeant(g, append(unknown, slices.Concat(e.Unreadable...)...), v)) > 0 {
		return invalidValue("the removal names a member in another way than by id, and so would miss them; send the id that the server gave")
	}
	return nil
}

// equalKeys returns the names that a filter asks for, as in `display eq "a" or $ref eq "b"`.
func equalKeys(f scim.Filter) (keys []string) {
	switch f := f.(type) {
	case scim.Some:
		return equalKeys(f.Where)
	case scim.Or:
		for _, part := range f {
			keys = append(keys, equalKeys(part)...)
		}
	case scim.And:
		for _, part := range f {
			keys = append(keys, equalKeys(part)...)
		}
	case scim.Compare:
		if f.Op == scim.Equal && f.Path.Leaf().Name != "type" {
			return []string{f.Key}
		}
	}
	return keys
}

var uuidPattern = regexp.MustCompile(`([0-9a-f]{8})-?([0-9a-f]{4})-?([0-9a-f]{4})-?([0-9a-f]{4})-?([0-9a-f]{12})`)

// membersMeant returns the members of g for whom texts may stand that are not their ids: a
// name, an externalId, an e-mail address, or an id with something around it, as in a URL.
func (tx *Tx) membersMeant(g *group, texts []string, v View) []string {
	if len(texts) == 0 {
		return nil
	}
	var keys, candidates db.List
	onlyUUIDs := true
	for _, text := range texts {
		key := scim.Fold(strings.TrimSpace(text))
		keys = append(keys, key, strings.ToUpper(key), narrowKey(key))
		for _, parts := range uuidPattern.FindAllStringSubmatch(key, -1) {
			candidates = append(candidates, strings.Join(parts[1:], "-"))
		}
		onlyUUIDs = onlyUUIDs && uuidPattern.FindString(key) == key
	}
	for _, table := range []string{"users", "user_groups"} {
		for _, column := range []string{"name_key", "external_id"} {
			candidates = append(candidates, tx.conn.Texts("SELECT id FROM "+table+" WHERE "+column+" IN @", keys)...)
		}
	}
	// No index serves this. It is spared for the usual case, the id of someone who has gone.
	if !onlyUUIDs {
		candidates = append(candidates, tx.conn.Texts(`SELECT u.id FROM memberships m CROSS JOIN users u
			WHERE m.roster = ? AND u.id = m.member_id AND (lower(u.external_id) IN @ OR u.keys ->> 'displayName' IN @)`, g.roster, keys, keys)...)
		candidates = append(candidates, tx.membersWithEmail(g, keys)...)
	}
	members := tx.conn.Texts("SELECT member_id FROM memberships WHERE member_id IN @ AND roster = ?", candidates, g.roster)
	return slices.DeleteFunc(members, func(id string) bool {
		s, _ := subjectByID(tx.conn, id)
		return !v.sees(s.creator)
	})
}

// membersWithEmail returns the members of g who have one of the addresses among keys.
func (tx *Tx) membersWithEmail(g *group, keys []string) (members []string) {
	addresses := map[string]bool{}
	for _, key := range keys {
		if strings.Contains(key, "@") {
			addresses[key] = true
		}
	}
	if len(addresses) == 0 {
		return nil
	}
	var id, stored string
	tx.conn.Each(db.Into(&id, &stored), func() {
		var emails []map[string]string
		tx.conn.Fail(json.Unmarshal([]byte(stored), &emails))
		for _, email := range emails {
			if addresses[email["emails.value"]] {
				members = append(members, id)
			}
		}
	}, "SELECT u.id, COALESCE(u.keys ->> 'emails', '[]') FROM memberships m CROSS JOIN users u WHERE m.roster = ? AND u.id = m.member_id", g.roster)
	return members
}
