package state_test

import (
	"slices"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// step runs one step on the target app, which it publishes first if need be.
func (f fixture) step(fn func(state.Step)) {
	f.t.Helper()
	target, err := f.ReadTarget(f.t.Context(), "app")
	f.check(err)
	if !target.Configured {
		f.check(f.Publish(f.t.Context(), "hash", "{}", []string{"app"}))
	}
	target.Name = "app"
	f.check(f.Step(f.t.Context(), &target, fn))
}

func (f fixture) read(fn func(*state.Ledger)) {
	f.t.Helper()
	l := f.Ledger("app")
	f.check(l.Read(f.t.Context(), func() { fn(l) }))
}

func newProject(name string) *state.Resource {
	return &state.Resource{Resource: connectors.Resource{Kind: "project", Name: name, ID: name}, Target: "app"}
}

func TestStatementsThatMoveManyEntriesFollowTheTable(t *testing.T) {
	onBoth(t, func(t *testing.T, f fixture) {
		r := newProject("web")
		for name, c := range map[string]struct {
			run func(state.Step)
			to  state.EntryState
			// from has the states that it is meant to move, and user whose entries they are.
			from []state.EntryState
			user string
		}{
			"nudge":   {func(s state.Step) { s.Nudge([]string{"ann"}) }, state.Pending, []state.EntryState{state.Waiting, state.Remains}, "ann"},
			"propose": {func(s state.Step) { s.ProposeUnmanaged([]*state.Resource{r}, "why") }, state.Proposed, []state.EntryState{state.Unmanaged}, ""},
			"keep":    {state.Step.KeepUnmanaged, state.Unmanaged, []state.EntryState{state.Proposed, state.Held}, ""},
			"hold":    {func(s state.Step) { s.Hold("why") }, state.Held, []state.EntryState{state.Proposed}, "ann"},
			"enforce": {state.Step.StopWithholding, state.Pending, []state.EntryState{ledger.Withheld}, "ann"},
			"pass":    {func(s state.Step) { s.Pass(1) }, state.Pending, []state.EntryState{state.Proposed}, "ann"},
			"force":   {func(s state.Step) { s.Force(ledger.ByGuard) }, state.Pending, []state.EntryState{state.Held}, "ann"},
			"distrust": {
				func(s state.Step) { s.DistrustRemovals(f.Now().Add(-time.Hour), f.Now().Add(time.Minute), "why") },
				state.Settling, []state.EntryState{state.Revoked, state.Settling}, "ann",
			},
		} {
			f.step(func(s state.Step) {
				for _, from := range ledger.States {
					e := &state.Entry{Resource: r, Member: string(from), UserID: c.user, State: from, Lane: state.Normal, Cause: ledger.Revocation, Since: f.Now()}
					if e.AwaitsRelease() {
						e.HeldBy = ledger.ByGuard
					}
					if slices.Contains(ledger.Unconfirmed, from) {
						e.Due = f.Now()
					}
					s.Save(&ledger.Changes{Put: []*ledger.Entry{e}})
				}
				c.run(s)
			})
			entries, err := f.Entries(t.Context(), state.EntryQuery{Target: "app"})
			if f.check(err); len(entries) != len(ledger.States) {
				t.Fatalf("%s: %d entries", name, len(entries))
			}
			for _, e := range entries {
				from, want := state.EntryState(e.Member), state.EntryState(e.Member)
				if slices.Contains(c.from, from) {
					want = c.to
				}
				if queued := !e.Due.IsZero(); e.State != want || queued != slices.Contains(ledger.Unconfirmed, want) {
					t.Errorf("%s: %s became %s, due %v; want %s", name, from, e.State, e.Due, want)
				}
			}
		}
	})
}
