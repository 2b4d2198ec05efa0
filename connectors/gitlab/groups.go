package gitlab

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/scimbridge/scimbridge/connectors"
)

// leaveGroup takes someone who is no leaver out of a group, and out of nothing inside it.
func (e *edit) leaveGroup(ctx context.Context) (connectors.Result, error) {
	linked, err := e.membershipHoldingSAML(ctx)
	if err != nil {
		return connectors.Result{}, err
	}
	var remarks []string
	if linked != nil {
		result, err := e.lowerToFoothold(ctx, linked)
		if !errors.Is(err, errNoFoothold) {
			return result, err
		}
		remarks = append(remarks, "GitLab refused Minimal Access, so the SAML identity went too, and the person must sign in through the group's SSO again")
	}
	result, err := e.remove(ctx, e.From)
	if err != nil || result.Outcome != connectors.Done || result.Before == "" {
		return result, err
	}
	if kept := e.keptBelow(ctx); kept != "" {
		remarks = append(remarks, "inside the group, GitLab still lists the account in "+kept)
	}
	result.Reason = strings.Join(remarks, "; ")
	return result, nil
}

// membershipHoldingSAML returns the membership if it must not be deleted. Leaving a
// top-level group deletes one's SAML identity, without which enforced SSO shuts
// one out of everything inside.
func (e *edit) membershipHoldingSAML(ctx context.Context) (*member, error) {
	if !e.KeepsBelow || !isTopLevelPath(e.resource.Name) {
		return nil, nil
	}
	m, err := e.direct(ctx)
	if err != nil || m == nil || m.SAML == nil {
		return nil, err
	}
	return m, nil
}

var errNoFoothold = errors.New("GitLab refuses Minimal Access")

// lowerToFoothold leaves the member with Minimal Access, which opens nothing in the group.
func (e *edit) lowerToFoothold(ctx context.Context, m *member) (connectors.Result, error) {
	before := e.roles.of(m)
	if m.role() != minimalAccess || m.Expires != "" {
		m = new(member)
		_, err := e.api.do(ctx, request{method: http.MethodPut, path: e.path + "/" + e.id, body: update{Level: levelMinimal}}, m)
		switch {
		case err != nil && !refused(err):
			return connectors.Result{}, err
		case m.role() != minimalAccess:
			return connectors.Result{}, errNoFoothold
		}
	}
	left, err := e.effective(ctx, e.id)
	if err != nil {
		return connectors.Result{}, err
	}
	if left != nil && left.Level <= levelMinimal {
		left = nil
	}
	result, err := e.judgeRemoval(ctx, before, left)
	if err != nil {
		return connectors.Result{}, err
	}
	result.After = e.roles.foothold()
	if result.Outcome == connectors.Done {
		result.Reason = "left with Minimal Access, which keeps the SAML identity that roles inside the group need"
	}
	return result, nil
}

// keptBelow names the user's direct memberships inside the group, such as those of
// subgroups that they created. It serves a remark, so it gives up rather than fail
// or hold up a removal that is confirmed already.
func (e *edit) keptBelow(ctx context.Context) string {
	const mostLookUps = 10
	sources, err := e.sourcesOf(ctx, e.id, topLevelOf(e.resource.Name))
	if err != nil {
		return ""
	}
	var kept []connectors.Resource
	lookUps := 0
	for _, r := range sources {
		if r.Name == "" {
			r, _ = e.withRecentPath(r)
		}
		if r.Name == "" && lookUps < mostLookUps {
			lookUps++
			if r, err = e.lookUp(ctx, r.Kind, r.ID); err != nil {
				continue
			}
		}
		if isInside(r.Name, e.resource.Name) {
			kept = append(kept, r)
		}
	}
	return labels(kept)
}
