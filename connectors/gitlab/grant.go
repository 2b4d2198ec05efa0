package gitlab

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/connectors"
)

type addition struct {
	UserID     string `json:"user_id"`
	Level      int    `json:"access_level"`
	Expires    string `json:"expires_at,omitempty"`
	CustomRole int    `json:"member_role_id,omitempty"`
}

// update always carries every field, as GitLab keeps the old value of one left out.
type update struct {
	Level      int    `json:"access_level"`
	Expires    string `json:"expires_at"`
	CustomRole *int   `json:"member_role_id"`
}

func (e *edit) wanted() Role { return e.roles[e.Role] }

func (e *edit) satisfiedBy(m *member) bool { return m.role() == e.wanted() && m.Expires == e.Expires }

// grant starts with the write that the hint calls for, and falls back on the other.
func (e *edit) grant(ctx context.Context) (connectors.Result, error) {
	if _, known := e.roles[e.Role]; !known {
		return unchanged(connectors.Failed, e.From, fmt.Sprintf("there is no role %q; this target has %s", e.Role, strings.Join(e.roles.ranked(), ", "))), nil
	}
	// Outside top_level_group, a role may only be lowered.
	reachErr := e.checkStillInReach(ctx, e.resource)
	onlyLowers := e.Lowers && connectors.KindOf(reachErr) == connectors.NotFound
	if reachErr != nil && !onlyLowers {
		return connectors.Result{}, reachErr
	}
	if e.From != "" {
		if result, err := e.update(ctx, e.From); !noSuchMember(err) {
			return result, err
		}
	}
	if onlyLowers {
		return e.refusedGrant(ctx, "", reachErr.Error())
	}
	want := e.wanted()
	result, err := e.write(ctx, "", request{method: http.MethodPost, path: e.path, body: addition{e.id, want.AccessLevel, e.Expires, want.MemberRoleID}})
	if statusOf(err) != http.StatusConflict {
		return result, err
	}
	current, readErr := e.direct(ctx)
	switch {
	case readErr != nil:
		return connectors.Result{}, readErr
	case current == nil:
		return connectors.Result{}, err
	case e.satisfiedBy(current):
		return e.conclude(ctx, e.roles.of(current), current)
	}
	return e.update(ctx, e.roles.of(current))
}

func (e *edit) update(ctx context.Context, before string) (connectors.Result, error) {
	body := update{Level: e.wanted().AccessLevel, Expires: e.Expires}
	if id := e.wanted().MemberRoleID; id != 0 {
		body.CustomRole = &id
	}
	return e.write(ctx, before, request{method: http.MethodPut, path: e.path + "/" + e.id, body: body})
}

// write sends r for a member believed to hold before. If GitLab says that the
// member does or does not exist after all, that comes back as the error.
func (e *edit) write(ctx context.Context, before string, r request) (connectors.Result, error) {
	var m member
	resp, err := e.api.do(ctx, r, &m)
	switch {
	case err == nil && resp.StatusCode == http.StatusAccepted:
		return unchanged(connectors.Waiting, before, "a GitLab administrator must approve the promotion"), nil
	case err == nil:
		return e.conclude(ctx, before, &m)
	case noSuchUser(err):
		return unchanged(connectors.NoAccount, "", "the account no longer exists in GitLab"), nil
	case !refused(err) || noSuchMember(err) || statusOf(err) == http.StatusConflict:
		return connectors.Result{}, err
	}
	return e.followRefusal(ctx, before != "", err)
}

// conclude judges the membership that GitLab now has, and confirms what may be a lowering.
func (e *edit) conclude(ctx context.Context, before string, m *member) (connectors.Result, error) {
	result, err := e.judge(before, m)
	if err != nil || (e.raises(before) && !e.Lowers) {
		return result, err
	}
	return e.confirmLowering(ctx, result)
}

