package gitlab

import (
	"context"
	"fmt"
	"net/url"
	"strconv"

	"github.com/scimbridge/scimbridge/connectors"
)

// raises reports whether the role wanted is certainly above before. A change to the
// same role is no raise: it may be the second try of a lowering.
func (e *edit) raises(before string) bool {
	if before == "" || before == e.roles.foothold() {
		return true
	}
	held, known := e.roles[before]
	return known && held.AccessLevel < e.wanted().AccessLevel
}

// mustGo reports whether a refused change leaves m with rights that it was to take away.
// A custom role that was to be raised stays, unless an inherited role is in the way.
func (e *edit) mustGo(m *member, refusal error) bool {
	want := e.wanted()
	if m.CustomRole.ID != 0 && m.role() != want {
		return m.Level >= want.AccessLevel || mayBeInherited(refusal)
	}
	return m.Level > want.AccessLevel
}

// confirmLowering reads what reaches the member by every route. GitLab checks a
// level against the parent groups only, so it accepts one that an invited group outdoes.
func (e *edit) confirmLowering(ctx context.Context, result connectors.Result) (connectors.Result, error) {
	left, err := e.effective(ctx, e.id)
	if err != nil {
		return connectors.Result{}, err
	}
	if left == nil || left.Level <= e.wanted().AccessLevel {
		return e.ruleOutHiddenRole(ctx, result, e.wanted().AccessLevel)
	}
	if !e.droppedDuplicate {
		duplicated, err := e.isDuplicated(ctx)
		if err != nil {
			return connectors.Result{}, err
		}
		if duplicated {
			return e.lowerDuplicate(ctx, result.Before)
		}
	}
	result.Outcome = connectors.Waiting
	result.Inherited = e.roles.of(left)
	result.Reason = stillReaches(result.Inherited)
	if e.resource.Kind == kindProject {
		result.Reason += ", unless GitLab is only slow to catch up"
	}
	return e.ruleOutHiddenRole(ctx, result, left.Level)
}

// ruleOutHiddenRole keeps a lowering open while a hidden group may give more than the level shown.
func (e *edit) ruleOutHiddenRole(ctx context.Context, result connectors.Result, shown int) (connectors.Result, error) {
	hidden, err := e.hiddenAccess(ctx, shown)
	if err != nil || hidden == "" {
		return result, err
	}
	if result.Reason != "" {
		hidden = result.Reason + ". Also, " + hidden
	}
	result.Outcome, result.Reason = connectors.Waiting, hidden
	result.Inherited = connectors.UnknownRole
	return result, nil
}

// isDuplicated reports whether GitLab holds several direct rows for the member.
func (e *edit) isDuplicated(ctx context.Context) (bool, error) {
	var rows []member
	_, err := e.api.get(ctx, e.path, url.Values{"user_ids": {e.id}, "per_page": {strconv.Itoa(perPage)}}, &rows)
	count := 0
	for _, m := range rows {
		if m.key() == e.id {
			count++
		}
	}
	return count > 1, err
}

// lowerDuplicate deletes the row that requests reach, and lowers the one behind it.
func (e *edit) lowerDuplicate(ctx context.Context, before string) (connectors.Result, error) {
	e.droppedDuplicate = true
	if err := e.deleteRow(ctx); err != nil {
		return connectors.Result{}, fmt.Errorf("delete one of the member's two rows: %w", err)
	}
	return e.update(ctx, before)
}

// removeExcess follows a lowering that GitLab refused. The higher role must not
// stay, so the member goes, and the grant is tried again later.
func (e *edit) removeExcess(ctx context.Context, held string, refusal error) (connectors.Result, error) {
	result, err := e.remove(ctx, held)
	switch {
	case err != nil:
		return connectors.Result{}, err
	case result.After != "":
		return unchanged(connectors.Failed, result.After, fmt.Sprintf("%v, and the role %s could not be removed: %s", refusal, held, result.Reason)), nil
	case result.Outcome == connectors.Remains && result.Inherited == "":
		return result, nil // Access is left, and its level is not known.
	case result.Inherited != "" && mayBeInherited(refusal):
		return e.covered(result), nil
	case result.Inherited != "" && result.Inherited != e.Role && !e.raises(result.Inherited):
		result.Outcome = connectors.Waiting
		return result, nil
	}
	return connectors.Result{Outcome: connectors.Waiting, Before: held, Reason: fmt.Sprintf("the role %s was removed, as %s", held, e.explain(refusal))}, nil
}
