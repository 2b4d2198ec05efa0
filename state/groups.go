package state

import (
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// group is a group's row as the transaction has it. A run of membership changes
// writes the row once, at the commit.
type group struct {
	id, name      string
	creator       string
	roster, count int64
	renames       int64
	changes       int64 // versions not yet written
	// formerName is set during a write that renames the group. Those who leave by it never had the new name.
	formerName string
}

// group returns nil if there is no such group.
func (tx *Tx) group(id string) *group {
	g := tx.groups[id]
	if g == nil {
		g = &group{id: id}
		if !tx.conn.One(db.Into(&g.name, &g.creator, &g.roster, &g.count, &g.renames), "SELECT display, creator, roster, member_count, renames FROM user_groups WHERE id = ?", id) {
			return nil
		}
		tx.groups[id] = g
	}
	return g
}

func (tx *Tx) flushGroups() {
	for _, g := range tx.groups {
		if g.changes > 0 {
			tx.conn.Exec("UPDATE user_groups SET member_count = ?, version = version + ?, modified = ? WHERE id = ?", g.count, g.changes, tx.now, g.id)
			g.changes = 0
		}
	}
}

// checkGroup checks a write to g, which is not stored yet if the write creates it.
func (tx *Tx) checkGroup(g *group, r scim.Resource, edits []scim.MemberEdit, refusal error, v View) (memberPlan, error) {
	if err := checkLengths(r, "displayName"); err != nil {
		return memberPlan{}, err
	}
	if name := text(r, "displayName"); tx.conn.Exists("SELECT 1 FROM user_groups WHERE name_key = ? AND id <> ?", scim.Fold(name), g.id) {
		return memberPlan{}, notUnique("displayName %q is taken by another group", name)
	}
	return tx.planMembers(g, edits, refusal, v)
}

func (tx *Tx) createGroup(r scim.Resource, edits []scim.MemberEdit, v View) (scim.Resource, error) {
	id := newID()
	name := text(r, "displayName")
	doc := encodeJSON(tx.conn, r)
	g := &group{id: id, name: name, roster: tx.nextSerial(), creator: tx.actor.Name}
	plan, err := tx.checkGroup(g, r, edits, nil, v)
	if err != nil {
		return nil, err
	}
	tx.conn.Exec(`INSERT INTO user_groups (id, name_key, display, external_id, roster, member_count, version, created, modified, doc, keys, creator)
		VALUES (?, ?, ?, ?, ?, 0, 1, ?, ?, ?, ?, ?)`,
		id, scim.Fold(name), name, db.Nullable(text(r, "externalId")), g.roster, tx.now, tx.now, doc, tx.keys(scim.Group, r), g.creator)
	tx.groups[id] = g
	tx.head.groups++
	tx.record(Event{Action: "group.create", Resource: id, After: doc})
	tx.editMembers(g, edits, plan, v)
	return tx.get(scim.Group, id, v), nil
}

func (tx *Tx) updateGroup(id string, r scim.Resource, edits []scim.MemberEdit, refusal error, v View) error {
	g := tx.group(id)
	if g == nil {
		return nil
	}
	plan, err := tx.checkGroup(g, r, edits, refusal, v)
	if err != nil {
		return err
	}
	var before string
	tx.conn.One(db.Into(&before), "SELECT doc FROM user_groups WHERE id = ?", id)
	if name, doc := text(r, "displayName"), encodeJSON(tx.conn, r); doc != before {
		tx.conn.Exec("UPDATE user_groups SET name_key = ?, display = ?, external_id = ?, doc = ?, keys = ? WHERE id = ?",
			scim.Fold(name), name, db.Nullable(text(r, "externalId")), doc, tx.keys(scim.Group, r), id)
		g.changes++
		tx.record(Event{Action: "group.update", Resource: id, Before: before, After: doc})
		if name != g.name {
			tx.markSubject(id, true, tx.withdraw(ledger.OfRenamingGroup(g.name)))
			g.formerName, g.name = g.name, name
			g.renames++
			tx.head.shape++
			tx.noteNewDisplay(scim.Group, id)
		}
	}
	tx.editMembers(g, edits, plan, v)
	g.formerName = ""
	return nil
}

func (tx *Tx) deleteGroup(id string) {
	g := tx.group(id)
	if g == nil {
		return
	}
	var doc string
	tx.conn.One(db.Into(&doc), "SELECT doc FROM user_groups WHERE id = ?", id)
	tx.record(Event{Action: "group.delete", Resource: id, Before: doc})
	tx.keepOnly(g, nil)
	tx.leaveGroups(id)
	tx.revokeAssignments(id)
	tx.conn.Exec("DELETE FROM user_groups WHERE id = ?", id)
	delete(tx.groups, id)
	tx.head.groups--
}

// noteNewDisplay gives new versions to the groups and memberships that show a user's or a group's name.
func (tx *Tx) noteNewDisplay(kind scim.Kind, id string) {
	tx.conn.Exec("UPDATE "+tableOf(kind).name+" SET renames = renames + 1 WHERE id = ?", id)
	tx.conn.Exec("UPDATE user_groups SET version = version + 1, modified = ? WHERE roster IN (SELECT roster FROM memberships WHERE member_id = ?)", tx.now, id)
}
