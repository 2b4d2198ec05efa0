package gitlabsim

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
)

const (
	group   = "group"
	project = "project"
)

// scope is a group or a project.
type scope struct {
	id         int
	kind, name string
	parent     *scope
	holder     *User // whose personal namespace a project is in
	rules      Restrictions
	rows       []*row // oldest first
	byUser     map[*User]*row
	samlUIDs   map[*User]string // a top-level group's SAML identities
	requesters []*User          // who have asked for access, and have none yet
	shares     map[*scope]int   // invited groups, with the most that each may give
	cached     map[*User]int    // a project's levels while the authorization cache lags
}

// Restrictions are the settings of a group or project that limit its members.
type Restrictions struct {
	// MembershipLock stops additions to the group's own projects.
	MembershipLock bool
	// LDAPSynced stops additions to and removals from the group.
	LDAPSynced bool
	// Archived stops additions.
	Archived bool
	// EnforceSSO, on a top-level group, admits only users whom LinkSAML has linked to it.
	EnforceSSO bool
	// ShareLock keeps the groups invited to the projects inside this group from giving access.
	ShareLock bool
}

func (sc *scope) path() string {
	switch {
	case sc.parent != nil:
		return sc.parent.path() + "/" + sc.name
	case sc.holder != nil:
		return sc.holder.Username + "/" + sc.name
	}
	return sc.name
}

func (sc *scope) top() *scope {
	if sc.parent == nil {
		return sc
	}
	return sc.parent.top()
}

func (sc *scope) within(other *scope) bool {
	return sc != nil && (sc == other || sc.parent.within(other))
}

// AddGroup adds a group, and any missing above it, and returns its ID.
// If the group exists, it only returns the ID.
func (s *Server) AddGroup(path string) int {
	defer s.lock()()
	return s.ensure(group, path).id
}

// CreateGroupAs is AddGroup done by a user, who becomes the group's direct Owner.
func (s *Server) CreateGroupAs(path, username string) int {
	defer s.lock()()
	sc := s.ensure(group, path)
	sc.put(s.newRow(Member{Username: username, Level: Owner}))
	return sc.id
}

// AddProject is AddGroup for a project. Under a username, it adds a personal project.
func (s *Server) AddProject(path string) int {
	defer s.lock()()
	return s.ensure(project, path).id
}

func (s *Server) ensure(kind, path string) *scope {
	sc := s.byPath[strings.ToLower(path)]
	if sc == nil {
		sc = &scope{kind: kind, byUser: map[*User]*row{}, shares: map[*scope]int{}, samlUIDs: map[*User]string{}}
		s.place(sc, path)
		sc.id = s.nextID()
		s.scopes[sc.id], s.byPath[strings.ToLower(path)] = sc, sc
		delete(s.moved, strings.ToLower(path)) // Taking an old path ends its redirect.
	}
	if sc.kind != kind {
		panic(fmt.Sprintf("gitlabsim: %q is a %s", path, sc.kind))
	}
	return sc
}

func (s *Server) place(sc *scope, path string) {
	i := strings.LastIndex(path, "/")
	sc.name, sc.parent, sc.holder = path[i+1:], nil, nil
	if i < 0 {
		return
	}
	if u := s.byName[strings.ToLower(path[:i])]; u != nil && sc.kind == project {
		sc.holder = u
		sc.put(row{user: u, level: Owner, created: s.now()})
		return
	}
	sc.parent = s.ensure(group, path[:i])
}

// Move renames or transfers a project, or a group with all that is in it.
// The old path of a project redirects; that of a group does not.
func (s *Server) Move(from, to string) {
	defer s.lock()()
	root := s.mustScope(from)
	var moving []*scope
	for path, sc := range s.byPath {
		if sc.within(root) {
			moving = append(moving, sc)
			delete(s.byPath, path)
			if sc.kind == project {
				s.moved[path] = sc
			}
		}
	}
	s.place(root, to)
	for _, sc := range moving {
		s.byPath[strings.ToLower(sc.path())] = sc
	}
}

// Delete deletes a project, or a group with all that is in it.
func (s *Server) Delete(path string) {
	defer s.lock()()
	root := s.mustScope(path)
	for key, sc := range s.byPath {
		if sc.within(root) {
			delete(s.byPath, key)
			delete(s.scopes, sc.id)
			sc.rows, sc.byUser = nil, nil
		}
	}
}

// Reimport exports a project, deletes it, and imports it at the same path. It
// returns the new ID. The project has the direct members that it had before.
func (s *Server) Reimport(path string) int {
	defer s.lock()()
	old := s.mustScope(path)
	delete(s.byPath, strings.ToLower(path))
	delete(s.scopes, old.id)
	imported := s.ensure(project, path)
	for _, m := range old.rows {
		imported.put(*m)
	}
	return imported.id
}

// Restrict replaces the restrictions of a group or project.
func (s *Server) Restrict(path string, rules Restrictions) {
	defer s.lock()()
	s.mustScope(path).rules = rules
}

// Share gives the members of the group invited access to path, at maxLevel at most.
func (s *Server) Share(path, invited string, maxLevel int) {
	defer s.lock()()
	s.mustScope(path).shares[s.mustScope(invited)] = maxLevel
}

func (s *Server) mustScope(path string) *scope {
	sc := s.byPath[strings.ToLower(path)]
	if sc == nil {
		panic(fmt.Sprintf("gitlabsim: there is no group or project %q", path))
	}
	return sc
}

// scoped finds the group or project of a request for next. All are private, so
// one that the caller is no member of looks as if it did not exist.
func (s *Server) scoped(kind string, next handler) handler {
	missing := message(http.StatusNotFound, "404 "+strings.ToUpper(kind[:1])+kind[1:]+" Not Found")
	return func(r *request) reply {
		name := strings.ToLower(r.PathValue("scope"))
		sc, moved := s.byPath[name], false
		if id, err := strconv.ParseUint(name, 10, 31); err == nil {
			sc = s.scopes[int(id)]
		} else if sc == nil {
			sc, moved = s.moved[name], true
		}
		switch {
		case sc == nil || s.scopes[sc.id] == nil || sc.kind != kind || !sc.visibleTo(r):
			return missing
		case moved && r.Method != http.MethodGet:
			return message(http.StatusMethodNotAllowed, "Non GET methods are not allowed for moved projects")
		case moved:
			parts := strings.Split(r.URL.EscapedPath(), "/")
			parts[4] = strconv.Itoa(sc.id)
			location := strings.TrimSuffix(s.URL+strings.Join(parts, "/")+"?"+r.URL.RawQuery, "?")
			r.header.Set("Location", location)
			return reply{http.StatusMovedPermanently, plain("This resource has been moved permanently to " + location)}
		}
		r.scope = sc
		return next(r)
	}
}

func (s *Server) getScope(r *request) reply {
	sc := r.scope
	if refusal, over := s.throttled(r, sc.kind, s.limits.ScopeReads); over {
		return refusal
	}
	out := scopeJSON(sc)
	out["shared_with_groups"] = sharedWithJSON(r)
	return reply{http.StatusOK, out}
}

func (sc *scope) visibleTo(r *request) bool { return r.admin || sc.access(r.caller) > 0 }

func scopeJSON(sc *scope) object {
	pathKey := map[string]string{group: "full_path", project: "path_with_namespace"}[sc.kind]
	return object{"id": sc.id, "name": sc.name, "path": sc.name, pathKey: sc.path(), "archived": sc.rules.Archived}
}
