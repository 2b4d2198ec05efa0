package reconcile

import (
	"context"
	"math/rand/v2"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// step is one piece of work under the target's lock. It reads values, hands them to
// package ledger, and commits the changes that come back.
type step struct {
	worker  *worker
	at      snapshot
	catalog *ledger.Catalog
	// changes is what the next commit writes.
	changes ledger.Changes
}

// newStep reads the target afresh. The caller holds its lock.
func (w *worker) newStep(ctx context.Context) (*step, error) {
	at, err := w.look(ctx)
	if err != nil {
		return nil, err
	}
	if w.catalog == nil || w.catalogVersion != at.row.CatalogVersion {
		l := w.store.Ledger(w.name)
		if err := l.Read(ctx, func() { w.catalog = l.Catalog() }); err != nil {
			return nil, err
		}
		w.catalogVersion = at.row.CatalogVersion
		w.namesChecked = map[*ledger.Resource]time.Time{}
	}
	return &step{worker: w, at: at, catalog: w.catalog}, nil
}

// target returns what a decision needs to know, as of now.
func (s *step) target() *ledger.Target {
	s.at.now = s.worker.store.Now()
	return s.at.target(s.catalog)
}

func jitter() float64 { return rand.Float64() }

// read calls fn with a reader of the ledger. If it fails, nothing that fn read is to be trusted.
func (s *step) read(ctx context.Context, fn func(*state.Ledger)) error {
	l := s.worker.store.LedgerWith(s.worker.name, s.catalog)
	return l.Read(ctx, func() { fn(l) })
}

// commit writes the step's changes, and whatever more writes, in one transaction. more may be nil.
func (s *step) commit(ctx context.Context, more func(state.Step)) error {
	changes := s.changes
	s.changes = ledger.Changes{}
	if changes.Empty() && more == nil {
		return nil
	}
	if err := s.reopenSearches(ctx, &changes); err != nil {
		return err
	}
	s.target().Manage(&changes)
	saved := changes.Resources
	for _, e := range changes.Put {
		if e.Resource.Number == 0 {
			saved = append(saved, e.Resource)
		}
	}
	err := s.worker.store.Step(ctx, &s.at.row, func(tx state.Step) {
		tx.Save(&changes)
		if more != nil {
			more(tx)
		}
	})
	if err != nil {
		return err
	}
	s.catalog.Add(saved...)
	s.worker.catalogVersion = s.at.row.CatalogVersion
	s.worker.reportMetrics(&changes)
	return nil
}

// reopenSearches adds to changes the searches that they call for.
func (s *step) reopenSearches(ctx context.Context, changes *ledger.Changes) error {
	// A dry run removes nobody, so a search would only find the role again.
	if s.worker.driver.rehearsal == nil {
		s.target().SearchBehindLostRoles(changes)
	}
	if len(changes.SearchAgain) == 0 {
		return nil
	}
	var users []string
	for _, e := range changes.SearchAgain {
		users = append(users, e.UserID)
	}
	return s.read(context.WithoutCancel(ctx), func(l *state.Ledger) { changes.ReopenSearches(l.Searches(users)) })
}

// reportMetrics tells the metrics of committed changes.
func (w *worker) reportMetrics(changes *ledger.Changes) {
	observer := w.engine.observer
	for _, e := range changes.Events {
		if strings.HasPrefix(e.Action, "target.") {
			observer.Changed(w.name, e.Action)
		}
	}
	for _, took := range changes.RevokeTimes {
		observer.Revoked(w.name, took)
	}
	if changes.Drifted > 0 {
		observer.Drifted(w.name, changes.Drifted)
	}
}

// setHealth records how a call ended. err may be nil.
func (s *step) setHealth(tx state.Step, err error) {
	before := s.at.row.Health
	after := ledger.HealthAfter(before, err, s.worker.store.Now(), jitter())
	wasDown, isDown := !before.DownSince.IsZero(), !after.DownSince.IsZero()
	switch {
	case isDown && !wasDown:
		s.worker.log.Error("the target is down; changes are kept and retried", zap.Error(err))
	case !isDown && ledger.StopsTarget(err):
		s.worker.log.Warn("the target asks for a pause", zap.Duration("pause", ledger.RetryAfter(err)))
	case !isDown && wasDown:
		s.worker.log.Info("the target is up again")
	}
	tx.SetHealth(after)
}
