package console

import (
	"cmp"
	"errors"
	"net/http"
	"strconv"

	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/state"
)

var memberTabs = []choice[state.EntryQuery]{
	{"", "Members", state.EntryQuery{Present: true}},
	{"drift", "Drift", state.EntryQuery{States: append(inspect.Troubled().States, state.Proposed, state.Unmanaged, ledger.Withheld)}},
	{"revoked", "Revoked", state.EntryQuery{States: []state.EntryState{state.Revoked}}},
}

// tally is a resource in the list. Differs counts the entries that are not as wanted, but for the unmanaged.
type tally struct {
	state.Tally
	Differs, Unmanaged int64
}

func (c *console) resources(r *http.Request) (view, error) {
	l, err := newListing(r, "target", "name")
	if err != nil {
		return view{}, err
	}
	found, err := c.store.Tallies(r.Context(), l.browse())
	var rows []tally
	for _, t := range cut(l, found) {
		row := tally{t, t.Entries[state.Proposed], t.Entries[state.Unmanaged]}
		for _, s := range inspect.Troubled().States {
			row.Differs += t.Entries[s]
		}
		rows = append(rows, row)
	}
	return view{"resources", "Resources", "/resources", list[tally]{l, rows}}, err
}

func (c *console) resource(r *http.Request) (view, error) {
	l, err := newListing(r, "", "member", "status", "wanted", "held")
	if err != nil {
		return view{}, err
	}
	q, err := choose(l, memberTabs)
	if err != nil {
		return view{}, err
	}
	number, _ := strconv.ParseInt(r.PathValue("number"), 10, 64) // what is no number finds nothing
	resource, err := c.store.ResourceByNumber(r.Context(), number)
	if err == nil && resource == nil {
		err = notFound("The bridge knows no such resource.")
	}
	if err != nil {
		return view{}, err
	}
	q.Target, q.Resource = resource.Target, resource.Number
	rows, err1 := c.access(r.Context(), l, q)
	err1 = cmp.Or(err1, c.inspector.AddTerms(r.Context(), rows))
	events, err2 := c.events(r.Context(), state.EventQuery{Resources: []string{resource.Label()}, Limit: history})
	target, err3 := c.store.ReadTarget(r.Context(), resource.Target)
	return view{"resource", resource.Name, "/resources", struct {
		list[inspect.Access]
		Resource *state.Resource
		Target   state.Target
		Events   []event
	}{list[inspect.Access]{l, rows}, resource, target, events}}, errors.Join(err1, err2, err3)
}
