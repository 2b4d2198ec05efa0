package scimserver

import (
	"slices"

	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/scim"
)

// checkClaims refuses to give a user a disabled role or entitlement. One that the user has
// already can stay, or disabling it would stall every update of its holders. If the write
// takes access away, the disabled one is left out of after, so that it does not hold that up.
func (x *exchange) checkClaims(before, after scim.Resource) error {
	if err := x.checkClaim("roles", x.options.Rules.Roles, before, after); err != nil {
		return err
	}
	return x.checkClaim("entitlements", func() []mapping.Entry { return x.entitlementsToCheck(after) }, before, after)
}

func (x *exchange) checkClaim(attribute string, catalogue func() []mapping.Entry, before, after scim.Resource) error {
	if after[attribute] == nil {
		return nil
	}
	had, has := claimsOf(before, attribute), claimsOf(after, attribute)
	for _, e := range catalogue() {
		value := scim.Fold(e.Value)
		if !e.Disabled() || !has[value] || had[value] {
			continue
		}
		if !takesAccessAway(before, after) {
			return badRequest(scim.InvalidValue, "%s: %q is disabled", attribute, e.Value)
		}
		x.ignore(attribute + " " + e.Value)
		elements, _ := after[attribute].([]any)
		elements = slices.DeleteFunc(elements, func(element any) bool { return scim.Fold(text(element, "value")) == value })
		if after[attribute] = elements; len(elements) == 0 {
			delete(after, attribute)
		}
	}
	return nil
}

// claimsOf returns the values of a user's roles or entitlements, case folded.
func claimsOf(user scim.Resource, attribute string) map[string]bool {
	values := map[string]bool{}
	elements, _ := user[attribute].([]any)
	for _, element := range elements {
		values[scim.Fold(text(element, "value"))] = true
	}
	return values
}

// takesAccessAway reports whether an update leaves a user inactive, or without one of their claims.
func takesAccessAway(before, after scim.Resource) bool {
	return losesClaim(before, after) || before != nil && after["active"] == false
}

func losesClaim(before, after scim.Resource) bool {
	for _, attribute := range []string{"roles", "entitlements"} {
		kept := claimsOf(after, attribute)
		for value := range claimsOf(before, attribute) {
			if !kept[value] {
				return true
			}
		}
	}
	return false
}
