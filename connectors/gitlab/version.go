package gitlab

import (
	"cmp"
	"context"
	"fmt"
)

// version is GitLab's account of itself. It is empty if GitLab gives none.
type version struct {
	// Text is such as "18.9.0-ee".
	Text string `json:"version"`
	// Enterprise is false for the Community Edition. Old versions do not say.
	Enterprise *bool `json:"enterprise"`
}

// atLeast is false for a version that is not known.
func (v version) atLeast(major, minor int) bool {
	var hasMajor, hasMinor int
	if _, err := fmt.Sscanf(v.Text, "%d.%d", &hasMajor, &hasMinor); err != nil {
		return false
	}
	return cmp.Or(hasMajor-major, hasMinor-minor) >= 0
}

func (v version) isCommunity() bool { return v.Enterprise != nil && !*v.Enterprise }

// showsInvitedGroups reports whether members/all is sure to show the members of a private
// invited group to those who are not in it. From 17.0 to 17.3 that hangs on a feature flag, which the token cannot read.
func (v version) showsInvitedGroups() bool { return v.atLeast(17, 4) }

// omitsParentsInvitations reports whether members/all may leave out the groups that are
// invited to a parent group, whoever asks. GitLab is known to show them from 16.2 on.
func (v version) omitsParentsInvitations() bool { return v.Text != "" && !v.atLeast(16, 2) }

func (c *connector) readVersion(ctx context.Context) (version, error) {
	var v version
	_, err := c.api.get(ctx, "version", nil, &v)
	if err != nil && !noSuchEndpoint(err) && !refused(err) {
		return v, fmt.Errorf("read GitLab's version: %w", err)
	}
	return v, nil
}
