package reconcile

import (
	"context"
	"errors"

	"go.uber.org/zap"

	"github.com/scimbridge/scimbridge/connectors"
)

// Check tests a connector's reach and rights. A target that is only observed needs no right to write.
func Check(ctx context.Context, c connectors.Connector, observed bool) error {
	if reader, ok := c.(observable); ok && observed {
		return reader.CheckReading(ctx)
	}
	return c.Check(ctx)
}

func (w *worker) check(ctx context.Context) error {
	return Check(ctx, w.driver.connector, w.engine.config.Targets[w.name].Observed())
}

func (d *driver) otherAccess(ctx context.Context, r connectors.Resource, change connectors.Change) (string, error) {
	if reader, ok := d.connector.(observable); ok {
		return reader.OtherAccess(ctx, r, change)
	}
	if d.can().KeysChange && d.can().ReadsAccounts {
		return d.membershipUnderNewKey(ctx, r, change.Account)
	}
	return "", nil
}

// membershipUnderNewKey is otherAccess for an account that may have been renamed since it was last read.
func (d *driver) membershipUnderNewKey(ctx context.Context, r connectors.Resource, a connectors.Account) (string, error) {
	key, err := d.presentKey(ctx, a)
	if err != nil || key == a.Key {
		return "", err
	}
	members, err := d.listMembers(ctx, r)
	if err != nil || members.get(key).Role == "" {
		return "", err
	}
	return "a member as " + members.get(key).Account.Name, nil
}

// presentKey reads an account again. One that has gone keeps its key.
func (d *driver) presentKey(ctx context.Context, a connectors.Account) (string, error) {
	matches, err := d.readAccounts(ctx, []connectors.Account{a})
	switch {
	case err != nil:
		return "", err
	case matches[0].Problem != "":
		return "", errors.New(matches[0].Problem)
	case len(matches[0].Accounts) == 0:
		return a.Key, nil
	default:
		return matches[0].Accounts[0].Key, nil
	}
}

// warnIfObserving is for the start, and for every sweep.
func (w *worker) warnIfObserving() {
	if w.engine.config.Targets[w.name].Observed() {
		w.log.Warn("OBSERVE MODE: nothing is written to this target, so nobody is granted or removed there", zap.String("mode", "observe"))
	}
}
