package scim

import (
	"slices"
	"strings"
)

// A user's roles and entitlements are its claims. They give access by their value, so
// one without a value can give none. It is dropped, lest it hold up a deactivation.

// isClaim reports whether a is a list whose elements give access by their value.
func isClaim(a *Attribute) bool { return a.path == "roles" || a.path == "entitlements" }

// claimKey returns the value of a claim as it compares, or "" if it has none.
func claimKey(element any) string {
	value, _ := field(element, "value").(string)
	if strings.TrimSpace(value) == "" {
		return ""
	}
	return Fold(value)
}

func lacksValue(element any) bool { return claimKey(element) == "" }

// keepMentioned puts back those of before that a dropped element of a new list names in
// another way, such as by its display. To drop the element must not take the claim away.
func keepMentioned(r map[string]any, a *Attribute, before any, names []string) {
	if len(names) == 0 || before == nil {
		return
	}
	mentioned := map[string]bool{}
	for _, name := range names {
		mentioned[Fold(name)] = true
	}
	elements := asList(r[a.Name])
	hasPrimary := slices.ContainsFunc(elements, isPrimary)
	for _, element := range asList(before) {
		display, _ := field(element, "display").(string)
		if !mentioned[claimKey(element)] && !mentioned[Fold(display)] {
			continue
		}
		kept := clone(element).(map[string]any)
		if hasPrimary {
			delete(kept, "primary")
		}
		elements = append(elements, kept)
	}
	if len(elements) > 0 {
		r[a.Name] = distinct(a, elements)
	}
}

// givenRoles returns the keys of the roles that c adds or sets.
func (c change) givenRoles() map[string]bool {
	given := map[string]bool{}
	switch {
	case c.op == opRemove:
	case c.attr.path == "roles":
		for _, element := range asList(c.value) {
			given[claimKey(element)] = true
		}
	case c.attr.path == "roles.value":
		given[claimKey(map[string]any{"value": c.value})] = true
	}
	delete(given, "")
	return given
}

// aimAtSingleRole is for a remove of the primary role. Entra ID calls the one role so, also if it did not when it added it.
func (e *editor) aimAtSingleRole(c change) {
	roles := asList(e.resource["roles"])
	if len(roles) == 1 && !isPrimary(roles[0]) && c.removesPrimaryRole() && !e.gaveRole {
		roles[0].(map[string]any)["primary"] = true
	}
}

// applySingleRole is apply for a client whose users have one role at a time.
func (e *editor) applySingleRole(c change) error {
	if err := e.apply(c); err != nil {
		return err
	}
	if given := c.givenRoles(); len(given) > 0 {
		e.gaveRole = true
		e.resource["roles"] = slices.DeleteFunc(asList(e.resource["roles"]), func(role any) bool { return !given[claimKey(role)] })
	}
	return nil
}

func (c change) removesPrimaryRole() bool {
	wholeRole := c.attr.path == "roles" || c.attr.path == "roles.value"
	return c.op == opRemove && wholeRole && c.selector != nil && c.selector.equals["primary"] == true
}

// RemovedClaims returns the roles and entitlements that the request removes by
// their value, whether or not the user has them. It is nil if there are none.
func (p *Patch) RemovedClaims() (removed Resource) {
	for _, c := range p.changes {
		a := c.whole()
		if c.op != opRemove || !isClaim(a) {
			continue
		}
		for _, value := range c.removedValues() {
			if removed == nil {
				removed = Resource{}
			}
			removed[a.Name] = append(asList(removed[a.Name]), map[string]any{"value": value})
		}
	}
	return removed
}

// checkRemovedClaims refuses a remove that means one of the user's claims, and would miss it.
func (c change) checkRemovedClaims(user map[string]any) error {
	a := c.whole()
	if c.op != opRemove || !isClaim(a) {
		return nil
	}
	stored := asList(user[a.Name])
	for _, value := range c.meantValues() {
		hits := func(i int) bool { return claimKey(stored[i]) == Fold(value) }
		isMeant := func(claim any) bool { return mayMean(value, claim) }
		if slices.ContainsFunc(stored, isMeant) && !slices.ContainsFunc(c.pick(a, stored), hits) {
			return missesClaim(a)
		}
	}
	displays := c.unmatchedDisplays(a, stored)
	if len(displays) == 0 {
		return nil
	}
	picked := c.pick(a, stored)
	for i, claim := range stored {
		isMeant := slices.ContainsFunc(displays, func(display string) bool { return mayMean(display, claim) })
		if isMeant && !slices.Contains(picked, i) {
			return missesClaim(a)
		}
	}
	return nil
}

func missesClaim(a *Attribute) error {
	return badRequest(InvalidValue, "the removal names one of %s in another way than the user has it, and so would miss it; send its exact value, and no other type", a.path)
}

// unmatchedDisplays returns the displays in a remove's filter if that picks nothing, and beside the values that the user lacks.
func (c change) unmatchedDisplays(a *Attribute, stored []any) (displays []string) {
	if c.selector != nil && c.attr == a {
		if display, named := c.selector.equals["display"].(string); named && len(c.pick(a, stored)) == 0 {
			displays = append(displays, display)
		}
	}
	for _, element := range asList(c.value) {
		isHeld := func(claim any) bool { return claimKey(claim) == claimKey(element) }
		if display, named := field(element, "display").(string); named && !slices.ContainsFunc(stored, isHeld) {
			displays = append(displays, display)
		}
	}
	return displays
}

// meantValues is removedValues with whatever else the remove says that may stand for a claim.
func (c change) meantValues() []string {
	values := slices.Concat(c.removedValues(), c.mentioned)
	if c.selector == nil || c.selector.where == nil || (!c.attr.MultiValued && c.attr.Name != "value") {
		return values
	}
	listed := valuesIn(slices.Concat(asList(c.value), c.only))
	switch inPath, named := c.selector.equals["value"].(string); {
	case !named:
		return append(values, listed...)
	case len(listed) == 0 || slices.Contains(listed, inPath):
		return append(values, inPath)
	}
	return values
}

// mayMean reports whether text has a claim's value or its display, alone or in a list with commas.
func mayMean(text string, claim any) bool {
	display, _ := field(claim, "display").(string)
	return slices.ContainsFunc(append(strings.Split(text, ","), text), func(part string) bool {
		key := Fold(strings.TrimSpace(part))
		return key != "" && (key == strings.TrimSpace(claimKey(claim)) || key == Fold(display))
	})
}

// removedValues returns the values of the claims that a remove names, in its path or in its value.
func (c change) removedValues() []string {
	listed := asList(c.value)
	switch {
	case !c.attr.MultiValued && c.attr.Name != "value":
		return nil
	case c.selector != nil && c.selector.where != nil:
		// With a value too, only what both name goes, and the stored claims tell what that is.
		if c.value != nil || c.only != nil {
			return nil
		}
		if keys, byValue := listedIDs(c.selector.where); byValue && len(keys) == 1 {
			listed = []any{c.selector.equals["value"]} // as it was spelt
		} else if byValue {
			return keys
		}
	case !c.attr.MultiValued:
		listed = c.only
	}
	return valuesIn(listed)
}

// valuesIn returns the values of some claims, which may be given bare.
func valuesIn(listed []any) (values []string) {
	for _, element := range listed {
		if value, ok := element.(string); ok {
			values = append(values, value)
		} else if value, ok := field(element, "value").(string); ok {
			values = append(values, value)
		}
	}
	return values
}
