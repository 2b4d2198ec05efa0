package ldap

import (
	"regexp"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
)

// A value of uniqueMember may have an identifier after its DN, as in uid=jo,dc=example#'0101'B.
// To the server that is another value than the DN alone, and many of its clients drop the identifier.

const uniqueMember = "uniqueMember"

var identifierSuffix = regexp.MustCompile(`#'[01]*'B$`)

// suffixedValues has the values of a group that end in an identifier, by their normalised DNs.
type suffixedValues map[string][]string

// of returns the values that stand for any of some DNs.
func (all suffixedValues) of(dns []string) (values []string) {
	for _, dn := range dns {
		values = append(values, all[normalDN(dn)]...)
	}
	return values
}

// readSuffixed reads the whole list, since no filter finds such values on every server.
func (g *group) readSuffixed() (suffixedValues, error) {
	if g.class.attribute != uniqueMember {
		return nil, nil
	}
	parts, err := g.readValues()
	all := suffixedValues{}
	for value := range parts.all {
		if !strings.HasSuffix(value, "'B") {
			continue
		}
		if dn := identifierSuffix.ReplaceAllString(value, ""); dn != value {
			all[normalDN(dn)] = append(all[normalDN(dn)], strings.Clone(value))
		}
	}
	return all, err
}

// addSuffixed points each removal also at its values that have an identifier.
func (g *group) addSuffixed(removals []*edit) error {
	all, err := g.readSuffixed()
	for _, e := range removals {
		e.values = append(e.values, all.of(e.values)...)
	}
	return err
}

// groupsWithSuffixed returns the groups that list a with an identifier. It takes a's entry, or nil.
func (c *connector) groupsWithSuffixed(s *session, a connectors.Account, user *goldap.Entry) (groups []*goldap.Entry, err error) {
	if c.class.activeDirectory {
		return nil, nil
	}
	view := c.as(classes["groupOfUniqueNames"])
	dns, err := view.twinValues(s, connectors.Account{ID: a.ID, Name: c.class.value(a)}, user)
	if err != nil || len(dns) == 0 {
		return nil, err
	}
	// An approximate match overlooks the identifier, and perhaps more.
	var terms string
	for _, dn := range dns {
		terms += "(" + uniqueMember + "~=" + goldap.EscapeFilter(dn) + ")"
	}
	candidates, err := c.groupsOfConcern(s, carriersOf(view.class)+"(|"+terms+")")
	if err != nil {
		return nil, err
	}
	for _, entry := range candidates {
		g := &group{connector: view, s: s, dn: entry.DN}
		all, err := g.readSuffixed()
		if err != nil {
			return nil, err
		}
		if len(all.of(dns)) > 0 {
			groups = append(groups, entry)
		}
	}
	return groups, nil
}
