package inspect

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// Leaver is a row of the leavers report: one departure, in one target.
type Leaver struct {
	// Left is when the identity provider said so, or when the user was locked.
	Left   time.Time `json:"left"`
	UserID string    `json:"userId"`
	User   string    `json:"user"`
	// Locked is set if the user is locked now.
	Locked bool `json:"locked,omitempty"`
	// Cause is deactivated, deleted, locked or created inactive, and By is the client or the operator.
	Cause  string       `json:"cause"`
	By     string       `json:"by"`
	Target string       `json:"target"`
	Status LeaverStatus `json:"status"`
	// Confirmed is when the target confirmed that nothing was left to take. Seconds is the
	// time until then, and is absent if that says nothing of how quick the bridge was.
	Confirmed time.Time `json:"confirmed,omitzero"`
	Seconds   *float64  `json:"seconds,omitempty"`
	// Removed counts the memberships that went.
	Removed int `json:"removed"`
	// Remaining has what the leaver still has there, or may have.
	Remaining []string `json:"remaining"`
	Note      string   `json:"note,omitempty"`
	// Returned is when the user was active again.
	Returned time.Time `json:"returned,omitzero"`
}

// LeaverStatus says how a departure stands in a target.
type LeaverStatus string

// The statuses. These names are in JSON and CSV output.
const (
	LeaverConfirmed LeaverStatus = "confirmed"
	// LeaverKeeps is for a leaver who has something that the bridge is not going to take.
	LeaverKeeps       LeaverStatus = "keeps-access"
	LeaverUnconfirmed LeaverStatus = "unconfirmed"
	// LeaverWithheld is unconfirmed because the target is only observed, and LeaverBraked because the brake holds.
	LeaverWithheld LeaverStatus = "withheld"
	LeaverBraked   LeaverStatus = "braked"
	// LeaverReturned is for someone who was active again before the target had confirmed.
	LeaverReturned LeaverStatus = "returned"
	// LeaverUnrecorded is for a leaver of whom the bridge knows nothing to be left, and the log has no confirmation.
	LeaverUnrecorded LeaverStatus = "unrecorded"
)

// Open reports whether the target has yet to confirm.
func (s LeaverStatus) Open() bool {
	return s == LeaverUnconfirmed || s == LeaverWithheld || s == LeaverBraked
}

// leaversAtOnce is how many departures are read in one go, with their people's events.
const leaversAtOnce = 200

type leaversReport struct {
	inspector *Inspector
	coverage  state.Coverage
	evidence  Evidence
	views     map[string]*view
	// forgotten has the last event that forgot each resource, by label.
	forgotten map[string]int64
}

// ReportLeavers reports each departure from a moment on, which may be zero, oldest first.
func (i *Inspector) ReportLeavers(ctx context.Context, since time.Time, out Output[Leaver]) (LeaversSummary, error) {
	r, err := i.newLeaversReport(ctx, since)
	if err == nil {
		err = out.Begin(r.evidence)
	}
	var tally leaversTally
	q := state.EventQuery{Actions: append([]string{actionCreate}, leavingActions...), Since: since, Before: r.coverage.Newest.Seq + 1, Limit: leaversAtOnce}
	for err == nil {
		var words []state.Event
		if words, err = i.store.Events(ctx, q); err != nil || len(words) == 0 {
			break
		}
		q.After = words[len(words)-1].Seq
		words = slices.DeleteFunc(words, beginsNoDeparture)
		if len(words) == 0 {
			continue
		}
		var rows []Leaver
		if rows, err = r.rows(ctx, words, &tally); err == nil && len(rows) > 0 {
			err = out.Rows(rows)
		}
	}
	return tally.summary(), err
}

// beginsNoDeparture reports whether e is the creation of an active user. A damaged event is named when its career is read.
func beginsNoDeparture(e state.Event) bool {
	if e.Action != actionCreate {
		return false
	}
	active, _ := arrivesActive(e)
	return active
}

