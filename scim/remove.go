package scim

// RFC 7644 gives remove no value, but Entra ID says there what is to go, and to
// ignore that would remove too much. Only what both path and value name is removed.

// removals returns the elements that a remove is limited to, as a []any that may
// be empty, or nil if it has no such limit.
func (d *decoder) removals(t target) (any, error) {
	limited, err := limitsRemoval(t)
	if !limited {
		return nil, err
	}
	if !t.attr.MultiValued && t.attr.Type == Complex && (t.attr.sub("value") == nil || t.attr.isExtension()) {
		return nil, badRequest(InvalidValue, "a remove of %s takes no value; name the part to remove in the path", t.attr.path)
	}
	elements := []any{}
	for _, given := range asList(t.value) {
		element, err := d.cleanOne(t.attr, asSingle(t.attr, given))
		switch {
		case isClaim(t.attr) && lacksValue(element):
			d.dropClaim(t.attr, given, err)
		case err != nil:
			return nil, err
		case element == nil || t.attr.sub("value") != nil && field(element, "value") == nil:
			return nil, needsValue(t.attr)
		default:
			elements = append(elements, element)
		}
	}
	if len(elements) == 0 && len(asList(t.value)) > 0 {
		d.note(t.attr.path+" without a value", needsValue(t.attr), harmless)
	}
	return elements, nil
}

func needsValue(a *Attribute) error {
	return badRequest(InvalidValue, "each of the %s to remove needs a value", a.path)
}

func limitsRemoval(t target) (bool, error) {
	_, noValue := t.value.(missing)
	list, isList := t.value.([]any)
	whole := t.attr.MultiValued && t.selector == nil
	// The path alone names one value, or filtered elements.
	narrow := !whole && (t.selector == nil || t.selector.where != nil)
	switch {
	case noValue || narrow && (t.value == nil || t.value == "" && !t.attr.MultiValued && !guardsAccess(t.attr)):
		return false, nil
	case t.value == nil:
		return false, badRequest(InvalidValue, "value is null; list the %s to remove, or leave value out to remove them all", t.attr.path)
	case isList && len(list) == 0 && !whole:
		return false, badRequest(InvalidValue, "value is empty; list the %s to remove, or leave value out", t.attr.path)
	}
	return true, nil
}
