// Package connectors is the contract between the bridge and a target system.
//
// A connector reads what exists and applies changes. It decides nothing:
// ownership, retries, the removal guard and the audit log stay in the bridge.
// Every value here is plain data, so a connector can live in another process.
package connectors

import "context"

// Connector talks to one target.
//
// Methods are called concurrently, and a slow ListMembers must not hold up
// Apply. Each returns soon after its context ends. None retries or sleeps out a
// rate limit: it returns an *Error, and the bridge schedules the next try.
type Connector interface {
	// Describe says what the target can hold. It does not need the target to be up.
	Describe(ctx context.Context) (Description, error)

	// Check tests, without writing, that the target is reachable and that the
	// credentials and their rights will do.
	Check(ctx context.Context) error

	// FindAccounts returns one Match per person, in order. Matching is exact.
	FindAccounts(ctx context.Context, people []Person) ([]Match, error)

	// FindResource returns the resource with its ID set. It fails with NotFound
	// if the resource does not exist and Apply would not create it.
	FindResource(ctx context.Context, r Resource) (Resource, error)

	// ListMembers passes the direct members of r to page, some at a time. It
	// returns nil only if the listing was complete. A resource that Apply has yet
	// to create has no members.
	ListMembers(ctx context.Context, r Resource, page func([]Member) error) error

	// Apply makes changes to the members of r, and returns one Result per change,
	// in order. One bad change does not fail the others. An error means that the
	// outcome of every change is unknown. Changes are safe to repeat.
	//
	// Apply and ListMembers go by r.ID, whatever the resource is called today. They
	// fail with NotFound if it has gone, even if another resource now has its name.
	Apply(ctx context.Context, r Resource, changes []Change) ([]Result, error)

	// Close releases connections and child processes.
	Close() error
}

// Description is what a configured connector can do.
type Description struct {
	// Kinds are the kinds of resource that a rule may name, such as "project".
	Kinds []string `json:"kinds"`
	// Roles are the roles a member can hold, one at a time, weakest first. With
	// none, the target knows plain membership only, whose role is PlainRole.
	Roles []string `json:"roles,omitempty"`
	// MatchAttributes are the placeholders, such as "userName" or "email", whose
	// values FindAccounts needs in Person.Attributes.
	MatchAttributes []string `json:"matchAttributes"`
	// CreateAttributes are the further placeholders that CreateAccount needs.
	CreateAttributes []string `json:"createAttributes,omitempty"`
	// Batch is the most people, accounts or grants that one call should carry.
	// A revocation waits for the call under way, so a full batch should be quick.
	// Zero means one.
	Batch int `json:"batch,omitempty"`
	// Expires is set if the target keeps Change.Expires and lists it back.
	Expires bool `json:"expires,omitempty"`
	// KeysChange is set if renaming an account in the target changes its Key.
	// Apply must then answer NoAccount to a grant whose Key is no longer its ID's.
	// A removal takes the account out under the Key that it has today, and leaves
	// alone a Key that has passed to another account.
	KeysChange bool `json:"keysChange,omitempty"`
	// FootholdRole names a role that gives no access, if the target has one. A
	// removal with Change.KeepsBelow may leave the member in it. For as long as
	// KeepsBelow holds, the bridge counts a member listed in this role as removed.
	// Plugins have none.
	FootholdRole string `json:"footholdRole,omitempty"`
	// ParentKind is the kind of resource that has others inside it, if the target has
	// one. Their names start with its name and a slash. Plugins have none.
	ParentKind string `json:"parentKind,omitempty"`

	// MayHideAccounts is set if an account that ReadAccounts does not find may only be out of
	// sight. A leaver's block then stays unconfirmed. Plugins never set it.
	MayHideAccounts bool `json:"mayHideAccounts,omitempty"`

	ReadsAccounts   bool `json:"readsAccounts,omitempty"`
	CreatesAccounts bool `json:"createsAccounts,omitempty"`
	BlocksAccounts  bool `json:"blocksAccounts,omitempty"`

	ReadsBlocks      bool `json:"readsBlocks,omitempty"`
	ListsMemberships bool `json:"listsMemberships,omitempty"`
	ListsResources   bool `json:"listsResources,omitempty"`
}

// PlainRole is the role of every member of a target that has no roles.
const PlainRole = "member"

// Resource is something that has members: a project, a group, a database role.
type Resource struct {
	Kind string `json:"kind"`
	// Name is what a rule calls it.
	Name string `json:"name"`
	// ID is the target's stable identifier. Two names for one resource have one ID.
	ID string `json:"id,omitempty"`
}

// Person is a SCIM user, reduced to the values that the connector asked for.
type Person struct {
	// Attributes has no entry for a placeholder that the user has no value for.
	Attributes map[string]string `json:"attributes"`
	// ReportIfHidden is set if their leaving is done once no account is found. The connector then
	// answers with a Problem if there is a sign of a hidden one. Plugins do not see it.
	ReportIfHidden bool `json:"-"`
}

