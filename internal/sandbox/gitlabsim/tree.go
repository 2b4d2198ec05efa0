package gitlabsim

import (
	"cmp"
	"slices"
)

// listScopes answers with the groups or projects that the caller can see and keep accepts.
func (s *Server) listScopes(r *request, kind string, keep func(*scope) bool) reply {
	var found []*scope
	for _, sc := range s.scopes {
		if sc.kind == kind && keep(sc) && sc.visibleTo(r) {
			found = append(found, sc)
		}
	}
	// Unless told otherwise, groups come by name and projects newest first.
	byName := kind == group && r.params["order_by"] != "id"
	slices.SortFunc(found, func(a, b *scope) int {
		if byName {
			return cmp.Or(cmp.Compare(a.name, b.name), a.id-b.id)
		}
		return a.id - b.id
	})
	if order := r.params["sort"]; order == "desc" || (order == "" && kind == project) {
		slices.Reverse(found)
	}
	return paged(r, found, scopeJSON)
}

func (s *Server) listGroups(r *request) reply {
	return s.listScopes(r, group, func(*scope) bool { return true })
}

func (s *Server) listProjects(r *request) reply {
	membersOnly := r.params["membership"] == "true"
	return s.listScopes(r, project, func(sc *scope) bool { return !membersOnly || sc.access(r.caller) > 0 })
}

func (s *Server) listDescendantGroups(r *request) reply {
	return s.listScopes(r, group, func(sc *scope) bool { return sc.parent.within(r.scope) })
}

// listGroupProjects leaves out subgroups, and takes in projects that are only
// shared with the group, unless told otherwise.
func (s *Server) listGroupProjects(r *request) reply {
	withSubgroups := r.params["include_subgroups"] == "true"
	withShared := r.params["with_shared"] != "false"
	return s.listScopes(r, project, func(sc *scope) bool {
		if _, shared := sc.shares[r.scope]; shared && withShared {
			return true
		}
		return sc.parent == r.scope || (withSubgroups && sc.within(r.scope))
	})
}
