package gitlabsim

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

func (s *Server) memberJSON(r *request, m *row) object {
	out := s.basicJSON(m.user)
	out["access_level"], out["created_at"] = m.level, m.created.UTC().Format(time.RFC3339)
	out["expires_at"], out["membership_state"] = nil, "active"
	if m.expires != "" {
		out["expires_at"] = m.expires
	}
	if m.awaiting {
		out["membership_state"] = "awaiting"
	}
	if m.roleID != 0 {
		out["member_role"] = object{"id": m.roleID, "base_access_level": s.roles[m.roleID]}
	}
	if uid, linked := r.scope.samlUIDs[m.user]; linked && r.mayManage(Owner) {
		out["group_saml_identity"] = object{"provider": "group_saml", "extern_uid": uid}
	}
	return out
}

func (s *Server) listMembers(r *request) reply { return s.listRows(r, r.scope.rows) }

func (s *Server) listAllMembers(r *request) reply {
	if refusal, over := s.throttled(r, "all "+r.scope.kind, s.limits.AllListings); over {
		return refusal
	}
	return s.listRows(r, r.scope.everyone(s.sightOf(r)))
}

func (s *Server) listRows(r *request, rows []*row) reply {
	if query := r.params["query"]; query != "" {
		rows = slices.DeleteFunc(slices.Clone(rows), func(m *row) bool { return !m.user.resembles(query) })
	}
	if ids := r.params["user_ids"]; ids != "" {
		wanted := strings.Split(ids, ",")
		rows = slices.DeleteFunc(slices.Clone(rows), func(m *row) bool { return !slices.Contains(wanted, strconv.Itoa(m.user.ID)) })
	}
	return paged(r, rows, func(m *row) object { return s.memberJSON(r, m) })
}

func (s *Server) direct(r *request) *row { return r.scope.byUser[s.userByID(r.PathValue("user"))] }

func (s *Server) getMember(r *request) reply { return s.showRow(r, s.direct(r)) }

func (s *Server) getAnyMember(r *request) reply {
	return s.showRow(r, r.scope.shown(s.userByID(r.PathValue("user")), s.sightOf(r)))
}

func (s *Server) showRow(r *request, m *row) reply {
	if m == nil {
		return noMember
	}
	return reply{http.StatusOK, s.memberJSON(r, m)}
}

// mayManage says whether the caller may give or take away level.
func (r *request) mayManage(level int) bool {
	needed := Owner
	if r.scope.kind == project && level != Owner {
		needed = Maintainer
	}
	return r.admin || r.scope.access(r.caller) >= needed
}

// mayGive is false for the two roles that have rights which a Maintainer lacks,
// unless the caller is an Owner.
func (r *request) mayGive(level int) bool {
	special := level == Planner || level == SecurityManager
	return !special || r.mayManage(Owner)
}

// fixed says whether nobody, not even an administrator, may edit or remove m.
func (sc *scope) fixed(m *row) bool {
	return m.user.home != nil || m.user == sc.holder || sc.lastOwner(m)
}

func (s *Server) addMember(r *request) reply {
	ids, names := r.params["user_id"], r.params["username"]
	_, err := strconv.Atoi(r.params["access_level"])
	switch {
	case err != nil:
		return badParameter("access_level is missing")
	case ids != "" && names != "":
		return badParameter("user_id, username are mutually exclusive")
	case ids == "" && names == "":
		return badParameter("user_id, username are missing, at least one parameter must be provided")
	}
	var users []*User
	for key := range strings.SplitSeq(ids+names, ",") {
		u := s.byName[strings.ToLower(key)]
		if ids != "" {
			u = s.userByID(key)
		}
		if u != nil {
			users = append(users, u)
		}
	}
	switch {
	case strings.Contains(ids+names, ","):
		return s.addSeveral(r, users)
	case len(users) == 0:
		return noUser
	}
	if m := r.scope.byUser[users[0]]; m != nil && m.level != MinimalAccess {
		return message(http.StatusConflict, "Member already exists")
	}
	return s.admit(r, users[0])
}

// addSeveral overwrites existing members, skips unknown users, and answers 201 whatever fails.
func (s *Server) addSeveral(r *request, users []*User) reply {
	if !r.mayManage(r.number("access_level")) {
		return forbidden
	}
	var failures []string
	for _, u := range users {
		if s.admit(r, u).status != http.StatusCreated {
			failures = append(failures, u.Username+": could not be added")
		}
	}
	if failures != nil {
		return reply{http.StatusCreated, object{"status": "error", "message": strings.Join(failures, ", ")}}
	}
	return reply{http.StatusCreated, object{"status": "success"}}
}

