package state

import (
	"context"
	"net/http"

	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// Edit is the content of a write.
type Edit struct {
	// Resource is valid under its schemas. What the store computes is ignored in it.
	Resource scim.Resource
	// Members applies to a Group, in order.
	Members []scim.MemberEdit
	// RemovedClaims has the roles and entitlements that an update of a User removes by name. They are
	// revoked in the targets also if the user lacks them, as after a repeated request or a restore.
	RemovedClaims scim.Resource
	// Refusal, if not nil, refuses a new RoleAssignment unless the request is a replay,
	// and an update that would make one give more. It refuses an update of a Group unless that removes a member.
	Refusal error
}

// Get returns one resource.
func (s *Store) Get(ctx context.Context, kind scim.Kind, id string, v View) (r scim.Resource, err error) {
	err = s.db.Lookups.Snapshot(ctx, func(c *db.Conn) { r = s.reader(c, v).get(kind, id) })
	if err == nil && r == nil {
		err = notFound(kind, id)
	}
	return r, err
}

// Create stores a new resource and returns it. replayed is set if the request
// repeats one that created the returned RoleAssignment.
func (tx *Tx) Create(kind scim.Kind, e Edit, v View) (r scim.Resource, replayed bool, err error) {
	switch kind {
	case scim.User:
		r, err = tx.createUser(own(e.Resource), v)
	case scim.Group:
		r, err = tx.createGroup(own(e.Resource), e.Members, v)
	case scim.GroupMember:
		r, err = tx.createMembership(own(e.Resource), v)
	case scim.RoleAssignment:
		return tx.createAssignment(own(e.Resource), e.Refusal, v)
	default:
		err = notAllowed(kind, "created")
	}
	return r, false, err
}

// Update replaces a resource with what change makes of it, and returns the result.
//
// change may modify its argument, which is whole but for Group.members and
// User.groups; checking meta.version and immutability is its job. A User that
// it leaves without active keeps the old value. An update that changes nothing
// keeps the version.
func (tx *Tx) Update(kind scim.Kind, id string, v View, change func(current scim.Resource) (Edit, error)) (scim.Resource, error) {
	current := tx.current(kind, id, v)
	switch {
	case current == nil:
		return nil, notFound(kind, id)
	case kind == scim.RoleAssignment && current["status"] == statusRevoked:
		return nil, scim.Errorf(http.StatusBadRequest, "mutability", "the assignment is revoked and cannot change; create a new one")
	}
	e, err := change(current)
	if err != nil {
		return nil, err
	}
	switch kind {
	case scim.User:
		err = tx.updateUser(id, own(e.Resource), e.RemovedClaims)
	case scim.Group:
		err = tx.updateGroup(id, own(e.Resource), e.Members, e.Refusal, v)
	case scim.RoleAssignment:
		err = tx.updateAssignment(id, own(e.Resource), e.Refusal, v)
	default:
		err = notAllowed(kind, "changed")
	}
	if err != nil {
		return nil, err
	}
	return tx.get(kind, id, v), nil
}

// Delete removes a resource. A RoleAssignment is revoked and kept, and deleting
// it again succeeds. check, if not nil, sees meta.version first and may refuse.
func (tx *Tx) Delete(kind scim.Kind, id string, v View, check func(version string) error) error {
	current := tx.current(kind, id, v)
	if current == nil {
		return notFound(kind, id)
	}
	if check != nil {
		if err := check(text(current, "meta", "version")); err != nil {
			return err
		}
	}
	switch kind {
	case scim.User:
		tx.deleteUser(id)
	case scim.Group:
		tx.deleteGroup(id)
	case scim.GroupMember:
		tx.removeMembers(tx.group(text(current, "group", "value")), []string{text(current, "member", "value")}, v)
	default:
		tx.deleteAssignment(id)
	}
	return nil
}

func (tx *Tx) current(kind scim.Kind, id string, v View) scim.Resource {
	v.OmitMembers = true
	v.OmitGroups = true
	v.HideRevoked = false
	return tx.get(kind, id, v)
}

func (tx *Tx) get(kind scim.Kind, id string, v View) scim.Resource {
	if kind == scim.Group {
		tx.flushGroups()
	}
	return tx.reader(v).get(kind, id)
}

func notAllowed(kind scim.Kind, done string) error {
	return scim.Errorf(http.StatusMethodNotAllowed, "", "a %s cannot be %s", kind, done)
}
