package ldap

import (
	"context"
	"maps"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
)

// grant adds members, in one modify if none of them is in the group yet.
func (g *group) grant(ctx context.Context, edits []*edit) error {
	twins := map[twin]twinUse{}
	var more []string
	for _, t := range g.twins() {
		use, err := g.useOf(t)
		if err != nil {
			return err
		}
		if use != unused {
			twins[t] = use
			more = []string{g.cfg.Users.UIDAttribute}
		}
	}
	// Most servers take any DN as a member, even one that has passed to someone else.
	users, err := g.locate(g.s, accountsOf(edits), more...)
	if err != nil {
		return err
	}
	var distinct []*edit
	first, repeats := map[string]*edit{}, map[*edit]*edit{}
	for i, e := range edits {
		account, ok := g.grantee(e, users[i])
		switch {
		case !ok:
		case first[account.Key] != nil:
			repeats[e] = first[account.Key] // Samba would store it twice, and never let go of it
		default:
			first[account.Key] = e
			distinct = append(distinct, e)
		}
	}
	if err := g.startTwins(ctx, distinct, twins); err != nil {
		return err
	}
	if err := g.addAll(ctx, unsettled(distinct)); err != nil {
		return err
	}
	for t, use := range twins {
		if err := t.grant(ctx, distinct, use); err != nil {
			return err
		}
	}
	for repeat, original := range repeats {
		*repeat.result = *original.result
		repeat.result.Before = original.result.After
	}
	return nil
}

// startTwins makes the grants in the main list and in the undecided ones with one request, and takes those
// out of twins. After a lost answer between two requests, they would look unused for good.
// If the server refuses, it leaves everything to the separate requests.
func (g *group) startTwins(ctx context.Context, edits []*edit, twins map[twin]twinUse) error {
	members := lists{g.class.attribute: valuesOf(edits)}
	for t, use := range twins {
		for _, e := range edits {
			if values := t.memberValues(e.user); use == undecided && len(values) > 0 {
				members[t.class.attribute] = append(members[t.class.attribute], values[0])
			}
		}
	}
	if len(members) == 1 {
		return nil
	}
	err := g.addTo(ctx, members, edits)
	if refused(err) {
		return nil
	}
	maps.DeleteFunc(twins, func(_ twin, use twinUse) bool { return use == undecided })
	return err
}

// grantee points e at the account as it is now, or settles it.
func (g *group) grantee(e *edit, user *goldap.Entry) (_ connectors.Account, ok bool) {
	if err := g.usable(); err != nil {
		e.leave(connectors.Failed, err.Error())
	} else if user == nil {
		e.leave(connectors.NoAccount, e.values[0]+" no longer exists")
	} else if match := g.match(g.s, user); match.Problem != "" {
		e.leave(connectors.Failed, match.Problem)
	} else {
		e.values[0], e.user = match.Accounts[0].Name, user
		return match.Accounts[0], !g.protects(g.s, e)
	}
	return connectors.Account{}, false
}

// addAll adds the values in one go. A refusal says nothing of which value
// caused it, so it then asks who is a member already, and adds the rest.
func (g *group) addAll(ctx context.Context, edits []*edit) error {
	if err := g.add(ctx, edits); !refused(err) {
		return err
	}
	if !g.missing {
		err := pipeline(len(edits), func(i int) error {
			held, err := g.lists(edits[i].values[0])
			if held {
				edits[i].done(true)
			}
			return err
		})
		if err != nil && !refused(err) {
			return err
		}
	}
	return g.addHalving(ctx, unsettled(edits))
}

// addHalving narrows a refusal down to the values that cause it.
func (g *group) addHalving(ctx context.Context, edits []*edit) error {
	err := g.add(ctx, edits)
	switch {
	case !refused(err):
		return err
	case len(edits) > 1:
		if err := g.addHalving(ctx, edits[:len(edits)/2]); err != nil {
			return err
		}
		return g.addHalving(ctx, edits[len(edits)/2:])
	case !g.missing && goldap.IsErrorAnyOf(err, goldap.LDAPResultAttributeOrValueExists, goldap.LDAPResultEntryAlreadyExists):
		edits[0].done(true)
	default:
		edits[0].leave(connectors.Failed, "the server refused: "+err.Error())
	}
	return nil
}

// lists has member values by their attribute.
type lists map[string][]string

// add is addTo for the main list alone.
func (g *group) add(ctx context.Context, edits []*edit) error {
	if len(edits) == 0 {
		return nil
	}
	return g.addTo(ctx, lists{g.class.attribute: valuesOf(edits)}, edits)
}

// addTo sends one request, and settles the edits if it succeeds.
func (g *group) addTo(ctx context.Context, members lists, edits []*edit) (err error) {
	if g.missing {
		err = g.create(ctx, members)
		if goldap.IsErrorWithCode(err, goldap.LDAPResultEntryAlreadyExists) {
			// Either another call has just created it, or its logon name is taken.
			entry, readErr := g.s.read(g.dn, g.ofClass(), noAttributes)
			if readErr != nil {
				return readErr
			}
			g.missing = entry == nil
		}
	} else {
		request := goldap.NewModifyRequest(g.dn, nil)
		for attribute, values := range members {
			request.Add(attribute, values)
		}
		err = g.s.send(request)
	}
	if err == nil {
		for _, e := range edits {
			e.done(false)
		}
	}
	return err
}
