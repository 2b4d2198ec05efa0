package reconcile

import (
	"context"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

const (
	// Targets confirm removals one by one, so a call carries few and a step reads few.
	removalBatch = 8
	removalRead  = 64
	// readLife is how long one check of a name, or one listing, serves the entries that were asked for before it.
	readLife = 5 * time.Second
)

// applyStep tells the target what the due entries of one queue want. It checks the names
// of their resources, saves its intent, makes the calls, and saves the answers. A crash
// at any point only repeats a call.
type applyStep struct {
	step   *step
	worker *worker
	// lowers is set for the queues of work that takes access away.
	lowers bool
	// intended has the entries whose intent was saved with their plan.
	intended []*ledger.Entry
	// formerKeys has those of the entries' accounts, by ID.
	formerKeys map[string]string
	// called is set once the target has been called, and lastErr is how the last call ended.
	called  bool
	lastErr error
	// throttled is the batch whose resource has asked for a pause, if one has.
	throttled *batch
}

// batch is the due entries of one resource.
type batch struct {
	resource *ledger.Resource
	entries  []*ledger.Entry
	names    nameCheck
	// stored has the entries as they are in the store.
	stored map[*ledger.Entry]ledger.Entry
}

func (s *step) apply(ctx context.Context, q state.Queue) error {
	a := &applyStep{step: s, worker: s.worker, lowers: q != state.Queue(ledger.Normal) && q != state.NormalRetries}
	due, err := a.readDue(ctx, q)
	if err != nil {
		return err
	}
	return a.run(ctx, due)
}

// applyAtOnce commits the step's plan together with the intent of its removals, and sends those.
// That spares a request one of the commits that it waits for.
func (s *step) applyAtOnce(ctx context.Context, removals []*ledger.Entry, savePlan func(state.Step)) error {
	a := &applyStep{step: s, worker: s.worker, lowers: true, intended: removals}
	s.target().Intend(removals, &s.changes)
	if err := s.commit(ctx, savePlan); err != nil {
		return err
	}
	return a.run(ctx, removals)
}

func (a *applyStep) run(ctx context.Context, due []*ledger.Entry) error {
	due, err := a.screen(ctx, due)
	if err != nil {
		return err
	}
	batches, err := a.checkNames(ctx, byResource(due))
	if err == nil {
		batches = a.preview(ctx, batches)
		err = a.send(ctx, batches)
	}
	if err == nil {
		err = a.finish(ctx)
	}
	if err == nil {
		err = a.identifyCreated(ctx, batches)
	}
	return err
}

// readDue returns the entries that are due.
func (a *applyStep) readDue(ctx context.Context, q state.Queue) (due []*ledger.Entry, err error) {
	s := a.step
	most := removalRead
	if !a.lowers {
		most = max(a.worker.driver.can().Batch, removalBatch)
	}
	read := func(l *state.Ledger) { due = l.DueEntries(q, a.worker.dueBy(s.at, q), most) }
	if err := s.read(ctx, read); err != nil {
		return nil, err
	}
	if s.at.row.Replanning {
		// These entries may be from before the change, and revocations do not wait for everyone's turn.
		users := usersOf(due)
		if err := s.planAndCommit(ctx, users); err != nil {
			return nil, err
		}
		if err := s.read(ctx, read); err != nil {
			return nil, err
		}
		due = slices.DeleteFunc(due, func(e *ledger.Entry) bool { return !slices.Contains(users, e.UserID) })
	}
	return due, nil
}

// screen returns those of the due entries that may be sent.
func (a *applyStep) screen(ctx context.Context, due []*ledger.Entry) ([]*ledger.Entry, error) {
	s := a.step
	var accounts []ledger.Account
	mayBeElsewhere := s.at.rules.Settings.Server != ""
	mayHaveFormerKeys := a.lowers && a.worker.followsRenames()
	if mayBeElsewhere || mayHaveFormerKeys {
		if err := s.read(ctx, func(l *state.Ledger) { accounts = l.Holdings(usersOf(due)) }); err != nil {
			return nil, err
		}
	}
	if mayHaveFormerKeys {
		a.formerKeys = map[string]string{}
		for _, account := range accounts {
			a.formerKeys[account.ID] = account.FormerKey
		}
	}
	due = s.target().Screen(due, accounts, &s.changes)
	if a.worker.driver.rehearsal != nil {
		due = ledger.SkipRetries(due, &s.changes)
	}
	return due, nil
}

func usersOf(entries []*ledger.Entry) []string {
	users := make([]string, len(entries))
	for i, e := range entries {
		users[i] = e.UserID
	}
	slices.Sort(users)
	return slices.Compact(users)
}

func byResource(entries []*ledger.Entry) (batches []*batch) {
	index := map[*ledger.Resource]*batch{}
	for _, e := range entries {
		if index[e.Resource] == nil {
			index[e.Resource] = &batch{resource: e.Resource, stored: map[*ledger.Entry]ledger.Entry{}}
			batches = append(batches, index[e.Resource])
		}
		index[e.Resource].entries = append(index[e.Resource].entries, e)
		index[e.Resource].stored[e] = *e
	}
	return batches
}

// checkNames returns as many batches as there is time for, once their names are known to
// mean what the ledger thinks. If a name has passed on, it returns none.
func (a *applyStep) checkNames(ctx context.Context, batches []*batch) (checked []*batch, err error) {
	began, allowed := time.Now(), stepTime/4
	if a.lowers {
		allowed = stepTime // so that one step serves all of a leaver's resources
	}
	for _, b := range batches {
		if !a.mayGoOn(ctx) || time.Since(began) > allowed {
			break
		}
		if a.lowers || !b.isServedBy(a.worker.namesChecked[b.resource], a.step.at.now) {
			asked := a.worker.store.Now()
			if b.names, err = a.step.checkNames(ctx, b.resource); err != nil || b.names.passed {
				return nil, err
			}
			a.called, a.lastErr = true, b.names.failure
			if b.names == (nameCheck{}) {
				a.worker.namesChecked[b.resource] = asked
			}
		}
		if b.names.failure != nil {
			a.holdBack(b)
		}
		if len(b.entries) > 0 {
			checked = append(checked, b)
		}
	}
	return checked, nil
}

// isServedBy reports whether a read of the target is recent, and was made after all of b was asked for.
func (b *batch) isServedBy(read, now time.Time) bool {
	age := now.Sub(read)
	askedSince := slices.ContainsFunc(b.entries, func(e *ledger.Entry) bool { return !e.Since.Before(read) })
	return !askedSince && age >= 0 && age < readLife
}

// holdBack fails the entries of a batch that cannot be sent, since its names could not be checked.
func (a *applyStep) holdBack(b *batch) {
	failure, target := b.names.failure, a.step.target()
	var removals, failed []*ledger.Entry
	for _, e := range b.entries {
		if target.MaySendUnchecked(e, failure) {
			removals = append(removals, e)
		} else {
			failed = append(failed, e)
		}
	}
	if len(failed) > 0 {
		a.fail(b, failed, failure, false)
	}
	b.entries = removals
}

func (a *applyStep) mayGoOn(ctx context.Context) bool {
	return ctx.Err() == nil && !ledger.StopsTarget(a.lastErr) && a.throttled == nil
}

// send saves the intent, and makes as many calls as there is time for.
func (a *applyStep) send(ctx context.Context, batches []*batch) error {
	s := a.step
	if len(batches) == 0 || !a.mayGoOn(ctx) {
		return nil
	}
	for _, b := range batches {
		for _, e := range b.entries {
			if *e != b.stored[e] {
				s.changes.Updated = append(s.changes.Updated, e) // a listing has just been entered in it
			}
		}
		if a.intended == nil {
			s.target().Intend(b.entries, &s.changes)
		}
	}
	if err := s.commit(ctx, nil); err != nil {
		return err
	}
	size := a.worker.driver.can().Batch
	if a.lowers {
		size = min(size, removalBatch)
	}
	began := time.Now()
	for _, b := range batches {
		unsent := b.entries
		for len(unsent) > 0 && time.Since(began) < stepTime && a.mayGoOn(ctx) {
			n := min(len(unsent), ledger.BatchAfter(unsent[0].Attempts, size))
			if err := a.call(ctx, b, unsent[:n]); err != nil {
				return err
			}
			unsent = unsent[n:]
		}
		for _, e := range unsent {
			ledger.Unsent(e, b.stored[e].Prior, &s.changes)
		}
	}
	return nil
}

// call makes one call to the target, and enters its answers.
func (a *applyStep) call(ctx context.Context, b *batch, entries []*ledger.Entry) error {
	changes := make([]connectors.Change, len(entries))
	for i, e := range entries {
		changes[i] = e.Change(a.formerKeys[e.AccountID])
	}
	results, err := a.worker.driver.apply(ctx, b.resource.Resource, changes)
	a.called, a.lastErr = true, err
	if err != nil {
		a.fail(b, entries, err, true)
		return nil
	}
	a.worker.answered += len(entries)
	target := a.step.target()
	for i, e := range entries {
		answer := ledger.Answer{Entry: e, Prior: b.stored[e].Prior, Result: results[i], NameErr: b.names.failure}
		if answer.NeedsRelated() {
			err := a.step.read(context.WithoutCancel(ctx), func(l *state.Ledger) { answer.Related = l.EntriesOf([]string{e.UserID}, answer.RelatedKeys()) })
			if err != nil {
				return err
			}
		}
		if answer.Result.Outcome == connectors.Failed && e.Attempts == 0 {
			a.worker.log.Warn("the target refused a change, which will be retried",
				zap.String("resource", b.resource.Label()), zap.String("account", e.Name), zap.String("reason", answer.Result.Reason))
		}
		target.Answered(answer, &a.step.changes)
	}
	return nil
}

func (a *applyStep) fail(b *batch, entries []*ledger.Entry, err error, sent bool) {
	if !ledger.StopsTarget(err) && entries[0].Attempts == 0 {
		a.worker.log.Warn("a change failed, and will be retried", zap.String("resource", b.resource.Label()), zap.Error(err))
	}
	if connectors.KindOf(err) == connectors.Throttled {
		a.throttled = &batch{resource: b.resource, entries: entries}
		a.worker.throttledUntil = a.worker.store.Now().Add(ledger.RetryAfter(err))
	}
	a.step.target().Failed(entries, err, sent, &a.step.changes)
}

func (a *applyStep) finish(ctx context.Context) error {
	changes := &a.step.changes
	for _, e := range a.intended {
		if !slices.Contains(changes.Updated, e) {
			ledger.Unsent(e, e.Prior, changes)
		}
	}
	return a.step.commit(ctx, func(tx state.Step) {
		if a.called {
			a.step.setHealth(tx, a.lastErr)
		}
		if b := a.throttled; b != nil {
			tx.Postpone(b.resource, b.entries[0].Want == "", a.worker.throttledUntil)
		}
	})
}

// identifyCreated learns the stable IDs of the resources that the step's grants have
// created. If that fails, the next batch or sweep does it.
func (a *applyStep) identifyCreated(ctx context.Context, batches []*batch) error {
	for _, b := range batches {
		granted := slices.ContainsFunc(b.entries, func(e *ledger.Entry) bool { return e.Want != "" })
		if b.names.toBeCreated && granted && a.mayGoOn(ctx) && a.worker.driver.rehearsal == nil {
			if _, err := a.step.checkNames(ctx, b.resource); err != nil {
				return err
			}
		}
	}
	return a.step.commit(ctx, nil)
}
