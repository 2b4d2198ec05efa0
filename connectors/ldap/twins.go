package ldap

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
)

// A group can list its members twice: with the rfc2307bis schema, in member and
// in memberUid. Either list gives access to whatever reads it. A twin is the same
// group seen through such a further list, and each change is repeated there.

// twinCarriers are the object classes that bring each member attribute with them.
var twinCarriers = map[string][]string{
	"member":       {"groupOfNames", "groupOfMembers"},
	"uniqueMember": {"groupOfUniqueNames"},
	"memberUid":    {"posixGroup"},
}

// carriersOf is the filter for the groups that can have a list. Its attribute is seldom indexed, and objectClass is.
func carriersOf(list class) string {
	if list.activeDirectory {
		return ""
	}
	return anyOf("objectClass", append([]string{"extensibleObject"}, twinCarriers[list.attribute]...))
}

// twinClasses returns the ways to list members, other than the configured one.
func (c *connector) twinClasses() []class {
	if c.class.activeDirectory {
		return []class{{attribute: "memberUid", byUID: true, activeDirectory: true}}
	}
	all := []class{classes["groupOfNames"], classes["groupOfUniqueNames"], classes["posixGroup"]}
	return slices.DeleteFunc(all, func(other class) bool { return other.attribute == c.class.attribute })
}

// as returns the connector as it would be with another class of group.
func (c *connector) as(other class) *connector {
	view := *c
	view.class = other
	return &view
}

// twin is a further member list of a group.
type twin struct {
	*group
	// declared is set if the group has an object class whose purpose the list is.
	declared bool
}

// twins returns the further lists that the group may have. It asks the server nothing.
func (g *group) twins() []twin {
	objectClasses := g.newClasses()
	if g.entry != nil {
		objectClasses = g.entry.GetEqualFoldAttributeValues("objectClass")
	}
	// These two may have any attribute that is of interest here.
	mayHaveAny := g.class.activeDirectory || containsFold(objectClasses, "extensibleObject")
	var twins []twin
	for _, other := range g.twinClasses() {
		declared := containsFold(objectClasses, twinCarriers[other.attribute]...)
		if declared || mayHaveAny {
			view := *g
			view.connector = g.as(other)
			twins = append(twins, twin{group: &view, declared: declared})
		}
	}
	return twins
}

// containsFold reports whether list has any of the names, in any case.
func containsFold(list []string, names ...string) bool {
	for _, name := range names {
		if slices.ContainsFunc(list, func(item string) bool { return strings.EqualFold(item, name) }) {
			return true
		}
	}
	return false
}

// twinValues returns the values that stand, in c's class, for an account that the
// configured class knows as a. Its entry is user, or nil if it has none.
func (c *connector) twinValues(s *session, a connectors.Account, user *goldap.Entry) ([]string, error) {
	former := connectors.Account{ID: a.ID}
	switch {
	case c.class.byUID:
		former.Name = c.uidIn(a.Name)
	case isDN(a.Name):
		former.Name = a.Name
	default:
		former.Name = c.likelyDN(a.Name)
	}
	former.Key = c.class.key(former.Name)
	return c.ownValues(s, former, user)
}

// likelyDN returns the DN that an account with this uid has in most directories.
func (c *connector) likelyDN(uid string) string {
	return c.cfg.Users.UIDAttribute + "=" + escapeDN(uid) + "," + c.cfg.Users.Base
}

// revokeFromTwins repeats the removals that were done.
func (g *group) revokeFromTwins(removals []*edit) error {
	for _, t := range g.twins() {
		for _, e := range confirmed(removals) {
			err := t.revoke(e, g.class)
			if connectors.KindOf(err) == connectors.Unavailable {
				return err
			}
			if err != nil {
				e.doubt(t.outOfReach(err))
			}
		}
	}
	return nil
}

func (t twin) outOfReach(err error) string {
	return fmt.Sprintf("the group may still have the account in %s, which the bind account must be able to read and write: %v", t.class.attribute, err)
}

// reportUnknownInTwins turns Done into Remains for each account that a further list may have under an unknown value.
func (g *group) reportUnknownInTwins(removals []*edit) error {
	for _, t := range g.twins() {
		// A uid does not tell where a hidden account is, and a list of DNs may.
		if t.declared && g.class.byUID {
			if err := t.reportHidden(removals); err != nil {
				return err
			}
		}
		if err := t.reportOrphans(removals, g.class); err != nil {
			return err
		}
	}
	return nil
}

