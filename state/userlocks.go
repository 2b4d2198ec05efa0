package state

import (
	"context"
	"fmt"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// A locked user is planned as a leaver. Their SCIM resource stays as the identity provider
// sent it, so the provider has nothing to correct. It could still undo the lock by sending
// the same person as a new user, so a lock passes to whoever arrives with one of its names.

// isLocked is the SQL condition that the query's row of a table, users or departed, is locked.
func isLocked(table string) string {
	return "EXISTS (SELECT 1 FROM user_locks WHERE user_id = " + table + ".id)"
}

func selectUserLocks(c *db.Conn, rest string, args ...any) (all []ledger.Lock) {
	var l ledger.Lock
	c.Each(db.Into(&l.UserID, &l.Origin, &l.Operator, &l.Reason, db.Instant(&l.Since)), func() { all = append(all, l) },
		"SELECT user_id, origin, operator, reason, since FROM user_locks WHERE "+rest+" ORDER BY since, user_id", args...)
	return all
}

// UserLocks returns the locks of all users, present or deleted, oldest first.
func (s *Store) UserLocks(ctx context.Context) (all []ledger.Lock, err error) {
	err = s.db.Clients.Read(ctx, func(c *db.Conn) { all = selectUserLocks(c, "TRUE") })
	return all, err
}

// LockedOutOf returns the locked users who had a role in a resource, which is confirmed gone.
func (s *Store) LockedOutOf(ctx context.Context, resource int64) (users []string, err error) {
	err = s.db.Clients.Read(ctx, func(c *db.Conn) {
		users = c.Texts("SELECT user_id FROM user_locks l WHERE EXISTS (SELECT 1 FROM entries WHERE user_id = l.user_id AND resource + 0 = ? AND "+
			inStateUnindexed(Revoked)+") ORDER BY since, user_id", resource)
	})
	return users, err
}

func (tx *Tx) lockOf(userID string) *ledger.Lock {
	if !tx.head.hasLocks {
		return nil
	}
	if locks := selectUserLocks(tx.conn, "user_id = ?", userID); len(locks) > 0 {
		return &locks[0]
	}
	return nil
}

// LockUser makes a leaver of a user, who may be deleted, in the name and for the reason
// of the actor. Locking them again keeps the first lock, and has the targets confirm it again.
func (tx *Tx) LockUser(id string) error {
	people := readPeople(tx.conn, []string{id}, tx.clock)
	if len(people) == 0 {
		return notFound(scim.User, id)
	}
	p := people[0]
	tx.record(Event{Action: "user.lock", Resource: id, Person: id})
	tx.markUser(id, tx.departure(id, p.User, p.Active))
	if tx.brake() != nil { // the person's accounts may still be those of the user that they were before
		tx.releaseBrakings("user_id IN (SELECT id FROM departed WHERE name_key = ? AND id <> ?)", "a user of the same name was locked",
			scim.Fold(text(p.User, "userName")), id)
	}
	if p.Locked {
		return nil
	}
	tx.putLock(ledger.Lock{UserID: id, Origin: id, Operator: tx.actor.Name, Reason: tx.actor.Reason, Since: tx.now}, p.User)
	// Identity providers rename those whom they deactivate.
	for _, doc := range tx.conn.Texts("SELECT doc FROM last_active WHERE id = ?", id) {
		tx.lockNames(id, decodeResource(tx.conn, doc))
	}
	return nil
}

func (tx *Tx) putLock(l ledger.Lock, user scim.Resource) {
	tx.conn.Exec("INSERT INTO user_locks (user_id, origin, operator, reason, since) VALUES (?, ?, ?, ?, ?)",
		l.UserID, l.Origin, db.CleanText(l.Operator), db.CleanText(l.Reason), l.Since)
	tx.head.hasLocks = true
	tx.lockNames(l.UserID, user)
	tx.suspendAssignments(l.UserID, true)
}

// lockableNames returns a user's names by attribute, as locked_names has them. Either may be empty.
func lockableNames(user scim.Resource) map[ledger.LockedName]string {
	name := narrowKey(scim.Fold(text(user, "userName")))
	return map[ledger.LockedName]string{ledger.ByUserName: name, ledger.ByExternalID: text(user, "externalId")}
}

func (tx *Tx) lockNames(id string, user scim.Resource) {
	for attribute, value := range lockableNames(user) {
		if value != "" {
			tx.conn.Exec("INSERT INTO locked_names (attribute, value, user_id) VALUES (?, ?, ?) ON CONFLICT DO NOTHING", string(attribute), value, id)
		}
	}
}

// followLocks is for a user who has just been created, in which case before is nil, or changed.
// A locked user's new names join their lock. Another user who takes such a name inherits it.
func (tx *Tx) followLocks(id string, before, after scim.Resource) {
	if tx.lockOf(id) != nil {
		tx.lockNames(id, after)
		return
	}
	had, has := lockableNames(before), lockableNames(after)
	for _, attribute := range []ledger.LockedName{ledger.ByExternalID, ledger.ByUserName} {
		if has[attribute] == had[attribute] {
			continue
		}
		for _, l := range selectUserLocks(tx.conn, "user_id IN (SELECT user_id FROM locked_names WHERE attribute = ? AND value = ?)", string(attribute), has[attribute]) {
			namesake := ledger.Namesake{
				Shares: attribute, Creator: tx.creatorOf(id), LockedCreator: tx.creatorOf(l.UserID),
				HasAccounts: tx.conn.Exists("SELECT 1 FROM holdings WHERE user_id = ?", id),
			}
			if namesake.InheritsLock() {
				tx.inheritLock(id, after, l, attribute)
				return
			}
		}
	}
}

// creatorOf returns the actor that created a user, who may be deleted.
func (tx *Tx) creatorOf(id string) (creator string) {
	tx.conn.One(db.Into(&creator), "SELECT creator FROM users WHERE id = ? UNION ALL SELECT creator FROM departed WHERE id = ?", id, id)
	return creator
}

func (tx *Tx) inheritLock(id string, user scim.Resource, l ledger.Lock, attribute ledger.LockedName) {
	client := tx.actor
	tx.actor = bridge
	tx.actor.RequestID = client.RequestID
	defer func() { tx.actor = client }()

	reason := fmt.Sprintf("has the %s of user %s, whom %s locked: %s", attribute, l.UserID, l.Operator, l.Reason)
	tx.record(Event{Action: "user.lock", Resource: id, Person: id, Reason: reason})
	tx.markUser(id, tx.departure(id, user, user["active"] == true))
	l.UserID, l.Since = id, tx.now
	tx.putLock(l, user)
}

// UnlockUser lifts a user's lock, and reports whether there was one. When the last present
// user of a lock is unlocked, its deleted users are too, so that their accounts can pass on.
func (tx *Tx) UnlockUser(id string) (wasLocked bool) {
	l := tx.lockOf(id)
	if l == nil {
		return false
	}
	tx.liftLock(id)
	if !tx.conn.Exists("SELECT 1 FROM user_locks WHERE origin = ? AND user_id IN (SELECT id FROM users)", l.Origin) {
		for _, deleted := range selectUserLocks(tx.conn, "origin = ?", l.Origin) {
			tx.liftLock(deleted.UserID)
		}
	}
	return true
}

func (tx *Tx) liftLock(id string) {
	tx.conn.Exec("DELETE FROM user_locks WHERE user_id = ?", id)
	tx.conn.Exec("DELETE FROM locked_names WHERE user_id = ?", id)
	tx.record(Event{Action: "user.unlock", Resource: id, Person: id})
	tx.markUser(id, ordinaryChange)
	if tx.conn.Exists("SELECT 1 FROM users WHERE id = ? AND active = 1", id) {
		tx.suspendAssignments(id, false)
	}
}
