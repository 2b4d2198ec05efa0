// Package gitlab manages the direct members of GitLab projects and groups.
//
// Projects, groups and users are addressed by numeric ID once found, so that a
// move or a rename cannot send a change to the wrong place.
package gitlab

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/scimbridge/scimbridge/connectors"
)

type connector struct {
	cfg   Config
	roles roles
	api   *api
	own   atomic.Pointer[user]                // the token's account, once read
	top   atomic.Pointer[connectors.Resource] // top_level_group, once read

	// paths has what each resource was last seen to be called, by its API path.
	paths memo[string, string]
	// invitations has the groups that each resource was last seen to have invited, by its API path.
	invitations memo[string, []invitation]
	// admins has whether the token has an administrator's rights, by the ID of its account.
	admins memo[int64, bool]
	// sights has the sight of the token's account, by its ID.
	sights memo[int64, sight]
	// belongsTo has whether the token's account belongs to a group, by the group's path.
	belongsTo memo[string, bool]
	// walks are the searches inside a group that a later call is to finish.
	walks memo[walkKey, walk]
	// shutOutMembers has the IDs of blocked members that listings showed, by lower-case
	// match value. Searches hide such accounts from all but administrators.
	shutOutMembers sync.Map
}

var _ interface {
	connectors.AccountReader
	connectors.AccountCreator
	connectors.AccountBlocker
	connectors.BlockReader
	connectors.MembershipLister
	connectors.ResourceLister
} = (*connector)(nil)

// New returns a connector for cfg. It does not use the network.
// The vault keeps OAuth tokens, and is not used without them.
func New(cfg Config, vault connectors.Vault) (connectors.Connector, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	c := &connector{cfg: cfg.withDefaults()}
	var err error
	if c.roles, err = newRoles(cfg.Roles); err != nil {
		return nil, err
	}
	if c.api, err = newAPI(c.cfg, vault); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *connector) Describe(context.Context) (connectors.Description, error) {
	d := connectors.Description{
		Kinds:            []string{kindProject, kindGroup},
		Roles:            c.roles.ranked(),
		MatchAttributes:  connectors.Placeholders(c.cfg.Users.template()),
		Batch:            1,
		Expires:          true,
		ReadsAccounts:    true,
		BlocksAccounts:   c.cfg.Accounts.Block,
		ReadsBlocks:      c.cfg.Accounts.Block,
		ListsMemberships: true,
		ListsResources:   true,
		FootholdRole:     c.roles.foothold(),
		ParentKind:       kindGroup,
	}
	if create := c.cfg.Accounts.Create; create != nil {
		d.CreatesAccounts = true
		for _, name := range connectors.Placeholders(create.Username, create.Email, create.Name) {
			if !slices.Contains(d.MatchAttributes, name) {
				d.CreateAttributes = append(d.CreateAttributes, name)
			}
		}
	}
	return d, nil
}

// self returns the token's own account, which it reads once.
func (c *connector) self(ctx context.Context) (*user, error) {
	if own := c.own.Load(); own != nil {
		return own, nil
	}
	own := new(user)
	_, err := c.api.get(ctx, "user", nil, own)
	if err == nil && own.ID == 0 {
		err = errors.New("the answer names no account")
	}
	if err != nil {
		return nil, fmt.Errorf("read the token's own account: %w", err)
	}
	c.own.Store(own)
	return own, nil
}

func (c *connector) Close() error {
	if c.api.oauth != nil {
		c.api.oauth.wait()
	}
	c.api.transport.CloseIdleConnections()
	return nil
}
