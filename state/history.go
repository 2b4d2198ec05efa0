package state

import (
	"context"
	"encoding/hex"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/internal/replay"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// Coverage says how far the audit log and the sweeps reach.
type Coverage struct {
	// Newest is the anchor of the newest event, and Began the time of the first.
	Newest Anchor
	Began  time.Time
	// UpgradedSeq is the last event that format 1 wrote, and UpgradedAt the last moment that it knew of. Both may be zero.
	UpgradedSeq int64
	UpgradedAt  time.Time
	// Swept has the end of each target's last sweep without a failure, if there was one.
	Swept map[string]time.Time
}

// Coverage returns how far the audit log and the sweeps reach now.
func (s *Store) Coverage(ctx context.Context) (v Coverage, err error) {
	err = s.db.Clients.Snapshot(ctx, func(c *db.Conn) { v = readCoverage(c) })
	return v, err
}

func readCoverage(c *db.Conn) Coverage {
	h := readHead(c)
	v := Coverage{Newest: Anchor{Seq: h.auditSeq, Hash: hex.EncodeToString(h.auditHash)}, Swept: map[string]time.Time{}}
	c.One(db.Into(&v.UpgradedSeq, db.Instant(&v.UpgradedAt)), "SELECT upgraded_seq, upgraded_at FROM head WHERE id = 1")
	c.One(db.Into(db.Instant(&v.Began)), "SELECT at FROM audit ORDER BY seq LIMIT 1")
	var name string
	var swept time.Time
	c.Each(db.Into(&name, db.Instant(&swept)), func() { v.Swept[name] = swept }, "SELECT name, swept_whole FROM targets")
	return v
}

// EachMembership calls begin, and then visit with every entry whose member was last seen to have a
// role, by resource and name. All is of one moment. The entry has only what a report shows, and is reused.
func (s *Store) EachMembership(ctx context.Context, begin func(Coverage) error, visit func(*Entry) error) error {
	return s.db.Clients.Scan(ctx, func(c *db.Conn) {
		all := newResources(c).selectResources("alias_of = 0 ORDER BY target, kind, name_key, number")
		if coverage := readCoverage(c); c.Err() == nil {
			c.Abort(begin(coverage))
		}
		var e Entry
		dest := db.Into(&e.UserID, &e.Name, &e.Want, &e.Have, &e.HaveUntil, (*string)(&e.State), (*string)(&e.HeldBy), (*string)(&e.Cause), &e.Repair, &e.Generation, &e.Why)
		for _, e.Resource = range all {
			c.Each(dest, func() { c.Abort(visit(&e)) },
				"SELECT user_id, name, want, have, have_until, state, held_by, cause, repair, generation, why FROM entries WHERE resource = ? AND have <> '' ORDER BY name", e.Resource.Number)
		}
	})
}

// ReplayMemberships gives h what the log says of memberships, up to a moment and to the newest event of v.
// The database sorts the records, on disk if they are many, so that h needs to keep only one subject's.
func (s *Store) ReplayMemberships(ctx context.Context, v Coverage, at time.Time, h *replay.History) error {
	return s.db.Clients.Scan(ctx, func(c *db.Conn) {
		member := func(doc, name string) string {
			if c.Postgres {
				doc = "CAST(" + doc + " AS json)"
			}
			return c.Bytewise("COALESCE(" + doc + " ->> '" + name + "', '')")
		}
		after := func(name string) string { return member("after_doc", name) }
		number := "CAST(" + after("resource") + " AS BIGINT)"
		isRecord := " FROM audit WHERE action IN " + sqlList(ledger.MembershipActions) + " AND seq > ? AND seq <= ? AND at <= ?"

		var r replay.Record
		dest := db.Into(&r.Resource, &r.Key, &r.Seq, &r.Action, &r.Label, &r.UserID, &r.AccountID, &r.Account, &r.Role, &r.Expires, &r.Had, &r.Why)
		visit := func() { c.Abort(h.Add(r)) }
		rest := ", seq, action, resource, person, " + after("id") + ", " + after("account") + ", " + after("role") + ", " + after("expires")
		if h.Format1 {
			c.Each(dest, visit, "SELECT 0, ''"+rest+", "+member("before_doc", "role")+", reason"+isRecord+" ORDER BY 5, 6, 3",
				int64(0), v.UpgradedSeq, at)
		} else {
			key := "COALESCE(NULLIF(" + after("key") + ", ''), " + after("account") + ")"
			renamedAway := "SELECT " + number + ", " + after("formerKey") + ", seq, '" + replay.ActionRenamedAway + "', resource, person, " + after("id") +
				", '', '', '', '', ''" + isRecord + " AND action = '" + ledger.ActionRename + "' AND " + after("formerKey") + " <> ''"
			upgraded := "SELECT resource, member, 0, '', label, user_id, account_id, name, role, expires, '', why FROM upgraded_memberships"
			c.Each(dest, visit, "SELECT "+number+", "+key+rest+", '', reason"+isRecord+" UNION ALL "+renamedAway+" UNION ALL "+upgraded+" ORDER BY 1, 2, 3",
				v.UpgradedSeq, v.Newest.Seq, at, v.UpgradedSeq, v.Newest.Seq, at)
		}
		if c.Err() == nil {
			c.Abort(h.Flush())
		}
	})
}
