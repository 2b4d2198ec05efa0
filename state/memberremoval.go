package state

import (
	"net/http"
	"slices"

	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// This file refuses the removals of members that cannot do what they say. Since
// nothing may be written yet, it goes by the members that the request found.

func (tx *Tx) checkRemovals(g *group, edits []scim.MemberEdit, plan memberPlan, v View) error {
	var names []string
	for _, e := range edits {
		if e.Op != scim.RemoveMembers {
			continue
		}
		more, err := tx.checkRemoval(g, e, v)
		if err != nil {
			return err
		}
		names = append(names, more...)
	}
	if meant := tx.membersMeant(g, names, v); len(meant) > 0 && !tx.removesAll(g, meant, edits, plan, v) {
		return invalidValue("the removal names a member in another way than by id, and so would miss them; send the id that the server gave")
	}
	return nil
}

// checkRemoval returns the names in e by which it removes nobody, although it may mean to.
func (tx *Tx) checkRemoval(g *group, e scim.MemberEdit, v View) (names []string, err error) {
	matched := false
	members := map[string]bool{}
	for _, id := range e.IDs {
		members[id] = tx.conn.Exists("SELECT 1 FROM memberships WHERE member_id = ? AND roster = ?", id, g.roster)
		switch {
		case members[id] && v.Creator != "" && !tx.knows(id, v):
			return nil, scim.Errorf(http.StatusForbidden, "", "member %q was created by another client, so this one cannot remove it", id)
		case members[id]:
			matched = true
		case !tx.knows(id, v):
			names = append(names, id)
		}
	}
	for _, labels := range e.Unreadable {
		if !members[labels.ID] && !tx.knows(labels.ID, v) {
			names = append(names, labels.Texts...)
		}
	}
	if keys := tx.equalKeys(e.Where, v); e.Where != nil && (e.MustMatch || keys != nil) {
		picked := tx.membersWhere(g, e.Where, v)
		matched = len(picked) > 0
		names = append(names, tx.unusedKeys(keys, picked, v)...)
	}
	if e.MustMatch && !matched {
		return nil, scim.Errorf(http.StatusBadRequest, scim.NoTarget, "none of members matches the filter")
	}
	return names, nil
}

// knows reports whether id is that of a group or a user that v sees, or saw before the
// user was deleted. Such an id says who is meant, whatever names stand beside it.
func (tx *Tx) knows(id string, v View) bool {
	s, found := subjectByID(tx.conn, id)
	found = found || tx.conn.One(db.Into(&s.creator), "SELECT creator FROM departed WHERE id = ?", id)
	return found && v.sees(s.creator)
}

// equalKeys returns the names that a filter asks for, as in `display eq "a" or $ref eq "b"`.
// Of `value eq "a" and display eq "b"` it returns only the id, if that is known.
func (tx *Tx) equalKeys(f scim.Filter, v View) (keys []string) {
	switch f := f.(type) {
	case scim.Some:
		return tx.equalKeys(f.Where, v)
	case scim.Or:
		for _, part := range f {
			keys = append(keys, tx.equalKeys(part, v)...)
		}
	case scim.And:
		for _, part := range f {
			more := tx.equalKeys(part, v)
			if len(more) == 1 && tx.knows(more[0], v) {
				return more
			}
			keys = append(keys, more...)
		}
	case scim.Compare:
		if f.Op == scim.Equal && f.Path.Leaf().Name != "type" {
			return []string{f.Key}
		}
	}
	return keys
}

// unusedKeys returns a filter's keys if it picked nobody. Otherwise it leaves out the known ids, and the displays of those picked.
func (tx *Tx) unusedKeys(keys, picked []string, v View) []string {
	if len(picked) == 0 {
		return keys
	}
	keys = slices.DeleteFunc(keys, func(key string) bool { return tx.knows(key, v) })
	for ; len(picked) > 0 && len(keys) > 0; picked = picked[1:] {
		s, _ := subjectByID(tx.conn, picked[0])
		display := scim.Fold(s.display)
		keys = slices.DeleteFunc(keys, func(key string) bool { return key == display })
	}
	return keys
}

// removesAll reports whether none of some present members is left after the edits.
func (tx *Tx) removesAll(g *group, members []string, edits []scim.MemberEdit, plan memberPlan, v View) bool {
	gone := map[string]bool{}
	setGone := func(ids []string, isGone bool) {
		for _, id := range ids {
			gone[id] = isGone
		}
	}
	for _, e := range edits {
		switch e.Op {
		case scim.RemoveMembers:
			setGone(slices.Concat(e.IDs, tx.membersWhere(g, e.Where, v)), true)
		case scim.ReplaceMembers:
			setGone(members, true)
			setGone(slices.Concat(e.IDs, plan.staying), false)
		case scim.AddMembers:
			setGone(e.IDs, false)
		}
	}
	return !slices.ContainsFunc(members, func(id string) bool { return !gone[id] })
}
