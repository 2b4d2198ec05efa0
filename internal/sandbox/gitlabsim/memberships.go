package gitlabsim

import (
	"cmp"
	"slices"
)

// RequestAccess has a user ask to join. The request gives no access and is in no
// member list, yet the lists of the user's own memberships show it.
func (s *Server) RequestAccess(path, username string) {
	defer s.lock()()
	sc := s.mustScope(path)
	sc.requesters = append(sc.requesters, s.mustUser(username))
}

// membership is a row together with where it is.
type membership struct {
	*row
	in *scope
}

// membershipsOf returns u's rows and access requests, oldest first.
func (s *Server) membershipsOf(u *User) []membership {
	var all []membership
	for _, sc := range s.scopes {
		if m := sc.byUser[u]; m != nil {
			all = append(all, membership{m, sc})
		} else if slices.Contains(sc.requesters, u) {
			all = append(all, membership{&row{user: u, level: Developer}, sc})
		}
	}
	slices.SortFunc(all, func(a, b membership) int { return cmp.Or(a.id-b.id, a.in.id-b.in.id) })
	return all
}

// listUserMemberships gives no paths, expiry dates or custom roles.
func (s *Server) listUserMemberships(r *request) reply {
	u := s.userByID(r.PathValue("user"))
	switch {
	case !r.admin:
		return forbidden
	case u == nil:
		return noUser
	}
	return paged(r, s.membershipsOf(u), func(m membership) object {
		sourceType := map[string]string{group: "Namespace", project: "Project"}[m.in.kind]
		return object{"source_id": m.in.id, "source_name": m.in.name, "source_type": sourceType, "access_level": m.level}
	})
}

func (s *Server) membershipsInside(top *scope, u *User) []membership {
	return slices.DeleteFunc(s.membershipsOf(u), func(m membership) bool { return !m.in.within(top) })
}

// takesSeat is false for a Guest, as on Ultimate.
func (s *Server) takesSeat(top *scope, u *User) bool {
	aboveGuest := slices.ContainsFunc(s.membershipsInside(top, u), func(m membership) bool { return m.in.access(u) > Guest })
	return !u.Bot && u.State == "active" && (aboveGuest || len(s.billedInvitations(top, u)) > 0)
}

// listBillable denies that a user exists who takes no seat in the group, whatever memberships they have.
func (s *Server) listBillable(memberships func(top *scope, u *User) []membership) handler {
	return func(r *request) reply {
		u := s.userByID(r.PathValue("user"))
		switch {
		case r.scope.parent != nil || !r.mayManage(Owner):
			return badRequest
		case u == nil:
			return noMember
		case !s.takesSeat(r.scope, u):
			return noUser
		}
		return paged(r, memberships(r.scope, u), s.billableJSON)
	}
}

func (s *Server) billableJSON(m membership) object {
	page := s.URL + "/" + m.in.path() + "/-/project_members"
	if m.in.kind == group {
		page = s.URL + "/groups/" + m.in.path() + "/-/group_members"
	}
	return object{"id": m.id, "source_id": m.in.id, "source_full_name": m.in.name, "source_members_url": page,
		"access_level": object{"string_value": levelNames[m.level], "integer_value": m.level}}
}
