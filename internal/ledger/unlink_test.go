package ledger

import (
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/connectors"
)

func TestAnAccountIsNotUnlinkedWhileTheBridgeHasWorkThere(t *testing.T) {
	for want, c := range map[string]struct {
		entry Entry
		block Work
	}{
		"is held":                {entry: Entry{State: Held, Want: "guest"}},
		"is not confirmed":       {entry: Entry{State: Remains}},
		"not confirmed yet":      {entry: Entry{State: Proposed, Want: "guest"}},
		"blocking or unblocking": {entry: Entry{State: Revoked}, block: Work{Due: Immediately}},
	} {
		c.entry.AccountID, c.entry.Resource = "7", &Resource{}
		earlier := Account{Account: connectors.Account{ID: "7", Name: "eve"}, Standing: Earlier, Work: c.block}
		person := &Person{Accounts: []Account{earlier}, Entries: []*Entry{&c.entry}}
		if _, _, err := new(Target).Unlink(person, "eve", "admin"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestALeaversCurrentAccountCanBeUnlinkedForGood(t *testing.T) {
	target, _ := newTarget(t, Settings{})
	p := ann()
	if _, _, err := target.Unlink(p, "a1", "admin"); err == nil {
		t.Error("an active user's was unlinked")
	}
	p.Active, p.Search.Active, p.Accounts[0].Block = false, false, BlockedByUs
	_, changes, err := target.Unlink(p, "a1", "admin")
	if commit(target, p, changes); err != nil || len(p.Accounts) > 0 || !p.Search.Linked {
		t.Errorf("%v; she has %+v, and the search is %+v", err, p.Accounts, p.Search)
	}
}
