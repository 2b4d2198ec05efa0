package operate

import (
	"context"

	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// Link makes an account of a target a user's, and waits until it has what the rules give
// them. account is its name or its ID or, if empty, the one that the user's name matches.
func (o *Operator) Link(ctx context.Context, userName, target, account string) (*Outcome, error) {
	user, err := o.inspector.FindUser(ctx, userName)
	if err != nil {
		return nil, err
	}
	if err := o.attend(ctx); err != nil {
		return nil, err
	}
	change := o.changeOf(user.ID)
	change.Target = target
	linked, err := o.engine.Link(ctx, user.ID, target, account, o.name)
	if err != nil {
		return nil, err
	}
	out := &Outcome{Subject: user, Account: &inspect.Account{Target: target, User: user.Name, Name: linked.Name, ID: linked.ID}}
	o.follow(ctx, out, change, state.Receipt{})
	return out, nil
}

// Unlink takes an earlier account from a user, or any from a leaver. It changes nothing in the target, so there is nothing to wait for.
func (o *Operator) Unlink(ctx context.Context, userName, target, account string) (*inspect.Account, error) {
	user, err := o.inspector.FindUser(ctx, userName)
	if err != nil {
		return nil, err
	}
	if err := o.attend(ctx); err != nil {
		return nil, err
	}
	a, err := o.engine.Unlink(ctx, user.ID, target, account, o.name)
	if err != nil {
		return nil, err
	}
	return &inspect.Account{Target: target, User: user.Name, Name: a.Name, ID: a.ID, Blocked: a.Blocked() && a.Standing != ledger.Gone}, nil
}
