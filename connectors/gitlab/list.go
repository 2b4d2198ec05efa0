package gitlab

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/connectors"
)

// member is a membership as GitLab shows it. Its ID is the user's.
type member struct {
	user
	Level      int    `json:"access_level"`
	Expires    string `json:"expires_at"`
	Membership string `json:"membership_state"`
	CustomRole struct {
		ID int `json:"id"`
	} `json:"member_role"`
	// SAML is the member's identity in a top-level group, which only its Owners are shown.
	SAML *identity `json:"group_saml_identity"`
}

func (m *member) role() Role     { return Role{AccessLevel: m.Level, MemberRoleID: m.CustomRole.ID} }
func (m *member) awaiting() bool { return m.Membership == "awaiting" }

// of names the role that m holds. An awaiting member has no access, and must not look granted.
func (rs roles) of(m *member) string {
	if m.awaiting() {
		return rs.name(m.role()) + " (awaiting approval)"
	}
	return rs.name(m.role())
}

// readMember returns nil if there is no such member.
func (c *connector) readMember(ctx context.Context, path string) (*member, error) {
	m := new(member)
	_, err := c.api.get(ctx, path, nil, m)
	switch {
	case noSuchMember(err):
		return nil, nil
	case err != nil:
		return nil, err
	case m.ID == 0:
		return nil, errors.New("the answer is not a member")
	}
	return m, nil
}

// ListMembers passes on nothing until it has read every page. GitLab can hold two
// rows for one user, anywhere in the list, and the higher one counts.
func (c *connector) ListMembers(ctx context.Context, r connectors.Resource, emit func([]connectors.Member) error) error {
	own, err := c.self(ctx)
	if err != nil {
		return err
	}
	r, err = c.identified(ctx, r)
	if err != nil {
		return err
	}
	if err := c.checkStillInReach(ctx, r); err != nil {
		return err
	}
	var members []connectors.Member
	type listed struct{ index, level int }
	seen := map[int64]listed{}
	err = readList(ctx, c.api, list{path: apiPath(r) + "/members", of: "members"}, func(m member) {
		c.noteIfShutOut(&m.user)
		shown := connectors.Member{Account: m.account(own), Role: c.roles.of(&m), Expires: m.Expires}
		switch earlier, twice := seen[m.ID]; {
		case !twice:
			seen[m.ID] = listed{len(members), m.Level}
			members = append(members, shown)
		case m.Level > earlier.level:
			seen[m.ID] = listed{earlier.index, m.Level}
			members[earlier.index] = shown
		}
	})
	if err != nil {
		return fmt.Errorf("list %s %q: %w", r.Kind, r.Name, err)
	}
	for some := range slices.Chunk(members, perPage) {
		if err := emit(some); err != nil {
			return err
		}
	}
	return nil
}
