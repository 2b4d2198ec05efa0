package ledger

import "testing"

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
