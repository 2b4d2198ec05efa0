package state

import (
	"cmp"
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
	// texts are their values and their labels.
	texts []string
	// replacesAll is set if they are all that the write puts in the place of the members that it removes.
	replacesAll bool
}

// planMembers returns refusal, if there is one, unless the edits take someone away.
func (tx *Tx) planMembers(g *group, edits []scim.MemberEdit, refusal error, v View) (memberPlan, error) {
	plan := memberPlan{joining: map[string]subject{}}
	stray := tx.findJoining(g, edits, v, &plan)
	if slices.ContainsFunc(edits, func(e scim.MemberEdit) bool { return e.Op == scim.ReplaceMembers }) {
		plan.staying = slices.Concat(tx.hiddenMembers(g, v), tx.membersMeant(g, stray.texts, v))
	}
	if stray.replacesAll {
		return plan, stray.refusal
	}
	if refusal = cmp.Or(refusal, stray.refusal); refusal != nil && !tx.removesSomeone(g, edits, plan, v) {
		return plan, refusal
	}
	return plan, tx.checkRemovals(g, edits, plan, v)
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
		users, isStray := usersByID(tx.conn, e.IDs), map[string]bool{}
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
			stray.texts, isStray[id] = append(stray.texts, id), true
		}
		for _, labels := range e.Unreadable {
			if labels.ID == "" {
				plan.passedOver = append(plan.passedOver, strings.Join(append([]string{"without a value"}, labels.Texts...), " "))
				stray.refusal, anyStray = cmp.Or(stray.refusal, errNoMemberID), true
			}
			if labels.ID == "" || isStray[labels.ID] {
				stray.texts = append(stray.texts, labels.Texts...)
			}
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
