package scim

import (
	"cmp"
	"slices"
	"strings"
)

// Input is the clean content of a POST or PUT.
type Input struct {
	// Resource has neither read-only attributes nor a group's members.
	Resource Resource
	// Members sets a group's members. It is nil if the body says nothing of them, and
	// empty if it only repeats a membersMetadata by which there are some to keep.
	Members []MemberEdit
	// Ignored names what was dropped, such as attributes that the type lacks, for the log.
	Ignored []string

	t         *ResourceType
	strayList string
	// irregular are the changes that did not simply give an attribute its value.
	irregular []change
	// unchanged are the attributes whose values were faulty. They keep their stored ones.
	unchanged []*Attribute
	// unreadable are the lists of claims whose elements name something, but only by parts that a claim lacks.
	unreadable []*Attribute
}

// Decode checks the body of a POST or PUT. Its error is an *Error.
func (t *ResourceType) Decode(body Body) (*Input, error) { return t.decode(body, false) }

// DecodeReplacement is Decode for a PUT. Its error may come with a result, as that of ParsePatch does.
func (t *ResourceType) DecodeReplacement(body Body) (*Input, error) { return t.decode(body, true) }

func (t *ResourceType) decode(body Body, replaces bool) (*Input, error) {
	if err := t.checkSchemas(body); err != nil {
		return nil, err
	}
	d := decoder{t: t, op: opReplace, targets: make([]target, 0, 8)}
	in := d.readResource(body)
	if replaces && d.misplaced != "" && in.Resource["active"] == nil {
		d.note(d.misplaced, d.lacks(d.misplaced, InvalidSyntax), doubtful)
	}
	// A PUT without members may empty the group, and the faulty part may have said otherwise.
	mustBeSound := !replaces || t.Kind == Group && len(in.Members) == 0
	deactivates := in.Resource["active"] == false
	if refusal, _ := d.verdict(deactivates); refusal != nil || mustBeSound && d.worst != nil {
		return nil, d.worst
	}
	for _, a := range t.root.SubAttributes {
		if err := checkRequired(a, in.Resource[a.Name], InvalidValue); err != nil && mustBeSound {
			return nil, err
		} else if err != nil {
			d.passOverValue(target{attr: a}, err)
		}
	}
	refusal, unlessRevoking := d.verdict(deactivates)
	if refusal == nil {
		refusal = t.finish(in.Resource)
	}
	if refusal != nil {
		return nil, refusal
	}
	in.Ignored, in.unchanged = d.ignored, d.unchanged
	return in, unlessRevoking
}

// readResource reads the body of a POST or PUT, without its faulty parts.
func (d *decoder) readResource(body Body) *Input {
	d.spread(d.t.root, body.value)
	in := &Input{Resource: Resource{}, t: d.t}
	e := editor{resource: in.Resource}
	for _, target := range d.targets {
		if !target.attr.kept() || target.value == nil || d.severity == fatal {
			continue
		}
		if err := in.take(d, &e, target); err != nil {
			d.passOverValue(target, err)
		}
	}
	e.tidy(in.irregular)
	prune(map[string]any(in.Resource))
	if d.t.Kind == Group && in.Members == nil {
		if reportsMembers(body.value) {
			in.Members = []MemberEdit{}
		} else {
			in.strayList = d.strayList
		}
	}
	return in
}

// take makes t a part of in, unless it returns an error.
func (in *Input) take(d *decoder, e *editor, t target) (err error) {
	t.value = unwrapList(t.attr, t.value)
	if err := checkOperations(opReplace, t); err != nil {
		return err
	}
	if d.isMembers(t.attr) {
		if t.selector != nil {
			return badRequest(InvalidSyntax, "members must be given as one list")
		}
		in.Members, err = d.memberEdits(opReplace, t)
		return err
	}
	c, err := d.change(opAdd, t)
	if err == nil {
		err = e.apply(c)
	}
	if err == nil && (c.selector != nil || c.mentioned != nil) {
		in.irregular = append(in.irregular, c)
	}
	if err == nil && c.mentioned != nil && !d.recognisesAny(t) {
		in.unreadable = append(in.unreadable, t.attr)
	}
	return err
}

// passOverValue is passOver for a part that may be in a POST or PUT. There, no required
// attribute can be spared, and a list of claims that is left out would take them all away.
func (d *decoder) passOverValue(t target, fault error) {
	if !d.patch && t.attr.Required && t.attr.parent == nil {
		d.note(t.attr.path, fault, fatal)
	}
	if !d.patch && isClaim(t.attr) {
		d.leaveUnchanged(t.attr)
	}
	d.passOver(d.op, t, fault)
}

