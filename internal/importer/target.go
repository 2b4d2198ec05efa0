package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state"
)

// target is a target with what has been read from it.
type target struct {
	name      string
	connector connectors.Connector
	connectors.Description
	rules *mapping.Target

	listings map[connectors.Resource]*listing
	// claims has the users who may own each account key, and keys that of the account that gets each user's grants.
	claims map[string][]string
	keys   map[string]string
	bots   map[string]bool
	// held has the accounts that users hold, by the keys that they have today.
	held map[string]ledger.Account
}

// listing is a resource's members, with the ledger's entry for each that has one.
type listing struct {
	members []connectors.Member
	byKey   map[string]connectors.Member
	entries map[string]*state.Entry
}

func (t *target) label(r connectors.Resource) string { return t.name + ":" + r.Kind + ":" + r.Name }

func folded(r connectors.Resource) connectors.Resource {
	return connectors.Resource{Kind: r.Kind, Name: scim.Fold(r.Name)}
}

func sameResource(a, b connectors.Resource) bool { return folded(a) == folded(b) }

// list reads a resource once.
func (im *importer) list(ctx context.Context, t *target, r connectors.Resource) (*listing, error) {
	if known := t.listings[folded(r)]; known != nil {
		return known, nil
	}
	found := &listing{byKey: map[string]connectors.Member{}, entries: map[string]*state.Entry{}}
	var identified connectors.Resource
	err := patiently(ctx, func() (err error) {
		identified, err = t.connector.FindResource(ctx, r)
		if found.members = nil; err != nil {
			return err
		}
		return t.connector.ListMembers(ctx, identified, func(page []connectors.Member) error {
			found.members = append(found.members, page...)
			return nil
		})
	})
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", t.label(r), err)
	}
	slices.SortFunc(found.members, func(a, b connectors.Member) int { return strings.Compare(a.Account.Name, b.Account.Name) })
	for _, m := range found.members {
		found.byKey[m.Account.Key] = m
	}
	if t.claims == nil {
		err = im.matchUsers(ctx, t)
	}
	if err == nil {
		err = im.readEntries(ctx, t, identified, found)
	}
	t.listings[folded(r)] = found
	return found, err
}

// readEntries finds the ledger's entries for a listing. It goes by IDs, since the resource and its members may have been renamed.
func (im *importer) readEntries(ctx context.Context, t *target, r connectors.Resource, listed *listing) error {
	keys := map[ledger.Subject]string{}
	for key := range listed.byKey {
		keys[ledger.KeySubject(key)] = key
		if a, isHeld := t.held[key]; isHeld {
			keys[ledger.AccountSubject(a.ID)] = key
		}
	}
	subjects := slices.Collect(maps.Keys(keys))
	l := im.store.Ledger(t.name)
	return l.Read(ctx, func() {
		for _, e := range l.EntriesAbout(cmp.Or(l.WithID(r), l.Named(r)), subjects, nil) {
			if key := keys[e.Subject()]; listed.entries[key] == nil || e.AccountID != "" {
				listed.entries[key] = e
			}
		}
	})
}

// matchUsers finds every user's account, since a connector cannot go from an account to its user.
func (im *importer) matchUsers(ctx context.Context, t *target) error {
	t.claims, t.keys, t.bots = map[string][]string{}, map[string]string{}, map[string]bool{}
	t.held = map[string]ledger.Account{}
	for after := ""; ; {
		var ids []string
		var people []*ledger.Person
		l := im.store.Ledger(t.name)
		err := l.Read(ctx, func() {
			ids = l.UsersAfter(after, 1000)
			people = l.AccountHolders(ids)
		})
		if err != nil || len(ids) == 0 {
			return err
		}
		after = ids[len(ids)-1]
		unmatched, err := im.claimHeld(ctx, t, people)
		if err != nil {
			return fmt.Errorf("read accounts in target %s: %w", t.name, err)
		}
		for batch := range slices.Chunk(unmatched, max(t.Batch, 1)) {
			if err := im.matchBatch(ctx, t, batch); err != nil {
				return fmt.Errorf("find accounts in target %s: %w", t.name, err)
			}
		}
	}
}

