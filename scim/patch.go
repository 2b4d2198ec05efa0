package scim

import (
	"cmp"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/memberref"
)

// Patch is a checked PATCH request (RFC 7644 section 3.5.2).
type Patch struct {
	// Members are the changes to a group's members, which Apply leaves to the store.
	Members []MemberEdit
	// Ignored names what was dropped, such as attributes that the type lacks, for the log. Apply may add to it.
	Ignored []string
	// SingleRole, if set before Apply, makes each operation that gives roles take the user's others away.
	SingleRole bool

	t       *ResourceType
	changes []change
	// echoes are read-only attributes that the request repeats and must not contradict.
	echoes []target
	// unchanged are the attributes that a faulty operation was for.
	unchanged []*Attribute
	// misplacedClaims must not mean to take away a claim that the user keeps.
	misplacedClaims []misplacedClaims
}

// change is one operation on one target, whose value is clean.
type change struct {
	op patchOp
	target
	// only, if not nil, has the values that a remove of a single-valued attribute is limited to.
	only []any
	// mentioned has the names in the claims that were dropped from value.
	mentioned []string
}

// ParsePatch checks the body of a PATCH as far as it can without the resource.
// Its error is an *Error.
//
// If the only faults are in parts that neither give nor take access, it returns with the error
// a Patch without those parts. That is for a caller who finds that it takes access away.
// A Patch that deactivates a user is known to, and comes without the error.
func (t *ResourceType) ParsePatch(body Body, maxOperations int) (*Patch, error) {
	fields, _, err := body.fields("Operations", "op", "active")
	if err != nil {
		return nil, err
	}
	operations, strayOp, strayActive := asList(fields[0]), fields[1], fields[2]
	switch {
	case isNull(fields[0]):
		return nil, badRequest(InvalidSyntax, "a PATCH needs Operations")
	case len(operations) == 0 && slices.ContainsFunc(body.value.(object), t.isWritable):
		return nil, badRequest(InvalidSyntax, "Operations is empty, and a PATCH does not read the attributes beside it")
	case !isNull(strayOp):
		return nil, badRequest(InvalidSyntax, "an op stands beside Operations; put it into that list")
	case len(operations) > maxOperations:
		return nil, tooLarge("a PATCH can have at most %d operations", maxOperations)
	}
	p := &Patch{t: t}
	d := &decoder{t: t, patch: true, emptiedClaims: map[*Attribute]bool{}}
	known := false
	for i, operation := range operations {
		d.operation = i + 1
		p.parse(d, operation)
		known = known || len(d.targets) > 0
	}
	d.operation = 0
	if d.misplaced != "" && !p.settlesAccess() {
		d.note(d.misplaced, d.lacks(d.misplaced, InvalidPath), doubtful)
	}
	refusal, unlessRevoking := d.verdict(p.deactivates())
	// A dropped path does not hold up the changes beside it. Alone, it gets the RFC's answer.
	switch stray := cmp.Or(d.strayPath, d.strayAccess); {
	case refusal != nil:
		return nil, refusal
	case !known && unlessRevoking != nil:
		return nil, unlessRevoking
	case !known && stray != "":
		return nil, d.lacks(stray, InvalidPath)
	case t.Kind == User && saysFalse(strayActive) && !p.deactivates():
		return nil, badRequest(InvalidSyntax, "active stands beside Operations; put an op for it into that list")
	case scans(p.Members) > maxMemberScans:
		return nil, badRequest(TooMany, "a PATCH can have at most %d filters on members, other than by value eq", maxMemberScans)
	}
	if d.removedElsewhere != nil {
		p.Members = append(p.Members, MemberEdit{Op: RemoveMembers, Unreadable: []memberref.Labels{{Texts: d.removedElsewhere}}})
	}
	p.Ignored, p.unchanged = d.ignored, d.unchanged
	p.misplacedClaims = d.misplacedClaims
	return p, unlessRevoking
}

// settlesAccess reports whether the request itself says if the user is active, or who all the members are.
func (p *Patch) settlesAccess() bool {
	setsActive := func(c change) bool { return c.attr.path == "active" }
	listsAll := func(e MemberEdit) bool { return e.Op == ReplaceMembers && len(e.IDs) > 0 }
	return slices.ContainsFunc(p.changes, setsActive) || slices.ContainsFunc(p.Members, listsAll)
}

// isWritable reports whether m is an attribute that a client can set, and not one that names the resource.
func (t *ResourceType) isWritable(m member) bool {
	a := t.root.sub(m.name)
	return a != nil && a.kept() && a.Name != "schemas" && a.Name != "externalId"
}

