//go:build unix

package e2e

import (
	"testing"

	"github.com/scimbridge/scimbridge/internal/sandbox/gitlabsim"
)

func TestALeaverWhoIsOnlyInAnInvitedGroupIsPending(t *testing.T) {
	c := newCompany(t)
	c.CreateGroupAs("partners", "alice")
	c.Share(web, "partners", gitlabsim.Developer)
	d := deploy(t, untilDone, c.yaml(byUsername+", top_level_group: acme", projectRules))
	alice := d.user("alice")

	d.deactivate(alice, "pending")
	d.awaitStatus("group partners", "take the account out")
	c.reaches("alice", web, gitlabsim.Developer)

	c.RemoveMember("partners", "alice")
	d.reconcile(0)
	d.deactivate(alice, "done")
}
