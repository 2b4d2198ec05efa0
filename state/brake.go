package state

import (
	"maps"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// This file puts each write before the brake, in the write's own transaction. ledger.Braking decides.

// brake returns the brake of the rules in force, or nil.
func (tx *Tx) brake() *ledger.Brake {
	if tx.head.generation == 0 {
		return nil
	}
	if g := tx.store.policy(tx.conn, tx.head.generation); g != nil {
		return g.Policy.Brake
	}
	return nil
}

// braking is one write before the brake.
type braking struct {
	tx     *Tx
	decide ledger.Braking
	// since is when the brake's window began.
	since time.Time
	// marks are the write's, and withdrawals those that they refer to, by number.
	marks       []mark
	withdrawals map[int64]*ledger.Withdrawal
	// blocking has the targets that block leavers' accounts.
	blocking db.List
}

// applyBrake judges the marks from the given one on.
func (tx *Tx) applyBrake(first int) {
	if first >= len(tx.marks) || tx.brake() == nil { // tidying takes away the marks that were before it
		return
	}
	b := &braking{tx: tx, since: tx.now.Add(-tx.brake().Within), marks: tx.marks[first:], withdrawals: map[int64]*ledger.Withdrawal{0: {}}}
	for _, m := range b.marks {
		if b.withdrawals[m.withdrawal] == nil {
			b.withdrawals[m.withdrawal] = readWithdrawal(tx.conn, m.withdrawal)
		}
	}
	b.review()
	byClient := b.takenByClient()
	for _, client := range slices.Sorted(maps.Keys(byClient)) {
		b.judge(client, byClient[client])
	}
	b.holdRepeatedDepartures()
	if leavers := b.leavers(); len(leavers) > 0 {
		tx.releaseBrakings("user_id IN @", "the user has left by a request that the brake does not hold", leavers)
	}
}

// holdRepeatedDepartures is for a client's write to someone who is inactive only by a request that the brake
// holds. It may be another client, which takes nothing from them and so must not let that request through.
func (b *braking) holdRepeatedDepartures() {
	for i, m := range b.marks {
		if !b.withdrawals[m.withdrawal].RepeatsDeparture() {
			continue
		}
		if slices.ContainsFunc(selectHeld(b.tx.conn, "user_id = ?", m.userID), func(row brakingRow) bool { return row.withdrawal.Leaves }) {
			b.marks[i].withdrawal = 0
			b.tx.receipt.braked = true
		}
	}
}

// leavers returns the users who leave by the write's marks, as those now are.
func (b *braking) leavers() (users db.List) {
	for _, m := range b.marks {
		if b.withdrawals[m.withdrawal].Leaves {
			users = append(users, m.userID)
		}
	}
	return users
}

// takenByClient returns what each client takes from each user.
func (b *braking) takenByClient() map[string]map[string]*ledger.Withdrawal {
	all := map[string]map[string]*ledger.Withdrawal{}
	for _, m := range b.marks {
		w := b.withdrawals[m.withdrawal]
		if w.Client == "" {
			continue
		}
		if all[w.Client] == nil {
			all[w.Client] = map[string]*ledger.Withdrawal{}
		}
		if all[w.Client][m.userID] == nil {
			all[w.Client][m.userID] = &ledger.Withdrawal{Kind: ledger.Withdrawn}
		}
		all[w.Client][m.userID].Join(w)
	}
	return all
}

// readPeople also reads the rules that they are judged by, which most writes do not need.
func (b *braking) readPeople(users []string) map[string]*ledger.Person {
	tx := b.tx
	b.decide, b.blocking = ledger.Braking{Brake: *tx.brake(), Now: tx.now}, nil
	generation := tx.store.policy(tx.conn, tx.head.generation)
	var name, description string
	tx.conn.Each(db.Into(&name, &description), func() {
		rules, err := generation.For(name, description)
		if err != nil {
			tx.conn.Abort(err)
			return
		}
		b.decide.Rules = append(b.decide.Rules, rules)
		if rules.Description.BlocksAccounts {
			b.blocking = append(b.blocking, name)
		}
	}, "SELECT name, description FROM targets WHERE configured = 1 AND description <> ''")
	_, people := index(readPeople(tx.conn, users, tx.clock))
	return people
}

// review forgets what is held and what is counted for the write's people, as far as it has been taken back.
func (b *braking) review() {
	var marked, concerned db.List
	for _, m := range b.marks {
		marked = append(marked, m.userID)
	}
	tx := b.tx
	held := selectHeld(tx.conn, "user_id IN @", marked)
	counted := selectBrakings(tx.conn, "lost", "user_id IN @ AND taken + 0 > ?", marked, b.since)
	for _, row := range slices.Concat(held, counted) {
		concerned = append(concerned, row.userID)
	}
	if len(concerned) == 0 {
		return
	}
	people, leaving := b.readPeople(concerned), setOf(b.leavers())
	for _, row := range held {
		// Someone who leaves has nothing with or without what is held, but nothing was taken back.
		if p := people[row.userID]; p != nil && !leaving[p.ID] {
			tx.updateHeld(row, b.decide.StillHeld(p, *row.withdrawal))
		}
	}
	for _, row := range counted {
		if p := people[row.userID]; p != nil && !b.decide.StillCounts(p, row.withdrawal) {
			tx.conn.Exec("UPDATE brakings SET taken = 0 WHERE user_id = ? AND client = ?", row.userID, row.client)
		}
	}
}

// judge counts or holds what a client takes from some people. A mark that is held withdraws nothing.
func (b *braking) judge(client string, taken map[string]*ledger.Withdrawal) {
	tx := b.tx
	losses := b.readLosses(client, taken)
	tally := ledger.Tally{
		People:  tx.conn.Number("SELECT count(*) FROM brakings WHERE client = ? AND taken > 0 AND taken > ?", client, b.since),
		Engaged: tx.conn.Exists("SELECT 1 FROM brakings WHERE client = ? AND held <> ''", client),
	}
	if tally.NeedsPopulation(len(losses)) {
		tally.Population = tx.countPopulation(b.since)
	}
	counted, held := b.decide.Judge(losses, tally)
	tx.count(client, counted)
	isHeld := map[string]bool{}
	for _, l := range held {
		isHeld[l.Person.ID] = true
		tx.hold(l.Person.ID, client, l.Taken)
	}
	for i, m := range b.marks {
		if isHeld[m.userID] && b.withdrawals[m.withdrawal].Client == client {
			b.marks[i].withdrawal = 0
		}
	}
}

func (b *braking) readLosses(client string, taken map[string]*ledger.Withdrawal) (losses []ledger.Loss) {
	c, users := b.tx.conn, db.List(slices.Sorted(maps.Keys(taken)))
	people := b.readPeople(users)
	const listed = "EXISTS (SELECT 1 FROM entries WHERE account_id = '' AND member = h.member AND target = h.target)"
	counted := setOf(c.Texts("SELECT user_id FROM brakings WHERE user_id IN @ AND client = ? AND taken + 0 > ?", users, client, b.since))
	hasRole := setOf(c.Texts("SELECT DISTINCT user_id FROM entries WHERE user_id IN @ AND want <> '' AND (have <> '' OR unanswered = 1)", users))
	hasMore := setOf(c.Texts("SELECT user_id FROM holdings h WHERE user_id IN @ AND leaver = 0 AND (target || '' IN @ OR "+listed+")", users, b.blocking))
	hasAccount := setOf(c.Texts("SELECT user_id FROM holdings WHERE user_id IN @", users))
	held := map[string]*ledger.Withdrawal{}
	for _, row := range selectHeld(c, "user_id IN @ AND client = ?", users, client) {
		held[row.userID] = row.withdrawal
	}
	for _, id := range users {
		if people[id] != nil {
			losses = append(losses, ledger.Loss{
				Person: people[id], Taken: taken[id], Held: held[id], Counted: counted[id],
				HasRole: hasRole[id], HasMore: hasMore[id], HasAccount: hasAccount[id],
			})
		}
	}
	return losses
}

func setOf(items []string) map[string]bool {
	set := make(map[string]bool, len(items))
	for _, item := range items {
		set[item] = true
	}
	return set
}

// population remembers a count that is slow to make.
type population struct {
	people  int64
	counted time.Time
}

// countPopulation counts those who have access, or have had it taken since the given time.
func (tx *Tx) countPopulation(since time.Time) int64 {
	const quickToCount, rememberTime = 5000, time.Minute
	known := &tx.store.population
	if age := tx.now.Sub(known.counted); known.people <= quickToCount || age < 0 || age > rememberTime {
		known.counted = tx.now
		known.people = tx.conn.Number(`SELECT count(*) FROM (SELECT id FROM users UNION ALL SELECT id FROM departed) AS p
			WHERE EXISTS (SELECT 1 FROM entries WHERE user_id = p.id AND have <> '') OR EXISTS (SELECT 1 FROM brakings WHERE user_id = p.id AND taken > ?)`, since)
	}
	return known.people
}
