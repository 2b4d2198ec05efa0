package ledger

import (
	"testing"
	"time"
)

func TestTheGuard(t *testing.T) {
	const pass, hold = false, true
	for census, want := range map[Census]bool{
		{Removals: 10, Members: 10, Users: 1}:                                 pass,
		{Removals: 11, Members: 11, Users: 1}:                                 hold,
		{Removals: 11, Members: 44, Users: 1}:                                 pass,
		{Removals: 11, Members: 43, Users: 1}:                                 hold,
		{Removals: 1, Members: 100}:                                           hold,
		{Removals: 4, Passed: 6, Members: 4, Users: 1}:                        pass,
		{Removals: 4, Passed: 7, Members: 36, Users: 1}:                       hold,
		{Removals: 4, Passed: 7, Members: 37, Users: 1}:                       pass,
		{Removals: 10, Passed: 1, Members: 10, MembersAtPass: 1000, Users: 1}: pass,
		{Passed: 50, Users: 1}:                                                pass,
		{}:                                                                    pass,
	} {
		if got, reason := Judge(census, 0.25); got != want || (reason == "") != (want == pass) {
			t.Errorf("%+v: %v, because %q", census, got, reason)
		}
	}
}

func TestWhenTheChangeThatTheGuardJudgesBegan(t *testing.T) {
	published, passed, proposed := noon, noon.Add(time.Hour), noon.Add(2*time.Hour)
	for name, c := range map[string]struct {
		onset Onset
		want  time.Time
	}{
		"with its first removal":                   {Onset{OldestRules: 2}, proposed},
		"also for members whom no rule gave":       {Onset{}, proposed},
		"with an earlier piece that has passed":    {Onset{OldestRules: 2, FirstPass: passed}, passed},
		"with the rules, if it undoes older ones":  {Onset{OldestRules: 1, FirstPass: passed}, published},
		"or if they lower a role that was by hand": {Onset{OldestRules: 2, Untouched: 1}, published},
	} {
		c.onset.FirstProposal = proposed
		c.onset.Rules, c.onset.Published = 2, published
		if got := c.onset.Began(); !got.Equal(c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
