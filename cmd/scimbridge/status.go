package main

import (
	"context"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/configs"
	"github.com/scimbridge/scimbridge/internal/display"
	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/state"
)

func (a *app) statusCommand() *cobra.Command {
	var check bool
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show each target's health, backlog and failures",
		Long: `Show what the store knows. No target is called.

With --check, list only what needs a person, and exit with 4 if anything does.
That is for cron and monitors. Without it, the exit code is 0 whatever is shown.`,
		Example: `  scimbridge status
  scimbridge status --check
  scimbridge status --json | jq '.targets[] | select(.condition != "up")'`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withStoreOnly(cmd.Context(), func(config *configs.Config, store *state.Store) error {
				s, err := readStatus(cmd.Context(), store)
				if err != nil {
					return err
				}
				s.SweepInterval = config.Reconcile.Interval
				if s.Concerns, err = inspect.New(store).Concerns(cmd.Context(), s.SweepInterval); err != nil {
					return err
				}
				if !check {
					return report(a, s, (*display.Page).Status)
				}
				if err := report(a, s, (*display.Page).Concerns); err != nil || len(s.Concerns) == 0 {
					return err
				}
				return exitUnconfirmed
			})
		},
	}
	cmd.Flags().BoolVar(&check, "check", false, "list what needs a person, and exit with 4 if anything does")
	return a.reporting(cmd)
}

func readStatus(ctx context.Context, store *state.Store) (s display.Status, err error) {
	inspector := inspect.New(store)
	if s.Serving, err = inspector.Serving(ctx); err != nil {
		return s, err
	}
	if s.Targets, err = inspector.Status(ctx); err != nil {
		return s, err
	}
	if s.Braked, err = store.BrakedClients(ctx); err != nil {
		return s, err
	}
	if s.Locks, err = inspector.Locks(ctx); err != nil {
		return s, err
	}
	q := inspect.Troubled()
	q.OrOwed, q.Limit = true, math.MaxInt32
	if s.Attention, err = inspector.Access(ctx, q); err != nil {
		return s, err
	}
	disputes, err := inspector.Disputes(ctx, "")
	if err != nil {
		return s, err
	}
	s.Attention = append(s.Attention, disputes...)
	slices.SortStableFunc(s.Attention, func(a, b inspect.Access) int {
		return slices.Index(q.States, a.State) - slices.Index(q.States, b.State)
	})
	s.FailingAccounts = []inspect.Account{}
	for _, t := range s.Targets {
		accounts, err := inspector.AccountsInTrouble(ctx, t)
		if err != nil {
			return s, err
		}
		s.FailingAccounts = append(s.FailingAccounts, accounts...)
	}
	return s, nil
}
