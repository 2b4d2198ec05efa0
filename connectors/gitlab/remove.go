package gitlab

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"

	"github.com/scimbridge/scimbridge/connectors"
)

// deleteRow sends the DELETE. Unless told not to, GitLab also removes the user from
// everything inside a group, which is right for a leaver alone.
func (e *edit) deleteRow(ctx context.Context) error {
	del := request{method: http.MethodDelete, path: e.path + "/" + e.id}
	cascades := e.Leaver && e.Role == ""
	if e.resource.Kind == kindGroup && !cascades {
		del.query = url.Values{"skip_subresources": {"true"}}
	}
	_, err := e.api.do(ctx, del, nil)
	e.deleted = e.deleted || err == nil
	return err
}

// remove deletes the direct membership, believed to be before, and reads what is left.
func (e *edit) remove(ctx context.Context, before string) (connectors.Result, error) {
	result, err := e.removeOnce(ctx, before)
	if err == nil && e.deleted && result.After != "" {
		// GitLab can hold two rows for one user, and a DELETE takes one.
		return e.removeOnce(ctx, cmp.Or(before, result.After))
	}
	return result, err
}

// removeOnce does not go by the status of the DELETE, which can be 204 with nothing removed.
func (e *edit) removeOnce(ctx context.Context, before string) (connectors.Result, error) {
	// members/all need not show Minimal Access or an awaiting member, so it cannot vouch for them.
	unlisted := before != "" && e.roles[before].AccessLevel <= levelMinimal
	err := e.deleteRow(ctx)
	switch {
	case err == nil:
		before = cmp.Or(before, connectors.UnknownRole)
	case noSuchMember(err):
		before = ""
	case refused(err) && statusOf(err) != http.StatusConflict: // 409 is a race with another removal.
		return e.explainRefusal(ctx, err)
	default:
		return connectors.Result{}, err
	}

	left, err := e.effective(ctx, e.id)
	if err != nil {
		return connectors.Result{}, err
	}
	if left != nil || unlisted {
		direct, err := e.direct(ctx)
		switch {
		case err != nil:
			return connectors.Result{}, err
		case direct != nil && direct.Level == levelOwner:
			return e.keptOwner(direct), nil
		case direct != nil:
			return unchanged(connectors.Remains, e.roles.of(direct), "GitLab still lists the member after the removal; if that lasts, remove them by hand"), nil
		}
	}
	return e.judgeRemoval(ctx, before, left)
}

// judgeRemoval says how a removal has ended. left is what still reaches the user from elsewhere, or nil.
func (e *edit) judgeRemoval(ctx context.Context, before string, left *member) (connectors.Result, error) {
	shown := 0
	if left != nil {
		shown = left.Level
	}
	hidden, err := e.hiddenAccess(ctx, shown)
	switch {
	case err != nil:
		return connectors.Result{}, err
	case left == nil && hidden == "":
		return connectors.Result{Outcome: connectors.Done, Before: before}, nil
	case left == nil:
		return connectors.Result{Outcome: connectors.Remains, Before: before, Reason: hidden}, nil
	}
	role := e.roles.of(left)
	if hidden != "" {
		// Without Inherited, a role that is meant in a parent group does not excuse it.
		return connectors.Result{Outcome: connectors.Remains, Before: before, Reason: stillReaches(role) + ". Also, " + hidden}, nil
	}
	return connectors.Result{Outcome: connectors.Remains, Before: before, Inherited: role, Reason: stillReaches(role)}, nil
}

func stillReaches(role string) string {
	return fmt.Sprintf("still %s through a parent group or an invited group; take that role away there", role)
}

// explainRefusal tells apart what GitLab answers with a bare 403: a bot, an Owner
// whom nobody may remove, and a token with too few rights.
func (e *edit) explainRefusal(ctx context.Context, refusal error) (connectors.Result, error) {
	direct, err := e.direct(ctx)
	switch {
	case err != nil:
		return connectors.Result{}, err
	case direct == nil:
		return unchanged(connectors.Failed, "", refusal.Error()), nil
	case statusOf(refusal) != http.StatusForbidden:
		return unchanged(connectors.Failed, e.roles.of(direct), refusal.Error()), nil
	}
	if bot, err := e.isBot(ctx); err != nil || bot {
		return unchanged(connectors.Protected, e.roles.of(direct), botReason), err
	}
	if direct.Level == levelOwner {
		if owns, err := e.callerOwns(ctx); err != nil || owns {
			return e.keptOwner(direct), err
		}
	}
	return unchanged(connectors.Failed, e.roles.of(direct), e.explain(refusal)), nil
}

func (e *edit) callerOwns(ctx context.Context) (bool, error) {
	if e.caller.Admin {
		return true, nil
	}
	m, err := e.effective(ctx, e.caller.key())
	return m != nil && m.Level == levelOwner, err
}

func (e *edit) keptOwner(m *member) connectors.Result {
	reason := "GitLab does not remove the last Owner of a group, or any member of one that is synced from LDAP; add another Owner"
	if e.resource.Kind == kindProject {
		reason = "GitLab does not remove the Owner of a personal project; transfer the project"
	}
	return unchanged(connectors.Remains, e.roles.of(m), reason)
}

// explain adds to a refusal what GitLab leaves unsaid.
func (e *edit) explain(refusal error) string {
	status := statusOf(refusal)
	// A Maintainer who gives such a role gets 403 from a PUT, and 400 about no field from a POST.
	mayLackRights := status == http.StatusForbidden || (status == http.StatusBadRequest && refusalOf(refusal).fields["access_level"] == nil)
	belowOwner := e.wanted().AccessLevel < levelOwner
	switch {
	case mayLackRights && e.resource.Kind == kindProject && e.wanted().needsOwner() && belowOwner:
		return fmt.Sprintf("%v; only an Owner's token can give the role %s", refusal, e.Role)
	case status != http.StatusForbidden:
		return refusal.Error()
	case e.resource.Kind == kindGroup:
		return refusal.Error() + "; the token must be an Owner, the group neither archived nor synced from LDAP, and the member not its last Owner"
	}
	return refusal.Error() + "; the token must be a Maintainer (an Owner, to change Owners), and the project not archived"
}
