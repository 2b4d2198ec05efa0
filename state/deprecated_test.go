package state_test

import (
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state"
)

//nolint:staticcheck // These names are deprecated, and must keep working.
func TestReleasedAccountMethodsStillWork(t *testing.T) {
	onBoth(t, func(t *testing.T, f fixture) {
		ann := state.Account{
			Account: connectors.Account{ID: "1", Key: "ann", Name: "Ann"}, UserID: f.create(scim.User, user("ann")), Active: true,
			Identity: "i", MatchedOn: "m", Status: state.AccountFound, Block: state.BlockedAlready, Lane: state.Normal,
		}
		bob := state.Account{UserID: "bob", Status: state.AccountMissing, Lane: state.Mass, Attempts: 1}
		f.step(func(s state.Step) { s.PutAccounts(&ann, &bob) })
		f.read(func(l *state.Ledger) {
			for _, found := range [][]*state.Account{l.Accounts([]string{ann.UserID}), l.Holders([]string{"ann"}, nil), l.Holders(nil, []string{"1"})} {
				if len(found) != 1 || *found[0] != ann {
					t.Errorf("found %+v", found)
				}
			}
			if marks := l.Marks(state.Normal, 0, 10); len(marks) != 1 || marks[0].UserID != ann.UserID {
				t.Errorf("the marks are %+v", marks)
			}
		})
		f.step(func(s state.Step) {
			s.VerifyOldest(1, f.Now())
			s.SearchInactive()
		})
		f.read(func(l *state.Ledger) {
			due, retries, failing := l.DueAccounts(state.Queue(state.Normal), f.Now(), 10), l.DueAccounts(state.MassRetries, f.Now(), 10), l.FailingAccounts(10)
			if len(due) != 1 || due[0].Status != state.AccountToVerify || len(retries) != 1 || len(failing) != 1 || failing[0].UserID != "bob" {
				t.Errorf("due %+v, retries %+v, failing %+v", due, retries, failing)
			}
		})
		if target, err := f.Target(t.Context(), "app"); err != nil || target.AccountsDue[state.Normal].IsZero() {
			t.Errorf("%v; the accounts are due at %v", err, target.AccountsDue)
		}
	})
}

//nolint:staticcheck // These names are deprecated, and must keep working.
func TestReleasedResourceMethodsStillWork(t *testing.T) {
	onBoth(t, func(t *testing.T, f fixture) {
		web, site, until := newProject("web"), newProject("site"), f.Now().Add(time.Minute)
		f.step(func(s state.Step) {
			s.Put(&state.Entry{Resource: web, Member: "b", State: state.Granted}, &state.Entry{Resource: site, Member: "a", State: state.Granted})
			s.Merge(site, web)
			s.Doubt(web, []string{"b"}, until)
			site.Detached = true
			s.PutResource(site)
		})
		f.read(func(l *state.Ledger) {
			found := l.Identified(web.Resource, "")
			if found == nil || found != l.Refresh(web.Number) || !l.WasAlias(site.Resource, found) {
				t.Fatalf("found %+v", found)
			}
			var members string
			n := l.Skim(found, "", 10, func(e *state.Entry) { members += e.Member })
			if doubted := l.EntriesIn(found, []string{"b"}); n != 2 || members != "ab" || !doubted[0].Doubt.Equal(until) {
				t.Errorf("%d members: %s, %+v", n, members, doubted)
			}
		})
	})
}

//nolint:staticcheck // These names are deprecated, and must keep working.
func TestReleasedEntryMethodsStillGoByTheMember(t *testing.T) {
	onBoth(t, func(t *testing.T, f fixture) {
		web := newProject("web")
		count := func(want int) {
			t.Helper()
			f.read(func(l *state.Ledger) {
				if got := l.Glance(web, "", 10, func(*state.Entry) {}); got != want {
					t.Errorf("%d entries, want %d", got, want)
				}
			})
		}
		f.step(func(s state.Step) { s.Put(&state.Entry{Resource: web, Member: "ann", State: state.Granted}) })
		f.step(func(s state.Step) {
			s.Put(&state.Entry{Resource: web, Member: "ann", AccountID: "1", State: state.Granted})
		})
		count(1)
		f.step(func(s state.Step) { s.Delete(&state.Entry{Resource: web, Member: "ann"}) })
		count(0)
	})
}
