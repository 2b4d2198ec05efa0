package inspect

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// FillIn reads a pass's changes from the audit log, and what is left from the ledger.
func (i *Inspector) FillIn(ctx context.Context, report *PassReport, since int64) error {
	changes, err := i.changesSince(ctx, since, "target.")
	if err != nil {
		return err
	}
	drift, err := i.changesSince(ctx, since, "observed.")
	if err != nil {
		return err
	}
	for n := range report.Targets {
		t := &report.Targets[n]
		t.Changes, t.Drift = changes[t.Name], drift[t.Name]
		if err := i.fillInTarget(ctx, t); err != nil {
			return err
		}
	}
	if report.Braked, err = i.store.BrakedClients(ctx); err != nil {
		return err
	}
	l := i.store.Ledger("")
	return l.Read(ctx, func() { report.NoUsers = len(l.UsersAfter("", 1)) == 0 })
}

func (i *Inspector) fillInTarget(ctx context.Context, t *TargetReport) error {
	row, err := i.store.ReadTarget(ctx, t.Name)
	if err != nil {
		return err
	}
	rules, err := i.store.Rules(ctx, &row)
	if err != nil {
		return err
	}
	if rules != nil {
		t.Observed = rules.Settings.Observe
		for _, c := range [][]TargetChange{t.Changes, t.Drift} {
			sortByEffect(c, rules)
		}
	}
	if err := i.leftOver(ctx, t); err != nil {
		return err
	}
	t.count()
	return nil
}

// sortByEffect gives each change its effect, and puts those first that take access away.
func sortByEffect(changes []TargetChange, rules *ledger.Rules) {
	for i, c := range changes {
		changes[i].Effect = c.effect(rules)
	}
	slices.SortStableFunc(changes, func(a, b TargetChange) int {
		return cmp.Or(cmp.Compare(slices.Index(effects, a.Effect), slices.Index(effects, b.Effect)),
			cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Resource, b.Resource), cmp.Compare(a.Account, b.Account))
	})
}

func (c TargetChange) effect(rules *ledger.Rules) Direction {
	switch {
	case c.Action == "block":
		return Blocks
	case c.From == "" && c.To == "":
		return Opens
	case c.From == "":
		return Adds
	case c.To == "":
		return Removes
	case c.From == c.To:
		return Redates
	case rules.IsWeaker(c.To, c.From):
		return Lowers
	default:
		return Raises
	}
}

func (t *TargetReport) count() {
	byEffect := map[Direction]int{}
	for _, c := range t.Changes {
		byEffect[c.Effect]++
	}
	withoutAccount := map[string]bool{}
	for _, a := range t.Waiting {
		if a.Account == "" && a.Want != "" {
			withoutAccount[a.UserID] = true
		}
	}
	t.Counts = Counts{
		Added: byEffect[Adds], Raised: byEffect[Raises], Lowered: byEffect[Lowers], Removed: byEffect[Removes], Blocked: byEffect[Blocks],
		Held: len(t.Held), WithoutAccount: len(withoutAccount), Unmanaged: len(t.Unmanaged),
	}
}

func (i *Inspector) leftOver(ctx context.Context, t *TargetReport) error {
	states := append(Troubled().States, state.Unmanaged, state.Proposed)
	entries, err := i.Access(ctx, state.EntryQuery{Target: t.Name, States: states, Limit: math.MaxInt32})
	if err != nil {
		return err
	}
	disputes, err := i.Disputes(ctx, t.Name)
	if err != nil {
		return err
	}
	for _, a := range append(entries, disputes...) {
		list := t.listFor(a)
		*list = append(*list, a)
	}
	accounts, err := i.FailingAccounts(ctx, t.Name)
	for _, a := range accounts {
		t.Errors = append(t.Errors, fmt.Sprintf("the account of %s: %s", a.User, a.Note))
	}
	return err
}

// listFor returns the part of the report that a belongs in.
func (t *TargetReport) listFor(a Access) *[]Access {
	// What was never tried counts as failed only if the pass itself did.
	failed := a.Attempts > 0 || a.PutOff || len(t.Errors) > 0
	switch {
	case a.State == state.Pending && failed:
		return &t.Failed
	case a.State == state.Remains, a.Leaver, (a.State == ledger.Withheld || a.State == ledger.Overlooked) && a.Revoked:
		return &t.Remaining
	case a.State == ledger.Withheld, a.State == state.Proposed && t.Observed:
		return &t.Withheld
	case a.State == ledger.Overlooked:
		return &t.Overlooked
	case a.State == state.Held:
		return &t.Held
	case a.State == state.Unmanaged:
		return &t.Unmanaged
	default:
		return &t.Waiting
	}
}

// changesSince returns, by target, the logged changes whose action starts with prefix.
func (i *Inspector) changesSince(ctx context.Context, seq int64, prefix string) (map[string][]TargetChange, error) {
	changes := map[string][]TargetChange{}
	for {
		events, err := i.store.Events(ctx, state.EventQuery{After: seq, Action: prefix})
		if err != nil || len(events) == 0 {
			return changes, err
		}
		ids := make([]string, len(events))
		for n, event := range events {
			ids[n], seq = event.Person, event.Seq
		}
		names, err := i.store.Names(ctx, ids)
		if err != nil {
			return nil, err
		}
		for _, event := range events {
			where := strings.SplitN(event.Resource, ":", 3)
			if event.Action == ledger.ActionConfirm || event.Action == ledger.ActionInitial || len(where) != 3 {
				continue
			}
			var before, after ledger.Membership
			_ = json.Unmarshal([]byte(event.Before), &before) // empty for an account's events
			_ = json.Unmarshal([]byte(event.After), &after)
			changes[where[0]] = append(changes[where[0]], TargetChange{
				Action: strings.TrimPrefix(event.Action, prefix), Kind: where[1], Resource: where[2], Account: after.Account,
				UserID: event.Person, User: names[event.Person], From: before.Role, To: after.Role,
				FromExpires: before.Expires, ToExpires: after.Expires, Why: event.Reason,
			})
		}
	}
}
