package reconcile

import (
	"context"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// search makes one round of the searches for accounts that are due, and returns when it
// should next be called. It asks the target without the target's lock, since finding a
// leaver's memberships can take long, and must hold up no removal that is known already.
func (w *worker) search(ctx context.Context) (next time.Time, err error) {
	due, err := w.store.SearchesDue(ctx, w.name)
	now := w.store.Now()
	dueBy := now
	if w.oneShot {
		dueBy = w.retriesDueBy(now)
	}
	first := slices.IndexFunc(due[:], func(t time.Time) bool { return !t.IsZero() && !t.After(dueBy) })
	switch pause := w.searchPausedUntil.Sub(now); {
	case err != nil || first < 0:
		return earliestAfter(now, due[:]), err
	case pause > 0 && pause <= ledger.MaxPause:
		return w.searchPausedUntil, nil
	}
	lane := ledger.Lane(first)
	if lane == ledger.Idle && !w.oneShot && w.store.AmidRequests(idlePause) {
		return now.Add(idlePause), nil
	}
	at, err := w.look(ctx)
	if err != nil || !at.callable {
		return nextDue(at), err
	}
	if lane == ledger.Idle && w.hasWork(at) {
		return now.Add(idlePause), nil
	}
	// This lock only keeps two processes from asking the same, and from creating one account twice.
	ctx, release, err := w.store.Lock(ctx, "search "+w.name)
	if err != nil {
		return now, err
	}
	defer release()
	round := &searchRound{worker: w, at: at}
	if err := round.readDue(ctx, lane, dueBy); err != nil {
		return now, err
	}
	if err := round.ask(ctx); err != nil {
		return now, err
	}
	if connectors.KindOf(round.failure) == connectors.Throttled {
		w.searchPausedUntil = w.store.Now().Add(ledger.RetryAfter(round.failure))
	}
	return now, round.conclude(ctx)
}

// idlePause is how long the requests must pause before a daemon looks for newcomers' accounts.
const idlePause = 50 * time.Millisecond

// searchRound asks the target about a few people, and enters what it says.
type searchRound struct {
	worker *worker
	at     snapshot
	// users are to be planned, and findings has the answers about those who were asked about.
	users    []string
	findings []*ledger.Findings
	// creating has, by user, the values for an account that may have to be made.
	creating map[string]ledger.Values
	// inSweep is set for the round of a sweep, which has read the managed resources already.
	inSweep bool
	// failure is the target's last.
	failure error
}

// readDue puts the questions that the first due searches of a lane call for.
func (r *searchRound) readDue(ctx context.Context, lane ledger.Lane, dueBy time.Time) error {
	w, rules := r.worker, r.at.rules
	most := min(w.driver.can().Batch, planBatch)
	switch {
	case lane < ledger.Normal && w.scansForLeavers.Load():
		most = planBatch // one reading of the resources serves them all
	case lane < ledger.Normal:
		most = min(most, removalBatch)
	}
	target := r.at.target(ledger.NewCatalog(w.name, nil))
	r.creating = map[string]ledger.Values{}
	l := w.store.Ledger(w.name)
	return l.Read(ctx, func() {
		due := l.DueSearches(lane, dueBy, most)
		if len(due) > 0 && due[0].Open() {
			due = due[:ledger.BatchAfter(due[0].Work.Attempts, len(due))]
		}
		for _, s := range due {
			r.users = append(r.users, s.UserID)
		}
		people := l.AccountHolders(r.users)
		w.engine.fillInValues(people, rules)
		for _, p := range people {
			if p.Search == nil {
				return // the read has failed, as it does at a shutdown, and Read says so
			}
			var earlier []ledger.Values
			if !p.Active {
				for _, user := range l.EarlierUsers(p.ID) {
					earlier = append(earlier, w.engine.valuesOf(user, rules.Description.MatchAttributes))
				}
			}
			q := target.Ask(p, earlier)
			r.findings = append(r.findings, &ledger.Findings{Question: q, Tick: r.at.row.Tick})
			if q.MayCreate {
				r.creating[p.ID] = w.engine.valuesOf(p.User, slices.Concat(rules.Description.MatchAttributes, rules.Description.CreateAttributes))
			}
		}
	})
}

// reread has some people's accounts read again by their IDs, and plans those people. It
// returns the target's failure as well as the store's.
func (w *worker) reread(ctx context.Context, users []string) error {
	round, err := w.roundAbout(ctx, users, (*ledger.Target).AskAgain)
	if err != nil {
		return err
	}
	if err := round.readAccounts(ctx); err != nil {
		return err
	}
	return round.conclude(ctx)
}

// roundAbout returns a round that puts a question about each of the users who has an account.
func (w *worker) roundAbout(ctx context.Context, users []string, ask func(*ledger.Target, *ledger.Person) ledger.Question) (*searchRound, error) {
	at, err := w.lookAtRules(ctx)
	if err != nil {
		return nil, err
	}
	round := &searchRound{worker: w, at: at, users: users}
	target := at.target(nil)
	l := w.store.Ledger(w.name)
	return round, l.Read(ctx, func() {
		people := l.AccountHolders(users)
		w.engine.fillInValues(people, at.rules)
		for _, p := range people {
			if len(p.Accounts) > 0 {
				round.findings = append(round.findings, &ledger.Findings{Question: ask(target, p), Tick: at.row.Tick})
			}
		}
	})
}

// ask fills in the findings. It returns an error only if the store fails.
func (r *searchRound) ask(ctx context.Context) error {
	r.failure = r.readAccounts(ctx)
	if r.failure == nil {
		r.failure = r.findAccounts(ctx)
	}
	if r.failure == nil {
		if err := r.findHiddenLeavers(ctx); err != nil {
			return err
		}
	}
	if r.failure == nil {
		if err := r.findHiddenMembers(ctx); err != nil {
			return err
		}
	}
	if r.failure != nil {
		for _, f := range r.findings {
			f.Err = r.failure
		}
		return nil
	}
	r.createAccounts(ctx)
	return r.listMemberships(ctx)
}

func (r *searchRound) readAccounts(ctx context.Context) error {
	if !r.worker.driver.can().ReadsAccounts {
		return nil
	}
	var known []connectors.Account
	for _, f := range r.findings {
		for _, a := range f.Question.Accounts {
			known = append(known, a.Account)
		}
	}
	matches, err := r.worker.driver.readAccounts(ctx, known)
	if err != nil {
		return err
	}
	for _, f := range r.findings {
		n := len(f.Question.Accounts)
		f.ReadsAccounts = true
		f.Reread, matches = matches[:n], matches[n:]
	}
	return nil
}

func (r *searchRound) findAccounts(ctx context.Context) error {
	var people []connectors.Person
	for _, f := range r.findings {
		doneIfNotFound := f.Question.Leaver && len(f.Question.Accounts) == 0
		for _, name := range f.Question.Names {
			people = append(people, connectors.Person{Attributes: name, ReportIfHidden: doneIfNotFound})
		}
	}
	matches, err := r.worker.driver.findAccounts(ctx, people)
	if err != nil {
		return err
	}
	for _, f := range r.findings {
		n := len(f.Question.Names)
		f.Named, matches = matches[:n], matches[n:]
	}
	return nil
}

// createAccounts makes as many of the missing accounts as there is time for. The others'
// searches stay due. If the bridge stops before it has recorded one, the next search finds it.
func (r *searchRound) createAccounts(ctx context.Context) {
	began := time.Now()
	r.findings = slices.DeleteFunc(r.findings, func(f *ledger.Findings) (later bool) {
		if !f.CallsForAccount() {
			return false
		}
		if time.Since(began) > stepTime || ledger.StopsTarget(r.failure) {
			return true
		}
		created, err := r.worker.driver.createAccount(ctx, connectors.Person{Attributes: r.creating[f.Question.UserID]})
		if err != nil {
			r.failure, f.CreateErr = err, err
			return false
		}
		f.Named[0], f.Created = created, true
		return false
	})
}

// conclude plans the round's people with what was found.
func (r *searchRound) conclude(ctx context.Context) error {
	if len(r.users) == 0 {
		return nil
	}
	byUser := map[string]*ledger.Findings{}
	for _, f := range r.findings {
		// A rate limit is no answer. Such a search stays due, and is made after the pause.
		if !f.Paused() {
			byUser[f.Question.UserID] = f
		}
	}
	return r.worker.locked(ctx, func(ctx context.Context, s *step) error {
		if s.at.outdated || s.at.rules == nil {
			return nil
		}
		target := s.target()
		var people []*ledger.Person
		var rivals *ledger.Rivals
		err := s.read(ctx, func(l *state.Ledger) {
			people = s.load(l, target, r.users)
			rivals = l.Rivals(&s.at.row, target, r.findings)
		})
		if err != nil {
			return err
		}
		s.changes = target.Conclude(people, byUser, rivals)
		if ledger.StopsTarget(r.failure) {
			return s.commit(ctx, func(tx state.Step) { s.setHealth(tx, r.failure) })
		}
		return s.commit(ctx, nil)
	})
}
