package scim

import (
	"maps"
	"reflect"
	"slices"
	"strings"
)

// The limits on what a resource holds, a group's members apart.
const (
	maxResourceBytes = 1 << 20
	// maxNameBytes bounds the strings that stores index: the required ones and externalId.
	maxNameBytes = 512
)

// Replace returns what a PUT makes of current, which it leaves alone. Immutable
// attributes that the request leaves out keep their values, and so does active.
func (in *Input) Replace(current Resource) (Resource, error) {
	if in.strayList != "" {
		return nil, badRequest(InvalidSyntax, "the body has no members, but a list under %q, which a Group lacks; send members", in.strayList)
	}
	next := clone(map[string]any(in.Resource)).(map[string]any)
	if active, had := current["active"]; had && next["active"] == nil {
		next["active"] = active
	}
	for _, c := range in.irregular {
		keepMentioned(next, c.attr, current[c.attr.Name], c.mentioned)
	}
	for _, a := range in.unreadable {
		losesAll := current[a.Name] != nil && len(asList(next[a.Name])) == 0
		if losesAll && in.Resource["active"] != false {
			return nil, holdsNothing(a)
		}
	}
	restore(next, current, in.unchanged)
	if err := in.t.keepImmutable(in.t.root, current, next, true); err != nil {
		return nil, err
	}
	return next, nil
}

// finish fills in defaults, and checks what holds for a resource as a whole. r has all that is required.
func (t *ResourceType) finish(r Resource) error {
	if size(map[string]any(r)) > maxResourceBytes {
		return tooLarge("a %s cannot hold more than %d bytes", t.Kind, maxResourceBytes)
	}
	if t.Kind != RoleAssignment {
		return nil
	}
	if r["priority"] == nil {
		r["priority"] = int64(0)
	}
	// The server derives the subject's URL from its id.
	delete(r["subject"].(map[string]any), "$ref")
	instant := Attribute{Type: DateTime}
	from, to := instant.Key(field(r["validity"], "validFrom")), instant.Key(field(r["validity"], "validTo"))
	if to != "" && from > to {
		return badRequest(InvalidValue, "validity.validFrom is after validity.validTo")
	}
	return nil
}

// checkRequired checks a's value and its parts. missingType is the scimType for a missing one, which depends on the method.
func checkRequired(a *Attribute, value any, missingType string) error {
	if !a.Required && a.Type != Complex || !a.kept() {
		return nil
	}
	text, isText := value.(string)
	switch {
	case a.Required && value == nil:
		return badRequest(missingType, "%s is required", a.path)
	case isText && strings.TrimSpace(text) == "":
		return badRequest(InvalidValue, "%s is required, and cannot be blank", a.path)
	case isText && a.Type == String && len(text) > maxNameBytes/4 && len(a.Key(text)) > maxNameBytes:
		return badRequest(InvalidValue, "%s is longer than %d bytes", a.path, maxNameBytes)
	case a.Type != Complex:
		return nil
	}
	for _, element := range asList(value) {
		for _, sub := range a.SubAttributes {
			if err := checkRequired(sub, field(element, sub.Name), missingType); err != nil {
				return err
			}
		}
	}
	return nil
}

// keepImmutable refuses a change to an immutable part of a, and gives next the
// stored spelling of each. With mayOmit, a part missing from next is no change.
//
// An assignment's subject.value is left to the caller: only the store can tell
// whether a userName and an id mean the same person.
func (t *ResourceType) keepImmutable(a *Attribute, current, next map[string]any, mayOmit bool) error {
	for _, sub := range a.SubAttributes {
		before, after := current[sub.Name], next[sub.Name]
		switch {
		case !sub.kept() || before == nil && after == nil:
		case sub.Type == Complex && !sub.MultiValued:
			was, _ := before.(map[string]any)
			parts, ok := after.(map[string]any)
			if !ok {
				parts = map[string]any{}
			}
			if err := t.keepImmutable(sub, was, parts, mayOmit); err != nil {
				return err
			}
			if len(parts) > 0 {
				next[sub.Name] = parts
			}
		case sub.Mutability != immutable || sub.path == "subject.value" || sub.path == "subject.$ref":
		case before == nil && t.Kind != RoleAssignment:
			// RFC 7643 lets an immutable attribute be set once. An assignment's are fixed at creation.
		case (after == nil && mayOmit) || sameValue(sub, before, after):
			if before != nil {
				next[sub.Name] = before
			}
		default:
			return t.immutableError(sub)
		}
	}
	return nil
}

func (t *ResourceType) immutableError(a *Attribute) error {
	if t.Kind == RoleAssignment {
		return badRequest(Mutability, "%s is immutable; to change it, delete the assignment and create another", a.path)
	}
	return badRequest(Mutability, "%s is immutable", a.path)
}

func sameValue(a *Attribute, x, y any) bool {
	xKeys, yKeys := map[string]any{}, map[string]any{}
	addKeys(xKeys, a, x)
	addKeys(yKeys, a, y)
	return reflect.DeepEqual(xKeys, yKeys)
}

func clone(value any) any {
	switch value := value.(type) {
	case map[string]any:
		parts := make(map[string]any, len(value))
		for name, part := range value {
			parts[name] = clone(part)
		}
		return parts
	case []any:
		elements := make([]any, len(value))
		for i, element := range value {
			elements[i] = clone(element)
		}
		return elements
	}
	return value
}

// prune removes, in place, the nils and what they leave empty. It returns nil if nothing is left.
func prune(value any) any {
	switch v := value.(type) {
	case map[string]any:
		for name, part := range v {
			v[name] = prune(part)
		}
		if maps.DeleteFunc(v, func(_ string, part any) bool { return part == nil }); len(v) == 0 {
			return nil
		}
	case []any:
		left := slices.DeleteFunc(v, func(element any) bool { return prune(element) == nil })
		if len(left) == 0 {
			return nil
		}
		if len(left) < len(v) {
			return left
		}
	}
	return value
}

// size is about the length of value as JSON.
func size(value any) int {
	n := 4
	switch value := value.(type) {
	case map[string]any:
		for name, part := range value {
			n += len(name) + size(part)
		}
	case []any:
		for _, element := range value {
			n += size(element)
		}
	case string:
		n += len(value)
	}
	return n
}
