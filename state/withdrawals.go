package state

import (
	"cmp"
	"encoding/json"
	"sync"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// This file reads what package ledger needs to say what a write takes away, and saves its answer.

// withdraw saves w, and returns the change that refers to it.
func (tx *Tx) withdraw(w *ledger.Withdrawal) change {
	w.Offered = readOffered(tx.conn, w.Entitlements).among(w.Entitlements)
	if tx.actor.Kind == ClientActor && tx.brake() != nil {
		w.AskedByClient(tx.actor.Name)
	}
	return tx.saveWithdrawal(w)
}

func (tx *Tx) saveWithdrawal(w *ledger.Withdrawal) change {
	number := tx.nextSerial()
	tx.conn.Exec("INSERT INTO withdrawals (number, doc) VALUES (?, ?)", number, encodeJSON(tx.conn, w))
	return change{lane: Urgent, withdrawal: number}
}

func readWithdrawal(c *db.Conn, number int64) *ledger.Withdrawal {
	var doc string
	c.One(db.Into(&doc), "SELECT doc FROM withdrawals WHERE number = ?", number)
	return decodeWithdrawal(c, doc)
}

func decodeWithdrawal(c *db.Conn, doc string) *ledger.Withdrawal {
	w := new(ledger.Withdrawal)
	c.Fail(json.Unmarshal([]byte(doc), w))
	return w
}

// sourcesOf takes the id of a user or a group.
func (tx *Tx) sourcesOf(id string) (s ledger.Sources) {
	subjects := db.List{id}
	for _, m := range readAncestry(tx.conn, subjects)[id] {
		subjects = append(subjects, m.GroupID)
		s.Groups = append(s.Groups, m.Path[len(m.Path)-1])
	}
	for _, a := range selectAssignments(tx.conn, "subject_id IN @ AND "+notRevoked, subjects) {
		if a.inWindow(tx.now) {
			s.Assignments = append(s.Assignments, forMapping(tx.conn, a))
		}
	}
	return s
}

// departure is the change for a user who is being deactivated or deleted.
func (tx *Tx) departure(id string, user scim.Resource, wasActive bool) change {
	return tx.withdraw(ledger.OfDeparture(user, tx.sourcesOf(id), wasActive))
}

// leaving returns the change for those who leave a group. It is saved when it is first needed.
func (tx *Tx) leaving(g *group) func() change {
	return sync.OnceValue(func() change {
		return tx.withdraw(ledger.OfLeavingGroup(cmp.Or(g.formerName, g.name), tx.sourcesOf(g.id)))
	})
}

// changeOfClaims is the change for an update of a user who is, and stays, active.
func (tx *Tx) changeOfClaims(id string, before, after, removed scim.Resource) change {
	if w := ledger.OfChangingClaims(before, after, removed); w != nil {
		return tx.withdraw(w)
	}
	if ledger.GainsClaims(before, after) {
		return tx.newSource(id, false)
	}
	return ordinaryChange
}

// endOfAssignment is the change for an assignment that is being deleted, perhaps not for the first time.
func (tx *Tx) endOfAssignment(a assignment) change {
	wasInForce := a.standing != revoked && a.inWindow(tx.now)
	return tx.withdraw(ledger.OfEndingAssignment(forMapping(tx.conn, a), wasInForce))
}

// changeOfAssignment is the change for an assignment whose window or priority has changed.
func (tx *Tx) changeOfAssignment(before, after assignment) change {
	tx.forgetPriorities()
	if !after.inWindow(tx.now) {
		return tx.endOfAssignment(before)
	}
	if w := ledger.OfGaining(forMapping(tx.conn, after)); w != nil {
		return tx.withdraw(w)
	}
	return change{lane: Urgent}
}

// priorities is what a transaction has found out about the assignments whose priority is not 0.
// Most stores have none, and then a new source needs no further query.
type priorities struct {
	known bool
	// These say whether there are any of each kind.
	groupAbove, anyBelow bool
	// joining has the change for those who join a group with an assignment above 0, by group.
	joining map[string]change
}

func (tx *Tx) forgetPriorities() { tx.priorities = priorities{} }

const prioritised = "SELECT 1 FROM assignments WHERE priority <> 0 AND " + notRevoked + " AND "

func (tx *Tx) readPriorities() *priorities {
	p := &tx.priorities
	if !p.known {
		p.known, p.joining = true, map[string]change{}
		tx.conn.One(db.Into(&p.groupAbove, &p.anyBelow), "SELECT EXISTS ("+prioritised+"is_group = 1 AND priority > 0), EXISTS ("+
			prioritised+"is_group = 1 AND priority < 0) OR EXISTS ("+prioritised+"is_group = 0 AND priority < 0)")
	}
	return p
}

// newSource is the change for a subject who gains a source of priority 0 or less.
func (tx *Tx) newSource(subjectID string, isGroup bool) change {
	// A group's members are too many to look at one by one.
	if tx.readPriorities().anyBelow && (isGroup || tx.sourcesOf(subjectID).CanBeOutranked()) {
		return change{lane: Urgent}
	}
	return ordinaryChange
}

// newAssignment is the change for an assignment that has just been created.
func (tx *Tx) newAssignment(a assignment, priority int64) change {
	c := ordinaryChange
	switch {
	case a.status(tx.now) != statusActive:
	case priority > 0:
		c = tx.withdraw(ledger.OfGaining(forMapping(tx.conn, a)))
	default:
		c = tx.newSource(a.subjectID, a.isGroup)
	}
	if priority != 0 {
		tx.forgetPriorities()
	}
	return c
}

// joining is the change for a subject who has just joined a group.
func (tx *Tx) joining(g *group, s subject) change {
	p := tx.readPriorities()
	c, known := p.joining[g.id]
	if !known {
		c = tx.outrankingBy(g)
		p.joining[g.id] = c
	}
	if c != ordinaryChange {
		return c
	}
	return tx.newSource(s.id, s.isGroup)
}

func (tx *Tx) outrankingBy(g *group) change {
	if !tx.readPriorities().groupAbove {
		return ordinaryChange
	}
	if w := ledger.OfGaining(tx.sourcesOf(g.id).Assignments...); w != nil {
		return tx.withdraw(w)
	}
	return ordinaryChange
}