// findValues notes in a removal which values stand for its account in t.
func (t twin) findValues(e *edit, configured class) error {
	values, err := e.underEachKey(func(a connectors.Account) ([]string, error) {
		return t.twinValues(t.s, connectors.Account{ID: a.ID, Name: configured.value(a)}, e.user)
	})
	if err != nil {
		return err
	}
	withIdentifier, err := t.readSuffixed()
	e.twinValues[t.class] = append(values, withIdentifier.of(values)...)
	if err == nil && e.user != nil && len(t.memberValues(e.user)) == 0 {
		return t.proveNoUID(e.user)
	}
	return err
}

// revoke deletes only what is there, so that a list that is not in use needs no right to write.
func (t twin) revoke(e *edit, configured class) error {
	if err := t.findValues(e, configured); err != nil {
		return err
	}
	for _, value := range e.twinValues[t.class] {
		held, err := t.lists(value)
		if err != nil {
			return err
		}
		if !held {
			continue
		}
		e.result.Before, e.foundIn[t.class] = connectors.PlainRole, true
		if err := t.delete(value); err != nil && !t.meansNotListed(err) {
			return err
		}
		if held, err := t.lists(value); held || err != nil {
			return cmp.Or(err, fmt.Errorf("it still lists %s after its removal", value))
		}
	}
	return nil
}

// proveNoUID fails if a user who shows no uid may have a hidden one, and the list is in use.
func (t twin) proveNoUID(user *goldap.Entry) error {
	uid := t.cfg.Users.UIDAttribute
	lacking, err := t.s.read(user.DN, "(!("+uid+"=*))", noAttributes)
	if lacking != nil || err != nil {
		return err
	}
	if t.proveEmpty() == nil {
		return nil
	}
	return fmt.Errorf("it may not read the %s of %s", uid, user.DN)
}

// twinUse is whether grants are repeated in a further list.
type twinUse int

const (
	// unused is a list without values, in a group that has members.
	unused twinUse = iota
	// inUse is a list that has values.
	inUse
	// undecided is a declared list of a group that is new or has been empty. It is
	// filled if the bind account may do so.
	undecided
)

// useOf must be asked before the grants are made.
func (g *group) useOf(t twin) (twinUse, error) {
	if g.missing && t.declared {
		return undecided, nil
	}
	if g.missing {
		return unused, nil
	}
	entry, err := g.s.read(g.dn, "("+t.class.attribute+"=*)", noAttributes)
	if entry != nil {
		return inUse, nil
	}
	if err != nil || !t.declared {
		return unused, err
	}
	emptied := "(!(" + g.class.attribute + "=*))"
	if g.class.neverEmpty {
		emptied = "(|" + emptied + equals(g.class.attribute, g.cfg.Groups.Placeholder) + ")"
	}
	if entry, err = g.s.read(g.dn, emptied, noAttributes); entry != nil {
		return undecided, nil
	}
	return unused, err
}

// grant repeats the grants that were done.
func (t twin) grant(ctx context.Context, grants []*edit, use twinUse) error {
	t.missing = false // a grant that was done has created it
	var repeats []*edit
	originals := map[*edit]*edit{}
	for _, e := range confirmed(grants) {
		// An account without a uid is not one for the systems that read memberUid.
		if values := t.memberValues(e.user); len(values) > 0 {
			repeat := &edit{Change: e.Change, result: &connectors.Result{}, values: values[:1]}
			repeats = append(repeats, repeat)
			originals[repeat] = e
		}
	}
	if use == undecided && len(repeats) > 0 {
		if err := t.s.probe(t.dn, t.class.attribute); goldap.IsErrorWithCode(err, goldap.LDAPResultInsufficientAccessRights) {
			return nil
		}
	}
	if err := t.addAll(ctx, repeats); err != nil {
		return err
	}
	for repeat, e := range originals {
		if repeat.result.Outcome != connectors.Done {
			e.result.Outcome = connectors.Waiting
			e.result.Reason = fmt.Sprintf("the account is a member, but not yet in the group's %s: %s", t.class.attribute, repeat.result.Reason)
		}
	}
	return nil
}
