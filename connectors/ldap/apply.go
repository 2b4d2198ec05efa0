package ldap

import (
	"context"
	"fmt"
	"slices"
	"sync"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
)

// edit is one Change on its way to a Result.
type edit struct {
	connectors.Change
	result *connectors.Result
	// values are the member values to add or delete.
	values []string
	// deleted is set if a removal has deleted any of them.
	deleted bool
	// user is the entry of the account, if it has one that can be read.
	user *goldap.Entry
	// twinValues are the values that a removal has looked for in the group's further lists.
	twinValues map[class][]string
	// foundIn has the further lists that held one of those values.
	foundIn map[class]bool
}

// keys returns the keys that the change gives for its account.
func (e *edit) keys() []string {
	if e.OtherKey == "" {
		return []string{e.Account.Key}
	}
	return []string{e.Account.Key, e.OtherKey}
}

func (e *edit) settled() bool { return e.result.Outcome != "" }

// leave settles e without touching the group.
func (e *edit) leave(outcome connectors.Outcome, reason string) {
	*e.result = connectors.Result{Outcome: outcome, Before: e.From, After: e.From, Reason: reason}
}

func (e *edit) done(wasMember bool) {
	*e.result = connectors.Result{Outcome: connectors.Done, After: e.Role}
	if wasMember {
		e.result.Before = connectors.PlainRole
	}
}

func (e *edit) remains(reason string) {
	*e.result = connectors.Result{Outcome: connectors.Remains, Before: connectors.PlainRole, After: connectors.PlainRole, Reason: reason}
}

// doubt turns a removal that was done here into one that leaves access elsewhere, or may.
func (e *edit) doubt(reason string) {
	e.result.Outcome, e.result.Reason = connectors.Remains, reason
}

func (c *connector) Apply(ctx context.Context, r connectors.Resource, changes []connectors.Change) ([]connectors.Result, error) {
	return with(ctx, c.pool, func(s *session) ([]connectors.Result, error) {
		results := make([]connectors.Result, len(changes))
		removals, grants := c.sort(s, changes, results)

		// The two reads go side by side, which saves each removal a round trip.
		var ownersErr error
		var owners sync.WaitGroup
		owners.Go(func() { ownersErr = c.findOwners(s, removals) })
		g, err := c.findGroup(s, r)
		owners.Wait()
		if err != nil {
			return nil, err
		}
		if len(removals) == 0 && g.usable() != nil {
			return nil, g.usable()
		}
		if err := g.revoke(ctx, unsettled(removals), ownersErr); err != nil {
			return nil, fmt.Errorf("remove from %s: %w", g.dn, err)
		}
		for chunk := range slices.Chunk(grants, batch) {
			if err := g.grant(ctx, chunk); err != nil {
				return nil, fmt.Errorf("add to %s: %w", g.dn, err)
			}
		}
		g.noteGID(ctx)
		return results, nil
	})
}

// sort parts the removals, which go first, from the grants, and settles the
// changes that must not reach the server.
func (c *connector) sort(s *session, changes []connectors.Change, results []connectors.Result) (removals, grants []*edit) {
	lastRemoval := map[string]int{}
	for i, change := range changes {
		if change.Role == "" {
			lastRemoval[change.Account.Key] = i
		}
	}
	for i, change := range changes {
		e := &edit{Change: change, result: &results[i], values: []string{c.class.value(change.Account)}}
		switch {
		case c.isPlaceholder(e.Account.Key):
			e.leave(connectors.Failed, "the change names no account")
		case !c.class.wellFormed(e.values[0]):
			e.leave(connectors.Failed, fmt.Sprintf("%q is not a valid %s", e.values[0], c.class.attribute))
		case c.protects(s, e):
		case e.Role == "":
			e.twinValues, e.foundIn = map[class][]string{}, map[class]bool{}
			removals = append(removals, e)
		case e.Role != connectors.PlainRole:
			e.leave(connectors.Failed, fmt.Sprintf("an LDAP group has no role %q, only members", e.Role))
		case lastRemoval[e.Account.Key] > i:
			e.leave(connectors.Failed, "a later change removes the account")
		default:
			grants = append(grants, e)
		}
	}
	return removals, grants
}

// protects settles e if it would touch the bind account, and reports whether it did.
func (c *connector) protects(s *session, e *edit) bool {
	own := slices.ContainsFunc(e.values, func(value string) bool { return s.isSelf(c.class.key(value)) })
	if own {
		e.leave(connectors.Protected, "it is the bridge's own account")
	}
	return own
}

func accountsOf(edits []*edit) []connectors.Account {
	accounts := make([]connectors.Account, len(edits))
	for i, e := range edits {
		accounts[i] = e.Account
	}
	return accounts
}

func valuesOf(edits []*edit) []string {
	var values []string
	for _, e := range edits {
		values = append(values, e.values...)
	}
	return values
}

func unsettled(edits []*edit) []*edit { return slices.DeleteFunc(slices.Clone(edits), (*edit).settled) }

// confirmed returns the edits that are Done so far.
func confirmed(edits []*edit) []*edit {
	return slices.DeleteFunc(slices.Clone(edits), func(e *edit) bool { return e.result.Outcome != connectors.Done })
}
