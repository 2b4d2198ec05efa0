package gitlabsim

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
)

type (
	// object is a JSON object.
	object map[string]any
	// plain is a body that is sent as it stands.
	plain string
	// handler runs under the server's lock.
	handler func(*request) reply
)

type request struct {
	*http.Request
	params map[string]string // from the query and the body alike; null is ""
	header http.Header       // of the reply
	token  *Token
	caller *User
	admin  bool // whether the caller has an administrator's rights with this token
	scope  *scope
}

// number returns a parameter, or zero if it is not a number.
func (r *request) number(key string) int {
	n, _ := strconv.Atoi(r.params[key])
	return n
}

type reply struct {
	status int
	body   any
}

var (
	forbidden  = message(http.StatusForbidden, "403 Forbidden")
	noMember   = message(http.StatusNotFound, "404 Not found")
	noUser     = message(http.StatusNotFound, "404 User Not Found")
	noRoute    = reply{http.StatusNotFound, object{"error": "404 Not Found"}}
	badRequest = message(http.StatusBadRequest, "400 Bad request")
)

func message(status int, text string) reply { return reply{status, object{"message": text}} }

func badParameter(text string) reply { return reply{http.StatusBadRequest, object{"error": text}} }

func (s *Server) invalid(field, text string) reply {
	if s.settings.Translated {
		text = "ist nicht gültig"
	}
	return reply{http.StatusBadRequest, object{"message": object{field: []string{text}}}}
}

func (s *Server) newRoutes() *http.ServeMux {
	mux := http.NewServeMux()
	api := func(method, path string, h handler) {
		mux.Handle(method+" /api/v4/"+path, s.adapt(s.authenticated(h)))
	}
	api("GET", "user", s.getSelf)
	api("GET", "personal_access_tokens/self", s.getOwnToken)
	api("GET", "users", s.listUsers)
	api("POST", "users", s.createUser)
	api("GET", "users/{user}", s.getUser)
	api("POST", "users/{user}/block", s.moderateUser)
	api("POST", "users/{user}/unblock", s.moderateUser)
	api("GET", "users/{user}/memberships", s.listUserMemberships)
	api("GET", "version", s.getVersion)
	api("GET", "projects/{scope}/users", s.scoped(project, s.listProjectUsers))
	api("GET", "groups/{scope}/saml/{uid}", s.enterprise(s.scoped(group, s.getSAMLIdentity)))
	api("GET", "groups/{scope}/enterprise_users", s.enterprise(s.scoped(group, s.listEnterpriseUsers)))
	api("GET", "groups", s.listGroups)
	api("GET", "projects", s.listProjects)
	api("GET", "groups/{scope}/descendant_groups", s.scoped(group, s.listDescendantGroups))
	api("GET", "groups/{scope}/projects", s.scoped(group, s.listGroupProjects))
	api("GET", "groups/{scope}/billable_members/{user}/memberships", s.enterprise(s.scoped(group, s.listBillable(s.membershipsInside))))
	api("GET", "groups/{scope}/billable_members/{user}/indirect", s.enterprise(s.scoped(group, s.listBillable(s.billedInvitations))))
	api("GET", "groups/{scope}/groups/shared", s.scoped(group, s.listShared(group)))
	api("GET", "groups/{scope}/projects/shared", s.scoped(group, s.listShared(project)))
	for _, kind := range []string{group, project} {
		scoped := func(method, path string, h handler) { api(method, kind+"s/{scope}"+path, s.scoped(kind, h)) }
		scoped("GET", "", s.getScope)
		scoped("GET", "/members", s.listMembers)
		scoped("GET", "/members/all", s.listAllMembers)
		scoped("GET", "/members/{user}", s.getMember)
		scoped("GET", "/members/all/{user}", s.getAnyMember)
		scoped("POST", "/members", s.addMember)
		scoped("PUT", "/members/{user}", s.editMember)
		scoped("DELETE", "/members/{user}", s.deleteMember)
	}
	mux.Handle("POST /oauth/token", s.adapt(s.refresh))
	mux.Handle("/", s.adapt(func(*request) reply { return noRoute }))
	return mux
}

