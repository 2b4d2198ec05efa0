package model

import "slices"

// standing is what the oracle knows of one user's account in one target.
//
// The bridge searches in its own time. So an account that a search would find is first
// only claimed, and becomes the user's once the bridge must have looked. If the world
// changes under a claim, nobody can say who holds what: user and account are unclear
// from then on, and are not judged.
type standing struct {
	// current is the account that gets their grants. It may have gone.
	current *account
	// claim is the account that a search would give them now, if that is another.
	claim *account
	// asked is set by a request that calls for a search, until the oracle has taken it in.
	asked bool
	// promised is set if the claim was already there at such a request, so that the search must find it.
	promised bool
	// renamed and leaving are set while the search that follows a rename, or a departure, may be still to come.
	renamed, leaving bool
	// unmatched is set while their new name has matched nothing, so that a later search may still move them.
	unmatched bool
	unclear   bool
}

func (s *standing) hasLiveAccount() bool { return s.current != nil && !s.current.gone }

func (v *view) standing(u *user) *standing {
	if v.standings[u] == nil {
		v.standings[u] = &standing{}
	}
	return v.standings[u]
}

// heldBy returns the accounts that a user holds or held, and that still exist.
func (v *view) heldBy(u *user) []*account {
	return only(v.accounts, func(a *account) bool { return v.holders[a] == u })
}

func (v *view) claimant(a *account) *user {
	return find(v.idp.users, func(u *user) bool { return v.standing(u).claim == a })
}

func (v *view) isFreeFor(u *user, a *account) bool { return v.holders[a] == nil || v.holders[a] == u }

// couldBeRehire leaves out the test of whether u has an account.
func (v *view) couldBeRehire(u *user, a *account) bool {
	holder := v.holders[a]
	if holder == nil || holder == u || holder.active || !u.active {
		return false
	}
	return u.externalID == "" || holder.externalID == "" || u.externalID == holder.externalID
}

// mayHavePassedOn reports whether a rehire claims a leaver's account, and so may have it already.
func (v *view) mayHavePassedOn(u *user) bool {
	current := v.standing(u).current
	return !u.active && current != nil && v.claimant(current) != nil
}

// searchedNames returns the names under which the bridge may now look for a user's account.
func (v *view) searchedNames(u *user) []string {
	s := v.standing(u)
	needsAccount := !s.hasLiveAccount() || s.unclear || v.mayHavePassedOn(u)
	switch {
	case (s.leaving || (s.unclear && !u.active)) && needsAccount: // a leaver's conflict is looked into again
		return append([]string{u.name}, u.activeNames...)
	case s.renamed || s.unmatched || (u.active && needsAccount):
		return []string{u.name}
	}
	return nil
}

// candidates returns the accounts that a search could give a user now.
func (v *view) candidates(u *user) []*account {
	s, names := v.standing(u), v.searchedNames(u)
	return only(v.accounts, func(a *account) bool {
		switch {
		case !slices.Contains(names, a.name):
			return false
		case a.unbounded:
			return true
		case a == s.current:
			return false
		case !u.active:
			matchesActiveUser := slices.ContainsFunc(v.idp.active(), func(other *user) bool { return other.name == a.name })
			return v.isFreeFor(u, a) && !matchesActiveUser
		}
		return v.isFreeFor(u, a) || (v.couldBeRehire(u, a) && (!s.hasLiveAccount() || s.unclear))
	})
}

// reviewHolders brings the claims up to date, and returns the accounts that have become unclear.
func (v *view) reviewHolders() (unclear []*account) {
	for _, u := range v.idp.active() {
		if !slices.Contains(u.activeNames, u.name) {
			u.activeNames = append(u.activeNames, u.name)
		}
	}
	for again := true; again; {
		again = false
		for _, u := range v.idp.users {
			s, found := v.standing(u), v.candidates(u)
			if !s.unclear && v.isClear(u, found) {
				v.updateClaim(s, found)
				continue
			}
			again = again || !s.unclear
			s.unclear = true
			for _, a := range slices.Concat(found, v.heldBy(u), []*account{s.claim}) {
				if a != nil && !a.unbounded {
					a.unbounded, again = true, true
					unclear = append(unclear, a)
				}
			}
			s.claim = nil
		}
	}
	for _, s := range v.standings {
		s.asked = false
	}
	return unclear
}