func (s *Server) admit(r *request, u *User) reply {
	sc := r.scope
	switch {
	case sc.kind == project && sc.parent != nil && sc.parent.rules.MembershipLock:
		return message(http.StatusMethodNotAllowed, "Members cannot be added because membership is locked")
	case s.settings.NoSeats:
		return reply{http.StatusBadRequest, object{"message": "There are not enough available seats.", "reason": "seat_limit_exceeded_error"}}
	case !r.mayManage(r.number("access_level")), sc.rules.Archived, sc.rules.LDAPSynced && !u.Bot:
		return forbidden
	case u.home != nil:
		return s.invalid("user_id", "project bots cannot be added to other groups / projects")
	case !r.mayGive(r.number("access_level")):
		return message(http.StatusBadRequest, "the member's role cannot be given by the current user")
	}
	return s.save(r, row{user: u, awaiting: s.settings.UserCapReached, created: s.now()}, http.StatusCreated)
}

func (s *Server) editMember(r *request) reply {
	m := s.direct(r)
	level, err := strconv.Atoi(r.params["access_level"])
	switch {
	case err != nil:
		return badParameter("access_level is missing")
	case !r.mayManage(Guest):
		return forbidden
	case m == nil:
		return noMember
	case !r.mayManage(max(level, m.level)) || !r.mayGive(level) || r.scope.fixed(m):
		return forbidden
	}
	return s.save(r, *m, http.StatusOK)
}

// save lays the request's fields over m and stores it if it is valid.
// A field that the request leaves out keeps its value.
func (s *Server) save(r *request, m row, status int) reply {
	sc := r.scope
	m.level = r.number("access_level")
	if date, sent := r.params["expires_at"]; sent {
		m.expires, _, _ = strings.Cut(date, "T")
	}
	if _, sent := r.params["member_role_id"]; sent && !s.settings.NoCustomRoles {
		m.roleID = r.number("member_role_id")
	}
	_, dateErr := time.Parse(time.DateOnly, m.expires)
	above, where := sc.parent.strongest(m.user)
	switch {
	case m.expires != "" && dateErr != nil:
		return badParameter("expires_at is invalid")
	case levelNames[m.level] == "",
		m.level == MinimalAccess && (sc.kind != group || sc.parent != nil || s.settings.Community),
		m.level == SecurityManager && s.settings.NoSecurityManager:
		return s.invalid("access_level", "is not included in the list")
	case sc.top().lacksSSO(m.user):
		return s.invalid("user", "is not linked to a SAML account")
	case above != nil && above.level > m.level:
		return s.invalid("access_level", fmt.Sprintf("should be greater than or equal to %s inherited membership from group %s", levelNames[above.level], where.name))
	case m.expires != "" && m.expires < s.today():
		return s.invalid("expires_at", "cannot be a date in the past")
	case m.roleID != 0 && s.roles[m.roleID] != m.level:
		return s.invalid("member_role_id", "the custom role's base access level does not match the current access level")
	case s.settings.PromotionsNeedApproval && !r.admin && m.level > Guest && sc.access(m.user) <= Guest:
		s.queued = append(s.queued, membership{&m, sc})
		return reply{http.StatusAccepted, object{"message": object{m.user.Username: "Request queued for administrator approval."}}}
	}
	sc.put(m)
	return reply{status, s.memberJSON(r, &m)}
}

func (s *Server) deleteMember(r *request) reply {
	sc, m := r.scope, s.direct(r)
	if m == nil {
		return noMember
	}
	if refusal, over := s.throttled(r, "delete "+strconv.Itoa(sc.id), s.limits.Deletes); over {
		return refusal
	}
	if !r.mayRemove(sc, m) {
		return forbidden
	}
	sc.removeFirst(m.user)
	if sc.kind == group && r.params["skip_subresources"] != "true" {
		return s.cascade(r, m.user)
	}
	return reply{status: http.StatusNoContent}
}

// mayRemove says whether the caller may delete m from sc, which is the request's scope or inside it.
func (r *request) mayRemove(sc *scope, m *row) bool {
	synced := sc.rules.LDAPSynced && !m.user.Bot
	entitled := m.user == r.caller || r.mayManage(m.level)
	return entitled && !synced && !sc.fixed(m)
}

// cascade removes u from the projects inside a group, and then from its subgroups.
// It stops at the first refusal, and undoes nothing.
func (s *Server) cascade(r *request, u *User) reply {
	memberships := s.membershipsOf(u)
	for _, kind := range []string{project, group} {
		for _, m := range memberships {
			if m.in.kind != kind || !m.in.parent.within(r.scope) {
				continue
			}
			if !r.mayRemove(m.in, m.row) {
				return forbidden
			}
			m.in.remove(u)
		}
	}
	return reply{status: http.StatusNoContent}
}
