package ldap

import (
	"fmt"
	"slices"

	goldap "github.com/go-ldap/ldap/v3"
)

// On Unix a user is also in the group whose gidNumber their own entry has. No member list shows that.

// gidOf returns the gidNumber of a user or a group, or "". hidden is set if it must have one, and shows none.
func gidOf(entry *goldap.Entry) (gid string, hidden bool) {
	gid = entry.GetEqualFoldAttributeValue("gidNumber")
	return gid, gid == "" && containsFold(entry.GetEqualFoldAttributeValues("objectClass"), "posixAccount", "posixGroup")
}

// reportPrimaryGID turns Done into Remains for each user whose primary group g is, or may be.
func (g *group) reportPrimaryGID(removals []*edit) error {
	for _, e := range confirmed(removals) {
		if e.user == nil {
			continue
		}
		reason := primaryGIDReason(e.user, g.entry)
		if reason == "" {
			continue
		}
		private, err := g.isPrivateTo(e.user)
		if err != nil {
			return err
		}
		if !private {
			e.doubt(reason)
		}
	}
	return nil
}

// isPrivateTo reports whether g is named after a user, and lists nobody else. As their primary group, it then gives them nobody else's access.
func (g *group) isPrivateTo(user *goldap.Entry) (bool, error) {
	if !containsFold(namesOf(g.entry), user.GetEqualFoldAttributeValues(g.cfg.Users.UIDAttribute)...) {
		return false, nil
	}
	parts, err := g.readValues()
	if err != nil {
		return false, err
	}
	for value := range parts.all {
		key := g.class.key(value)
		isOwn := slices.ContainsFunc(g.memberValues(user), func(own string) bool { return g.class.key(own) == key })
		if !isOwn && !g.isPlaceholder(key) {
			return false, nil
		}
	}
	return true, nil
}

// primaryGIDReason says why a group is, or may be, a user's primary one. It returns "" if it is not.
func primaryGIDReason(user, group *goldap.Entry) string {
	const unknown = "it may be the account's primary group, and the bind account may not read the gidNumber of %s; let it"
	userGID, userHides := gidOf(user)
	groupGID, groupHides := gidOf(group)
	switch {
	case userGID != "" && userGID == groupGID:
		return "it is the account's primary group; give the account another gidNumber than " + userGID
	case userHides && (groupGID != "" || groupHides):
		return fmt.Sprintf(unknown, user.DN)
	case groupHides && userGID != "":
		return fmt.Sprintf(unknown, group.DN)
	}
	return ""
}

// primaryGroupsOf returns the groups that are, or may be, a user's primary one. It leaves out their private group.
func (c *connector) primaryGroupsOf(s *session, user *goldap.Entry) ([]*goldap.Entry, error) {
	gid, hidden := gidOf(user)
	if gid == "" && !hidden {
		return nil, nil
	}
	filter := equals("gidNumber", gid)
	if hidden {
		filter = "(gidNumber=*)"
	}
	groups, err := c.groupsOfConcern(s, filter)
	if err != nil {
		return nil, err
	}
	var shared []*goldap.Entry
	for _, entry := range groups {
		g := &group{connector: c, s: s, dn: entry.DN, entry: entry}
		private, err := g.isPrivateTo(user)
		if err != nil {
			return nil, err
		}
		if !private {
			shared = append(shared, entry)
		}
	}
	return shared, nil
}
