package state

import (
	"strconv"
	"strings"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state/internal/db"
)

// detachedKey starts the name_key of a resource whose name has passed on. The rest is
// its number, which keeps the key unique.
const detachedKey = "\x1f"

// nameKey is a resource's name as the unique index holds it.
func nameKey(name string) string {
	key := scim.Fold(name)
	if len(key) > maxKey {
		return digest([]byte(key))
	}
	return key
}

// resources gives one *Resource for each row that is read through it.
type resources struct {
	conn     *db.Conn
	byNumber map[int64]*Resource
	// catalog, if set, has the rows already.
	catalog *ledger.Catalog
}

func newResources(c *db.Conn) resources { return resources{conn: c, byNumber: map[int64]*Resource{}} }

func (r resources) selectResources(rest string, args ...any) (all []*Resource) {
	var row Resource
	var key string
	dest := db.Into(&row.Number, &row.Target, &row.Kind, &key, &row.Name, &row.Path, &row.ID, &row.Server, &row.AliasOf, &row.Granted, &row.OnTrial, &row.Listed, &row.Unreadable, &row.Note)
	r.conn.Each(dest, func() {
		if r.byNumber[row.Number] == nil {
			row.Detached = strings.HasPrefix(key, detachedKey)
			r.byNumber[row.Number] = new(row)
		}
		all = append(all, r.byNumber[row.Number])
	}, "SELECT number, target, kind, name_key, name, path, id, server, alias_of, granted, on_trial, listed, unreadable, note FROM resources WHERE "+rest, args...)
	return all
}

func (r resources) resource(number int64) *Resource {
	if r.catalog != nil && r.catalog.ByNumber(number) != nil {
		return r.catalog.ByNumber(number)
	}
	if r.byNumber[number] == nil && len(r.selectResources("number = ?", number)) == 0 {
		return &Resource{Number: number} // the read has failed
	}
	return r.byNumber[number]
}

// Resources returns every resource of the target, aliases too.
func (l *Ledger) Resources() []*Resource {
	return l.selectResources("target = ? ORDER BY number", l.target)
}

// WithID returns the resource that has r's kind and ID, or nil.
func (l *Ledger) WithID(r connectors.Resource) *Resource {
	if found := l.selectResources("target = ? AND kind = ? AND id = ? AND alias_of = 0", l.target, r.Kind, r.ID); len(found) > 0 {
		return found[0]
	}
	return nil
}

// Catalog reads the target's resources. The entries that l reads from then on refer to them.
func (l *Ledger) Catalog() *ledger.Catalog {
	l.catalog = ledger.NewCatalog(l.target, l.Resources())
	return l.catalog
}

// PutResource saves a resource, and numbers a new one.
func (s Step) PutResource(r *Resource) { s.putResources([]*Resource{r}) }

func (s Step) putResources(all []*Resource) {
	if len(all) == 0 {
		return
	}
	for _, r := range all {
		if r.Number == 0 {
			r.Number = s.tx.nextSerial()
		}
	}
	// A name must be given up before another row can take it.
	var detached, named []*Resource
	seen := map[*Resource]bool{}
	for _, r := range all {
		switch {
		case seen[r]:
		case r.Detached:
			detached = append(detached, r)
		default:
			named = append(named, r)
		}
		seen[r] = true
	}
	var values []any
	for _, r := range append(detached, named...) {
		key := nameKey(r.Name)
		if r.Detached {
			key = detachedKey + strconv.FormatInt(r.Number, 10)
		}
		values = append(values, r.Number, s.t.Name, r.Kind, key, r.Name, r.Path, r.ID, r.Server, r.AliasOf, r.Granted, r.OnTrial, r.Listed, r.Unreadable, r.Note)
	}
	const columns = "number, target, kind, name_key, name, path, id, server, alias_of, granted, on_trial, listed, unreadable, note"
	s.tx.conn.Insert("resources", columns, upsert(columns, 1), values)
	s.changeCatalog()
}

func (s Step) changeCatalog() {
	s.t.CatalogVersion++
	s.set("catalog = catalog + 1")
}

// Forget deletes a resource with its aliases and entries, and returns how many entries it had.
func (s Step) Forget(r *Resource) int64 {
	s.tx.conn.Exec("DELETE FROM resources WHERE number = ? OR (target = ? AND alias_of = ?)", r.Number, s.t.Name, r.Number)
	s.changeCatalog()
	return s.DropEntries(r)
}
