package gitlab

import (
	"context"
	"fmt"
	"net/url"
	"strings"

	"github.com/scimbridge/scimbridge/connectors"
)

// report gathers the sentences that Report returns.
type report struct {
	*connector
	caller  *user
	admin   bool // whether the token has an administrator's rights, which Admin Mode can withhold
	version version

	facts, warnings []string
}

func (r *report) fact(format string, args ...any) {
	r.facts = append(r.facts, fmt.Sprintf(format, args...))
}

func (r *report) warn(format string, args ...any) {
	r.warnings = append(r.warnings, fmt.Sprintf(format, args...))
}

// Report describes GitLab and what the token can do in the named resources, whose
// IDs may be empty. Each line is a sentence. A warning is something to put right.
func (c *connector) Report(ctx context.Context, named []connectors.Resource) (facts, warnings []string, err error) {
	r := &report{connector: c}
	if r.caller, err = c.self(ctx); err != nil {
		return nil, nil, err
	}
	if r.version, err = c.readVersion(ctx); err != nil {
		return nil, nil, err
	}
	if r.caller.Admin {
		if r.admin, err = c.actsAsAdmin(ctx); err != nil {
			return nil, nil, err
		}
	}
	r.describeInstance()
	r.describeToken()
	r.describeSight()
	r.describeMatching()
	for _, resource := range named {
		if err := r.describeResource(ctx, resource); err != nil {
			return nil, nil, fmt.Errorf("read the token's role in %s %q: %w", resource.Kind, resource.Name, err)
		}
	}
	return r.facts, r.warnings, nil
}

func (r *report) describeInstance() {
	if r.version.Text == "" {
		r.fact("GitLab does not tell its version.")
		return
	}
	r.fact("GitLab's version is %s.", r.version.Text)
	if !r.version.atLeast(17, 7) {
		r.fact("The role planner cannot be given, as it arrived in GitLab 17.7.")
	}
	for _, name := range r.roles.ranked() {
		role := r.roles[name]
		needsPaidTier := role.MemberRoleID != 0 || role.AccessLevel == levelMinimal
		if needsPaidTier && r.version.isCommunity() {
			r.warn("The role %s cannot be given, as the Community Edition has neither custom roles nor Minimal Access.", name)
		}
	}
}

func (r *report) describeToken() {
	if r.admin {
		r.fact("The token is that of %s, an administrator.", r.caller.Username)
		return
	}
	r.fact("The token is that of %s.", r.caller.Username)
	if r.caller.Admin {
		r.warn("The token lacks the admin_mode scope, so it has none of an administrator's rights.")
	}
}

func (r *report) describeSight() {
	if r.version.Text != "" && sightOf(r.version, r.admin) == seesSome {
		r.warn("Before 17.4, GitLab hides some invited groups from this token, so a removal or a lower role in a group stays pending " +
			"until one of the group's projects confirms it; upgrade GitLab, or use an administrator's token on 16.2 or later.")
	}
}

func (r *report) describeMatching() {
	const safer = "set top_level_group, and match by users.saml_uid or users.enterprise_email"
	by := r.cfg.Users
	switch {
	case by.Username != "" && isGitLabCom(r.cfg.URL):
		r.warn("Accounts are matched by username, and on GitLab.com anyone can register one of your people's names; %s.", safer)
	case by.Email != "" && isGitLabCom(r.cfg.URL):
		r.warn("Accounts are matched by e-mail address, and GitLab.com shows only public ones; %s.", safer)
	case by.Email != "" && !r.admin:
		r.warn("Accounts are matched by e-mail address, and this token sees only public ones; use an administrator's token.")
	}
}

func isGitLabCom(address string) bool {
	u, err := url.Parse(address)
	return err == nil && strings.EqualFold(strings.TrimSuffix(u.Hostname(), "."), "gitlab.com")
}

func (r *report) describeResource(ctx context.Context, named connectors.Resource) error {
	held, err := r.callerIn(ctx, named)
	if connectors.KindOf(err) == connectors.NotFound {
		r.warn("The token cannot reach %s; check that it exists, and that %s is a member.", label(named), r.caller.Username)
		return nil
	}
	if err != nil {
		return err
	}
	needed := Role{AccessLevel: levelOwner}
	if named.Kind == kindProject {
		needed.AccessLevel = levelMaintainer
	}
	switch {
	case r.admin:
		r.fact("The token manages %s as an administrator.", label(named))
	case held == nil:
		r.warn("The token has no role in %s, and must be %s to change its members.", label(named), r.roles.name(needed))
	case held.Level < needed.AccessLevel:
		r.warn("The token is %s in %s, and must be %s to change its members.", r.roles.of(held), label(named), r.roles.name(needed))
	case held.Level < levelOwner:
		r.fact("The token is %s in %s, where it cannot remove an Owner or give these roles: %s.",
			r.roles.of(held), label(named), strings.Join(r.roles.needingOwner(), ", "))
	default:
		r.fact("The token is %s in %s.", r.roles.of(held), label(named))
	}
	return nil
}

// callerIn returns the strongest membership that the token's account has in a resource, or nil.
func (r *report) callerIn(ctx context.Context, named connectors.Resource) (*member, error) {
	resource, err := r.identified(ctx, named)
	if err != nil || r.admin {
		return nil, err
	}
	return r.readMember(ctx, apiPath(resource)+"/members/all/"+r.caller.key())
}
