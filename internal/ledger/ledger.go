package ledger

import "time"

// Target is what a decision knows about the target that it is made for.
type Target struct {
	Name string
	// Rules are the rules in force. EarlierRules has, by generation, those that
	// gave the entries at hand.
	Rules        *Rules
	EarlierRules map[int64]*Rules
	Catalog      *Catalog
	// Removed is set if the configuration no longer has the target. Nothing new is
	// planned for it, but what it is known to hold is still revoked.
	Removed bool
	// Replanning is set while everyone is being planned again, as after a change of the rules.
	Replanning bool

	// Serial is the number of the newest request that the store had taken when it was read.
	Serial int64
	// Tick counts the steps that have been committed on the target.
	Tick int64
	Now  time.Time
	// Jitter is a random number from 0 to 1, which spreads retries out.
	Jitter float64
}

// Changes is what a decision wants written. The store commits it whole or not at all.
type Changes struct {
	Resources []*Resource
	// ToManage has the resources that become managed, or end their trial, because a role is wanted there. See Manage.
	ToManage []*Resource
	// Drop is applied before Put.
	Drop, Put []*Entry
	// Updated has stored entries whose resource and subject are unchanged, so that the store can save many at once.
	Updated []*Entry
	// Intents is like Updated, and is applied after it. Of these entries only Unanswered, Sent and Doubt are saved.
	Intents  []*Entry
	Searches []Search
	Accounts []Account
	// Disowned accounts leave the ledger.
	Disowned  []Account
	Handovers []Handover
	Events    []Event

	// SearchAgain has the entries whose users may have another account than the ledger thinks, or
	// whose role has stopped hiding a leaver's other access. Those users are searched for again, as urgently as the entry was.
	SearchAgain []Entry
	// Lowered has the users who have just lost a role. Their other entries may
	// have been waiting for that, and are tried again at once.
	Lowered []string
	// Replan has the users who are to be planned again.
	Replan []string

	// RevokeTimes and Drifted are for metrics: how long each confirmed lowering
	// took, and how many memberships somebody else had changed.
	RevokeTimes []time.Duration
	Drifted     int
}

// Empty reports whether there is nothing to write.
func (c *Changes) Empty() bool {
	rows := len(c.Resources) + len(c.ToManage) + len(c.Drop) + len(c.Put) + len(c.Updated) + len(c.Intents) + len(c.Searches) + len(c.Accounts) + len(c.Disowned)
	return rows+len(c.Events)+len(c.SearchAgain)+len(c.Lowered)+len(c.Replan) == 0
}
