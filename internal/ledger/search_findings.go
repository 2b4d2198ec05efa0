package ledger

import (
	"slices"

	"github.com/scimbridge/scimbridge/connectors"
)

// Findings are the target's answers to a Question.
type Findings struct {
	Question Question
	// Tick is when the asking began.
	Tick int64
	// Reread has an answer for each of the question's accounts, if the connector ReadsAccounts.
	ReadsAccounts bool
	Reread        []connectors.Match
	// Named has an answer for each of the question's names.
	Named []connectors.Match
	// Created is set if the first of Named is an account that the bridge has just made.
	Created bool
	// Memberships are a leaver's, by account ID.
	Memberships map[string][]connectors.Membership
	// Scanned has the resources that were read, if the target cannot list memberships.
	Scanned []connectors.Resource
	// Err is set if the search failed. The others are set if only one part of it did.
	Err, CreateErr, MembershipsErr error
}

// Paused reports whether a rate limit kept the question from being answered.
func (f *Findings) Paused() bool {
	return AsksForPause(f.Err) || AsksForPause(f.CreateErr) || AsksForPause(f.MembershipsErr)
}

// See adds to a leaver's memberships those that the listing of a resource shows.
func (f *Findings) See(r connectors.Resource, member func(key string) connectors.Member) {
	f.Scanned = append(f.Scanned, r)
	for _, a := range slices.Concat(f.Candidates(), f.gone()) {
		m := member(a.Key)
		somebodyElse := m.Account.ID != "" && m.Account.ID != a.ID
		if m.Role != "" && !somebodyElse {
			f.Memberships[a.ID] = append(f.Memberships[a.ID], connectors.Membership{Resource: r, Role: m.Role, Expires: m.Expires})
		}
	}
}

// Candidates returns every account that the findings mention and that exists.
func (f *Findings) Candidates() (all []connectors.Account) {
	add := func(a connectors.Account) {
		if !slices.ContainsFunc(all, func(other connectors.Account) bool { return other.ID == a.ID }) {
			all = append(all, a)
		}
	}
	for _, m := range slices.Concat(f.Reread, f.Named) {
		for _, a := range m.Accounts {
			add(a)
		}
	}
	for i, a := range f.Question.Accounts {
		if a.exists() && !f.answered(i) {
			add(a.Account)
		}
	}
	return all
}

// gone returns a leaver's accounts that are no candidates, once under each key that they are known to have had.
func (f *Findings) gone() (all []connectors.Account) {
	if !f.Question.IncludesGone {
		return nil
	}
	candidates := f.Candidates()
	for _, a := range f.Question.Accounts {
		for _, key := range []string{a.Key, a.FormerKey} {
			isFound := func(c connectors.Account) bool { return c.ID == a.ID || c.Key == key }
			if key == "" || slices.ContainsFunc(candidates, isFound) {
				continue
			}
			if key != a.Key {
				a.Key, a.Name = key, key
			}
			all = append(all, a.Account)
		}
	}
	return all
}

// PossibleMembers returns the accounts whose memberships are to be listed for a leaver. One may come twice.
func (f *Findings) PossibleMembers() (all []connectors.Account) {
	for _, a := range f.Candidates() {
		all = append(all, f.underFormerKey(a))
	}
	return append(all, f.gone()...)
}

// underFormerKey returns a candidate by the key that it had before its last rename, if it has had one. A
// connector finds it by its ID all the same, and so can tell where that key was left behind.
func (f *Findings) underFormerKey(candidate connectors.Account) connectors.Account {
	for _, a := range f.Question.Accounts {
		if a.ID != candidate.ID {
			continue
		}
		if a.update(candidate); a.FormerKey != "" {
			candidate.Key, candidate.Name = a.FormerKey, a.FormerKey
		}
	}
	return candidate
}

// NewKeys returns the keys of the candidates and of the gone accounts that none of the person's
// existing accounts had when the question was put.
func (f *Findings) NewKeys() (keys []string) {
	for _, a := range slices.Concat(f.Candidates(), f.gone()) {
		if !slices.ContainsFunc(f.Question.Accounts, func(known Account) bool { return known.exists() && known.Key == a.Key }) {
			keys = append(keys, a.Key)
		}
	}
	return keys
}

// answered reports whether the target has said if the question's i-th account exists.
func (f *Findings) answered(i int) bool { return f.ReadsAccounts && f.Reread[i].Problem == "" }

// WouldConfirmByAbsence reports whether a request to take an active user's access away
// waits for this search, and would be done because no account was found.
func (f *Findings) WouldConfirmByAbsence() bool {
	return !f.Question.Leaver && f.Question.search.Work.Awaited() && len(f.Candidates()) == 0
}

// CallsForAccount reports whether an account is to be created for the person.
func (f *Findings) CallsForAccount() bool {
	return f.Err == nil && f.Question.MayCreate && f.Named[0].Problem == "" && len(f.Candidates()) == 0
}
