package ldap

import (
	"context"
	"fmt"
	"strconv"
	"strings"
)

// newClasses returns the object classes of a new group.
func (c *connector) newClasses() []string {
	all := []string{c.cfg.Groups.Class}
	if template := c.cfg.Groups.Template; template != nil {
		for _, class := range template.Classes {
			if !containsFold(all, class) {
				all = append(all, class)
			}
		}
	}
	return all
}

// numbersGroups reports whether the bridge chooses a gidNumber for each new group.
func (c *connector) numbersGroups() bool {
	groups := c.cfg.Groups
	return groups.Create && containsFold(c.newClasses(), "posixGroup") && !groups.Template.sets("gidNumber")
}

// newAttributes returns the attributes of g when it is created, but for its gidNumber.
func (g *group) newAttributes(members lists) map[string][]string {
	attributes := map[string][]string{}
	template := g.cfg.Groups.Template
	if template != nil {
		attributes = expandAll(template.Attributes, map[string]string{groupPlaceholder: g.name})
	}
	attributes["objectClass"] = g.newClasses()
	attributes["cn"] = []string{g.name}
	for _, t := range g.twins() {
		if t.declared && t.class.neverEmpty {
			attributes[t.class.attribute] = []string{g.cfg.Groups.Placeholder}
		}
	}
	for attribute, values := range members {
		attributes[attribute] = append(attributes[attribute], values...)
	}
	// Where the name will not do as a logon name, the server makes one up.
	isLogonName := !strings.ContainsAny(g.name, `"/\[]:;|=,+*?<>`) && !strings.HasSuffix(g.name, ".")
	if g.class.activeDirectory && isLogonName && !template.sets("sAMAccountName") {
		attributes["sAMAccountName"] = []string{g.name}
	}
	return attributes
}

// create creates the group with its first members.
func (g *group) create(ctx context.Context, members lists) error {
	attributes := g.newAttributes(members)
	var gid int
	if g.numbersGroups() {
		var err error
		if gid, err = g.reserveGID(ctx, g.s); err != nil {
			return fmt.Errorf("choose a gidNumber: %w", err)
		}
		attributes["gidNumber"] = []string{strconv.Itoa(gid)}
	}
	if err := g.s.add(g.dn, attributes); err != nil {
		if refused(err) {
			g.gids.giveBack(gid)
		}
		return fmt.Errorf("create the group: %w", err)
	}
	g.missing = false
	return nil
}