// checkSchemas refuses a body meant for another endpoint, and asks no more of "schemas".
func (t *ResourceType) checkSchemas(body Body) error {
	fields, _, err := body.fields("schemas")
	if err != nil {
		return err
	}
	other := ""
	for _, v := range asList(fields[0]) {
		urn, _ := v.(string)
		if strings.EqualFold(urn, t.Schema.ID) {
			return nil
		}
		if _, core := cutPrefixFold(urn, "urn:ietf:params:scim:schemas:core:2.0:"); core {
			other = urn
		}
	}
	if other != "" {
		return badRequest(InvalidSyntax, "schemas names %s, but a %s has the schema %s", quote(other), t.Kind, t.Schema.ID)
	}
	return nil
}

// decoder turns the JSON of one request into clean values.
type decoder struct {
	faults
	t     *ResourceType
	patch bool
	// op is that of the operation that is being read. It is replace for a POST or PUT.
	op      patchOp
	targets []target
	// strayList names a dropped attribute of a group that may have been meant as its members.
	strayList string
	// strayAccess names a dropped attribute that may have been meant to give or take access.
	strayAccess string
	// strayPath is a dropped PATCH path in one of the type's own schemas.
	strayPath string
	// misplaced names a dropped attribute that looks meant to deactivate the user, or to remove members.
	misplaced string
	// removedElsewhere has the texts in removes of a group's unknown paths. They must name no member who stays.
	removedElsewhere []string
	misplacedClaims  []misplacedClaims
	// emptied is set once an operation has removed all of a group's members.
	emptied bool
	// emptiedClaims has the lists of claims that an operation has emptied, and that none has filled since.
	emptiedClaims map[*Attribute]bool
	// mentioned collects the names in claims that clean has dropped.
	mentioned []string
}

// target is a place in a resource, with the JSON that a request has for it.
type target struct {
	attr *Attribute
	// selector is set if attr is reached through a filter or a multi-valued attribute.
	selector *Selector
	value    any
	// clear removes the attribute, whatever the operation.
	clear bool
}

// spread breaks the value of a into targets, down to simple and multi-valued
// attributes. A PATCH of a complex attribute thus leaves its other parts alone,
// and two spellings of one attribute meet in one place.
func (d *decoder) spread(a *Attribute, value any) {
	if d.patch && !a.MultiValued && a != d.t.root {
		value = asSingle(a, value)
	}
	if _, bare := value.(string); bare && d.patch && !a.MultiValued && a.Mutability == readWrite && a.sub("value") != nil {
		// A bare id names someone else, whom the other parts do not describe.
		d.targets = append(d.targets, target{attr: a, clear: true})
	}
	if !a.MultiValued && unassigned(a, value) {
		value = nil
	}
	if a != d.t.root && (a.Type != Complex || a.MultiValued || value == nil || !a.kept()) {
		d.add(target{attr: a, value: value})
		return
	}
	o, ok := asObject(a, value)
	if !ok {
		d.passOverValue(target{attr: a}, mustBe(a))
		return
	}
	hasDisplay := o.has("display")
	for _, m := range o {
		if sub := subAttribute(a, m.name, hasDisplay); sub != nil {
			d.spread(sub, m.value)
		} else {
			d.spreadPath(a, m)
		}
	}
}

// spreadPath reads a key of a's object as a path, such as "name.givenName".
func (d *decoder) spreadPath(a *Attribute, m member) {
	name := m.name
	if a.isExtension() {
		name = a.path + ":" + name
	} else if a != d.t.root {
		name = a.path + "." + name
	}
	s, known, err := d.t.parseSelector(name)
	switch {
	case err != nil && strings.Contains(name, "["):
		d.refuse(err)
	case !known:
		d.unknown(member{name, m.value}, InvalidSyntax)
	default:
		d.spreadAt(s, m.value)
	}
}

func (d *decoder) spreadAt(s Selector, value any) {
	a := d.t.attributeAt(s.path)
	if list, ok := s.path.list(); s.where != nil || ok && list.Leaf() != a {
		d.targets = append(d.targets, target{attr: a, selector: &s, value: value})
		return
	}
	d.spread(a, value)
}

func (t *ResourceType) attributeAt(p Path) *Attribute {
	switch {
	case len(p.Attributes) > 0:
		return p.Leaf()
	case p.Extension != "":
		return t.root.sub(p.Extension)
	}
	return t.root
}

func (d *decoder) add(t target) {
	if slices.ContainsFunc(d.targets, func(other target) bool { return other.attr == t.attr && other.selector == nil && !other.clear }) {
		d.passOverValue(t, badRequest(InvalidSyntax, "%s is given twice", t.attr.path))
		return
	}
	d.targets = append(d.targets, t)
}

