package gitlabsim

import (
	"maps"
	"slices"
)

// invitedGroups returns the groups that are invited to sc, oldest first.
func (sc *scope) invitedGroups() []*scope {
	return slices.SortedFunc(maps.Keys(sc.shares), func(a, b *scope) int { return a.id - b.id })
}

// sharedWithJSON leaves out the invited groups that the caller cannot read, even for an Owner of the scope.
func sharedWithJSON(r *request) []object {
	shown := []object{}
	for _, invited := range r.scope.invitedGroups() {
		if invited.visibleTo(r) {
			shown = append(shown, object{"group_id": invited.id, "group_full_path": invited.path(), "group_access_level": r.scope.shares[invited]})
		}
	}
	return shown
}

// listShared answers with the groups or projects that a group is itself invited to.
func (s *Server) listShared(kind string) handler {
	return func(r *request) reply {
		return s.listScopes(r, kind, func(sc *scope) bool {
			_, shared := sc.shares[r.scope]
			return shared
		})
	}
}

// billedInvitations returns u's memberships of the groups that are invited to anything
// in top, and of those above them. On Ultimate, a Guest on either side is not billed.
func (s *Server) billedInvitations(top *scope, u *User) []membership {
	return slices.DeleteFunc(s.membershipsOf(u), func(m membership) bool {
		for _, host := range s.scopes {
			for invited, most := range host.shares {
				if host.within(top) && invited.within(m.in) && min(m.level, most) > Guest {
					return false
				}
			}
		}
		return true
	})
}
