package ledger

import (
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/connectors"
)

// Meaning is the target's answer to the question what a name means now.
type Meaning struct {
	ID string
	// Path is what the target calls the resource today, if the connector tells.
	Path string
	// Same is set if the connector knows this to be the resource that the name meant
	// before, although its ID is written differently now.
	Same bool
	// ToBeCreated is set if the first grant will create the resource, and give it another ID.
	ToBeCreated bool
	// NotFound is set if the name leads nowhere.
	NotFound bool
}

// Identification is what follows from a Meaning.
type Identification struct {
	// Changed has the resources to be saved.
	Changed []*Resource
	// From and To are set if the name has stopped meaning one resource and now means
	// another. The revocations of From then apply to To as well (see Carry), and
	// everyone must be planned again.
	From, To *Resource
	// Merged is set if From turned out to be To under another name. Its entries go.
	Merged bool
}

// Identify enters in the catalog what one of its names means now. It fails if the
// resource that the name meant so far cannot be used.
func (t *Target) Identify(name connectors.Resource, m Meaning) (Identification, error) {
	found, err := t.identify(name, m)
	if r := t.Catalog.LookupOrAdd(name); err == nil && r.IsElsewhere(m.Path) {
		r.Path = m.Path
		found.Changed = append(found.Changed, r)
	}
	return found, err
}

func (t *Target) identify(name connectors.Resource, m Meaning) (Identification, error) {
	r := t.Catalog.LookupOrAdd(name)
	server := t.Rules.Settings.Server
	switch {
	case r.Identified() && r.Server != server && m.ID != r.ID:
		return Identification{}, ErrOtherServer(r)
	case m.NotFound:
		// The resource was renamed or moved, or it has gone. Its ID tells which.
		return Identification{}, nil
	case r.ID == m.ID && r.Server == server:
		return Identification{}, nil
	case r.Identified() && r.ID != m.ID && !m.Same:
		return t.passName(name, r, m.ID), nil
	}
	if twin := t.Catalog.withID(r.Kind, server, m.ID); twin != nil {
		return t.merge(r, twin), nil
	}
	r.ID, r.Server = m.ID, server
	return Identification{Changed: []*Resource{r}}, nil
}

// ErrOtherServer is for a resource whose ID was found at another address, and whose
// name does not lead to that ID at the present one. The ID may now be something else's.
func ErrOtherServer(r *Resource) error {
	return fmt.Errorf("it was found at %s, and is not the same at the target's new address; put the old address back, or give it up with forget", r.Server)
}

// ErrLostBeforeIdentified is for a resource that had members, and has gone from its name before its stable ID
// was known. If another were created in its place, revocations would be confirmed there while it keeps its members.
func ErrLostBeforeIdentified(r *Resource) error {
	return connectors.Errorf(connectors.NotFound, "it was renamed or deleted before the bridge had learnt its ID; "+
		"give it its name back or, if it was deleted, run: scimbridge forget %s", r.Label())
}

// merge makes r another name for twin.
func (t *Target) merge(r, twin *Resource) Identification {
	twin.takeOverFrom(r)
	rows := t.Catalog.rows(r)
	for _, row := range rows {
		row.makeAliasOf(twin)
	}
	changed := append(rows, twin)
	preferLiveName(twin, rows)
	return Identification{Changed: changed, From: r, To: twin, Merged: true}
}

// passName takes a name from the resource that had it, and gives it to the one with the given ID.
func (t *Target) passName(name connectors.Resource, from *Resource, id string) Identification {
	t.Catalog.detach(name)
	changed := t.Catalog.rows(from)
	preferLiveName(from, changed)

	row := t.Catalog.LookupOrAdd(name)
	to := t.Catalog.withID(from.Kind, from.Server, id)
	if to == nil {
		to = row
		to.ID, to.Server = id, from.Server
	} else {
		row.makeAliasOf(to)
		preferLiveName(to, []*Resource{row})
		changed = append(changed, row)
	}
	to.takeOverFrom(from)
	return Identification{Changed: append(changed, to), From: from, To: to}
}

// takeOverFrom makes r managed if the resource is whose name it gets.
func (r *Resource) takeOverFrom(other *Resource) {
	if other.Granted && (!r.Granted || r.OnTrial) {
		r.Granted, r.OnTrial = true, other.OnTrial
	}
}

func (r *Resource) makeAliasOf(owner *Resource) {
	r.AliasOf = owner.Number
	r.ID, r.Server = owner.ID, owner.Server
	r.Unreadable, r.Note = false, ""
}

// preferLiveName has r go by one of its aliases if its own name has passed on, so
// that the audit log does not call it by the name of another resource.
func preferLiveName(r *Resource, aliases []*Resource) {
	live := slices.IndexFunc(aliases, func(alias *Resource) bool { return !alias.Detached })
	if !r.Detached || live < 0 {
		return
	}
	alias := aliases[live]
	r.Name, alias.Name = alias.Name, r.Name
	r.Detached, alias.Detached = false, true
}

// Carry returns the entries that a resource needs because it has taken over another's
// name. A revocation follows the name: the new resource may be an import of the old
// one, with its old members. Grants are left to the replanning that follows.
//
// lowerings are the other resource's entries that take access away, and present
// the entries that this one has for the same subjects.
func (t *Target) Carry(lowerings []*Entry, to *Resource, present []*Entry) (carried []*Entry) {
	there := map[Subject]*Entry{}
	for _, e := range present {
		there[e.Subject()] = e
	}
	for _, from := range lowerings {
		if !from.Owed() && !from.staysRevoked() {
			continue
		}
		e := there[from.Subject()]
		if e == nil {
			e = from.copyTo(to)
		}
		switch {
		case from.Owed():
			e.followRevocation(from)
		case e.State == New:
			e.become(Revoked, "")
		case e.staysRevoked() || e.Owed() || e.Protection != Unprotected:
			continue
		default:
			// e came from another name. If that has passed on too, as in a swap, the revocation is what is left.
			e.followRevocation(&Entry{Cause: Revocation, Lane: Mass, Since: t.Now})
		}
		carried = append(carried, e)
	}
	return carried
}

// copyTo returns a New entry that wants in r what e wants.
func (e *Entry) copyTo(r *Resource) *Entry {
	return &Entry{
		Resource: r, UserID: e.UserID, AccountID: e.AccountID, Member: e.Member, Name: e.Name, Protection: e.Protection, Extent: e.Extent,
		Want: e.Want, WantUntil: e.WantUntil, Cause: e.Cause, Why: e.Why, Generation: e.Generation, Since: e.Since, Prior: e.Prior,
	}
}

// followRevocation has the requests that wait for another entry wait for e too. If e
// wants a role, it keeps that until its user is planned again, which is before it is sent.
func (e *Entry) followRevocation(other *Entry) {
	e.ask(other.Lane, other.Since)
	e.Cause = other.Cause
	e.Mark = max(e.Mark, other.Mark)
	if e.lacksAccount() {
		e.awaitSearch()
	}
}
