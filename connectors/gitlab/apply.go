package gitlab

import (
	"context"
	"fmt"

	"github.com/scimbridge/scimbridge/connectors"
)

// Apply sends one user a request: GitLab's form for several reports success whatever happens.
func (c *connector) Apply(ctx context.Context, r connectors.Resource, changes []connectors.Change) ([]connectors.Result, error) {
	own, err := c.self(ctx)
	if err != nil {
		return nil, err
	}
	r, err = c.identified(ctx, r)
	if err != nil {
		return nil, err
	}
	results := make([]connectors.Result, len(changes))
	for i, change := range changes {
		if results[i], err = c.newEdit(r, change, own).applyWithAncestors(ctx); err != nil {
			return nil, fmt.Errorf("change %q in %s %q: %w", change.Account.Name, r.Kind, r.Name, err)
		}
	}
	return results, nil
}

// edit is one change under way.
type edit struct {
	*connector
	connectors.Change
	resource connectors.Resource
	path     string // of the resource's members
	caller   *user
	id       string // of the user to change
	// deleted is set once GitLab has accepted a DELETE.
	deleted bool
	// droppedDuplicate is set once a lowering has deleted one of two rows, which it does only once.
	droppedDuplicate bool
}

func (c *connector) newEdit(r connectors.Resource, change connectors.Change, caller *user) *edit {
	return &edit{connector: c, Change: change, resource: r, path: apiPath(r) + "/members", caller: caller}
}

const botReason = "the account is a bot"

// applyWithAncestors is apply, and names the groups that access which is left may come from.
func (e *edit) applyWithAncestors(ctx context.Context) (connectors.Result, error) {
	result, err := e.apply(ctx)
	if hasOtherAccess := result.Outcome == connectors.Remains && result.After == ""; hasOtherAccess && e.Leaver {
		result.Reason = e.withRoutes(ctx, result.Reason)
	}
	if err != nil || result.Inherited == "" || result.Inherited == connectors.UnknownRole {
		return result, err
	}
	present, err := e.withPresentPath(ctx, e.resource)
	result.Ancestors = ancestors(present)
	return result, err
}

func (e *edit) apply(ctx context.Context) (connectors.Result, error) {
	var err error
	e.id, err = userID(e.Account)
	switch {
	case err != nil:
		return unchanged(connectors.Failed, e.From, err.Error()), nil //nolint:nilerr // One bad change must not fail the others.
	case e.id == e.caller.key():
		return unchanged(connectors.Protected, e.From, "the account is the bridge's own"), nil
	case e.Account.Protected:
		return unchanged(connectors.Protected, e.From, botReason), nil
	case e.Role != "":
		return e.grant(ctx)
	case e.Account.ID == "":
		// Member lists have no bot flag, and a service account may have any name.
		if bot, err := e.isBot(ctx); err != nil || bot {
			return unchanged(connectors.Protected, e.From, botReason), err
		}
	}
	switch {
	case e.resource.Kind == kindProject:
		return e.remove(ctx, e.From)
	case e.Leaver:
		return e.removeLeaver(ctx)
	}
	return e.leaveGroup(ctx)
}

func (e *edit) isBot(ctx context.Context) (bool, error) {
	u, err := e.readUser(ctx, e.id)
	return u != nil && u.isBot(), err
}

func unchanged(outcome connectors.Outcome, role, reason string) connectors.Result {
	return connectors.Result{Outcome: outcome, Before: role, After: role, Reason: reason}
}

// direct returns the user's own membership of the resource, or nil.
func (e *edit) direct(ctx context.Context) (*member, error) {
	return e.readMember(ctx, e.path+"/"+e.id)
}

// effective returns the strongest membership that reaches a user by any route, or nil.
func (e *edit) effective(ctx context.Context, id string) (*member, error) {
	m, err := e.readMember(ctx, e.path+"/all/"+id)
	if m != nil && m.Level == 0 {
		return nil, nil // While sharing is locked, GitLab lists the members of invited groups so.
	}
	return m, err
}
