package ldap

import (
	"encoding/binary"
	"fmt"
	"iter"
	"slices"
	"strconv"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
)

// In Active Directory a user is also in a group by way of a nested group, or
// by having it as the primary group. Neither shows in the group's member attribute.

// memberOfInChain is memberOf with the matching rule that follows nesting.
const memberOfInChain = "memberOf:1.2.840.113556.1.4.1941:"

// relativeID returns the end of a group's SID, which is what primaryGroupID holds.
func (g *group) relativeID() (string, error) {
	entry, err := g.s.mustRead(g.dn, "objectSid")
	if err != nil {
		return "", err
	}
	sid := entry.GetEqualFoldRawAttributeValue("objectSid")
	if len(sid) < 4 {
		return "", fmt.Errorf("the bind account may not read the objectSid of %s", g.dn)
	}
	return strconv.FormatUint(uint64(binary.LittleEndian.Uint32(sid[len(sid)-4:])), 10), nil
}

func (g *group) searchDomain(filter string, attributes ...string) ([]*goldap.Entry, error) {
	domain, err := g.s.namingContext(g.cfg.Groups.Base)
	if err != nil {
		return nil, err
	}
	return g.s.searchPages(domain, filter, attributes...)
}

// withPrimaryMembers completes a list of member values.
func (g *group) withPrimaryMembers(values []string) (iter.Seq[string], error) {
	rid, err := g.relativeID()
	if err != nil {
		return nil, err
	}
	users, err := g.searchDomain(equals("primaryGroupID", rid), noAttributes)
	for _, user := range users {
		values = append(values, user.DN)
	}
	slices.Sort(values)
	return slices.Values(slices.Compact(values)), err // Samba can hold a value twice
}

// proveNoBacklinks asks the members, since a hidden attribute counts as absent even in a filter.
func (g *group) proveNoBacklinks() error {
	members, err := g.searchDomain(equals("memberOf", g.dn), noAttributes)
	if len(members) > 0 {
		return errHidden
	}
	return err
}

const memberOfHidden = "the bind account may not read memberOf, without which nested groups go unseen; let it"

// showsBacklinks reports whether memberOf shows on a user whom the group lists, if it lists any.
func (g *group) showsBacklinks() (bool, error) {
	shown, err := g.s.sample(subtree(g.cfg.Users.Base, equals("memberOf", g.dn), noAttributes), 1)
	if len(shown) > 0 || err != nil {
		return true, err
	}
	values, err := g.readValues()
	if err != nil {
		return false, err
	}
	for value := range values.all {
		if !below(value, g.cfg.Users.Base) {
			continue
		}
		// It may have joined since the search.
		member, err := g.s.read(value, anyEntry, "memberOf")
		if member != nil || err != nil {
			return member != nil && isMemberOf(member, g.dn), err
		}
	}
	return true, nil
}

// reportIndirect turns Done into Remains for each user who is in the group all the same.
func (g *group) reportIndirect(removals []*edit) error {
	removals = slices.DeleteFunc(confirmed(removals), func(e *edit) bool { return e.user == nil })
	if len(removals) == 0 {
		return nil
	}
	nested, err := g.searchDomain("(&(objectClass=group)"+equals(memberOfInChain, g.dn)+")", noAttributes)
	if err != nil {
		return err
	}
	lacksMemberOf := make([]bool, len(removals))
	err = pipeline(len(removals), func(i int) error {
		e := removals[i]
		user, err := g.s.mustRead(e.user.DN, "memberOf", "primaryGroupID", "objectSid", "objectClass")
		if err != nil {
			return err
		}
		err = g.reportGroupsOf(e, user, nested)
		lacksMemberOf[i] = e.result.Outcome == connectors.Done && len(user.GetEqualFoldAttributeValues("memberOf")) == 0
		return err
	})
	if err != nil || !slices.Contains(lacksMemberOf, true) {
		return err
	}
	// No memberOf is also how a hidden one looks, so other members have to vouch for it.
	// That reads the member list, which must not be done beside other searches.
	shown, err := g.showsBacklinks()
	for i, e := range removals {
		if lacksMemberOf[i] && !shown && err == nil {
			e.doubt(memberOfHidden)
		}
	}
	return err
}

