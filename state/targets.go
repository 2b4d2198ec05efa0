package state

import (
	"context"
	"database/sql"
	"strconv"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

var cursorColumns = [...]string{Urgent: "urgent_cursor", Mass: "mass_cursor", Normal: "normal_cursor"}

// readsMarks selects the targets that are planned. A removed one is, by its last rules,
// so that what it is known to hold does not pass for revoked.
const readsMarks = "(configured = 1 OR description <> '')"

// Target is a target's row, with what work there is for it.
type Target struct {
	Name string
	// Configured is false for a target that the newest generation lacks.
	Configured bool
	// Description is the connector's, as JSON; empty until it has given one.
	Description string
	// Described is the generation under which it was given.
	Described int64
	// Generation is the newest that has the target. It is zero if the store knows no such target.
	Generation int64
	// Tick counts the steps committed, and fences off a writer that lost its lock.
	Tick int64
	Health
	Swept     time.Time
	SweepNote string

	// Cursors has the last mark read in each lane, and Marks the time of the next, if any.
	Cursors [3]int64
	Marks   [3]time.Time
	// Replanning is set while everyone is being planned again; ReplanAfter is the last user done.
	Replanning  bool
	ReplanAfter string
	// EntriesDue and BlocksDue have the earliest due time of an entry and of a block in each Queue, if any.
	EntriesDue, BlocksDue [queues]time.Time
	// AccountsDue is the same for blocks and searches together. Only the deprecated Store.Target fills it in.
	AccountsDue [queues]time.Time
	// Unmarked is set while some change has yet to be turned into marks, and
	// UnmarkedRevocations while one that may take access away has.
	Unmarked, UnmarkedRevocations bool
	// Proposed is set if removals are proposed, and no unfinished work could change their number.
	Proposed bool

	// CatalogVersion changes whenever one of the target's resources does.
	CatalogVersion int64
	// RereadAfter is the last user whose accounts a sweep read again.
	RereadAfter string
	// SweepTook is how long the last complete sweep took.
	SweepTook time.Duration
	// CredentialsExpire is when the target's token stops working, or zero for never or unknown.
	CredentialsExpire time.Time
}

// readyForGuard is the SQL for Target.Proposed, of the target t.
var readyForGuard = func() string {
	proposals := "SELECT 1 FROM entries WHERE target = t.name AND " + inState(Proposed)
	// A search that keeps failing holds the guard up only if its outcome may take a removal back.
	relevant := "attempts = 0 OR (active = 1 AND EXISTS (SELECT 1 FROM entries WHERE user_id IN (s.user_id, '') AND target = s.target AND " + inStateUnindexed(Proposed) + "))"
	searches := "SELECT 1 FROM searches s WHERE target = t.name AND due > 0 AND lane < " + strconv.Itoa(int(ledger.Idle)) + " AND " + openSearch + " AND (" + relevant + ")"
	newNames := "SELECT 1 FROM resources r WHERE target = t.name AND id = '' AND EXISTS (SELECT 1 FROM entries WHERE resource = r.number AND due > 0 AND attempts = 0)"
	unread := "SELECT 1 FROM entries WHERE target = t.name AND " + Queue(Normal).in() + " AND prior_kind = '" + string(ledger.Untouched) + "'"
	return "CASE WHEN described = generation AND EXISTS (" + proposals + ") THEN NOT EXISTS (" + searches + ") AND NOT EXISTS (" + newNames +
		") AND NOT EXISTS (" + unread + ") ELSE FALSE END"
}()

var targetQuery = func() string {
	query := `SELECT configured, description, described, generation, tick, catalog, reread_after, sweep_micros * 1000, credentials_expire,
		paused_until, down_since, failures, note, swept, sweep_note,
		replan_after, (SELECT min(lane) FROM fanouts), (SELECT min(next_change) FROM assignments WHERE next_change IS NOT NULL), ` + readyForGuard
	for lane, cursor := range cursorColumns {
		query += ", " + cursor + ", (SELECT at FROM marks WHERE lane = " + strconv.Itoa(lane) + " AND seq > t." + cursor + " ORDER BY seq LIMIT 1)"
	}
	for q := range queues {
		for _, table := range []string{"entries", "holdings"} {
			query += ", (SELECT min(due) FROM " + table + " WHERE target = t.name AND " + q.in() + ")"
		}
	}
	return query + " FROM targets t WHERE name = ?"
}()

func readTarget(c *db.Conn, name string, now time.Time) Target {
	t := Target{Name: name}
	var replan sql.NullString
	var fanOutLane, nextChange sql.NullInt64
	dest := db.Into(&t.Configured, &t.Description, &t.Described, &t.Generation, &t.Tick, &t.CatalogVersion, &t.RereadAfter, (*int64)(&t.SweepTook), db.Instant(&t.CredentialsExpire),
		db.Instant(&t.PausedUntil), db.Instant(&t.DownSince), &t.Failures, &t.Note, db.Instant(&t.Swept), &t.SweepNote,
		&replan, &fanOutLane, &nextChange, &t.Proposed)
	for lane := range cursorColumns {
		dest = append(dest, &t.Cursors[lane], db.Instant(&t.Marks[lane]))
	}
	for q := range queues {
		dest = append(dest, db.Instant(&t.EntriesDue[q]), db.Instant(&t.BlocksDue[q]))
	}
	c.One(dest, targetQuery, name)
	t.Replanning, t.ReplanAfter = replan.Valid, replan.String
	windowIsDue := nextChange.Valid && nextChange.Int64 <= now.UnixMicro()
	fanOutLowers := fanOutLane.Valid && Lane(fanOutLane.Int64) != Normal
	t.Unmarked = windowIsDue || fanOutLane.Valid
	t.UnmarkedRevocations = windowIsDue || fanOutLowers
	return t
}

// ReadTarget returns a target's row. It is not Configured if there is none.
func (s *Store) ReadTarget(ctx context.Context, name string) (t Target, err error) {
	err = s.db.Engine.Read(ctx, func(c *db.Conn) { t = readTarget(c, name, s.Now()) })
	return t, err
}

// OtherTarget returns which of the given targets has a resource with r's kind and ID, and may write to it. That may be "".
func (l *Ledger) OtherTarget(r *Resource, among []string) (name string) {
	l.conn.One(db.Into(&name), "SELECT target FROM resources r WHERE target IN @ AND kind = ? AND id = ? AND server = ? AND "+mayBeWritten+" ORDER BY target LIMIT 1",
		db.List(among), r.Kind, r.ID, r.Server)
	return name
}

// mayBeWritten leaves out a resource r that is only read, for what leavers keep there.
var mayBeWritten = "(granted = 1 OR EXISTS (SELECT 1 FROM entries WHERE resource = r.number AND NOT " + inStateUnindexed(ledger.Overlooked) + "))"

// IsOnlyRead reports whether r has had no grant, and has no entries but for what leavers keep there.
func (l *Ledger) IsOnlyRead(r *Resource) bool {
	return !l.conn.Exists("SELECT 1 FROM resources r WHERE number = ? AND "+mayBeWritten, r.Number)
}
