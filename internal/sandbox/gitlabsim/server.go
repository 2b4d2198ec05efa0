// Package gitlabsim simulates the part of GitLab's REST API that deals with
// users and members, awkward corners included. It follows GitLab's source and
// documentation and has not been compared with a live instance. Invitations
// by e-mail and keyset paging are left out.
//
// Groups and projects are named by path and users by username. The Go methods
// act as a hand on the database would: they skip GitLab's checks, are not counted
// as calls, and panic on a name that does not exist. All are safe for concurrent use.
package gitlabsim

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"sync"
	"time"
)

// Options says how to start a Server.
type Options struct {
	// TLS serves HTTPS, with a certificate that Server.CAPEM vouches for.
	TLS bool
}

// Server is a running simulator. It starts with one user, the administrator root,
// and with no rate limits.
type Server struct {
	// URL is the address of the instance, without /api/v4.
	URL string
	// AdminToken is a personal access token of root.
	AdminToken string
	// CAPEM is the certificate to trust, if the server uses TLS.
	CAPEM []byte

	http   *http.Server
	routes *http.ServeMux

	mu       sync.Mutex // guards everything below
	now      func() time.Time
	settings Settings
	lastID   int
	users    map[int]*User
	byName   map[string]*User  // by lower-case username
	scopes   map[int]*scope    // groups and projects
	byPath   map[string]*scope // by lower-case path
	moved    map[string]*scope // projects, by the lower-case paths they once had
	roles    map[int]int       // the base level of each custom role
	tokens   map[string]*Token
	grants   map[string]*grant // by refresh token
	queued   []membership      // promotions that await approval
	limits   Limits
	windows  map[string]*window
	faults   []*Fault
	calls    []Call
	counts   Counts
}

// Start starts a simulator on a free loopback port.
func Start(opts Options) (*Server, error) {
	s := &Server{
		now: time.Now, users: map[int]*User{}, byName: map[string]*User{},
		scopes: map[int]*scope{}, byPath: map[string]*scope{}, moved: map[string]*scope{},
		roles: map[int]int{}, tokens: map[string]*Token{}, grants: map[string]*grant{}, windows: map[string]*window{},
	}
	s.AddUser(User{Username: "root", Admin: true})
	s.AdminToken = s.AddToken(Token{Username: "root"})
	s.routes = s.newRoutes()
	s.http = &http.Server{Handler: http.HandlerFunc(s.serve), ReadHeaderTimeout: time.Minute, ErrorLog: log.New(io.Discard, "", 0)}

	var secure *tls.Config
	if opts.TLS {
		cert, err := selfSigned()
		if err != nil {
			return nil, fmt.Errorf("make a certificate for the GitLab simulator: %w", err)
		}
		secure = &tls.Config{Certificates: []tls.Certificate{cert}}
		s.CAPEM = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert.Certificate[0]})
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("start the GitLab simulator: %w", err)
	}
	s.URL = "http://" + listener.Addr().String()
	if secure != nil {
		s.URL, listener = "https://"+listener.Addr().String(), tls.NewListener(listener, secure)
	}
	go func() { _ = s.http.Serve(listener) }() // Serve returns only when Close is called.
	return s, nil
}

// Close stops the server and drops its connections.
func (s *Server) Close() { _ = s.http.Close() }

func selfSigned() (tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return tls.Certificate{}, err
	}
	spec := &x509.Certificate{
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().AddDate(1, 0, 0),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA:        true, BasicConstraintsValid: true,
		KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature,
	}
	spec.Subject.CommonName = "GitLab simulator"
	der, err := x509.CreateCertificate(rand.Reader, spec, spec, &key.PublicKey, key)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, err
}

// lock takes the lock and returns its release, for use with defer.
func (s *Server) lock() func() {
	s.mu.Lock()
	return s.mu.Unlock
}

func (s *Server) nextID() int {
	s.lastID++
	return s.lastID
}

// SetClock replaces the clock that expiry dates, tokens and rate limits go by.
// now must not call the Server.
func (s *Server) SetClock(now func() time.Time) {
	defer s.lock()()
	s.now = now
}

func (s *Server) today() string { return s.now().UTC().Format(time.DateOnly) }

// Settings are the instance's licence, version and policies.
// The zero value is a recent GitLab Ultimate that restricts nothing.
type Settings struct {
	// Version is such as "16.11.2". Empty means 18.9.0. It decides only what
	// members/all hides, and which ways there are to look for users.
	Version string
	// NoInheritedUsersFlag turns off the feature flag webui_members_inherited_users, which 17.4 removed.
	NoInheritedUsersFlag bool
	// Community is the Community Edition, which lacks Minimal Access and the endpoints of the paid tiers.
	Community bool
	// AdminMode withholds an administrator's rights from tokens that lack the admin_mode scope.
	AdminMode bool
	// NoCustomRoles drops member_role_id without a word, as lesser licences do.
	NoCustomRoles bool
	// NoSecurityManager rejects level 25, as older versions do.
	NoSecurityManager bool
	// Translated gives validation messages in a language other than English.
	Translated bool
	// PromotionsNeedApproval answers 202 when anyone but an administrator raises a user above Guest.
	PromotionsNeedApproval bool
	// UserCapReached leaves new members awaiting approval.
	UserCapReached bool
	// NoSeats refuses new members.
	NoSeats bool
	// OAuthLifetime is how long an OAuth access token lasts. Zero means two hours.
	OAuthLifetime time.Duration
}

// Configure replaces the instance's settings.
func (s *Server) Configure(settings Settings) {
	defer s.lock()()
	s.settings = settings
}

func (s *Server) version() string { return cmp.Or(s.settings.Version, "18.9.0") }

func (s *Server) olderThan(major, minor int) bool {
	var hasMajor, hasMinor int
	if _, err := fmt.Sscanf(s.version(), "%d.%d", &hasMajor, &hasMinor); err != nil {
		panic(fmt.Sprintf("gitlabsim: %q is not a version", s.version()))
	}
	return cmp.Or(hasMajor-major, hasMinor-minor) < 0
}

func (s *Server) getVersion(*request) reply {
	if s.settings.Community {
		return reply{http.StatusOK, object{"version": s.version(), "enterprise": false}}
	}
	return reply{http.StatusOK, object{"version": s.version() + "-ee", "enterprise": true}}
}
