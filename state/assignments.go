package state

import (
	"maps"
	"math"
	"net/http"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// never stands for an absent end of a validity window.
const (
	never    = math.MaxInt64
	neverSQL = "9223372036854775807"
)

const (
	statusRevoked   = "revoked"
	statusSuspended = "suspended"
	statusPending   = "pending"
	statusExpired   = "expired"
	statusActive    = "active"
)

// The values of the column standing: the part of the status that time does not change.
const (
	byWindow int64 = iota
	suspended
	revoked
)

// The SQL for the standings. It has the numbers written out as the partial indexes
// have them, since a database does not use such an index for a parameter.
const (
	isByWindow  = "standing = 0"
	isSuspended = "standing = 1"
	isRevoked   = "standing = 2"
	notRevoked  = "standing <> 2"
)

// assignment is a row of the assignments table.
type assignment struct {
	id, subjectID string
	isGroup       bool
	from, to      int64
	standing      int64
	logged        string
	// next is the edge of the window that the store waits for, or never.
	next int64
	doc  string
}

func selectAssignments(c *db.Conn, rest string, args ...any) (all []assignment) {
	var a assignment
	c.Each(db.Into(&a.id, &a.subjectID, &a.isGroup, &a.from, &a.to, &a.standing, &a.logged, &a.next, &a.doc), func() { all = append(all, a) },
		"SELECT id, subject_id, is_group, valid_from, valid_to, standing, logged, COALESCE(next_change, "+neverSQL+"), doc FROM assignments WHERE "+rest, args...)
	return all
}

// status follows the draft's order; builder.hasStatus says the same in SQL.
func (a *assignment) status(now time.Time) string {
	switch {
	case a.standing == revoked:
		return statusRevoked
	case a.standing == suspended:
		return statusSuspended
	case a.from != never && now.UnixMicro() < a.from:
		return statusPending
	case now.UnixMicro() > a.to:
		return statusExpired
	}
	return statusActive
}

// inWindow reports whether now is inside the validity window.
func (a *assignment) inWindow(now time.Time) bool {
	begun := a.from == never || a.from <= now.UnixMicro()
	return begun && now.UnixMicro() <= a.to
}

// nextChange is when the window next opens or closes, or nil.
func (a *assignment) nextChange(now time.Time) any {
	switch {
	case a.standing == revoked:
	case a.from != never && now.UnixMicro() < a.from:
		return a.from
	case a.to != never && now.UnixMicro() <= a.to:
		return a.to + 1
	}
	return nil
}

// seen returns which edges of the window the store has seen pass.
func (a *assignment) seen() ledger.WindowSeen {
	return ledger.WindowSeen{Opened: a.from != never && a.next > a.from, Closed: a.to != never && a.next == never}
}

// latestTime is now or, if the clock has stepped back, the last edge of the window that was seen to pass.
func (a *assignment) latestTime(now time.Time) time.Time {
	at := now.UnixMicro()
	if seen := a.seen(); seen.Closed {
		at = max(at, a.to+1)
	} else if seen.Opened {
		at = max(at, a.from)
	}
	return time.UnixMicro(at)
}

// begins is the start of what is left of the window.
func (a *assignment) begins(now time.Time) int64 {
	if a.from == never {
		return now.UnixMicro()
	}
	return max(a.from, now.UnixMicro())
}

// widens reports whether a's window holds a moment, from now on, that before's does not.
func (a *assignment) widens(before *assignment, now time.Time) bool {
	return a.begins(now) <= a.to && (a.to > before.to || a.begins(now) < before.begins(now))
}

func (a *assignment) setWindow(r scim.Resource) error {
	for name, end := range map[string]*int64{"validFrom": &a.from, "validTo": &a.to} {
		*end = never
		if s := text(r, "validity", name); s != "" {
			t, err := time.Parse(time.RFC3339Nano, s)
			if err != nil {
				return invalidValue("validity.%s %q is not an RFC 3339 date and time", name, s)
			}
			*end = t.UnixMicro()
		}
	}
	if a.from != never && a.from > a.to {
		return invalidValue("validity.validFrom is after validity.validTo")
	}
	return nil
}

func (a *assignment) event(action string, r scim.Resource) Event {
	return Event{Action: action, Resource: a.id, Person: a.subjectID, Reason: text(r, "grant", "reason")}
}

// normalise gives r its default priority, and names its subject by id and type.
func (a *assignment) normalise(r scim.Resource) {
	if r["priority"] == nil {
		r["priority"] = int64(0)
	}
	subject := map[string]any{"value": a.subjectID, "type": string(subjectKind(a.isGroup))}
	if display := text(r, "subject", "display"); display != "" {
		subject["display"] = display
	}
	r["subject"] = subject
}

func (tx *Tx) createAssignment(r scim.Resource, refusal error, v View) (scim.Resource, bool, error) {
	if err := checkLengths(r, "scope.type", "scope.value", "role.value"); err != nil {
		return nil, false, err
	}
	scopeType, scope := text(r, "scope", "type"), text(r, "scope", "value")
	if !v.allows(scopeType, scope) {
		return nil, false, scim.Errorf(http.StatusForbidden, "", "scope %q is outside this client's scopes", scopeType+":"+scope)
	}
	value, claimed := text(r, "subject", "value"), text(r, "subject", "type")
	s, found := findSubject(tx.conn, value)
	if !v.sees(s.creator) {
		s, found = subject{}, false
	}
	a := assignment{id: newID(), subjectID: s.id, isGroup: s.isGroup}
	a.normalise(r)
	if earlier, used := tx.replayOf(r); used {
		existing, err := tx.replay(earlier, r, v)
		return existing, err == nil, err
	}
	switch kind := string(subjectKind(s.isGroup)); {
	case !found:
		return nil, false, invalidValue("subject.value %q is not the id or userName of a User, nor the id of a Group", value)
	case claimed != "" && scim.Fold(claimed) != scim.Fold(kind):
		return nil, false, invalidValue("subject.type is %q, but %q is a %s", claimed, value, kind)
	case refusal != nil:
		return nil, false, refusal
	}
	if err := tx.checkTypes(r, v); err != nil {
		return nil, false, err
	}
	if err := tx.checkAssignment(&a, r, v); err != nil {
		return nil, false, err
	}
	if !s.active || tx.lockOf(s.id) != nil {
		a.standing = suspended
	}
	a.doc, a.logged = encodeJSON(tx.conn, r), a.status(tx.now)
	tx.conn.Exec(`INSERT INTO assignments (id, subject_id, is_group, type_key, scope_key, role_key, priority, valid_from, valid_to,
		standing, next_change, logged, external_id, version, created, modified, doc, keys, creator)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 1, ?, ?, ?, ?, ?)`,
		a.id, a.subjectID, a.isGroup, scim.Fold(scopeType), scim.Fold(scope), scim.Fold(text(r, "role", "value")), r["priority"], a.from, a.to,
		a.standing, a.nextChange(tx.now), a.logged, db.Nullable(text(r, "externalId")), tx.now, tx.now, a.doc, tx.keys(scim.RoleAssignment, r), tx.actor.Name)
	tx.head.assignments++
	tx.spendExternalID(a.id, r)
	e := a.event("assignment.create", r)
	e.After = a.doc
	tx.record(e)
	priority, _ := r["priority"].(int64)
	tx.markSubject(a.subjectID, a.isGroup, tx.newAssignment(a, priority))
	return tx.reader(v).complete(scim.RoleAssignment, row{
		id: a.id, version: "1-" + a.logged, created: tx.now, modified: tx.now, status: a.logged, subject: a.subjectID, isGroup: a.isGroup,
	}, r), false, nil
}

// checkTypes refuses a new assignment that takes its role, or its approver, for another type of resource.
// Any other role.type is only a label.
func (tx *Tx) checkTypes(r scim.Resource, v View) error {
	if claimed := text(r, "role", "type"); claimed != "" {
		for _, t := range tx.registry.Types() {
			if t.Kind != scim.Role && scim.Fold(claimed) == scim.Fold(string(t.Kind)) {
				return invalidValue("role.type is %q, but an assignment can give only a Role", claimed)
			}
		}
	}
	if claimed := text(r, "grant", "approver", "type"); claimed != "" {
		value := text(r, "grant", "approver", "value")
		s, found := subjectByID(tx.conn, scim.Fold(value))
		if kind := string(subjectKind(s.isGroup)); found && v.sees(s.creator) && scim.Fold(claimed) != scim.Fold(kind) {
			return invalidValue("grant.approver.type is %q, but %q is a %s", claimed, value, kind)
		}
	}
	return nil
}

// checkAssignment reads the window into a, and refuses a duplicate: one of the
// same subject, scope, role and priority whose window overlaps from now on.
func (tx *Tx) checkAssignment(a *assignment, r scim.Resource, v View) error {
	if err := a.setWindow(r); err != nil {
		return err
	}
	for _, other := range selectAssignments(tx.conn, "subject_id = ? AND scope_key = ? AND type_key = ? AND role_key = ? AND priority = ? AND id <> ? AND "+notRevoked,
		a.subjectID, scim.Fold(text(r, "scope", "value")), scim.Fold(text(r, "scope", "type")), scim.Fold(text(r, "role", "value")), r["priority"], a.id) {
		if max(a.begins(tx.now), other.begins(tx.now)) < min(a.to, other.to) {
			return notUnique("%s already gives this subject role %q in scope %q, at the same priority and in an overlapping window; change or revoke that one",
				tx.nameAssignment(other.id, v), text(r, "role", "value"), text(r, "scope", "value"))
		}
	}
	return nil
}

// nameAssignment is how an error speaks of an assignment. It gives the id only to a view that has it.
func (tx *Tx) nameAssignment(id string, v View) string {
	if tx.current(scim.RoleAssignment, id, v) == nil {
		return "an assignment that this client does not see"
	}
	return "assignment " + id
}

// replayOf returns the assignment that this client first gave r's externalId to.
func (tx *Tx) replayOf(r scim.Resource) (id string, used bool) {
	externalID := text(r, "externalId")
	used = externalID != "" && tx.conn.One(db.Into(&id), "SELECT assignment_id FROM replays WHERE client = ? AND external_id = ?", tx.actor.Name, externalID)
	return id, used
}

func (tx *Tx) spendExternalID(id string, r scim.Resource) {
	if externalID := text(r, "externalId"); externalID != "" {
		tx.conn.Exec("INSERT INTO replays (client, external_id, assignment_id) VALUES (?, ?, ?) ON CONFLICT DO NOTHING", tx.actor.Name, externalID, id)
	}
}

func (tx *Tx) replay(id string, r scim.Resource, v View) (scim.Resource, error) {
	rows := selectAssignments(tx.conn, "id = ?", id)
	if len(rows) == 0 || rows[0].standing == revoked {
		return nil, notUnique("externalId %q belongs to an assignment that was revoked; to grant again, use a new externalId", text(r, "externalId"))
	}
	if tx.keys(scim.RoleAssignment, decodeResource(tx.conn, rows[0].doc)) != tx.keys(scim.RoleAssignment, r) {
		return nil, notUnique("externalId %q belongs to %s, which says something else", text(r, "externalId"), tx.nameAssignment(id, v))
	}
	existing := tx.get(scim.RoleAssignment, id, v)
	if existing == nil {
		return nil, notUnique("externalId %q belongs to an assignment that this client no longer sees", text(r, "externalId"))
	}
	return existing, nil
}

func (tx *Tx) updateAssignment(id string, r scim.Resource, refusal error, v View) error {
	if err := checkLengths(r); err != nil {
		return err
	}
	for _, before := range selectAssignments(tx.conn, "id = ?", id) {
		a, old := before, decodeResource(tx.conn, before.doc)
		// The binding has columns of its own, which no update writes.
		maps.Copy(r, scim.Resource{"subject": old["subject"], "scope": old["scope"], "role": old["role"]})
		a.normalise(r)
		if a.doc = encodeJSON(tx.conn, r); a.doc == before.doc {
			return nil
		}
		if err := tx.checkAssignment(&a, r, v); err != nil {
			return err
		}
		priority, _ := r["priority"].(int64)
		if was, _ := old["priority"].(int64); refusal != nil && (priority > was || a.widens(&before, tx.now)) {
			return refusal
		}
		if earlier, used := tx.replayOf(r); used && earlier != id && text(r, "externalId") != text(old, "externalId") {
			return notUnique("externalId %q belongs to %s", text(r, "externalId"), tx.nameAssignment(earlier, v))
		}
		tx.spendExternalID(id, r)
		tx.conn.Exec("UPDATE assignments SET priority = ?, valid_from = ?, valid_to = ?, external_id = ?, version = version + 1, modified = ?, doc = ?, keys = ? WHERE id = ?",
			r["priority"], a.from, a.to, db.Nullable(text(r, "externalId")), tx.now, a.doc, tx.keys(scim.RoleAssignment, r), id)
		e := a.event("assignment.update", r)
		e.Before, e.After = before.doc, a.doc
		tx.record(e)
		tx.noteStatus(&a, tx.now)
		if a.to != before.to && a.inWindow(tx.now) {
			tx.moveEndOfHeldCopies(a)
		}
		if a.from != before.from || a.to != before.to || r["priority"] != old["priority"] || a.status(tx.now) != before.logged {
			tx.markSubject(a.subjectID, a.isGroup, tx.changeOfAssignment(before, a))
		}
	}
	return nil
}
