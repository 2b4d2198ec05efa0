package ldap

import (
	"context"
	"errors"
	"fmt"
	"slices"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
)

// ListMemberships also finds the groups that list a former name of the account,
// even of a deleted one, since whoever takes that name next would be in them.
func (c *connector) ListMemberships(ctx context.Context, a connectors.Account) ([]connectors.Membership, error) {
	return with(ctx, c.pool, func(s *session) ([]connectors.Membership, error) {
		direct, indirect, err := c.groupsOf(s, a)
		if goldap.IsErrorAnyOf(err, goldap.LDAPResultSizeLimitExceeded, goldap.LDAPResultAdminLimitExceeded) {
			err = fmt.Errorf("%w: %w", errors.ErrUnsupported, err)
		}
		if err != nil {
			return nil, fmt.Errorf("find the groups of %s: %w", a.Name, err)
		}
		var memberships []connectors.Membership
		for i, entry := range slices.Concat(direct, indirect) {
			g, err := c.newGroup(s, namesOf(entry)[0], entry)
			if err != nil {
				return nil, err
			}
			memberships = append(memberships, connectors.Membership{
				Resource:   connectors.Resource{Kind: groupKind, Name: g.name, ID: g.id},
				Role:       connectors.PlainRole,
				OutOfReach: !within(normalDN(g.dn), normalDN(c.cfg.Groups.Base)),
				Indirect:   i >= len(direct),
			})
		}
		return memberships, nil
	})
}

// groupsOf returns the groups that list a, anywhere in the tree, and those that it is in, or may be in, by another way.
func (c *connector) groupsOf(s *session, a connectors.Account) (direct, indirect []*goldap.Entry, err error) {
	more := c.accessAttributes()
	if c.class.activeDirectory {
		more = append(more, "primaryGroupID", "objectSid")
	}
	user, err := c.locateSurely(s, a, more...)
	if err != nil {
		return nil, nil, err
	}
	if direct, err = c.directGroupsOf(s, a, user); err != nil {
		return nil, nil, err
	}
	indirect, err = c.indirectGroupsOf(s, a, user, direct)
	return direct, without(indirect, direct), err
}

// indirectGroupsOf takes a's entry, or nil if it has none.
func (c *connector) indirectGroupsOf(s *session, a connectors.Account, user *goldap.Entry, direct []*goldap.Entry) ([]*goldap.Entry, error) {
	if user == nil {
		return c.groupsInDoubt(s, a)
	}
	nested, err := c.nestedGroupsOf(s, user, direct)
	if err != nil {
		return nil, err
	}
	primary, err := c.primaryGroupsOf(s, user)
	return append(nested, without(primary, nested)...), err
}

// groupsOfConcern returns the groups that match a filter, which may be empty, and that the bridge is concerned with.
func (c *connector) groupsOfConcern(s *session, filter string) ([]*goldap.Entry, error) {
	top, err := s.namingContext(c.cfg.Groups.Base)
	if err != nil {
		return nil, err
	}
	groups, err := s.searchPages(top, "(&"+c.ofClass()+filter+")", c.groupAttributes()...)
	return slices.DeleteFunc(groups, func(entry *goldap.Entry) bool { return !c.isConcernedWith(entry.DN) }), err
}

// directGroupsOf takes a's entry, or nil if it has none.
func (c *connector) directGroupsOf(s *session, a connectors.Account, user *goldap.Entry) ([]*goldap.Entry, error) {
	listsIt, err := c.membershipFilter(s, a, user)
	if err != nil || listsIt == "" {
		return nil, err
	}
	if err := c.proveSearchable(s); err != nil {
		return nil, err
	}
	top, err := s.namingContext(c.cfg.Groups.Base)
	if err != nil {
		return nil, err
	}
	groups, err := s.searchPages(top, "(&"+c.ofClass()+listsIt+")", c.groupAttributes()...)
	if err != nil {
		return nil, err
	}
	if c.class.activeDirectory && user != nil {
		return c.withDomainGroups(s, user, groups)
	}
	identifying, err := c.groupsWithSuffixed(s, a, user)
	return append(groups, without(identifying, groups)...), err
}

// membershipFilter returns the filter for a group that has a in any of its lists, or "" if none can.
func (c *connector) membershipFilter(s *session, a connectors.Account, user *goldap.Entry) (string, error) {
	values, err := c.ownValues(s, a, user)
	if err != nil || len(values) == 0 {
		return "", err
	}
	terms := anyOf(c.class.attribute, values)
	for _, other := range c.twinClasses() {
		values, err := c.as(other).twinValues(s, connectors.Account{ID: a.ID, Name: c.class.value(a)}, user)
		if err != nil {
			return "", err
		}
		if len(values) == 0 {
			continue
		}
		terms += "(&" + carriersOf(other) + anyOf(other.attribute, values) + ")"
	}
	return "(|" + terms + ")", nil
}

// without returns the entries of all that are not among some.
func without(all, some []*goldap.Entry) []*goldap.Entry {
	seen := make(map[string]bool, len(some))
	for _, entry := range some {
		seen[entry.DN] = true
	}
	var rest []*goldap.Entry
	for _, entry := range all {
		if !seen[entry.DN] {
			rest = append(rest, entry)
		}
	}
	return rest
}
