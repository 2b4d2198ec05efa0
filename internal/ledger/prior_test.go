package ledger

import (
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/mapping"
)

var (
	respecting = Settings{RespectExisting: true}

	byAssignment = mapping.Rule{
		Assignment: &mapping.AssignmentMatcher{Type: "project", Scope: "*"},
		Grant:      mapping.Effect{Target: "app", Role: "{role}", Resource: map[string]connectors.Template{"project": "{scope}"}},
	}
)

// lasting returns an assignment in web that has no end, and lent one that has.
func lasting(role string, priority int64) mapping.Assignment {
	return mapping.Assignment{ID: role, ScopeType: "project", Scope: "web", Role: role, Priority: priority}
}

func lent(role string, priority int64) mapping.Assignment {
	a := lasting(role, priority)
	a.To = noon.Add(time.Hour)
	return a
}

// story is Ann's membership of web, as the target and the work loop would carry it on.
type story struct {
	t      *testing.T
	target *Target
	web    *Resource
	ann    *Person
	// has is her role in the target.
	has string
	// unlisted is set while listings do not show her under the key that the ledger knows.
	unlisted bool
}

// newStory starts with a role that she has by hand, and that no sweep has seen.
func newStory(t *testing.T, settings Settings, has string) *story {
	s := &story{t: t, ann: ann(), has: has}
	s.target, s.web = newTarget(t, settings)
	s.target.Rules = rulesOf(t, 1, settings, byGroupName, byAssignment)
	return s
}

func (s *story) reconfigure(settings Settings) {
	old := s.target.Rules
	s.target.EarlierRules = map[int64]*Rules{old.Generation: old}
	s.target.Rules = rulesOf(s.t, old.Generation+1, settings, byGroupName, byAssignment)
	for _, e := range s.ann.Entries {
		if e.State == Withheld && !settings.Observe {
			e.become(Pending, "")
		}
	}
	s.work()
}

func bindings(all ...mapping.Assignment) (bindings []Binding) {
	for _, a := range all {
		bindings = append(bindings, Binding{ID: a.ID, Type: a.ScopeType, Scope: a.Scope, Role: a.Role, Priority: a.Priority, To: a.To, Imported: a.Imported})
	}
	return bindings
}

func (s *story) assign(all ...mapping.Assignment) {
	for _, a := range all {
		s.ann.Assignments = append(s.ann.Assignments, a)
		if a.Priority > 0 {
			s.ann.Requests = []Request{{Lane: Urgent, At: noon, Withdrawal: &Withdrawal{Kind: Outranking, Assignments: bindings(a)}}}
		}
	}
	s.work()
}

// takeLast takes her newest assignment away, and returns the withdrawal that says so.
func (s *story) takeLast() *Withdrawal {
	last := len(s.ann.Assignments) - 1
	w := &Withdrawal{Kind: Withdrawn, Assignments: bindings(s.ann.Assignments[last])}
	s.ann.Assignments = s.ann.Assignments[:last]
	return w
}

func (s *story) revokeLast() {
	s.ann.Requests = []Request{{Lane: Urgent, At: noon, Withdrawal: s.takeLast()}}
	s.work()
}

func (s *story) expire() {
	s.target.Now = noon.Add(2 * time.Hour)
	s.work()
}

func (s *story) listing() Listing {
	s.target.Tick += 2
	member := connectors.Member{Account: account("a1"), Role: s.has}
	if s.unlisted {
		member = connectors.Member{}
	}
	return Listing{Resource: s.web, Tick: s.target.Tick, Member: func(string) connectors.Member { return member }}
}

func (s *story) byHand(role string) {
	s.has = role
	commit(s.target, s.ann, s.target.Enter(s.listing(), s.ann.Entries, []string{"a1"}))
	s.work()
}

// work plans her and sends what is due, until nothing changes.
func (s *story) work() {
	s.t.Helper()
	for range 5 {
		changes := s.target.Plan([]*Person{s.ann})
		commit(s.target, s.ann, changes)
		sent := false
		for _, e := range s.ann.Entries {
			if e.State == Pending {
				s.send(e)
				sent = true
			}
		}
		if changes.Empty() && !sent {
			return
		}
	}
	s.t.Fatal("the plans never come to rest")
}

func (s *story) send(e *Entry) {
	var changes Changes
	if s.target.NeedsReading(e) || s.target.Rules.Settings.Observe {
		s.target.See(e, s.listing(), &changes)
	}
	if prior := e.Prior; s.target.MaySend(e, "", &changes) {
		s.target.Answered(Answer{Entry: e, Prior: prior, Result: connectors.Result{Outcome: connectors.Done, Before: s.has}}, &changes)
		s.has = e.Want
	}
}

// ends checks her role, and how her entry stands.
func (s *story) ends(want string) {
	s.t.Helper()
	got := s.has
	for _, e := range s.ann.Entries {
		got += " " + string(e.State)
		if e.HeldBy != NoRestraint {
			got += " by " + string(e.HeldBy)
		}
	}
	if got != want {
		s.t.Errorf("got %q, want %q", got, want)
	}
}

