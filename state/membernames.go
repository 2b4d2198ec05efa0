package state

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// This file finds the members whom a request names in other ways than by id.

var uuidPattern = regexp.MustCompile(`([0-9a-f]{8})-?([0-9a-f]{4})-?([0-9a-f]{4})-?([0-9a-f]{4})-?([0-9a-f]{12})`)

// membersMeant returns the members of g for whom texts may stand that are not their ids: a
// name, an externalId, an e-mail address, or an id with something around it, as in a URL.
func (tx *Tx) membersMeant(g *group, texts []string, v View) []string {
	if len(texts) == 0 {
		return nil
	}
	var keys, candidates db.List
	onlyUUIDs := true
	for _, text := range texts {
		key := scim.Fold(strings.TrimSpace(text))
		keys = append(keys, key, strings.ToUpper(key), narrowKey(key))
		for _, parts := range uuidPattern.FindAllStringSubmatch(key, -1) {
			candidates = append(candidates, strings.Join(parts[1:], "-"))
		}
		onlyUUIDs = onlyUUIDs && uuidPattern.FindString(key) == key
	}
	for _, table := range []string{"users", "user_groups"} {
		for _, column := range []string{"name_key", "external_id"} {
			candidates = append(candidates, tx.conn.Texts("SELECT id FROM "+table+" WHERE "+column+" IN @", keys)...)
		}
	}
	// No index serves this. It is spared for the usual case, the id of someone who has gone.
	if !onlyUUIDs {
		candidates = append(candidates, tx.conn.Texts(`SELECT u.id FROM memberships m CROSS JOIN users u
			WHERE m.roster = ? AND u.id = m.member_id AND (lower(u.external_id) IN @ OR u.keys ->> 'displayName' IN @)`, g.roster, keys, keys)...)
		candidates = append(candidates, tx.membersWithEmail(g, keys)...)
	}
	members := tx.conn.Texts("SELECT member_id FROM memberships WHERE member_id IN @ AND roster = ?", candidates, g.roster)
	return slices.DeleteFunc(members, func(id string) bool {
		s, _ := subjectByID(tx.conn, id)
		return !v.sees(s.creator)
	})
}

// membersWithEmail returns the members of g who have one of the addresses among keys.
func (tx *Tx) membersWithEmail(g *group, keys []string) (members []string) {
	addresses := map[string]bool{}
	for _, key := range keys {
		if strings.Contains(key, "@") {
			addresses[key] = true
		}
	}
	if len(addresses) == 0 {
		return nil
	}
	var id, stored string
	tx.conn.Each(db.Into(&id, &stored), func() {
		var emails []map[string]string
		tx.conn.Fail(json.Unmarshal([]byte(stored), &emails))
		for _, email := range emails {
			if addresses[email["emails.value"]] {
				members = append(members, id)
			}
		}
	}, "SELECT u.id, COALESCE(u.keys ->> 'emails', '[]') FROM memberships m CROSS JOIN users u WHERE m.roster = ? AND u.id = m.member_id", g.roster)
	return members
}
