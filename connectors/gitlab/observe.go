package gitlab

import (
	"context"
	"errors"
	"slices"

	"github.com/scimbridge/scimbridge/connectors"
)

// CheckReading is Check for a target that is only observed, where the read_api scope will do.
func (c *connector) CheckReading(ctx context.Context) error {
	err := c.Check(ctx)
	if lacking, ok := errors.AsType[readOnlyError](err); ok && slices.Contains(lacking.scopes, "read_api") {
		return nil
	}
	return err
}

// OtherAccess says how an account has more in r than a change wants, by another route than its membership, if it does. It only reads.
func (c *connector) OtherAccess(ctx context.Context, r connectors.Resource, change connectors.Change) (string, error) {
	e, err := c.newReading(ctx, r, change)
	if err != nil {
		return "", err
	}
	reason, err := e.otherAccess(ctx)
	if reason != "" && e.Leaver {
		reason = e.withRoutes(ctx, reason)
	}
	return reason, err
}

// newReading returns an edit that is only to be read about.
func (c *connector) newReading(ctx context.Context, r connectors.Resource, change connectors.Change) (*edit, error) {
	own, err := c.self(ctx)
	if err != nil {
		return nil, err
	}
	if r, err = c.identified(ctx, r); err != nil {
		return nil, err
	}
	e := c.newEdit(r, change, own)
	e.id, err = userID(change.Account)
	return e, err
}

func (e *edit) otherAccess(ctx context.Context) (string, error) {
	left, err := e.effective(ctx, e.id)
	if err != nil {
		return "", err
	}
	switch {
	case left == nil:
		return e.hiddenAccess(ctx, 0)
	case e.Role == "" || left.Level > e.wanted().AccessLevel:
		return stillReaches(e.roles.of(left)), nil
	}
	return e.hiddenAccess(ctx, left.Level)
}
