package scim

import (
	"slices"
	"strings"
)

// A provider with a wrong mapping may send roles under a path that a User lacks, in every update. That is
// dropped like any unknown attribute, and refused only where it would have taken away a claim that the user has.

// misplacedClaims is what a PATCH would do to a list of claims, if its path were right.
type misplacedClaims struct {
	path, attribute string
	// names are the texts of its elements, or in its filter.
	names []string
	// removes is set if the names are to go. Otherwise they are all that is to stay.
	removes bool
}

// takesFrom reports whether c would take a claim from the user.
func (c misplacedClaims) takesFrom(user Resource) bool {
	return slices.ContainsFunc(asList(user[c.attribute]), func(claim any) bool {
		isNamed := slices.ContainsFunc(c.names, func(name string) bool { return mayMean(name, claim) })
		if c.removes {
			return isNamed
		}
		return !isNamed
	})
}

// claimsMeantBy returns the list of claims whose name m's ends in, as that of appRoles does, or nil.
// An extension that was not declared has its own names, so there it must be the very name.
func (d *decoder) claimsMeantBy(m member) *Attribute {
	for _, a := range d.t.root.SubAttributes {
		isLike := strings.HasSuffix(m.lastName(), a.Name) && !d.foreign(m.name)
		if isClaim(a) && (isLike || m.lastName() == a.Name) {
			return a
		}
	}
	return nil
}

// mayTakeClaims reports whether m looks meant to replace or remove some claims.
func (d *decoder) mayTakeClaims(m member) bool { return d.op != opAdd && d.claimsMeantBy(m) != nil }

// removesClaims reports whether m would remove roles or entitlements, if it were in its right place.
func (d *decoder) removesClaims(m member) bool {
	return d.patch && d.mayTakeClaims(m) && (d.op == opRemove || (d.op == opReplace && isEmptyList(m.value)))
}

// refillsClaims reports whether m would fill a list of claims that the request has emptied, if it were in its right place.
func (d *decoder) refillsClaims(m member) bool {
	return d.op.sets() && d.emptiedClaims[d.claimsMeantBy(m)] && holdsList(m.value)
}

// noteMisplacedClaims remembers what m, or a member of an object inside it, would take away. path is how the request names it.
func (d *decoder) noteMisplacedClaims(path string, m member) {
	a := d.claimsMeantBy(m)
	if a == nil {
		inside, _ := m.value.(object)
		for _, inner := range inside {
			d.noteMisplacedClaims(path, inner)
		}
		return
	}
	c := misplacedClaims{path: path, attribute: a.Name, names: namesIn(m.value)}
	_, filter, hasFilter := strings.Cut(m.name, "[")
	// A filter on anything else, such as primary, may pick any claim.
	namesInFilter := strings.HasPrefix(Fold(filter), "value") || strings.HasPrefix(Fold(filter), "display")
	if namesInFilter {
		c.names = append(c.names, strings.Split(filter, `"`)...)
	}
	c.removes = (d.op == opRemove && len(c.names) > 0) || deletesAny(a, m.value)
	// A list such as appRoles may be the provider's own, so to replace that says nothing of roles.
	isWhole := d.op == opRemove || (d.op == opReplace && !hasFilter)
	if c.removes || (isWhole && m.lastName() == a.Name) {
		d.misplacedClaims = append(d.misplacedClaims, c)
	}
}
