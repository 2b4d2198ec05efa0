package scim

import (
	"regexp"
	"slices"
	"strings"
)

// Bulk is a BulkRequest (RFC 7644 section 3.7).
type Bulk struct {
	// FailOnErrors is the number of errors after which to stop, or 0 to go on.
	FailOnErrors int
	Operations   []BulkOperation

	// names has, by bulkId, what each POST calls its user or group.
	names map[string][]string
}

// BulkOperation is one request within a Bulk.
type BulkOperation struct {
	// Method is in upper case.
	Method                string
	Path, BulkID, Version string
	Data                  Body
	// Err is an *Error if the operation is malformed. The others can still run.
	Err error

	// request is the one that the operation is a part of.
	request *Bulk
}

var bulkFields = []string{"method", "path", "bulkId", "version", "data"}

// ParseBulk reads a BulkRequest. Its error is an *Error.
func ParseBulk(body Body, maxOperations int) (*Bulk, error) {
	m := message{names: []string{"failOnErrors", "Operations"}}
	if m.values, _, m.err = body.fields(m.names...); m.err != nil {
		return nil, m.err
	}
	operations, ok := m.values[1].([]any)
	switch {
	case !ok:
		return nil, badRequest(InvalidSyntax, "a Bulk request needs a list of Operations")
	case len(operations) > maxOperations:
		return nil, tooLarge("the request has %d operations, and maxOperations is %d", len(operations), maxOperations)
	}
	b := &Bulk{Operations: make([]BulkOperation, len(operations)), names: map[string][]string{}}
	if n := m.integer(0); n != nil {
		if b.FailOnErrors = *n; *n < 0 {
			m.refuse(0, "0 or more")
		}
	}
	for i, operation := range operations {
		o := message{names: bulkFields}
		o.values, _, o.err = Body{operation}.fields(bulkFields...)
		b.Operations[i] = BulkOperation{
			Method: strings.ToUpper(o.text(0)), Path: o.text(1), BulkID: o.text(2), Version: o.text(3), Data: Body{o.values[4]}, request: b,
		}
		b.Operations[i].Err = o.err
		if post := b.Operations[i]; post.Method == "POST" && post.BulkID != "" {
			b.names[post.BulkID] = namesOf(post.Data)
		}
		// The example in RFC 7644 section 3.7.3 gives a PATCH its operations without their envelope.
		if list, bare := o.values[4].([]any); bare && b.Operations[i].Method == "PATCH" {
			b.Operations[i].Data = Body{object{{"Operations", list}}}
		}
	}
	return b, m.err
}

// namesOf returns the names in the body of a POST, however faulty the rest of it is.
func namesOf(body Body) (names []string) {
	o, _ := body.value.(object)
	for _, attribute := range []string{"userName", "externalId", "displayName"} {
		i := slices.IndexFunc(o, func(m member) bool { return strings.EqualFold(m.name, attribute) })
		if i < 0 {
			continue
		}
		if name, _ := o[i].value.(string); name != "" && len(name) <= maxNameBytes {
			names = append(names, name)
		}
	}
	return names
}

// unresolved stands in a Body for a reference that has no id. No attribute takes it as its
// value. It has the reference, and then the names that its POST gave, which tell who was meant.
type unresolved []string

const referencePrefix = "bulkId:"

// A reference is the id in an operation's path, a whole string under a key that
// takes ids, or a quoted string in a PATCH path. Elsewhere it is only text.
var (
	idKeys          = []string{"value", "manager", "members", "group", "member", "subject", "approver"}
	quotedReference = regexp.MustCompile(`"` + referencePrefix + `[^"\\]+"`)
)

// Resolve returns the operation with each bulkId reference replaced by what id
// gives for it. It leaves o alone. In the data, a reference for which id gives "" becomes a faulty value.
func (o BulkOperation) Resolve(id func(bulkID string) string) BulkOperation {
	if endpoint, name, ok := strings.Cut(o.Path, "/"+referencePrefix); ok {
		o.Path = endpoint + "/" + id(name)
	}
	if hasReference(o.Data.value) {
		o.Data.value = o.resolveReferences("", o.Data.value, id)
	}
	return o
}

func hasReference(value any) bool {
	switch value := value.(type) {
	case string:
		return strings.Contains(value, referencePrefix)
	case object:
		for _, m := range value {
			if hasReference(m.value) {
				return true
			}
		}
	case []any:
		for _, element := range value {
			if hasReference(element) {
				return true
			}
		}
	}
	return false
}

func (o BulkOperation) resolveReferences(key string, value any, id func(string) string) any {
	switch value := value.(type) {
	case string:
		key = strings.ToLower(key[strings.LastIndexAny(key, ".:")+1:])
		if name, ok := strings.CutPrefix(value, referencePrefix); ok && slices.Contains(idKeys, key) {
			if resolved := id(name); resolved != "" {
				return resolved
			}
			return append(unresolved{value}, o.namesOfPost(name)...)
		}
		if key == "path" {
			return quotedReference.ReplaceAllStringFunc(value, func(quoted string) string {
				return o.resolveInFilter(quoted, id)
			})
		}
	case object:
		resolved := make(object, len(value))
		for i, m := range value {
			resolved[i] = member{m.name, o.resolveReferences(m.name, m.value, id)}
		}
		return resolved
	case []any:
		resolved := make([]any, len(value))
		for i, element := range value {
			resolved[i] = o.resolveReferences(key, element, id)
		}
		return resolved
	}
	return value
}

// resolveInFilter replaces a quoted reference. If that has no id, it puts in a name, by which
// the store can tell that a removal would miss a member. A space keeps the name from being an id.
func (o BulkOperation) resolveInFilter(quoted string, id func(string) string) string {
	bulkID := quoted[1+len(referencePrefix) : len(quoted)-1]
	if resolved := id(bulkID); resolved != "" {
		return `"` + resolved + `"`
	}
	if names := o.namesOfPost(bulkID); len(names) > 0 {
		return string(appendString(nil, " "+names[0]))
	}
	return quoted
}

func (o BulkOperation) namesOfPost(bulkID string) []string {
	if o.request == nil {
		return nil
	}
	return o.request.names[bulkID]
}
