package inspect

import (
	"context"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/state"
)

// Explanation says why a person has, or lacks, each access.
type Explanation struct {
	UserID   string `json:"userId"`
	UserName string `json:"userName"`
	// Active is false for a user who is deactivated, deleted or locked. ActiveInProvider leaves the lock aside.
	Active           bool  `json:"active"`
	ActiveInProvider bool  `json:"activeInProvider"`
	Deleted          bool  `json:"deleted"`
	Locked           bool  `json:"locked"`
	Lock             *Lock `json:"lock,omitempty"`
	// Braked is set while the brake holds a removal of the user's, so that they keep what they had.
	Braked bool `json:"braked,omitempty"`
	// Unread has the targets in which the user may have more than Access shows.
	Unread []Obstacle `json:"unread,omitempty"`
	// Groups has the path to each group that the person is in.
	Groups   [][]string `json:"groups"`
	Accounts []Account  `json:"accounts"`
	// Access has what is wanted, there or was revoked, on every target.
	Access []Access `json:"access"`
	// Missing has what a source would give, and does not.
	Missing []Missing `json:"missing"`
}

// Missing is access that a source does not give. It has no Target if no rule matched.
type Missing struct {
	Target   string `json:"target,omitempty"`
	Kind     string `json:"kind,omitempty"`
	Resource string `json:"resource,omitempty"`
	Role     string `json:"role,omitempty"`
	Source   string `json:"source"`
	Cause    string `json:"cause"`
	// User is set in a list that is about several people.
	User string `json:"user,omitempty"`
	// Inactive is set if the user gets nothing from any source.
	Inactive bool `json:"-"`
}

// Explain explains the user with the given id or userName, who may be deleted.
func (i *Inspector) Explain(ctx context.Context, user string) (*Explanation, error) {
	ids, err := i.FindUsers(ctx, user)
	if err != nil {
		return nil, err
	}
	var p *ledger.Person
	l := i.store.Ledger("")
	err = l.Read(ctx, func() {
		for _, found := range l.AccountHolders(ids[:1]) {
			p = found
		}
	})
	if err != nil {
		return nil, err
	}
	x := &Explanation{UserID: p.ID, Active: p.Active, Deleted: p.Deleted, Groups: [][]string{}, Accounts: []Account{}, Access: []Access{}, Missing: []Missing{}}
	x.UserName = userName(p)
	x.Locked = p.Locked
	x.Braked = p.Braked != nil
	x.ActiveInProvider = !p.Deleted && p.User["active"] == true
	if x.Lock, err = i.LockOf(ctx, p.ID); err != nil {
		return nil, err
	}
	for _, m := range p.Groups {
		x.Groups = append(x.Groups, m.Path)
	}
	targets, err := i.store.TargetNames(ctx)
	for _, name := range targets {
		if err == nil {
			err = i.explainTarget(ctx, x, name)
		}
	}
	return x, err
}

func (i *Inspector) explainTarget(ctx context.Context, x *Explanation, name string) error {
	v, err := i.view(ctx, name)
	if err != nil {
		return err
	}
	if v == nil {
		row, err := i.store.ReadTarget(ctx, name)
		if row.Configured {
			x.Unread = append(x.Unread, Obstacle{name, notOpened(row)})
		}
		return err
	}
	people, err := v.load(ctx, []string{x.UserID})
	if err != nil {
		return err
	}
	p := people[0]
	x.Accounts = append(x.Accounts, accountsOf(name, x.UserName, p)...)
	if v.row.Configured {
		_, misses := v.target.Grants(p)
		for _, m := range misses {
			if missing := missingOf(name, p, m); !slices.Contains(x.Missing, missing) {
				x.Missing = append(x.Missing, missing)
			}
		}
	}
	if note := v.blindSpot(p); note != "" {
		x.Unread = append(x.Unread, Obstacle{name, note})
	}
	access, err := i.describePeople(ctx, v, people, v.entriesOf(p))
	x.Access = append(x.Access, access...)
	return err
}

