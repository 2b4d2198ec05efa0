package scimserver

import (
	"net/http"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state"
)

// maxReason bounds the header Scimbridge-Reason.
const maxReason = 1000

// operation is one write, on its own or in a Bulk. All that takes time is done
// before it enters the store, where other writes wait for it.
type operation struct {
	action     action
	route      route
	conditions conditions

	// decode sets one of these, unless the action is remove.
	input *scim.Input
	patch *scim.Patch
	// fault is about a part that decode has left out. It refuses an update unless that takes access away.
	fault error
	// refusal is the reconciler's verdict on a new assignment. The store weighs it,
	// because a replay is answered whatever has become of its scope and role.
	refusal error
}

func (x *exchange) write(a action) (err error) {
	op := operation{action: a, route: x.route, conditions: x.conditions()}
	if a != remove {
		body, err := x.readBody()
		if err == nil {
			err = x.decode(&op, body)
		}
		if err != nil {
			return err
		}
	}
	if b, ok := op.binding(); ok {
		op.refusal = x.checkBinding(x.r.Context(), b)
	}
	p, withBody := x.responseTo(a)
	view := x.viewFor(p)
	view.OmitMembers = view.OmitMembers || !withBody
	var r scim.Resource
	var status int
	var receipt state.Receipt
	store := func() (err error) {
		receipt, err = x.options.Store.Write(x.r.Context(), x.actor(), func(tx *state.Tx) (err error) {
			r, status, err = x.run(tx, &op, view)
			return err
		})
		return err
	}
	switch {
	case op.isLarge():
		err = x.precedence.inTurn(x.r.Context(), store)
	case a == create:
		err = store()
	default:
		var end func()
		end, err = x.precedence.press(store)
		defer end()
	}
	if err != nil {
		return err
	}
	x.await(receipt, a == remove)
	if r != nil {
		x.w.Header()["Etag"] = []string{meta(r, "version")}
		x.w.Header()["Location"] = []string{meta(r, "location")}
	}
	if !x.client.may(Read) {
		// Even what is always returned, or a membership's names, would be a way to read.
		r = scim.Resource{"id": r["id"], "meta": r["meta"]}
	}
	if withBody {
		x.send(status, p.AppendJSON(x.out(), r))
	} else {
		x.send(http.StatusNoContent, nil)
	}
	return nil
}

// responseTo chooses what the response to a write shows, and whether it has a body.
func (x *exchange) responseTo(a action) (p scim.Projection, withBody bool) {
	t, q := x.route.t, x.query
	if !x.client.may(Read) {
		return t.Project([]string{"meta"}, nil), a == create || a == replace
	}
	p = t.Project(q.Attributes, q.ExcludedAttributes)
	p.Written = true
	// Entra ID asks for 204 from a group, which also spares listing its members.
	return p, a != remove && (a != patch || t.Kind != scim.Group || q.Attributes != nil || q.ExcludedAttributes != nil)
}

func (x *exchange) actor() state.Actor {
	reason := x.r.Header.Get("Scimbridge-Reason")
	reason = strings.ToValidUTF8(strings.ReplaceAll(reason[:min(len(reason), maxReason)], "\x00", ""), "\ufffd")
	return state.Actor{Name: x.client.name, RequestID: x.id, Reason: reason}
}

// await holds the response until the targets have confirmed what the request took
// away, and says in a header whether they have. A DELETE always gets the header.
func (x *exchange) await(receipt state.Receipt, deleted bool) {
	x.endTurn()
	switch {
	case receipt.Revokes() && !x.options.Reconciler.Await(x.r.Context(), receipt):
		x.w.Header().Set("Scimbridge-Sync", "pending")
	case receipt.Revokes() || deleted:
		x.w.Header().Set("Scimbridge-Sync", "done")
	}
}

func (x *exchange) decode(op *operation, body scim.Body) (err error) {
	if op.action == create {
		op.input, err = op.route.t.Decode(body)
	}
	if op.action == replace {
		op.input, err = op.route.t.DecodeReplacement(body)
	}
	if op.action == patch {
		if op.patch, err = op.route.t.ParsePatch(body, x.options.Limits.MaxPatchOperations); op.patch != nil {
			op.patch.SingleRole = x.client.singleRole
		}
	}
	if op.input == nil && op.patch == nil {
		return err
	}
	op.fault = err
	return nil
}

// ignore notes, for the log, parts of the request that were passed over.
func (x *exchange) ignore(parts ...string) {
	const mostNoted = 20
	for _, part := range parts {
		if part = shorten(part); len(x.ignored) < mostNoted && !slices.Contains(x.ignored, part) {
			x.ignored = append(x.ignored, part)
		}
	}
}

// run returns the resource, unless it was deleted, and the status of success.
func (x *exchange) run(tx *state.Tx, op *operation, view state.View) (r scim.Resource, status int, err error) {
	noted := len(x.ignored)
	defer func() {
		for _, member := range tx.PassedOver() {
			x.ignore("member " + member)
		}
		if err != nil {
			x.ignored = x.ignored[:noted] // a refusal passes over nothing
		}
	}()
	kind := op.route.kind()
	if op.action == remove {
		return nil, http.StatusNoContent, tx.Delete(kind, op.route.id, view, op.conditions.check)
	}
	if op.action == create {
		x.ignore(op.input.Ignored...)
		if err := x.checkClaims(nil, op.input.Resource); err != nil {
			return nil, 0, err
		}
		r, replayed, err := tx.Create(kind, state.Edit{Resource: op.input.Resource, Members: op.input.Members, Refusal: op.refusal}, view)
		if replayed {
			return r, http.StatusOK, err
		}
		return r, http.StatusCreated, err
	}
	r, err = x.update(tx, op, view)
	return r, http.StatusOK, err
}
