package reconcile

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state"
)

// planBatch is how many people one step plans.
const planBatch = 250

// Whatever changes after a plan has read a person leaves a mark, and so is planned again.

// planMarks plans the people whom the next marks of a lane for revocations name.
func (s *step) planMarks(ctx context.Context, lane ledger.Lane) error {
	var requests map[string][]ledger.Request
	var last int64
	if err := s.read(ctx, func(l *state.Ledger) { requests, last = l.Requests(lane, s.at.row.Cursors[lane], planBatch) }); err != nil {
		return err
	}
	if err := s.planRequests(ctx, requests); err != nil {
		return err
	}
	if names := ledger.NewNames(&s.changes); len(names) > 0 && s.at.callable {
		if err := s.identifyAndPlanAgain(ctx, names, requests); err != nil {
			return err
		}
	}
	savePlan := func(tx state.Step) { tx.SetCursor(lane, last) }
	if removals := s.target().PlainRemovals(&s.changes); len(removals) <= removalRead && len(removals) > 0 && s.maySendAtOnce() {
		return s.applyAtOnce(ctx, removals, savePlan)
	}
	return s.commit(ctx, savePlan)
}

// identifyAndPlanAgain drops the step's plan, asks what some names mean, and plans anew. A revocation
// must not wait long for that, so a name that cannot be checked in time counts as another resource's.
func (s *step) identifyAndPlanAgain(ctx context.Context, names []connectors.Resource, requests map[string][]ledger.Request) error {
	s.changes = ledger.Changes{}
	began := time.Now()
	for _, name := range names {
		check, err := s.checkNames(ctx, s.catalog.LookupOrAdd(name))
		if err != nil {
			return err
		}
		if ledger.StopsTarget(check.failure) || time.Since(began) > quickAnswer {
			break
		}
	}
	if err := s.commit(ctx, nil); err != nil {
		return err
	}
	return s.planRequests(ctx, requests)
}

func (s *step) maySendAtOnce() bool {
	return s.at.callable && !s.at.row.Replanning && !s.worker.planOnly && s.worker.driver.rehearsal == nil
}

// planRequests is plan for the users who have requests.
func (s *step) planRequests(ctx context.Context, requests map[string][]ledger.Request) error {
	return s.plan(ctx, slices.Collect(maps.Keys(requests)), requests)
}

// plan makes the step's changes those that some users call for, with their requests if they have any.
func (s *step) plan(ctx context.Context, users []string, requests map[string][]ledger.Request) error {
	target := s.target()
	var people []*ledger.Person
	if err := s.read(ctx, func(l *state.Ledger) { people = s.load(l, target, users) }); err != nil {
		return err
	}
	for _, p := range people {
		p.Requests = requests[p.ID]
	}
	s.changes = target.Plan(people)
	return nil
}

// replan plans the next few of all users, after a change of the rules or of what a name means.
func (s *step) replan(ctx context.Context) error {
	var users []string
	if err := s.read(ctx, func(l *state.Ledger) { users = l.UsersAfter(s.at.row.ReplanAfter, planBatch) }); err != nil {
		return err
	}
	if err := s.plan(ctx, users, nil); err != nil {
		return err
	}
	return s.commit(ctx, func(tx state.Step) {
		if s.at.row.ReplanAfter == "" && !s.at.rules.Settings.Observe {
			tx.StopWithholding()
			if s.at.rules.Description.CreatesAccounts {
				tx.Retry(true, ledger.Pending) // the accounts that were not made meanwhile
			}
		}
		tx.SetReplanned(lastOfFullPage(users))
	})
}

// lastOfFullPage returns the user after whom the next page begins, or "" if there is no next page.
func lastOfFullPage(users []string) string {
	if len(users) < planBatch {
		return ""
	}
	return users[len(users)-1]
}

func (s *step) planAndCommit(ctx context.Context, users []string) error {
	if err := s.plan(ctx, users, nil); err != nil {
		return err
	}
	return s.commit(ctx, nil)
}

// load reads people whole, and brings target to the same moment.
func (s *step) load(l *state.Ledger, target *ledger.Target, users []string) []*ledger.Person {
	people := l.Load(&s.at.row, target, users)
	s.worker.engine.fillInValues(people, target.Rules)
	return people
}

func (e *Engine) fillInValues(people []*ledger.Person, rules *ledger.Rules) {
	for _, p := range people {
		p.Values = e.valuesOf(p.User, rules.Description.MatchAttributes)
	}
}

// valuesOf returns a user's values for the placeholders of a connector's templates.
func (e *Engine) valuesOf(user scim.Resource, placeholders []string) ledger.Values {
	return mapping.Attributes(e.config.Registry().Type(scim.User), user, placeholders)
}