// judge compares the membership that GitLab now has with the one wanted.
func (e *edit) judge(before string, m *member) (connectors.Result, error) {
	result := connectors.Result{Outcome: connectors.Waiting, Before: before, After: e.roles.of(m)}
	switch {
	case m.key() != e.id || m.Level != e.wanted().AccessLevel:
		return connectors.Result{}, errors.New("GitLab reported success, but its answer does not show the member at that level")
	case m.awaiting():
		result.Reason = "GitLab has reached its user cap, and an Owner or administrator must approve the member"
	case m.role() != e.wanted():
		result.Reason = fmt.Sprintf("GitLab stored the role as %s; custom roles need GitLab Ultimate", result.After)
	case m.Expires != e.Expires:
		result.Reason = fmt.Sprintf("GitLab stored the expiry date %q in place of %q", m.Expires, e.Expires)
	default:
		result.Outcome = connectors.Done
	}
	return result, nil
}

// mayBeInherited reports whether err could be GitLab's refusal of a level below
// an inherited one. The text may be translated, so it can only rule that out.
func mayBeInherited(err error) bool {
	texts := refusalOf(err).fields["access_level"]
	return len(texts) > 0 && !slices.Contains(texts, "is not included in the list")
}

// lacksSAML reports whether err is the refusal of a user who has not signed in through enforced SSO.
func lacksSAML(err error) bool {
	return slices.ContainsFunc(refusalOf(err).fields["user"], func(text string) bool { return strings.Contains(text, "SAML") })
}

// followRefusal says what a refused write means, and sees to it that no direct
// role stays that gives more than is wanted.
func (e *edit) followRefusal(ctx context.Context, isMember bool, refusal error) (connectors.Result, error) {
	held := ""
	if isMember {
		current, err := e.direct(ctx)
		switch {
		case err != nil:
			return connectors.Result{}, err
		case current == nil:
		case e.satisfiedBy(current):
			return e.conclude(ctx, e.roles.of(current), current)
		case e.mustGo(current, refusal):
			return e.removeExcess(ctx, e.roles.of(current), refusal)
		default:
			held = e.roles.of(current)
		}
	}
	switch {
	case mayBeInherited(refusal):
		return e.belowInherited(ctx, held, refusal)
	case lacksSAML(refusal):
		return e.refusedGrant(ctx, held, "the group enforces SSO, so the person must first sign in through its SAML")
	case e.Lowers:
		return e.refusedGrant(ctx, held, e.explain(refusal))
	}
	return unchanged(connectors.Failed, held, e.explain(refusal)), nil
}

// refusedGrant reports a role that GitLab refused. For a lowering, it also reads whether a higher role is left.
func (e *edit) refusedGrant(ctx context.Context, held, reason string) (connectors.Result, error) {
	result := unchanged(connectors.Waiting, held, reason)
	if !e.Lowers {
		return result, nil
	}
	return e.confirmLowering(ctx, result)
}

// belowInherited finds the inherited role that made GitLab refuse a level.
func (e *edit) belowInherited(ctx context.Context, held string, refusal error) (connectors.Result, error) {
	result := connectors.Result{Before: held, After: held}
	above, err := e.effective(ctx, e.id)
	switch named := inheritedRole.FindStringSubmatch(refusal.Error()); {
	case err != nil:
		return connectors.Result{}, err
	case above != nil && above.Level > e.wanted().AccessLevel:
		result.Inherited = e.roles.of(above)
	case named != nil: // A project's effective level can lag behind its groups.
		result.Inherited = strings.ToLower(named[1])
	default:
		return unchanged(connectors.Failed, held, refusal.Error()), nil
	}
	return e.covered(result), nil
}

var inheritedRole = regexp.MustCompile(`greater than or equal to ([\w ]+) inherited membership`)

func (e *edit) covered(result connectors.Result) connectors.Result {
	result.Outcome = connectors.Waiting
	result.Reason = fmt.Sprintf("already %s through a parent group, and GitLab allows no lower role beneath it", result.Inherited)
	return result
}