// enterprise hides an endpoint that the Community Edition lacks.
func (s *Server) enterprise(next handler) handler {
	return func(r *request) reply {
		if s.settings.Community {
			return noRoute
		}
		return next(r)
	}
}

// recorder holds a reply back, so that a fault can replace it.
type recorder struct {
	http.ResponseWriter
	reply reply
}

// WriteHeader and Write catch the router's own answers, such as its redirect of an unclean path.
func (w *recorder) WriteHeader(status int) { w.reply = reply{status, plain("")} }

func (w *recorder) Write(p []byte) (int, error) { return len(p), nil }

func (s *Server) adapt(h handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		held := w.(*recorder)
		params, err := readParams(r)
		if err != nil {
			held.reply = badParameter("the request could not be parsed")
			return
		}
		defer s.lock()()
		held.reply = h(&request{Request: r, params: params, header: w.Header()})
	}
}

func readParams(r *http.Request) (map[string]string, error) {
	if err := r.ParseForm(); err != nil {
		return nil, err
	}
	params := map[string]string{}
	for key := range r.Form {
		params[key] = r.Form.Get(key)
	}
	if r.ContentLength == 0 || !strings.HasPrefix(r.Header.Get("Content-Type"), "application/json") {
		return params, nil
	}
	var fields object
	decoder := json.NewDecoder(r.Body)
	decoder.UseNumber()
	err := decoder.Decode(&fields)
	for key, value := range fields {
		params[key] = ""
		if value != nil {
			params[key] = fmt.Sprint(value)
		}
	}
	return params, err
}

func (s *Server) serve(w http.ResponseWriter, r *http.Request) {
	// Only once the body has been read does the server notice a client hanging up.
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1<<20))
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	r.Body = io.NopCloser(bytes.NewReader(body))

	fault := s.receive(r)
	if fault.Before != nil {
		fault.Before()
	}
	held := &recorder{ResponseWriter: w}
	if fault.TakesEffect || !fault.fails() {
		s.routes.ServeHTTP(held, r)
	}
	if fault.fails() {
		held.reply = fault.answer(w.Header(), r)
	}
	held.reply.write(w)
}

func (r reply) write(w http.ResponseWriter) {
	if text, ok := r.body.(plain); ok || r.status == http.StatusNoContent {
		w.Header().Set("Content-Type", "text/plain")
		w.WriteHeader(r.status)
		_, _ = io.WriteString(w, string(text)) // A client that has gone needs no answer.
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(r.status)
	_ = json.NewEncoder(w).Encode(r.body)
}

// paged answers with one page of items, by offset. Above 10,000 it gives no totals.
func paged[T any](r *request, items []T, render func(T) object) reply {
	size := min(cmp.Or(max(r.number("per_page"), 0), 20), 100)
	page := min(max(r.number("page"), 1), 1<<24)
	last := max((len(items)+size-1)/size, 1)

	var links []string
	link := func(rel string, to int) string {
		query := r.URL.Query()
		query.Set("page", strconv.Itoa(to))
		scheme := map[bool]string{true: "http", false: "https"}[r.TLS == nil]
		links = append(links, fmt.Sprintf(`<%s://%s%s?%s>; rel="%s"`, scheme, r.Host, r.URL.EscapedPath(), query.Encode(), rel))
		return strconv.Itoa(to)
	}
	h := r.header
	h.Set("X-Page", strconv.Itoa(page))
	h.Set("X-Per-Page", strconv.Itoa(size))
	h.Set("X-Prev-Page", "")
	h.Set("X-Next-Page", "")
	if page > 1 {
		h.Set("X-Prev-Page", link("prev", page-1))
	}
	if page < last {
		h.Set("X-Next-Page", link("next", page+1))
	}
	link("first", 1)
	if len(items) <= 10_000 {
		h.Set("X-Total", strconv.Itoa(len(items)))
		h.Set("X-Total-Pages", link("last", last))
	}
	h.Set("Link", strings.Join(links, ", "))

	out := []object{}
	for _, item := range items[min((page-1)*size, len(items)):min(page*size, len(items))] {
		out = append(out, render(item))
	}
	return reply{http.StatusOK, out}
}
