package mapping

import (
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/scim"
)

// CouldName reports whether some group, assignment, role or entitlement would make a rule
// of this target name r, whether or not the identity provider has sent one.
func (t *Target) CouldName(r connectors.Resource) bool {
	name := scim.Fold(r.Name)
	return slices.ContainsFunc(slices.Concat(t.rules[:]...), func(candidate *rule) bool {
		return scim.Fold(candidate.kind) == scim.Fold(r.Kind) && candidate.reach.MatchString(name)
	})
}

// CouldNameInside reports whether a rule of this target could name something whose name starts with parent and a slash.
func (t *Target) CouldNameInside(parent string) bool {
	start := scim.Fold(parent) + "/"
	return slices.ContainsFunc(slices.Concat(t.rules[:]...), func(candidate *rule) bool { return matchesSomethingAfter(candidate.reach, start) })
}

// Patterns returns, sorted, a pattern for each rule whose resource depends on what the
// identity provider sends. Each matches at least all that its rule could name.
func (t *Target) Patterns() []connectors.Resource {
	var patterns []connectors.Resource
	for _, r := range slices.Concat(t.rules[:]...) {
		kind, lacking := t.kind(r.kind)
		if _, open := r.resource.Expand(r.fixed(), nil); open == nil || lacking != nil {
			continue
		}
		pattern := "**"
		if prefix := r.literalPrefix(); strings.Contains(prefix, "/") {
			pattern = prefix[:strings.LastIndex(prefix, "/")] + "/**"
		}
		patterns = append(patterns, connectors.Resource{Kind: kind, Name: pattern})
	}
	return distinct(patterns)
}

// literalPrefix returns the folded text that every name which the rule gives starts with.
// A tree's root, such as acme under acme/**, counts as starting with its name and a slash.
func (r *rule) literalPrefix() string {
	parsed, _ := syntax.Parse(r.reach.String(), syntax.Perl) // it has compiled
	var prefix strings.Builder
	var visit func(*syntax.Regexp) (more bool)
	visit = func(node *syntax.Regexp) bool {
		if node.Op == syntax.OpLiteral {
			prefix.WriteString(scim.Fold(string(node.Rune)))
			return true
		}
		if node.Op == syntax.OpConcat || node.Op == syntax.OpCapture {
			return !slices.ContainsFunc(node.Sub, func(inner *syntax.Regexp) bool { return !visit(inner) })
		}
		return node.Op == syntax.OpBeginText || node.Op == syntax.OpEmptyMatch
	}
	visit(parsed)
	text := prefix.String()
	if isTree := r.reach.MatchString(text) && r.reach.MatchString(text+"/a") && !r.reach.MatchString(text+"a"); isTree {
		return text + "/"
	}
	return text
}

// compileReach returns an expression for all the folded names that the rule can give: its
// template, with each placeholder standing for whatever the matcher lets through.
func (r *rule) compileReach() *regexp.Regexp {
	// No pattern or template that is of any use holds this character.
	const separator = "\x00"
	markers := map[string]string{}
	for _, name := range r.used {
		markers[name] = separator + name + separator
	}
	marked, _ := r.resource.Expand(markers, nil) // compileRule has checked it
	var source strings.Builder
	for i, part := range strings.Split(marked, separator) {
		if isPlaceholder := i%2 == 1; isPlaceholder {
			source.WriteString("(?:" + r.expressionOf(part) + ")")
		} else {
			source.WriteString(regexp.QuoteMeta(scim.Fold(part)))
		}
	}
	reach, err := regexp.Compile("^" + source.String() + "$")
	if err != nil {
		return regexp.MustCompile(`[^\s\S]`) // too large to compile, so it matches nothing
	}
	return reach
}

// expressionOf returns an expression, without anchors, for the values of a placeholder.
func (r *rule) expressionOf(placeholder string) string {
	if r.regex == nil {
		i := slices.Index(r.names, placeholder)
		if i < 0 {
			return ""
		}
		return strings.TrimSuffix(strings.TrimPrefix(r.patterns[i].Regexp(), "^"), "$")
	}
	whole, _ := syntax.Parse(r.regex.String(), syntax.Perl) // it has compiled
	var alternatives []string
	var visit func(*syntax.Regexp)
	visit = func(node *syntax.Regexp) {
		if node.Op == syntax.OpBeginText || node.Op == syntax.OpEndText {
			node.Op = syntax.OpEmptyMatch
		}
		for _, inner := range node.Sub {
			visit(inner)
		}
		if node.Op == syntax.OpCapture && node.Name == placeholder {
			alternatives = append(alternatives, node.Sub[0].String())
		}
	}
	visit(whole)
	if placeholder == "group" {
		alternatives = append(alternatives, whole.String())
	}
	return strings.Join(alternatives, "|")
}