// reportGroupsOf looks for a way into g from the groups that a user is in. It follows
// both member and memberOf, since either can be hidden, and then reads as empty.
func (g *group) reportGroupsOf(e *edit, user *goldap.Entry, nested []*goldap.Entry) error {
	if isMemberOf(user, g.dn) {
		e.remains("the account's memberOf still names the group")
		return nil
	}
	listing, err := g.groupsListing(g.s, user.DN)
	if err != nil {
		return err
	}
	direct := user.GetEqualFoldAttributeValues("memberOf")
	if len(direct) == 0 && len(listing) > 0 {
		e.doubt(memberOfHidden)
		return nil
	}
	// A member may also be a group or a contact, which has no primary group.
	if slices.Contains(user.GetEqualFoldAttributeValues("objectClass"), "user") {
		primary, err := g.primaryGroup(g.s, user)
		if err != nil {
			return err
		}
		if primary.DN == g.dn {
			e.remains("it is the account's primary group; give the account another one")
			return nil
		}
		direct = append(direct, primary.DN)
	}
	for _, inner := range nested {
		if slices.Contains(direct, inner.DN) {
			e.inheritsFrom(inner.DN)
		}
	}
	if e.result.Outcome != connectors.Done {
		return nil
	}
	if reached, err := g.contains(direct...); !reached {
		return err
	}
	return g.nameInnerGroups(e, direct)
}

// withDomainGroups completes the groups whose member attribute was seen to list a user.
func (c *connector) withDomainGroups(s *session, user *goldap.Entry, groups []*goldap.Entry) ([]*goldap.Entry, error) {
	// A group that hides its members still shows in memberOf.
	for _, dn := range user.GetEqualFoldAttributeValues("memberOf") {
		if slices.ContainsFunc(groups, func(g *goldap.Entry) bool { return g.DN == dn }) || !c.isConcernedWith(dn) {
			continue
		}
		entry, err := s.mustRead(dn, c.groupAttributes()...)
		if err != nil {
			return nil, err
		}
		groups = append(groups, entry)
	}
	primary, err := c.primaryGroup(s, user)
	if err != nil {
		return nil, err
	}
	// Everyone has a primary group, usually Domain Users, which is nobody's to take away.
	if c.isConcernedWith(primary.DN) {
		groups = append(groups, without([]*goldap.Entry{primary}, groups)...)
	}
	return groups, nil
}

// isConcernedWith reports whether a group is below groups.base, or was found elsewhere by its ID.
func (c *connector) isConcernedWith(dn string) bool {
	if below(dn, c.cfg.Groups.Base) {
		return true
	}
	for _, seen := range c.lastSeen.Range {
		if seen == dn {
			return true
		}
	}
	return false
}

// primaryGroup returns the primary group of a user who was read with objectSid
// and primaryGroupID.
func (c *connector) primaryGroup(s *session, user *goldap.Entry) (*goldap.Entry, error) {
	sid := user.GetEqualFoldRawAttributeValue("objectSid")
	rid, err := strconv.ParseUint(user.GetEqualFoldAttributeValue("primaryGroupID"), 10, 32)
	if err != nil || len(sid) < 4 {
		return nil, fmt.Errorf("the bind account may not read the objectSid and primaryGroupID of %s", user.DN)
	}
	// The group's SID is the user's, but for its end.
	groupSID := binary.LittleEndian.AppendUint32(slices.Clone(sid[:len(sid)-4]), uint32(rid))
	domain, err := s.namingContext(c.cfg.Groups.Base)
	if err != nil {
		return nil, err
	}
	result, err := s.search(subtree(domain, equals("objectSid", string(groupSID)), c.groupAttributes()...))
	if err != nil {
		return nil, err
	}
	if len(result.Entries) == 0 {
		return nil, fmt.Errorf("the bind account may not read the primary group of %s", user.DN)
	}
	return result.Entries[0], nil
}
