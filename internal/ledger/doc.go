// Package ledger makes every decision about access. It does no I/O and reads no
// clock: the loop in package reconcile reads values from the store and the target,
// hands them to a function here, and commits the Changes that come back.
//
// # Rows
//
// The ledger of a target has four kinds of row:
//
//   - a Resource is a project or a group, known by the target's stable ID;
//   - an Account is a user of the target, known by its stable ID, and held by one SCIM user;
//   - a Search says how far the search for one user's accounts has got;
//   - an Entry is one account's membership of one resource: what is wanted, and what was last seen.
//
// A resource lists its members by key, such as a DN, and a rename may change the key. So a member
// whom no user holds has an entry by key. A user who has no account has a stand-in: an entry
// with neither key nor ID, which keeps their grant or their revocation until an account is found.
//
// # Decisions
//
// Read states.go first, and then these, in the order in which a change meets them:
//
//	withdrawal*.go  what a request takes away
//	plan*.go        Plan: what a person's entries, search and blocks are to be
//	catalog.go      the resources and their names; managed.go says which are the bridge's business
//	identify.go     Identify: what a resource's name means now
//	send.go         which entries may be sent, and the intent that is saved first
//	answer.go       Answered: what the target's answer means
//	search*.go      Ask and Conclude: the search for a person's accounts
//	match*.go       whose an account is
//	leavers.go      what a leaver was given by hand; indirect.go has what they reach through other groups
//	block.go        blocking a leaver's accounts
//	listing*.go     Enter: what a sweep's listing means
//	guard.go        Judge: whether the bridge's own removals go ahead
//
// Plan changes nothing that it is given. The functions that enter an answer of the target
// update the rows that they are given, and list them in Changes.
//
// The rest serve one setting or one kind of target, and can be left for later: preview.go
// (mode: observe), prior.go (existing_access: respect), brake*.go (the brake), restraint.go
// (how those and the guard keep a role), and cascade.go and foothold.go (resources inside others).
// link.go, unlink.go, lock.go and forget.go serve the commands of those names, and events.go
// and record.go the audit log.
//
// # Why done is true
//
// A request leaves a numbered mark in the store for each person whom it changes. Their plan
// stamps the entries, the search and the blocks that the request is about with the newest such
// number, in the field Mark. The request is done when its marks are planned, and its people
// have no stamp from that number on.
//
// A stamp goes when a read of the target has shown the work done, or when nothing is owed any
// more: the role has been given again, or the resource or the account turns out not to exist or
// not to be theirs. The bridge's own corrections have no stamp, since no request waits for them.
package ledger