// claimHeld gives people the accounts that they hold, whatever those are called by now.
// It returns the people whose grants have no account to go to.
func (im *importer) claimHeld(ctx context.Context, t *target, people []*ledger.Person) (unmatched []*ledger.Person, _ error) {
	var held []ledger.Account
	byID := map[string]*ledger.Person{}
	for _, p := range people {
		held, byID[p.ID] = append(held, p.Accounts...), p
	}
	held = slices.DeleteFunc(held, func(a ledger.Account) bool { return a.Standing == ledger.Gone })
	for batch := range slices.Chunk(held, max(t.Batch, 1)) {
		matches, err := t.reread(ctx, batch)
		if err != nil {
			return nil, err
		}
		for i, a := range batch {
			for _, found := range matches[i].Accounts {
				im.claim(t, found.Key, byID[a.UserID])
				t.held[found.Key], t.bots[found.Key] = a, found.Protected
				if a.Standing == ledger.Current {
					t.keys[a.UserID] = found.Key
				}
			}
		}
	}
	return slices.DeleteFunc(people, func(p *ledger.Person) bool { return t.keys[p.ID] != "" }), nil
}

// reread returns what each account is now or, if the connector cannot tell, what it was.
func (t *target) reread(ctx context.Context, accounts []ledger.Account) (matches []connectors.Match, err error) {
	var known []connectors.Account
	for _, a := range accounts {
		known = append(known, a.Account)
		matches = append(matches, connectors.Match{Accounts: []connectors.Account{a.Account}})
	}
	reader, ok := t.connector.(connectors.AccountReader)
	if !ok || !t.ReadsAccounts {
		return matches, nil
	}
	err = patiently(ctx, func() (err error) {
		matches, err = reader.ReadAccounts(ctx, known)
		return err
	})
	if err == nil && len(matches) != len(known) {
		err = fmt.Errorf("the connector gave %d answers to %d questions", len(matches), len(known))
	}
	return matches, err
}

func (im *importer) matchBatch(ctx context.Context, t *target, batch []*ledger.Person) error {
	wanted := make([]connectors.Person, len(batch))
	for i, p := range batch {
		wanted[i].Attributes = mapping.Attributes(im.config.Registry().Type(scim.User), p.User, t.MatchAttributes)
	}
	var matches []connectors.Match
	err := patiently(ctx, func() (err error) {
		matches, err = t.connector.FindAccounts(ctx, wanted)
		return err
	})
	if err != nil {
		return err
	}
	for i, match := range matches {
		for _, a := range match.Accounts {
			im.claim(t, a.Key, batch[i])
			if t.bots[a.Key] = a.Protected; len(match.Accounts) == 1 {
				t.keys[batch[i].ID] = a.Key
			}
		}
	}
	return nil
}

func (im *importer) claim(t *target, key string, p *ledger.Person) {
	if im.people[p.ID] == nil {
		im.people[p.ID] = p
	}
	if !slices.Contains(t.claims[key], p.ID) {
		t.claims[key] = append(t.claims[key], p.ID)
	}
}

// owner returns the user whose account a is, and any cause not to import them.
func (im *importer) owner(t *target, a connectors.Account) (*ledger.Person, Cause, string) {
	claims := t.claims[a.Key]
	active := slices.DeleteFunc(slices.Clone(claims), func(id string) bool { return !im.people[id].Active })
	held, isHeld := t.held[a.Key]
	switch {
	case len(claims) == 0:
		return nil, NoUser, "the account matches no user"
	case len(active) == 0:
		return im.people[claims[0]], Unfit, "the user is inactive or deleted"
	case len(active) > 1:
		return nil, Unfit, fmt.Sprintf("the account matches both %s and %s", userName(im.people[active[0]]), userName(im.people[active[1]]))
	case isHeld && held.UserID != active[0]:
		return im.people[held.UserID], Unfit, "the user is inactive or deleted"
	case t.keys[active[0]] != a.Key:
		return im.people[active[0]], Unfit, "the user's grants go to another account, or their name matches several"
	}
	return im.people[active[0]], "", ""
}

// patiently repeats a read that a rate limit put off.
func patiently(ctx context.Context, read func() error) error {
	const tries = 5
	for try := 1; ; try++ {
		err := read()
		limit, ok := errors.AsType[*connectors.Error](err)
		if !ok || (limit.Kind != connectors.RateLimited && limit.Kind != connectors.Throttled) || try == tries {
			return err
		}
		select {
		case <-time.After(max(limit.RetryAfter, time.Second)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
