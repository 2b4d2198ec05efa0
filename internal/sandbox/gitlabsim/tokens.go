package gitlabsim

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"net/http"
	"strings"
	"time"
)

// Token describes a personal access token.
type Token struct {
	Username string
	// ReadOnly gives the scope read_api in place of api.
	ReadOnly bool
	// AdminMode adds the scope admin_mode.
	AdminMode bool
	// Expires is when the token stops working. Zero means never.
	Expires time.Time

	user           *User
	oauth, revoked bool
}

func (t *Token) scope() string {
	if t.ReadOnly {
		return "read_api"
	}
	return "api"
}

// AddToken issues a personal access token.
func (s *Server) AddToken(t Token) string {
	defer s.lock()()
	t.user = s.mustUser(t.Username)
	return s.issue(t)
}

func (s *Server) issue(t Token) string {
	secret := "sim-" + rand.Text()
	s.tokens[secret] = &t
	return secret
}

// AddBotToken issues a group or project access token, whose bot becomes a member at level.
func (s *Server) AddBotToken(path string, level int) (username, token string) {
	defer s.lock()()
	sc := s.mustScope(path)
	bot := s.addUser(User{Username: fmt.Sprintf("%s_%d_bot_%032x", sc.kind, sc.id, s.nextID()), Bot: true, home: sc})
	sc.put(row{user: bot, level: level, created: s.now()})
	return bot.Username, s.issue(Token{user: bot})
}

// RevokeToken revokes an access token.
func (s *Server) RevokeToken(token string) {
	defer s.lock()()
	s.tokens[token].revoked = true
}

// OAuthGrant is what an application holds once a user has authorised it.
type OAuthGrant struct{ ClientID, ClientSecret, RefreshToken string }

type grant struct {
	OAuthGrant
	token  Token  // the pattern for its access tokens
	access string // the current one
}

// AddOAuthGrant has a user authorise an application. Each refresh token works once.
func (s *Server) AddOAuthGrant(t Token) OAuthGrant {
	defer s.lock()()
	t.user, t.oauth = s.mustUser(t.Username), true
	g := &grant{OAuthGrant: OAuthGrant{"simulated-application", "sim-" + rand.Text(), "sim-" + rand.Text()}, token: t}
	s.grants[g.RefreshToken] = g
	return g.OAuthGrant
}

// refresh replaces both tokens of a grant, and the old ones die at once.
func (s *Server) refresh(r *request) reply {
	id, secret, basic := r.BasicAuth()
	if !basic {
		id, secret = r.params["client_id"], r.params["client_secret"]
	}
	g := s.grants[r.params["refresh_token"]]
	switch {
	case g == nil || r.params["grant_type"] != "refresh_token":
		return reply{http.StatusBadRequest, object{"error": "invalid_grant"}}
	case id != g.ClientID || secret != g.ClientSecret:
		return reply{http.StatusUnauthorized, object{"error": "invalid_client"}}
	}
	if old := s.tokens[g.access]; old != nil {
		old.revoked = true
	}
	delete(s.grants, g.RefreshToken)
	lifetime := cmp.Or(s.settings.OAuthLifetime, 2*time.Hour)
	g.token.Expires = s.now().Add(lifetime)
	g.access, g.RefreshToken = s.issue(g.token), "sim-"+rand.Text()
	s.grants[g.RefreshToken] = g
	return reply{http.StatusOK, object{"access_token": g.access, "refresh_token": g.RefreshToken,
		"token_type": "Bearer", "expires_in": int(lifetime.Seconds()), "scope": g.token.scope()}}
}

// authenticated lets only a valid token, within the general rate limit, through to next.
func (s *Server) authenticated(next handler) handler {
	return func(r *request) reply {
		private := r.Header.Get("Private-Token")
		t := s.tokens[cmp.Or(private, strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))]
		switch {
		case t == nil || (t.oauth && private != "") || s.users[t.user.ID] == nil:
			return message(http.StatusUnauthorized, "401 Unauthorized")
		case t.revoked || (!t.Expires.IsZero() && !s.now().Before(t.Expires)):
			return reply{http.StatusUnauthorized, object{"error": "invalid_token", "error_description": "Token has expired or was revoked."}}
		case t.ReadOnly && r.Method != http.MethodGet:
			return reply{http.StatusForbidden, object{"error": "insufficient_scope", "scope": "api"}}
		case t.user.State != "active":
			return message(http.StatusForbidden, "403 Forbidden - Your account has been blocked.")
		}
		r.token, r.caller = t, t.user
		r.admin = t.user.Admin && (t.AdminMode || !s.settings.AdminMode)
		if refusal, over := s.rateLimited(r); over {
			return refusal
		}
		return next(r)
	}
}

func (s *Server) getOwnToken(r *request) reply {
	if r.token.oauth {
		return message(http.StatusBadRequest, "400 Bad request - This endpoint requires token type to be a personal access token")
	}
	out := object{"user_id": r.caller.ID, "active": true, "scopes": []string{r.token.scope()}, "expires_at": nil}
	if !r.token.Expires.IsZero() {
		out["expires_at"] = r.token.Expires.UTC().Format(time.DateOnly)
	}
	return reply{http.StatusOK, out}
}
