package ledger

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/scim"
)

// Policy is the part of a configuration that decides who gets and keeps access.
// Its JSON is a stored format, and holds no secret.
type Policy struct {
	mapping.Policy
	MaxRemovals float64             `json:"maxRemovals"`
	Targets     map[string]Settings `json:"targets"`
	// Brake is nil if there is none.
	Brake *Brake `json:"brake,omitempty"`
}

// Settings is one target's part of a Policy.
type Settings struct {
	// Identity is a hash of the address and the user templates.
	Identity string `json:"identity"`
	// Server names the system that gave the target's IDs, where another would give
	// the same IDs to other things.
	Server          string   `json:"server,omitempty"`
	Protect         []string `json:"protect,omitempty"`
	RemoveUnmanaged bool     `json:"removeUnmanaged,omitempty"`
	ReuseAccounts   bool     `json:"reuseAccounts,omitempty"`
	// Observe is set if nothing is to be written to the target.
	Observe           bool `json:"observe,omitempty"`
	RespectExisting   bool `json:"respectExisting,omitempty"`
	LeaversEverywhere bool `json:"leaversEverywhere,omitempty"`
}

// Hash tells one policy from another.
func (p Policy) Hash() string { return digest(Encode(p)) }

// Enforced returns p with no target in observe mode.
func (p Policy) Enforced() Policy {
	p.Targets = maps.Clone(p.Targets)
	for name, settings := range p.Targets {
		settings.Observe = false
		p.Targets[name] = settings
	}
	return p
}

// Encode returns the JSON of a value that cannot fail to marshal.
func Encode[T any](v T) string {
	encoded, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return string(encoded)
}

func digest(s string) string {
	sum := sha256.Sum256([]byte(s))
	return hex.EncodeToString(sum[:12])
}

// CanFollow reports whether a process with these settings may work by those in force.
// One that is only to observe never writes, whatever another has published.
func (s Settings) CanFollow(inForce Settings) bool {
	return s.Identity == inForce.Identity && (inForce.Observe || !s.Observe)
}

// Protection says whether the bridge leaves an account alone, and why.
func (s Settings) Protection(a connectors.Account) Protection {
	switch {
	case s.listsAsProtected(a):
		return ByProtectList
	case a.Protected:
		return AsBot
	default:
		return Unprotected
	}
}

func (s Settings) listsAsProtected(a connectors.Account) bool {
	return slices.ContainsFunc(s.Protect, func(listed string) bool { return Names(listed, a) })
}

// Names reports whether an administrator's text names an account: by its ID, its key,
// its name, or the first value of its DN.
func Names(text string, a connectors.Account) bool {
	name := looseName(a.Name)
	names := []string{a.ID, looseName(a.Key), name}
	if _, rest, isDN := strings.Cut(name, "="); isDN {
		firstValue, _, _ := strings.Cut(rest, ",")
		names = append(names, firstValue)
	}
	return text != "" && slices.Contains(names, looseName(text))
}

var dnSpaces = strings.NewReplacer(", ", ",", " ,", ",", " = ", "=", " =", "=", "= ", "=")

func looseName(s string) string { return dnSpaces.Replace(scim.Fold(strings.TrimSpace(s))) }

// Generation is a published Policy, ready for use. It is safe for concurrent use.
type Generation struct {
	Number int64
	Hash   string
	Policy Policy

	compiled *mapping.Rules
	byTarget sync.Map // name and description to *Rules
}

// ReadGeneration compiles a stored policy.
func ReadGeneration(number int64, hash, policy string) (*Generation, error) {
	g := &Generation{Number: number, Hash: hash}
	err := json.Unmarshal([]byte(policy), &g.Policy)
	if err == nil {
		g.compiled, err = mapping.Compile(g.Policy.Policy)
	}
	if err != nil {
		return nil, fmt.Errorf("generation %d of the rules cannot be read: %w", number, err)
	}
	return g, nil
}

// OfferingTargets returns the targets that scoped entitlements may lead to.
func (g *Generation) OfferingTargets() []string { return g.compiled.OfferingTargets() }

// Rules is a generation's policy as it bears on one target.
type Rules struct {
	Generation  int64
	Mapping     *mapping.Target
	Description connectors.Description
	Settings    Settings
	MaxRemovals float64

	// named has the resources that a rule names in full.
	named map[resourceKey]bool
}

// For returns the rules of a target whose connector gave this description, as JSON.
func (g *Generation) For(target, description string) (*Rules, error) {
	key := [2]string{target, description}
	if known, ok := g.byTarget.Load(key); ok {
		return known.(*Rules), nil
	}
	r := &Rules{Generation: g.Number, Settings: g.Policy.Targets[target], MaxRemovals: g.Policy.MaxRemovals}
	if err := json.Unmarshal([]byte(description), &r.Description); err != nil {
		return nil, fmt.Errorf("the stored description of target %s cannot be read: %w", target, err)
	}
	r.Mapping = g.compiled.For(target, r.Description)
	r.named = map[resourceKey]bool{}
	for _, name := range r.Mapping.Named() {
		r.named[nameKey(name)] = true
	}
	g.byTarget.Store(key, r)
	return r, nil
}

// IsWeaker reports whether role a gives less than role b.
func (r *Rules) IsWeaker(a, b string) bool { return r.rank(a) < r.rank(b) }

// rank orders roles, from 0 for none. A role that the target does not describe may
// be anything, so it counts as the strongest. A foothold is known to give nothing.
func (r *Rules) rank(role string) int {
	if role == "" {
		return 0
	}
	if i := slices.Index(r.Description.Roles, role); i >= 0 {
		return i + 1
	}
	if role == r.Description.FootholdRole {
		return 0
	}
	return len(r.Description.Roles) + 1
}

func (r *Rules) isStrongest(role string) bool {
	return role != "" && r.rank(role) >= len(r.Description.Roles)
}
