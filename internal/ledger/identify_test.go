package ledger

import (
	"fmt"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/connectors"
)

func TestWhatANameMeans(t *testing.T) {
	type answer struct {
		name string
		Meaning
	}
	for name, c := range map[string]struct {
		answers []answer
		// want has, for each name, the resource's ID and what the log calls it.
		want string
	}{
		"the same":                  {[]answer{{"web", Meaning{ID: "1"}}}, "web=1 web, api=2 api"},
		"nothing, after a rename":   {[]answer{{"web", Meaning{NotFound: true}}}, "web=1 web, api=2 api"},
		"the same under another ID": {[]answer{{"web", Meaning{ID: "7", Same: true}}}, "web=7 web, api=2 api"},
		"a new resource":            {[]answer{{"web", Meaning{ID: "7"}}}, "web=7 web, api=2 api; passed from 1"},
		"a known resource":          {[]answer{{"web", Meaning{ID: "2"}}}, "web=2 api, api=2 api; passed from 1"},
		"two names for one":         {[]answer{{"api", Meaning{ID: "1", Same: true}}}, "web=1 web, api=1 web; merged"},
		"a swap":                    {[]answer{{"web", Meaning{ID: "2"}}, {"api", Meaning{ID: "1"}}}, "web=2 web, api=1 api; passed from 1; passed from 2"},
	} {
		t.Run(name, func(t *testing.T) {
			target, _ := newTarget(t, Settings{})
			target.Catalog.Add(&Resource{Resource: connectors.Resource{Kind: "project", Name: "api", ID: "2"}, Number: 2})
			var moves []string
			for i, a := range c.answers {
				found, err := target.Identify(project(a.name), a.Meaning)
				if err != nil {
					t.Fatal(err)
				}
				for _, r := range found.Changed {
					if r.Number == 0 {
						r.Number = int64(10 + i)
					}
				}
				target.Catalog.Add(found.Changed...)
				if found.Merged {
					moves = append(moves, "; merged")
				} else if found.From != nil {
					moves = append(moves, "; passed from "+found.From.ID)
					if !target.Catalog.HasOrHadName(found.From, project(a.name)) {
						t.Errorf("%s has forgotten its name", found.From.ID)
					}
				}
			}
			web, api := target.Catalog.Lookup(project("WEB")), target.Catalog.Lookup(project("api"))
			if got := fmt.Sprintf("web=%s %s, api=%s %s%s", web.ID, web.Name, api.ID, api.Name, strings.Join(moves, "")); got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
		})
	}
}

func TestAnIDFromAnotherAddressCountsOnlyIfItsNameLeadsThere(t *testing.T) {
	for m, usable := range map[Meaning]bool{{ID: "1"}: true, {ID: "2"}: false, {NotFound: true}: false} {
		target, web := newTarget(t, Settings{Server: "new"})
		if _, err := target.Identify(project("web"), m); (err == nil) != usable || (web.Server == "new") != usable {
			t.Errorf("%+v: %v, at %q", m, err, web.Server)
		}
	}
}

func TestRevocationsFollowAName(t *testing.T) {
	target, web := newTarget(t, Settings{})
	imported := target.Catalog.LookupOrAdd(project("imported"))
	for want, c := range map[string]struct{ from, present *Entry }{
		"imported a1 > revoked revocation":           {from: revoked(web)},
		"imported a1 > pending revocation":           {from: revoking(web, "guest")},
		"imported a1 guest>guest pending revocation": {revoking(web, "owner"), granted(imported, "guest")},
		"imported a1 owner>owner pending revocation": {revoked(web), granted(imported, "owner")},
		"": {revoked(web), revoked(imported)},
	} {
		var present []*Entry
		if c.present != nil {
			present = append(present, c.present)
		}
		carried := target.Carry([]*Entry{c.from}, imported, present)
		expect(t, Changes{Put: carried}, want)
		if len(carried) > 0 && carried[0].Mark != c.from.Mark {
			t.Errorf("%s: the request does not wait for it", want)
		}
	}
}