func TestWhatBecomesOfAnEarlierRole(t *testing.T) {
	for name, c := range map[string]struct {
		had  string
		then func(*story)
		want string
	}{
		"a lower role is held":                 {"owner", func(s *story) { s.assign(lasting("guest", 0)) }, "owner held by existing"},
		"so is a lower one that is lent":       {"owner", func(s *story) { s.assign(lent("guest", 0)) }, "owner held by existing"},
		"a higher one is given":                {"guest", func(s *story) { s.assign(lasting("developer", 0)) }, "developer granted"},
		"a lent one is handed back":            {"guest", func(s *story) { s.assign(lent("owner", 0)); s.revokeLast() }, "guest unmanaged"},
		"also when it expires":                 {"guest", func(s *story) { s.assign(lent("owner", 0)); s.expire() }, "guest unmanaged"},
		"with none, it is revoked":             {"", func(s *story) { s.assign(lent("owner", 0)); s.expire() }, " revoked"},
		"a lasting one adopts":                 {"guest", func(s *story) { s.assign(lasting("developer", 0)); s.revokeLast() }, " revoked"},
		"its revocation takes a held role too": {"owner", func(s *story) { s.assign(lasting("guest", 0)); s.revokeLast() }, " revoked"},
		"an imported one adopts, though it has an end": {"guest", func(s *story) {
			imported := lent("guest", 0)
			imported.Imported = true
			s.assign(imported)
			s.expire()
		}, " revoked"},
		"what comes back is held above a lasting role": {"developer", func(s *story) {
			s.assign(lasting("guest", 0), lent("owner", 0))
			s.expire()
		}, "developer held by existing"},
		"no more comes back than was left by hand": {"developer", func(s *story) {
			s.assign(lent("owner", 0))
			s.byHand("guest")
			s.expire()
		}, "guest unmanaged"},
		"a leaver loses it": {"guest", func(s *story) {
			s.assign(lent("owner", 0))
			s.ann.Active = false
			s.work()
		}, " revoked"},
		"a priority is no revocation of the source that it outranks": {"owner", func(s *story) {
			s.assign(lasting("developer", 0))
			s.assign(lasting("guest", 1))
		}, "owner held by existing"},
		"a source that is outranked from the start does not adopt it": {"owner", func(s *story) {
			s.assign(lasting("owner", 0), lent("guest", 1))
		}, "owner held by existing"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStory(t, respecting, c.had)
			c.then(s)
			s.ends(c.want)
		})
	}
}

func TestAnEarlierRoleAfterObserving(t *testing.T) {
	for name, c := range map[string]struct {
		source    mapping.Assignment
		meanwhile func(*story)
		then      Settings
		want      string
	}{
		"while observing, nothing is written":          {source: lasting("guest", 0), then: Settings{Observe: true}, want: "owner proposed by guard"},
		"under adopt, it goes to the guard":            {source: lasting("guest", 0), want: "owner proposed by guard"},
		"under respect, it is held":                    {source: lasting("guest", 0), then: respecting, want: "owner held by existing"},
		"also for a source that would have adopted it": {source: lent("guest", 0), then: respecting, want: "owner held by existing"},
		"a revocation can be taken back": {source: lasting("guest", 0), meanwhile: func(s *story) {
			s.revokeLast()
			s.assign(lasting("guest", 0))
		}, then: respecting, want: "owner held by existing"},
		"but not by a grant that only borrows": {source: lasting("guest", 0), meanwhile: func(s *story) {
			s.reconfigure(Settings{Observe: true, RespectExisting: true})
			s.revokeLast()
			s.assign(lent("guest", 0))
			s.expire()
		}, then: respecting, want: " revoked"},
		"a revocation stays one": {source: lasting("guest", 0), meanwhile: (*story).revokeLast, then: respecting, want: " revoked"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStory(t, Settings{Observe: true}, "owner")
			s.web.Granted = false
			s.assign(c.source)
			if c.meanwhile != nil {
				c.meanwhile(s)
			}
			s.reconfigure(c.then)
			s.ends(c.want)
		})
	}
}

func TestARoleThatOnlyTheFirstWriteFindsIsBorrowedToo(t *testing.T) {
	s := newStory(t, respecting, "guest")
	s.unlisted = true
	s.assign(lent("developer", 0))
	s.unlisted = false
	s.expire()
	if s.has != "guest" {
		t.Errorf("she is left with %q", s.has)
	}
}

func TestTheEndOfALoanReachesAnAccountThatWasMadeAgainUnderTheSameKey(t *testing.T) {
	target, web := newTarget(t, Settings{RespectExisting: true})
	p := ann()
	again := Account{Account: connectors.Account{ID: "a2", Key: "a1", Name: "a1"}, UserID: "ann", Standing: Current, Work: noWork}
	p.Accounts = []Account{held("ann", "a1", Gone), again}
	p.Entries = []*Entry{with(revoked(web), func(e *Entry) { e.Prior.Status = LoanEnded })}
	expect(t, target.Plan([]*Person{p}), "drop web a1; web a2 > pending* revocation")
}

func TestABorrowedRoleComesBackThoughTheTargetEndedTheLoanItself(t *testing.T) {
	target, web := newTarget(t, Settings{RespectExisting: true})
	e := with(granted(web, "owner"), func(e *Entry) { e.HaveUntil, e.Prior = "2029-12-31", Prior{Status: Borrowed, Role: "guest"} })
	target.See(e, Listing{Resource: web, Member: func(string) connectors.Member { return connectors.Member{} }}, &Changes{})
	if e.Prior.Role != "guest" {
		t.Errorf("the prior role is %+v", e.Prior)
	}
}

func TestALossThatTheBrakeHeldIsNotTakenForANewEnd(t *testing.T) {
	for heldBy, kept := range map[Restraint]bool{NoRestraint: true, ByBrake: false} {
		target, web := newTarget(t, Settings{RespectExisting: true})
		e := with(granted(web, "guest"), func(e *Entry) { e.HeldBy, e.Prior = heldBy, Prior{Status: Untouched, Lasting: "owner"} })
		target.newPlan(ann(), withdrawalCache{}, &Changes{}).reviewPrior(e, "owner")
		if (e.Prior.Status == Untouched) != kept {
			t.Errorf("held by %q: the prior role is %+v", heldBy, e.Prior)
		}
	}
}
