package gitlabsim

import (
	"maps"
	"slices"
)

// strongest returns u's highest row in sc and the groups above it, and where it is.
func (sc *scope) strongest(u *User) (best *row, where *scope) {
	for ; sc != nil; sc = sc.parent {
		for m := sc.byUser[u]; m != nil; m = m.twin {
			givesAccess := !m.awaiting && m.level > MinimalAccess
			if givesAccess && (best == nil || m.level > best.level) {
				best, where = m, sc
			}
		}
	}
	return best, where
}

// sight says whether a caller is shown the members of a group invited to host.
type sight func(host, invited *scope) bool

func seesAll(_, _ *scope) bool { return true }

// sightOf returns what members/all of the request's scope shows its caller.
func (s *Server) sightOf(r *request) sight {
	return func(host, invited *scope) bool {
		switch {
		case s.olderThan(15, 0) && host != r.scope:
			return false
		case invited.visibleTo(r):
			return true
		case s.olderThan(17, 0), s.olderThan(17, 4) && s.settings.NoInheritedUsersFlag:
			return false
		case r.scope.kind == project && host != r.scope:
			return r.scope.parent.access(r.caller) > 0
		}
		return true
	}
}

// sharingLocked reports whether sc is a project whose invited groups give nothing.
func (sc *scope) sharingLocked() bool {
	for at := sc.parent; at != nil; at = at.parent {
		if at.rules.ShareLock {
			return sc.kind == project
		}
	}
	return false
}

// effective is strongest with the invited groups that are in sight. It returns a
// copy, or nil. The level is zero if only a locked invitation reaches u.
// A project takes in an invited group's inherited members, and a group only its direct ones.
func (sc *scope) effective(u *User, sees sight) *row {
	var best *row
	consider := func(from *scope, most int) {
		if m, _ := from.strongest(u); m != nil && (best == nil || min(m.level, most) > best.level) {
			best = new(*m)
			best.level = min(m.level, most)
		}
	}
	consider(sc, Owner)
	for host := sc; host != nil; host = host.parent {
		for invited, most := range host.shares {
			if host.sharingLocked() {
				most = 0
			}
			if !sees(host, invited) {
				continue
			}
			if host.kind == group {
				invited = &scope{byUser: invited.byUser} // the group without those above it
			}
			consider(invited, most)
		}
	}
	return best
}

// access is u's real level. A project also lets in those who reach an invited
// group through a further invitation, whom members/all shows to nobody.
func (sc *scope) access(u *User) (level int) {
	if m := sc.effective(u, seesAll); m != nil {
		level = m.level
	}
	if sc.kind == project && !sc.sharingLocked() {
		for invited, most := range sc.shares {
			level = max(level, min(invited.access(u), most))
		}
	}
	return level
}

// authorizations returns the real level of everyone who has access to a project.
func (sc *scope) authorizations() map[*User]int {
	levels := map[*User]int{}
	for _, from := range append(sc.invitedGroups(), sc) {
		for _, m := range from.everyone(seesAll) {
			levels[m.user] = sc.access(m.user)
		}
	}
	return levels
}

// shown is u's row in members/all. In a project its level is that of the
// authorization cache, which knows of every route but may lag.
func (sc *scope) shown(u *User, sees sight) *row {
	m := sc.effective(u, sees)
	if m == nil || sc.kind == group {
		return m
	}
	m.level = sc.access(u)
	if level, lagging := sc.cached[u]; lagging {
		m.level = level
	}
	return m
}

// everyone returns the rows of members/all, one for each user.
func (sc *scope) everyone(sees sight) []*row {
	var all []*row
	seen := map[*User]bool{}
	collect := func(from *scope) {
		for ; from != nil; from = from.parent {
			for _, direct := range from.rows {
				if m := sc.shown(direct.user, sees); m != nil && !seen[m.user] {
					seen[m.user], all = true, append(all, m)
				}
			}
		}
	}
	collect(sc)
	for at := sc; at != nil; at = at.parent {
		for invited := range at.shares {
			collect(invited)
		}
	}
	slices.SortFunc(all, func(a, b *row) int { return a.user.ID - b.user.ID })
	return all
}

// listProjectUsers shows who is in the authorization cache, by whatever route.
func (s *Server) listProjectUsers(r *request) reply {
	levels := r.scope.cached
	if levels == nil {
		levels = r.scope.authorizations()
	}
	users := slices.SortedFunc(maps.Keys(levels), func(a, b *User) int { return a.ID - b.ID })
	users = slices.DeleteFunc(users, func(u *User) bool { return levels[u] == 0 || !u.resembles(r.params["search"]) })
	return paged(r, users, s.basicJSON)
}
