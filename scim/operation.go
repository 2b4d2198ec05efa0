package scim

import (
	"strings"
)

// This file reads one operation of a PATCH.

type patchOp string

const (
	opAdd     patchOp = "add"
	opRemove  patchOp = "remove"
	opReplace patchOp = "replace"
	// opUnknown is what an element asks for if it is none of the others; see operationOf.
	opUnknown patchOp = "unknown"
)

func (op patchOp) sets() bool { return op == opAdd || op == opReplace }

// operation is an element of Operations, as it was sent.
type operation struct {
	op    patchOp
	path  string
	value any
	// other is one of its other fields, if it has any.
	other string
}

func readOperation(given any) (operation, error) {
	fields, other, err := Body{given}.fields("op", "path", "value")
	if err != nil {
		return operation{}, err
	}
	name, _ := fields[0].(string)
	path, isText := fields[1].(string)
	o := operation{op: patchOp(strings.ToLower(name)), path: path, value: fields[2], other: other}
	switch {
	case !o.op.sets() && o.op != opRemove:
		err = badRequest(InvalidSyntax, "op must be add, remove or replace")
	case !isText && !isNull(fields[1]):
		err = badRequest(InvalidPath, "path must be a string")
	case o.op == opRemove && path == "":
		err = badRequest(NoTarget, "remove needs a path")
	case o.op != opRemove && !o.hasValue():
		err = badRequest(InvalidValue, "%s needs a value", o.op)
	}
	return o, err
}

func (o operation) hasValue() bool {
	_, noValue := o.value.(missing)
	return !noValue
}

// mayListElsewhere reports whether o is a remove that lists nothing under value, and has a field that might.
func (o operation) mayListElsewhere() bool {
	return o.op == opRemove && o.other != "" && (!o.hasValue() || isEmptyList(o.value))
}

func (p *Patch) parse(d *decoder, given any) {
	o, err := readOperation(given)
	d.op, d.targets = o.op, d.targets[:0]
	switch {
	case err != nil:
		d.refuse(err)
	case o.path == "":
		d.spread(p.t.root, o.value)
	default:
		d.aim(o.path, o.value)
	}
	for _, target := range d.targets {
		several := target.selector == nil && (target.attr.MultiValued || target.attr.Type == Complex) || target.selector != nil && target.selector.where == nil
		if o.mayListElsewhere() && several {
			d.passOver(o.op, target, badRequest(InvalidSyntax, "%s is not part of an operation; list what to remove under value", quote(o.other)))
			continue
		}
		target.value = unwrapList(target.attr, target.value)
		for _, r := range splitDeletions(o.op, target) {
			if err := p.take(d, r.op, r.target); err != nil {
				d.passOver(r.op, r.target, err)
			}
		}
	}
}

// aim finds the targets of an operation that has a path.
func (d *decoder) aim(path string, value any) {
	s, known, err := d.t.parseSelector(path)
	switch m := (member{path, value}); {
	case err != nil:
		d.refuse(err)
	case known:
		if err := d.aimAt(s, value); err != nil {
			d.refuse(err)
		}
	case d.foreign(path):
		d.unknown(m, InvalidPath)
	case d.t.Kind == User:
		d.strayPath = path
		d.unknown(m, InvalidPath)
	default:
		d.passOverUnknown(m, d.lacks(path, InvalidPath))
	}
}

func (d *decoder) aimAt(s Selector, value any) error {
	a := d.t.attributeAt(s.path)
	_, inList := s.path.list()
	switch {
	case a.Mutability == readOnly:
		return badRequest(Mutability, "%s is read-only", a.path)
	case a.path == "subject.$ref" || d.op == opRemove && a.Mutability == immutable && a.Required:
		return d.t.immutableError(a)
	case d.op != opRemove || inList:
		d.spreadAt(s, value)
	case a == d.t.root:
		return badRequest(InvalidPath, "the core schema cannot be removed")
	case a.path == "active":
		return badRequest(InvalidValue, "active cannot be removed; replace it with true or false")
	default:
		d.add(target{attr: a, value: value})
	}
	return nil
}

// take makes what op does to t a part of p, unless it returns an error.
func (p *Patch) take(d *decoder, op patchOp, t target) error {
	if err := checkOperations(op, t); err != nil {
		return err
	}
	switch o, _ := t.value.(object); {
	case t.attr.path == "meta" && o.has("attributes"):
		d.note("meta.attributes", badRequest(InvalidSyntax, "meta.attributes belongs to SCIM 1.1; to clear an attribute, use the op remove"), doubtful)
	case t.attr.path == "id" || t.attr.path == "status":
		p.echoes = append(p.echoes, t)
	case d.isMembers(t.attr):
		edits, err := d.memberEdits(op, t)
		if err != nil {
			return err
		}
		if edits[0].Op == ReplaceMembers {
			d.emptied = len(edits[0].IDs) == 0
		}
		p.Members = appendEdits(p.Members, edits)
	case t.attr.path == "active" && t.value == nil:
		return mustBe(t.attr)
	case t.attr.kept():
		c, err := d.change(op, t)
		if err != nil {
			return err
		}
		p.changes = append(p.changes, c)
		if isClaim(c.whole()) && ((isClaim(c.attr) && c.replacesAll()) || (op.sets() && c.value != nil)) {
			d.emptiedClaims[c.whole()] = c.value == nil
		}
	}
	return nil
}
