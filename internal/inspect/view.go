package inspect

import (
	"context"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// view is one target under the rules in force.
type view struct {
	row    state.Target
	target *ledger.Target
	ledger *state.Ledger
}

// view returns nil for a target whose connector has not described it yet.
func (i *Inspector) view(ctx context.Context, name string) (*view, error) {
	row, err := i.store.ReadTarget(ctx, name)
	if err != nil {
		return nil, err
	}
	rules, err := i.store.Rules(ctx, &row)
	if err != nil || rules == nil {
		return nil, err
	}
	v := &view{row: row, target: &ledger.Target{Name: name, Rules: rules, Removed: !row.Configured}, ledger: i.store.Ledger(name)}
	return v, v.ledger.Read(ctx, func() { v.target.Catalog = v.ledger.Catalog() })
}

// load returns those of the users that exist or did, with their accounts and entries.
func (v *view) load(ctx context.Context, users []string) (people []*ledger.Person, err error) {
	err = v.ledger.Read(ctx, func() { people = v.ledger.Load(&v.row, v.target, users) })
	return people, err
}
