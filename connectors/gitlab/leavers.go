package gitlab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
)

// walk is a search for a leaver's direct memberships inside a group. In a large
// tree it takes several calls, so that other revocations do not wait for it.
type walk struct {
	// before is the leaver's role in the group itself, which only the first call sees.
	before string
	// ahead is where to look still.
	ahead []connectors.Resource
	// paced is set if ahead is a whole tree, which counts as a listing.
	paced   bool
	removed []connectors.Resource
	// stuck says, for each membership that GitLab kept, where and why.
	stuck []string
}

type walkKey struct{ groupID, userID string }

// stepsPerCall is how many groups and projects one call looks at.
const stepsPerCall = 50

// removeLeaver lets the removal from a group cascade, and then looks at what is left
// inside. A cascade can stop half way, and none runs for someone who is no member.
func (e *edit) removeLeaver(ctx context.Context) (connectors.Result, error) {
	result, err := e.remove(ctx, e.From)
	if err != nil || result.After != "" {
		return result, err
	}
	cascaded := e.deleted && result.Outcome != connectors.Failed
	if result.Outcome == connectors.Failed {
		// The group's own row is gone, so the refusal was about one inside it.
		if result, err = e.remove(ctx, ""); err != nil || result.Outcome == connectors.Failed {
			return result, err
		}
		result.Before = cmp.Or(e.From, connectors.UnknownRole)
	}

	key := walkKey{e.resource.ID, e.id}
	w, underWay := e.walks.get(key)
	if !underWay || result.Before != "" {
		w, err = e.planWalk(ctx, cascaded)
		w.before = result.Before
	}
	if noSuchEndpoint(err) {
		return remainsBelow(result, "this GitLab does not list what is inside the group, where memberships may be left; use an administrator's token"), nil
	}
	if err != nil {
		return connectors.Result{}, err
	}
	if err := e.advance(ctx, &w); err != nil {
		e.walks.put(key, w)
		return connectors.Result{}, err
	}
	e.walks.forget(key)

	result.Before = w.before
	if w.stuck != nil {
		return remainsBelow(result, "still a member inside the group: "+strings.Join(w.stuck, "; ")), nil
	}
	if w.removed != nil && result.Outcome == connectors.Done {
		result.Reason = "also removed from " + labels(w.removed)
	}
	return result, nil
}

// remainsBelow has no Inherited, as no role in a parent group could excuse it.
func remainsBelow(result connectors.Result, reason string) connectors.Result {
	return connectors.Result{Outcome: connectors.Remains, Before: result.Before, Reason: reason}
}

// planWalk finds where to look: where GitLab lists the user, or else everywhere inside.
func (e *edit) planWalk(ctx context.Context, cascaded bool) (walk, error) {
	group, err := e.lookUp(ctx, kindGroup, e.resource.ID)
	if err != nil {
		return walk{}, err
	}
	sources, err := e.sourcesOf(ctx, e.id, topLevelOf(group.Name))
	switch {
	case cascaded && errors.Is(err, errNoSeat):
		// GitLab ran its cascade to the end, and counts the user nowhere in the tree.
		return walk{}, nil
	case errors.Is(err, errors.ErrUnsupported):
		return e.planWholeTree(ctx)
	case err != nil:
		return walk{}, err
	}
	var w walk
	for _, r := range sources {
		if r.Name == "" {
			r, err = e.withPresentPath(ctx, r)
			if err != nil && connectors.KindOf(err) != connectors.NotFound {
				return walk{}, err
			}
		}
		if isInside(r.Name, group.Name) {
			w.ahead = append(w.ahead, r)
		}
	}
	return w, nil
}

func (e *edit) planWholeTree(ctx context.Context) (walk, error) {
	w := walk{paced: true}
	for _, kind := range []string{kindGroup, kindProject} {
		found, err := e.listPlaces(ctx, kind, listInside(kind, e.resource.ID))
		if err != nil {
			return walk{}, err
		}
		w.ahead = append(w.ahead, found...)
	}
	return w, nil
}

// advance returns nil once the walk is at its end. After an error it can go on from where it is.
func (e *edit) advance(ctx context.Context, w *walk) error {
	// Two calls may have taken the same walk from the memo, and must not append to one array.
	w.removed, w.stuck = slices.Clip(w.removed), slices.Clip(w.stuck)
	for steps := 0; len(w.ahead) > 0; steps++ {
		if steps == stepsPerCall {
			return &connectors.Error{Kind: connectors.Throttled, RetryAfter: time.Second,
				Err: fmt.Errorf("looking for memberships inside the group, with %d groups and projects to go", len(w.ahead))}
		}
		if w.paced {
			if err := e.api.pace.waitToList(ctx); err != nil {
				return err
			}
		}
		r := w.ahead[0]
		result, err := e.removeInside(ctx, r)
		switch {
		case connectors.KindOf(err) == connectors.NotFound: // It was deleted meanwhile.
		case err != nil:
			return fmt.Errorf("in %s: %w", label(r), err)
		case result.After != "":
			w.stuck = append(w.stuck, fmt.Sprintf("%s in %s (%s)", result.After, label(r), result.Reason))
		case result.Before != "":
			w.removed = append(w.removed, r)
		}
		w.ahead = w.ahead[1:]
	}
	return nil
}

// removeInside removes the user's direct membership of r, if there is one, and nothing below it.
func (e *edit) removeInside(ctx context.Context, r connectors.Resource) (connectors.Result, error) {
	inner := e.newEdit(r, connectors.Change{Account: e.Account}, e.caller)
	inner.id = e.id
	m, err := inner.direct(ctx)
	if err != nil || m == nil {
		return connectors.Result{}, err
	}
	return inner.remove(ctx, e.roles.of(m))
}
