package reconcile

import (
	"cmp"
	"context"
	"errors"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
)

// readBlocks returns a reading for each account.
func (d *driver) readBlocks(ctx context.Context, held []ledger.Account) ([]ledger.BlockReading, error) {
	readings := make([]ledger.BlockReading, len(held))
	if !d.can().ReadsBlocks {
		return readings, nil
	}
	accounts := make([]connectors.Account, len(held))
	for i, a := range held {
		accounts[i] = a.Account
	}
	blocked, err := inBatches(d, accounts, func(batch []connectors.Account) ([]bool, error) {
		return d.connector.(connectors.BlockReader).ReadBlocks(ctx, batch)
	})
	if err != nil {
		return nil, err
	}
	var doubted []int
	var toFind []connectors.Account
	for i, a := range held {
		readings[i] = ledger.ReadingOf(blocked[i], connectors.Match{})
		if ledger.DoubtsBlock(a, blocked[i], *d.can()) {
			doubted, toFind = append(doubted, i), append(toFind, a.Account)
		}
	}
	matches, err := d.readAccounts(ctx, toFind)
	for n, m := range matches {
		i := doubted[n]
		readings[i] = ledger.ReadingOf(blocked[i], m)
	}
	return readings, err
}

// setBlocked blocks a leaver's account and reads that back, or unblocks another's.
func (d *driver) setBlocked(ctx context.Context, a ledger.Account) (answer ledger.BlockAnswer) {
	if d.rehearsal != nil {
		return ledger.BlockAnswer{Changed: !a.Leaver || !a.Blocked()}
	}
	if !d.can().BlocksAccounts {
		return ledger.BlockAnswer{Err: errors.New("this process's configuration does not block accounts")}
	}
	answer.Changed, answer.Err = d.connector.(connectors.AccountBlocker).SetBlocked(ctx, a.Account, a.Leaver)
	if !a.Leaver || ledger.StopsTarget(answer.Err) {
		return answer
	}
	readings, err := d.readBlocks(ctx, []ledger.Account{a})
	if err != nil {
		answer.Err = cmp.Or(answer.Err, err)
		return answer
	}
	answer.ReadBack = readings[0]
	return answer
}
