package scim

import (
	"slices"
	"strings"
)

// This file reads the lists that requests give for multi-valued attributes.

// unwrapList takes off what clients put around a list of members, roles or entitlements,
// or around its elements. It returns any other value as it is.
func unwrapList(a *Attribute, value any) any {
	if !isClaim(a) && a.path != "members" {
		return value
	}
	inside := listInside(a, value)
	if len(inside) == 0 {
		return value
	}
	elements := make([]any, 0, len(inside))
	for _, element := range inside {
		if more := listInside(a, element); len(more) > 0 {
			elements = append(elements, more...)
		} else {
			elements = append(elements, element)
		}
	}
	return elements
}

// listInside returns the elements of a list, of {"members": list}, of {"value": list},
// or of a string that holds such JSON. For anything else it returns none.
func listInside(a *Attribute, value any) []any {
	switch value := value.(type) {
	case []any:
		return value
	case string:
		parsed := parseText(value)
		list := listInside(a, parsed)
		// One role in a string is left to unwrapRole.
		if _, isObject := parsed.(object); isObject && list == nil && !isClaim(a) {
			return []any{parsed}
		}
		return list
	case object:
		switch inner, name := value.only(); {
		case strings.EqualFold(name, "value"):
			return listInside(a, inner)
		case strings.EqualFold(name, a.Name):
			if list := listInside(a, inner); len(list) > 0 {
				return list
			}
			return asList(inner)
		}
	}
	return nil
}

// only returns the one member of o that is not null. The name is empty if there are none, or several.
func (o object) only() (value any, name string) {
	for _, m := range o {
		if m.value == nil {
			continue
		}
		if value != nil {
			return nil, ""
		}
		value, name = m.value, m.name
	}
	return value, name
}

func looksLikeJSON(text string) bool {
	text = strings.TrimLeft(text, space)
	return strings.HasPrefix(text, "{") || strings.HasPrefix(text, "[")
}

// parseText returns the JSON object or list that text holds, or nil.
func parseText(text string) any {
	if !looksLikeJSON(text) {
		return nil
	}
	body, err := ParseBody([]byte(`{"text":` + text + `}`))
	if err != nil {
		return nil
	}
	value, _ := body.value.(object).only()
	return value
}

// In SCIM 1.1, an element that carries "operation": "delete" is to be removed.

// operationOf returns what an element of a says should be done with it, or "".
func operationOf(a *Attribute, element any) patchOp {
	o, _ := element.(object)
	for _, m := range o {
		isMarker := strings.EqualFold(m.name, "operation") || strings.EqualFold(m.name, "op")
		if !isMarker || m.value == nil || m.value == "" || a.sub(m.name) != nil {
			continue
		}
		switch text, _ := m.value.(string); strings.ToLower(text) {
		case "delete", "remove":
			return opRemove
		case "add":
			return opAdd
		}
		return opUnknown
	}
	return ""
}

// checkOperations refuses an element that asks for something else than the request around it.
func checkOperations(op patchOp, t target) error {
	if !t.attr.MultiValued {
		return nil
	}
	for _, element := range asList(t.value) {
		own := operationOf(t.attr, element)
		if own == opUnknown || own != "" && (own == opRemove) != (op == opRemove) {
			return badRequest(InvalidValue, "one of %s has an operation that contradicts the request; to take it away, use the op remove", t.attr.path)
		}
	}
	return nil
}

// run is a part of one operation's list.
type run struct {
	op patchOp
	target
}

// splitDeletions makes removals of the elements of an add that ask to be deleted. It keeps their order.
func splitDeletions(op patchOp, t target) (runs []run) {
	elements := asList(t.value)
	deleted := func(element any) bool { return operationOf(t.attr, element) == opRemove }
	if op != opAdd || !t.attr.MultiValued || t.selector != nil || !slices.ContainsFunc(elements, deleted) {
		return []run{{op, t}}
	}
	start := 0
	for end := 1; end <= len(elements); end++ {
		if end < len(elements) && deleted(elements[end]) == deleted(elements[start]) {
			continue
		}
		r := run{opAdd, target{attr: t.attr, value: elements[start:end]}}
		if deleted(elements[start]) {
			r.op = opRemove
		}
		runs, start = append(runs, r), end
	}
	return runs
}

// namelessParts are the parts of an element whose texts name nobody and nothing.
var namelessParts = []string{"type", "primary", "operation", "op"}

// namesIn returns the texts by which an element without a usable value may still mean someone or something.
func namesIn(element any) (names []string) {
	switch element := element.(type) {
	case string:
		if strings.TrimSpace(element) != "" {
			return []string{element}
		}
	case number:
		return []string{string(element)}
	case unresolved:
		return element
	case []any:
		for _, inner := range element {
			names = append(names, namesIn(inner)...)
		}
	case object:
		for _, m := range element {
			if !slices.Contains(namelessParts, strings.ToLower(m.name)) {
				names = append(names, namesIn(m.value)...)
			}
		}
	}
	return names
}

// distinct merges each repeated element into its first appearance (RFC 7643 section 2.4). It works in place.
func distinct(a *Attribute, elements []any) []any {
	if len(elements) < 2 || a.Mutability == immutable {
		return elements
	}
	kept := elements[:0]
	first := map[string]int{}
	for _, element := range elements {
		key := identity(a, element)
		i, repeated := first[key]
		if !repeated && isClaim(a) {
			// Entra ID gives a role its type in a POST, and none in a PATCH.
			value := a.sub("value").Key(field(element, "value"))
			if j, seen := first[value]; !seen {
				first[value] = len(kept)
			} else if field(element, "type") == nil || field(kept[j], "type") == nil {
				i, repeated = j, true
			}
		}
		if !repeated {
			first[key] = len(kept)
			kept = append(kept, element)
			continue
		}
		first[key] = i
		kept[i] = merge(element, kept[i])
		if isPrimary(element) {
			kept[i].(map[string]any)["primary"] = true
		}
	}
	return kept
}

// identity is equal for two elements of which sameElement holds.
func identity(a *Attribute, element any) string {
	if a.Type != Complex {
		return a.Key(element)
	}
	var key strings.Builder
	for _, sub := range a.SubAttributes {
		if !isLabel(sub) {
			// No request holds a NUL.
			key.WriteString(sub.Key(field(element, sub.Name)) + "\x00")
		}
	}
	return key.String()
}

// isLabel reports whether sub only describes its element, and does not tell it from others.
func isLabel(sub *Attribute) bool { return sub.Name == "primary" || sub.Name == "display" }
