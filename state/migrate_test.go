package state_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
)

// These tests add to a store of format 1 the rows that its fixtures lack. Each case has a target of its own.

// oldAccount is a row of the table accounts. Its key is its ID, unless it has another.
type oldAccount struct {
	user, id, key, status, block, note string
	left                               bool
	mark, due                          int
}

func (a oldAccount) insert(target string) string {
	active := 1
	if a.left {
		active = 0
	}
	return fmt.Sprintf(`INSERT INTO accounts (target, user_id, id, member, name, protected, active, identity, matched_on, checked, status, note, block, lane, mark, attempts, due)
		VALUES ('%s', '%s', '%s', '%[4]s', '%[4]s', 0, %d, '', '', 0, '%s', '%s', '%s', 2, %d, 0, %d);`,
		target, a.user, a.id, cmp.Or(a.key, a.id), active, cmp.Or(a.status, "found"), a.note, a.block, a.mark, a.due)
}

// oldEntry is a row of the table ledger. Its key is its account's ID, unless it has another.
type oldEntry struct {
	user, account, key, want, have, state, why, note string
	generation, mark, since, due                     int
}

// standIn began the key of a user who had no account.
const standIn = "\x1f"

func (e oldEntry) insert(target string, resource int) string {
	lane := ledger.Normal
	if e.mark != 0 {
		lane = ledger.Urgent
	}
	return fmt.Sprintf(`INSERT INTO ledger (resource, member, target, user_id, account_id, name, want, want_until, have, have_until, why, generation, state, note, lane, mark, since, attempts, due, doubt, touched)
		VALUES (%d, '%s', '%s', '%s', '%s', '', '%s', '', '%s', '', '%s', %d, '%s', '%s', %d, %d, %d, 0, %d, 0, 0);`,
		resource, cmp.Or(e.key, e.account), target, e.user, e.account, e.want, e.have, e.why, e.generation, e.state, e.note, lane, e.mark, e.since, e.due)
}

var oddRows = map[string]struct {
	accounts []oldAccount
	entries  []oldEntry
	// want is in the words of describeLedger.
	want []string
}{
	"an account that only an open removal names stays its user's": {
		accounts: []oldAccount{{user: "ann", id: "a2"}},
		entries: []oldEntry{
			{user: "ann", account: "a2", want: "guest", have: "guest", state: "granted", generation: 1},
			{user: "ann", account: "a1", want: "guest", have: "guest", state: "held", generation: 1},
			{user: "ann", account: "a0", state: "revoked", generation: 1},
		},
		want: []string{
			"search ann found", "ann holds a2 current", "ann holds a1 earlier",
			"account a2 of ann: guest>guest granted", "account a1 of ann: guest>guest held correction", "key a0 of ann: > revoked correction",
		},
	},
	"of an account's two keys, the old one is yet to be removed": {
		accounts: []oldAccount{{user: "ann", id: "a1", key: "new"}},
		entries: []oldEntry{
			{user: "ann", account: "a1", key: "new", want: "guest", have: "guest", state: "granted", generation: 1, since: 1},
			{user: "ann", account: "a1", key: "old", have: "guest", state: "pending", since: 2, due: 1},
		},
		want: []string{"search ann found", "ann holds a1 current", "account a1 of ann: guest>guest granted", "key old of ann: guest> pending correction due"},
	},
	"a revocation under two old keys stays open under both": {
		accounts: []oldAccount{{user: "ann", id: "a1", key: "newest"}},
		entries: []oldEntry{
			{user: "ann", account: "a1", key: "old", have: "guest", state: "pending", generation: 1, mark: 7, since: 2, due: 1},
			{user: "ann", account: "a1", key: "oldest", have: "guest", state: "pending", generation: 1, mark: 7, since: 1, due: 1},
		},
		want: []string{
			"search ann found", "ann holds a1 current",
			"account a1 of ann: guest> pending revocation due awaited", "key oldest of ann: guest> pending correction due awaited",
		},
	},
	"of two users with one account, the active one keeps it": {
		accounts: []oldAccount{{user: "ann", id: "a1"}, {user: "bob", id: "a1", left: true}},
		entries:  []oldEntry{{user: "bob", account: "a1", have: "guest", state: "pending", generation: 1, mark: 7, due: 1}},
		want:     []string{"search ann found", "search bob found", "ann holds a1 current", "key a1 of bob: guest> pending correction due awaited"},
	},
	"a grant to another's account becomes a member whom nobody asked for": {
		accounts: []oldAccount{{user: "ann", id: "a1"}, {user: "bob", id: "a1"}},
		entries:  []oldEntry{{user: "ann", account: "a1", want: "owner", have: "guest", state: "pending", generation: 1, due: 1}},
		want:     []string{"search ann found", "search bob found", "bob holds a1 current", "key a1 of nobody: guest> unmanaged"},
	},
	"a grant still waits for an account": {
		accounts: []oldAccount{{user: "ann", status: "missing", due: 1}},
		entries:  []oldEntry{{user: "ann", key: standIn + "ann", want: "guest", state: "unmatched", generation: 1}},
		want:     []string{"search ann missing due", "no account of ann: >guest unmatched"},
	},
	"a revocation still waits for a search": {
		accounts: []oldAccount{{user: "ann", status: "search", mark: 7, due: 1}},
		entries:  []oldEntry{{user: "ann", key: standIn + "ann", state: "pending", generation: 1, mark: 7}},
		want:     []string{"search ann search due awaited", "no account of ann: > pending revocation awaited"},
	},
	"a leaver who gave up an account is not searched for again": {
		accounts: []oldAccount{{user: "ann", status: "conflict", left: true}},
		want:     []string{"search ann missing"},
	},
	"one who matched several accounts is still in conflict": {
		accounts: []oldAccount{{user: "ann", status: "conflict", note: "several accounts match: a1; a2", left: true}},
		want:     []string{"search ann ambiguous"},
	},
	"a block that may be an administrator's is not the bridge's": {
		accounts: []oldAccount{{user: "ann", id: "a1", left: true, block: "maybe", due: 1}, {user: "bob", id: "a2", left: true, block: "ours"}},
		want:     []string{"search ann found", "search bob found", "ann holds a1 current", "bob holds a2 current ours"},
	},
	"each removal keeps its cause, and each protection its kind": {
		accounts: []oldAccount{{user: "ann", id: "a1", left: true}},
		entries: []oldEntry{
			{user: "ann", account: "a1", have: "guest", state: "pending", why: "added by hand, and the user is deactivated or deleted", mark: 7, due: 1},
			{key: "visitor", have: "guest", state: "held"},
			{key: "root", have: "owner", state: "protected", note: "on the protect list"},
		},
		want: []string{
			"search ann found", "ann holds a1 current", "account a1 of ann: guest> pending departure due awaited",
			"key visitor of nobody: guest> held correction", "key root of nobody: owner> protected list",
		},
	},
}

