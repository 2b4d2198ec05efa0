package gitlab

import (
	"context"
	"fmt"
	"net/url"
	"strconv"

	"github.com/scimbridge/scimbridge/connectors"
)

// hiddenAccess returns why the user may have more access than the level that
// members/all shows, which is 0 for none. It returns "" if that is ruled out.
func (e *edit) hiddenAccess(ctx context.Context, shown int) (reason string, err error) {
	switch {
	case shown >= levelOwner:
		return "", nil
	case e.resource.Kind == kindGroup:
		return e.hiddenAccessToGroup(ctx, shown)
	case shown > 0:
		return "", nil // A project shows whoever it lists at their true level, by any route.
	}
	if listed, err := e.isInListOfUsers(ctx); err != nil || !listed {
		return "", err
	}
	return "GitLab still counts the account among the project's users; unless it is only slow to catch up, " +
		"take the account out of the group that lets it in: one that is invited to an invited group, " +
		"or a parent group or invited group that this token cannot see", nil
}

// isInListOfUsers asks the project's list of users, unless its member lists have shown enough.
func (e *edit) isInListOfUsers(ctx context.Context) (bool, error) {
	if !e.mayComeByTwoInvitations() {
		sees, err := e.seesEveryRoute(ctx, e.resource, e.caller)
		if err != nil {
			return false, err
		}
		if sees {
			return e.comesByHiddenInvitation(ctx)
		}
	}
	u, err := e.readUser(ctx, e.id)
	if err != nil || u == nil {
		return false, err
	}
	return e.isUserOf(ctx, e.resource, u.account(e.caller))
}

// comesByHiddenInvitation looks for a leaver behind an invited group that the token cannot read. It goes by
// the name that the bridge knows, since GitLab.com allows too few reads of a user to make one for each project.
func (e *edit) comesByHiddenInvitation(ctx context.Context) (bool, error) {
	if !e.Leaver {
		return false, nil
	}
	if s, err := e.readSight(ctx, e.caller); err != nil || s == seesAll {
		return false, err
	}
	return e.isUserOf(ctx, e.resource, connectors.Account{ID: e.id, Name: e.Account.Name})
}

// mayComeByTwoInvitations reports whether the user may be in a group that is invited to one of the project's
// invited groups, which members/all shows to no token. The project's own invitation may be hidden too,
// and that is suspected of a leaver who is removed although they were not seen to be a member.
func (e *edit) mayComeByTwoInvitations() bool {
	invitations, _ := e.invitations.get(apiPath(e.resource))
	return len(invitations) > 0 || (e.Leaver && e.From == "")
}

// hiddenAccessToGroup asks the group's projects, since only they tell of hidden routes. A role in
// a group reaches every project in it, so one project that gives no more than shown rules it out.
func (e *edit) hiddenAccessToGroup(ctx context.Context, shown int) (reason string, err error) {
	const mostProjects = 20
	if s, err := e.readSight(ctx, e.caller); err != nil || s != seesSome {
		return "", err
	}
	u, err := e.readUser(ctx, e.id)
	if err != nil || u == nil {
		return "", err
	}
	inside := listInside(kindProject, e.resource.ID)
	inside.query.Set("per_page", strconv.Itoa(mostProjects))
	var projects []place
	if _, err := e.api.get(ctx, inside.path, inside.query, &projects); err != nil && !noSuchEndpoint(err) {
		return "", fmt.Errorf("list the group's projects: %w", err)
	}
	const (
		doubt  = "this token cannot see every invited group before GitLab 17.4"
		remedy = "create an empty project in the group, upgrade GitLab, or use an administrator's token on 16.2 or later"
	)
	if len(projects) == 0 {
		return doubt + ", and the group has no project that would show access through one; " + remedy, nil
	}
	for _, p := range projects {
		if more, err := e.hasMoreIn(ctx, p.resource(kindProject), u, shown); err != nil || !more {
			return "", err
		}
	}
	return fmt.Sprintf("%s, and the account has more access to %s than the group shows; unless GitLab is only slow to catch up, "+
		"take the account out of any private invited group; if it is in none, %s", doubt, label(projects[0].resource(kindProject)), remedy), nil
}

// hasMoreIn reports whether u may have more than level in a project, by any route.
func (e *edit) hasMoreIn(ctx context.Context, project connectors.Resource, u *user, level int) (bool, error) {
	if level > 0 {
		m, err := e.readMember(ctx, apiPath(project)+"/members/all/"+e.id)
		if err != nil {
			return false, err
		}
		if m != nil {
			return m.Level > level, nil
		}
	}
	return e.isUserOf(ctx, project, u.account(e.caller))
}

// isUserOf asks the list of a project's users, which knows every route, but lags.
// It can be searched by name only, so it misses an account that was renamed since a was read.
func (c *connector) isUserOf(ctx context.Context, project connectors.Resource, a connectors.Account) (bool, error) {
	listed := false
	users := list{path: apiPath(project) + "/users", query: url.Values{"search": {a.Name}}, of: "users", urgent: true}
	err := readList(ctx, c.api, users, func(u user) { listed = listed || u.key() == a.ID })
	return listed, err
}
