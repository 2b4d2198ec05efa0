package ldap

import (
	"context"
	"fmt"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
)

// bulkRemoval is the number of removals from which one modify is tried for all.
// Each modify rewrites the whole group, so emptying a large one singly takes hours.
const bulkRemoval = 20

// revoke removes members, and calls a removal done only once reads have shown the
// access gone. If findOwners has failed, the values that were written still go,
// and its error is returned.
func (g *group) revoke(ctx context.Context, edits []*edit, ownersErr error) error {
	if len(edits) == 0 {
		return nil
	}
	if g.missing {
		for _, e := range edits {
			g.revokeFromMissing(e)
		}
		g.confirmOnPeers(ctx, edits)
		return nil
	}
	if connectors.KindOf(ownersErr) == connectors.Unavailable {
		return ownersErr
	}
	if err := g.addSuffixed(edits); err != nil {
		return err
	}
	for chunk := range slices.Chunk(edits, batch) {
		if err := g.deleteAll(chunk); err != nil {
			return err
		}
	}
	if ownersErr != nil {
		return ownersErr
	}
	if err := g.revokeFromTwins(edits); err != nil {
		return err
	}
	if err := g.reportOtherAccess(edits); err != nil {
		return err
	}
	g.confirmOnPeers(ctx, edits)
	return nil
}

// reportOtherAccess turns Done into Remains for each account that is in the group, or may be,
// although no list has a value that is known to be its own.
func (g *group) reportOtherAccess(removals []*edit) error {
	for _, report := range []func([]*edit) error{g.reportHidden, g.reportUnknownInTwins, g.reportInherited, g.reportPrimaryGID} {
		if err := report(removals); err != nil {
			return err
		}
	}
	return nil
}

// reportInherited turns Done into Remains for each user who is still a member through another group.
func (g *group) reportInherited(removals []*edit) error {
	if g.class.activeDirectory {
		return g.reportIndirect(removals)
	}
	return g.reportNested(removals)
}

// deleteAll takes the edits' values out of the member list, and settles each edit.
func (g *group) deleteAll(edits []*edit) error {
	together, err := g.deleteTogether(edits)
	if err != nil {
		return err
	}
	if !together {
		return g.deleteSingly(edits)
	}
	return pipeline(len(edits), func(i int) error { return g.confirm(edits[i], len(edits[i].values) > 0, nil) })
}

// revokeFromMissing settles a removal from a group that has no stable ID and
// was not found. If it has ever had the member, it may only have been renamed.
func (g *group) revokeFromMissing(e *edit) {
	if e.From == "" {
		e.done(false)
		return
	}
	e.leave(connectors.Failed, fmt.Sprintf("the group %q was deleted or renamed before the bridge had learnt its ID; "+
		"if it was renamed, give it its name back", g.name))
}

// deleteTogether reports whether one modify removed all the values.
func (g *group) deleteTogether(edits []*edit) (bool, error) {
	values := valuesOf(edits)
	if len(values) < bulkRemoval {
		return false, nil
	}
	slices.Sort(values)
	err := g.delete(slices.Compact(values)...)
	if refused(err) {
		return false, nil
	}
	return err == nil, err
}

// deleteSingly sends each value alone, so that none can hold another back.
func (g *group) deleteSingly(edits []*edit) error {
	for _, e := range edits {
		var deleted bool
		var refusal error
		for _, value := range e.values {
			switch err := g.delete(value); {
			case err == nil:
				deleted = true
			case !refused(err):
				return err
			case !g.meansNotListed(err):
				refusal = err
			}
		}
		if err := g.confirm(e, deleted, refusal); err != nil {
			return err
		}
	}
	return nil
}

// meansNotListed reports whether a refused delete is how a writable server says
// that the group lacks the value, or could not even hold it.
func (g *group) meansNotListed(err error) bool {
	if g.class.activeDirectory && goldap.IsErrorAnyOf(err, goldap.LDAPResultUnwillingToPerform, goldap.LDAPResultNoSuchObject) {
		return true
	}
	return goldap.IsErrorAnyOf(err, goldap.LDAPResultNoSuchAttribute, goldap.LDAPResultInvalidAttributeSyntax, goldap.LDAPResultInvalidDNSyntax)
}

// delete deletes member values. The placeholder takes the place of the last one.
func (g *group) delete(values ...string) error {
	err := g.s.modify(g.dn, g.class.attribute, nil, values)
	if !g.class.neverEmpty || !goldap.IsErrorWithCode(err, goldap.LDAPResultObjectClassViolation) {
		return err
	}
	err = g.s.modify(g.dn, g.class.attribute, []string{g.cfg.Groups.Placeholder}, values)
	if goldap.IsErrorWithCode(err, goldap.LDAPResultAttributeOrValueExists) {
		return g.s.modify(g.dn, g.class.attribute, nil, values) // another call has just added it
	}
	if goldap.IsErrorWithCode(err, goldap.LDAPResultConstraintViolation) {
		return fmt.Errorf("the last member must be replaced by %s, which the server does not take; "+
			"set groups.placeholder to the DN of an entry that exists and cannot sign in: %w", g.cfg.Groups.Placeholder, err)
	}
	return err
}

// confirm settles e by what the group holds now: no answer to a delete proves anything.
// Nor does a read after a refusal, since a server that takes no writes may be stale.
func (g *group) confirm(e *edit, deleted bool, refusal error) error {
	held, err := g.listsAny(e.values)
	switch {
	case err != nil && (refusal == nil || !refused(err)):
		return fmt.Errorf("confirm that %s is gone: %w", e.Account.Name, err)
	case refusal != nil && deleted:
		e.remains("the server refused to remove one of the account's names: " + refusal.Error())
	case refusal != nil:
		if held {
			e.From = connectors.PlainRole
		}
		e.leave(connectors.Failed, "the server refused: "+refusal.Error())
	case held:
		e.remains("the group still lists " + strings.Join(e.values, " or ") + " after its removal")
	default:
		e.deleted = deleted
		e.done(deleted)
	}
	return nil
}
