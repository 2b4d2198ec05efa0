package reconcile

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
)

// driver is the only way from the loop to a connector. It knows which abilities the
// connector has, and refuses answers that break the contract.
type driver struct {
	// connector is nil for a target that this process's configuration lacks.
	connector connectors.Connector
	// description is nil until the connector has given one.
	description atomic.Pointer[connectors.Description]
	// credentialsRead is when the connector last said when its credentials expire.
	credentialsRead atomic.Pointer[time.Time]
	// rehearsal is set in a dry run, and then stands in for every write.
	rehearsal *rehearsal
}

// can returns the connector's description, which it must have given.
func (d *driver) can() *connectors.Description { return d.description.Load() }

// checkAbilities refuses a connector that claims what it cannot do.
func (d *driver) checkAbilities(claimed connectors.Description) error {
	kept := []bool{
		!claimed.ReadsAccounts || is[connectors.AccountReader](d.connector),
		!claimed.CreatesAccounts || is[connectors.AccountCreator](d.connector),
		!claimed.BlocksAccounts || is[connectors.AccountBlocker](d.connector),
		!claimed.ReadsBlocks || is[connectors.BlockReader](d.connector),
		!claimed.ListsMemberships || is[connectors.MembershipLister](d.connector),
		!claimed.ListsResources || is[connectors.ResourceLister](d.connector),
	}
	if slices.Contains(kept, false) {
		return errors.New("the connector describes an ability that it lacks")
	}
	return nil
}

func is[Ability any](c connectors.Connector) bool {
	_, ok := c.(Ability)
	return ok
}

// checkCount fails unless there is an answer to each question.
func checkCount[T any](answers []T, questions int, err error) ([]T, error) {
	if err == nil && len(answers) != questions {
		err = fmt.Errorf("the connector gave %d answers to %d questions", len(answers), questions)
	}
	return answers, err
}

// resolve asks what a name means now. lastID is what it meant before, if anything.
func (d *driver) resolve(ctx context.Context, name connectors.Resource, lastID string) (m ledger.Meaning, err error) {
	var found connectors.Resource
	switch c := d.connector.(type) {
	case nameResolver:
		var exists bool
		m.ID, m.Same, exists, err = c.ResolveName(ctx, connectors.Resource{Kind: name.Kind, Name: name.Name, ID: lastID})
		m.ToBeCreated = err == nil && !exists
	case locator:
		found, err = c.Locate(ctx, name)
		m.ID, m.Path = found.ID, found.Name
	default:
		found, err = c.FindResource(ctx, name)
		m.ID = found.ID
	}
	switch {
	case connectors.KindOf(err) == connectors.NotFound && lastID != "":
		return ledger.Meaning{NotFound: true, Path: d.pathOf(ctx, name.Kind, lastID)}, nil
	case err == nil && m.ID == "":
		return m, errors.New("the connector gave a resource without an ID")
	}
	return m, err
}

// pathOf returns what the resource with an ID is called today, or "". If that fails, the next sweep asks again.
func (d *driver) pathOf(ctx context.Context, kind, id string) string {
	if c, ok := d.connector.(locator); ok {
		if found, err := c.Locate(ctx, connectors.Resource{Kind: kind, ID: id}); err == nil {
			return found.Name
		}
	}
	return ""
}

// listMembers returns all the members of r, or an error.
func (d *driver) listMembers(ctx context.Context, r connectors.Resource) (*memberList, error) {
	members := &memberList{}
	err := d.connector.ListMembers(ctx, r, func(page []connectors.Member) error {
		for _, m := range page {
			if m.Account.Key == "" || m.Role == "" {
				return errors.New("the connector listed a member without a key or a role")
			}
			members.add(m)
		}
		return nil
	})
	return members, err
}

func (d *driver) apply(ctx context.Context, r connectors.Resource, changes []connectors.Change) ([]connectors.Result, error) {
	if d.rehearsal != nil {
		d.rehearsal.written[r.ID] = true
		return d.rehearsal.apply(changes, r.Kind == d.can().ParentKind), nil
	}
	results, err := d.connector.Apply(ctx, r, changes)
	return checkCount(results, len(changes), err)
}

// inBatches asks about a list in pieces that the connector accepts, and joins the answers.
func inBatches[Q, A any](d *driver, list []Q, ask func([]Q) ([]A, error)) (all []A, _ error) {
	for batch := range slices.Chunk(list, d.can().Batch) {
		answers, err := ask(batch)
		if _, err = checkCount(answers, len(batch), err); err != nil {
			return nil, err
		}
		all = append(all, answers...)
	}
	return all, nil
}

func (d *driver) findAccounts(ctx context.Context, people []connectors.Person) ([]connectors.Match, error) {
	matches, err := inBatches(d, people, func(batch []connectors.Person) ([]connectors.Match, error) {
		return d.connector.FindAccounts(ctx, batch)
	})
	return usable(matches), err
}

func (d *driver) readAccounts(ctx context.Context, known []connectors.Account) ([]connectors.Match, error) {
	matches, err := inBatches(d, known, func(batch []connectors.Account) ([]connectors.Match, error) {
		return d.connector.(connectors.AccountReader).ReadAccounts(ctx, batch)
	})
	if err == nil && d.rehearsal != nil {
		d.rehearsal.rememberCreated(known, matches)
	}
	return usable(matches), err
}

// usable turns a match that the ledger could not keep into a problem. Where a connector
// gives no IDs, an account's key is the most stable thing about it.
func usable(matches []connectors.Match) []connectors.Match {
	for i, m := range matches {
		for j, a := range m.Accounts {
			if a.Key == "" {
				matches[i] = connectors.Match{Problem: "the connector gave an account without a key"}
				break
			}
			if a.ID == "" {
				m.Accounts[j].ID = a.Key
			}
		}
	}
	return matches
}

func (d *driver) createAccount(ctx context.Context, p connectors.Person) (connectors.Match, error) {
	if d.rehearsal != nil {
		return d.rehearsal.createAccount(p), nil
	}
	if !d.can().CreatesAccounts {
		return connectors.Match{}, errors.New("this process's configuration does not create accounts")
	}
	created, err := d.connector.(connectors.AccountCreator).CreateAccount(ctx, p)
	if err != nil {
		return connectors.Match{}, err
	}
	match := usable([]connectors.Match{{Accounts: []connectors.Account{created}}})[0]
	if match.Problem != "" {
		return match, errors.New(match.Problem)
	}
	return match, nil
}

// listMemberships wraps errors.ErrUnsupported if the connector cannot tell.
func (d *driver) listMemberships(ctx context.Context, a connectors.Account) ([]connectors.Membership, error) {
	if !d.can().ListsMemberships {
		return nil, errors.ErrUnsupported
	}
	return d.connector.(connectors.MembershipLister).ListMemberships(ctx, a)
}

// listResources visits the resources that match a pattern. It wraps errors.ErrUnsupported if the connector cannot tell.
func (d *driver) listResources(ctx context.Context, pattern connectors.Resource, visit func(connectors.Resource)) error {
	if !d.can().ListsResources {
		return errors.ErrUnsupported
	}
	return d.connector.(connectors.ResourceLister).ListResources(ctx, pattern.Kind, pattern.Name, func(page []connectors.Resource) error {
		for _, r := range page {
			visit(r)
		}
		return nil
	})
}
