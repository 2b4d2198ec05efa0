package reconcile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

// Link settles a conflict: it makes an account of the target the user's, and returns it.
// account is its name or its ID or, if empty, the one account that the user's name matches.
// The changes that follow are left to a daemon or a pass.
func (e *Engine) Link(ctx context.Context, userID, target, account, operator string) (linked connectors.Account, err error) {
	err = e.onAccounts(ctx, target, func(ctx context.Context, s *step) (err error) {
		linked, err = s.link(ctx, userID, account, operator)
		return err
	})
	return linked, err
}

// Unlink takes an earlier account from a user, or any from a leaver, and returns it as it was. account is its name or its ID.
func (e *Engine) Unlink(ctx context.Context, userID, target, account, operator string) (unlinked ledger.Account, err error) {
	err = e.onAccounts(ctx, target, func(ctx context.Context, s *step) error {
		target := s.target()
		person, err := s.loadOne(ctx, target, userID)
		if err != nil {
			return err
		}
		if unlinked, s.changes, err = target.Unlink(person, account, operator); err != nil {
			return err
		}
		return s.commit(ctx, nil)
	})
	return unlinked, err
}

// onAccounts runs an administrator's change to a target's accounts, as one step.
func (e *Engine) onAccounts(ctx context.Context, target string, change func(context.Context, *step) error) error {
	w, err := e.worker(target)
	if err != nil {
		return err
	}
	if err := w.describe(ctx); err != nil {
		return err
	}
	if at, err := w.look(ctx); err != nil || at.rules == nil {
		return cmp.Or(err, errors.New("the bridge has not opened this target yet; run serve or reconcile first"))
	}
	return w.locked(ctx, func(ctx context.Context, s *step) error {
		if s.at.outdated {
			return errOutdated
		}
		return change(ctx, s)
	})
}

func (s *step) loadOne(ctx context.Context, target *ledger.Target, userID string) (*ledger.Person, error) {
	var people []*ledger.Person
	if err := s.read(ctx, func(l *state.Ledger) { people = s.load(l, target, []string{userID}) }); err != nil || len(people) == 0 {
		return nil, cmp.Or(err, fmt.Errorf("there is no user %s", userID))
	}
	return people[0], nil
}

func (s *step) link(ctx context.Context, userID, account, operator string) (found connectors.Account, err error) {
	target := s.target()
	user, err := s.loadOne(ctx, target, userID)
	if err != nil {
		return found, err
	}
	if found, err = s.worker.findAccount(ctx, user.Values, account); err != nil {
		return found, err
	}
	var person, holder *ledger.Person
	err = s.read(ctx, func(l *state.Ledger) {
		holderID := l.HolderOf(found.ID)
		for _, p := range s.load(l, target, []string{userID, holderID}) {
			if p.ID == userID {
				person = p
			} else {
				holder = p
			}
		}
	})
	if err != nil {
		return found, err
	}
	if s.changes, err = target.Link(person, found, holder, operator); err != nil {
		return found, err
	}
	// What the account holds by hand is known by its key, and is only now the person's.
	if err := s.commit(ctx, nil); err != nil {
		return found, err
	}
	return found, s.planAndCommit(ctx, []string{userID})
}

// findAccount returns the account that an administrator means. It looks among the matches
// of the user's own values, then searches for the text itself, and then reads it as an ID.
func (w *worker) findAccount(ctx context.Context, values ledger.Values, text string) (connectors.Account, error) {
	people := []connectors.Person{{Attributes: values}}
	if text != "" {
		asValues := ledger.Values{}
		for _, placeholder := range w.driver.can().MatchAttributes {
			asValues[placeholder] = text
		}
		people = append(people, connectors.Person{Attributes: asValues})
	}
	matches, err := w.driver.findAccounts(ctx, people)
	if err != nil {
		return connectors.Account{}, err
	}
	candidates := matches[0].Accounts
	if text != "" {
		candidates = slices.DeleteFunc(candidates, func(a connectors.Account) bool { return !ledger.Names(text, a) })
		if len(candidates) == 0 {
			candidates = matches[1].Accounts
		}
	}
	if len(candidates) == 0 && text != "" && w.driver.can().ReadsAccounts {
		if candidates, err = w.readByIDOrKey(ctx, text); err != nil {
			return connectors.Account{}, err
		}
	}
	switch {
	case len(candidates) == 1:
		return candidates[0], nil
	case len(candidates) > 1:
		var names []string
		for _, a := range candidates {
			names = append(names, fmt.Sprintf("%s (ID %s)", a.Name, a.ID))
		}
		return connectors.Account{}, fmt.Errorf("several accounts match; name one of: %s", strings.Join(names, "; "))
	case text == "":
		return connectors.Account{}, fmt.Errorf("no account of target %s matches the user; name one", w.name)
	default:
		return connectors.Account{}, fmt.Errorf("target %s has no account with the name or the ID %q", w.name, text)
	}
}

// readByIDOrKey returns the account whose ID is text or else, where keys are names such as a DN, whose key it is.
func (w *worker) readByIDOrKey(ctx context.Context, text string) ([]connectors.Account, error) {
	matches, err := w.driver.readAccounts(ctx, []connectors.Account{{ID: text, Key: text, Name: text}})
	if err == nil && len(matches[0].Accounts) == 0 && w.driver.can().KeysChange {
		matches, err = w.driver.readAccounts(ctx, []connectors.Account{{Key: strings.ToLower(text), Name: text}})
	}
	if err != nil {
		return nil, err
	}
	return matches[0].Accounts, nil
}
