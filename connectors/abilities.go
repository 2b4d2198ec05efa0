package connectors

import "context"

// AccountReader is a Connector that can follow an account through a rename.
// The bridge uses it if Description.ReadsAccounts is set.
type AccountReader interface {
	// ReadAccounts returns, in order, each known account as it is now, found by
	// its ID: a Match with one account, or with none if it no longer exists.
	ReadAccounts(ctx context.Context, known []Account) ([]Match, error)
}

// AccountCreator is a Connector that can create a missing account.
// The bridge uses it if Description.CreatesAccounts is set.
type AccountCreator interface {
	// CreateAccount creates an account that FindAccounts will match to p.
	CreateAccount(ctx context.Context, p Person) (Account, error)
}

// AccountBlocker is a Connector that can stop an account from signing in.
// The bridge uses it if Description.BlocksAccounts is set.
type AccountBlocker interface {
	// SetBlocked blocks or unblocks a, and reports whether that changed anything.
	SetBlocked(ctx context.Context, a Account, blocked bool) (changed bool, err error)
}

// BlockReader is an AccountBlocker that can tell, without writing, who is blocked.
// The bridge uses it if Description.ReadsBlocks is set. Without it, a block whose
// answer was lost counts as an administrator's, and is never lifted.
type BlockReader interface {
	// ReadBlocks reports, in order, whether each account is shut out, so that
	// SetBlocked would have nothing to add. An account that no longer exists is.
	ReadBlocks(ctx context.Context, accounts []Account) ([]bool, error)
}

// MembershipLister is a Connector that can find what one account is a member of.
// The bridge uses it if Description.ListsMemberships is set. Without it, the bridge
// lists every managed resource when somebody leaves.
type MembershipLister interface {
	// ListMemberships returns all the direct memberships of a, found by its ID, or
	// an error. An account that no longer exists has none, unless a resource still
	// lists its Key and no other account has that. The error wraps
	// errors.ErrUnsupported if the credentials do not allow this question.
	ListMemberships(ctx context.Context, a Account) ([]Membership, error)
}

// Membership is a resource that an account is a direct member of.
type Membership struct {
	// Resource has its ID, and the name that a rule would call it by today.
	Resource Resource `json:"resource"`
	// Role and Expires are as in Member.
	Role    string `json:"role"`
	Expires string `json:"expires,omitempty"`
	// OutOfReach is set if the resource is outside the part of the target in which
	// names are looked up. No rule or pattern means it, whatever its name, so it
	// counts only if the bridge knows its ID. Plugins have none.
	OutOfReach bool `json:"outOfReach,omitempty"`
	// Indirect is set if the account is no member itself, and has the access, or may have it,
	// by another way, such as a nested group. A removal then says what remains.
	// A connector need not list those. Plugins have none.
	Indirect bool `json:"indirect,omitempty"`
}

// ResourceLister is a Connector that can find resources without being told their
// names. The bridge uses it if Description.ListsResources is set.
type ResourceLister interface {
	// ListResources passes the resources of a kind whose names match pattern to
	// page, some at a time, each with its name and ID. It returns nil only if the
	// listing was complete.
	//
	// A pattern ignores case; "*" is any text between slashes, and "**" any number
	// of whole segments. It is fine to pass resources that do not match as well, so
	// a connector may go by the text before the first "*" alone.
	ListResources(ctx context.Context, kind, pattern string, page func([]Resource) error) error
}