func (i *Inspector) newLeaversReport(ctx context.Context, since time.Time) (r leaversReport, err error) {
	r = leaversReport{inspector: i, views: map[string]*view{}, forgotten: map[string]int64{}}
	if r.coverage, err = i.store.Coverage(ctx); err != nil {
		return r, err
	}
	if r.evidence, err = i.evidence(ctx, "leavers", r.coverage); err != nil {
		return r, err
	}
	e := &r.evidence
	if e.Since = since.UTC(); since.After(e.Made) {
		return r, fmt.Errorf("%w for %s, which is in the future", ErrCannotAnswer, moment(since))
	}
	if !since.IsZero() && since.Before(e.AnswersFrom) {
		e.limit("The audit log begins at %s. Whoever left before then is not listed.", moment(e.AnswersFrom))
	}
	if since.Before(r.coverage.UpgradedAt) {
		e.limit("An earlier version wrote the log until %s. It logged no confirmations, so for its leavers the time is "+
			"that of the last removal or block, and there is none if they had nothing.", moment(r.coverage.UpgradedAt))
	}
	for _, t := range e.Targets {
		if r.views[t.Name], err = i.view(ctx, t.Name); err != nil {
			return r, err
		}
	}
	err = i.eachEvent(ctx, state.EventQuery{People: []string{""}, Actions: []string{ledger.ActionForget}}, func(e state.Event) error {
		r.forgotten[e.Resource] = e.Seq
		return nil
	})
	return r, err
}

// rows returns the rows of those of the events that began a departure.
func (r *leaversReport) rows(ctx context.Context, words []state.Event, tally *leaversTally) (rows []Leaver, err error) {
	careers := map[string]*career{}
	var users []string
	for _, e := range words {
		if careers[e.Person] == nil {
			careers[e.Person], users = newCareer(r.coverage.UpgradedSeq), append(users, e.Person)
		}
	}
	// The ledger is read first. So a confirmation that comes meanwhile cannot pass for one that was never logged.
	today, err := r.load(ctx, users)
	if err != nil {
		return nil, err
	}
	err = r.inspector.eachEvent(ctx, state.EventQuery{People: users, Actions: careerActions}, func(e state.Event) error { return careers[e.Person].add(e) })
	if err != nil {
		return nil, err
	}
	names, err1 := r.inspector.store.Names(ctx, users)
	locked, err2 := r.inspector.lockedUsers(ctx)
	for _, e := range words {
		c := careers[e.Person]
		d := c.departures[e.Seq]
		if d == nil {
			continue // they had left already
		}
		first := len(rows)
		for _, t := range r.evidence.Targets {
			if !d.returned.IsZero() && d.returned.Before(t.Added) {
				continue
			}
			row := Leaver{
				Left: e.Time.UTC(), UserID: e.Person, User: names[e.Person], Locked: locked[e.Person], Cause: causes[e.Action], By: e.Actor,
				Target: t.Name, Returned: d.returned.UTC(), Remaining: []string{},
			}
			row.confirm(d.in(t.Name), t)
			if d == c.current && row.Returned.IsZero() {
				row.review(today[t.Name][e.Person], t, r.views[t.Name], c.forgottenIn(t.Name, r.forgotten))
			}
			// Many who arrive inactive have yet to start, and have nothing.
			hadNothing := row.Removed == 0 && !row.Status.Open() && row.Status != LeaverKeeps
			if !d.arrival || !hadNothing {
				rows = append(rows, row)
			}
		}
		if len(rows) > first {
			tally.add(rows[first:])
		}
	}
	return rows, cmp.Or(err1, err2)
}

// load returns the users as the ledger has them, by target and id.
func (r *leaversReport) load(ctx context.Context, users []string) (map[string]map[string]*ledger.Person, error) {
	all := map[string]map[string]*ledger.Person{}
	for name, v := range r.views {
		if v == nil {
			continue
		}
		people, err := v.load(ctx, users)
		if err != nil {
			return nil, err
		}
		all[name] = map[string]*ledger.Person{}
		for _, p := range people {
			all[name][p.ID] = p
		}
	}
	return all, nil
}

