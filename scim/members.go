package scim

import (
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/memberref"
)

// MemberEdit is one change to a group's members. Writes carry members as a list
// of edits, to be applied in order, so that a large group is never loaded.
type MemberEdit struct {
	Op MemberOp
	// IDs are the members meant, case folded. One may appear more than once.
	IDs []string
	// Unreadable has what cannot be read as an id. It has an entry for each element
	// that gave no id, and for each that gave other texts too, such as a display.
	Unreadable []memberref.Labels
	// Where, only with RemoveMembers and in place of IDs, is a Some on "members"
	// that picks those to remove.
	Where Filter
	// MustMatch, only with RemoveMembers, makes it a noTarget error if the edit
	// names none of those who were members when the request began.
	MustMatch bool
}

// MemberOp says what a MemberEdit does.
type MemberOp int

// The edits.
const (
	// AddMembers adds those that are not members yet.
	AddMembers MemberOp = iota + 1
	// RemoveMembers removes those that are members. With no IDs and no Where it removes nobody.
	RemoveMembers
	// ReplaceMembers makes IDs the only members. With none it empties the group.
	ReplaceMembers
)

// maxMemberScans bounds the edits of one request that each read a whole group.
const maxMemberScans = 10

func scans(edits []MemberEdit) (n int) {
	for _, e := range edits {
		if e.Where != nil {
			n++
		}
	}
	return n
}

// isMembers reports whether a is a group's members, or a part of them.
func (d *decoder) isMembers(a *Attribute) bool {
	return d.t.Kind == Group && (a.path == "members" || strings.HasPrefix(a.path, "members."))
}

// memberEdits turns an operation on members into edits. Whatever it cannot read
// it refuses: a guess could empty a group.
func (d *decoder) memberEdits(op patchOp, t target) ([]MemberEdit, error) {
	if !t.attr.MultiValued {
		return nil, badRequest(Mutability, "%s is immutable; remove the member and add another", t.attr.path)
	}
	if op == opRemove {
		edit, err := d.memberRemoval(t)
		return []MemberEdit{edit}, err
	}
	ids, unreadable, err := memberIDs(t.value)
	switch {
	case err != nil:
		return nil, err
	case op == opAdd && t.selector != nil:
		return nil, badRequest(InvalidPath, "to add members, use the path members without a filter")
	case op == opAdd:
		return []MemberEdit{{Op: AddMembers, IDs: ids, Unreadable: unreadable}}, nil
	case t.value == nil:
		return nil, badRequest(InvalidValue, "members is null; to empty the group, send []")
	case len(ids) == 0 && len(unreadable) > 0:
		return nil, errNoMemberID
	case t.selector == nil:
		return []MemberEdit{{Op: ReplaceMembers, IDs: ids, Unreadable: unreadable}}, nil
	}
	removal := removeWhere(t.selector.path, t.selector.where)
	removal.MustMatch = true
	return []MemberEdit{removal, {Op: AddMembers, IDs: ids, Unreadable: unreadable}}, nil
}

func (d *decoder) memberRemoval(t target) (MemberEdit, error) {
	limited, err := limitsRemoval(t)
	switch {
	case err != nil:
		return MemberEdit{}, err
	case !limited && t.selector == nil:
		return MemberEdit{Op: ReplaceMembers}, nil
	case !limited:
		return removeWhere(t.selector.path, t.selector.where), nil
	}
	ids, unreadable, err := memberIDs(t.value)
	_, isList := t.value.([]any)
	switch noID := len(ids) == 0 && len(unreadable) > 0; {
	case err != nil:
		return MemberEdit{}, err
	case noID && !isList && unreadable[0].Texts == nil, slices.ContainsFunc(ids, looksLikeJSON):
		return MemberEdit{}, errNoMemberID
	case noID:
		// The store refuses it if it names a member.
		d.note("members without a value", errNoMemberID, harmless)
		return MemberEdit{Op: RemoveMembers, Unreadable: unreadable}, nil
	case t.selector == nil:
		return MemberEdit{Op: RemoveMembers, IDs: ids, Unreadable: unreadable}, nil
	case len(ids) > maxFilterTerms:
		return MemberEdit{}, badRequest(TooMany, "a remove with a filter can list at most %d members", maxFilterTerms)
	}
	// With both a filter and a list, only those that both name are removed.
	var listed Or
	value, _ := t.selector.path.simple()
	for _, id := range ids {
		listed = append(listed, Compare{value, Equal, id})
	}
	edit := removeWhere(t.selector.path, And{t.selector.where, listed})
	edit.Unreadable = unreadable
	return edit, nil
}

func removeWhere(members Path, where Filter) MemberEdit {
	if ids, ok := listedIDs(where); ok {
		return MemberEdit{Op: RemoveMembers, IDs: ids}
	}
	return MemberEdit{Op: RemoveMembers, Where: Some{members, where}}
}

// listedIDs returns the ids in a filter that only says `value eq "a" or value eq "b"`.
func listedIDs(f Filter) (ids []string, ok bool) {
	switch f := f.(type) {
	case Compare:
		return []string{f.Key}, f.Op == Equal && f.Path.Leaf().Name == "value"
	case Or:
		for _, part := range f {
			more, ok := listedIDs(part)
			if !ok {
				return nil, false
			}
			ids = append(ids, more...)
		}
		return ids, true
	}
	return nil, false
}

var errNoMemberID = badRequest(InvalidValue, "each member needs the id of a user or group as its value")

func memberIDs(value any) (ids []string, unreadable []memberref.Labels, err error) {
	elements := asList(value)
	ids = make([]string, 0, len(elements))
	for _, element := range elements {
		given := element
		parts, isObject := element.(object)
		if isObject {
			fields, _, err := Body{element}.fields("value")
			if err != nil {
				return nil, nil, err
			}
			given = fields[0]
		}
		id, _ := given.(string)
		if strings.TrimSpace(id) == "" {
			unreadable = append(unreadable, memberref.Labels{Texts: namesIn(element)})
			continue
		}
		ids = append(ids, Fold(id))
		if len(parts) > 1 {
			unreadable = append(unreadable, memberref.Labels{ID: Fold(id), Texts: namesIn(element)})
		}
	}
	return ids, unreadable, nil
}

// appendEdits joins neighbours that do the same, since some clients send an
// operation for each member.
func appendEdits(edits, more []MemberEdit) []MemberEdit {
	plain := func(e MemberEdit) bool { return e.Op != ReplaceMembers && e.Where == nil && !e.MustMatch }
	if last := len(edits) - 1; last >= 0 && len(more) == 1 && edits[last].Op == more[0].Op && plain(edits[last]) && plain(more[0]) {
		edits[last].IDs = append(edits[last].IDs, more[0].IDs...)
		edits[last].Unreadable = append(edits[last].Unreadable, more[0].Unreadable...)
		return edits
	}
	return append(edits, more...)
}
