package gitlab

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/scimbridge/scimbridge/connectors"
)

// OpenedTo returns those of the resources to be lost that the invitations of a's groups may let it into.
// It leaves out the groups that the bridge knows a leaver to lose anyway, and what merely lies inside a's groups.
//
// The error wraps errors.ErrUnsupported if GitLab will not tell, or if asking each of the managed
// resources, whose number is given, is the cheaper way. Only an administrator is shown every invitation.
func (c *connector) OpenedTo(ctx context.Context, a connectors.Account, isToBeLost func(connectors.Resource) bool, managed int) ([]connectors.Resource, error) {
	const fewGroups = 20
	own, err := c.self(ctx)
	if err != nil {
		return nil, err
	}
	if !own.Admin {
		return nil, unsupported("only an administrator's token can ask")
	}
	t := trail{connector: c, groupsLeft: max(managed, fewGroups)}
	err = t.followAccount(ctx, a, isToBeLost)
	kind := connectors.KindOf(err)
	lacksAdminMode := refused(err) && statusOf(err) == http.StatusForbidden
	switch {
	case noSuchUser(err):
		return nil, nil
	case lacksAdminMode, noSuchEndpoint(err), kind == connectors.Throttled, kind == connectors.NotFound:
		return nil, unsupported("GitLab does not list where the account's groups are invited")
	case err != nil:
		return nil, fmt.Errorf("follow the invitations of the groups of %q: %w", a.Name, err)
	}
	return slices.DeleteFunc(t.opened, func(r connectors.Resource) bool { return !isToBeLost(r) }), nil
}

// trail follows invitations outwards from an account's groups.
type trail struct {
	*connector
	opened []connectors.Resource
	// groupsLeft is how many more groups are worth asking.
	groupsLeft int
}

// heldRole is a row in an administrator's list of one user's memberships.
type heldRole struct {
	source
	Level int `json:"access_level"`
}

func (t *trail) followAccount(ctx context.Context, a connectors.Account, isToBeLost func(connectors.Resource) bool) error {
	id, err := userID(a)
	if err != nil {
		return err
	}
	var groups []connectors.Resource
	err = readList(ctx, t.api, list{path: "users/" + id + "/memberships", of: "memberships", urgent: true}, func(held heldRole) {
		r := connectors.Resource{Kind: held.kind(), ID: strconv.FormatInt(held.ID, 10)}
		if r.Kind == kindGroup && held.Level > levelMinimal && !isToBeLost(r) && !slices.Contains(groups, r) {
			groups = append(groups, r)
		}
	})
	if err != nil {
		return err
	}
	for _, group := range groups {
		if err := t.followGroup(ctx, group); err != nil {
			return err
		}
	}
	return nil
}

// followGroup starts from a direct membership. Only that counts where a group is invited to a group,
// while a project lets in all who have a role in the invited group, however they came by it.
func (t *trail) followGroup(ctx context.Context, group connectors.Resource) error {
	if _, err := t.followToProjects(ctx, group); err != nil {
		return err
	}
	hosts, err := t.listPlaces(ctx, kindGroup, listShared(kindGroup, group))
	if err != nil {
		return err
	}
	for _, host := range hosts {
		tree, err := t.followToProjects(ctx, host)
		if err != nil {
			return err
		}
		projects, err := t.listPlaces(ctx, kindProject, listInside(kindProject, host.ID))
		if err != nil {
			return err
		}
		t.open(slices.Concat(tree, projects))
	}
	return nil
}

// followToProjects opens the projects that a group or its subgroups are invited to, and returns those groups.
func (t *trail) followToProjects(ctx context.Context, root connectors.Resource) ([]connectors.Resource, error) {
	subgroups, err := t.listPlaces(ctx, kindGroup, listInside(kindGroup, root.ID))
	if err != nil {
		return nil, err
	}
	tree := append([]connectors.Resource{root}, subgroups...)
	if t.groupsLeft -= len(tree); t.groupsLeft < 0 {
		return nil, unsupported("the account has a role in too many groups")
	}
	for _, group := range tree {
		projects, err := t.listPlaces(ctx, kindProject, listShared(kindProject, group))
		if err != nil {
			return nil, err
		}
		t.open(projects)
	}
	return tree, nil
}

func (t *trail) open(resources []connectors.Resource) {
	for _, r := range resources {
		if !slices.Contains(t.opened, r) {
			t.opened = append(t.opened, r)
		}
	}
}

// listShared is the list of a kind's resources that a group is invited to.
func listShared(kind string, group connectors.Resource) list {
	l := list{path: apiPath(group) + "/" + kind + "s/shared", query: url.Values{}}
	if kind == kindProject {
		l.query.Set("simple", "true")
	}
	return l
}
