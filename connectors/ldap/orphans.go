package ldap

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
)

// The bridge knows an account by its DN or by its uid, and reads the other from its entry.
// Once the entry is deleted or renamed, a second list may have the account under a value that
// the bridge cannot learn. That value is then an orphan: it names no entry that can be read.

// reportOrphans turns Done into Remains for each account that may be one of t's orphans.
func (t twin) reportOrphans(removals []*edit, configured class) error {
	unsure := slices.DeleteFunc(confirmed(removals), func(e *edit) bool { return !t.mayHaveUnknownValue(e, configured) })
	if len(unsure) == 0 {
		return nil
	}
	orphans, err := t.orphans(unsure)
	for _, e := range unsure {
		theirs := slices.DeleteFunc(slices.Clone(orphans), func(value string) bool { return t.tellsAnotherUID(value, e) })
		switch {
		case err != nil:
			e.doubt(t.outOfReach(err))
		case len(theirs) > 0:
			e.doubt(fmt.Sprintf("the group's %s has %s, which no readable account has, and which this account may have had before it was deleted or renamed; "+
				"remove each such value by hand, or let the bind account read its entry", t.class.attribute, someOf(theirs)))
		}
	}
	return unavailable(err)
}

// mayHaveUnknownValue reports whether t may list e's account under a value that e has not looked for.
func (t twin) mayHaveUnknownValue(e *edit, configured class) bool {
	// A change without an ID is about its key alone.
	if e.Account.ID == "" || t.class.byUID == configured.byUID {
		return false
	}
	keys := e.keys()
	if e.user != nil {
		for _, value := range t.as(configured).memberValues(e.user) {
			keys = append(keys, configured.key(value))
		}
	}
	everyDNTellsItsUID := t.class.byUID && !slices.ContainsFunc(keys, func(dn string) bool { return t.uidIn(dn) == "" })
	wasRenamed := slices.ContainsFunc(keys, func(key string) bool { return configured.firstValue(key) != configured.firstValue(keys[0]) })
	switch {
	case everyDNTellsItsUID:
		return false
	case wasRenamed:
		return true
	default:
		// An entry that can be read has the value by which the list lets it in today.
		return e.user == nil && !e.foundIn[t.class]
	}
}

// firstValue returns the uid, or the value of the DN's first part. A move leaves that as it is.
func (c class) firstValue(key string) string {
	if c.byUID {
		return key
	}
	_, value := firstRDN(key)
	return value
}

// uidIn returns the uid that a DN such as uid=jo,… tells, or "".
func (c *connector) uidIn(dn string) string {
	attribute, value := firstRDN(dn)
	if !strings.EqualFold(attribute, c.cfg.Users.UIDAttribute) {
		return ""
	}
	return value
}

// tellsAnotherUID reports whether a value is a DN that tells a uid which e's account has not had.
func (t twin) tellsAnotherUID(value string, e *edit) bool {
	uid := t.uidIn(value)
	return !t.class.byUID && uid != "" && !containsFold(e.values, uid)
}

// orphans returns the values of t that name no readable entry, but for DNs that are clearly none of the accounts'.
func (t twin) orphans(accounts []*edit) ([]string, error) {
	parts, err := t.readValues()
	// Active Directory cannot be asked whether a list is empty or hidden.
	if err == nil && parts[0].count == 0 && !t.class.activeDirectory {
		err = t.proveEmpty()
	}
	if err != nil {
		return nil, err
	}
	top, err := t.s.namingContext(t.cfg.Users.Base)
	if err != nil {
		return nil, err
	}
	values := slices.Collect(parts.all)
	if t.class.byUID {
		return t.unknownUIDs(top, values)
	}
	return t.s.unreadableDNs(slices.DeleteFunc(values, func(dn string) bool {
		mayBeTheirs := slices.ContainsFunc(accounts, func(e *edit) bool { return !t.tellsAnotherUID(dn, e) })
		return !mayBeTheirs || t.isPlaceholder(normalDN(dn)) || !below(dn, top)
	}))
}

// unknownUIDs returns the uids that no entry below top shows.
func (t twin) unknownUIDs(top string, uids []string) ([]string, error) {
	attribute := t.cfg.Users.UIDAttribute
	terms := make([]string, len(uids))
	for i, uid := range uids {
		terms[i] = equals(attribute, uid)
	}
	users, err := t.s.searchAny(alternatives{base: top, attributes: []string{attribute}}, terms)
	if err != nil {
		return nil, err
	}
	known := map[string]bool{}
	for _, user := range users {
		for _, uid := range user.GetEqualFoldAttributeValues(attribute) {
			known[uid] = true
		}
	}
	return slices.DeleteFunc(uids, func(uid string) bool { return known[uid] }), nil
}

// unreadableDNs returns the DNs at which this server shows no entry, and refers to no other server.
func (s *session) unreadableDNs(dns []string) ([]string, error) {
	unseen := make([]string, len(dns))
	err := pipeline(len(dns), func(i int) error {
		entry, err := s.read(dns[i], anyEntry, noAttributes)
		if goldap.IsErrorWithCode(err, goldap.LDAPResultReferral) {
			return nil
		}
		if entry == nil {
			unseen[i] = dns[i]
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(unseen, func(dn string) bool { return dn == "" }), nil
}

// someOf quotes the first few values.
func someOf(values []string) string {
	const most = 5
	var quoted []string
	for _, value := range values[:min(len(values), most)] {
		quoted = append(quoted, strconv.Quote(value))
	}
	text := strings.Join(quoted, ", ")
	if len(values) > most {
		text += fmt.Sprintf(" and %d more", len(values)-most)
	}
	return text
}
