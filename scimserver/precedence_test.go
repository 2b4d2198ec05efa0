package scimserver

import (
	"context"
	"errors"
	"testing"
)

func TestALargeWriteIsNotStarvedByARevocationThatNeverEnds(t *testing.T) {
	p := precedence{turn: make(chan struct{}, 1)}
	end, _ := p.press(func() error { return nil })
	defer end()
	written := errors.New("written")
	if err := p.inTurn(t.Context(), func() error { return written }); !errors.Is(err, written) {
		t.Errorf("got %v", err)
	}
}

func TestLargeWritesGoOneAtATime(t *testing.T) {
	p := precedence{turn: make(chan struct{}, 1)}
	gaveUp, cancel := context.WithCancel(t.Context())
	cancel()
	err := p.inTurn(t.Context(), func() error {
		return p.inTurn(gaveUp, func() error { return errors.New("two ran together") })
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
