package state_test

import (
	"fmt"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state"
)

// race runs fn from many goroutines, spread over two handles of one store as over two processes.
func race(t *testing.T, f fixture, n int, fn func(f fixture, i int)) {
	handles := []fixture{f, open(t, f.location)}
	var all sync.WaitGroup
	for i := range n {
		all.Go(func() { fn(handles[i%2], i) })
	}
	all.Wait()
}

func TestOnlyOneOfRacingDuplicatesWins(t *testing.T) {
	onBoth(t, func(t *testing.T, f fixture) {
		alice, team := f.create(scim.User, user("alice")), f.create(scim.Group, group("team"))
		for kind, resource := range map[scim.Kind]func() scim.Resource{
			scim.User:           func() scim.Resource { return user("Straße") },
			scim.Group:          func() scim.Resource { return group("Ops") },
			scim.RoleAssignment: func() scim.Resource { return assignment(alice, "acme/web") },
			scim.GroupMember: func() scim.Resource {
				return scim.Resource{"group": map[string]any{"value": team}, "member": map[string]any{"value": alice}}
			},
		} {
			var won atomic.Int64
			race(t, f, 20, func(f fixture, _ int) {
				if _, err := f.tryCreate(kind, resource()); err == nil {
					won.Add(1)
				} else if status(err) != http.StatusConflict {
					t.Errorf("%s: %v", kind, err)
				}
			})
			if kept, counted := f.total(builtIn(kind), ""), f.total(builtIn(kind), "id pr"); won.Load() != 1 || kept != counted {
				t.Errorf("%s: %d writes won; the kept count is %d and the true one %d", kind, won.Load(), kept, counted)
			}
		}
		if newest, err := f.VerifyAudit(t.Context()); err != nil || newest.Seq != 6 {
			t.Errorf("the chain ends at %d, want 6: %v", newest.Seq, err)
		}
	})
}

func TestRacingNestingsCannotMakeACycle(t *testing.T) {
	onBoth(t, func(t *testing.T, f fixture) {
		const n = 6
		var ring [n]string
		for i := range ring {
			ring[i] = f.create(scim.Group, group(fmt.Sprint("g", i)))
		}
		race(t, f, n, func(f fixture, i int) {
			_, err := f.tryCreate(scim.GroupMember, scim.Resource{"group": map[string]any{"value": ring[i]}, "member": map[string]any{"value": ring[(i+1)%n]}})
			if err != nil && status(err) != http.StatusBadRequest {
				t.Error(err)
			}
		})
		if got := f.total(builtIn(scim.GroupMember), "id pr"); got != n-1 {
			t.Errorf("%d links of the ring were made, want all but one", got)
		}
	})
}

func TestVaultUpdatesTakeTurns(t *testing.T) {
	onBoth(t, func(t *testing.T, f fixture) {
		add := func(stored string) (string, error) {
			n, _ := strconv.Atoi(stored)
			return strconv.Itoa(n + 1), nil
		}
		race(t, f, 20, func(f fixture, _ int) {
			if _, err := f.Vault("code").Update(t.Context(), add); err != nil {
				t.Error(err)
			}
		})
		if got, err := f.Vault("code").Update(t.Context(), add); got != "21" {
			t.Errorf("after 21 updates the vault holds %q: %v", got, err)
		}
	})
}

func TestAStepFromAnOvertakenWriterIsRefused(t *testing.T) {
	onBoth(t, func(t *testing.T, f fixture) {
		f.check(f.Publish(t.Context(), "hash", "{}", []string{"code"}))
		fresh, err := f.ReadTarget(t.Context(), "code")
		f.check(err)
		stale := fresh
		f.check(f.Step(t.Context(), &fresh, func(state.Step) {}))
		err = f.Step(t.Context(), &stale, func(s state.Step) { s.Record(state.Event{Action: "target.grant"}) })
		if err == nil || len(f.events("target.")) > 0 {
			t.Errorf("the stale step went through: %v", err)
		}
	})
}

func TestAPanicInOneWriteStoresNothingAndSparesTheNext(t *testing.T) {
	onBoth(t, func(t *testing.T, f fixture) {
		err := f.write(func(tx *state.Tx) error {
			_, _, err := tx.Create(scim.User, state.Edit{Resource: user("alice")}, view)
			panic(err)
		})
		if err == nil {
			t.Fatal("the write succeeded")
		}
		f.create(scim.User, user("alice"))
		if newest, err := f.VerifyAudit(t.Context()); err != nil || newest.Seq != 1 {
			t.Errorf("the chain ends at %d, want 1: %v", newest.Seq, err)
		}
	})
}

func TestTidyingKeepsWhatARevocationInTheSameCommitNeeds(t *testing.T) {
	onBoth(t, func(t *testing.T, f fixture) {
		f.check(f.Publish(t.Context(), "hash", "{}", []string{"code"}))
		var read int64
		for i := range 40 {
			id := f.create(scim.User, user(fmt.Sprint("user", i)))
			var tidying sync.WaitGroup
			var tidyErr error
			tidying.Go(func() { _, tidyErr = f.Tidy(t.Context(), 0) })
			f.delete(scim.User, id)
			tidying.Wait()
			f.check(tidyErr)

			l := f.Ledger("code")
			f.check(l.Read(t.Context(), func() { _, read = l.Requests(state.Urgent, read, 10) }))
			target, err := f.ReadTarget(t.Context(), "code")
			f.check(err)
			f.check(f.Step(t.Context(), &target, func(s state.Step) { s.SetCursor(state.Urgent, read) }))
		}
	})
}
