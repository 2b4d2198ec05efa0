package state

import (
	"math"
	"slices"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// Rivals returns who else has a claim on the accounts that some searches found.
func (l *Ledger) Rivals(t *Target, target *ledger.Target, findings []*ledger.Findings) *ledger.Rivals {
	rivals := &ledger.Rivals{Holders: map[string]*ledger.Person{}, ActiveNames: map[string]bool{}, UnplannedFrom: math.MaxInt64}
	finders := map[string][]string{}
	rivals.Listed = l.listedUnderNewKeys(findings)
	var ids db.List
	var leaversNames []ledger.Values
	for _, f := range findings {
		for _, match := range f.Named {
			for _, a := range match.Accounts {
				ids = append(ids, a.ID)
				finders[a.ID] = append(finders[a.ID], f.Question.UserID)
			}
		}
		if f.Question.Leaver {
			leaversNames = append(leaversNames, f.Question.Names...)
		}
	}
	if len(ids) == 0 {
		return rivals
	}
	for _, a := range l.selectHoldings("id IN @", ids) {
		rivals.Holders[a.ID] = &ledger.Person{Person: mapping.Person{ID: a.UserID}}
		foundByAnother := slices.ContainsFunc(finders[a.ID], func(user string) bool { return user != a.UserID })
		if !foundByAnother {
			continue
		}
		for _, holder := range l.Load(t, target, []string{a.UserID}) {
			rivals.Holders[a.ID] = holder
		}
	}
	if len(leaversNames) > 0 {
		l.findActiveNames(rivals, leaversNames, t, target.Rules)
	}
	return rivals
}

func (l *Ledger) listedUnderNewKeys(findings []*ledger.Findings) map[string][]*Entry {
	var keys db.List
	for _, f := range findings {
		keys = append(keys, f.NewKeys()...)
	}
	if len(keys) == 0 {
		return nil
	}
	byKey := map[string][]*Entry{}
	for _, e := range l.selectEntries("account_id = '' AND member IN @ AND target = ?", keys, l.target) {
		byKey[e.Member] = append(byKey[e.Member], e)
	}
	return byKey
}

// findActiveNames enters in rivals which of the names an active user has.
func (l *Ledger) findActiveNames(rivals *ledger.Rivals, names []ledger.Values, t *Target, rules *ledger.Rules) {
	// The users' table has an index on userName, and is never behind.
	const userName = "userName"
	if slices.Equal(rules.Description.MatchAttributes, []string{userName}) {
		for _, name := range names {
			rivals.ActiveNames[name.NameKey()] = l.conn.Exists("SELECT 1 FROM users WHERE name_key = ? AND active = 1 AND NOT "+isLocked("users"), scim.Fold(name[userName]))
		}
		return
	}
	var keys db.List
	for _, name := range names {
		keys = append(keys, name.NameKey())
	}
	for _, key := range l.conn.Texts("SELECT name_key FROM searches WHERE name_key IN @ AND target = ? AND active = 1", keys, l.target) {
		rivals.ActiveNames[key] = true
	}
	for lane, cursor := range t.Cursors {
		next := l.conn.Number("SELECT COALESCE(min(seq), "+neverSQL+") FROM marks WHERE lane = ? AND seq > ?", int64(lane), cursor)
		rivals.UnplannedFrom = min(rivals.UnplannedFrom, next)
	}
	if t.Replanning {
		rivals.UnplannedFrom = 0
	}
}
