package scim

import (
	"maps"
	"slices"
)

// maxEditSteps bounds the work of one request, which may run while other writes
// wait. A step is one comparison with one element of a multi-valued attribute.
const maxEditSteps = 2_000_000

// editor applies changes to a resource in place. It may leave nils and empty
// values behind, for prune.
type editor struct {
	resource map[string]any
	steps    int
	// gaveRole is set once a change has given the user their single role.
	gaveRole bool
}

// holder returns the map in which a's value sits, making it if need be.
func holder(resource map[string]any, a *Attribute) map[string]any {
	if a.parent == nil {
		return resource
	}
	outer := holder(resource, a.parent)
	parts, ok := outer[a.parent.Name].(map[string]any)
	if !ok {
		parts = map[string]any{}
		outer[a.parent.Name] = parts
	}
	return parts
}

func (e *editor) apply(c change) (err error) {
	if c.op == opAdd && c.value == nil && !c.clear {
		return nil
	}
	a := c.whole()
	parts := holder(e.resource, a)
	elements, _ := parts[a.Name].([]any)
	given, _ := c.value.([]any)
	switch {
	case c.selector == nil && !c.covers(parts[a.Name]):
	case c.selector == nil && (!a.MultiValued || c.value == nil || c.op == opReplace || c.op == opAdd && elements == nil):
		parts[a.Name] = clone(c.value)
		return nil
	case c.selector == nil && c.op == opAdd:
		if err = e.spend((len(elements) + len(given)) * len(given)); err == nil {
			parts[a.Name] = addElements(a, elements, given)
		}
	default:
		comparisons := 1 + len(given) + len(c.only)
		if c.selector != nil {
			comparisons += terms(c.selector.where)
		}
		if err = e.spend(len(elements) * comparisons); err == nil {
			elements, err = e.editElements(a, elements, c)
		}
		if err == nil {
			parts[a.Name] = elements
		}
	}
	return err
}

// whole returns the attribute that t names or, if t is a part of some elements, their list.
func (t target) whole() *Attribute {
	if t.selector != nil && !t.attr.MultiValued {
		return t.attr.parent
	}
	return t.attr
}

// tidy drops what changes have left in the lists that they touched: repeated elements, and claims without a value.
func (e *editor) tidy(changes []change) {
	done := map[*Attribute]bool{}
	for _, c := range changes {
		a := c.whole()
		if !a.MultiValued || done[a] {
			continue
		}
		done[a] = true
		parts := holder(e.resource, a)
		elements := asList(prune(parts[a.Name]))
		if isClaim(a) {
			elements = slices.DeleteFunc(elements, lacksValue)
		}
		parts[a.Name] = distinct(a, elements)
	}
}

func (e *editor) spend(steps int) error {
	if e.steps += steps; e.steps > maxEditSteps {
		return badRequest(TooMany, "the request needs more than %d comparisons with stored values; split it", maxEditSteps)
	}
	return nil
}

// addElements adds each element, or merges it into its like if that is there.
func addElements(a *Attribute, elements, given []any) []any {
	for _, element := range given {
		i := slices.IndexFunc(elements, func(stored any) bool { return sameElement(a, stored, element) })
		if i < 0 {
			i, elements = len(elements), append(elements, nil)
		}
		elements[i] = merge(elements[i], element)
		settlePrimary(elements, i)
	}
	return elements
}