// blindSpot says why p may have access in the target that the ledger does not know of, or is empty.
func (v *view) blindSpot(p *ledger.Person) string {
	if !v.row.Configured {
		return ""
	}
	const unread = "it has not been read yet since the user left or was locked"
	leavingIsHeld := p.Braked != nil && p.Braked.Leaves
	searched := p.Search != nil && !p.Search.Active && !p.Search.Open()
	switch obstacle := v.obstacle(); {
	case p.Active || searched || leavingIsHeld:
		return obstacle
	case obstacle != "":
		return unread + "; " + obstacle
	default:
		return unread
	}
}

// entriesOf returns a person's entries as they are shown, by resource.
func (v *view) entriesOf(p *ledger.Person) []*state.Entry {
	entries := slices.Clone(p.Entries)
	if v.row.Configured {
		grants, _ := v.target.Grants(p)
		entries = withUnplanned(entries, p, grants, v.target.Catalog)
	}
	slices.SortStableFunc(entries, func(a, b *state.Entry) int { return strings.Compare(a.Resource.Label(), b.Resource.Label()) })
	return entries
}

// withUnplanned returns a person's entries as they are shown: with the grants and removals that no daemon has planned yet.
func withUnplanned(entries []*state.Entry, p *ledger.Person, grants []mapping.Grant, catalog *ledger.Catalog) []*state.Entry {
	wanted := map[*state.Resource]bool{}
	for _, g := range grants {
		r := catalog.LookupOrAdd(g.Resource)
		wanted[r] = true
		if !slices.ContainsFunc(entries, func(e *state.Entry) bool { return e.Resource == r && e.Given() == g.Role }) {
			entries = append(entries, &state.Entry{
				Resource: r, UserID: p.ID, Want: g.Role, State: state.Pending, Why: strings.Join(g.Reasons, "; "),
				Note: "not planned yet; serve or reconcile will grant it",
			})
		}
	}
	var shown []*state.Entry
	for _, e := range entries {
		if e.Given() != "" && !wanted[e.Resource] {
			e = afterItsGrant(p, e)
		}
		if e != nil {
			shown = append(shown, e)
		}
	}
	return shown
}

// afterItsGrant returns how an entry is shown whose grant has ended since it was planned, or nil for not at all.
func afterItsGrant(p *ledger.Person, e *state.Entry) *state.Entry {
	shown := &state.Entry{Resource: e.Resource, UserID: p.ID, Name: e.Name, Have: e.Have, Since: e.Since}
	neverAdopted := e.HeldBy == ledger.ByExistingAccess && e.Prior.Lasting == ""
	borrowed := e.Prior.Status == ledger.Borrowed && e.Prior.Lasting == "" && p.Active
	switch {
	case e.State == state.Conflict || e.State == state.Unmatched:
		return nil
	case neverAdopted && p.Active, borrowed && e.Have == e.Prior.Role:
		shown.State = state.Unmanaged
	case borrowed:
		shown.State, shown.Want = state.Pending, e.Prior.Role
		shown.Note = "not planned yet; serve or reconcile will give their earlier role back"
	case e.State == state.Granted || e.HeldBy == ledger.ByExistingAccess:
		shown.State = state.Pending
		shown.Why = e.Why
		shown.Note = "not planned yet; serve or reconcile will remove it"
	default:
		return e
	}
	return shown
}

func missingOf(target string, p *ledger.Person, m mapping.Miss) Missing {
	missing := Missing{Kind: m.Resource.Kind, Resource: m.Resource.Name, Role: m.Role, Source: m.Source, Cause: m.Cause, Inactive: !p.Active}
	if missing.Kind != "" {
		missing.Target = target
	}
	if p.Locked {
		missing.Cause = "the user is locked"
	}
	return missing
}

func userName(p *ledger.Person) string {
	name, _ := p.User["userName"].(string)
	return name
}
