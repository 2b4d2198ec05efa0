package scim

import (
	"cmp"
	"slices"
)

// This file checks values against their attributes, and gives each its one stored form.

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
