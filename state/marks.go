package state

import (
	"encoding/json"
	"strconv"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// A write leaves a mark for each user whom it changes, in the same transaction. Each
// target reads the marks at its own pace. The members of a large group are marked in
// the background, by a fan-out.

const (
	// maxUrgent is how many people one request may put in the Urgent lane.
	maxUrgent = 100
	// chunk is how many rows one step of background work handles.
	chunk = 500
)

// change is what a mark says besides who changed.
type change struct {
	lane Lane
	// withdrawal is the number of a row of withdrawals, or zero.
	withdrawal int64
}

// ordinaryChange takes nothing away, so no request waits for it.
var ordinaryChange = change{lane: Normal}

// mark is a row of marks that is yet to be written.
type mark struct {
	change
	seq    int64
	userID string
	at     time.Time
}

// Receipt identifies the work that a write left for the reconciler.
type Receipt struct {
	first  int64    // the first serial that takes access away
	urgent int64    // the last Urgent mark
	users  []string // those marked Urgent
	mass   bool
	braked bool // the brake holds some of it
}

// Revokes reports whether the write may have taken access away.
func (r Receipt) Revokes() bool { return r.first > 0 }

// Users returns the users concerned, or nil if they are too many to list.
func (r Receipt) Users() []string {
	if r.mass {
		return nil
	}
	return r.users
}

// Join returns a receipt for r's work and that of a later write.
func (r Receipt) Join(later Receipt) Receipt {
	if !r.Revokes() {
		return later
	}
	return Receipt{
		first:  r.first,
		urgent: max(r.urgent, later.urgent),
		users:  append(r.users, later.users...),
		mass:   r.mass || later.mass,
		braked: r.braked || later.braked,
	}
}

// enqueue numbers a piece of work, and enters it in the receipt.
func (tx *Tx) enqueue(lane Lane) int64 {
	seq := tx.nextSerial()
	tx.queued = true
	tx.announce = tx.announce || lane != Normal || tx.actor.Kind != ClientActor
	if lane != Normal && !tx.receipt.Revokes() {
		tx.receipt.first = seq
	}
	tx.receipt.mass = tx.receipt.mass || lane == Mass
	return seq
}

// markUser tells the reconciler to look at a user again.
func (tx *Tx) markUser(id string, c change) {
	if c.lane == Urgent && len(tx.receipt.users) >= maxUrgent {
		c.lane = Mass
		tx.demoteMarks()
	}
	seq := tx.enqueue(c.lane)
	tx.marks = append(tx.marks, mark{change: c, seq: seq, userID: id, at: tx.now})
	if c.lane == Urgent {
		tx.receipt.urgent = seq
		tx.receipt.users = append(tx.receipt.users, id)
	}
}

// demoteMarks moves the write's Urgent marks to the Mass lane, once it has turned out to be for many.
func (tx *Tx) demoteMarks() {
	if tx.receipt.urgent == 0 {
		return
	}
	tx.receipt.urgent = 0
	for i, m := range tx.marks {
		if m.lane == Urgent && m.seq >= tx.receipt.first {
			tx.marks[i].lane = Mass
		}
	}
}

func (tx *Tx) flushMarks() {
	for _, m := range tx.marks {
		tx.conn.Append("marks", "lane, seq, user_id, at, withdrawal", int64(m.lane), m.seq, m.userID, m.at, m.withdrawal)
	}
	tx.marks = nil
}

// markSubject marks a user, or everyone in a group and the groups inside it.
func (tx *Tx) markSubject(id string, isGroup bool, c change) {
	if isGroup {
		tx.markGroups([]string{id}, c)
	} else {
		tx.markUser(id, c)
	}
}

// markNested marks everyone in the groups that are members of a roster.
func (tx *Tx) markNested(roster int64, c change) { tx.markGroups(tx.nestedGroups(roster), c) }

func (tx *Tx) nestedGroups(roster int64) []string {
	return tx.conn.Texts("SELECT member_id FROM memberships WHERE roster = ? AND is_group = 1", roster)
}

// markGroups visits each group once, however many paths lead to it.
func (tx *Tx) markGroups(queue []string, c change) {
	budget := int64(maxUrgent)
	visited := map[string]bool{}
	for ; len(queue) > 0; queue = queue[1:] {
		g := tx.group(queue[0])
		if g == nil || g.count == 0 || visited[g.id] {
			continue
		}
		visited[g.id] = true
		queue = append(queue, tx.nestedGroups(g.roster)...)
		if g.count > budget {
			tx.fanOut(g.roster, c, nil)
			continue
		}
		for _, m := range readRoster(tx.conn, g.roster, "", chunk) {
			if !m.isGroup && !visited[m.memberID] {
				visited[m.memberID] = true
				budget--
				tx.markUser(m.memberID, c)
			}
		}
	}
}

// purge says who emptied a group, for the audit events of its memberships. Its JSON is a stored format.
type purge struct {
	Actor     Actor
	GroupID   string
	GroupName string
}

// fanOut leaves the users of a roster to be marked in the background. With p, its rows are deleted too.
func (tx *Tx) fanOut(roster int64, c change, p *purge) {
	var purging string
	if p != nil {
		purging = encodeJSON(tx.conn, p)
	}
	lane := max(c.lane, Mass)
	tx.conn.Exec("INSERT INTO fanouts (lane, seq, roster, after_id, purge, withdrawal) VALUES (?, ?, ?, '', ?, ?)",
		int64(lane), tx.enqueue(lane), roster, purging, c.withdrawal)
}

// repeatFanOuts is for members who have moved to a new roster, and whom the fan-outs
// of the old one may not have reached yet.
func (tx *Tx) repeatFanOuts(from, to int64) {
	for _, c := range tx.unfinishedFanOuts(from) {
		tx.fanOut(to, c, nil)
	}
}

func (tx *Tx) unfinishedFanOuts(roster int64) (all []change) {
	var c change
	tx.conn.Each(db.Into(&c.lane, &c.withdrawal), func() { all = append(all, c) }, "SELECT DISTINCT lane, withdrawal FROM fanouts WHERE roster = ?", roster)
	return all
}

// removalMarker returns a function that marks a member who has just been taken out of g. No fan-out
// reaches them now, and the brake must judge what those were yet to take from them too.
func (tx *Tx) removalMarker(g *group, leaving func() change) func(membership) {
	unfinished := sync.OnceValue(func() []change {
		if tx.brake() == nil {
			return nil
		}
		return tx.unfinishedFanOuts(g.roster)
	})
	return func(m membership) {
		tx.markSubject(m.memberID, m.isGroup, leaving())
		if m.isGroup {
			return
		}
		for _, c := range unfinished() {
			if c.withdrawal != 0 {
				tx.markUser(m.memberID, c)
			}
		}
	}
}

// advanceFanOut does one chunk of the most pressing fan-out, if there is one.
func (tx *Tx) advanceFanOut() {
	var c change
	var seq, roster int64
	var after, purging string
	found := tx.conn.One(db.Into(&c.lane, &c.withdrawal, &seq, &roster, &after, &purging),
		"SELECT lane, withdrawal, seq, roster, after_id, purge FROM fanouts ORDER BY lane, seq LIMIT 1")
	if !found {
		return
	}
	rows := readRoster(tx.conn, roster, after, chunk)
	for _, m := range rows {
		if !m.isGroup {
			tx.markUser(m.memberID, c)
		}
		after = m.id
	}
	if purging != "" {
		tx.purge(roster, rows, purging)
	}
	tx.announce = true
	if len(rows) < chunk {
		tx.conn.Exec("DELETE FROM fanouts WHERE lane = ? AND seq = ?", int64(c.lane), seq)
	} else {
		tx.conn.Exec("UPDATE fanouts SET after_id = ? WHERE lane = ? AND seq = ?", after, int64(c.lane), seq)
	}
}

// purge deletes the first rows of a roster, and logs that in the name of whoever emptied the group.
func (tx *Tx) purge(roster int64, rows []membership, purging string) {
	if len(rows) == 0 {
		return
	}
	var p purge
	tx.conn.Fail(json.Unmarshal([]byte(purging), &p))
	tx.actor = p.Actor
	for _, m := range rows {
		tx.recordMembership("remove", p.GroupID, p.GroupName, m)
	}
	tx.actor = bridge
	tx.conn.Exec("DELETE FROM memberships WHERE roster = ? AND id <= ?", roster, rows[len(rows)-1].id)
}

func (l *Ledger) selectMarks(lane Lane, after int64, n int) (all []mark) {
	m := mark{change: change{lane: lane}}
	l.conn.Each(db.Into(&m.seq, &m.userID, db.Instant(&m.at), &m.withdrawal), func() { all = append(all, m) },
		"SELECT seq, user_id, at, withdrawal FROM marks WHERE lane = ? AND seq > ? ORDER BY seq"+limit(n), int64(lane), after)
	return all
}

// Requests returns the changes that the marks of a lane stand for, after the given mark
// and for up to n users. last is the last mark read.
func (l *Ledger) Requests(lane Lane, after int64, n int) (byUser map[string][]ledger.Request, last int64) {
	const page, mostPages = 500, 10
	byUser, last = map[string][]ledger.Request{}, after
	withdrawals := map[int64]*ledger.Withdrawal{}
	for range mostPages {
		marks := l.selectMarks(lane, last, page)
		for _, m := range marks {
			if len(byUser) == n && byUser[m.userID] == nil {
				return byUser, last
			}
			last = m.seq
			if m.withdrawal != 0 && withdrawals[m.withdrawal] == nil {
				withdrawals[m.withdrawal] = readWithdrawal(l.conn, m.withdrawal)
			}
			byUser[m.userID] = append(byUser[m.userID], ledger.Request{Lane: lane, At: m.at, Withdrawal: withdrawals[m.withdrawal]})
		}
		if len(marks) < page {
			break
		}
	}
	return byUser, last
}

// EachOrdinaryMark visits up to n marks of the Normal lane, which withdraw nothing, after the given one.
func (l *Ledger) EachOrdinaryMark(after int64, n int, visit func(seq int64, userID string, at time.Time)) (visited int) {
	marks := l.selectMarks(Normal, after, n)
	for _, m := range marks {
		visit(m.seq, m.userID, m.at)
	}
	return len(marks)
}

// limit ends a query. The number is part of the text because SQLite plans a
// statement again each time a bound limit is set.
func limit(n int) string { return " LIMIT " + strconv.Itoa(n) }
