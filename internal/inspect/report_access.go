package inspect

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/internal/replay"
	"github.com/scimbridge/scimbridge/state"
)

// Membership is a row of the access report: a role that a target held, as far as the bridge had seen.
type Membership struct {
	Target   string `json:"target"`
	Kind     string `json:"kind"`
	Resource string `json:"resource"`
	// Number is the ledger's for the resource, or zero if that is not known.
	Number  int64  `json:"-"`
	Account string `json:"account"`
	// User is today's userName. It is empty for a member whom nobody asked for.
	UserID string `json:"userId,omitempty"`
	User   string `json:"user,omitempty"`
	// Locked is set if the user was locked at the moment of the report.
	Locked bool   `json:"locked,omitempty"`
	Role   string `json:"role"`
	// Source says what gave the role. It is Unmanaged if no rule did.
	Source string `json:"source"`
	// Generation is that of the rules which Source refers to. It is zero in a report on the past.
	Generation int64 `json:"-"`
	// Approver and Reason are those of the assignments among the sources, and Until is when the last source ends.
	Approver string    `json:"approver,omitempty"`
	Reason   string    `json:"reason,omitempty"`
	Until    time.Time `json:"until,omitzero"`
	// Expires is the date on which the target ends the membership by itself.
	Expires string `json:"expires,omitempty"`
	// Note says, in a report on the present, how this differs from what is wanted.
	Note string `json:"note,omitempty"`
}

// Unmanaged is the Source of a role that no rule gave.
const Unmanaged = "unmanaged"

// earlierSource is the Source of a role that is being changed. The ledger has only that of the new role.
const earlierSource = "earlier"

// ErrCannotAnswer is for a report on a moment that the log does not cover.
var ErrCannotAnswer = errors.New("the report cannot answer")

// accessReport completes rows, and passes them on in batches.
type accessReport struct {
	inspector *Inspector
	out       Output[Membership]
	at        time.Time
	coverage  state.Coverage
	locked    map[string]bool
	batch     []Membership
}

// ReportAccess reports every membership in the targets, by resource and account. With a zero
// time it reports the present from the ledger. With any other it replays the audit log.
func (i *Inspector) ReportAccess(ctx context.Context, at time.Time, out Output[Membership]) error {
	r := &accessReport{inspector: i, out: out, at: at}
	run := r.past
	if at.IsZero() {
		run = r.present
	}
	if err := run(ctx); err != nil {
		return err
	}
	return r.flush(ctx)
}

func (r *accessReport) present(ctx context.Context) (err error) {
	if r.locked, err = r.inspector.lockedUsers(ctx); err != nil {
		return err
	}
	begin := func(v state.Coverage) error {
		e, err := r.inspector.evidence(ctx, "access", v)
		if err != nil {
			return err
		}
		e.At, r.coverage = e.Made, v
		return r.out.Begin(e)
	}
	return r.inspector.store.EachMembership(ctx, begin, func(e *state.Entry) error {
		row := Membership{
			Target: e.Resource.Target, Kind: e.Resource.Kind, Resource: e.Resource.Name, Number: e.Resource.Number,
			Account: e.Name, UserID: e.UserID, Role: e.Have, Expires: e.HaveUntil, Generation: e.Generation,
		}
		row.Source, row.Note = sourceOf(e)
		if e.Resource.Detached {
			row.Note = joinNotes(row.Note, noteDetached)
		}
		if e.Resource.Unreadable {
			row.Note = joinNotes(row.Note, "the resource could not be read in the last sweep")
		}
		return r.add(ctx, row)
	})
}

const noteDetached = "the resource's name has since passed to another"

func joinNotes(a, b string) string { return strings.TrimPrefix(a+"; "+b, "; ") }

// sourceOf says what gave the role that e's member has, and how that differs from what is wanted.
func sourceOf(e *state.Entry) (source, note string) {
	switch {
	case e.State == ledger.Overlooked:
		return Unmanaged, "kept by a leaver"
	case e.UserID == "" && e.State == state.Protected:
		return Unmanaged, "protected"
	case e.State == state.Unmanaged:
		return Unmanaged, ""
	case e.UserID == "":
		return Unmanaged, "to be removed"
	case e.AwaitsRelease() && e.HeldBy == ledger.ByExistingAccess:
		return Unmanaged, "more than the rules give; they had it before the bridge"
	case e.AwaitsRelease():
		return e.Why, "more than the rules give; the change is held"
	case e.State == state.Revoked:
		return e.Why, "gives no access"
	case e.Want == "" && e.Cause == ledger.Correction:
		return e.Why, "to be removed"
	case e.Want == "":
		return e.Why, "revoked, and still there"
	case e.Want != e.Have && e.Owed():
		return earlierSource, "revoked, and still there; the rules give " + e.Want
	case e.Want != e.Have && (e.Repair || e.State == ledger.Withheld):
		return Unmanaged, "the rules give " + e.Want
	case e.Want != e.Have:
		return earlierSource, "the rules give " + e.Want
	}
	return e.Why, ""
}

