package ldap

import (
	"slices"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
)

// reportNested turns Done into Remains for each user whose memberOf still names the group.
// Whether nesting gives access is up to the server: one that resolves it says so in
// memberOf. Where that is hidden, any nested group that has the user counts.
func (g *group) reportNested(removals []*edit) error {
	found := slices.DeleteFunc(confirmed(removals), func(e *edit) bool { return e.user == nil })
	return pipeline(len(found), func(i int) error {
		e := found[i]
		named, err := g.isStillNamedBy(e.user)
		if err != nil {
			return err
		}
		hidden, err := g.hidesMemberOf(g.s, e.user)
		if err != nil || (!named && !hidden) {
			return err
		}
		direct, err := g.groupsListing(g.s, e.user.DN)
		if err != nil {
			return err
		}
		if named {
			e.doubt("the account's memberOf still names the group; look for a nested group that has the account, or have the server rebuild memberOf")
		}
		return g.nameInnerGroups(e, direct)
	})
}

// isStillNamedBy reports whether the memberOf of a user, who was read before their removal, has g even now.
func (g *group) isStillNamedBy(user *goldap.Entry) (bool, error) {
	if !isMemberOf(user, g.dn) {
		return false, nil
	}
	user, err := g.s.mustRead(user.DN, "memberOf")
	return err == nil && isMemberOf(user, g.dn), err
}

// hidesMemberOf tells a memberOf that may not be read from one that is empty, or that the server lacks.
func (c *connector) hidesMemberOf(s *session, user *goldap.Entry) (bool, error) {
	if len(user.GetEqualFoldAttributeValues("memberOf")) > 0 {
		return false, nil
	}
	_, err := s.holds(user.DN, "memberOf", c.cfg.Groups.Base)
	return goldap.IsErrorWithCode(err, goldap.LDAPResultInsufficientAccessRights), unavailable(err)
}

// nameInnerGroups reports those of a user's direct groups that are nested in g, at any depth.
func (g *group) nameInnerGroups(e *edit, direct []string) error {
	for _, inner := range direct {
		nested, err := g.contains(inner)
		if err != nil {
			return err
		}
		if nested {
			e.inheritsFrom(inner)
		}
	}
	return nil
}

// contains reports whether g is reached from any of some entries, by way of the groups that list them.
func (g *group) contains(dns ...string) (bool, error) {
	isGoal := func(dn string) bool { return normalDN(dn) == normalDN(g.dn) }
	above, err := g.groupsAbove(g.s, dns, isGoal)
	return slices.ContainsFunc(above, isGoal), err
}

// groupsAbove returns the DNs of the groups that list any of some entries, of those that list these, and so on.
// It goes no higher once it has met a goal.
func (c *connector) groupsAbove(s *session, dns []string, isGoal func(dn string) bool) (above []string, err error) {
	seen := map[string]bool{}
	for len(dns) > 0 {
		parents, err := c.groupsListing(s, dns...)
		if err != nil {
			return nil, err
		}
		dns = nil
		for _, parent := range parents {
			if key := normalDN(parent); !seen[key] {
				seen[key] = true
				dns = append(dns, parent)
			}
		}
		above = append(above, dns...)
		if slices.ContainsFunc(dns, isGoal) {
			break
		}
	}
	return above, nil
}

// nestedGroupsOf returns the groups that a user is in only by way of their direct ones.
func (c *connector) nestedGroupsOf(s *session, user *goldap.Entry, direct []*goldap.Entry) (groups []*goldap.Entry, err error) {
	var directDNs []string
	isDirect := map[string]bool{}
	for _, entry := range direct {
		directDNs, isDirect[normalDN(entry.DN)] = append(directDNs, entry.DN), true
	}
	reached := user.GetEqualFoldAttributeValues("memberOf")
	hidden, err := c.hidesMemberOf(s, user)
	if err != nil {
		return nil, err
	}
	if hidden || c.class.activeDirectory { // there, memberOf has the direct groups alone
		noGoal := func(string) bool { return false }
		if reached, err = c.groupsAbove(s, directDNs, noGoal); err != nil {
			return nil, err
		}
	}
	for _, dn := range reached {
		if isDirect[normalDN(dn)] || !c.isConcernedWith(dn) {
			continue
		}
		entry, err := s.read(dn, c.ofClass(), c.groupAttributes()...)
		if err != nil {
			return nil, err
		}
		if entry != nil {
			groups = append(groups, entry)
		}
	}
	return groups, nil
}

// groupsListing returns the DNs of the groups that list any of some entries.
func (c *connector) groupsListing(s *session, dns ...string) ([]string, error) {
	top, err := s.namingContext(c.cfg.Groups.Base)
	if err != nil {
		return nil, err
	}
	attribute := c.class.attribute
	if c.class.byUID {
		attribute = "member"
	}
	var groups []string
	for chunk := range slices.Chunk(dns, maxTerms) {
		entries, err := s.searchPages(top, anyOf(attribute, chunk), noAttributes)
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			groups = append(groups, entry.DN)
		}
	}
	return groups, nil
}

func isMemberOf(user *goldap.Entry, group string) bool {
	key := normalDN(group)
	return slices.ContainsFunc(user.GetEqualFoldAttributeValues("memberOf"), func(dn string) bool { return normalDN(dn) == key })
}

func (e *edit) inheritsFrom(dn string) {
	_, name := firstRDN(dn)
	e.doubt("the account is still a member through the nested group " + dn + "; take it out of that")
	e.result.Inherited = connectors.PlainRole
	e.result.Ancestors = append(e.result.Ancestors, connectors.Resource{Kind: groupKind, Name: name})
}
