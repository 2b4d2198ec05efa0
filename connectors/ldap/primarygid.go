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
func (g *group) reportPrimaryGID(removals []*edit) {
	for _, e := range confirmed(removals) {
		if e.user == nil || g.isPrivateGroupOf(e.user, g.entry) {
			continue
		}
		if reason := primaryGIDReason(e.user, g.entry); reason != "" {
			e.doubt(reason)
		}
	}
}

// isPrivateGroupOf reports whether a group is named after a user. As their primary group, it gives them nobody else's access.
func (c *connector) isPrivateGroupOf(user, group *goldap.Entry) bool {
	return containsFold(namesOf(group), user.GetEqualFoldAttributeValues(c.cfg.Users.UIDAttribute)...)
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
	isPrivate := func(group *goldap.Entry) bool { return c.isPrivateGroupOf(user, group) }
	return slices.DeleteFunc(groups, isPrivate), err
}
