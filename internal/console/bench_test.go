package console_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"go.uber.org/zap"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/console"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/internal/sandbox/postgres"
	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state"
)

const (
	benchUsers    = 100_000
	benchProjects = 1000
	benchBatch    = 1000
)

// BenchmarkPages renders each page from a store with 100,000 users, as many expiring
// assignments, 200,000 memberships (half in one group, 1 in 20 waiting) and 400,000 events.
func BenchmarkPages(b *testing.B) {
	b.Run("sqlite", func(b *testing.B) { benchPages(b, filepath.Join(b.TempDir(), "state.db")) })
	b.Run("postgres", func(b *testing.B) { benchPages(b, postgres.Database(b)) })
}

func benchPages(b *testing.B, location string) {
	store, err := state.Open(b.Context(), location, state.Options{})
	must(b, err)
	b.Cleanup(func() { must(b, store.Close()) })
	everyone := fmt.Sprintf("/resources/%d", populate(b, store))
	analyse(b, location)
	handler := console.New(store, zap.NewNop(), func(*http.Request, string) (string, error) { return "auditor", nil })
	for _, page := range []struct{ name, path, shows string }{
		{"overview", "/", "100,000"},
		{"people", "/people", "user000049"},
		{"people-last-page", "/people?page=2000", "user099999"},
		{"people-search", "/people?q=99999", "user099999"},
		{"person", "/people/user050001@example.com", "everyone"},
		{"resources", "/resources", "1,000+"},
		{"resource", everyone, "user000049"},
		{"resource-last-page", everyone + "?page=2000", "user099999"},
		{"resource-search", everyone + "?q=99999", "user099999"},
		{"resource-broad-search", everyone + "?q=example", "user000049"},
		{"resource-drift", everyone + "?show=drift", "No account"},
		{"expiring", "/expiring", "user000049"},
		{"expiring-search", "/expiring?q=99999", "user099999"},
		{"expiring-broad-search", "/expiring?q=example", "user000049"},
		{"attention", "/attention", "No account"},
		{"attention-search", "/attention?q=99980", "user099980"},
		{"audit", "/audit", "user099999"},
		{"audit-person", "/audit?person=user000001@example.com", "user.create"},
		{"audit-resource", "/audit?resource=everyone", "user099999"},
		{"audit-rare-action", "/audit?action=policy.", "policy.publish"},
	} {
		b.Run(page.name, func(b *testing.B) {
			for b.Loop() {
				r, w := httptest.NewRequest("GET", page.path, nil), httptest.NewRecorder()
				r.Header.Set("Authorization", "Bearer any")
				if handler.ServeHTTP(w, r); w.Code != http.StatusOK || !strings.Contains(w.Body.String(), page.shows) {
					b.Fatalf("status %d, and no %q in: %.500s", w.Code, page.shows, words(w.Body.String()))
				}
			}
		})
	}
}

// analyse does now what autovacuum would do within a minute.
func analyse(b *testing.B, location string) {
	if !state.IsPostgres(location) {
		return
	}
	conn, err := pgx.Connect(b.Context(), location)
	must(b, err)
	_, err = conn.Exec(b.Context(), "VACUUM ANALYZE")
	must(b, errors.Join(err, conn.Close(b.Context())))
}

// populate writes the ledger itself, since no target is needed. It returns the number of the large group.
func populate(b *testing.B, store *state.Store) int64 {
	ctx := b.Context()
	must(b, store.Publish(ctx, "bench", "{}", []string{"code"}))
	target, err := store.ReadTarget(ctx, "code")
	must(b, err)
	resources := []*state.Resource{{Resource: connectors.Resource{Kind: "group", Name: "everyone"}, Target: "code"}}
	for i := range benchProjects {
		resources = append(resources, &state.Resource{Resource: connectors.Resource{Kind: "project", Name: fmt.Sprintf("acme/p%03d", i)}, Target: "code"})
	}
	must(b, store.Step(ctx, &target, func(s state.Step) {
		for _, r := range resources {
			s.PutResource(r)
		}
	}))
	for first := 0; first < benchUsers; first += benchBatch {
		var entries []*state.Entry
		var events []state.Event
		_, err := store.Write(ctx, state.Actor{Name: "idp"}, func(tx *state.Tx) error {
			for i := first; i < first+benchBatch; i++ {
				name, project := fmt.Sprintf("user%06d", i), resources[1+i%benchProjects]
				user, _, err := tx.Create(scim.User, state.Edit{Resource: scim.Resource{"userName": name + "@example.com", "displayName": "Person " + name}}, state.View{})
				if err != nil {
					return err
				}
				id := user["id"].(string)
				if _, _, err := tx.Create(scim.RoleAssignment, state.Edit{Resource: assignment(id, project.Name, "Benchmark")}, state.View{}); err != nil {
					return err
				}
				for _, r := range []*state.Resource{resources[0], project} {
					e := &state.Entry{Resource: r, Member: name, UserID: id, Name: name, Want: "developer", Have: "developer", Why: "rule 1", State: state.Granted, Since: time.Now()}
					if i%20 == 0 {
						e.Have, e.State = "", state.Unmatched
					}
					entries = append(entries, e)
					events = append(events, state.Event{Action: "target.grant", Resource: r.Label(), Person: id, After: `{"account":"` + name + `","role":"developer"}`})
				}
			}
			return nil
		})
		must(b, err)
		must(b, store.Step(ctx, &target, func(s state.Step) {
			s.Save(&ledger.Changes{Put: entries})
			s.Record(events...)
		}))
	}
	return resources[0].Number
}
