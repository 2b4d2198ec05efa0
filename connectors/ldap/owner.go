package ldap

import (
	"cmp"
	"slices"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
)

// accessAttributes are those of a user's entry that show a way into a group.
func (c *connector) accessAttributes() []string {
	return []string{c.cfg.Users.UIDAttribute, "memberOf", "objectClass", "gidNumber"}
}

// findOwners finds the entry of each edit's account, and points each edit with
// an ID at the values that are that account's today.
func (c *connector) findOwners(s *session, edits []*edit) error {
	users, locateErr := c.locate(s, accountsOf(edits), c.accessAttributes()...)
	if connectors.KindOf(locateErr) == connectors.Unavailable {
		return locateErr
	}
	if locateErr != nil {
		users = make([]*goldap.Entry, len(edits))
	}
	err := pipeline(len(edits), func(i int) error {
		e := edits[i]
		if e.user = users[i]; e.Account.ID == "" {
			return nil
		}
		values, err := e.underEachKey(func(a connectors.Account) ([]string, error) { return c.ownValues(s, a, e.user) })
		if err == nil {
			e.values = values
			c.protects(s, e)
		}
		return err
	})
	return cmp.Or(err, locateErr)
}

// underEachKey returns the values for e's account under its Key and under the change's OtherKey, each once.
func (e *edit) underEachKey(valuesOf func(connectors.Account) ([]string, error)) ([]string, error) {
	values, err := valuesOf(e.Account)
	if err != nil || e.OtherKey == "" {
		return values, err
	}
	more, err := valuesOf(connectors.Account{ID: e.Account.ID, Key: e.OtherKey, Name: e.OtherKey})
	more = slices.DeleteFunc(more, func(value string) bool { return slices.Contains(values, value) })
	return append(values, more...), err
}

// ownValues returns the member values that stand for a: those of its entry,
// which is nil if it has none, and its Key unless that has passed to somebody else.
func (c *connector) ownValues(s *session, a connectors.Account, user *goldap.Entry) ([]string, error) {
	var values []string
	if user != nil {
		values = slices.Clone(c.memberValues(user))
	}
	stillHasKey := slices.ContainsFunc(values, func(value string) bool { return c.class.key(value) == a.Key })
	// In Active Directory members are links, which follow a rename and never dangle.
	followed := c.class.activeDirectory && !c.class.byUID && user != nil
	former := c.class.value(a)
	if stillHasKey || followed || former == "" || !c.class.wellFormed(former) {
		return values, nil
	}
	taken, err := c.namesAnother(s, former, a.ID)
	if err != nil {
		return nil, err
	}
	if !taken {
		values = append(values, former)
	}
	return values, nil
}

// namesAnother reports whether a member value names an entry whose stable ID is not id.
func (c *connector) namesAnother(s *session, value, id string) (bool, error) {
	entries, err := c.entriesNamed(s, value)
	if err != nil {
		return false, err
	}
	for _, entry := range entries {
		other, err := entryID(entry)
		if err != nil {
			return false, err
		}
		if other == id {
			return false, nil
		}
	}
	return len(entries) > 0, nil
}

// entriesNamed returns the entries that a member value names, wherever they are.
func (c *connector) entriesNamed(s *session, value string) ([]*goldap.Entry, error) {
	if !c.class.byUID {
		entry, err := s.read(value, anyEntry, c.idAttributes()...)
		if entry == nil {
			return nil, err
		}
		return []*goldap.Entry{entry}, nil
	}
	top, err := s.namingContext(c.cfg.Users.Base)
	if err != nil {
		return nil, err
	}
	uid := c.cfg.Users.UIDAttribute
	result, err := s.search(subtree(top, equals(uid, value), append(c.idAttributes(), uid)...))
	// The server overlooks case in a uid, and memberUid does not.
	spelledOtherwise := func(entry *goldap.Entry) bool { return !slices.Contains(entry.GetEqualFoldAttributeValues(uid), value) }
	return slices.DeleteFunc(result.Entries, spelledOtherwise), err
}
