package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/configs"
	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/display"
	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/internal/reconcile"
	"github.com/scimbridge/scimbridge/state"
)

func (a *app) reconcileCommand() *cobra.Command {
	var pass reconcile.Pass
	var only []string
	cmd := &cobra.Command{
		Use:   "reconcile",
		Short: "Bring the targets in step once, and print what changed",
		Long: `Read every managed resource, repair what differs, and retry all that waits.
It is safe beside a running daemon. Without --dry-run, it puts the file's rules in force.

Exit codes, the first that applies:
  1  an error, a change that failed, or revoked access that is still there
  3  the guard, the brake or existing_access holds changes
  2  --dry-run found changes to make
  0  in step, or repaired; grants may still wait for an account`,
		Example: `  scimbridge reconcile --dry-run
  scimbridge reconcile --dry-run --config new-rules.yaml
  scimbridge reconcile --target directory --force --only guard
  scimbridge reconcile --force --only brake`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if pass.Only, err = restraints(only, pass); err != nil {
				return err
			}
			return a.reconcile(cmd.Context(), pass)
		},
	}
	cmd.Flags().BoolVar(&pass.DryRun, "dry-run", false, "show the changes, and make none")
	cmd.Flags().StringVar(&pass.Target, "target", "", "reconcile only the target `NAME`")
	cmd.Flags().BoolVar(&pass.Force, "force", false, "make the changes that are held")
	cmd.Flags().StringSliceVar(&only, "only", nil, "with --force, release only what `KIND` holds: guard, brake or existing")
	return a.reporting(cmd)
}

// restraints reads the values of --only.
func restraints(names []string, pass reconcile.Pass) (all []ledger.Restraint, _ error) {
	for _, name := range names {
		switch by := ledger.Restraint(name); {
		case !slices.Contains([]ledger.Restraint{ledger.ByGuard, ledger.ByBrake, ledger.ByExistingAccess}, by):
			return nil, fmt.Errorf("--only takes guard, brake or existing, and not %q", name)
		case !pass.Force:
			return nil, errors.New("--only narrows --force down, and means nothing without it")
		case by == ledger.ByBrake && pass.Target != "":
			return nil, errors.New("the brake holds requests for all targets together; leave out --target")
		default:
			all = append(all, by)
		}
	}
	return all, nil
}

func (a *app) reconcile(ctx context.Context, pass reconcile.Pass) error {
	config, err := a.config()
	if err != nil {
		return err
	}
	location, options := string(config.State), reconcile.Options{}
	if pass.DryRun && storeIsMissing(location) {
		// The run writes nothing, so it must not create the store either.
		dir, err := os.MkdirTemp("", "scimbridge-dry-run-")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(dir) }() // it holds an empty store
		location = filepath.Join(dir, "empty.db")
		options.Open = func(name string, _ *configs.Target) (connectors.Connector, error) { return openTarget(config, name) }
	}
	store, err := state.Open(ctx, location, state.Options{})
	if err != nil {
		return err
	}
	engine, err := reconcile.New(store, config, options)
	if err != nil {
		return closing(store, err)
	}
	return closing(store, closing(engine, a.runPass(ctx, engine, pass)))
}

func storeIsMissing(location string) bool {
	if state.IsPostgres(location) {
		return false
	}
	_, err := os.Stat(location)
	return errors.Is(err, fs.ErrNotExist)
}

func (a *app) runPass(ctx context.Context, engine *reconcile.Engine, pass reconcile.Pass) error {
	progress := display.NewProgress(os.Stderr)
	pass.Operator, pass.Progress = operator(), progress.Update
	r, err := engine.Once(ctx, pass)
	progress.Clear()
	if err != nil {
		return err
	}
	if err := report(a, r, (*display.Page).Diff); err != nil {
		return err
	}
	return verdict(r)
}

func verdict(r *inspect.PassReport) error {
	var failed, held, changes int
	for _, t := range r.Targets {
		failed += len(t.Errors) + len(t.Failed) + len(t.Remaining)
		held += len(t.Held)
		changes += len(t.Changes)
	}
	switch {
	case failed > 0:
		return exitFailed
	case held > 0 || len(r.Braked) > 0:
		return exitHeld
	case r.DryRun && changes > 0:
		return exitDrift
	}
	return nil
}
