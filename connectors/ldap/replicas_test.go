package ldap_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
	"github.com/scimbridge/scimbridge/internal/sandbox/slapd"
)

func (c client) unsteady() bool {
	watcher, ok := c.Connector.(interface{ UnsteadyUntil() time.Time })
	return ok && watcher.UnsteadyUntil().After(time.Now())
}

// eventually waits for something that replication or a background check brings about.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func awaitMembers(t *testing.T, s *slapd.Server, want ...string) {
	t.Helper()
	eventually(t, "the members have replicated", func() bool {
		got, err := s.Members("team")
		return err == nil && slices.Equal(got, want)
	})
}

// replicated returns a connector to a and b, on both of which members are in the team.
func replicated(t *testing.T, a, b *slapd.Server, members ...string) (client, connectors.Resource) {
	t.Helper()
	must(t, a.AddUsers("alice", "bob", "carol"))
	must(t, a.AddGroup("team", members...))
	awaitMembers(t, b, members...)
	c := open(t, config(a.URL, b.URL))
	return c, c.resource("team")
}

func TestAStaleConsumerConfirmsNothing(t *testing.T) {
	t.Parallel()
	provider, consumer := slapd.NewProviderAndConsumer(t)
	c, group := replicated(t, provider, consumer, "bob")
	alice := c.accounts("alice")
	consumer.Stop()
	equal(t, c.grant(group, alice...), added)
	provider.Stop()
	must(t, consumer.Restart(t.Context()))

	_, err := c.Apply(t.Context(), group, changes("", alice...))
	wantError(t, err, connectors.Unavailable, "read-only")
	_, err = c.tryList(group)
	wantError(t, err, connectors.Unavailable, "read-only")
	wantOutcome(t, open(t, config(consumer.URL)).revoke(group, alice...)[0], connectors.Failed, "read-only")

	must(t, provider.Restart(t.Context()))
	eventually(t, "the removal is done", func() bool { return c.revoke(group, alice...)[0].Outcome == connectors.Done })
	wantMembers(t, provider, "team", "bob")
}

func TestTheBridgeKeepsToAWritableServer(t *testing.T) {
	t.Parallel()
	provider, consumer := slapd.NewProviderAndConsumer(t)
	c, group := replicated(t, provider, consumer, "bob")
	accounts := c.accounts("alice", "carol")
	provider.Stop()
	_, _ = c.tryList(group) // a call that looks for another server
	must(t, provider.Restart(t.Context()))
	equal(t, c.grant(group, accounts[0]), added)
	wantError(t, c.Check(t.Context()), "", consumer.URL+": it is a read-only replica")

	consumerFirst := open(t, config(consumer.URL, provider.URL))
	equal(t, consumerFirst.grant(group, accounts[1]), added)
	// A consumer's data goes nowhere, so it can undo nothing.
	consumer.Stop()
	equal(t, consumerFirst.revoke(group, accounts[1], accounts[1]), removed, absent)
	equal(t, []bool{consumerFirst.unsteady()}, false)
}

func TestCheckTriesEveryURL(t *testing.T) {
	t.Parallel()
	a, b := slapd.NewProviders(t)
	c, _ := replicated(t, a, b, "bob")
	must(t, c.Check(t.Context()))
	b.Stop()
	wantError(t, c.Check(t.Context()), "", b.URL)
	a.Stop()
	wantError(t, c.Check(t.Context()), connectors.Unavailable, a.URL)
}

func TestARemovalThatReplicationUndoesIsNotDoneUntilItHolds(t *testing.T) {
	t.Parallel()
	a, b := slapd.NewProviders(t)
	c, group := replicated(t, a, b, "alice", "bob")
	alice := c.accounts("alice")
	equal(t, []bool{c.unsteady()}, false)
	b.Stop()
	eventually(t, "the absence is noticed", c.unsteady)
	result := c.revoke(group, alice...)[0]
	wantOutcome(t, result, connectors.Remains, b.URL)
	equal(t, []string{result.Before, result.After}, member, "")

	// The stale server writes the later version of the group, with alice in it.
	a.Stop()
	must(t, b.Restart(t.Context()))
	must(t, b.AddMember("team", "carol"))
	must(t, a.Restart(t.Context()))
	awaitMembers(t, a, "alice", "bob", "carol")

	equal(t, []bool{c.unsteady()}, true)
	eventually(t, "the removal is done", func() bool { return c.revoke(group, alice...)[0].Outcome == connectors.Done })
	wantMembers(t, a, "team", "bob", "carol")
	wantMembers(t, b, "team", "bob", "carol")
}

func TestAStaleProviderProvesNoAbsence(t *testing.T) {
	t.Parallel()
	a, b := slapd.NewProviders(t)
	c, group := replicated(t, a, b, "bob")
	b.Stop()
	must(t, a.AddUsers("dee"))
	must(t, a.AddGroup("new"))
	accounts, newGroup := c.accounts("alice", "dee"), c.resource("new")
	equal(t, c.grant(group, accounts[0]), added)
	a.Stop()
	must(t, b.Restart(t.Context()))

	// Even a process that has never met the first server distrusts the second.
	cfg := config(b.URL, a.URL)
	cfg.Accounts = managedAccounts
	restarted := open(t, cfg)
	wantOutcome(t, restarted.revoke(group, accounts[0])[0], connectors.Remains, a.URL)
	wantError(t, restarted.tryBlock(accounts[1]), "", a.URL)
	_, err := restarted.tryResolve(newGroup)
	wantError(t, err, connectors.NotFound, a.URL)
}

func TestAMemberWhomOnlyAnotherProviderListsRemains(t *testing.T) {
	// Two servers that do not replicate are two providers with a broken link.
	a, b := directory(t, slapd.Options{}), slapd.New(t, slapd.Options{})
	must(t, a.AddGroup("team", "bob"))
	must(t, b.AddGroup("team", "alice", "bob"))
	c := open(t, config(a.URL, b.URL))
	results := c.revoke(team, c.accounts("alice", "carol")...)
	wantOutcome(t, results[0], connectors.Remains, b.URL+" still lists")
	equal(t, results[1:], absent)
	equal(t, []bool{c.unsteady()}, true)
}

func TestOnAConsumerADeletedAccountIsInDoubtAndTheOthersAreRead(t *testing.T) {
	t.Parallel()
	provider, consumer := slapd.NewProviderAndConsumer(t)
	writer, _ := replicated(t, provider, consumer, "bob")
	known := writer.accounts("alice", "bob")
	must(t, provider.Delete(slapd.UserDN("alice")))
	must(t, provider.AddMember("team", "carol"))
	awaitMembers(t, consumer, "bob", "carol")
	matches := open(t, config(consumer.URL)).read(known...)
	equal(t, []bool{strings.Contains(matches[0].Problem, "read-only"), len(matches[1].Accounts) == 1}, true, true)
}
