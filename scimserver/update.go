package scimserver

import (
	"cmp"
	"errors"
	"math"
	"time"

	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state"
)

// This file carries out a PUT or a PATCH. A part that gives no access does not hold up one that takes some away.

func (x *exchange) update(tx *state.Tx, op *operation, view state.View) (scim.Resource, error) {
	kind := op.route.kind()
	var spare string
	r, err := tx.Update(kind, op.route.id, view, func(current scim.Resource) (state.Edit, error) {
		e, err := x.checkedEdit(tx, op, current)
		if err == nil {
			spare = x.spareName(kind, current, e.Resource)
		}
		return e, err
	})
	if refusal, ok := errors.AsType[*scim.Error](err); !ok || refusal.Type != scim.Uniqueness || spare == "" {
		return r, err
	}
	x.ignore("a taken " + spare)
	return tx.Update(kind, op.route.id, view, func(current scim.Resource) (state.Edit, error) {
		e, err := x.checkedEdit(tx, op, current)
		if err != nil {
			return e, err
		}
		if e.Resource[spare] = current[spare]; current[spare] == nil {
			delete(e.Resource, spare)
		}
		return e, nil
	})
}

// spareName returns the attribute that an update leaves as it is if the new value is taken, or "". A
// group's name is never one, and nor is an active user's: those decide who gets what in the targets.
func (x *exchange) spareName(kind scim.Kind, before, after scim.Resource) string {
	switch {
	case kind == scim.User && before["active"] == true && after["active"] == false:
		return "userName"
	case kind == scim.RoleAssignment && shortens(before, after, x.options.Store.Now()):
		return "externalId"
	}
	return ""
}

// checkedEdit returns what op makes of current, unless that is to be refused.
func (x *exchange) checkedEdit(tx *state.Tx, op *operation, current scim.Resource) (state.Edit, error) {
	if err := op.conditions.check(meta(current, "version")); err != nil {
		return state.Edit{}, err
	}
	e, ignored, err := op.edit(current)
	if e.Resource == nil {
		return e, err
	}
	x.ignore(ignored...)
	fault := cmp.Or(op.fault, err)
	switch op.route.kind() {
	case scim.Group:
		e.Refusal = fault // only the store knows the members
	case scim.User:
		if fault != nil && e.RemovedClaims == nil && !losesClaim(current, e.Resource) {
			return e, fault
		}
		return e, x.checkClaims(current, e.Resource)
	case scim.RoleAssignment:
		if fault != nil && !shortens(current, e.Resource, x.options.Store.Now()) {
			return e, fault
		}
		if tx.SubjectID(text(e.Resource["subject"], "value")) != text(current["subject"], "value") {
			return e, badRequest(scim.Mutability, "subject is immutable; to change it, delete the assignment and create another")
		}
		e.Refusal = x.checkBinding(ended, bindingOf(current))
	}
	return e, nil
}

// edit may return a Resource with its error, which is then about a part that it has left out.
func (op *operation) edit(current scim.Resource) (e state.Edit, ignored []string, err error) {
	if op.action == patch {
		e.Members = op.patch.Members
		e.RemovedClaims = op.patch.RemovedClaims()
		e.Resource, err = op.patch.Apply(current)
		return e, op.patch.Ignored, err
	}
	// A client that was shown the members and sends none means that there are none.
	if e.Members = op.input.Members; e.Members == nil && op.route.kind() == scim.Group && membersMetadata(current)["policy"] != string(MembersExternal) {
		e.Members = []scim.MemberEdit{{Op: scim.ReplaceMembers}}
	}
	e.Resource, err = op.input.Replace(current)
	return e, op.input.Ignored, err
}

// shortens reports whether an update ends an assignment, or takes a part off its window and gives nothing new.
func shortens(before, after scim.Resource, now time.Time) bool {
	was, is := windowLeft(before, now), windowLeft(after, now)
	if was.isOver() || is.isOver() {
		return !was.isOver()
	}
	return is != was && is.from >= was.from && is.to <= was.to && after["priority"] == before["priority"]
}

// window is a span of time, in microseconds.
type window struct{ from, to int64 }

func (w window) isOver() bool { return w.from > w.to }

// windowLeft returns the part of an assignment's window that is not past.
func windowLeft(assignment scim.Resource, now time.Time) window {
	w := window{now.UnixMicro(), math.MaxInt64}
	if from, err := time.Parse(time.RFC3339Nano, text(assignment["validity"], "validFrom")); err == nil {
		w.from = max(w.from, from.UnixMicro())
	}
	if to, err := time.Parse(time.RFC3339Nano, text(assignment["validity"], "validTo")); err == nil {
		w.to = to.UnixMicro()
	}
	return w
}
