package scim

import (
	"errors"
	"slices"
	"strings"
)

// Patch is a checked PATCH request (RFC 7644 section 3.5.2).
type Patch struct {
	// Members are the changes to a group's members, which Apply leaves to the store.
	Members []MemberEdit
	// Ignored names what was dropped, such as attributes that the type lacks, for the log.
	Ignored []string
	// SingleRole, if set before Apply, makes each operation that gives roles take the user's others away.
	SingleRole bool

	t       *ResourceType
	changes []change
	// echoes are read-only attributes that the request repeats and must not contradict.
	echoes []target
}

type patchOp string

const (
	opAdd     patchOp = "add"
	opRemove  patchOp = "remove"
	opReplace patchOp = "replace"
	// opUnknown is what an element asks for if it is none of the others; see operationOf.
	opUnknown patchOp = "unknown"
)

// change is one operation on one target, whose value is clean.
type change struct {
	op patchOp
	target
	// only, if not nil, has the values that a remove of a single-valued attribute is limited to.
	only []any
	// mentioned has the names in the claims that were dropped from value.
	mentioned []string
}

// ParsePatch checks the body of a PATCH as far as it can without the resource.
// Its error is an *Error.
func (t *ResourceType) ParsePatch(body Body, maxOperations int) (*Patch, error) {
	fields, _, err := body.fields("Operations", "op", "active")
	if err != nil {
		return nil, err
	}
	operations, strayOp, strayActive := asList(fields[0]), fields[1], fields[2]
	switch {
	case isNull(fields[0]):
		return nil, badRequest(InvalidSyntax, "a PATCH needs Operations")
	case len(operations) == 0 && slices.ContainsFunc(body.value.(object), t.isWritable):
		return nil, badRequest(InvalidSyntax, "Operations is empty, and a PATCH does not read the attributes beside it")
	case !isNull(strayOp):
		return nil, badRequest(InvalidSyntax, "an op stands beside Operations; put it into that list")
	case len(operations) > maxOperations:
		return nil, tooLarge("a PATCH can have at most %d operations", maxOperations)
	}
	p := &Patch{t: t}
	d := &decoder{t: t, patch: true}
	known := false
	for i, operation := range operations {
		if e, failed := errors.AsType[*Error](p.parse(d, Body{operation})); failed {
			return nil, Errorf(e.Status, e.Type, "operation %d: %s", i+1, e.Detail)
		}
		known = known || len(d.targets) > 0
	}
	// An unknown path must not hold up a deactivation beside it. Alone, it gets the RFC's answer.
	if !known && d.strayPath != "" {
		return nil, d.lacks(d.strayPath, InvalidPath)
	}
	if !known && d.strayAccess != "" {
		return nil, d.lacks(d.strayAccess, InvalidPath)
	}
	if t.Kind == User && saysFalse(strayActive) && !p.deactivates() {
		return nil, badRequest(InvalidSyntax, "active stands beside Operations; put an op for it into that list")
	}
	if d.unreadable != nil && !p.deactivates() {
		return nil, d.unreadable
	}
	if d.emptyRemoval != nil && !p.deactivates() && !slices.ContainsFunc(p.changes, change.removesClaims) {
		return nil, d.emptyRemoval
	}
	if scans(p.Members) > maxMemberScans {
		return nil, badRequest(TooMany, "a PATCH can have at most %d filters on members, other than by value eq", maxMemberScans)
	}
	p.Ignored = d.ignored
	return p, nil
}

// isWritable reports whether m is an attribute that a client can set, and not one that names the resource.
func (t *ResourceType) isWritable(m member) bool {
	a := t.root.sub(m.name)
	return a != nil && a.kept() && a.Name != "schemas" && a.Name != "externalId"
}

func saysFalse(value any) bool {
	text, _ := value.(string)
	return value == false || strings.EqualFold(text, "false")
}

// deactivates reports whether the request's last word on active is false.
func (p *Patch) deactivates() bool {
	for _, c := range slices.Backward(p.changes) {
		if c.attr.path == "active" {
			return c.value == false
		}
	}
	return false
}

func (p *Patch) parse(d *decoder, operation Body) error {
	fields, other, err := operation.fields("op", "path", "value")
	if err != nil {
		return err
	}
	name, _ := fields[0].(string)
	op, value := patchOp(strings.ToLower(name)), fields[2]
	path, isText := fields[1].(string)
	_, noValue := value.(missing)
	switch {
	case op != opAdd && op != opRemove && op != opReplace:
		return badRequest(InvalidSyntax, "op must be add, remove or replace")
	case !isText && !isNull(fields[1]):
		return badRequest(InvalidPath, "path must be a string")
	case op == opRemove && path == "":
		return badRequest(NoTarget, "remove needs a path")
	case op != opRemove && noValue:
		return badRequest(InvalidValue, "%s needs a value", op)
	}
	d.targets = d.targets[:0]
	if path == "" {
		err = d.spread(p.t.root, value)
	} else {
		err = d.aim(op, path, value)
	}
	if err != nil {
		return err
	}
	for _, target := range d.targets {
		several := target.selector == nil && (target.attr.MultiValued || target.attr.Type == Complex) || target.selector != nil && target.selector.where == nil
		if op == opRemove && noValue && other != "" && several {
			return badRequest(InvalidSyntax, "%s is not part of an operation; list what to remove under value", quote(other))
		}
		target.value = unwrapList(target.attr, target.value)
		for _, r := range splitDeletions(op, target) {
			if err := p.take(d, r.op, r.target); err != nil {
				return err
			}
		}
	}
	return nil
}

