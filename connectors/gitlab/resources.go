package gitlab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"regexp"
	"strconv"
	"strings"

	gogitlab "gitlab.com/gitlab-org/api/client-go/v3"

	"github.com/scimbridge/scimbridge/connectors"
)

const (
	kindProject = "project"
	kindGroup   = "group"
)

var (
	numericID = regexp.MustCompile(`^[1-9][0-9]{0,17}$`)
	// No segment is empty or only dots, so no proxy can read a path as another route.
	validPath = regexp.MustCompile(`^[\w.-]*\w[\w.-]*(/[\w.-]*\w[\w.-]*)*$`)
)

// place is a project or a group as GitLab shows it.
type place struct {
	ID          int64  `json:"id"`
	GroupPath   string `json:"full_path"`
	ProjectPath string `json:"path_with_namespace"`
}

func (p place) valid() bool { return p.ID != 0 && p.path() != "" }

func (p place) path() string { return cmp.Or(p.ProjectPath, p.GroupPath) }

func (p place) resource(kind string) connectors.Resource {
	return connectors.Resource{Kind: kind, Name: p.path(), ID: strconv.FormatInt(p.ID, 10)}
}

func isKind(kind string) bool { return kind == kindProject || kind == kindGroup }

// isInside reports whether name is the path of something in the group, at any depth.
func isInside(name, group string) bool {
	return strings.HasPrefix(strings.ToLower(name), strings.ToLower(group)+"/")
}

// isAtOrInside is isInside that also accepts the group itself.
func isAtOrInside(name, group string) bool { return isInside(name+"/", group) }

// FindResource goes by r.ID while that exists, so that it follows a move, and else by name.
func (c *connector) FindResource(ctx context.Context, r connectors.Resource) (connectors.Resource, error) {
	found, err := c.Locate(ctx, r)
	if err != nil {
		return connectors.Resource{}, err
	}
	r.ID = found.ID
	return r, nil
}

// Locate is FindResource, but returns the path that the resource has today.
func (c *connector) Locate(ctx context.Context, r connectors.Resource) (connectors.Resource, error) {
	found, err := c.lookUp(ctx, r.Kind, r.ID)
	if connectors.KindOf(err) == connectors.NotFound {
		found, err = c.lookUp(ctx, r.Kind, r.Name)
	}
	if err == nil {
		err = c.checkReach(ctx, found)
	}
	if err != nil {
		return connectors.Resource{}, fmt.Errorf("find %s %q: %w", r.Kind, r.Name, err)
	}
	return found, nil
}

// lookUp returns a resource with its ID and the path that it has today.
func (c *connector) lookUp(ctx context.Context, kind, pathOrID string) (connectors.Resource, error) {
	var query url.Values
	switch {
	case !isKind(kind):
		return connectors.Resource{}, connectors.Errorf(connectors.NotFound, "GitLab has only projects and groups")
	case !validPath.MatchString(pathOrID):
		return connectors.Resource{}, connectors.Errorf(connectors.NotFound, "a path in GitLab is made of letters, digits, '_', '-' and '.', with '/' between its parts")
	case kind == kindGroup:
		query = url.Values{"with_projects": {"false"}}
	}
	var found struct {
		place
		Invitations []invitation `json:"shared_with_groups"`
	}
	_, err := c.api.get(ctx, kind+"s/"+gogitlab.PathEscape(pathOrID), query, &found)
	if id, moved := movedTo(err); moved && kind == kindProject {
		_, err = c.api.get(ctx, "projects/"+id, nil, &found)
	}
	if err != nil {
		return connectors.Resource{}, err
	}
	if !found.valid() {
		return connectors.Resource{}, errors.New("the answer has no ID or no path")
	}
	r := found.resource(kind)
	c.notePath(r)
	c.invitations.put(apiPath(r), found.Invitations)
	return r, nil
}

// movedTo reads the redirect that the old path of a project gives. Only the ID is taken from there.
func movedTo(err error) (id string, moved bool) {
	answer := refusalOf(err)
	_, id, _ = strings.Cut(answer.location, "/api/v4/projects/")
	return id, answer.status == http.StatusMovedPermanently && numericID.MatchString(id)
}

// apiPath returns the API path of a resource that has its ID.
func apiPath(r connectors.Resource) string { return r.Kind + "s/" + r.ID }

// identified returns r with its ID, finding it by name if it has none. It has its present path if that was seen lately.
func (c *connector) identified(ctx context.Context, r connectors.Resource) (connectors.Resource, error) {
	if numericID.MatchString(r.ID) && isKind(r.Kind) {
		r, _ = c.withRecentPath(r)
		return r, nil
	}
	return c.FindResource(ctx, connectors.Resource{Kind: r.Kind, Name: r.Name})
}

// notePath remembers what r is called today.
func (c *connector) notePath(r connectors.Resource) {
	if earlier, known := c.paths.get(apiPath(r)); known && earlier != r.Name && r.Kind == kindGroup {
		c.paths.forgetAll() // All that is in the group has moved with it.
	}
	c.paths.put(apiPath(r), r.Name)
}

// withPresentPath returns r, which has its ID, under the path that it has today. A rule may name it by an older one.
func (c *connector) withPresentPath(ctx context.Context, r connectors.Resource) (connectors.Resource, error) {
	if r, known := c.withRecentPath(r); known {
		return r, nil
	}
	return c.lookUp(ctx, r.Kind, r.ID)
}

// withRecentPath returns r under the path that it was seen to have lately, or else as it is.
func (c *connector) withRecentPath(r connectors.Resource) (_ connectors.Resource, known bool) {
	path, known := c.paths.get(apiPath(r))
	if known {
		r.Name = path
	}
	return r, known
}

func topLevelOf(name string) string {
	top, _, _ := strings.Cut(name, "/")
	return top
}

func label(r connectors.Resource) string { return r.Kind + " " + r.Name }

// labels names the first few resources, for a message.
func labels(resources []connectors.Resource) string {
	const most = 10
	var names []string
	for _, r := range resources[:min(len(resources), most)] {
		names = append(names, label(r))
	}
	if len(resources) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(resources)-most)
	}
	return strings.Join(names, ", ")
}

// ancestors returns the groups above r, nearest first, going by its name alone.
func ancestors(r connectors.Resource) []connectors.Resource {
	var groups []connectors.Resource
	for name := path.Dir(r.Name); name != "." && name != "/"; name = path.Dir(name) {
		groups = append(groups, connectors.Resource{Kind: kindGroup, Name: name})
	}
	return groups
}
