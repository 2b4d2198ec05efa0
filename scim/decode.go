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
	// faulty are the attributes whose values a deactivation has got past. They keep their stored ones.
	faulty []*Attribute
}

// Decode checks the body of a POST or PUT. Its error is an *Error.
func (t *ResourceType) Decode(body Body) (*Input, error) { return t.decode(body, false) }

// DecodeReplacement is Decode for a PUT. If that deactivates a user, it drops the elements that Decode would refuse.
func (t *ResourceType) DecodeReplacement(body Body) (*Input, error) { return t.decode(body, true) }

func (t *ResourceType) decode(body Body, replaces bool) (*Input, error) {
	if err := t.checkSchemas(body); err != nil {
		return nil, err
	}
	d := decoder{t: t, targets: make([]target, 0, 8)}
	if err := d.spread(t.root, body.value); err != nil {
		return nil, err
	}
	in := &Input{Resource: Resource{}, t: t}
	e := editor{resource: in.Resource}
	for _, target := range d.targets {
		if !target.attr.kept() || target.value == nil {
			continue
		}
		target.value = unwrapList(target.attr, target.value)
		if err := checkOperations(opReplace, target); err != nil {
			return nil, err
		}
		if d.isMembers(target.attr) {
			if target.selector != nil {
				return nil, badRequest(InvalidSyntax, "members must be given as one list")
			}
			edits, err := memberEdits(opReplace, target)
			if err != nil {
				return nil, err
			}
			in.Members = edits
			continue
		}
		change, err := d.change(opAdd, target)
		if d.passesOver(target, err) {
			continue
		}
		if err == nil {
			err = e.apply(change)
		}
		if err != nil {
			return nil, err
		}
		if change.selector != nil || change.mentioned != nil {
			in.irregular = append(in.irregular, change)
		}
	}
	deactivates := replaces && in.Resource["active"] == false
	if d.unreadable != nil && !deactivates {
		return nil, d.unreadable
	}
	e.tidy(in.irregular)
	if t.Kind == Group && in.Members == nil {
		if reportsMembers(body.value) {
			in.Members = []MemberEdit{}
		} else {
			in.strayList = d.strayList
		}
	}
	in.Ignored, in.faulty = d.ignored, d.faulty
	prune(map[string]any(in.Resource))
	return in, t.finish(in.Resource, InvalidValue)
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
	t       *ResourceType
	patch   bool
	targets []target
	ignored []string
	// strayList names a dropped attribute of a group that may have been meant as its members.
	strayList string
	// strayAccess names a dropped attribute that may have been meant to give or take access.
	strayAccess string
	// strayPath is a dropped PATCH path in one of the type's own schemas.
	strayPath string
	// mentioned collects the names in claims that clean has dropped.
	mentioned []string
	// unreadable refuses a request that has a faulty value, unless it deactivates the user.
	unreadable error
	// emptyRemoval refuses a request that takes away claims without saying which, unless it takes others away too.
	emptyRemoval error
	// faulty has the attributes whose whole value was passed over.
	faulty []*Attribute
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
func (d *decoder) spread(a *Attribute, value any) error {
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
		return d.add(target{attr: a, value: value})
	}
	o, ok := asObject(a, value)
	if !ok {
		if d.passesOver(target{attr: a}, mustBe(a)) {
			return nil
		}
		return mustBe(a)
	}
	hasDisplay := o.has("display")
	for _, m := range o {
		var err error
		if sub := subAttribute(a, m.name, hasDisplay); sub != nil {
			err = d.spread(sub, m.value)
		} else {
			err = d.spreadPath(a, m)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// spreadPath reads a key of a's object as a path, such as "name.givenName".
func (d *decoder) spreadPath(a *Attribute, m member) error {
	name := m.name
	if a.isExtension() {
		name = a.path + ":" + name
	} else if a != d.t.root {
		name = a.path + "." + name
	}
	s, known, err := d.t.parseSelector(name)
	switch {
	case err != nil && strings.Contains(name, "["):
		return err
	case !known:
		return d.unknown(name, m.value, InvalidSyntax)
	}
	return d.spreadAt(s, m.value)
}

func (d *decoder) spreadAt(s Selector, value any) error {
	a := d.t.attributeAt(s.path)
	if list, ok := s.path.list(); s.where != nil || ok && list.Leaf() != a {
		d.targets = append(d.targets, target{attr: a, selector: &s, value: value})
		return nil
	}
	return d.spread(a, value)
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

func (d *decoder) add(t target) error {
	if slices.ContainsFunc(d.targets, func(other target) bool { return other.attr == t.attr && other.selector == nil && !other.clear }) {
		return badRequest(InvalidSyntax, "%s is given twice", t.attr.path)
	}
	d.targets = append(d.targets, t)
	return nil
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
	for _, given := range asList(value) {
		element, err := d.cleanOne(a, given)
		switch {
		case err != nil && d.t.Kind != User:
			return nil, err
		case err != nil:
			d.dropFaulty(a, err)
		case isClaim(a) && lacksValue(element):
			d.drop(a.path + " without a value")
			d.mentioned = append(d.mentioned, namesIn(given)...)
		case element != nil:
			elements = append(elements, element)
		}
	}
	elements = distinct(a, elements)
	primary := slices.IndexFunc(elements, isPrimary)
	if primary >= 0 && slices.ContainsFunc(elements[primary+1:], isPrimary) {
		d.dropFaulty(a, manyPrimaries(a))
		settlePrimary(elements, primary)
	}
	if elements == nil {
		return nil, nil
	}
	return elements, nil
}

// dropFaulty notes a fault in one of a's elements. It can give an inactive user nothing, so it must not hold up a deactivation.
func (d *decoder) dropFaulty(a *Attribute, fault error) {
	d.drop("a faulty element of " + a.path)
	d.unreadable = cmp.Or(d.unreadable, fault)
}

// passesOver drops a faulty value of a user, and reports true. The request is then refused
// unless it deactivates the user. active and userName are never dropped.
func (d *decoder) passesOver(t target, fault error) bool {
	a := t.attr
	if fault == nil || d.t.Kind != User || a == d.t.root || a.path == "active" || a.path == "userName" {
		return false
	}
	d.drop("a faulty value of " + a.path)
	d.unreadable = cmp.Or(d.unreadable, fault)
	if t.selector == nil {
		d.faulty = append(d.faulty, a)
	}
	return true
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
