package gitlabsim

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// User is an account. Only Username is needed to add one.
type User struct {
	ID       int
	Username string
	Name     string
	// Email defaults to the username at example.com.
	Email       string
	PublicEmail string
	// Provider and ExternUID are the account's identity at a sign-in provider.
	// The provider "scim" stands for an identity that GitLab's own SCIM made.
	Provider, ExternUID string
	// State is "active" by default, or "blocked", "ldap_blocked", "banned" or "deactivated".
	State string
	Admin bool
	// Bot marks a service account, or the user behind a group or project token.
	Bot bool
	// EnterpriseOf is the path of the top-level group that has claimed the account.
	EnterpriseOf string

	home *scope // where the token of a token bot belongs
}

// AddUser adds an account and returns its ID.
func (s *Server) AddUser(u User) int {
	defer s.lock()()
	return s.addUser(u).ID
}

func (s *Server) addUser(u User) *User {
	if s.byName[strings.ToLower(u.Username)] != nil {
		panic(fmt.Sprintf("gitlabsim: user %q exists already", u.Username))
	}
	u.ID = s.nextID()
	u.Name = cmp.Or(u.Name, u.Username)
	u.Email = cmp.Or(u.Email, strings.ToLower(u.Username)+"@example.com")
	u.State = cmp.Or(u.State, "active")
	s.users[u.ID], s.byName[strings.ToLower(u.Username)] = &u, &u
	return &u
}

// User returns an account, if it exists.
func (s *Server) User(username string) (User, bool) {
	defer s.lock()()
	if u := s.byName[strings.ToLower(username)]; u != nil {
		return *u, true
	}
	return User{}, false
}

// EditUser changes an account, for example to rename it. edit must not call the Server.
func (s *Server) EditUser(username string, edit func(*User)) {
	defer s.lock()()
	u := s.mustUser(username)
	delete(s.byName, strings.ToLower(u.Username))
	edit(u)
	s.byName[strings.ToLower(u.Username)] = u
}

// DeleteUser deletes an account and its memberships.
func (s *Server) DeleteUser(username string) {
	defer s.lock()()
	u := s.mustUser(username)
	delete(s.byName, strings.ToLower(username))
	delete(s.users, u.ID)
	for _, sc := range s.scopes {
		sc.remove(u)
	}
}

func (s *Server) mustUser(username string) *User {
	u := s.byName[strings.ToLower(username)]
	if u == nil {
		panic(fmt.Sprintf("gitlabsim: there is no user %q", username))
	}
	return u
}

func (s *Server) userByID(id string) *User {
	n, _ := strconv.Atoi(id) // Anything else is 0, which no user has.
	return s.users[n]
}

func (s *Server) basicJSON(u *User) object {
	return object{"id": u.ID, "username": u.Username, "name": u.Name, "state": u.State,
		"public_email": u.PublicEmail, "avatar_url": nil, "web_url": s.URL + "/" + u.Username}
}

// userJSON shows private fields to administrators only.
func (s *Server) userJSON(u *User, forAdmin bool) object {
	out := s.basicJSON(u)
	if forAdmin {
		out["email"], out["is_admin"] = u.Email, u.Admin
		out["bot"] = u.Bot
		out["identities"], out["scim_identities"] = []object{}, []object{}
		switch u.Provider {
		case "":
		case "scim":
			out["scim_identities"] = []object{{"extern_uid": u.ExternUID, "group_id": nil, "active": true}}
		default:
			out["identities"] = []object{{"provider": u.Provider, "extern_uid": storedUID(u.Provider, u.ExternUID)}}
		}
	}
	return out
}

// getSelf says is_admin whatever Admin Mode withholds.
func (s *Server) getSelf(r *request) reply {
	out := s.userJSON(r.caller, r.caller.Admin)
	out["email"], out["bot"] = r.caller.Email, r.caller.Bot
	return reply{http.StatusOK, out}
}

func (s *Server) getUser(r *request) reply {
	if refusal, over := s.throttled(r, "user", s.limits.UserReads); over {
		return refusal
	}
	u := s.userByID(r.PathValue("user"))
	if u == nil {
		return noUser
	}
	out := s.userJSON(u, r.admin)
	out["bot"] = u.Bot
	return reply{http.StatusOK, out}
}

