package ldap

import (
	"context"
	"fmt"

	"github.com/scimbridge/scimbridge/connectors"
)

func (c *connector) FindResource(ctx context.Context, r connectors.Resource) (connectors.Resource, error) {
	return with(ctx, c.pool, func(s *session) (connectors.Resource, error) {
		g, err := c.findGroup(s, r)
		if err != nil {
			return connectors.Resource{}, err
		}
		return connectors.Resource{Kind: r.Kind, Name: r.Name, ID: g.id}, g.usable()
	})
}

// ResolveName says what r.Name means now, given that it last meant r.ID: a
// stable ID, a DN, or nothing.
//
// The name stays with the known group while that group has it below groups.base, or while no other
// does, so a renamed group is never created again. same reports that id stands
// for the resource that r.ID stood for. If exists is false, id is the DN at which
// the first grant will create the group; with groups.create off, that is NotFound.
func (c *connector) ResolveName(ctx context.Context, r connectors.Resource) (id string, same, exists bool, err error) {
	if err := validateResource(r); err != nil {
		return "", false, false, err
	}
	g, err := with(ctx, c.pool, func(s *session) (*group, error) {
		if isStableID(r.ID) {
			return c.groupMeant(s, r)
		}
		return c.groupByPlace(s, r)
	})
	if err != nil {
		return "", false, false, fmt.Errorf("find group %q: %w", r.Name, err)
	}
	if err := g.usable(); err != nil {
		return "", false, false, err
	}
	same = g.id == r.ID || isDN(r.ID)
	return g.id, same, !g.missing, nil
}

// groupMeant returns the group that r.Name means, where r has a stable ID.
func (c *connector) groupMeant(s *session, r connectors.Resource) (*group, error) {
	known, err := c.groupByID(s, r)
	if err != nil {
		return nil, err
	}
	if known != nil && known.hasItsName() && below(known.dn, c.cfg.Groups.Base) {
		return known, nil
	}
	named, err := c.groupByName(s, r.Name)
	switch {
	case err != nil:
		return nil, err
	case named != nil:
		return named, nil
	case known != nil:
		return known, nil
	}
	// This server may only have yet to hear of it, and it must not be created twice.
	if err := c.requireAllProviders(); err != nil {
		return nil, connectors.Errorf(connectors.NotFound, "this server does not have it, and %w", err)
	}
	return c.missingGroup(s, r.Name, "")
}
