package reconcile

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// blockBatch bounds the accounts whose blocks one step reads.
const blockBatch = 100

// tendBlocks blocks the leavers' accounts that are due in a queue, and unblocks the others.
func (s *step) tendBlocks(ctx context.Context, q state.Queue) error {
	driver := s.worker.driver
	var due []ledger.Account
	err := s.read(ctx, func(l *state.Ledger) {
		due = l.DueBlocks(q, s.worker.dueBy(s.at, q), min(driver.can().Batch, blockBatch))
	})
	if err != nil || len(due) == 0 {
		return err
	}
	due = due[:ledger.BatchAfter(due[0].Work.Attempts, len(due))]
	readings, failure := driver.readBlocks(ctx, due)
	if failure != nil {
		for _, a := range due {
			s.target().BlockFailed(a, failure, &s.changes)
		}
		return s.commit(ctx, func(tx state.Step) { s.setHealth(tx, failure) })
	}
	began := time.Now()
	for i, a := range due {
		if time.Since(began) > stepTime || ledger.StopsTarget(failure) || ctx.Err() != nil {
			break
		}
		a.DistrustUntil(s.worker.unsteadyUntil())
		a, send := s.target().BeforeBlock(a, readings[i], &s.changes)
		if !send {
			continue
		}
		if err := s.commit(ctx, nil); err != nil {
			return err
		}
		answer := driver.setBlocked(ctx, a)
		s.target().AfterBlock(a, answer, &s.changes)
		failure = answer.Err
	}
	return s.commit(ctx, func(tx state.Step) { s.setHealth(tx, failure) })
}