func saysFalse(value any) bool {
	text, _ := value.(string)
	return value == false || strings.EqualFold(text, "false")
}

// deactivates reports whether the request's last word on active is false.
func (p *Patch) deactivates() bool {
	for _, c := range slices.Backward(p.changes) {
		if c.attr.path == "active" {
			return c.value == false
		}
	}
	return false
}

// change cleans the value of t for op.
func (d *decoder) change(op patchOp, t target) (c change, err error) {
	c = change{op: op, target: t}
	switch {
	case op == opRemove:
		if c.value, err = d.removals(t); !t.attr.MultiValued {
			c.only, _ = c.value.([]any)
			c.value = nil
		}
	case t.selector == nil:
		c.value, err = d.clean(t.attr, t.value)
	case unassigned(t.attr, t.value):
		c.value = nil
	default:
		c.value, err = d.cleanOne(t.attr, asSingle(t.attr, t.value))
	}
	c.mentioned, d.mentioned = d.mentioned, nil
	if id, _ := c.value.(string); t.attr.path == "externalId" && len(id) > maxNameBytes {
		return c, badRequest(InvalidValue, "externalId is longer than %d bytes", maxNameBytes)
	}
	replaces := op == opReplace || (op == opAdd && d.refills(t.attr))
	if err != nil || !replaces || c.value != nil || unassigned(t.attr, t.value) {
		return c, err
	}
	// A claim that lacks only its value, as Entra ID sends for a role that has none, says that the others are gone.
	if !isClaim(t.attr) || !d.recognisesAny(t) {
		return c, holdsNothing(t.attr)
	}
	return c, nil
}

func holdsNothing(a *Attribute) error {
	return badRequest(InvalidValue, "the value holds nothing that %s has; to clear it, use remove", a.path)
}

// Apply returns what the request makes of current, which it leaves alone, without
// the read-only attributes. Its error is an *Error, and may come with a result as that of ParsePatch does.
func (p *Patch) Apply(current Resource) (Resource, error) {
	f := &faults{ignored: slices.Clip(p.Ignored), unchanged: slices.Clip(p.unchanged)}
	for _, echo := range p.echoes {
		if text, _ := echo.value.(string); text != "" && text != current[echo.attr.Name] {
			return nil, badRequest(Mutability, "%s is read-only", echo.attr.path)
		}
	}
	next := Resource(clone(map[string]any(current)).(map[string]any))
	for _, a := range p.t.root.SubAttributes {
		if a.Mutability == readOnly || a.Name == GroupMembersURN {
			delete(next, a.Name)
		}
	}
	p.applyChanges(next, f)
	restore(next, current, f.unchanged)
	if err := p.t.keepImmutable(p.t.root, current, next, false); err != nil {
		f.refuse(err)
	}
	for _, a := range p.t.root.SubAttributes {
		if err := checkRequired(a, next[a.Name], Mutability); err != nil {
			f.passOver(opReplace, target{attr: a}, err)
			restore(next, current, []*Attribute{a})
		}
	}
	for _, list := range p.misplacedClaims {
		if list.takesFrom(next) {
			f.note(list.path, badRequest(InvalidPath, "a User has no attribute %q; to take %s away, use the path %[2]s", list.path, list.attribute), doubtful)
		}
	}
	refusal, unlessRevoking := f.verdict(p.deactivates())
	if refusal == nil {
		refusal = p.t.finish(next)
	}
	if refusal != nil {
		return nil, refusal
	}
	if f.worst != nil {
		p.Ignored = f.ignored
	}
	return next, unlessRevoking
}

func (p *Patch) applyChanges(next Resource, f *faults) {
	e := editor{resource: next}
	apply := e.apply
	if p.SingleRole {
		apply = e.applySingleRole
	}
	// replaced has what each list of claims held before it was last replaced or removed as a whole.
	replaced := map[*Attribute]any{}
	for _, c := range p.changes {
		if isClaim(c.attr) && c.replacesAll() {
			replaced[c.attr] = next[c.attr.Name]
		}
		if p.SingleRole {
			e.aimAtSingleRole(c)
		}
		if err := c.checkRemovedClaims(next); err != nil {
			f.passOver(c.op, c.target, err)
		}
		if err := apply(c); err != nil {
			f.passOver(c.op, c.target, err)
		}
		if f.severity == fatal {
			return
		}
		if c.op != opRemove {
			keepMentioned(next, c.attr, replaced[c.attr], c.mentioned)
		}
	}
	e.tidy(p.changes)
}

// replacesAll reports whether c leaves nothing of its attribute's value.
func (c change) replacesAll() bool {
	return c.selector == nil && (c.op == opReplace || c.op == opRemove && c.value == nil)
}
