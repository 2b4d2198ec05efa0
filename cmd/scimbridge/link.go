package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/configs"
	"github.com/scimbridge/scimbridge/internal/display"
	"github.com/scimbridge/scimbridge/internal/operate"
	"github.com/scimbridge/scimbridge/state"
)

func (a *app) linkCommand() *cobra.Command {
	return a.operating(&cobra.Command{
		Use:   "link USER TARGET [ACCOUNT]",
		Short: "Settle a conflict: this account is this person's",
		Long: `Make an account in a target a person's, and give it their access. A user who held
it before no longer does. ACCOUNT is its name or its ID. Without ACCOUNT, it is
the one account that the person's name matches. The account that they had until
now stays theirs, as an earlier account; see unlink.`,
		Example: `  scimbridge link jsmith code
  scimbridge link alice@example.com code alice.moreau`,
		Args: arguments(2, 3),
	}, func(ctx context.Context, o *operate.Operator, args []string) (*operate.Outcome, error) {
		account := ""
		if len(args) == 3 {
			account = args[2]
		}
		return o.Link(ctx, args[0], args[1], account)
	}, (*display.Page).Linked)
}

func (a *app) unlinkCommand() *cobra.Command {
	return a.reporting(&cobra.Command{
		Use:   "unlink USER TARGET ACCOUNT",
		Short: "Give up an account that is not this person's",
		Long: `A person keeps their earlier accounts, and loses access in all of them when they
leave. Give up one that is not theirs, as after a link by mistake. ACCOUNT is its
name or its ID. It can be their current account only if they have left. What the
bridge gave it must be gone first. Nothing changes in the target, so a blocked
account stays blocked.`,
		Example: "  scimbridge unlink bob code eve",
		Args:    arguments(3, 3),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.withStore(cmd.Context(), func(config *configs.Config, store *state.Store) error {
				o := operate.New(operator(), config, store)
				account, err := o.Unlink(cmd.Context(), args[0], args[1], args[2])
				if err == nil {
					err = report(a, account, (*display.Page).Unlinked)
				}
				return closing(o, err)
			})
		},
	})
}
