package gitlab

import (
	"context"
	"fmt"
	"strings"

	"github.com/scimbridge/scimbridge/connectors"
)

func isTopLevelPath(name string) bool {
	return validPath.MatchString(name) && !strings.Contains(name, "/")
}

// topGroup returns the group that top_level_group names, which it looks up once.
func (c *connector) topGroup(ctx context.Context) (connectors.Resource, error) {
	if top := c.top.Load(); top != nil {
		return *top, nil
	}
	return c.readTopGroup(ctx, c.cfg.TopLevelGroup)
}

func (c *connector) readTopGroup(ctx context.Context, pathOrID string) (connectors.Resource, error) {
	top, err := c.lookUp(ctx, kindGroup, pathOrID)
	switch {
	case connectors.KindOf(err) == connectors.NotFound:
		// NotFound would be taken for an answer about the resource that the caller asked for.
		return top, connectors.Errorf(connectors.Unavailable, "top_level_group %q does not exist, or the token cannot see it", c.cfg.TopLevelGroup)
	case err != nil:
		return top, fmt.Errorf("find top_level_group %q: %w", c.cfg.TopLevelGroup, err)
	case !isTopLevelPath(top.Name):
		return top, connectors.Errorf(connectors.Unavailable, "top_level_group %q is the subgroup %s", c.cfg.TopLevelGroup, top.Name)
	}
	c.top.Store(&top)
	return top, nil
}

// checkTopGroup tests that the token owns top_level_group, if that is set.
func (c *connector) checkTopGroup(ctx context.Context, own *user) error {
	if c.cfg.TopLevelGroup == "" {
		return nil
	}
	top, err := c.readTopGroup(ctx, c.cfg.TopLevelGroup)
	if err != nil || own.Admin {
		return err
	}
	m, err := c.readMember(ctx, apiPath(top)+"/members/all/"+own.key())
	if err != nil {
		return fmt.Errorf("read the token's role in top_level_group: %w", err)
	}
	if m == nil || m.Level < levelOwner {
		return fmt.Errorf("top_level_group needs the token of an Owner of %s, which %s is not", top.Name, own.Username)
	}
	return nil
}

// checkReach fails with NotFound if r, by its present path, is outside top_level_group.
// A list of someone's memberships ends at that group, so the target has to as well.
func (c *connector) checkReach(ctx context.Context, r connectors.Resource) error {
	if c.cfg.TopLevelGroup == "" {
		return nil
	}
	top, err := c.topGroup(ctx)
	if err != nil || isAtOrInside(r.Name, top.Name) {
		return err
	}
	// The group itself may have been renamed since it was read.
	top, err = c.readTopGroup(ctx, top.ID)
	if err != nil || isAtOrInside(r.Name, top.Name) {
		return err
	}
	return connectors.Errorf(connectors.NotFound, "it is at %s, outside top_level_group %s", r.Name, top.Name)
}

// checkStillInReach is checkReach for a resource that is known by its ID, and may have been moved since.
func (c *connector) checkStillInReach(ctx context.Context, r connectors.Resource) error {
	if c.cfg.TopLevelGroup == "" {
		return nil
	}
	r, err := c.withPresentPath(ctx, r)
	if err != nil {
		return err
	}
	return c.checkReach(ctx, r)
}
