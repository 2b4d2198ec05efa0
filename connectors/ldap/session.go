package ldap

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
)

// session is one bound connection, used by one call at a time. That call may
// have several reads under way, but writes one by one.
type session struct {
	conn    *goldap.Conn
	socket  net.Conn
	tap     *tap
	server  int
	timeout time.Duration
	// activeDirectory is set if the server is taken for one, whose refusals differ.
	activeDirectory bool
	// ownDN is the normalised DN of the bind account, and ownKeys are its member keys.
	ownDN   string
	ownKeys []string

	timedOut atomic.Bool
	// readOnly is set once the server has answered a write as a read-only replica does.
	readOnly atomic.Bool
	// wrote is set once the current call has sent a change.
	wrote bool
	// trees has the answers of treeOf in the current call, by DN.
	trees sync.Map
}

func (s *session) beginCall() {
	s.wrote = false
	s.trees.Clear()
}

// cut fails every request under way. Closing the socket is the only way to do
// that: the library's own timeout covers neither a blocked write nor a handshake.
func (s *session) cut() { _ = s.socket.Close() }

func (s *session) close() {
	s.cut()
	_ = s.conn.Close() // it can only complain of the socket just closed
}

func (s *session) isSelf(key string) bool { return slices.Contains(s.ownKeys, key) }

// request runs one exchange within the timeout. Its error is either a refusal
// or Unavailable.
func (s *session) request(exchange func() error) error {
	timer := time.AfterFunc(s.timeout, func() {
		s.timedOut.Store(true)
		s.cut()
	})
	defer timer.Stop()
	err := exchange()
	if err == nil {
		return nil
	}
	answer, ok := errors.AsType[*goldap.Error](err)
	switch {
	case s.timedOut.Load():
		return connectors.Errorf(connectors.Unavailable, "the server did not answer within %s", s.timeout)
	case !ok, answer.ResultCode == goldap.ErrorNetwork, answer.ResultCode == goldap.ErrorUnexpectedResponse:
		return connectors.Errorf(connectors.Unavailable, "the connection failed: %w", err)
	case answer.ResultCode == goldap.LDAPResultBusy, answer.ResultCode == goldap.LDAPResultUnavailable:
		return connectors.Errorf(connectors.Unavailable, "%w", refusal{answer})
	}
	return refusal{answer}
}

// refusal is the server's answer that it did not do what was asked.
type refusal struct{ answer *goldap.Error }

func (r refusal) Unwrap() error { return r.answer }

func (r refusal) Error() string {
	text := fmt.Sprintf("%s (LDAP result %d)", goldap.LDAPResultCodeMap[r.answer.ResultCode], r.answer.ResultCode)
	if detail := r.answer.Err.Error(); detail != "" {
		text += ": " + detail
	}
	return text
}

// refused reports whether err leaves the connection usable and the outcome known.
func refused(err error) bool {
	_, ok := errors.AsType[refusal](err)
	return ok && connectors.KindOf(err) == ""
}

// unavailable returns err if it ends the whole call, and otherwise nil.
func unavailable(err error) error {
	if connectors.KindOf(err) == connectors.Unavailable {
		return err
	}
	return nil
}

// add adds an entry. Attributes without values are left out.
func (s *session) add(dn string, attributes map[string][]string) error {
	request := goldap.NewAddRequest(dn, nil)
	for name, values := range attributes {
		if len(values) > 0 {
			request.Attribute(name, values)
		}
	}
	s.wrote = true
	return s.write(func() error { return s.conn.Add(request) })
}

// modify adds and deletes values of one attribute, all or none. An empty list
// is never sent, since deleting no values in particular deletes them all.
func (s *session) modify(dn, attribute string, add, remove []string) error {
	request := goldap.NewModifyRequest(dn, nil)
	if len(remove) > 0 {
		request.Delete(attribute, remove)
	}
	if len(add) > 0 {
		request.Add(attribute, add)
	}
	return s.send(request)
}

// probe asks to delete a value that nothing holds. That changes nothing, but
// the refusal tells whether the entry exists and may be written.
func (s *session) probe(dn, attribute string) error {
	request := goldap.NewModifyRequest(dn, nil)
	request.Delete(attribute, []string{"cn=scimbridge-probe-" + rand.Text()})
	return s.write(func() error { return s.conn.Modify(request) })
}

func (s *session) send(request *goldap.ModifyRequest) error {
	s.wrote = true
	return s.write(func() error { return s.conn.Modify(request) })
}

// write is request for a change, and notices the refusal of a read-only server.
func (s *session) write(exchange func() error) error {
	err := s.request(exchange)
	if !s.meansReadOnly(err) {
		return err
	}
	s.readOnly.Store(true)
	return fmt.Errorf("%w; if the server is a read-only replica, name a writable one in url", err)
}

// meansReadOnly reports whether err is how a server that takes no writes refuses one.
func (s *session) meansReadOnly(err error) bool {
	// Active Directory is also unwilling to remove somebody who is not a member.
	unwilling := goldap.IsErrorWithCode(err, goldap.LDAPResultUnwillingToPerform) && !s.activeDirectory
	return unwilling || goldap.IsErrorWithCode(err, goldap.LDAPResultReferral)
}

// holds asks whether an attribute has a value, by the server's own matching rule.
func (s *session) holds(dn, attribute, value string) (held bool, err error) {
	err = s.request(func() (err error) {
		held, err = s.conn.Compare(dn, attribute, value)
		return err
	})
	if goldap.IsErrorAnyOf(err, goldap.LDAPResultNoSuchAttribute, goldap.LDAPResultInvalidAttributeSyntax) {
		return false, nil
	}
	return held, err
}
