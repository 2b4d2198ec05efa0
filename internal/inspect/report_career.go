package inspect

import (
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

const (
	actionCreate     = "user.create"
	actionDeactivate = "user.deactivate"
	actionReactivate = "user.reactivate"
	actionDelete     = "user.delete"
	actionLock       = "user.lock"
	actionUnlock     = "user.unlock"
)

var (
	causes         = map[string]string{actionCreate: "created inactive", actionDeactivate: "deactivated", actionDelete: "deleted", actionLock: "locked"}
	leavingActions = []string{actionDeactivate, actionDelete, actionLock}
	careerActions  = slices.Concat(leavingActions, ledger.MembershipActions,
		[]string{actionCreate, actionReactivate, actionUnlock, ledger.ActionBlock, ledger.ActionLeaverConfirmed, ledger.ActionHandOver})
)

// career replays one user's events, to find when they left and what each target did then.
type career struct {
	// departures are by the event that began them. current is the one under way, or nil.
	departures map[int64]*departure
	current    *departure

	inactive, locked bool
	// holds has the last event that showed a role, by the resource's label.
	holds       map[string]state.Event
	upgradedSeq int64
}

type departure struct {
	// unconfirmable is set if the log has no confirmations for it: it began in format 1, or the user arrived inactive.
	unconfirmable bool
	arrival       bool
	returned      time.Time
	outcomes      map[string]*outcome
}

// outcome is what one target did about a departure.
type outcome struct {
	confirmed time.Time
	removed   int
	// stillIn has the resources, by label, that the leaver was still in when the target confirmed. leftLater has those that they have left since.
	stillIn, leftLater []string
	// handedOver is when their account passed to a new user, with its access.
	handedOver time.Time
}

func newCareer(upgradedSeq int64) *career {
	return &career{departures: map[int64]*departure{}, holds: map[string]state.Event{}, upgradedSeq: upgradedSeq}
}

func (d *departure) in(target string) *outcome {
	if d.outcomes[target] == nil {
		d.outcomes[target] = &outcome{}
	}
	return d.outcomes[target]
}

// arrivesActive reads the event of a user's creation.
func arrivesActive(e state.Event) (bool, error) {
	var user struct{ Active bool }
	if err := json.Unmarshal([]byte(e.After), &user); err != nil {
		return false, damaged(e, err)
	}
	return user.Active, nil
}

func (c *career) begin(e state.Event) {
	arrival := e.Action == actionCreate
	c.current = &departure{unconfirmable: arrival || e.Seq <= c.upgradedSeq, arrival: arrival, outcomes: map[string]*outcome{}}
	c.departures[e.Seq] = c.current
}

func (c *career) add(e state.Event) error {
	switch e.Action {
	case actionCreate:
		active, err := arrivesActive(e)
		if c.inactive = !active; c.inactive {
			c.begin(e)
		}
		return err
	case actionDeactivate, actionDelete, actionLock:
		// The targets confirm such a request also for someone who arrived inactive.
		if c.current == nil || c.current.arrival {
			c.begin(e)
		}
		c.locked = c.locked || e.Action == actionLock
		c.inactive = c.inactive || e.Action != actionLock
	case actionReactivate, actionUnlock:
		c.locked = c.locked && e.Action != actionUnlock
		c.inactive = c.inactive && e.Action != actionReactivate
		if c.current != nil && !c.locked && !c.inactive {
			c.current.returned, c.current = e.Time, nil
		}
	default:
		return c.addFromTarget(e)
	}
	return nil
}

func (c *career) addFromTarget(e state.Event) error {
	gone := false
	if slices.Contains(ledger.MembershipActions, e.Action) {
		var after ledger.Membership
		if err := json.Unmarshal([]byte(e.After), &after); err != nil {
			return damaged(e, err)
		}
		if c.holds[e.Resource] = e; after.Role == "" {
			delete(c.holds, e.Resource)
			gone = e.Action != ledger.ActionUntrack && e.Action != ledger.ActionRename
		}
	}
	if c.current == nil {
		return nil
	}
	target, _, _ := strings.Cut(e.Resource, ":")
	o := c.current.in(target)
	if gone {
		o.removed++
	}
	switch {
	case e.Action == ledger.ActionHandOver:
		o.handedOver = e.Time
	case c.current.unconfirmable:
		if (gone || e.Action == ledger.ActionBlock) && !ledger.RepairsDrift(e.Action, e.Reason) {
			o.confirmed = e.Time
		}
	case e.Action == ledger.ActionLeaverConfirmed && o.confirmed.IsZero():
		o.confirmed, o.stillIn = e.Time, c.heldByHandIn(target)
	case e.Action == ledger.ActionInitial && !o.confirmed.IsZero():
		o.stillIn = append(o.stillIn, e.Resource) // it was there all along
	case gone && slices.Contains(o.stillIn, e.Resource):
		o.confirmed, o.leftLater = e.Time, append(o.leftLater, e.Resource)
		o.stillIn = slices.DeleteFunc(o.stillIn, func(label string) bool { return label == e.Resource })
	}
	return nil
}

// heldByHandIn returns the labels of a target's resources in which the user has a role that the bridge did not give.
func (c *career) heldByHandIn(target string) (labels []string) {
	for label, e := range c.holds {
		if strings.HasPrefix(label, target+":") && strings.HasPrefix(e.Action, "observed.") {
			labels = append(labels, label)
		}
	}
	return labels
}

// forgottenIn returns the resources of a target that were handed back while the user had a role there.
func (c *career) forgottenIn(target string, forgotten map[string]int64) (names []string) {
	for label, e := range c.holds {
		if name, ok := strings.CutPrefix(label, target+":"); ok && forgotten[label] > e.Seq {
			names = append(names, name)
		}
	}
	return names
}
