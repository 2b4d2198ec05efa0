package scim

import (
	"slices"
	"strings"
	"unicode"
)

// This file tells whether a path or key that the type lacks may have been meant to take access away.

// accessAttributes are those that give or take access, in lower case. An
// assignment's include what other systems call its end, and its revocation.
var accessAttributes = map[Kind][]string{
	User:  {"active", "roles", "entitlements"},
	Group: {"members"},
	RoleAssignment: {
		"validity", "validfrom", "validto", "priority", "status",
		"validuntil", "enddate", "expires", "expiresat", "expiration", "active", "enabled", "disabled", "revoked",
	},
}

// otherNamesOfMembers are what other systems call a group's members, in lower case.
var otherNamesOfMembers = []string{"user", "users", "userids", "people", "memberids", "memberuid", "memberlist", "membership", "memberships", "uniquemember"}

// lastName returns the end of m's name in lower case, without a URN, a parent or a filter.
func (m member) lastName() string {
	name, _, _ := strings.Cut(m.name, "[")
	return strings.ToLower(name[strings.LastIndexAny(name, ".:")+1:])
}

// holds reports whether m, or a member of an object inside it, passes the test.
func (m member) holds(test func(member) bool) bool {
	inside, _ := m.value.(object)
	return test(m) || slices.ContainsFunc(inside, func(inner member) bool { return inner.holds(test) })
}

// isAccessAttribute reports whether m has the very name of one of accessAttributes.
func (d *decoder) isAccessAttribute(m member) bool {
	return slices.Contains(accessAttributes[d.t.Kind], m.lastName())
}

// nearAccessAttribute reports whether a word in lower case is one of accessAttributes, but for a slip or two.
func (d *decoder) nearAccessAttribute(word string) bool {
	return word != "memberof" && slices.ContainsFunc(accessAttributes[d.t.Kind], func(meant string) bool { return nearly(word, meant) })
}

// severityOfUnknown judges a fault in a path that leads to no attribute.
func (d *decoder) severityOfUnknown(m member) severity {
	// Without the list, a request that empties a group and fills it again would only empty it.
	mayRefill := d.emptied && holdsList(m.value)
	if mayRefill || !d.setsLabel(m) && m.holds(d.mayNameAccess) {
		return doubtful
	}
	return harmless
}

func (d *decoder) mayNameAccess(m member) bool {
	name, _, _ := strings.Cut(strings.ToLower(strings.TrimSpace(m.name)), "[")
	if strings.HasPrefix(name, "urn:") {
		name = name[strings.LastIndex(name, ":")+1:]
	}
	words := strings.FieldsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) })
	return name == "" || slices.ContainsFunc(words, d.nearAccessAttribute) || d.listsMembers(m)
}

// setsLabel reports whether m only describes some members or claims, as `members[value eq "a"].note` does.
func (d *decoder) setsLabel(m member) bool {
	dot := strings.LastIndex(m.name, ".")
	if dot < 0 || !d.op.sets() {
		return false
	}
	list, _, _ := strings.Cut(m.name[:dot], "[")
	label := strings.ToLower(m.name[dot+1:])
	path, known := d.t.resolve(list)
	text, isText := m.value.(string)
	saysRemove := saysFalse(text) || slices.Contains([]string{"delete", "remove"}, strings.ToLower(text))
	return known && isAccessList(d.t.attributeAt(path)) && attributeName.MatchString(label) && !nearly(label, "value") && isText && !saysRemove
}

// listsMembers reports whether m looks like a group's members under another name, or in another place.
func (d *decoder) listsMembers(m member) bool {
	if d.t.Kind != Group {
		return false
	}
	_, isList := m.value.([]any)
	_, isText := m.value.(string)
	isListed := !d.op.sets() || isList || holdsList(m.value)
	if d.nearAccessAttribute(m.lastName()) {
		return isListed || isText || m.value == nil
	}
	return isListed && slices.Contains(otherNamesOfMembers, m.lastName())
}

// removesMembers reports whether m would take members away, if it were in its right place.
func (d *decoder) removesMembers(m member) bool {
	if !d.patch || d.t.Kind != Group {
		return false
	}
	name := m.lastName()
	saysRemove := strings.Contains(name, "remove") || strings.Contains(name, "delete")
	if saysRemove && strings.Contains(name, "member") && holdsList(m.value) {
		return true
	}
	return d.listsMembers(m) && (d.op != opAdd || d.emptied || deletesAny(d.t.root.sub("members"), m.value))
}

// deletesAny reports whether a list for a has an element with SCIM 1.1's "operation": "delete".
func deletesAny(a *Attribute, list any) bool {
	return slices.ContainsFunc(asList(list), func(element any) bool { return operationOf(a, element) == opRemove })
}

// endsActive reports whether m would deactivate the user, if it were in its right place.
func (d *decoder) endsActive(m member) bool {
	return d.t.Kind == User && m.lastName() == "active" && saysFalse(m.value)
}

// disablesUser reports whether m says that the user is not active, in the words of another system.
func (d *decoder) disablesUser(m member) bool {
	switch name := m.lastName(); {
	case d.t.Kind != User:
		return false
	case name == "enabled" || name == "accountenabled":
		return saysFalse(m.value)
	default:
		return (name == "disabled" || name == "suspended") && m.value == true
	}
}
