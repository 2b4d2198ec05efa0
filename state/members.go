package state

import (
	"slices"
	"strconv"

	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// membership is one row behind both /GroupMembers and Group.members.
type membership struct {
	id, memberID string
	isGroup      bool
}

func selectMemberships(c *db.Conn, rest string, args ...any) (all []membership) {
	var m membership
	c.Each(db.Into(&m.id, &m.memberID, &m.isGroup), func() { all = append(all, m) }, "SELECT id, member_id, is_group FROM memberships WHERE "+rest, args...)
	return all
}

func readRoster(c *db.Conn, roster int64, after string, n int) []membership {
	// With "roster = ?", PostgreSQL might walk every group's members in order of id.
	return selectMemberships(c, "(roster, id) > (?, ?) AND roster <= ? ORDER BY roster, id"+limit(n), roster, after, roster)
}

func (tx *Tx) recordMembership(verb, groupID, groupName string, m membership) {
	e := Event{Action: "member." + verb, Resource: groupID, Person: m.memberID}
	doc := `{"id":"` + m.id + `","group":` + encodeJSON(tx.conn, groupName) + `}`
	if verb == "add" {
		e.After = doc
	} else {
		e.Before = doc
	}
	tx.record(e)
}

func (tx *Tx) checkMember(groupID, memberID string, v View) (subject, error) {
	s, found := subjectByID(tx.conn, scim.Fold(memberID))
	if !found || !v.sees(s.creator) {
		return s, invalidValue("member %q is not the id of a User or a Group", memberID)
	}
	if s.isGroup && (s.id == groupID || slices.ContainsFunc(readAncestry(tx.conn, []string{groupID})[groupID], func(m mapping.Membership) bool { return m.GroupID == s.id })) {
		return s, invalidValue("group %q cannot be a member here: it would contain itself", s.id)
	}
	return s, nil
}

func (tx *Tx) createMembership(r scim.Resource, v View) (scim.Resource, error) {
	if err := checkLengths(r); err != nil {
		return nil, err
	}
	g := tx.group(scim.Fold(text(r, "group", "value")))
	if g == nil || !v.sees(g.creator) {
		return nil, invalidValue("group.value %q is not the id of a Group", text(r, "group", "value"))
	}
	s, err := tx.checkMember(g.id, text(r, "member", "value"), v)
	if err != nil {
		return nil, err
	}
	externalID := text(r, "externalId")
	id, added := tx.addMember(g, s, externalID)
	if !added {
		return nil, notUnique("%q is already a member of group %q", s.id, g.id)
	}
	return tx.reader(v).render(scim.GroupMember, row{
		id: id, version: strconv.FormatInt(1+g.renames+s.renames, 10), created: tx.now, modified: tx.now, doc: externalID,
		subject: s.id, isGroup: s.isGroup, display: s.display, groupID: g.id, groupName: g.name,
	}), nil
}

func (tx *Tx) addMember(g *group, s subject, externalID string) (id string, added bool) {
	id = newID()
	if tx.conn.Changed(`INSERT INTO memberships (roster, id, member_id, is_group, external_id, created)
		VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`, g.roster, id, s.id, s.isGroup, db.Nullable(externalID), tx.now) == 0 {
		return "", false
	}
	tx.noteJoined(g, s, id)
	return id, true
}

// addMembers is addMember for those of the ids that are in joining, in a few statements for all.
func (tx *Tx) addMembers(g *group, ids []string, joining map[string]subject) {
	isMember := map[string]bool{}
	if g.count > 0 {
		var candidates db.List
		for _, id := range ids {
			candidates = append(candidates, joining[id].id)
		}
		for _, id := range tx.conn.Texts("SELECT member_id FROM memberships WHERE member_id IN @ AND roster = ?", candidates, g.roster) {
			isMember[id] = true
		}
	}
	for _, given := range ids {
		s, joins := joining[given]
		if !joins || isMember[s.id] {
			continue
		}
		isMember[s.id] = true
		id := newID()
		tx.conn.Append("memberships", "roster, id, member_id, is_group, created", g.roster, id, s.id, s.isGroup, tx.now)
		tx.noteJoined(g, s, id)
	}
}

func (tx *Tx) noteJoined(g *group, s subject, membershipID string) {
	tx.countMembers(g, 1, s.isGroup)
	tx.recordMembership("add", g.id, g.name, membership{membershipID, s.id, s.isGroup})
	tx.markSubject(s.id, s.isGroup, tx.joining(g, s))
}

func (tx *Tx) countMembers(g *group, change int64, nesting bool) {
	g.count += change
	g.changes++
	tx.head.memberships += change
	if nesting {
		tx.head.shape++
		tx.forgetPriorities()
	}
}

func (tx *Tx) editMembers(g *group, edits []scim.MemberEdit, plan memberPlan, v View) {
	tx.passedOver = append(tx.passedOver, plan.passedOver...)
	for _, e := range edits {
		switch {
		case e.Op == scim.RemoveMembers && e.Where != nil:
			tx.removeMembers(g, tx.membersWhere(g, e.Where, v), v)
		case e.Op == scim.RemoveMembers:
			tx.removeMembers(g, e.IDs, v)
		default:
			if e.Op == scim.ReplaceMembers {
				tx.keepOnly(g, slices.Concat(e.IDs, plan.staying))
			}
			tx.addMembers(g, e.IDs, plan.joining)
		}
	}
}

func (tx *Tx) membersWhere(g *group, f scim.Filter, v View) []string {
	some, ok := f.(scim.Some)
	if !ok || some.Path.String() != "members" {
		return nil
	}
	b := tx.reader(v).builder(scim.Group)
	query, args := b.finish("SELECT m.member_id FROM memberships m WHERE m.roster = " + b.arg(g.roster) + " AND " + b.seesMember("m") + " AND " + b.condition(some.Where, ""))
	return tx.conn.Texts(query, args...)
}

// removeMembers also marks those who were not members, so that a repeated
// request waits for the targets as the first did.
func (tx *Tx) removeMembers(g *group, memberIDs []string, v View) {
	if g == nil {
		return
	}
	leaving := tx.leaving(g)
	markRemoved := tx.removalMarker(g, leaving)
	for _, id := range memberIDs {
		id = scim.Fold(id)
		if rows := selectMemberships(tx.conn, "member_id = ? AND roster = ?", id, g.roster); len(rows) > 0 {
			tx.removeMembership(g, rows[0])
			markRemoved(rows[0])
		} else if s, found := subjectByID(tx.conn, id); found && v.sees(s.creator) {
			tx.markSubject(id, s.isGroup, leaving())
		}
	}
}

func (tx *Tx) removeMembership(g *group, m membership) {
	tx.conn.Exec("DELETE FROM memberships WHERE id = ?", m.id)
	tx.countMembers(g, -1, m.isGroup)
	tx.recordMembership("remove", g.id, g.name, m)
}

// keepOnly removes every member that is not listed, in time that depends on the
// length of the list and not on the size of the group.
func (tx *Tx) keepOnly(g *group, memberIDs []string) {
	keep := make(db.List, len(memberIDs))
	for i, id := range memberIDs {
		keep[i] = scim.Fold(id)
	}
	leaving := tx.leaving(g)
	if g.count <= int64(len(keep)+chunk) {
		slices.Sort(keep)
		markRemoved := tx.removalMarker(g, leaving)
		for _, m := range selectMemberships(tx.conn, "roster = ? ORDER BY id", g.roster) {
			if _, kept := slices.BinarySearch(keep, m.memberID); !kept {
				tx.removeMembership(g, m)
				markRemoved(m)
			}
		}
		return
	}
	old := g.roster
	g.roster = tx.nextSerial()
	tx.conn.Exec("UPDATE user_groups SET roster = ? WHERE id = ?", g.roster, g.id)
	kept := int64(0)
	for _, id := range keep {
		kept += tx.conn.Changed("UPDATE memberships SET roster = ? WHERE member_id = ? AND roster = ?", g.roster, id, old)
	}
	tx.record(Event{Action: "group.empty", Resource: g.id, Before: encodeJSON(tx.conn, map[string]int64{"members": g.count}), After: encodeJSON(tx.conn, map[string]int64{"members": kept})})
	tx.countMembers(g, kept-g.count, true)
	if kept > 0 {
		tx.repeatFanOuts(old, g.roster)
	}
	tx.markNested(old, leaving())
	tx.fanOut(old, leaving(), &purge{Actor: tx.actor, GroupID: g.id, GroupName: g.name})
}

// leaveGroups takes a user or a group that is being deleted out of every group.
func (tx *Tx) leaveGroups(memberID string) {
	for _, groupID := range tx.conn.Texts("SELECT g.id FROM memberships m JOIN user_groups g ON g.roster = m.roster WHERE m.member_id = ?", memberID) {
		if g := tx.group(groupID); g != nil {
			for _, m := range selectMemberships(tx.conn, "member_id = ? AND roster = ?", memberID, g.roster) {
				tx.removeMembership(g, m)
			}
		}
	}
}

// readAncestry returns the groups that each of ids is in: the direct ones first,
// then the others, each by its shortest path.
func readAncestry(c *db.Conn, ids []string) map[string][]mapping.Membership {
	return readVisibleAncestry(c, ids, View{})
}

// readVisibleAncestry is readAncestry as if the groups that v does not see were not there.
func readVisibleAncestry(c *db.Conn, ids []string, v View) map[string][]mapping.Membership {
	type link struct{ id, name string }
	parents := map[string][]link{}
	seen := map[string]bool{}
	for level := ids; len(level) > 0; {
		var child, creator string
		var parent link
		var next []string
		c.Each(db.Into(&child, &parent.id, &parent.name, &creator), func() {
			if !v.sees(creator) {
				return
			}
			parents[child] = append(parents[child], parent)
			if !seen[parent.id] {
				seen[parent.id] = true
				next = append(next, parent.id)
			}
		}, "SELECT m.member_id, g.id, g.display, g.creator FROM memberships m CROSS JOIN user_groups g WHERE g.roster = m.roster AND m.member_id IN @ ORDER BY g.id", db.List(level))
		level = next
	}
	all := make(map[string][]mapping.Membership, len(ids))
	for _, id := range ids {
		found := []mapping.Membership{{GroupID: id}}
		clear(seen)
		for i := 0; i < len(found); i++ {
			for _, p := range parents[found[i].GroupID] {
				if !seen[p.id] {
					seen[p.id] = true
					found = append(found, mapping.Membership{GroupID: p.id, Path: append(slices.Clip(found[i].Path), p.name)})
				}
			}
		}
		all[id] = found[1:]
	}
	return all
}
