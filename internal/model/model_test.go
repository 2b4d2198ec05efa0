// Package model plays seeded random events against a bridge with two targets in
// memory, and judges the result by an oracle that shares no code with the bridge.
//
// The oracle is in idp_test.go (who should have what), holders_test.go (whose an
// account is) and verdicts_test.go (what that means for each membership). Where
// the design leaves a result to timing, it accepts either.
//
// A second world, in company_test.go, has more people, and no name in it passes to another. It is
// for the settings that make the bridge safe to switch on.
//
// SCIMBRIDGE_SOAK=1 plays many seeds, and SCIMBRIDGE_SEED names the first. A seed
// fixes the dice, not the order in which goroutines run, so a failure may need
// several tries to show again. It names a file that has its whole trace.
package model

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"sync"
	"testing"
)

const (
	quickSeeds     = 4
	soakSeeds      = 400
	eventsPerRound = 30
)

func TestModel(t *testing.T) {
	forSeeds(t, quickSeeds, func(t *testing.T, seed int, database string) { newTrial(t, seed, database).play() })
}

// forSeeds plays even seeds on SQLite, and odd ones on PostgreSQL.
func forSeeds(t *testing.T, count int, play func(t *testing.T, seed int, database string)) {
	first := 0
	if os.Getenv("SCIMBRIDGE_SOAK") != "" {
		count = soakSeeds
	}
	if given := os.Getenv("SCIMBRIDGE_SEED"); given != "" {
		var err error
		if first, err = strconv.Atoi(given); err != nil {
			t.Fatalf("SCIMBRIDGE_SEED: %v", err)
		}
	}
	for seed := first; seed < first+count; seed++ {
		database := "sqlite"
		if seed%2 != 0 {
			database = "postgres"
		}
		t.Run(fmt.Sprint(database, "-", seed), func(t *testing.T) {
			t.Parallel()
			play(t, seed, database)
		})
	}
}

// trial is one seed's world, bridge and oracle.
type trial struct {
	*testing.T
	seed   int
	dice   *rand.Rand
	trace  *trace
	clock  *clock
	bridge *bridge
	idp    *idp
	views  []*view

	// mu guards the targets and their faults, which the bridge's goroutines use too.
	// The rest is the test's own.
	mu      sync.Mutex
	targets []*target
	faults  faults

	settings settings
	// serial numbers the names and IDs.
	serial int
	tally  tally

	// templateChanged is set once a reload has changed the user template.
	templateChanged bool
}

// tally says how much a trial has put to the test.
type tally struct{ done, pending, checkedAfterDone, checkedAtRest, unclearAccounts int }

func newTrial(t *testing.T, seed int, database string) *trial {
	r := newEmptyTrial(t, seed, database)
	r.settings.sweeps = seed%4 < 2
	for _, target := range r.targets {
		r.views = append(r.views, newView(r.idp, target))
	}
	return r
}

// newEmptyTrial has targets and a store, and no oracle.
func newEmptyTrial(t *testing.T, seed int, database string) *trial {
	r := &trial{T: t, seed: seed, dice: rand.New(rand.NewPCG(uint64(seed), 0)), trace: newTrace(t, seed), clock: newClock()}
	r.idp = &idp{teamRule: true, vpnRank: guest}
	r.targets = []*target{newTarget("forge", false), newTarget("directory", true)}
	for _, target := range r.targets {
		for _, name := range projects {
			target.addResource(r.newName("r"), name)
		}
		target.addAccount(r.newName("a"), "outsider")
	}
	r.bridge = newBridge(r, database)
	return r
}

func (r *trial) play() {
	weathers := []weather{{}, {lateGrants: true}, {lateGrants: true}, {failures: 0.05, lateGrants: true}, {failures: 0.25, lateGrants: true}}
	r.dice.Shuffle(len(weathers), func(i, j int) { weathers[i], weathers[j] = weathers[j], weathers[i] })
	r.bridge.start()
	r.catchUp()
	for round, w := range weathers {
		r.replaceUnclear()
		for len(r.idp.present()) < mostUsers-1 {
			r.hire()
		}
		r.setWeather(w)
		for i := range eventsPerRound {
			// Each event has dice of its own, so that one which timing changes does not change all later ones.
			r.dice = rand.New(rand.NewPCG(uint64(r.seed), uint64(1+round*eventsPerRound+i)))
			r.oneOf(everyEvent)
		}
		r.setWeather(weather{})
		r.checkAtRest()
		r.checkReplay()
	}
	r.everyoneLeaves()
	r.Logf("%+v", r.tally)
}

// eventIn is something that can happen, and how often. It does nothing if the world has no room for it.
type eventIn[World any] struct {
	weight int
	happen func(World)
}

type event = eventIn[*trial]

var everyEvent = slices.Concat(accessEvents, identityEvents, handEdits, resourceEvents, operations)

func (r *trial) oneOf(events []event) { playOne(r, r, events) }

func playOne[World any](r *trial, world World, events []eventIn[World]) {
	total := 0
	for _, e := range events {
		total += e.weight
	}
	n := r.dice.IntN(total)
	for _, e := range events {
		if n -= e.weight; n < 0 {
			e.happen(world)
			break
		}
	}
	r.stopIfFailed()
}

func (r *trial) stopIfFailed() {
	if r.Failed() {
		r.FailNow()
	}
}

// pick returns one of all, or the zero value if there are none.
func pick[T any](r *trial, all []T) (one T) {
	n := r.dice.Uint32()
	if len(all) == 0 {
		return one
	}
	return all[int(n>>1)%len(all)]
}

func only[T any](all []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(all), func(one T) bool { return !keep(one) })
}

func (r *trial) oneIn(n int) bool { return r.dice.IntN(n) == 0 }

func (r *trial) newName(prefix string) string {
	r.serial++
	return fmt.Sprint(prefix, r.serial)
}

func (r *trial) must(err error) {
	r.Helper()
	if err != nil {
		r.fail("%v", err)
		r.FailNow()
	}
}

// fail may be called from any goroutine.
func (r *trial) fail(format string, args ...any) {
	r.Helper()
	r.trace.add("FAILURE "+format, args...)
	r.Errorf(format, args...)
}

func (r *trial) note(format string, args ...any) { r.trace.add("EVENT "+format, args...) }

// locked runs fn while no call to a target is under way.
func (r *trial) locked(fn func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	fn()
}

// change makes a change to the targets or the IdP, and has the oracle take it in before the bridge can act on it.
func (r *trial) change(fn func()) {
	r.locked(func() {
		fn()
		for _, v := range r.views {
			for _, a := range v.reviewHolders() {
				r.tally.unclearAccounts++
				r.trace.add("ORACLE whose %s is in %s depends on timing", a, v.name)
			}
			v.reviewAccess()
			v.widenBounds(r.settings.removeUnmanaged)
		}
	})
}