// Account is a user of the target.
type Account struct {
	// ID is the target's stable identifier. A listing may leave it out. In a
	// Change it is empty if the bridge knows the member from a listing only, or
	// means this Key alone and not whatever the account is called today.
	ID string `json:"id,omitempty"`
	// Key is how member lists refer to the account, normalised so that equal keys
	// mean the same member.
	Key string `json:"key"`
	// Name is the target's own spelling: a username or a DN.
	Name string `json:"name"`
	// Protected marks a bot or the connector's own account.
	Protected bool `json:"protected,omitempty"`
}

// Match is the answer to a search for one person's account.
type Match struct {
	// Accounts has every exact match. More than one is a conflict.
	Accounts []Account `json:"accounts,omitempty"`
	// Problem says why this person could not be searched for, such as a missing attribute.
	Problem string `json:"problem,omitempty"`
	// MayBeHidden is set, under Description.MayHideAccounts, if nothing shows that an account which was not found was deleted.
	MayBeHidden bool `json:"-"`
}

// Member is an account's direct membership of a resource.
type Member struct {
	Account Account `json:"account"`
	// Role is never empty. A role outside Description.Roles may have any other name.
	Role string `json:"role"`
	// Expires is the date, as 2006-01-02, on which the target will drop the member.
	Expires string `json:"expires,omitempty"`
}

// Change sets the role of one account.
type Change struct {
	Account Account `json:"account"`
	// Role is the role wanted. Empty removes the member.
	Role string `json:"role,omitempty"`
	// From is the role last seen, empty for none. It is a hint, and may be wrong.
	From string `json:"from,omitempty"`
	// Expires is a backstop date, as 2006-01-02, safely after the bridge's own
	// deadline. Empty clears any date.
	Expires string `json:"expires,omitempty"`

	// Lowers is set if the change is to take access away. The connector then also looks
	// for a higher role that comes by another route, whatever From says. Plugins do not see it.
	Lowers bool `json:"-"`
	// Leaver is set on a removal if the account's holder has left (deactivated,
	// deleted or locked) and the account is to keep nothing in this target. The
	// connector may then also remove the account from all that lies inside the
	// resource, managed or not. It is never set for an unmanaged member, nor for
	// an account that an active user matches too. Plugins do not see it.
	Leaver bool `json:"-"`
	// KeepsBelow is set on a removal if the account is still meant to have a role,
	// granted yet or not, in a resource inside this one: a resource of any kind in
	// this target whose name starts with this one's name and a slash, ignoring
	// case. It is never set together with Leaver. Plugins do not see it.
	//
	// Where leaving would cost the account those roles too, the connector lowers it
	// to Description.FootholdRole instead, and answers Done with that role as After.
	KeepsBelow bool `json:"-"`
	// OtherKey, on a removal, is a further key that the account has had. It is
	// removed too, unless it is somebody else's by now. Plugins do not see it.
	OtherKey string `json:"-"`
}

// Outcome is how a Change ended.
type Outcome string

const (
	// Done means that the target now agrees. For a removal, a read has confirmed it.
	Done Outcome = "done"
	// Waiting means that a grant is not in effect as asked, through no fault: it
	// needs approval, or an inherited role covers it. The bridge tries again.
	// A lowering that waits with Result.Inherited set has left that much access.
	Waiting Outcome = "waiting"
	// Remains means that a removal left access that the connector cannot take away,
	// or cannot show to be gone.
	Remains Outcome = "remains"
	// Protected means that the account is a bot or the connector's own, and was left alone.
	Protected Outcome = "protected"
	// NoAccount means that the account to be granted no longer exists.
	NoAccount Outcome = "noAccount"
	// Failed means that the change was refused, and is known not to have happened.
	Failed Outcome = "failed"
)

// Result is what became of one Change.
type Result struct {
	Outcome Outcome `json:"outcome"`
	// Before and After are the account's direct role around the change, empty for
	// none. They are equal if no role changed. Where the target does not tell what
	// it replaced or removed, Before is Change.From, or UnknownRole if that is empty.
	Before string `json:"before,omitempty"`
	After  string `json:"after,omitempty"`
	// Reason explains any outcome but Done to an administrator. With Done it is
	// empty, or a remark for the audit log, such as what else the removal took.
	Reason string `json:"reason,omitempty"`
	// Inherited is the role that still reaches the account from elsewhere, and
	// Ancestors are the resources, by kind and name, that it may come from.
	Inherited string     `json:"inherited,omitempty"`
	Ancestors []Resource `json:"ancestors,omitempty"`
}

// UnknownRole stands in Result.Before for a membership whose role was never read,
// and in Result.Inherited for a higher role that cannot be ruled out.
const UnknownRole = "unknown"
