package inspect

import (
	"context"
	"fmt"
	"time"
)

// Concern is something that the bridge will not put right by itself, or not soon.
type Concern struct {
	Kind ConcernKind `json:"kind"`
	// Target is empty for a concern of the whole bridge.
	Target string `json:"target,omitempty"`
	// Message says, for people, what is wrong and what to do.
	Message string `json:"message"`
}

// ConcernKind names a concern for monitors.
type ConcernKind string

// The kinds of concern. These names are in JSON output.
const (
	NoDaemon          ConcernKind = "no-daemon"
	TargetDown        ConcernKind = "target-down"
	TargetRemoved     ConcernKind = "target-removed"
	AccessRemains     ConcernKind = "access-remains"
	RevocationOverdue ConcernKind = "revocation-overdue"
	ChangesFail       ConcernKind = "changes-fail"
	AccountsFail      ConcernKind = "accounts-fail"
	ChangesHeld       ConcernKind = "changes-held"
	BrakeHolds        ConcernKind = "brake-holds"
	LeaverKeepsAccess ConcernKind = "leaver-keeps-access"
	AccountConflict   ConcernKind = "conflict"
	SweepFailed       ConcernKind = "sweep-failed"
	SweepOverdue      ConcernKind = "sweep-overdue"
	CredentialsEnd    ConcernKind = "credentials-expire"
)

const (
	// overdueRevocation is how long a revocation may be under way.
	overdueRevocation = time.Minute
	// overdueSweeps is how many sweeps may be missed, and sweepGrace is added for a short interval.
	overdueSweeps = 3
	sweepGrace    = time.Minute
)

// Concerns lists all that needs a person. A grant that waits for an account, an
// unmanaged member and a lock do not. sweepInterval is the configuration's.
func (i *Inspector) Concerns(ctx context.Context, sweepInterval time.Duration) ([]Concern, error) {
	all := []Concern{}
	serving, err := i.Serving(ctx)
	if err != nil {
		return nil, err
	}
	if !serving {
		all = append(all, Concern{Kind: NoDaemon, Message: "no daemon is running, so the identity provider cannot revoke anything; start scimbridge serve"})
	}
	braked, err := i.store.BrakedClients(ctx)
	if err != nil {
		return nil, err
	}
	for _, b := range braked {
		message := fmt.Sprintf("the brake holds removals by client %s (%d people); list them all with: scimbridge reconcile --dry-run --force --only brake", b.Client, b.People)
		all = append(all, Concern{Kind: BrakeHolds, Message: message})
	}
	targets, err := i.Status(ctx)
	if err != nil {
		return nil, err
	}
	for _, t := range targets {
		failing, err := i.AccountsInTrouble(ctx, t)
		if err != nil {
			return nil, err
		}
		all = append(all, t.concerns(i.store.Now(), sweepInterval, len(failing))...)
	}
	return all, nil
}

func (t TargetStatus) concerns(now time.Time, sweepInterval time.Duration, failingAccounts int) (all []Concern) {
	add := func(applies bool, kind ConcernKind, format string, args ...any) {
		if applies {
			all = append(all, Concern{Kind: kind, Target: t.Name, Message: fmt.Sprintf(format, args...)})
		}
	}
	olderThan := func(at time.Time, age time.Duration) bool { return !at.IsZero() && now.Sub(at) > age }
	sweepTime := sweepInterval + time.Duration(t.SweepSeconds*float64(time.Second))
	configured := t.Condition != Removed

	add(t.Condition == Down, TargetDown, "the target is down: %s", t.Note)
	add(!configured, TargetRemoved, "the configuration no longer has this target; put it back, or run: scimbridge forget %s", t.Name)
	add(t.Remaining > 0, AccessRemains, "revoked access is still there (%d); status says why", t.Remaining)
	add(t.WithheldRevocations > 0, AccessRemains, "revoked access is still there (%d), since the target is only observed; remove it by hand, or set mode: enforce", t.WithheldRevocations)
	add(t.Overlooked > 0, LeaverKeepsAccess, "leavers keep memberships outside the managed resources (%d); status lists them", t.Overlooked)
	add(olderThan(t.OldestRevocation, overdueRevocation), RevocationOverdue, "a revocation has been unconfirmed since %s", moment(t.OldestRevocation))
	add(t.Failing > 0, ChangesFail, "changes are failing (%d); status says why", t.Failing)
	add(failingAccounts > 0, AccountsFail, "accounts cannot be searched for, blocked or unblocked (%d); status says why", failingAccounts)
	add(t.Held > 0, ChangesHeld, "changes are held (%d); review them with: scimbridge reconcile --dry-run --target %s", t.Held, t.Name)
	add(t.Conflicts > 0, AccountConflict, "accounts are in conflict (%d); settle each with: scimbridge link USER %s ACCOUNT", t.Conflicts, t.Name)
	add(configured && t.SweepNote != "", SweepFailed, "the last sweep was incomplete: %s", t.SweepNote)
	add(configured && olderThan(t.LastSweep, overdueSweeps*sweepTime+sweepGrace), SweepOverdue, "there has been no complete sweep since %s", moment(t.LastSweep))
	add(configured && ExpiresSoon(t.CredentialsExpire), CredentialsEnd, "the token expires on %s; renew it", t.CredentialsExpire.Format(time.DateOnly))
	return all
}
