package gitlab

import (
	"context"
	"fmt"
	"net/url"
	"path"
	"strings"

	"github.com/scimbridge/scimbridge/connectors"
)

// sight is which invited groups GitLab shows the token in members/all.
type sight int

const (
	// seesSome is the sight of most tokens before GitLab 17.4.
	seesSome sight = iota
	// seesWhereMember means those that are invited to a resource that the token's account belongs to.
	seesWhereMember
	seesAll
)

// sightOf takes whether the token has an administrator's rights.
func sightOf(v version, admin bool) sight {
	switch {
	case admin && !v.omitsParentsInvitations():
		return seesAll
	case v.showsInvitedGroups():
		return seesWhereMember
	}
	return seesSome
}

// hasAdminRights is false for an administrator's token from which Admin Mode withholds them.
func (c *connector) hasAdminRights(ctx context.Context, own *user) (bool, error) {
	if admin, known := c.admins.get(own.ID); known || !own.Admin {
		return admin, nil
	}
	admin, err := c.actsAsAdmin(ctx)
	if err != nil {
		return false, fmt.Errorf("test the administrator's rights: %w", err)
	}
	c.admins.put(own.ID, admin)
	return admin, nil
}

func (c *connector) readSight(ctx context.Context, own *user) (sight, error) {
	if s, known := c.sights.get(own.ID); known {
		return s, nil
	}
	v, err := c.readVersion(ctx)
	if err != nil {
		return seesSome, err
	}
	admin, err := c.hasAdminRights(ctx, own)
	if err != nil {
		return seesSome, err
	}
	s := sightOf(v, admin)
	c.sights.put(own.ID, s)
	return s, nil
}

// seesEveryRoute reports whether a project's members/all shows the token every
// invited group. It leaves out a private group that is invited to a group above
// the project, unless the token's account belongs to the project's own group.
func (c *connector) seesEveryRoute(ctx context.Context, project connectors.Resource, own *user) (bool, error) {
	if s, err := c.readSight(ctx, own); err != nil || s != seesWhereMember {
		return s == seesAll, err
	}
	// The Owner of top_level_group belongs to every group in it, so one answer does for all.
	group := c.cfg.TopLevelGroup
	if group == "" {
		group = strings.ToLower(path.Dir(project.Name))
	}
	if !validPath.MatchString(group) {
		return false, nil // The project is named by its ID.
	}
	if belongs, known := c.belongsTo.get(group); known {
		return belongs, nil
	}
	m, err := c.readMember(ctx, "groups/"+url.PathEscape(group)+"/members/all/"+own.key())
	if err != nil && !refused(err) && connectors.KindOf(err) != connectors.NotFound {
		return false, fmt.Errorf("read the token's role in group %q: %w", group, err)
	}
	c.belongsTo.put(group, m != nil)
	return m != nil, nil
}