func TestTheOddRowsOfFormat1KeepTheirMeaning(t *testing.T) {
	for _, database := range []string{"sqlite", "postgres"} {
		t.Run(database, func(t *testing.T) {
			old := unpack(t, "format-1", database)
			targets := map[string]string{}
			var statements []string
			for name, c := range oddRows {
				number := 9000 + len(targets)
				target := fmt.Sprint("target", number)
				targets[name] = target
				statements = append(statements, fmt.Sprintf(`INSERT INTO resources (number, target, kind, name_key, name, id, server, alias_of, granted, note)
					VALUES (%d, '%s', 'project', 'web', 'web', '1', '', 0, 1, '');`, number, target))
				for _, a := range c.accounts {
					statements = append(statements, a.insert(target))
				}
				for _, e := range c.entries {
					statements = append(statements, e.insert(target, number))
				}
			}
			old.check(old.raw(strings.Join(statements, "\n")))

			f := open(t, old.location)
			for name, c := range oddRows {
				got, want := slices.Sorted(slices.Values(f.describeLedger(targets[name]))), slices.Sorted(slices.Values(c.want))
				if !slices.Equal(got, want) {
					t.Errorf("%s:\ngot  %q\nwant %q", name, got, want)
				}
			}
		})
	}
}

// describeLedger has a line for each search and account of Ann and Bob, and for each entry of the project web.
func (f fixture) describeLedger(target string) (lines []string) {
	add := func(words ...any) { lines = append(lines, strings.Join(strings.Fields(fmt.Sprintln(words...)), " ")) }
	users := []string{"ann", "bob"}
	l := f.Ledger(target)
	f.check(l.Read(f.t.Context(), func() {
		for _, s := range l.Searches(users) {
			add("search", s.UserID, s.Status, describeWork(s.Work))
		}
		for _, a := range l.Holdings(users) {
			add(a.UserID, "holds", a.ID, a.Standing, a.Block)
		}
		web := l.Named(connectors.Resource{Kind: "project", Name: "web"})
		subjects := []ledger.Subject{ledger.AccountSubject("a1"), ledger.AccountSubject("a2"), ledger.UserSubject("ann")}
		for _, key := range []string{"a0", "a1", "old", "oldest", "visitor", "root"} {
			subjects = append(subjects, ledger.KeySubject(key))
		}
		for _, e := range l.EntriesAbout(web, subjects, nil) {
			work := describeWork(ledger.Work{Due: e.Due, Mark: e.Mark})
			add(describeSubject(e), "of", cmp.Or(e.UserID, "nobody")+":", e.Have+">"+e.Want, e.State, e.Cause, e.Protection, work)
		}
	}))
	return lines
}

func describeSubject(e *ledger.Entry) string {
	switch {
	case e.AccountID != "":
		return "account " + e.AccountID
	case e.Member != "":
		return "key " + e.Member
	default:
		return "no account"
	}
}

func describeWork(w ledger.Work) (text string) {
	if w.Queued() {
		text = "due"
	}
	if w.Mark != 0 {
		text += " awaited"
	}
	return text
}
