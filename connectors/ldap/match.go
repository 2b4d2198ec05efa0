package ldap

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
)

// matcher is a users.filter whose one variable part is an equality that every
// hit must meet, as in (&(objectClass=person)(uid={userName})). A hit then shows
// whose it is, so one search serves many people. Other filters get the zero matcher.
type matcher struct {
	before, after string
	attribute     string
	value         connectors.Template
}

// caselessTerm finds an equality with a placeholder, on an attribute that the
// standard schemas compare without regard to case.
var caselessTerm = regexp.MustCompile(`(?i)\((uid|cn|mail|employeeNumber|employeeID|sAMAccountName|userPrincipalName)=([^()*\\]*\{[^()*\\]*)\)`)

func newMatcher(filter connectors.Template) matcher {
	at := caselessTerm.FindStringSubmatchIndex(string(filter))
	if at == nil {
		return matcher{}
	}
	// These fail if there is a placeholder outside the term.
	before, beforeErr := filter[:at[0]].Expand(nil, nil)
	after, afterErr := filter[at[1]:].Expand(nil, nil)
	required := before == "" || strings.HasPrefix(before, "(&") && strings.Count(before, "(") == strings.Count(before, ")")+1
	if beforeErr != nil || afterErr != nil || !required {
		return matcher{}
	}
	return matcher{before: before, after: after, attribute: string(filter[at[2]:at[3]]), value: filter[at[4]:at[5]]}
}

// query is the search for one person.
type query struct {
	filter string
	// value is what the matcher's attribute must hold.
	value   string
	hits    []*goldap.Entry
	problem error
}

func (c *connector) FindAccounts(ctx context.Context, people []connectors.Person) ([]connectors.Match, error) {
	return with(ctx, c.pool, func(s *session) ([]connectors.Match, error) { return c.findAccounts(s, people) })
}

func (c *connector) findAccounts(s *session, people []connectors.Person) ([]connectors.Match, error) {
	queries := make([]query, len(people))
	var open []*query
	for i, p := range people {
		if queries[i] = c.newQuery(p); queries[i].problem == nil {
			open = append(open, &queries[i])
		}
	}
	done, err := c.searchTogether(s, open)
	if !done && err == nil {
		err = pipeline(len(open), func(i int) error { return c.searchAlone(s, open[i]) })
	}
	// Some servers answer a search that is not allowed with success and no entries.
	if err == nil && !slices.ContainsFunc(open, func(q *query) bool { return len(q.hits) > 0 }) {
		_, err = s.mustRead(c.cfg.Users.Base, noAttributes)
	}
	if err == nil {
		err = c.doubtAbsences(s, people, queries)
	}
	if err != nil {
		return nil, fmt.Errorf("find accounts: %w", err)
	}
	matches := make([]connectors.Match, len(people))
	for i, q := range queries {
		if matches[i] = c.match(s, q.hits...); q.problem != nil {
			matches[i].Problem = q.problem.Error()
		}
	}
	return matches, nil
}

func (c *connector) newQuery(p connectors.Person) (q query) {
	q.filter, q.problem = c.cfg.Users.Filter.Expand(p.Attributes, goldap.EscapeFilter)
	if q.problem == nil {
		q.value, q.problem = c.matcher.value.Expand(p.Attributes, nil)
	}
	for name, value := range p.Attributes {
		if len(value) > maxText {
			q.problem = fmt.Errorf("the value of {%s} is longer than %d bytes", name, maxText)
		}
		// Some servers would cut the value off there, and find somebody else.
		if strings.ContainsRune(value, 0) {
			q.problem = fmt.Errorf("the value of {%s} has a NUL in it", name)
		}
	}
	return q
}

// searchTogether answers all the queries at once, and reports whether it could.
func (c *connector) searchTogether(s *session, queries []*query) (done bool, err error) {
	m := c.matcher
	if m.attribute == "" {
		return false, nil
	}
	terms := make([]string, len(queries))
	for i, q := range queries {
		terms[i] = equals(m.attribute, q.value)
	}
	entries, err := s.searchAny(alternatives{c.cfg.Users.Base, m.before, m.after, append(c.accountAttributes(), m.attribute)}, terms)
	if refused(err) {
		return false, nil // perhaps over one person's value
	} else if err != nil {
		return false, err
	}
	holders := make(map[string][]*goldap.Entry, len(entries))
	for _, entry := range entries {
		values := entry.GetEqualFoldAttributeValues(m.attribute)
		if len(values) == 0 {
			return false, nil // the attribute may be searched, but not read
		}
		for _, value := range values {
			value = lower(value)
			if !slices.ContainsFunc(holders[value], func(e *goldap.Entry) bool { return e.DN == entry.DN }) {
				holders[value] = append(holders[value], entry)
			}
		}
	}
	for _, q := range queries {
		q.hits = holders[lower(q.value)]
	}
	return true, nil
}

func (c *connector) searchAlone(s *session, q *query) error {
	attributes := c.accountAttributes()
	if c.matcher.attribute != "" {
		attributes = append(attributes, c.matcher.attribute)
	}
	result, err := s.search(subtree(c.cfg.Users.Base, q.filter, attributes...))
	if goldap.IsErrorAnyOf(err, goldap.LDAPResultSizeLimitExceeded, goldap.LDAPResultInvalidAttributeSyntax, goldap.ErrorFilterCompile) {
		q.problem = err
		return nil
	}
	// A server also matches padded and full-width look-alikes of a name.
	q.hits = slices.DeleteFunc(result.Entries, func(e *goldap.Entry) bool {
		values := e.GetEqualFoldAttributeValues(c.matcher.attribute)
		return len(values) > 0 && !slices.ContainsFunc(values, func(v string) bool { return lower(v) == lower(q.value) })
	})
	return err
}
