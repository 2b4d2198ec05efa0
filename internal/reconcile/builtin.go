package reconcile

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
)

// The built-in connectors have some abilities beyond the contract in package connectors. A plugin has none of them.

// nameResolver is a built-in connector that can weigh a name against the resource that it
// meant before. LDAP's needs to: several groups may share a name, a missing one may be
// created, and its IDs used to be DNs.
type nameResolver interface {
	ResolveName(ctx context.Context, r connectors.Resource) (id string, same, exists bool, err error)
}

// locator is a built-in connector whose resources lie inside one another, so that it matters where a moved one is.
type locator interface {
	// Locate is FindResource, but returns the name that the resource has today.
	Locate(ctx context.Context, r connectors.Resource) (connectors.Resource, error)
}

// observable is a built-in connector that has reads for what it otherwise learns by writing.
type observable interface {
	// CheckReading is Check for credentials that need only read.
	CheckReading(ctx context.Context) error
	// OtherAccess says how an account has more in r than a change wants, although no listing shows that, if it does.
	OtherAccess(ctx context.Context, r connectors.Resource, change connectors.Change) (string, error)
}

// hider is a built-in connector whose searches may miss an account until a listing has shown it.
type hider interface{ SearchHidesAccounts() bool }

// indirectAccessFinder is a built-in connector whose resources also let in the members of other groups, which ListMemberships does not show.
type indirectAccessFinder interface {
	// OpenedTo returns those of the resources to be lost that an account may reach in that way, each with its ID.
	// The error wraps errors.ErrUnsupported if all of them are to be asked. managed says about how many that would be.
	OpenedTo(ctx context.Context, a connectors.Account, isToBeLost func(connectors.Resource) bool, managed int) ([]connectors.Resource, error)
	// WhoReaches says, by ID, which of the accounts may have access to r, by any route.
	WhoReaches(ctx context.Context, r connectors.Resource, accounts []connectors.Account) (map[string]bool, error)
}

// replicated is a built-in connector for a target with several servers.
type replicated interface {
	// UnsteadyUntil does not block. It is in the future while a confirmed removal might not hold.
	UnsteadyUntil() time.Time
}

// surveyor is a built-in connector that must remember something of the whole
// target, beyond the managed resources, before it is deleted there.
type surveyor interface {
	Survey(ctx context.Context) error
}

// Expiring is a built-in connector whose credentials end on a date that it can find out.
type Expiring interface {
	// CredentialsExpire is zero for never, or unknown.
	CredentialsExpire(ctx context.Context) (time.Time, error)
}
