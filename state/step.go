package state

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// Step is a write transaction on one target's ledger.
type Step struct {
	tx *Tx
	t  *Target
}

// errOvertaken means that another writer has worked on the target since it was
// read, which can happen only to one that lost its lock.
var errOvertaken = errors.New("another process took over this target")

// Step runs fn as one transaction on the target, whose lock the caller holds,
// and advances t.Tick. It goes ahead even if ctx has ended, because what a
// target has already been told must be recorded.
func (s *Store) Step(ctx context.Context, t *Target, fn func(Step)) error {
	return s.write(context.WithoutCancel(ctx), func(tx *Tx) error {
		if tx.conn.Changed("UPDATE targets SET tick = tick + 1 WHERE name = ? AND tick = ?", t.Name, t.Tick) == 0 {
			return errOvertaken
		}
		t.Tick++
		tx.stepped = true
		fn(Step{tx, t})
		return nil
	})
}

// Save writes what a decision has changed.
func (s Step) Save(c *ledger.Changes) {
	s.tx.saved += int64(len(c.Put) + len(c.Searches) + len(c.Accounts))
	s.putResources(c.Resources)
	for _, a := range c.Disowned {
		s.tx.conn.Exec("DELETE FROM holdings WHERE id = ? AND target = ? AND user_id = ?", a.ID, s.t.Name, a.UserID)
	}
	s.putHoldings(c.Accounts)
	s.putSearches(c.Searches)
	for _, h := range c.Handovers {
		if h.WithAccess {
			s.passOnBraked(h)
		}
	}
	s.deleteEntries(c.Drop...)
	s.putEntries(c.Put...)
	s.putProgress(c.Updated)
	s.putIntents(c.Intents)
	for _, h := range c.Handovers {
		s.dropEntriesOf(h.Account)
	}
	for _, e := range c.Events {
		s.log(e)
	}
	s.logClearedLeavers(c.MayHaveCleared())
	s.Nudge(c.Lowered)
	for _, id := range c.Replan {
		s.tx.markUser(id, ordinaryChange)
	}
}

// dropEntriesOf deletes the entries that an account's user has for it.
func (s Step) dropEntriesOf(a ledger.Account) {
	const ofAccount = "user_id = ? AND target = ? AND account_id = ?"
	for _, e := range newResources(s.tx.conn).selectEntries(ofAccount+" AND have <> ''", a.UserID, s.t.Name, a.ID) {
		s.log(e.Untracked())
	}
	s.tx.conn.Exec("DELETE FROM entries WHERE "+ofAccount, a.UserID, s.t.Name, a.ID)
}

func (s Step) log(e ledger.Event) {
	if e.Operator != "" {
		s.tx.actor = Actor{Name: e.Operator, Kind: OperatorActor}
	}
	s.tx.record(Event{Action: e.Action, Resource: e.Resource, Person: e.Person, Reason: e.Reason, Before: e.Before, After: e.StoredAfter()})
	s.tx.actor = bridge
}

func (s Step) set(assignments string, args ...any) {
	s.tx.conn.Exec("UPDATE targets SET "+assignments+" WHERE name = ?", append(args, s.t.Name)...)
}

// Record appends events to the audit log.
func (s Step) Record(events ...Event) {
	for _, e := range events {
		s.tx.record(e)
	}
}

// SetCursor records that a lane's marks are planned up to seq.
func (s Step) SetCursor(lane Lane, seq int64) { s.set(cursorColumns[lane]+" = ?", seq) }

// SetHealth records how the target answered.
func (s Step) SetHealth(h Health) {
	if h != s.t.Health {
		s.t.Health, s.tx.announce = h, true
		s.set("paused_until = ?, down_since = ?, failures = ?, note = ?", h.PausedUntil, h.DownSince, h.Failures, h.Note)
	}
}

// SetSwept records the end of a sweep, and what went wrong in it.
func (s Step) SetSwept(at time.Time, note string) {
	s.set("swept = ?, sweep_note = ?", at, note)
	if note == "" {
		s.set("swept_whole = ?", at)
	}
}

// SetSweepTook records how long a complete sweep took.
func (s Step) SetSweepTook(d time.Duration) { s.set("sweep_micros = ?", d.Microseconds()) }

// SetCredentialsExpire records when the target's token stops working.
func (s Step) SetCredentialsExpire(at time.Time) { s.set("credentials_expire = ?", at) }

// SetReread records the last user whose accounts a sweep has read again.
func (s Step) SetReread(userID string) { s.set("reread_after = ?", userID) }

// SetDescription records what the connector can do as a generation configures it.
// If that is news, everyone is planned again.
func (s Step) SetDescription(description string, generation int64) {
	s.tx.announce = true
	s.set("description = ?, described = ?", description, generation)
	if description != s.t.Description {
		s.Replan()
	}
}

// Replan has everyone planned again.
func (s Step) Replan() {
	s.t.Replanning, s.t.ReplanAfter = true, ""
	s.set("replan_after = ''")
}

// SetReplanned records that everyone up to a user is planned, or with no user
// that all are. It does nothing if a newer generation has begun again.
func (s Step) SetReplanned(userID string) {
	s.tx.conn.Exec("UPDATE targets SET replan_after = ? WHERE name = ? AND generation = ?", db.Nullable(userID), s.t.Name, s.t.Generation)
}

// ForgetTarget deletes what is left of a target that is no longer configured.
func (s Step) ForgetTarget() {
	s.tx.conn.Exec("DELETE FROM holdings WHERE target = ?", s.t.Name)
	s.tx.conn.Exec("DELETE FROM guard_passes WHERE target = ?", s.t.Name)
	s.tx.conn.Exec("DELETE FROM searches WHERE target = ?", s.t.Name)
	s.tx.conn.Exec("DELETE FROM settings WHERE name = ?", "vault "+s.t.Name)
	s.tx.conn.Exec("DELETE FROM targets WHERE name = ?", s.t.Name)
}

// upsert is the end of an INSERT that replaces the row with the same key, which is
// made of the first few columns.
func upsert(columns string, keyLength int) string {
	names := strings.Split(columns, ", ")
	var set []string
	for _, name := range names[keyLength:] {
		set = append(set, name+" = excluded."+name)
	}
	return "ON CONFLICT (" + strings.Join(names[:keyLength], ", ") + ") DO UPDATE SET " + strings.Join(set, ", ")
}
