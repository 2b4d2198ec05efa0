package ldap

import (
	"errors"
	"fmt"
	"sync"
	"time"

	goldap "github.com/go-ldap/ldap/v3"
)

// searchProofLife is how long the proof for a large directory is relied on.
// It reads every group, which is too slow to do for each leaver.
const searchProofLife = 5 * time.Minute

// searchProof says until when proveSearchable need not ask again.
type searchProof struct {
	mu    sync.Mutex
	until time.Time
}

func (p *searchProof) holds() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return time.Now().Before(p.until)
}

func (p *searchProof) renew() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.until = time.Now().Add(searchProofLife)
}

// proveSearchable fails if a group below groups.base hides a member list or its gidNumber,
// since a search by those passes over such a group without a word.
func (c *connector) proveSearchable(s *session) error {
	if _, err := s.mustRead(c.cfg.Groups.Base, noAttributes); err != nil {
		return err
	}
	if c.class.activeDirectory || c.searchable.holds() {
		return nil
	}
	all, err := s.searchAll(subtree(c.cfg.Groups.Base, c.ofClass(), noAttributes))
	if err != nil {
		return err
	}
	if err := c.refuseReferrals(all); err != nil {
		return fmt.Errorf("%w: %w", errors.ErrUnsupported, err)
	}
	if err := c.proveShown(s, c.class.attribute, c.ofClass(), all.Entries); err != nil {
		return err
	}
	carriers := map[string][]string{"gidNumber": {"posixGroup"}}
	for _, other := range c.twinClasses() {
		carriers[other.attribute] = twinCarriers[other.attribute]
	}
	for attribute, objectClasses := range carriers {
		carriesIt := "(&" + c.ofClass() + anyOf("objectClass", objectClasses) + ")"
		groups, err := s.searchPages(c.cfg.Groups.Base, carriesIt, noAttributes)
		if err == nil && len(groups) > 0 {
			err = c.proveShown(s, attribute, carriesIt, groups)
		}
		if err != nil {
			return err
		}
	}
	if len(all.Entries) > batch {
		c.searchable.renew()
	}
	return nil
}

// proveShown fails if any of some groups, which are all that match a filter, hides an attribute.
func (c *connector) proveShown(s *session, attribute, filter string, groups []*goldap.Entry) error {
	// A filter on a hidden attribute is undefined, and so is its negation.
	hasIt := "(" + attribute + "=*)"
	answers := "(|" + hasIt + "(!" + hasIt + "))"
	open, err := s.searchPages(c.cfg.Groups.Base, "(&"+filter+answers+")", noAttributes)
	if err != nil {
		return err
	}
	for _, entry := range without(groups, open) {
		// It may only have been deleted between the two searches.
		still, err := s.read(entry.DN, anyEntry, noAttributes)
		if err != nil {
			return err
		}
		if still != nil {
			return fmt.Errorf("%w: the bind account may not search the %s of %s", errors.ErrUnsupported, attribute, entry.DN)
		}
	}
	return nil
}
