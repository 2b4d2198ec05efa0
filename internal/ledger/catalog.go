package ledger

import (
	"cmp"
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/scim"
)

// Resource is a project, a group or the like. Its identity is the target's ID. Its
// Name is only how rules find it, and may pass to another resource.
//
// Each further name that a resource has, or had, is a Resource of its own with
// AliasOf set. Entries never belong to those.
type Resource struct {
	connectors.Resource
	// Number is zero until the resource is committed.
	Number int64
	Target string
	// Path is what the target calls it, if it has been seen to be renamed or moved. It only tells
	// what lies inside what, and whether a rule could name it. No rule finds the resource by it.
	Path string
	// Server is where ID was found.
	Server string
	// AliasOf is the Number of the resource that this is another name for, or zero.
	AliasOf int64
	// Granted is set once it has had a grant, which makes it managed.
	Granted bool
	// OnTrial is set while its grants were all planned in observe mode. It stops being managed with the last of them.
	OnTrial bool
	// Detached is set once its name has come to mean another resource.
	Detached bool
	// Unreadable is set if the last sweep could not read it, and Note then says why.
	Unreadable bool
	Note       string
	// Listed is set once a sweep has read its members, and entered them all.
	Listed bool
}

// Label is how the audit log names the resource.
func (r *Resource) Label() string { return r.Target + ":" + r.Kind + ":" + r.Name }

// Location is the resource under the name that the target was last seen to have for it.
func (r *Resource) Location() connectors.Resource {
	return connectors.Resource{Kind: r.Kind, Name: cmp.Or(r.Path, r.Name)}
}

// IsElsewhere reports whether path is news about where r is. An empty one is not.
func (r *Resource) IsElsewhere(path string) bool {
	return path != "" && scim.Fold(path) != scim.Fold(r.Location().Name)
}

// Identified reports whether the target has told the resource's ID.
func (r *Resource) Identified() bool { return r.ID != "" }

// IsAlias reports whether r is only another name for a resource.
func (r *Resource) IsAlias() bool { return r.AliasOf != 0 }

// Catalog is all the resources that the ledger of a target knows, and their names.
// What the target says of them is entered in place, and listed in Changes.Resources.
type Catalog struct {
	target   string
	byNumber map[int64]*Resource
	// byName has the row of each name in use, which may be an alias.
	byName  map[resourceKey]*Resource
	byID    map[resourceKey]*Resource
	aliases map[int64][]*Resource
	// unsaved has the rows that LookupOrAdd has made up, until they are committed.
	unsaved map[resourceKey]*Resource
}

// resourceKey is a kind, with a folded name or an ID.
type resourceKey struct{ kind, text string }

func nameKey(r connectors.Resource) resourceKey { return resourceKey{r.Kind, scim.Fold(r.Name)} }

func idKey(kind, server, id string) resourceKey { return resourceKey{kind, server + " " + id} }

// NewCatalog returns the catalog of a target's stored resources.
func NewCatalog(target string, stored []*Resource) *Catalog {
	c := &Catalog{
		target:   target,
		byNumber: make(map[int64]*Resource, len(stored)),
		byName:   make(map[resourceKey]*Resource, len(stored)),
		byID:     make(map[resourceKey]*Resource, len(stored)),
		aliases:  map[int64][]*Resource{},
		unsaved:  map[resourceKey]*Resource{},
	}
	c.Add(stored...)
	return c
}

// Add enters resources as they now are, once they have been committed.
func (c *Catalog) Add(resources ...*Resource) {
	for _, r := range resources {
		c.byNumber[r.Number] = r
		if !r.Detached {
			c.byName[nameKey(r.Resource)] = r
			delete(c.unsaved, nameKey(r.Resource))
		}
		switch {
		case r.IsAlias() && !slices.Contains(c.aliases[r.AliasOf], r):
			c.aliases[r.AliasOf] = append(c.aliases[r.AliasOf], r)
		case !r.IsAlias() && r.Identified():
			c.byID[idKey(r.Kind, r.Server, r.ID)] = r
		}
	}
}

// ByNumber returns a committed resource, or nil.
func (c *Catalog) ByNumber(number int64) *Resource { return c.byNumber[number] }

// All returns the committed resources, without aliases, oldest first.
func (c *Catalog) All() []*Resource {
	var all []*Resource
	for _, r := range c.byNumber {
		if !r.IsAlias() {
			all = append(all, r)
		}
	}
	slices.SortFunc(all, func(a, b *Resource) int { return int(a.Number - b.Number) })
	return all
}

// Lookup returns the resource that a name means, or nil if the ledger does not know the name.
func (c *Catalog) Lookup(name connectors.Resource) *Resource {
	if row := c.row(name); row != nil {
		return c.owner(row)
	}
	return nil
}

// LookupOrAdd is Lookup, but makes up a resource for a new name. That has no Number until it is committed.
func (c *Catalog) LookupOrAdd(name connectors.Resource) *Resource {
	if known := c.Lookup(name); known != nil {
		return known
	}
	r := &Resource{Resource: connectors.Resource{Kind: name.Kind, Name: name.Name}, Target: c.target}
	c.unsaved[nameKey(name)] = r
	return r
}

// scratch returns a catalog to which LookupOrAdd can add without changing c.
func (c *Catalog) scratch() *Catalog {
	scratch := *c
	scratch.unsaved = maps.Clone(c.unsaved)
	return &scratch
}

// row returns the row that has a name, which may be an alias, or nil.
func (c *Catalog) row(name connectors.Resource) *Resource {
	key := nameKey(name)
	if row := c.byName[key]; row != nil {
		return row
	}
	return c.unsaved[key]
}

// detach takes a name from the row that has it.
func (c *Catalog) detach(name connectors.Resource) {
	c.row(name).Detached = true
	delete(c.byName, nameKey(name))
	delete(c.unsaved, nameKey(name))
}

func (c *Catalog) owner(row *Resource) *Resource {
	if row.IsAlias() {
		return c.byNumber[row.AliasOf]
	}
	return row
}

// withID returns the resource that has an ID on a server, or nil.
func (c *Catalog) withID(kind, server, id string) *Resource {
	// The index may be out of date: a resource can get another ID, or turn out to be an alias.
	r := c.byID[idKey(kind, server, id)]
	if r == nil || r.ID != id || r.Server != server || r.IsAlias() {
		return nil
	}
	return r
}

// Canonical maps all the names of a resource to one, and any other name to itself.
func (c *Catalog) Canonical(name connectors.Resource) connectors.Resource {
	if r := c.Lookup(name); r != nil && !r.Detached {
		return connectors.Resource{Kind: r.Kind, Name: r.Name}
	}
	return name
}

// rows returns r's own row and those of its aliases.
func (c *Catalog) rows(r *Resource) []*Resource {
	rows := []*Resource{r}
	for _, alias := range c.aliases[r.Number] {
		if alias.AliasOf == r.Number {
			rows = append(rows, alias)
		}
	}
	return rows
}

// Names returns the names that lead to r today, as far as the ledger knows.
func (c *Catalog) Names(r *Resource) []connectors.Resource {
	var names []connectors.Resource
	for _, row := range c.rows(r) {
		if !row.Detached {
			names = append(names, connectors.Resource{Kind: row.Kind, Name: row.Name})
		}
	}
	return names
}

// HasOrHadName reports whether name leads to r, or once did.
func (c *Catalog) HasOrHadName(r *Resource, name connectors.Resource) bool {
	key := nameKey(name)
	return slices.ContainsFunc(c.rows(r), func(row *Resource) bool { return nameKey(row.Resource) == key })
}
