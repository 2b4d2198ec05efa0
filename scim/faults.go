package scim

import (
	"errors"
	"slices"
)

// A faulty value or an unknown attribute must not hold up a revocation beside it, since a provider may never
// send that again. So the part is left out and noted, and the request is judged once all of it has been read.
//
// An operation that cannot be carried out still fails the whole request, as RFC 7644 section 3.5.2 asks: one
// that is malformed, that has no target, or that changes what cannot be changed.

// severity says what a request must do to get past a fault.
type severity int

const (
	// harmless is for a part that neither gives nor takes access. The request must take some access away.
	harmless severity = iota
	// doubtful is for a part that may mean to take access away. The request must deactivate the user, which takes all.
	doubtful
	// fatal refuses the request.
	fatal
)

// faults is what has been left out of one request.
type faults struct {
	// worst is the first of the most severe faults.
	worst    error
	severity severity
	// operation is the number of the PATCH operation that is being read, or 0.
	operation int
	// unchanged are the attributes that keep their stored values.
	unchanged []*Attribute
	// ignored names the parts for the log, also those that are dropped without being a fault.
	ignored []string
}

func (f *faults) drop(name string) {
	const mostNoted = 20
	if name = name[:min(len(name), 200)]; len(f.ignored) < mostNoted && !slices.Contains(f.ignored, name) {
		f.ignored = append(f.ignored, name)
	}
}

// note records that the named part is left out.
func (f *faults) note(name string, fault error, s severity) {
	f.drop(name)
	e, ok := errors.AsType[*Error](fault)
	if !ok || e.Type == TooMany || e.Type == NoTarget || e.Type == Mutability {
		s = fatal
	}
	if f.worst != nil && s <= f.severity {
		return
	}
	f.worst, f.severity = fault, s
	if ok && f.operation > 0 {
		f.worst = Errorf(e.Status, e.Type, "operation %d: %s", f.operation, e.Detail)
	}
}

// refuse records a fault that fails the request.
func (f *faults) refuse(fault error) { f.note("", fault, fatal) }

// passOver records a fault in what op does to t. The attribute then keeps its stored value, since half
// of a change could do what the whole would not. Only a list that gives access takes its other changes.
func (f *faults) passOver(op patchOp, t target, fault error) {
	f.note("a faulty value of "+t.attr.path, fault, severityAt(op, t))
	a := t.attr
	if a.parent != nil && a.parent.MultiValued {
		a = a.parent
	}
	if !isAccessList(a) {
		f.leaveUnchanged(a)
	}
}

func (f *faults) leaveUnchanged(a *Attribute) {
	isStored := a.kept() && a.path != "" && a.path != GroupMembersURN
	if isStored && !slices.Contains(f.unchanged, a) {
		f.unchanged = append(f.unchanged, a)
	}
}

// verdict returns the fault that refuses the request, or else the one that does so unless it takes access away.
func (f *faults) verdict(deactivates bool) (refusal, unlessRevoking error) {
	switch {
	case f.severity == fatal, f.severity == doubtful && !deactivates:
		return f.worst, nil
	case deactivates:
		return nil, nil
	}
	return nil, f.worst
}

// restore gives some attributes of next the values that they have in current.
func restore(next, current Resource, attributes []*Attribute) {
	for _, a := range attributes {
		holder(next, a)[a.Name] = clone(valueOf(current, a))
	}
	prune(map[string]any(next))
}

func valueOf(r Resource, a *Attribute) any {
	if a.parent == nil {
		return r[a.Name]
	}
	return field(valueOf(r, a.parent), a.Name)
}

// isAccessList reports whether a's elements give access.
func isAccessList(a *Attribute) bool { return isClaim(a) || a.path == "members" }

// termsOfAssignment are the attributes that say who gets what from an assignment, and when.
var termsOfAssignment = []string{
	"subject", "subject.value", "scope", "scope.type", "scope.value", "role", "role.value",
	"priority", "validity", "validity.validFrom", "validity.validTo",
}

// severityAt judges a fault in what op does to a known attribute.
func severityAt(op patchOp, t target) severity {
	a := t.attr
	var mayRemove bool
	switch {
	case a.path == "active":
		return fatal
	case a.path == "" || isAccessList(a):
		mayRemove = true
	case a.parent != nil && isAccessList(a.parent):
		mayRemove = a.Name == "value" || !op.sets()
	default:
		mayRemove = slices.Contains(termsOfAssignment, a.path)
	}
	if mayRemove {
		return doubtful
	}
	return harmless
}
