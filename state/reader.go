package state

import (
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// reader turns rows into SCIM resources, under one view and at one moment.
type reader struct {
	conn *db.Conn
	View
	registry *scim.Registry
	now      time.Time
}

func (s *Store) reader(c *db.Conn, v View) reader { return reader{c, v, s.registry.Load(), s.Now()} }
func (tx *Tx) reader(v View) reader               { return reader{tx.conn, v, tx.registry, tx.now} }

// row is what any kind's table gives; see table.selects.
type row struct {
	id, version       string
	created, modified time.Time
	doc               string // or a membership's externalId
	status            string
	roster, count     int64
	subject           string // of an assignment, or the member of a membership
	isGroup           bool
	display           string // of the member
	groupID           string
	groupName         string
	sortKey           string
}

func (r reader) get(kind scim.Kind, id string) scim.Resource {
	b := r.builder(kind)
	if b.table == nil {
		return nil
	}
	rows := b.rows("''", b.visible()+" AND r.id = "+b.arg(id))
	if len(rows) == 0 {
		return nil
	}
	return r.render(kind, rows[0])
}

func (r reader) render(kind scim.Kind, row row) scim.Resource {
	res := scim.Resource{}
	if kind != scim.GroupMember {
		res = decodeResource(r.conn, row.doc)
	}
	return r.complete(kind, row, res)
}

// complete adds to a client's own attributes all that the store computes.
func (r reader) complete(kind scim.Kind, row row, res scim.Resource) scim.Resource {
	switch kind {
	case scim.User:
		// A user's version has a second part only if the user is in a group.
		if !r.OmitGroups && strings.Contains(row.version, "-") {
			if groups := r.groupsOf(row.id); groups != nil {
				res["groups"] = groups
			}
		}
	case scim.Group:
		r.completeGroup(row, res)
	case scim.GroupMember:
		res["group"] = map[string]any{"value": row.groupID, "$ref": r.location(scim.Group, row.groupID), "display": row.groupName}
		res["member"] = r.member(row.subject, row.isGroup, row.display)
		if row.doc != "" {
			res["externalId"] = row.doc
		}
	default:
		res["status"] = row.status
		if subject, ok := res["subject"].(map[string]any); ok {
			subject["$ref"] = r.location(subjectKind(row.isGroup), row.subject)
		}
	}
	rt := r.registry.Type(kind)
	schemas := []any{rt.Schema.ID}
	for _, extension := range rt.Extensions {
		if res[extension.ID] != nil {
			schemas = append(schemas, extension.ID)
		}
	}
	res["schemas"], res["id"] = schemas, row.id
	res["meta"] = map[string]any{
		"resourceType": string(kind),
		"created":      row.created.Format(time.RFC3339Nano),
		"lastModified": row.modified.Format(time.RFC3339Nano),
		"location":     r.location(kind, row.id),
		"version":      `W/"` + row.version + `"`,
	}
	return res
}

func (r reader) completeGroup(row row, res scim.Resource) {
	policy := r.policy(row.count)
	res[scim.GroupMembersURN] = map[string]any{"membersMetadata": map[string]any{
		"policy":             policy,
		"ref":                r.Base + membersRefStart + row.id + membersRefEnd,
		"memberCount":        row.count,
		"allowedMemberTypes": []any{string(scim.User), string(scim.Group)},
	}}
	if r.OmitMembers || policy == policyExternal || row.count == 0 {
		return
	}
	members := make([]any, 0, row.count)
	var id, display string
	var isGroup bool
	b := r.builder(scim.Group)
	// The roster is given as a range for the same reason as in readRoster.
	query, args := b.finish("SELECT m.member_id, m.is_group, " + memberDisplay("m") + " FROM memberships m WHERE (m.roster, m.id) > (" + b.arg(row.roster) + ", '')" +
		" AND m.roster <= " + b.arg(row.roster) + " AND " + b.seesMember("m") + " ORDER BY m.roster, m.id")
	r.conn.Each(db.Into(&id, &isGroup, &display), func() { members = append(members, r.member(id, isGroup, display)) }, query, args...)
	res["members"] = members
}

func (v View) member(id string, isGroup bool, display string) map[string]any {
	kind := subjectKind(isGroup)
	return map[string]any{"value": id, "$ref": v.location(kind, id), "type": string(kind), "display": display}
}

func memberDisplay(alias string) string { return ofMember("display", alias+".member_id", "''") }

// ofMember is a column of the user or group whose id is the expression id.
func ofMember(column, id, otherwise string) string {
	return "COALESCE((SELECT " + column + " FROM users WHERE id = " + id + "), (SELECT " + column + " FROM user_groups WHERE id = " + id + "), " + otherwise + ")"
}

func (r reader) groupsOf(userID string) (groups []any) {
	for _, m := range readVisibleAncestry(r.conn, []string{userID}, r.View)[userID] {
		how := "direct"
		if len(m.Path) > 1 {
			how = "indirect"
		}
		groups = append(groups, map[string]any{
			"value": m.GroupID, "$ref": r.location(scim.Group, m.GroupID), "display": m.Path[len(m.Path)-1], "type": how,
		})
	}
	return groups
}
