package gitlab

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
)

func (c *connector) FindAccounts(ctx context.Context, people []connectors.Person) ([]connectors.Match, error) {
	own, err := c.self(ctx)
	if err != nil {
		return nil, err
	}
	matches := make([]connectors.Match, len(people))
	for i, p := range people {
		value, err := c.cfg.Users.template().Expand(p.Attributes, nil)
		if err == nil && strings.TrimSpace(value) == "" {
			err = errors.New("the value to match is blank") // GitLab would list everyone.
		}
		if err != nil {
			matches[i].Problem = err.Error()
		} else if matches[i], err = c.find(ctx, value, own); err != nil {
			return nil, fmt.Errorf("find the account of %q: %w", value, err)
		}
	}
	return matches, nil
}

// searchPages bounds a search that is fuzzy, or whose filter this GitLab ignores.
const searchPages = 10

func (c *connector) find(ctx context.Context, value string, own *user) (connectors.Match, error) {
	switch {
	case c.cfg.Users.SAMLUID != "":
		return c.findBySAML(ctx, value, own)
	case c.cfg.Users.EnterpriseEmail != "":
		return c.findEnterpriseUser(ctx, value, own)
	}
	match, err := c.search(ctx, "users", value, own)
	if err != nil || match.Problem != "" || len(match.Accounts) > 0 {
		return match, err
	}
	if admin, err := c.hasAdminRights(ctx, own); err != nil || admin {
		return match, err
	}
	return c.findShutOut(ctx, value, own)
}

// search returns the exact matches in the list of users at path.
func (c *connector) search(ctx context.Context, path, value string, own *user) (connectors.Match, error) {
	query := c.cfg.Users.query(value)
	query.Set("per_page", strconv.Itoa(perPage))
	var match connectors.Match
	for page := 1; page <= searchPages; page++ {
		query.Set("page", strconv.Itoa(page))
		var hits []user
		resp, err := c.api.get(ctx, path, query, &hits)
		if malformed(err) {
			return connectors.Match{Problem: err.Error()}, nil
		}
		if err != nil {
			return connectors.Match{}, err
		}
		for _, u := range hits {
			if account := u.account(own); c.cfg.Users.matches(&u, value) && !slices.Contains(match.Accounts, account) {
				match.Accounts = append(match.Accounts, account)
			}
		}
		if resp.NextPage == 0 {
			return match, nil
		}
	}
	return connectors.Match{Problem: fmt.Sprintf("more than %d accounts resemble %q", searchPages*perPage, value)}, nil
}

// query asks for the users that may match value. Addresses go by search, as the
// public_email filter minds case, and before GitLab 18.3 is ignored.
func (by Users) query(value string) url.Values {
	switch {
	case by.Username != "":
		return url.Values{"username": {value}}
	case by.ExternUID != "":
		return url.Values{"extern_uid": {value}, "provider": {by.Provider}}
	}
	return url.Values{"search": {value}}
}

// matches is the test that each hit must pass.
func (by Users) matches(u *user, value string) bool {
	switch {
	case by.Username != "":
		return sameText(u.Username, value)
	case by.ExternUID != "":
		return u.hasIdentity(by.Provider, value)
	case by.EnterpriseEmail != "":
		return sameText(u.Email, value)
	}
	return sameText(u.Email, value) || sameText(u.PublicEmail, value)
}

func (u *user) hasIdentity(provider, uid string) bool {
	isUID := func(id identity) bool {
		return sameText(id.ExternUID, uid) || (strings.HasPrefix(provider, "ldap") && sameDN(id.ExternUID, uid))
	}
	if provider == "scim" && slices.ContainsFunc(u.SCIMIdentities, isUID) {
		return true
	}
	return slices.ContainsFunc(u.Identities, func(id identity) bool { return id.Provider == provider && isUID(id) })
}

// sameDN allows for GitLab's normalising of the DN in an LDAP identity.
func sameDN(a, b string) bool {
	first, firstErr := goldap.ParseDN(a)
	second, secondErr := goldap.ParseDN(b)
	return firstErr == nil && secondErr == nil && first.EqualFold(second)
}

// sameText ignores case, but does not take the Kelvin sign for a K, as Unicode folding alone would.
func sameText(a, b string) bool { return len(a) == len(b) && strings.EqualFold(a, b) }

// SearchHidesAccounts reports whether FindAccounts knows some accounts only once
// ListMembers has shown them. GitLab hides blocked users from a token without an
// administrator's rights. A search that finds nobody has just tested those.
func (c *connector) SearchHidesAccounts() bool {
	own := c.own.Load()
	if own == nil {
		return false
	}
	admin, _ := c.admins.get(own.ID)
	return !admin && (c.cfg.Users.Username != "" || c.cfg.Users.Email != "")
}

// noteIfShutOut remembers a listed member whom a search may hide.
func (c *connector) noteIfShutOut(u *user) {
	if !u.shutOut() {
		return
	}
	switch by := c.cfg.Users; {
	case by.Username != "":
		c.shutOutMembers.Store(strings.ToLower(u.Username), u.key())
	case by.Email != "" && u.PublicEmail != "":
		c.shutOutMembers.Store(strings.ToLower(u.PublicEmail), u.key())
	}
}

// findShutOut returns the blocked member that a listing showed under value, if it still matches.
func (c *connector) findShutOut(ctx context.Context, value string, own *user) (connectors.Match, error) {
	stored, _ := c.shutOutMembers.Load(strings.ToLower(value))
	id, listed := stored.(string)
	if !listed {
		return connectors.Match{}, nil
	}
	u, err := c.readUser(ctx, id)
	if err != nil {
		return connectors.Match{}, err
	}
	if u == nil || !c.cfg.Users.matches(u, value) {
		c.shutOutMembers.Delete(strings.ToLower(value))
		return connectors.Match{}, nil
	}
	return connectors.Match{Accounts: []connectors.Account{u.account(own)}}, nil
}
