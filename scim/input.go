package scim

import (
	"strings"
)

// This file reads the body of a POST or PUT.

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
	// unchanged are the attributes whose values were faulty. They keep their stored ones.
	unchanged []*Attribute
	// unreadable are the lists of claims whose elements name something, but only by parts that a claim lacks.
	unreadable []*Attribute
}

// Decode checks the body of a POST or PUT. Its error is an *Error.
func (t *ResourceType) Decode(body Body) (*Input, error) { return t.decode(body, false) }

// DecodeReplacement is Decode for a PUT. Its error may come with a result, as that of ParsePatch does.
func (t *ResourceType) DecodeReplacement(body Body) (*Input, error) { return t.decode(body, true) }

func (t *ResourceType) decode(body Body, replaces bool) (*Input, error) {
	if err := t.checkSchemas(body); err != nil {
		return nil, err
	}
	d := decoder{t: t, op: opReplace, targets: make([]target, 0, 8)}
	in := d.readResource(body)
	if replaces && d.misplaced != "" && in.Resource["active"] == nil {
		d.note(d.misplaced, d.lacks(d.misplaced, InvalidSyntax), doubtful)
	}
	// A PUT without members may empty the group, and the faulty part may have said otherwise.
	mustBeSound := !replaces || t.Kind == Group && len(in.Members) == 0
	deactivates := in.Resource["active"] == false
	if refusal, _ := d.verdict(deactivates); refusal != nil || mustBeSound && d.worst != nil {
		return nil, d.worst
	}
	for _, a := range t.root.SubAttributes {
		if err := checkRequired(a, in.Resource[a.Name], InvalidValue); err != nil && mustBeSound {
			return nil, err
		} else if err != nil {
			d.passOverValue(target{attr: a}, err)
		}
	}
	refusal, unlessRevoking := d.verdict(deactivates)
	if refusal == nil {
		refusal = t.finish(in.Resource)
	}
	if refusal != nil {
		return nil, refusal
	}
	in.Ignored, in.unchanged = d.ignored, d.unchanged
	return in, unlessRevoking
}

// readResource reads the body of a POST or PUT, without its faulty parts.
func (d *decoder) readResource(body Body) *Input {
	d.spread(d.t.root, body.value)
	in := &Input{Resource: Resource{}, t: d.t}
	e := editor{resource: in.Resource}
	for _, target := range d.targets {
		if !target.attr.kept() || target.value == nil || d.severity == fatal {
			continue
		}
		if err := in.take(d, &e, target); err != nil {
			d.passOverValue(target, err)
		}
	}
	e.tidy(in.irregular)
	prune(map[string]any(in.Resource))
	if d.t.Kind == Group && in.Members == nil {
		if reportsMembers(body.value) {
			in.Members = []MemberEdit{}
		} else {
			in.strayList = d.strayList
		}
	}
	return in
}

// take makes t a part of in, unless it returns an error.
func (in *Input) take(d *decoder, e *editor, t target) (err error) {
	t.value = unwrapList(t.attr, t.value)
	if err := checkOperations(opReplace, t); err != nil {
		return err
	}
	if d.isMembers(t.attr) {
		if t.selector != nil {
			return badRequest(InvalidSyntax, "members must be given as one list")
		}
		in.Members, err = d.memberEdits(opReplace, t)
		return err
	}
	c, err := d.change(opAdd, t)
	if err == nil {
		err = e.apply(c)
	}
	if err == nil && (c.selector != nil || c.mentioned != nil) {
		in.irregular = append(in.irregular, c)
	}
	if err == nil && c.mentioned != nil && !d.recognisesAny(t) {
		in.unreadable = append(in.unreadable, t.attr)
	}
	return err
}

// passOverValue is passOver for a part that may be in a POST or PUT. There, no required
// attribute can be spared, and a list of claims that is left out would take them all away.
func (d *decoder) passOverValue(t target, fault error) {
	if !d.patch && t.attr.Required && t.attr.parent == nil {
		d.note(t.attr.path, fault, fatal)
	}
	if !d.patch && isClaim(t.attr) {
		d.leaveUnchanged(t.attr)
	}
	d.passOver(d.op, t, fault)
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
