package scimserver

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/scimbridge/scimbridge/scim"
)

// Writes are serial, and a revocation takes several commits. Each of those would wait behind every
// large group that is being sent. So large writes go one at a time, and let revocations finish first.

const (
	// manyMembers makes a write large.
	manyMembers = 200
	// longestGivingWay bounds how long a large write waits for revocations.
	longestGivingWay = 250 * time.Millisecond
)

type precedence struct {
	// turn is held by the large write that is under way.
	turn chan struct{}
	// pressing counts the other writes under way that may take access away.
	pressing atomic.Int64
}

func (op *operation) isLarge() bool {
	var edits []scim.MemberEdit
	if op.input != nil {
		edits = op.input.Members
	} else if op.patch != nil {
		edits = op.patch.Members
	}
	return slices.ContainsFunc(edits, func(e scim.MemberEdit) bool { return e.Op != scim.RemoveMembers && len(e.IDs) >= manyMembers })
}

// press runs a write, and has large writes wait from now until end is called, but not for a target that is slow.
func (p *precedence) press(write func() error) (end func(), err error) {
	p.pressing.Add(1)
	err = write()
	leave := func() { p.pressing.Add(-1) }
	timer := time.AfterFunc(longestGivingWay, leave)
	return func() {
		if timer.Stop() {
			leave()
		}
	}, err
}

// inTurn runs a large write, or fails because ctx has ended first.
func (p *precedence) inTurn(ctx context.Context, write func() error) error {
	select {
	case p.turn <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { <-p.turn }()
	for began := time.Now(); p.pressing.Load() > 0 && time.Since(began) < longestGivingWay; {
		time.Sleep(time.Millisecond)
	}
	return write()
}