func (v *view) updateClaim(s *standing, found []*account) {
	if len(found) == 0 {
		return
	}
	s.claim = found[0]
	s.promised = s.promised || s.asked
}

// isClear reports whether it makes no difference when the bridge searches for a user.
func (v *view) isClear(u *user, found []*account) bool {
	s, held := v.standing(u), v.heldBy(u)
	if slices.ContainsFunc(slices.Concat(found, held), func(a *account) bool { return a.unbounded }) {
		return false
	}
	if len(found) == 0 {
		return s.claim == nil
	}
	a := found[0]
	rival := slices.ContainsFunc(v.idp.users, func(other *user) bool { return other != u && v.standing(other).claim == a })
	// The design does not say whether someone with only an earlier account has one.
	hasOnlyEarlier := !s.hasLiveAccount() && len(held) > 0
	switch {
	case len(found) > 1 || rival || v.mayHavePassedOn(u):
		return false
	case hasOnlyEarlier && (!u.active || v.couldBeRehire(u, a)):
		return false
	case s.claim != nil:
		return s.claim == a
	}
	// An active user who has no account is searched for whenever that matters.
	return s.asked || (u.active && !s.hasLiveAccount())
}

// searchesEnded takes in that the bridge has made every search that was due for a user.
func (v *view) searchesEnded(u *user) {
	s := v.standing(u)
	if s.claim != nil && v.mustHaveClaimed(u) {
		if v.holders[s.claim] != u {
			v.passOn(s.claim)
		}
		v.holders[s.claim] = u
		s.current, s.claim, s.promised = s.claim, nil, false
	}
	// A conflict may be looked into again at any time.
	if (u.active || s.leaving) && !v.matchesAnothers(u) {
		s.unmatched = (s.renamed || s.unmatched) && u.active && v.accountNamed(u.name) == nil
		s.renamed = false
	}
	s.leaving = false
}

func (v *view) mustHaveClaimed(u *user) bool {
	s := v.standing(u)
	hasGrants := slices.ContainsFunc(v.resources, func(r *resource) bool { return v.want(u, r) != none })
	if v.couldBeRehire(u, s.claim) {
		// A rehire waits for the leaver's removals, which a resource that has gone may hold up.
		return hasGrants && len(v.lost) == 0
	}
	return s.promised || hasGrants
}

// passOn ends what binds an account to its holder.
func (v *view) passOn(a *account) {
	if holder := v.holders[a]; holder != nil && v.standing(holder).current == a {
		v.standing(holder).current = nil
	}
	for _, project := range projects {
		delete(v.revoked, revocation{a, project})
	}
}

func (v *view) matchesAnothers(u *user) bool {
	a := v.accountNamed(u.name)
	if a == nil {
		return false
	}
	matchesActiveUser := slices.ContainsFunc(v.idp.active(), func(other *user) bool { return other != u && other.name == u.name })
	return !v.isFreeFor(u, a) || (matchesActiveUser && v.holders[a] != u)
}

// mustShowConflict reports whether a user's grants wait for an account that is plainly another's.
func (v *view) mustShowConflict(u *user) bool {
	s, a := v.standing(u), v.accountNamed(u.name)
	if a == nil || s.unclear || s.hasLiveAccount() || v.isFreeFor(u, a) || v.couldBeRehire(u, a) {
		return false
	}
	return slices.ContainsFunc(v.resources, func(r *resource) bool { return v.want(u, r) != none })
}

// awaitsSearch reports whether catching up would settle whose some account is.
func (v *view) awaitsSearch() bool {
	return slices.ContainsFunc(v.idp.users, func(u *user) bool {
		s := v.standing(u)
		if s.claim != nil && v.mustHaveClaimed(u) {
			return true
		}
		return (s.leaving && !s.hasLiveAccount()) || (s.renamed && u.active && !v.matchesAnothers(u))
	})
}
