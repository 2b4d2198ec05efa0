package console

import (
	"context"
	"net/http"
	"slices"

	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// trouble is one way in which a target differs from what is wanted.
type trouble struct {
	key, label, meaning, tone string
	advice                    string
	query                     state.EntryQuery
	// count is nil for the revocations, which the store counts for all targets.
	count func(inspect.TargetStatus) int64
}

func inStates(states ...state.EntryState) state.EntryQuery {
	return state.EntryQuery{States: states, Failing: true}
}

// problems selects the states of inspect.Troubled, gravest first, and every revocation that is unconfirmed.
var problems = state.EntryQuery{Failing: true, OrOwed: true, States: []state.EntryState{
	state.Remains, state.Pending, state.Settling, ledger.Overlooked, state.Held, ledger.Withheld, state.Conflict, state.Unmatched, state.Waiting,
}}

// troubles is in order of gravity.
var troubles = []trouble{
	{
		key: "remains", label: "Still there", meaning: "revoked, not confirmed gone", tone: bad,
		advice: "This access was revoked, and the target has not confirmed that it is gone. If that cannot wait, remove it in the target by hand.",
		query:  state.EntryQuery{Owed: true, States: problems.States},
	}, {
		key: "overlooked", label: "Leavers keep", meaning: "outside managed resources", tone: bad,
		advice: "These people have left, but the bridge does not manage these resources. Remove them by hand, or set “leavers: everywhere”.",
		query:  inStates(ledger.Overlooked), count: func(t inspect.TargetStatus) int64 { return t.Overlooked },
	}, {
		key: "failed", label: "Failed", meaning: "refused by the target", tone: bad,
		advice: "The target refused these changes. They are retried until it accepts them.",
		query:  inStates(state.Pending), count: func(t inspect.TargetStatus) int64 { return t.Failing },
	}, {
		key: "held", label: "Held", meaning: "until a person decides", tone: warn,
		advice: "Review these with “scimbridge reconcile --dry-run”, which prints the command that releases them.",
		query:  inStates(state.Held), count: func(t inspect.TargetStatus) int64 { return t.Held },
	}, {
		key: "withheld", label: "Not written", meaning: "in observe mode", tone: warn,
		advice: "The bridge will make these changes when the target has “mode: enforce”.",
		query:  state.EntryQuery{States: []state.EntryState{ledger.Withheld, state.Proposed}},
		count:  func(t inspect.TargetStatus) int64 { return t.Withheld },
	}, {
		key: "conflict", label: "Conflicts", meaning: "over whose account it is", tone: warn,
		advice: "Nothing is granted until each person matches one account that nobody else holds.",
		query:  inStates(state.Conflict), count: func(t inspect.TargetStatus) int64 { return t.Conflicts },
	}, {
		key: "waiting", label: "Waiting", meaning: "for an account or target", tone: calm,
		advice: "These are granted as soon as the account exists, or the target allows it.",
		query:  inStates(state.Waiting, state.Unmatched), count: func(t inspect.TargetStatus) int64 { return t.Waiting },
	}, {
		key: "unmanaged", label: "Unmanaged", meaning: "nobody asked for them", tone: calm,
		advice: "No rule put these members there. They are kept, unless the target has “unmanaged_members: remove”.",
		query:  inStates(state.Unmanaged), count: func(t inspect.TargetStatus) int64 { return t.Unmanaged },
	},
}

func (t trouble) total(targets []inspect.TargetStatus, revocations state.Unconfirmed) (n int64) {
	if t.count == nil {
		return revocations.Memberships
	}
	for _, target := range targets {
		n += t.count(target)
	}
	return n
}

func (c *console) attention(r *http.Request) (v view, err error) {
	var data struct {
		list[inspect.Access]
		Advice      string
		Targets     []inspect.TargetStatus
		Accounts    []inspect.Account
		Disputes    []inspect.Access
		Revocations state.Unconfirmed
	}
	if data.List, err = newListing(r, "status", "member", "wanted", "held"); err != nil {
		return v, err
	}
	choices := []choice[trouble]{{"", "Problems", trouble{query: problems, advice: "What is still there, failed, is held or waits, gravest first."}}}
	for _, t := range troubles {
		choices = append(choices, choice[trouble]{t.key, t.label, t})
	}
	chosen, err := choose(data.List, choices)
	if err != nil {
		return v, err
	}
	data.Advice = chosen.advice
	if data.Targets, err = c.inspector.Status(r.Context()); err != nil {
		return v, err
	}
	if data.Revocations, err = c.store.Unconfirmed(r.Context()); err != nil {
		return v, err
	}
	for i, t := range troubles {
		data.List.Tabs[i+1].Count = t.total(data.Targets, data.Revocations)
	}
	if slices.Contains(chosen.query.States, state.Conflict) {
		if data.Disputes, err = c.inspector.Disputes(r.Context(), ""); err != nil {
			return v, err
		}
	}
	for _, t := range data.Targets {
		failing, err := c.inspector.AccountsInTrouble(r.Context(), t)
		if err != nil {
			return v, err
		}
		data.Accounts = append(data.Accounts, failing...)
	}
	q := chosen.query
	q.ByState, q.SearchResources = true, true
	data.Rows, err = c.access(r.Context(), data.List, q)
	return view{"attention", "Attention", "/attention", data}, err
}

// access returns the listing's page of the entries that q selects.
func (c *console) access(ctx context.Context, l *listing, q state.EntryQuery) ([]inspect.Access, error) {
	b := l.browse()
	q.Search, q.Offset, q.Limit = b.Search, b.Offset, b.Limit
	q.Sort, q.Descending = b.Sort, b.Descending
	rows, err := c.inspector.Access(ctx, q)
	return cut(l, rows), err
}