func (r *accessReport) past(ctx context.Context) (err error) {
	store := r.inspector.store
	if r.coverage, err = store.Coverage(ctx); err != nil {
		return err
	}
	e, err := r.inspector.evidence(ctx, "access", r.coverage)
	switch {
	case err != nil:
		return err
	case r.at.After(e.Made):
		return fmt.Errorf("%w for %s, which is in the future", ErrCannotAnswer, moment(r.at))
	case e.AnswersFrom.IsZero():
		return fmt.Errorf("%w for the past: the audit log is empty", ErrCannotAnswer)
	case r.at.Before(e.AnswersFrom.Truncate(time.Second)):
		return fmt.Errorf("%w for %s: the audit log begins at %s", ErrCannotAnswer, moment(r.at), moment(e.AnswersFrom))
	}
	e.At = r.at.UTC()
	for _, t := range e.Targets {
		if r.at.Before(t.Added) {
			e.limit("Target %s was added at %s, so nothing is known of it before then.", t.Name, moment(t.Added))
		}
	}
	history := replay.History{Format1: r.at.Before(r.coverage.UpgradedAt)}
	if history.Format1 {
		e.limit("An earlier version wrote the log until %s. It logged only what the bridge did, so unmanaged members "+
			"and changes by hand are missing, and a source is the one that first gave the role.", moment(r.coverage.UpgradedAt))
	}
	forgotten, err := r.inspector.forgottenBy(ctx, r.at, history.Format1, &e)
	if err != nil {
		return err
	}
	if r.locked, err = r.inspector.lockedAt(ctx, r.at); err != nil {
		return err
	}
	if err := r.out.Begin(e); err != nil {
		return err
	}
	var today *state.Resource // the resource of the rows at hand, if the ledger still has it
	var number int64
	history.Held = func(held replay.Record) (err error) {
		if held.Seq < forgotten[place{number: held.Resource}] || held.Seq < forgotten[place{label: held.Label}] {
			return nil
		}
		if held.Resource != number {
			number = held.Resource
			if today, err = store.ResourceByNumber(ctx, number); err != nil {
				return err
			}
		}
		return r.add(ctx, pastRow(held, today))
	}
	return store.ReplayMemberships(ctx, r.coverage, r.at, &history)
}

func pastRow(held replay.Record, today *state.Resource) Membership {
	row := Membership{Account: held.Account, UserID: held.UserID, Role: held.Role, Expires: held.Expires, Source: cmp.Or(ledger.SourcesIn(held.Why), Unmanaged)}
	row.Target, row.Resource, _ = strings.Cut(held.Label, ":")
	row.Kind, row.Resource, _ = strings.Cut(row.Resource, ":")
	if today != nil {
		row.Resource, row.Number = today.Name, today.Number
		if today.Detached {
			row.Note = noteDetached
		}
	}
	return row
}

// place is a resource in the log: a number or, in format 1, a label.
type place struct {
	number int64
	label  string
}

// forgottenBy returns the last event that handed each resource back or merged it, up to a moment, and names them in the evidence.
func (i *Inspector) forgottenBy(ctx context.Context, at time.Time, format1 bool, evidence *Evidence) (map[place]int64, error) {
	forgotten := map[place]int64{}
	err := i.eachEvent(ctx, state.EventQuery{People: []string{""}, Actions: []string{ledger.ActionForget, ledger.ActionMerge}}, func(e state.Event) error {
		p := place{label: e.Resource}
		if e.After != "" {
			var after struct{ Resource int64 }
			if err := json.Unmarshal([]byte(e.After), &after); err != nil {
				return damaged(e, err)
			}
			p = place{number: after.Resource}
		} else if !format1 {
			return nil // the ledger of the upgrade has already left it out
		}
		if e.Time.After(at) {
			return nil
		}
		if forgotten[p] = e.Seq; e.Action == ledger.ActionForget {
			evidence.limit("%s was forgotten at %s. The members that it had then are not listed, and may have stayed.", e.Resource, moment(e.Time))
		}
		return nil
	})
	return forgotten, err
}

// lockedAt returns the ids of the users who were locked at a moment.
func (i *Inspector) lockedAt(ctx context.Context, at time.Time) (map[string]bool, error) {
	locked := map[string]bool{}
	err := i.eachEvent(ctx, state.EventQuery{Actions: []string{actionLock, actionUnlock}, Until: at.Add(time.Microsecond)}, func(e state.Event) error {
		locked[e.Person] = e.Action == actionLock
		return nil
	})
	return locked, err
}

func (r *accessReport) add(ctx context.Context, row Membership) error {
	if r.batch = append(r.batch, row); len(r.batch) < rowsAtOnce {
		return nil
	}
	return r.flush(ctx)
}

func (r *accessReport) flush(ctx context.Context) error {
	if len(r.batch) == 0 {
		return nil
	}
	var users, assignments []string
	for _, row := range r.batch {
		if row.UserID != "" {
			users = append(users, row.UserID)
		}
		assignments = append(assignments, assignmentsIn(row.Source)...)
	}
	terms, err := r.inspector.termsAt(ctx, assignments, r.at, r.coverage.Newest.Seq)
	if err != nil {
		return err
	}
	names, err := r.inspector.store.Names(ctx, users)
	if err != nil {
		return err
	}
	for n := range r.batch {
		row := &r.batch[n]
		row.User, row.Locked = names[row.UserID], r.locked[row.UserID]
		row.addTerms(terms)
	}
	defer func() { r.batch = r.batch[:0] }()
	return r.out.Rows(r.batch)
}
