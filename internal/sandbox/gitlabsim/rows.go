package gitlabsim

import (
	"slices"
	"sync/atomic"
	"time"
)

// GitLab's access levels.
const (
	MinimalAccess   = 5
	Guest           = 10
	Planner         = 15
	Reporter        = 20
	SecurityManager = 25
	Developer       = 30
	Maintainer      = 40
	Owner           = 50
)

var levelNames = map[int]string{MinimalAccess: "Minimal Access", Guest: "Guest", Planner: "Planner", Reporter: "Reporter",
	SecurityManager: "Security Manager", Developer: "Developer", Maintainer: "Maintainer", Owner: "Owner"}

// LevelName returns GitLab's name for a level, such as "Developer", or "" if it has none.
func LevelName(level int) string { return levelNames[level] }

// Member is a direct membership.
type Member struct {
	Username string
	Level    int
	// Expires is a date, as 2006-01-02, or empty.
	Expires string
	// RoleID is the ID of a custom role, or zero.
	RoleID int
	// Awaiting marks a membership that gives no access until it is approved.
	Awaiting bool
}

type row struct {
	id            int // rises with each row that is made
	user          *User
	level, roleID int
	expires       string
	awaiting      bool
	created       time.Time
	twin          *row // a second row for the same user, which requests reach only once this one is gone
}

// SetMember adds or replaces a direct membership.
func (s *Server) SetMember(path string, m Member) {
	defer s.lock()()
	s.mustScope(path).put(s.newRow(m))
}

func (s *Server) newRow(m Member) row {
	return row{user: s.mustUser(m.Username), level: m.Level, roleID: m.RoleID, expires: m.Expires, awaiting: m.Awaiting, created: s.now()}
}

// DuplicateMember gives a direct member a second row, as two racing additions can.
func (s *Server) DuplicateMember(path string, m Member) {
	defer s.lock()()
	sc, twin := s.mustScope(path), s.newRow(m)
	twin.id = int(lastRowID.Add(1))
	sc.byUser[twin.user].twin = &twin
	sc.rows = append(sc.rows, &twin)
}

// ApprovePromotions grants every promotion that awaits an administrator, even to
// someone who has been removed since.
func (s *Server) ApprovePromotions() {
	defer s.lock()()
	for _, m := range s.queued {
		m.in.put(*m.row)
	}
	s.queued = nil
}

// RemoveMember removes a direct membership, if there is one, and nothing below it.
func (s *Server) RemoveMember(path, username string) {
	defer s.lock()()
	s.mustScope(path).remove(s.mustUser(username))
}

// Members returns the direct members, oldest first.
func (s *Server) Members(path string) []Member {
	defer s.lock()()
	var members []Member
	for _, m := range s.mustScope(path).rows {
		members = append(members, Member{m.user.Username, m.level, m.expires, m.roleID, m.awaiting})
	}
	return members
}

// Level returns the level of a user's direct membership, or zero.
func (s *Server) Level(path, username string) int {
	defer s.lock()()
	if m := s.mustScope(path).byUser[s.mustUser(username)]; m != nil {
		return m.level
	}
	return 0
}

// Access returns the highest level that reaches a user by any route, or zero.
func (s *Server) Access(path, username string) int {
	defer s.lock()()
	return s.mustScope(path).access(s.mustUser(username))
}

// AddCustomRole adds a custom role on a base level and returns its ID.
func (s *Server) AddCustomRole(baseLevel int) int {
	defer s.lock()()
	id := s.nextID()
	s.roles[id] = baseLevel
	return id
}

// ExpireMembers runs GitLab's daily job. Until then an expired member keeps access.
func (s *Server) ExpireMembers() {
	defer s.lock()()
	for _, sc := range s.scopes {
		for _, m := range slices.Clone(sc.rows) {
			if m.expires != "" && m.expires <= s.today() && !sc.lastOwner(m) {
				sc.remove(m.user)
			}
		}
	}
}

// LagAuthorizations freezes, or lets catch up, the levels that members/all shows
// for projects, and the lists of their users.
func (s *Server) LagAuthorizations(lag bool) {
	defer s.lock()()
	for _, sc := range s.scopes {
		sc.cached = nil
		if lag && sc.kind == project {
			sc.cached = sc.authorizations()
		}
	}
}

// lastRowID numbers the rows of all servers. Only their order matters.
var lastRowID atomic.Int64

func (sc *scope) put(m row) {
	if old := sc.byUser[m.user]; old != nil {
		m.id, m.created = old.id, old.created
		m.twin = old.twin
		*old = m
		return
	}
	m.id, m.twin = int(lastRowID.Add(1)), nil
	sc.rows, sc.byUser[m.user] = append(sc.rows, &m), &m
}

// remove deletes every row of u.
func (sc *scope) remove(u *User) {
	for sc.byUser[u] != nil {
		sc.removeFirst(u)
	}
}

// removeFirst deletes the first row of u, and with it u's SAML identity in the group.
func (sc *scope) removeFirst(u *User) {
	m := sc.byUser[u]
	i := slices.Index(sc.rows, m)
	sc.rows = slices.Delete(sc.rows, i, i+1)
	delete(sc.byUser, u)
	delete(sc.samlUIDs, u)
	if m.twin != nil {
		sc.byUser[u] = m.twin
	}
}

// lastOwner counts the Owners of the groups above, but no bots.
func (sc *scope) lastOwner(m *row) bool {
	if sc.kind != group || m.level != Owner || m.user.Bot {
		return false
	}
	for ; sc != nil; sc = sc.parent {
		if slices.ContainsFunc(sc.rows, func(o *row) bool { return o != m && o.level == Owner && !o.user.Bot && !o.awaiting }) {
			return false
		}
	}
	return true
}
