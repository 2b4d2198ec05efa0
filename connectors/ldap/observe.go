package ldap

import (
	"context"

	"github.com/scimbridge/scimbridge/connectors"
)

// CheckReading is Check for a target that is only observed.
func (c *connector) CheckReading(ctx context.Context) error { return c.check(ctx, toRead) }

// OtherAccess says how an account reaches r although no listing shows its key there, if it does. It changes nothing.
func (c *connector) OtherAccess(ctx context.Context, r connectors.Resource, change connectors.Change) (string, error) {
	if change.Role != "" {
		return "", nil // nobody has more than a member has
	}
	return with(ctx, c.pool, func(s *session) (string, error) {
		results := make([]connectors.Result, 1)
		removals, _ := c.sort(s, []connectors.Change{change}, results)
		g, err := c.findGroup(s, r)
		if err != nil || g.missing || len(removals) == 0 {
			return "", err
		}
		if err := c.findOwners(s, removals); err != nil {
			return "", err
		}
		if err := g.addSuffixed(removals); err != nil {
			return "", err
		}
		for _, t := range g.twins() {
			if err := t.findValues(removals[0], g.class); err != nil {
				return "", err
			}
		}
		if listed, err := g.listsAnywhere(removals[0]); listed || err != nil {
			return "the group lists the account under another name, or in a second list of members", err
		}
		removals[0].done(false)
		err = g.reportOtherAccess(removals)
		return results[0].Reason, err
	})
}