// clean returns the clean form of a whole value of a, or nil if it is unassigned.
func (d *decoder) clean(a *Attribute, value any) (any, error) {
	if unassigned(a, value) {
		return nil, nil
	}
	if !a.MultiValued {
		return d.cleanOne(a, value)
	}
	var elements []any
	var fault error
	for _, given := range asList(value) {
		element, err := d.cleanOne(a, given)
		switch {
		case err != nil && !isClaim(a):
			return nil, err
		case isClaim(a) && lacksValue(element):
			d.dropClaim(a, given, err)
			if !hasTextValue(given) {
				fault = cmp.Or(fault, err)
			}
		case element != nil:
			elements = append(elements, element)
		}
	}
	if elements == nil {
		if d.op == opAdd && !d.refills(a) {
			return nil, nil
		}
		// A wrong mapping in the provider must not take every claim away.
		return nil, fault
	}
	elements = distinct(a, elements)
	primary := slices.IndexFunc(elements, isPrimary)
	if primary >= 0 && slices.ContainsFunc(elements[primary+1:], isPrimary) {
		if !isClaim(a) {
			return nil, manyPrimaries(a)
		}
		d.note("a second primary of "+a.path, manyPrimaries(a), harmless)
		settlePrimary(elements, primary)
	}
	return elements, nil
}

// hasTextValue reports whether an element says plainly which claim it means, however faulty its other parts are.
func hasTextValue(element any) bool {
	fields, _, err := Body{element}.fields("value")
	if err != nil {
		return false
	}
	value, _ := fields[0].(string)
	return value != ""
}

// refills reports whether the operation adds to a list of claims that an earlier one has emptied. The two are then a replace.
func (d *decoder) refills(a *Attribute) bool { return d.op == opAdd && d.emptiedClaims[a] }

// recognisesAny reports whether a list has an element with a part that its attribute has.
func (d *decoder) recognisesAny(t target) bool {
	return slices.ContainsFunc(asList(t.value), func(given any) bool {
		element, _ := d.cleanOne(t.attr, given) // any fault has been noted
		return element != nil || hasTextValue(given)
	})
}

// dropClaim leaves out an element of a that is faulty or, if fault is nil, lacks a value. It remembers what that may have meant.
func (d *decoder) dropClaim(a *Attribute, given any, fault error) {
	if fault != nil {
		d.note("a faulty element of "+a.path, fault, harmless)
	} else {
		d.drop(a.path + " without a value")
	}
	d.mentioned = append(d.mentioned, namesIn(given)...)
}

// cleanOne cleans a single value, or one element of a multi-valued attribute.
func (d *decoder) cleanOne(a *Attribute, value any) (any, error) {
	if value == nil {
		return nil, nil
	}
	if a.Type == Complex {
		return d.cleanComplex(a, value)
	}
	switch v := value.(type) {
	case bool:
		if a.Type == Boolean {
			return value, nil
		}
	case number:
		if clean, ok := a.read(string(v)); ok && (a.Type == Integer || a.Type == Decimal || a.Type == String) {
			return clean, nil
		}
	case string:
		text, _ := unwrapRole(a, v)
		if clean, ok := a.read(text); ok {
			return clean, nil
		}
		if err := refuseBareDate(a, text, InvalidValue); err != nil {
			return nil, err
		}
	}
	return nil, mustBe(a)
}

func (d *decoder) cleanComplex(a *Attribute, value any) (any, error) {
	o, ok := asObject(a, value)
	if !ok {
		return nil, mustBe(a)
	}
	parts := make(map[string]any, min(len(o), len(a.SubAttributes)))
	label, hasDisplay := "", o.has("display")
	for _, m := range o {
		sub := subAttribute(a, m.name, hasDisplay)
		if sub == nil {
			if d.t.Kind == RoleAssignment {
				return nil, d.lacks(a.path+"."+m.name, InvalidSyntax)
			}
			d.drop(a.path + "." + m.name)
			continue
		}
		if _, twice := parts[sub.Name]; twice {
			return nil, badRequest(InvalidSyntax, "%s is given twice", sub.path)
		}
		if !sub.kept() {
			continue
		}
		var err error
		if parts[sub.Name], err = d.clean(sub, m.value); err != nil {
			return nil, err
		}
		if text, ok := m.value.(string); ok && sub.Name == "value" {
			_, label = unwrapRole(sub, text)
		}
	}
	if label != "" && parts["display"] == nil {
		parts["display"] = label
	}
	return prune(parts), nil
}

// mustBe leaves the value out of the message, since it might be anything.
func mustBe(a *Attribute) error {
	if a.path == "" {
		return badRequest(InvalidValue, "the value must be an object of attributes")
	}
	return badRequest(InvalidValue, "%s must be %s", a.path, a.expected())
}

func manyPrimaries(a *Attribute) error {
	return badRequest(InvalidValue, "only one of %s can be primary", a.path)
}