// editElements applies c to the elements of the multi-valued attribute a that it picks.
func (e *editor) editElements(a *Attribute, elements []any, c change) ([]any, error) {
	picked := c.pick(a, elements)
	if len(picked) == 0 && c.value != nil && c.op != opRemove {
		seed, ok := c.selector.seed()
		if !ok || a.Type != Complex || c.attr == a && c.op == opReplace {
			return nil, badRequest(NoTarget, "none of %s matches the filter", a.path)
		}
		picked, elements = []int{len(elements)}, append(elements, seed)
	}
	// Copying a large value into many elements is work too.
	if err := e.spend(len(picked) * size(c.value) / 16); err != nil {
		return nil, err
	}
	setsPrimary := c.op != opRemove && (isPrimary(c.value) || c.attr.Name == "primary" && c.value == true)
	if setsPrimary && len(picked) > 1 {
		return nil, manyPrimaries(a)
	}
	for _, i := range picked {
		before := elements[i]
		switch {
		case isClaim(a) && c.attr.Name == "value" && c.value == nil:
			elements[i] = nil
			continue
		case c.attr != a:
			elements[i] = merge(before, map[string]any{c.attr.Name: c.value})
		case c.op == opRemove || c.value == nil:
			elements[i] = nil
			continue
		case c.op == opAdd:
			elements[i] = merge(before, c.value)
		default:
			elements[i] = clone(c.value)
			settlePrimary(elements, i)
			continue
		}
		for _, sub := range a.SubAttributes {
			if was := field(before, sub.Name); sub.Mutability == immutable && a.Mutability != immutable && was != nil && was != field(elements[i], sub.Name) {
				return nil, badRequest(Mutability, "%s is immutable", sub.path)
			}
		}
		settlePrimary(elements, i)
	}
	return slices.DeleteFunc(elements, func(element any) bool { return element == nil }), nil
}

// pick returns the positions of the elements that pass c's filter and, if c is a
// remove that lists some, are listed.
func (c change) pick(a *Attribute, elements []any) (picked []int) {
	listed, limited := c.value.([]any)
	depth := 0
	if c.selector != nil {
		list, _ := c.selector.path.list()
		depth = len(list.Attributes)
	}
	for i, element := range elements {
		if c.selector != nil && (!c.selector.picks(element, depth) || !c.covers(field(element, c.attr.Name))) {
			continue
		}
		if !limited || slices.ContainsFunc(listed, func(given any) bool { return means(a, given, element) }) {
			picked = append(picked, i)
		}
	}
	return picked
}

// covers reports whether c applies to a stored value of its attribute.
func (c change) covers(stored any) bool {
	return c.only == nil || slices.ContainsFunc(c.only, func(given any) bool { return means(c.attr, given, stored) })
}

func samePart(a *Attribute, x, y any) bool { return a.Key(field(x, a.Name)) == a.Key(field(y, a.Name)) }

// sameElement reports whether x and y are one entry, whatever their labels.
func sameElement(a *Attribute, x, y any) bool {
	if a.Type != Complex {
		return a.Key(x) == a.Key(y)
	}
	return !slices.ContainsFunc(a.SubAttributes, func(sub *Attribute) bool {
		return !isLabel(sub) && !samePart(sub, x, y)
	})
}

// means reports whether given, listed in a remove, stands for stored. Where there
// is a value it decides, unless the two differ in a part that both have.
func means(a *Attribute, given, stored any) bool {
	if a.Type != Complex {
		return a.Key(given) == a.Key(stored)
	}
	byValue := a.sub("value") != nil
	return !slices.ContainsFunc(a.SubAttributes, func(sub *Attribute) bool {
		label := isLabel(sub) || sub.Name == "displayName" || sub.Name == "$ref"
		if field(given, sub.Name) == nil || byValue && sub.Name != "value" && (label || field(stored, sub.Name) == nil) {
			return false
		}
		return !samePart(sub, given, stored)
	})
}

// merge returns a new element with the parts of over laid on those of under.
func merge(under, over any) any {
	parts, ok := over.(map[string]any)
	if !ok {
		return over
	}
	merged := map[string]any{}
	stored, _ := under.(map[string]any)
	maps.Copy(merged, stored)
	maps.Copy(merged, parts)
	return merged
}

// settlePrimary makes the element at i the only primary one, if it is one.
func settlePrimary(elements []any, i int) {
	if !isPrimary(elements[i]) {
		return
	}
	for j, element := range elements {
		if j != i && isPrimary(element) {
			element.(map[string]any)["primary"] = false
		}
	}
}
