package gitlab

import (
	"context"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/scimbridge/scimbridge/connectors"
)

// invitation is a group that is invited to a project or group. GitLab shows only those that the token can read.
type invitation struct {
	ID   int64  `json:"group_id"`
	Path string `json:"group_full_path"`
}

func (i invitation) group() connectors.Resource {
	return connectors.Resource{Kind: kindGroup, Name: i.Path, ID: strconv.FormatInt(i.ID, 10)}
}

// withRoutes adds to the reason why a leaver still has access the groups that let them in.
// It only explains, so it leaves out what it cannot read.
func (e *edit) withRoutes(ctx context.Context, reason string) string {
	resource, err := e.withPresentPath(ctx, e.resource)
	if err != nil {
		return reason
	}
	routes := e.invitedRoutes(ctx, resource)
	for _, parent := range ancestors(resource) {
		if parent, err = e.lookUp(ctx, kindGroup, parent.Name); err != nil {
			break // A token that cannot read a group can read none above it.
		}
		if e.hasRole(ctx, apiPath(parent)+"/members/") {
			routes = append(routes, label(parent))
		}
		routes = append(routes, e.invitedRoutes(ctx, parent)...)
	}
	if routes == nil {
		routes = e.billedRoutes(ctx, topLevelOf(resource.Name))
	}
	if routes == nil {
		return reason
	}
	return fmt.Sprintf("%s. The access comes through %s; take the account out of there, or out of the group that gives it its role there", reason, strings.Join(routes, ", and "))
}

// invitedRoutes names the groups that let the user into host, which has been looked up lately.
func (e *edit) invitedRoutes(ctx context.Context, host connectors.Resource) (routes []string) {
	members := "/members/" // A group lets in only the direct members of an invited group.
	if host.Kind == kindProject {
		members = "/members/all/"
	}
	invitations, _ := e.invitations.get(apiPath(host))
	for _, invited := range invitations {
		if e.hasRole(ctx, apiPath(invited.group())+members) {
			routes = append(routes, label(invited.group())+", which is invited to "+label(host))
		}
	}
	return routes
}

func (e *edit) hasRole(ctx context.Context, members string) bool {
	m, err := e.readMember(ctx, members+e.id)
	return err == nil && m != nil && m.Level > levelMinimal
}

// billedRoutes can name a private group to the Owner of a top-level group, but does not say what it opens.
func (e *edit) billedRoutes(ctx context.Context, top string) (routes []string) {
	groups, _ := e.readSources(ctx, "groups/"+url.PathEscape(top)+"/billable_members/"+e.id+"/indirect")
	for _, group := range groups {
		if group.Name != "" {
			routes = append(routes, fmt.Sprintf("%s, whose members are invited somewhere in %s", label(group), top))
		}
	}
	return routes
}