// confirm enters what the log says.
func (l *Leaver) confirm(o *outcome, t TargetEvidence) {
	l.Removed, l.Confirmed = o.removed, o.confirmed.UTC()
	switch {
	case !o.handedOver.IsZero():
		l.Status, l.Confirmed, l.Returned = LeaverReturned, time.Time{}, o.handedOver.UTC()
		l.Note = "created again while the brake held their deletion, so the account kept its access"
	case len(o.stillIn) > 0 && !l.Returned.IsZero():
		l.Status, l.Confirmed = LeaverReturned, time.Time{}
		l.Note = "kept " + placesIn(t.Name, o.stillIn) + " until they came back"
	case l.Confirmed.IsZero() && !l.Returned.IsZero():
		l.Status = LeaverReturned
	case l.Confirmed.IsZero():
		l.Status = LeaverUnrecorded
	case l.Left.Before(t.Added):
		l.Status, l.Note = LeaverConfirmed, "the target was added after they left"
	default:
		l.Status, l.Seconds = LeaverConfirmed, new(max(l.Confirmed.Sub(l.Left), 0).Seconds())
		if len(o.leftLater) > 0 {
			l.Note = "kept " + placesIn(t.Name, o.leftLater) + " until then, which the bridge did not manage"
		}
	}
}

// placesIn lists the labels of a target's resources, without the target.
func placesIn(target string, labels []string) string {
	var places []string
	for _, label := range labels {
		places = append(places, strings.TrimPrefix(label, target+":"))
	}
	slices.Sort(places)
	return strings.Join(slices.Compact(places), ", ")
}

// review enters what the ledger says of someone who has not come back. p is nil if the target cannot plan yet.
func (l *Leaver) review(p *ledger.Person, t TargetEvidence, v *view, forgotten []string) {
	if p == nil {
		l.Status, l.Note = LeaverUnconfirmed, "the target has not been opened yet"
		return
	}
	owed, keeps := false, len(forgotten) > 0
	for _, label := range forgotten {
		l.Remaining = append(l.Remaining, label+" (forgotten)")
	}
	for _, e := range p.Entries {
		what := strings.TrimSpace(e.Resource.Kind + ":" + e.Resource.Name + " " + e.Have)
		switch {
		case e.State == ledger.Overlooked:
			keeps, l.Remaining = true, append(l.Remaining, what+" (not managed)")
		case e.State != state.Revoked && (e.Have != "" || e.Owed()):
			owed, l.Remaining = true, append(l.Remaining, what)
			l.Note = cmp.Or(l.Note, e.Note)
		}
	}
	slices.Sort(l.Remaining)
	// Nobody can be searched for or blocked in a removed target, so only what it is known to hold counts.
	unfinished, why := unfinishedSearch(p)
	if v.row.Configured && unfinished {
		owed, l.Note = owed || l.Confirmed.IsZero() || p.Search == nil || p.Search.Active, cmp.Or(l.Note, why)
	}
	for _, a := range p.Accounts {
		if v.row.Configured && a.Leaver && a.Work.Mark != 0 {
			owed, l.Remaining = true, append(l.Remaining, "account:"+a.Name+" (not blocked)")
			l.Note = cmp.Or(l.Note, a.Note)
		}
	}
	switch {
	case p.Braked != nil && p.Braked.Leaves && unfinished:
		l.Status, l.Note = LeaverBraked, "the brake holds this"
	case owed && t.Observed && len(l.Remaining) > 0:
		l.Status, l.Note = LeaverWithheld, "the target is in observe mode"
	case owed:
		l.Status = LeaverUnconfirmed
	case keeps:
		l.Status = LeaverKeeps
	}
	if l.Status.Open() && !l.Confirmed.IsZero() {
		l.Note = strings.TrimSuffix("it had been confirmed at "+moment(l.Confirmed)+"; "+l.Note, "; ")
		l.Confirmed, l.Seconds = time.Time{}, nil
	}
}

// unfinishedSearch reports whether the target has yet to say which accounts a leaver has, and why.
func unfinishedSearch(p *ledger.Person) (bool, string) {
	switch s := p.Search; {
	case s == nil || s.Active:
		return true, "not planned yet"
	case s.Open() || (s.InConflict() && s.Work.Queued()):
		return true, cmp.Or(s.Note, "their accounts have not been searched for yet")
	}
	return false, ""
}
