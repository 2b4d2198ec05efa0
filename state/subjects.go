package state

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// This file has the reads by which commands find the users, groups and assignments that they are about.

// EachName calls visit with the id, the folded name and the display name of every user, present
// or deleted, and with groups of every group too. visit must not use the store.
func (s *Store) EachName(ctx context.Context, groups bool, visit func(id, name, display string)) error {
	query := "SELECT id, name_key, display FROM users UNION ALL SELECT id, name_key, '' FROM departed"
	if groups {
		query += " UNION ALL SELECT id, name_key, '' FROM user_groups"
	}
	return s.db.Clients.Scan(ctx, func(c *db.Conn) {
		var id, name, display string
		c.Each(db.Into(&id, &name, &display), func() { visit(id, name, display) }, query)
	})
}

// UsersOf returns the ids of the users in a group, and in the groups inside it.
func (s *Store) UsersOf(ctx context.Context, groupID string) (users []string, err error) {
	err = s.db.Clients.Scan(ctx, func(c *db.Conn) {
		seen := map[string]bool{groupID: true}
		for groups := []string{groupID}; len(groups) > 0; groups = groups[1:] {
			var id string
			var isGroup bool
			c.Each(db.Into(&id, &isGroup), func() {
				switch {
				case seen[id]:
				case isGroup:
					groups = append(groups, id)
				default:
					users = append(users, id)
				}
				seen[id] = true
			}, "SELECT member_id, is_group FROM memberships WHERE roster = (SELECT roster FROM user_groups WHERE id = ?)", groups[0])
		}
	})
	return users, err
}

// Scopes returns the folded scopes of the assignments that are not revoked, each once.
func (s *Store) Scopes(ctx context.Context) (scopes []string, err error) {
	err = s.db.Clients.Scan(ctx, func(c *db.Conn) { scopes = c.Texts("SELECT DISTINCT scope_key FROM assignments WHERE " + notRevoked) })
	return scopes, err
}

// AssignmentIDs returns the assignments, revoked ones too, that one of the groups has or whose folded
// binding is wanted. wanted is asked once about each binding, and must not use the store.
func (s *Store) AssignmentIDs(ctx context.Context, wanted func(ledger.Binding) bool, groups []string) (ids []string, err error) {
	err = s.db.Clients.Scan(ctx, func(c *db.Conn) {
		var b ledger.Binding
		var bindings []ledger.Binding
		c.Each(db.Into(&b.Type, &b.Scope, &b.Role), func() {
			if wanted(b) {
				bindings = append(bindings, b)
			}
		}, "SELECT DISTINCT type_key, scope_key, role_key FROM assignments")
		for _, b := range bindings {
			ids = append(ids, c.Texts("SELECT id FROM assignments WHERE scope_key = ? AND type_key = ? AND role_key = ?", b.Scope, b.Type, b.Role)...)
		}
		ids = append(ids, c.Texts("SELECT id FROM assignments WHERE subject_id IN @ AND is_group = 1", db.List(groups))...)
	})
	return ids, err
}

// AssignmentsByID returns those of the assignments that exist, oldest first.
func (s *Store) AssignmentsByID(ctx context.Context, ids []string) ([]ledger.Assignment, error) {
	return s.describeAssignments(ctx, "id IN @", db.List(ids))
}

// AssignmentsOf returns a user's or a group's own assignments, revoked ones too, oldest first.
func (s *Store) AssignmentsOf(ctx context.Context, subjectID string) ([]ledger.Assignment, error) {
	return s.describeAssignments(ctx, "subject_id = ?", subjectID)
}

func (s *Store) describeAssignments(ctx context.Context, condition string, arg any) (all []ledger.Assignment, err error) {
	err = s.db.Clients.Scan(ctx, func(c *db.Conn) {
		for _, a := range selectAssignments(c, condition+" ORDER BY created, id", arg) {
			all = append(all, describeAssignment(c, a, s.Now()))
		}
	})
	return all, err
}

func describeAssignment(c *db.Conn, a assignment, now time.Time) ledger.Assignment {
	r, m := decodeResource(c, a.doc), forMapping(c, a)
	status := a.status(now)
	return ledger.Assignment{
		Binding: ledger.BindingOf(m), SubjectID: a.subjectID, ToGroup: a.isGroup,
		Ended:    status == statusRevoked || status == statusExpired,
		Approver: text(r, "grant", "approver", "value"), ApproverDisplay: text(r, "grant", "approver", "display"),
		Reason: text(r, "grant", "reason"),
	}
}
