package scim

import (
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// unknown decides about a path or key that the type lacks. Identity providers send
// many, and a refusal would stall the user, so most are dropped and noted. Faults
// are those that may be a misspelt revocation, limit on access or list of members.
func (d *decoder) unknown(m member, scimType string) {
	foreign := d.foreign(m.name)
	if d.t.Kind == RoleAssignment || d.t.Kind == GroupMember && !foreign || d.misspelt(m.name) {
		d.passOverUnknown(m, d.lacks(m.name, scimType))
		return
	}
	d.drop(m.name)
	isList := d.t.Kind == Group && holdsList(m.value)
	if isList {
		d.strayList = m.name
	}
	// An extension that was not declared may have an active or roles of its own. So those count only if they are all that a PATCH has.
	endsActive, removesClaims := m.holds(d.endsActive), m.holds(d.removesClaims)
	mayBeAccess := !foreign && (isList || m.holds(d.isAccessAttribute) || m.holds(d.mayTakeClaims) || m.holds(d.disablesUser))
	if endsActive || removesClaims || mayBeAccess {
		d.strayAccess = m.name
	}
	if endsActive && !foreign || m.holds(d.removesMembers) {
		d.misplaced = m.name
	}
	if !foreign {
		d.noteMisplacedClaims(m.name, m)
	}
	if !foreign && m.holds(d.refillsClaims) {
		d.note(m.name, d.lacks(m.name, scimType), doubtful)
	}
}

// passOverUnknown records a fault in a path or key that leads to no attribute.
func (d *decoder) passOverUnknown(m member, fault error) {
	d.note(m.name, fault, d.severityOfUnknown(m))
	if d.t.Kind != Group || d.op.sets() {
		return
	}
	d.removedElsewhere = append(d.removedElsewhere, namesIn(m.value)...)
	if _, filter, ok := strings.Cut(m.name, "["); ok {
		d.removedElsewhere = append(d.removedElsewhere, filter)
	}
}

func (d *decoder) lacks(name, scimType string) error {
	return badRequest(scimType, "a %s has no attribute %q", d.t.Kind, name)
}

// misspelt reports whether name is near one of accessAttributes, or under a URN near the core schema's.
func (d *decoder) misspelt(name string) bool {
	name, _, _ = strings.Cut(strings.ToLower(standardURN(d.t.Kind, strings.TrimSpace(name))), "[")
	core := strings.ToLower(d.t.Schema.ID)
	if d.foreign(name) {
		const slips = 3
		for end := len(core) - slips; end <= min(len(name), len(core)+slips); end++ {
			if (end == len(name) || name[end] == ':' || name[end] == '.') && levenshtein.ComputeDistance(name[:end], core) <= slips {
				return true
			}
		}
		if strings.Contains(name, ":core:") {
			name = name[strings.LastIndex(name, ":")+1:]
		}
	}
	for word := range strings.FieldsFuncSeq(strings.TrimPrefix(name, core), func(r rune) bool { return strings.ContainsRune(":./", r) }) {
		if !nearly(word, strings.ToLower(string(d.t.Kind))) {
			return d.nearAccessAttribute(word)
		}
	}
	return false
}

// nearly reports whether word is meant but for a slip or two. Both are in lower case.
func nearly(word, meant string) bool {
	slips := min(len(meant)/3, 2)
	if len(word) > len(meant)+slips || len(word) < len(meant)-slips {
		return false
	}
	distance := levenshtein.ComputeDistance(word, meant)
	swapped := distance == 2 && slices.Equal(slices.Sorted(slices.Values([]byte(word))), slices.Sorted(slices.Values([]byte(meant))))
	return distance <= slips || swapped
}

// foreign reports whether name is, or lies under, a URN that the type lacks.
func (d *decoder) foreign(name string) bool {
	name, _, _ = strings.Cut(standardURN(d.t.Kind, name), "[")
	own := func(s *Schema) bool {
		rest, ok := cutPrefixFold(name, s.ID)
		return ok && (rest == "" || rest[0] == ':' || rest[0] == '.')
	}
	return strings.Contains(name, ":") && !own(d.t.Schema) && !slices.ContainsFunc(d.t.Extensions, own)
}

func holdsList(value any) bool {
	if o, ok := value.(object); ok {
		return slices.ContainsFunc(o, func(m member) bool { return holdsList(m.value) })
	}
	list, _ := value.([]any)
	return len(list) > 0
}

func isEmptyList(value any) bool {
	list, isList := value.([]any)
	return isList && len(list) == 0
}

// reportsMembers reports whether value repeats, under any spelling of its URN, a
// membersMetadata which says that the group has members, or does not list them.
func reportsMembers(value any) bool {
	o, _ := value.(object)
	return slices.ContainsFunc(o, func(m member) bool {
		text, _ := m.value.(string)
		if n, ok := m.value.(number); ok {
			text = string(n)
		}
		switch strings.ToLower(m.name[strings.LastIndexAny(m.name, ".:")+1:]) {
		case "policy":
			return strings.EqualFold(text, "external")
		case "membercount":
			count, _ := readDecimal(text)
			return count > 0
		}
		return reportsMembers(m.value)
	})
}
