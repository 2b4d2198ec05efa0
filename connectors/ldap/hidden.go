package ldap

import (
	"cmp"
	"errors"
	"fmt"
	"sync"

	goldap "github.com/go-ldap/ldap/v3"
	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/connectors"
)

// No search tells an entry that was deleted from one that was moved to where the
// bind account may not read. This file has the other ways to tell.

// isHidden reports whether there is an entry at a DN where a search has shown none.
func (s *session) isHidden(dn string) (bool, error) {
	err := s.probe(dn, "description")
	switch {
	case goldap.IsErrorWithCode(err, goldap.LDAPResultNoSuchObject):
		return false, nil
	case goldap.IsErrorWithCode(err, goldap.LDAPResultInsufficientAccessRights) && !s.activeDirectory:
		// 389 Directory Server says so of a missing entry too, but then lets a compare pass.
		exists, err := s.holds(dn, "objectClass", "top")
		if refused(err) {
			return true, nil
		}
		return exists, err
	case goldap.IsErrorWithCode(err, goldap.LDAPResultInvalidDNSyntax), s.meansReadOnly(err):
		return false, err
	case err == nil || refused(err):
		return true, nil
	}
	return false, err
}

// doubtDeletions returns, for each account that locate did not find, why it may
// exist all the same. That is nil for one that was found, or counts as deleted.
func (c *connector) doubtDeletions(s *session, accounts []connectors.Account, users []*goldap.Entry) (doubts []error, err error) {
	doubts = make([]error, len(accounts))
	places := sync.OnceValues(func() (hidingPlaces, error) { return c.hidingPlaces(s) })
	err = pipeline(len(accounts), func(i int) error {
		a := accounts[i]
		if _, deleted := c.deleted.Load(a.ID); deleted || users[i] != nil {
			return nil
		}
		doubt, err := c.doubtDeletion(s, a, places)
		if s.meansReadOnly(err) {
			doubt, err = err, nil // a read-only replica answers no probe, which is no trouble for the other accounts
		}
		if doubt != nil {
			doubts[i] = fmt.Errorf("%s cannot be found, and may not have been deleted: %w", a.Name, doubt)
		} else if err == nil && a.ID != "" {
			c.deleted.Store(a.ID, true)
		}
		return err
	})
	return doubts, err
}

func (c *connector) doubtDeletion(s *session, a connectors.Account, places func() (hidingPlaces, error)) (doubt, err error) {
	tree, err := s.treeOf(c.cfg.Users.Base)
	if err != nil {
		return nil, err
	}
	if doubt := cmp.Or(tree.requireReadable(), c.requireAllProviders()); doubt != nil {
		return doubt, nil
	}
	// Active Directory takes a GUID for a DN, so there is no need to guess.
	if _, malformed := uuid.Parse(a.ID); c.class.activeDirectory && malformed == nil {
		hidden, err := s.isHidden("<GUID=" + a.ID + ">")
		if hidden {
			return errors.New("it is somewhere that the bind account may not read; let it"), nil
		}
		return nil, err
	}
	hiding, err := places()
	if err != nil {
		return nil, err
	}
	place, err := s.firstHiddenOf(c.likelyPlaces(a, hiding.containers))
	if place != "" || err != nil {
		return mayNotRead(place, ""), err
	}
	if len(hiding.members) == 0 || c.cfg.Accounts.MissingMeansDeleted {
		return nil, nil
	}
	if replaced, err := c.wasReplaced(s, a); replaced || err != nil {
		return nil, err
	}
	// It may have been renamed too, so any hidden member may be it.
	place, err = s.firstHiddenOf(hiding.members)
	return mayNotRead(place, ", or set accounts.missing_means_deleted if no person's account is moved there"), err
}

// doubtAbsences gives a problem to each query that asks for it and has no hit, if a hidden entry
// below users.base has the person's name. It can tell only where DNs start with that name.
func (c *connector) doubtAbsences(s *session, people []connectors.Person, queries []query) error {
	if c.class.activeDirectory || !containsFold([]string{"uid", "cn"}, c.matcher.attribute) {
		return nil
	}
	blank := sync.OnceValues(func() ([]string, error) { return s.blankContainers(c.cfg.Users.Base) })
	for i, p := range people {
		q := &queries[i]
		if !p.ReportIfHidden || len(q.hits) > 0 || q.problem != nil {
			continue
		}
		containers, err := blank()
		if err != nil {
			return err
		}
		rdn := c.matcher.attribute + "=" + escapeDN(q.value)
		places := []string{rdn + "," + c.cfg.Users.Base}
		for _, container := range containers {
			if below(container, c.cfg.Users.Base) {
				places = append(places, rdn+","+container)
			}
		}
		place, err := s.firstHiddenOf(places)
		if unavailable(err) != nil { // a read-only replica answers no probe, which is no sign
			return err
		}
		q.problem = mayNotRead(place, "")
	}
	return nil
}

// mayHideAccounts reports whether a leaver's block needs more than the lack of a sign that their account
// is hidden. Only Active Directory can be asked whether an entry that no search shows exists.
func (c *connector) mayHideAccounts() bool {
	return c.cfg.Accounts.Block != nil && !c.class.activeDirectory && !c.cfg.Accounts.MissingMeansDeleted
}

// wasReplaced reports whether another entry has the last DN of an account that was not found. It then counts as deleted.
func (c *connector) wasReplaced(s *session, a connectors.Account) (bool, error) {
	last := c.likelyPlaces(a, nil)
	if len(last) == 0 {
		return false, nil
	}
	entry, err := s.read(last[0], anyEntry, noAttributes)
	return entry != nil, err
}

// mayNotRead returns nil if there is no such place.
func mayNotRead(place, otherRemedy string) error {
	if place == "" {
		return nil
	}
	return fmt.Errorf("the bind account may not read %s; let it%s", place, otherRemedy)
}

// firstHiddenOf returns the first of some DNs that has an entry which no search shows, or "".
func (s *session) firstHiddenOf(dns []string) (string, error) {
	for _, dn := range dns {
		if hidden, err := s.hidesEntry(dn); err != nil {
			return "", err
		} else if hidden {
			return dn, nil
		}
	}
	return "", nil
}

// likelyPlaces returns the last DN of a, and the DN that it would have in each of some containers.
func (c *connector) likelyPlaces(a connectors.Account, containers []string) []string {
	last := c.class.value(a)
	if c.class.byUID {
		last = c.likelyDN(a.Key)
	}
	if !isDN(last) {
		return nil
	}
	places := []string{last}
	attribute, value := firstRDN(last)
	for _, container := range containers {
		places = append(places, attribute+"="+escapeDN(value)+","+container)
	}
	return places
}

// hidesEntry reports whether there is an entry at dn that no search shows.
func (s *session) hidesEntry(dn string) (bool, error) {
	entry, err := s.read(dn, anyEntry, noAttributes)
	if entry != nil || err != nil {
		return false, err
	}
	hidden, err := s.isHidden(dn)
	if goldap.IsErrorWithCode(err, goldap.LDAPResultInvalidDNSyntax) {
		return false, nil
	}
	return hidden, err
}
