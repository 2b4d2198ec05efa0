package ledger

import (
	"errors"
	"testing"
)

func TestBlocks(t *testing.T) {
	for name, c := range map[string]struct {
		back    bool // the user is active again
		block   Block
		reading BlockReading
		// These are the target's answer, if it is told anything.
		changed  bool
		err      error
		readBack BlockReading
		want     string
	}{
		"an open account is blocked":             {reading: ReadOpen, changed: true, want: "account a1 current maybe due; account a1 current ours; target.block"},
		"an administrator's block is left":       {reading: ReadBlocked, want: "account a1 current theirs"},
		"so is one that was a moment quicker":    {reading: ReadOpen, want: "account a1 current maybe due; account a1 current theirs"},
		"a lost answer keeps the intent":         {reading: ReadOpen, err: errors.New("502"), want: "account a1 current maybe due; account a1 current maybe due"},
		"a refusal ends the intent":              {reading: ReadOpen, err: errors.New("403"), readBack: ReadOpen, want: "account a1 current maybe due; account a1 current due"},
		"a block that does not show is repeated": {reading: ReadOpen, changed: true, readBack: ReadOpen, want: "account a1 current maybe due; account a1 current maybe due"},
		"a read after a lost answer logs it":     {block: MaybeBlocked, reading: ReadBlocked, want: "account a1 current ours; target.block"},
		"a block that was lifted is restored":    {block: BlockedByUs, reading: ReadOpen, changed: true, want: "account a1 current maybe due; account a1 current ours; observed.unblock; target.block"},
		"unread, a lost answer claims nothing":   {err: errors.New("502"), want: "account a1 current due; account a1 current due"},
		"unread, an unchanged block is not ours": {want: "account a1 current due; account a1 current theirs"},
		"unread, ours stays ours":                {block: BlockedByUs, want: "account a1 current ours due; account a1 current ours"},
		"a missing account may be open":          {reading: ReadMissing, want: "account a1 current due"},
		"unless it was seen blocked":             {block: BlockedByUs, reading: ReadMissing, want: "account a1 current ours"},
		"ours is lifted":                         {back: true, block: BlockedByUs, reading: ReadBlocked, changed: true, want: "account a1 current lifting due; account a1 current; target.unblock"},
	} {
		t.Run(name, func(t *testing.T) {
			target, _ := newTarget(t, Settings{})
			a := held("ann", "a1", Current)
			a.Leaver, a.Block, a.Work.Due = !c.back, c.block, Immediately
			var changes Changes
			if a, send := target.BeforeBlock(a, c.reading, &changes); send {
				target.AfterBlock(a, BlockAnswer{c.changed, c.err, c.readBack}, &changes)
			}
			expect(t, changes, c.want)
		})
	}
}

func TestABlockIsReadAgainWhileAnUnblockingMayStillLand(t *testing.T) {
	target, _ := newTarget(t, Settings{})
	a := held("ann", "a1", Current)
	a.Block, a.Work.Due = Unblocking, Immediately
	var changes Changes
	target.AfterBlock(a, BlockAnswer{Err: errors.New("timed out")}, &changes)
	a = changes.Accounts[0]
	a.Leaver = true
	if a, _ = target.BeforeBlock(a, ReadBlocked, &changes); !a.Work.Due.Equal(noon.Add(doubtTime)) {
		t.Errorf("it is due at %v", a.Work.Due)
	}
}
