package reconcile_test

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/sandbox/slapd"
)

func TestLDAPRemovalThatWasStuckForHoursIsRepeatedAfterAFailover(t *testing.T) {
	t.Parallel()
	a, b := slapd.NewProviders(t)
	d := directory{ldap: a, world: newWorld(t, "")}
	d.must(a.AddUsers("alice"))
	d.must(a.AddGroup("eng", "alice"))
	d.until("replication", func() bool { is, _ := b.IsMember("eng", "alice"); return is })
	on := func(urls string) setup {
		return setup{
			target: fmt.Sprintf(`{type: ldap, url: [%s], bind_dn: %q, password: %q, users: {base: %q, filter: "(uid={userName})"}, groups: {base: %q}}`,
				urls, slapd.BindDN, slapd.Password, slapd.People, slapd.Groups),
			rules:     []string{`{group: "*", grant: {target: app, group: "{group}"}}`},
			reconcile: "interval: 10000h, revoke_wait: 100ms",
		}
	}
	d.restart(on(strconv.Quote(a.URL)))
	d.alice = d.stranger("alice")
	d.eng = d.group("eng", d.alice)
	d.pass()
	a.Stop()
	d.pending(d.leave(d.eng, d.alice))
	d.stop()
	d.jump(2 * time.Hour)
	d.must(a.Restart(t.Context()))
	d.pass()
	d.lists("eng", "")

	d.restart(on(fmt.Sprintf("%q, %q", a.URL, b.URL)))
	d.must(a.AddMember("eng", "alice")) // as a server with old data would
	b.Stop()
	d.until("the second removal", func() bool { is, err := a.IsMember("eng", "alice"); return err == nil && !is })
}
