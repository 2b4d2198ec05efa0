package scim

import (
	"cmp"
	"slices"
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

// readOperation returns with an error what it could read.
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
		return operation{}, badRequest(InvalidPath, "path must be a string")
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

// setsNothing reports whether o has no value to set, where that cannot mean to clear an attribute.
func (o operation) setsNothing() bool {
	lacksBoth := o.op.sets() && o.path == "" && isNull(o.value)
	addsNobody := o.op == opAdd && strings.EqualFold(o.path, "members") && !o.hasValue()
	return o.other == "" && (lacksBoth || addsNobody)
}

// mayListElsewhere reports whether o is a remove that lists nothing under value, and has a field that might.
func (o operation) mayListElsewhere() bool {
	return o.op == opRemove && o.other != "" && (!o.hasValue() || isEmptyList(o.value))
}

// isBlank reports whether what is given for an operation says nothing at all.
func isBlank(given any) bool {
	fields, isObject := given.(object)
	return given == nil || isObject && !slices.ContainsFunc(fields, func(m member) bool { return m.value != nil })
}

func (p *Patch) parse(d *decoder, given any) {
	o, err := readOperation(given)
	d.op, d.targets = o.op, d.targets[:0]
	switch {
	case isBlank(given) || o.setsNothing():
		d.note("an empty operation", cmp.Or(err, mustBe(p.t.root)), harmless)
	case err != nil:
		d.passOverOperation(o, err)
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

// passOverOperation judges a malformed operation by its path.
func (d *decoder) passOverOperation(o operation, fault error) {
	s, known, _ := d.t.parseSelector(o.path) // a malformed path is not known
	switch {
	case known:
		d.passOver(o.op, target{attr: d.t.attributeAt(s.path), value: o.value}, fault)
	case o.path == "":
		d.note("an operation without a path", fault, doubtful)
	default:
		d.passOverUnknown(member{o.path, o.value}, fault)
	}
}

// aim finds the targets of an operation that has a path.
func (d *decoder) aim(path string, value any) {
	s, known, err := d.t.parseSelector(path)
	switch m := (member{path, value}); {
	case err != nil:
		d.passOverUnknown(m, err)
	case known:
		if err := d.aimAt(s, value); err != nil {
			d.passOver(d.op, target{attr: d.t.attributeAt(s.path), value: value}, err)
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
	}
	return nil
}
