package reconcile

import (
	"context"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sourcegraph/conc/iter"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state"
)

// quickAnswer is how long a request waits to hear whether a resource exists.
const quickAnswer = time.Second

// TargetRoles returns the roles that the targets have, without repeats.
func (e *Engine) TargetRoles() (roles []string) {
	for _, w := range e.workers {
		if d := w.driver.can(); d != nil {
			for _, role := range d.Roles {
				if !slices.Contains(roles, role) {
					roles = append(roles, role)
				}
			}
		}
	}
	return roles
}

// RankedRoles returns the roles of each target, weakest first.
func (e *Engine) RankedRoles() (rankings [][]string) {
	for _, w := range e.workers {
		if d := w.driver.can(); d != nil {
			rankings = append(rankings, d.Roles)
		}
	}
	return rankings
}

// CheckAssignment refuses a scope or a role that can give nothing. What a target
// cannot tell quickly is accepted, and shows as waiting.
func (e *Engine) CheckAssignment(ctx context.Context, scopeType, scope, role string) error {
	refuse := func(format string, args ...any) error {
		return scim.Errorf(http.StatusBadRequest, "invalidValue", format, args...)
	}
	if err := e.config.Compiled().Admits(scopeType, scope, role); err != nil {
		return refuse("%v", err)
	}
	known := e.config.Compiled().Listed(role)
	var reached []reach
	for _, w := range e.workers {
		d := w.driver.can()
		if d == nil {
			known = true // it may be this target's
			continue
		}
		known = known || slices.ContainsFunc(d.Roles, func(r string) bool { return scim.Fold(r) == scim.Fold(role) })
		resources, err := w.ownRules(d).Reach(scopeType, scope, role)
		if err != nil {
			return refuse("%v", err)
		}
		for _, r := range resources {
			if _, exists := w.admission.existing.Load(r); !exists {
				reached = append(reached, reach{w, r})
			}
		}
	}
	if !known {
		return refuse("role %q is not in the catalogue; /Roles lists the roles", role)
	}
	missing := iter.Mapper[reach, bool]{MaxGoroutines: len(reached)}.Map(reached, func(r *reach) bool { return r.isMissing(ctx) })
	if i := slices.Index(missing, true); i >= 0 {
		return refuse("scope %q leads to %s %q, which target %s does not have or cannot see", scope, reached[i].resource.Kind, reached[i].resource.Name, reached[i].worker.name)
	}
	return nil
}

// admission is what a worker remembers in order to check new assignments quickly.
type admission struct {
	// rules are the configuration's, which need the connector's description.
	rules atomic.Pointer[mapping.Target]
	// existing has each connectors.Resource that was found lately.
	existing sync.Map
	// slowAt is when the target last failed to answer in time.
	slowAt atomic.Pointer[time.Time]
}

func (w *worker) ownRules(d *connectors.Description) *mapping.Target {
	if w.admission.rules.Load() == nil {
		w.admission.rules.Store(w.engine.config.Compiled().For(w.name, *d))
	}
	return w.admission.rules.Load()
}

// reach is a resource that an assignment would land on.
type reach struct {
	worker   *worker
	resource connectors.Resource
}

// rememberTime is how long a resource that was found is taken to exist, and how
// long a target that was slow to say is not asked again.
const rememberTime = 30 * time.Second

func (r reach) isMissing(ctx context.Context) bool {
	w, memory := r.worker, &r.worker.admission
	slowAt := memory.slowAt.Load()
	if ctx.Err() != nil || (slowAt != nil && time.Since(*slowAt) < rememberTime) {
		return false
	}
	if t, err := w.store.ReadTarget(ctx, w.name); err != nil || t.Health != (state.Health{}) {
		return false
	}
	asking, cancel := context.WithTimeout(ctx, quickAnswer)
	defer cancel()
	_, err := w.driver.connector.FindResource(asking, r.resource)
	switch {
	case err == nil:
		memory.existing.Store(r.resource, true)
		time.AfterFunc(rememberTime, func() { memory.existing.Delete(r.resource) })
	case asking.Err() != nil && ctx.Err() == nil:
		memory.slowAt.Store(new(time.Now()))
	}
	return connectors.KindOf(err) == connectors.NotFound
}
