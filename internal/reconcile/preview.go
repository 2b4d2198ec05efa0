package reconcile

import (
	"context"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
)

// preview is a listing that was read for entries which cannot be sent on the ledger's word.
// The last one is kept, since a large resource takes many batches.
type preview struct {
	listing ledger.Listing
	asked   time.Time
}

// preview reads the resources that must be read first, and returns what is then left to send.
func (a *applyStep) preview(ctx context.Context, batches []*batch) (left []*batch) {
	began := time.Now()
	for i, b := range batches {
		if !a.mayGoOn(ctx) || (i > 0 && time.Since(began) > stepTime) {
			break
		}
		if failure := a.read(ctx, b); failure != nil {
			a.lastErr = failure
			a.fail(b, b.entries, failure, false)
			continue
		}
		b.entries = slices.DeleteFunc(b.entries, func(e *ledger.Entry) bool { return !a.previewEntry(ctx, b, e) })
		if len(b.entries) > 0 {
			left = append(left, b)
		}
	}
	return left
}

// read brings a batch's entries up to date with its resource, if any of them needs that.
func (a *applyStep) read(ctx context.Context, b *batch) error {
	w, target := a.worker, a.step.target()
	// A dry run has no answers to go by, so it reads what no sweep has told it.
	renamed := slices.ContainsFunc(b.entries, func(e *ledger.Entry) bool { return e.FormerKey != "" })
	unread := w.driver.rehearsal != nil && (!b.resource.Listed || renamed)
	if !unread && !slices.ContainsFunc(b.entries, target.NeedsReading) {
		return nil
	}
	if w.lastPreview.listing.Resource != b.resource || !b.isServedBy(w.lastPreview.asked, target.Now) {
		a.called = true
		members, err := w.driver.listMembers(ctx, b.resource.Resource)
		if err != nil {
			return err
		}
		w.lastPreview = preview{ledger.Listing{Resource: b.resource, Tick: target.Tick + 1, Member: members.get}, target.Now}
	}
	for _, e := range b.entries {
		listing, err := w.underPresentKey(ctx, w.lastPreview.listing, e)
		if err != nil {
			return err
		}
		target.See(e, listing, &a.step.changes)
	}
	return nil
}

// underPresentKey returns the listing to read e in. A member who seems to have gone may only have been renamed.
func (w *worker) underPresentKey(ctx context.Context, listing ledger.Listing, e *ledger.Entry) (ledger.Listing, error) {
	if !w.followsRenames() || !listing.HasLost(e) {
		return listing, nil
	}
	key, err := w.driver.presentKey(ctx, connectors.Account{ID: e.AccountID, Key: e.Member, Name: e.Name})
	return listing.WithKeyOf(e, key), err
}

// previewEntry reports whether e is to be sent.
func (a *applyStep) previewEntry(ctx context.Context, b *batch, e *ledger.Entry) bool {
	target := a.step.target()
	var otherAccess string
	if target.NeedsOtherAccess(e) {
		failure := b.names.failure
		if failure == nil {
			otherAccess, failure = a.worker.driver.otherAccess(ctx, b.resource.Resource, e.Change(a.formerKeys[e.AccountID]))
		}
		if failure == nil && !a.worker.unsteadyUntil().IsZero() {
			failure = errUnsteady
		}
		if failure != nil {
			a.called, a.lastErr = true, failure
			a.fail(b, []*ledger.Entry{e}, failure, false)
			return false
		}
	}
	return target.MaySend(e, otherAccess, &a.step.changes)
}
