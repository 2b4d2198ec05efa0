package scim

import (
	"slices"
	"strings"
)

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