// aim finds the targets of an operation that has a path.
func (d *decoder) aim(op patchOp, path string, value any) error {
	s, known, err := d.t.parseSelector(path)
	switch {
	case err != nil:
		return err
	case !known && d.foreign(path):
		return d.unknown(path, value, InvalidPath)
	case !known && d.t.Kind == User:
		d.strayPath = path
		return d.unknown(path, value, InvalidPath)
	case !known:
		return d.lacks(path, InvalidPath)
	}
	a := d.t.attributeAt(s.path)
	_, inList := s.path.list()
	switch {
	case a.Mutability == readOnly:
		return badRequest(Mutability, "%s is read-only", a.path)
	case a.path == "subject.$ref" || op == opRemove && a.Mutability == immutable && a.Required:
		return d.t.immutableError(a)
	case op != opRemove || inList:
		return d.spreadAt(s, value)
	case a == d.t.root:
		return badRequest(InvalidPath, "the core schema cannot be removed")
	case a.path == "active":
		return badRequest(InvalidValue, "active cannot be removed; replace it with true or false")
	}
	return d.add(target{attr: a, value: value})
}

func (p *Patch) take(d *decoder, op patchOp, t target) error {
	if err := checkOperations(op, t); err != nil {
		return err
	}
	switch o, _ := t.value.(object); {
	case t.attr.path == "meta" && o.has("attributes"):
		return badRequest(InvalidSyntax, "meta.attributes belongs to SCIM 1.1; to clear an attribute, use the op remove")
	case t.attr.path == "id" || t.attr.path == "status":
		p.echoes = append(p.echoes, t)
	case d.isMembers(t.attr):
		edits, err := memberEdits(op, t)
		p.Members = appendEdits(p.Members, edits)
		return err
	case t.attr.path == "active" && t.value == nil:
		return mustBe(t.attr)
	case t.attr.kept():
		c, err := d.change(op, t)
		if op != opRemove && d.passesOver(t, err) {
			return nil
		}
		p.changes = append(p.changes, c)
		return err
	}
	return nil
}

// change cleans the value of t for op.
func (d *decoder) change(op patchOp, t target) (c change, err error) {
	c = change{op: op, target: t}
	switch {
	case op == opRemove:
		if c.value, err = d.removals(t); !t.attr.MultiValued {
			c.only, _ = c.value.([]any)
			c.value = nil
		}
		c.mentioned, d.mentioned = d.mentioned, nil
	case t.selector == nil:
		c.value, err = d.clean(t.attr, t.value)
		c.mentioned, d.mentioned = d.mentioned, nil
	case unassigned(t.attr, t.value):
		c.value = nil
	default:
		c.value, err = d.cleanOne(t.attr, asSingle(t.attr, t.value))
	}
	if err != nil || op != opReplace || c.value != nil || unassigned(t.attr, t.value) {
		return c, err
	}
	if d.unreadable != nil && t.attr.MultiValued {
		c.op = opAdd // of nothing, as every element was faulty
		return c, nil
	}
	unreadable := badRequest(InvalidValue, "the value holds nothing that %s has; to clear it, use remove", t.attr.path)
	if !isClaim(t.attr) {
		return c, unreadable
	}
	// A claim that lacks only its value, as Entra ID sends for a role that has none, says that the others are gone.
	isRecognised := func(given any) bool {
		element, _ := d.cleanOne(t.attr, given) // it has been cleaned once
		return element != nil
	}
	if !slices.ContainsFunc(asList(t.value), isRecognised) {
		d.unreadable = unreadable
		c.op = opAdd // of nothing
	}
	return c, nil
}

// Apply returns what the request makes of current, which it leaves alone, without
// the read-only attributes. Its error is an *Error.
func (p *Patch) Apply(current Resource) (Resource, error) {
	for _, echo := range p.echoes {
		if text, _ := echo.value.(string); text != "" && text != current[echo.attr.Name] {
			return nil, badRequest(Mutability, "%s is read-only", echo.attr.path)
		}
	}
	next := clone(map[string]any(current)).(map[string]any)
	for _, a := range p.t.root.SubAttributes {
		if a.Mutability == readOnly || a.Name == GroupMembersURN {
			delete(next, a.Name)
		}
	}
	e := editor{resource: next}
	apply := e.apply
	if p.SingleRole {
		apply = e.applySingleRole
	}
	for _, c := range p.changes {
		before := next[c.attr.Name]
		if p.SingleRole {
			e.aimAtSingleRole(c)
		}
		if err := c.checkRemovedClaims(next); err != nil && !p.deactivates() {
			return nil, err
		}
		if err := apply(c); err != nil {
			return nil, err
		}
		if c.op == opReplace {
			keepMentioned(next, c.attr, before, c.mentioned)
		}
	}
	e.tidy(p.changes)
	prune(next)
	if err := p.t.keepImmutable(p.t.root, current, next, false); err != nil {
		return nil, err
	}
	if err := p.t.finish(next, Mutability); err != nil {
		return nil, err
	}
	return next, nil
}
