package gitlab

import (
	"context"

	"github.com/scimbridge/scimbridge/connectors"
)

// WhoReaches says, by ID, which of the accounts have access to r by any route, or cannot
// be shown to have none. The accounts must be freshly read, and r must have its ID.
func (c *connector) WhoReaches(ctx context.Context, r connectors.Resource, accounts []connectors.Account) (map[string]bool, error) {
	own, err := c.self(ctx)
	if err != nil {
		return nil, err
	}
	everyone, listed, err := c.listEveryone(ctx, r, own, len(accounts))
	if err != nil {
		return nil, err
	}
	reaches := map[string]bool{}
	for _, a := range accounts {
		if listed {
			reaches[a.ID] = everyone[a.ID]
		} else if reaches[a.ID], err = c.reaches(ctx, r, a); err != nil {
			return nil, err
		}
	}
	return reaches, nil
}

// listEveryone returns the IDs of all who have access to r, if a list
// shows them all, and takes fewer requests than asking about each account.
func (c *connector) listEveryone(ctx context.Context, r connectors.Resource, own *user, accounts int) (ids map[string]bool, listed bool, err error) {
	if accounts < 2 {
		return nil, false, nil
	}
	l := list{path: apiPath(r) + "/users", of: "users"}
	if r.Kind == kindGroup {
		if s, err := c.readSight(ctx, own); err != nil || s == seesSome {
			return nil, false, err
		}
		l.path = apiPath(r) + "/members/all"
	}
	ids = map[string]bool{}
	note := func(u user) { ids[u.key()] = true }
	first, err := readPage[user](ctx, c.api, l, 1)
	isLong := first.pages == 0 || first.pages >= accounts
	switch {
	case err != nil, first.more && isLong:
		return nil, false, err
	case first.more:
		return ids, true, readList(ctx, c.api, l, note)
	}
	for _, u := range first.rows {
		note(u)
	}
	return ids, true, nil
}

func (c *connector) reaches(ctx context.Context, r connectors.Resource, a connectors.Account) (bool, error) {
	if err := c.api.pace.waitToList(ctx); err != nil {
		return false, err
	}
	if r.Kind == kindProject {
		return c.isUserOf(ctx, r, a)
	}
	e, err := c.newReading(ctx, r, connectors.Change{Account: a})
	if err != nil {
		return false, err
	}
	reason, err := e.otherAccess(ctx)
	return reason != "", err
}
