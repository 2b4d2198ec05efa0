package slapd

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/scimbridge/scimbridge/internal/sandbox"
)

// NewProviders starts two writable servers that replicate to each other. Each
// sends whole entries, so of two versions of a group the later one wins.
func NewProviders(t sandbox.TB) (a, b *Server) {
	t.Helper()
	a, b = New(t, Options{}), New(t, Options{empty: true})
	sandbox.Require(t, a.extend("serverID 1", b.asSource(), "multiprovider on", "overlay syncprov"))
	sandbox.Require(t, b.extend("serverID 2", a.asSource(), "multiprovider on", "overlay syncprov"))
	sandbox.Require(t, b.AwaitEntry(BindDN))
	return a, b
}

// NewProviderAndConsumer starts a writable server, and a read-only copy that refers writes to it.
func NewProviderAndConsumer(t sandbox.TB) (provider, consumer *Server) {
	t.Helper()
	provider, consumer = New(t, Options{}), New(t, Options{empty: true})
	sandbox.Require(t, provider.extend("overlay syncprov"))
	sandbox.Require(t, consumer.extend(provider.asSource(), "updateref "+provider.URL))
	sandbox.Require(t, consumer.AwaitEntry(BindDN))
	return provider, consumer
}

// MakeReadOnly restarts the server so that it refuses every write, and refers to no other.
func (s *Server) MakeReadOnly() error { return s.extend("readonly on") }

// AwaitEntry waits until replication has brought an entry.
func (s *Server) AwaitEntry(dn string) error {
	s.mu.Lock()
	process := s.process
	s.mu.Unlock()
	return process.Await(context.Background(), func() error {
		_, err := s.Values(dn, "objectClass")
		return err
	})
}

// asSource is the line that makes another server replicate from s.
func (s *Server) asSource() string {
	return fmt.Sprintf(`syncrepl rid=1 provider=%s type=refreshAndPersist retry="1 +" searchbase=%s bindmethod=simple binddn=%s credentials=%s`,
		s.URL, Suffix, rootDN, Password)
}

// extend adds lines to the database's section of slapd.conf, and restarts the server.
func (s *Server) extend(lines ...string) error {
	conf, err := os.ReadFile(s.path("slapd.conf"))
	if err != nil {
		return err
	}
	conf = append(conf, strings.Join(lines, "\n")+"\n"...)
	if err := os.WriteFile(s.path("slapd.conf"), conf, 0o600); err != nil {
		return err
	}
	return s.Restart(context.Background())
}
