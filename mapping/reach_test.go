package mapping_test

import (
	"slices"
	"testing"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/mapping"
)

func TestCouldNameKnowsWhatTheMatchersLetThrough(t *testing.T) {
	for _, c := range []struct {
		matcher    mapping.Rule
		template   connectors.Template
		could, not []string
		pattern    string
	}{
		{mapping.Rule{Group: "staff"}, "Wiki", []string{"wiki", "WIKI"}, []string{"wiki2", "staff"}, ""},
		{mapping.Rule{Group: "eng-*"}, "teams/{group}", []string{"teams/eng-web"}, []string{"eng-web", "teams/ops", "teams/eng-web/ui"}, "teams/**"},
		{mapping.Rule{Assignment: &mapping.AssignmentMatcher{Type: "project", Scope: "acme/**"}}, "{scope}", []string{"acme", "Acme/a/b"}, []string{"acme2", "other/acme"}, "acme/**"},
		{mapping.Rule{GroupRegex: `gitlab:(?P<path>ACME/.+):(?P<level>\w+)`}, "{path}", []string{"acme/web"}, []string{"other/web", "acme/"}, "acme/**"},
		{mapping.Rule{GroupRegex: `^a-(?P<n>\d+)$|b-(?P<n>x)`}, "p.{n}", []string{"p.12", "p.x"}, []string{"p.y", "px12"}, "**"},
		{mapping.Rule{GroupRegex: `ops-\d`}, "x/{group}", []string{"x/ops-1"}, []string{"x/ops-a"}, "x/**"},
	} {
		rule := c.matcher
		rule.Grant = mapping.Effect{Target: "app", Resource: map[string]connectors.Template{"project": c.template}}
		rules, err := mapping.Compile(mapping.Policy{Rules: []mapping.Rule{rule}})
		if err != nil {
			t.Fatal(err)
		}
		target := rules.For("app", connectors.Description{Kinds: []string{"project", "group"}})
		var patterns string
		for _, p := range target.Patterns() {
			patterns += p.Name
		}
		if patterns != c.pattern {
			t.Errorf("the pattern of %s is %q, want %q", c.template, patterns, c.pattern)
		}
		for want, names := range map[bool][]string{true: c.could, false: c.not} {
			for _, name := range names {
				if got := target.CouldName(connectors.Resource{Kind: "project", Name: name}); got != want {
					t.Errorf("%s could name %s: %v", c.template, name, got)
				}
				if target.CouldName(connectors.Resource{Kind: "group", Name: name}) {
					t.Errorf("%s could name the group %s", c.template, name)
				}
			}
		}
	}
}

func TestCouldNameInsideKnowsHowDeepARuleReaches(t *testing.T) {
	for _, c := range []struct {
		scope      string
		template   connectors.Template
		could, not []string
	}{
		{"acme/**", "{scope}", []string{"acme", "ACME/a/b"}, []string{"acm", "acme2", "other"}},
		{"acme/*", "{scope}", []string{"acme"}, []string{"acme/lab"}},
		{"*", "team-{scope}/web", []string{"team-a"}, []string{"acme", "team-a/web", "team-a/lab"}},
		{"*", "acme/lab/web", []string{"acme", "acme/lab"}, []string{"acme/la", "acme/lab/web"}},
	} {
		rules, err := mapping.Compile(mapping.Policy{Rules: []mapping.Rule{{
			Assignment: &mapping.AssignmentMatcher{Type: "project", Scope: c.scope},
			Grant:      mapping.Effect{Target: "app", Resource: map[string]connectors.Template{"project": c.template}},
		}}})
		if err != nil {
			t.Fatal(err)
		}
		target := rules.For("app", connectors.Description{Kinds: []string{"project", "group"}})
		for _, parent := range slices.Concat(c.could, c.not) {
			if got := target.CouldNameInside(parent); got != slices.Contains(c.could, parent) {
				t.Errorf("%s as %s, inside %s: got %v", c.scope, c.template, parent, got)
			}
		}
	}
}
