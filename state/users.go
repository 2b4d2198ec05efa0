package state

import (
	"cmp"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

func userDisplay(r scim.Resource) string { return cmp.Or(text(r, "displayName"), text(r, "userName")) }

func (tx *Tx) createUser(r scim.Resource, v View) (scim.Resource, error) {
	if err := checkLengths(r, "userName"); err != nil {
		return nil, err
	}
	if r["active"] == nil {
		r["active"] = true
	}
	id := newID()
	nameKey := scim.Fold(text(r, "userName"))
	doc := encodeJSON(tx.conn, r)
	active := r["active"] == true
	if tx.hasTwin(nameKey) {
		return nil, userNameTaken(r)
	}
	if tx.conn.Changed(`INSERT INTO users (id, name_key, narrow_key, display, external_id, active, version, created, modified, doc, keys, creator)
		VALUES (?, ?, ?, ?, ?, ?, 1, ?, ?, ?, ?, ?) ON CONFLICT (name_key) DO NOTHING`,
		id, nameKey, narrowColumn(nameKey), userDisplay(r), db.Nullable(text(r, "externalId")), active, tx.now, tx.now, doc, tx.keys(scim.User, r), tx.actor.Name) == 0 {
		return nil, userNameTaken(r)
	}
	tx.head.users++
	tx.record(Event{Action: "user.create", Resource: id, Person: id, After: doc})
	tx.markUser(id, ordinaryChange)
	if tx.head.hasLocks {
		tx.followLocks(id, nil, r)
	}
	return tx.reader(v).complete(scim.User, row{id: id, version: "1", created: tx.now, modified: tx.now}, r), nil
}

func userNameTaken(r scim.Resource) error {
	return notUnique("userName %q is taken", text(r, "userName"))
}

func (tx *Tx) updateUser(id string, r, removedClaims scim.Resource) error {
	if err := checkLengths(r, "userName"); err != nil {
		return err
	}
	var before, oldKey, oldDisplay string
	var wasActive bool
	tx.conn.One(db.Into(&before, &oldKey, &oldDisplay, &wasActive), "SELECT doc, name_key, display, active FROM users WHERE id = ?", id)
	if r["active"] == nil {
		r["active"] = wasActive
	}
	nameKey := scim.Fold(text(r, "userName"))
	doc := encodeJSON(tx.conn, r)
	active := r["active"] == true
	if tx.renameClashes(id, oldKey, nameKey) {
		return userNameTaken(r)
	}
	switch {
	case !active && !wasActive && doc != before:
		tx.markUser(id, tx.withdraw(ledger.OfEditingLeaver(decodeResource(tx.conn, before), tx.sourcesOf(id))))
	case !active: // also when repeated, so that the answer waits for the targets again
		tx.markUser(id, tx.departure(id, decodeResource(tx.conn, before), wasActive))
	case doc != before || removedClaims != nil:
		tx.markUser(id, tx.changeOfClaims(id, decodeResource(tx.conn, before), r, removedClaims))
	}
	if doc == before {
		return nil
	}
	tx.conn.Exec("UPDATE users SET name_key = ?, narrow_key = ?, display = ?, external_id = ?, active = ?, version = version + 1, modified = ?, doc = ?, keys = ? WHERE id = ?",
		nameKey, narrowColumn(nameKey), userDisplay(r), db.Nullable(text(r, "externalId")), active, tx.now, doc, tx.keys(scim.User, r), id)
	if userDisplay(r) != oldDisplay {
		tx.noteNewDisplay(scim.User, id)
	}
	action := "user.update"
	if active != wasActive {
		action = map[bool]string{true: "user.reactivate", false: "user.deactivate"}[active]
	}
	tx.record(Event{Action: action, Resource: id, Person: id, Before: before, After: doc})
	if active != wasActive {
		tx.suspendAssignments(id, !active || tx.lockOf(id) != nil)
		if tx.conn.Exec("DELETE FROM last_active WHERE id = ?", id); !active {
			tx.conn.Exec("INSERT INTO last_active (id, doc) VALUES (?, ?)", id, before)
		}
	}
	if tx.head.hasLocks {
		tx.followLocks(id, decodeResource(tx.conn, before), r)
	}
	return nil
}

func (tx *Tx) deleteUser(id string) {
	var doc string
	var wasActive bool
	tx.conn.One(db.Into(&doc, &wasActive), "SELECT doc, active FROM users WHERE id = ?", id)
	tx.record(Event{Action: "user.delete", Resource: id, Person: id, Before: doc})
	tx.markUser(id, tx.departure(id, decodeResource(tx.conn, doc), wasActive))
	tx.leaveGroups(id)
	tx.revokeAssignments(id)
	tx.conn.Exec("INSERT INTO departed (id, name_key, doc, creator) SELECT id, name_key, doc, creator FROM users WHERE id = ?", id)
	tx.conn.Exec("DELETE FROM users WHERE id = ?", id)
	tx.head.users--
}

// subject is a user or a group that something refers to.
type subject struct {
	id, display     string
	creator         string
	renames         int64
	isGroup, active bool
}

func subjectByID(c *db.Conn, id string) (s subject, found bool) {
	s.id = id
	if c.One(db.Into(&s.display, &s.creator, &s.renames, &s.active), "SELECT display, creator, renames, active FROM users WHERE id = ?", id) {
		return s, true
	}
	s.isGroup, s.active = true, true
	return s, c.One(db.Into(&s.display, &s.creator, &s.renames), "SELECT display, creator, renames FROM user_groups WHERE id = ?", id)
}

// usersByID is subjectByID for many users at once. It leaves out the other ids.
func usersByID(c *db.Conn, ids []string) map[string]subject {
	users := make(map[string]subject, len(ids))
	var s subject
	c.Each(db.Into(&s.id, &s.display, &s.creator, &s.renames, &s.active), func() { users[s.id] = s },
		"SELECT id, display, creator, renames, active FROM users WHERE id IN @", db.List(ids))
	return users
}

// findSubject takes an id, or else a userName.
func findSubject(c *db.Conn, value string) (s subject, found bool) {
	if s, found = subjectByID(c, scim.Fold(value)); found {
		return s, true
	}
	b := reader{conn: c}.builder(scim.User)
	query, args := b.finish("SELECT id, display, creator, active FROM users r WHERE " + b.hasUserName(scim.Fold(value)))
	s = subject{}
	return s, c.One(db.Into(&s.id, &s.display, &s.creator, &s.active), query, args...)
}

// SubjectID returns the id that a subject.value stands for, or the value itself if none.
func (tx *Tx) SubjectID(value string) string {
	if s, found := findSubject(tx.conn, value); found {
		return s.id
	}
	return value
}
