package reconcile

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// Forget hands back a resource that cannot be read or that no rule reaches any more or,
// with no kind and name, a target that is no longer configured. It changes nothing in the
// target, and returns how many entries it dropped.
func (e *Engine) Forget(ctx context.Context, target, kind, name, operator string) (dropped int64, err error) {
	known := false
	err = newWorker(e, target, &driver{}).locked(ctx, func(ctx context.Context, s *step) error {
		known = true
		resources, err := s.forgettable(ctx, kind, name)
		if err != nil {
			return err
		}
		return s.commit(ctx, func(tx state.Step) {
			for _, r := range resources {
				n := tx.Forget(r)
				dropped += n
				tx.Record(state.Event{
					Action: ledger.ActionForget, Resource: r.Label(), After: ledger.AboutWhole(r),
					Reason: fmt.Sprintf("%s gave up on %d entries; any access there stays", operator, n),
				})
			}
			if kind == "" {
				tx.ForgetTarget()
			} else {
				tx.Replan() // what is still wanted there shows as waiting
			}
		})
	})
	if err == nil && !known {
		err = fmt.Errorf("the store knows no target %q", target)
	}
	return dropped, err
}

// forgettable returns the resources that Forget may drop, or says why there are none.
func (s *step) forgettable(ctx context.Context, kind, name string) (resources []*ledger.Resource, err error) {
	target := s.worker.name
	if kind == "" {
		if s.at.row.Configured {
			return nil, fmt.Errorf("target %s is still configured; only one that was removed can be forgotten", target)
		}
		return s.catalog.All(), nil
	}
	refusal := fmt.Errorf("target %s manages no %s %q", target, kind, name)
	for _, r := range s.catalog.EverNamed(connectors.Resource{Kind: kind, Name: name}) {
		var objection error
		if !s.target().IsBeyondReach(r) {
			if objection, err = s.objectionToForgetting(ctx, r); err != nil {
				return nil, err
			}
		}
		if objection != nil {
			refusal = objection
		} else {
			resources = append(resources, r)
		}
	}
	if len(resources) == 0 {
		return nil, refusal
	}
	return s.target().ToForgetAmong(resources), nil
}

// objectionToForgetting says why a resource that can be read must be kept. It goes by the
// configuration's rules, so that a resource can be handed back before they come into force
// and remove its members.
func (s *step) objectionToForgetting(ctx context.Context, r *ledger.Resource) (objection, err error) {
	e := s.worker.engine
	own, err := ledger.ReadGeneration(0, e.policyHash, ledger.Encode(e.policy))
	if err != nil {
		return nil, err
	}
	rules, err := own.For(s.worker.name, s.at.row.Description)
	if err != nil {
		return nil, err
	}
	reached, err := s.reaches(ctx, rules, r)
	if err != nil || reached {
		return fmt.Errorf("a rule still reaches %s; only a resource that no rule reaches, or that the last sweep could not read, can be forgotten", r.Label()), err
	}
	if s.at.policyHash == e.policyHash {
		return nil, nil
	}
	if reached, err = s.reaches(ctx, s.at.rules, r); err != nil || !reached {
		return nil, err
	}
	if serving, err := inspect.New(e.store).Serving(ctx); err != nil || !serving {
		return nil, err
	}
	return errors.New("the daemon is running earlier rules that still reach it; stop the daemon, run forget, and start it again"), nil
}

// reaches reports whether the rules still have a say in r.
func (s *step) reaches(ctx context.Context, rules *ledger.Rules, r *ledger.Resource) (reached bool, err error) {
	target := s.target()
	target.Rules = rules
	err = s.read(ctx, func(l *state.Ledger) {
		reached = target.Reaches(r, l.Lowerings(r), nil)
		for users := range slices.Chunk(l.UsersIn(r), planBatch) {
			reached = reached || target.Reaches(r, nil, l.AccountHolders(users))
		}
	})
	return reached, err
}
