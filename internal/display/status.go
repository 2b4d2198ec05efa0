package display

import (
	"cmp"
	"fmt"
	"strconv"
	"time"

	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/state"
)

// Status is the targets' health, with what needs attention.
type Status struct {
	// Serving is set if a daemon is running.
	Serving bool                   `json:"serving"`
	Targets []inspect.TargetStatus `json:"targets"`
	// Braked has the clients whose removals the brake holds.
	Braked []state.BrakedClient `json:"braked,omitempty"`
	// Attention has what fails, remains, is held or waits, in that order.
	Attention       []inspect.Access  `json:"attention"`
	FailingAccounts []inspect.Account `json:"failingAccounts"`
	Locks           []inspect.Lock    `json:"locks"`
	// Concerns has what needs a person, as status --check lists it.
	Concerns []inspect.Concern `json:"concerns"`
	// SweepInterval is the configuration's.
	SweepInterval time.Duration `json:"-"`
}

// Status writes s.
func (p *Page) Status(s Status) {
	if s.Serving {
		p.Line(Good, "The daemon is running.")
	} else {
		p.Line(Warning, "No daemon is running: nothing is granted or revoked until serve or reconcile runs.")
	}
	for _, t := range s.Targets {
		if t.Observed {
			p.Line(Warning, "%s", observing(t.Name))
		}
	}
	for _, b := range s.Braked {
		p.Line(Bad, "%s", braking(b))
	}
	p.Gap()
	if len(s.Targets) == 0 {
		p.Line(Plain, "The store knows no targets yet.")
		p.locks(s.Locks)
		return
	}
	rows := []Row{NewRow(Faint, "TARGET", "HEALTH", "LAST SWEEP", "QUEUED", "FAILING", "STILL THERE", "HELD", "WAITING", "UNMANAGED")}
	var notes []Row
	for _, t := range s.Targets {
		style := Good
		if t.Condition == inspect.Down || t.Failing+t.Remaining+t.WithheldRevocations+t.Overlooked > 0 {
			style = Bad
		} else if t.Condition != inspect.Up || t.Observed || t.Held > 0 || t.SweepNote != "" || inspect.ExpiresSoon(t.CredentialsExpire) {
			style = Warning
		}
		row := NewRow(style, t.Name, string(t.Condition), ago(t.LastSweep))
		for _, n := range []int64{t.Unplanned + t.Grants + t.Removals, t.Failing, t.Remaining + t.WithheldRevocations, t.Held, t.Waiting + t.Conflicts, t.Unmanaged} {
			row.Cells = append(row.Cells, strconv.FormatInt(n, 10))
		}
		rows = append(rows, row)
		for _, note := range targetNotes(t, s.SweepInterval) {
			notes = append(notes, NewRow(style, t.Name, note))
		}
	}
	p.figures(rows)
	p.section("", Strong, "Notes", notes)

	rows = nil
	for _, a := range s.Attention[:min(len(s.Attention), 2*abridged)] {
		word, style := standing(a)
		rows = append(rows, NewRow(style, word, holder(a), place(a.Target, a.Kind, a.Resource), roles(a), obstacle(a)))
	}
	p.section("", Strong, fmt.Sprintf("Needs attention (%d)", len(s.Attention)), rows)
	p.more("  ", len(s.Attention)-len(rows))

	rows = nil
	for _, a := range s.FailingAccounts {
		rows = append(rows, NewRow(Bad, a.Target, person(a.User, a.Name), a.Note))
	}
	p.section("", Strong, "Failing accounts", rows)
	p.locks(s.Locks)
}

func (p *Page) locks(all []inspect.Lock) {
	var rows []Row
	for _, l := range all[:min(len(all), abridged)] {
		rows = append(rows, NewRow(Plain, l.User, lockStory(l)))
	}
	p.section("", Strong, fmt.Sprintf("Locked (%d)", len(all)), rows)
	p.more("  ", len(all)-len(rows))
}

// Concerns writes only what needs a person, a line for each.
func (p *Page) Concerns(s Status) {
	if len(s.Concerns) == 0 {
		p.Line(Good, "Nothing needs a person.")
	}
	var rows []Row
	for _, c := range s.Concerns {
		rows = append(rows, NewRow(Bad, cmp.Or(c.Target, "bridge"), c.Message))
	}
	p.Table("", rows)
}

// place names a resource as the commands take it.
func place(target, kind, name string) string { return join(":", target, kind, name) }

func targetNotes(t inspect.TargetStatus, interval time.Duration) (notes []string) {
	add := func(applies bool, format string, args ...any) {
		if applies {
			notes = append(notes, fmt.Sprintf(format, args...))
		}
	}
	add(t.Condition == inspect.Down, "%s", join("; ", "went down "+ago(t.DownSince), nextTry(t.NextTry), t.Note))
	add(t.Condition == inspect.Paused, "%s", join("; ", "paused by a rate limit", nextTry(t.NextTry), t.Note))
	add(t.Condition == inspect.Removed, "%s; to drop it from this list: scimbridge forget %s", t.Note, t.Name)
	add(t.SweepNote != "", "the last sweep was incomplete: %s", t.SweepNote)
	took := time.Duration(t.SweepSeconds * float64(time.Second))
	add(took > interval, "the last sweep took %s, longer than reconcile.interval (%s), so changes by hand are found later than that", took.Round(time.Millisecond), interval)
	expiry := t.CredentialsExpire.Format(time.DateOnly)
	add(inspect.ExpiresSoon(t.CredentialsExpire), "the token expires on %s; from then on nothing is granted or revoked there, so renew it", expiry)
	add(!t.CredentialsExpire.IsZero() && !inspect.ExpiresSoon(t.CredentialsExpire), "the token expires on %s", expiry)
	add(!t.OldestRevocation.IsZero(), "the oldest unconfirmed revocation was asked for %s", ago(t.OldestRevocation))
	add(t.Unplanned+t.Grants+t.Removals > 0, "queued: %s, %s, %s to work out", Count(t.Removals, "removal"), Count(t.Grants, "grant"), Count(t.Unplanned, "change"))
	add(t.Accounts > 0, "%s to find, verify or block", Count(t.Accounts, "account"))
	add(t.Replanning, "new rules are being worked out")
	review := "; review with: scimbridge reconcile --dry-run --target " + t.Name
	byGuard := t.Held - t.HeldExisting - t.HeldByBrake
	add(byGuard > 0, "the guard holds %s%s", Count(byGuard, "removal"), review)
	add(t.HeldExisting > 0, "%s held above what the rules give, by existing_access%s", Count(t.HeldExisting, "earlier role"), review)
	add(t.Withheld > 0, "%s not written in observe mode%s", Count(t.Withheld, "change"), review)
	add(t.Overlooked > 0, "leavers keep %s outside the managed resources; remove them by hand, or set leavers: everywhere and see that a rule could name those resources", Count(t.Overlooked, "membership"))
	return notes
}