// listUsers ignores filters that are blank or unknown, and so lists everyone.
func (s *Server) listUsers(r *request) reply {
	uid, provider := r.params["extern_uid"], r.params["provider"]
	switch {
	case (uid == "") != (provider == ""):
		return badParameter("extern_uid, provider provide all or none of parameters")
	case uid != "" && !r.admin:
		return forbidden
	}
	var found []*User
	if name := r.params["username"]; strings.TrimSpace(name) == "" {
		found = slices.SortedFunc(maps.Values(s.users), func(a, b *User) int { return b.ID - a.ID })
	} else if u := s.byName[strings.ToLower(name)]; u != nil {
		found = []*User{u}
	}
	found = slices.DeleteFunc(found, func(u *User) bool { return !s.passesFilters(r, u) })
	return paged(r, found, func(u *User) object { return s.userJSON(u, r.admin) })
}

func (s *Server) passesFilters(r *request, u *User) bool {
	public, uid := r.params["public_email"], r.params["extern_uid"]
	shutOut := u.State != "active" && u.State != "deactivated"
	switch {
	case shutOut && !r.admin:
		return false
	case public != "" && public != u.PublicEmail && !s.olderThan(18, 3):
		return false
	case uid != "" && !u.hasIdentity(r.params["provider"], uid):
		return false
	}
	return u.foundBy(r.params["search"], r.admin)
}

// foundBy is GitLab's search: fuzzy on names, and exact but for case on addresses.
func (u *User) foundBy(search string, withPrivateEmail bool) bool {
	search = strings.TrimSpace(search)
	if withPrivateEmail && strings.EqualFold(u.Email, search) {
		return true
	}
	return u.resembles(search) || strings.EqualFold(u.PublicEmail, search)
}

func (u *User) hasIdentity(provider, uid string) bool {
	return u.Provider == provider && strings.EqualFold(storedUID(provider, u.ExternUID), storedUID(provider, uid))
}

var spacedSeparator = regexp.MustCompile(` *([,=]) *`)

// storedUID normalises the DN of an LDAP identity: lower case, and no spaces around separators.
func storedUID(provider, uid string) string {
	if !strings.HasPrefix(provider, "ldap") {
		return uid
	}
	return strings.ToLower(spacedSeparator.ReplaceAllString(uid, "$1"))
}

func (u *User) resembles(text string) bool {
	return strings.Contains(strings.ToLower(u.Username+"\n"+u.Name), strings.ToLower(text))
}

var validUsername = regexp.MustCompile(`^\w[\w.-]+$`)

func (s *Server) createUser(r *request) reply {
	if !r.admin {
		return forbidden
	}
	p := r.params
	for _, key := range []string{"email", "name", "username"} {
		if p[key] == "" {
			return badParameter(key + " is missing")
		}
	}
	if p["password"] == "" && p["reset_password"] != "true" && p["force_random_password"] != "true" {
		return badParameter("password, reset_password, force_random_password are missing, at least one parameter must be provided")
	}
	for _, u := range s.users {
		if strings.EqualFold(u.Email, p["email"]) {
			return message(http.StatusConflict, "Email has already been taken")
		}
	}
	switch {
	case s.byName[strings.ToLower(p["username"])] != nil:
		return message(http.StatusConflict, "Username has already been taken")
	case !validUsername.MatchString(p["username"]):
		return s.invalid("username", "can contain only letters, digits, '_', '-' and '.'")
	case !strings.Contains(p["email"], "@"):
		return s.invalid("email", "is invalid")
	}
	u := s.addUser(User{Username: p["username"], Name: p["name"], Email: strings.ToLower(p["email"]), Provider: p["provider"], ExternUID: p["extern_uid"]})
	return reply{http.StatusCreated, s.userJSON(u, r.admin)}
}

func (s *Server) moderateUser(r *request) reply {
	u, block := s.userByID(r.PathValue("user")), strings.HasSuffix(r.URL.Path, "/block")
	switch {
	case !r.admin:
		return forbidden
	case u == nil:
		return noUser
	case u.State == "ldap_blocked":
		return message(http.StatusForbidden, "403 Forbidden - LDAP blocked users cannot be modified by the API")
	case block && u == r.caller, !block && u.State == "deactivated":
		return forbidden
	case block && u.State == "blocked":
		return reply{http.StatusCreated, nil}
	case block:
		u.State = "blocked"
		return reply{http.StatusCreated, true}
	}
	changed := u.State != "active"
	u.State = "active"
	return reply{http.StatusCreated, changed}
}
