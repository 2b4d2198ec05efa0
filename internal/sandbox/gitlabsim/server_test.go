package gitlabsim_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	sim "github.com/scimbridge/scimbridge/internal/sandbox/gitlabsim"
)

// These tests pin the traps that a careful client never meets. If the simulator
// lost one, the connector's tests would go on passing and prove less.

type fixture struct {
	*testing.T
	*sim.Server
	token string
}

// setUp adds alice, with the ID 2, and bob, with 3, and the project acme/shop.
func setUp(t *testing.T) *fixture {
	t.Parallel()
	s, err := sim.Start(sim.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	s.AddUser(sim.User{Username: "alice"})
	s.AddUser(sim.User{Username: "bob"})
	s.AddProject("acme/shop")
	return &fixture{t, s, s.AdminToken}
}

const shop = "projects/acme%2Fshop/members"

// expect sends a request, checks its status and that its body has text, and returns its headers.
func (f *fixture) expect(method, path string, status int, text string) http.Header {
	f.Helper()
	req, err := http.NewRequestWithContext(f.Context(), method, f.URL+"/api/v4/"+path, nil)
	if err != nil {
		f.Fatal(err)
	}
	req.Header.Set("Private-Token", f.token)
	resp, err := http.DefaultTransport.RoundTrip(req)
	if err != nil {
		f.Fatal(err)
	}
	defer func() { _ = resp.Body.Close() }()
	body, err := io.ReadAll(resp.Body)
	if err != nil || resp.StatusCode != status || !strings.Contains(string(body), text) {
		f.Errorf("%s %s gave %d %.200s (%v), want %d with %q", method, path, resp.StatusCode, body, err, status, text)
	}
	return resp.Header
}

func TestTheKindsOf404Differ(t *testing.T) {
	f := setUp(t)
	f.expect("GET", "projects/acme/shop/members", 404, `"error"`)
	f.expect("GET", shop+"/2", 404, "404 Not found")
	f.expect("POST", shop+"?user_id=99&access_level=10", 404, "404 User Not Found")
	f.token = f.AddToken(sim.Token{Username: "alice"})
	f.expect("GET", shop, 404, "404 Project Not Found")
}

func TestAMovedProjectRedirectsOnlyReads(t *testing.T) {
	f := setUp(t)
	f.Move("acme", "corp")
	want := fmt.Sprintf("%s/api/v4/projects/%d/members", f.URL, f.AddProject("corp/shop"))
	if got := f.expect("GET", shop, 301, "").Get("Location"); got != want {
		t.Errorf("the location is %q, want %q", got, want)
	}
	f.expect("DELETE", shop+"/2", 405, "moved projects")
	f.expect("GET", "groups/acme", 404, "Group Not Found")
}

func TestLeavingAGroupCascadesByDefault(t *testing.T) {
	f := setUp(t)
	f.expect("POST", "groups/acme/members?username=alice&access_level=10", 201, "alice")
	f.expect("POST", shop+"?username=alice&access_level=30", 201, "alice")
	f.expect("DELETE", "groups/acme/members/2", 204, "")
	f.expect("GET", shop+"/2", 404, "")
}

func TestAddingSeveralOverwritesAndHidesFailures(t *testing.T) {
	f := setUp(t)
	f.SetMember("acme/shop", sim.Member{Username: "alice", Level: sim.Owner, Expires: "2999-01-01"})
	f.expect("POST", shop+"?user_id=2&access_level=10", 409, "already exists")
	f.expect("POST", shop+"?user_id=2,99&access_level=10", 201, "success")
	f.expect("GET", shop+"/2", 200, `"expires_at":null`)
	f.expect("POST", shop+"?user_id=2,3&access_level=60", 201, `"status":"error"`)
}

func TestAnExpiredMemberStaysUntilTheDailyJob(t *testing.T) {
	f := setUp(t)
	day := func(n int) { f.SetClock(func() time.Time { return time.Date(2030, 1, n, 12, 0, 0, 0, time.UTC) }) }
	day(1)
	f.expect("POST", shop+"?user_id=2&access_level=10&expires_at=2030-01-01", 201, "2030-01-01")
	f.expect("PUT", shop+"/2?access_level=20", 200, "2030-01-01")
	day(2)
	f.expect("PUT", shop+"/2?access_level=30", 400, "in the past")
	f.expect("GET", shop+"/all", 200, "alice")
	f.ExpireMembers()
	f.expect("GET", shop+"/all", 200, "[]")
}

func TestAnOmittedCustomRoleIsKept(t *testing.T) {
	f := setUp(t)
	f.SetMember("acme/shop", sim.Member{Username: "alice", Level: sim.Guest, RoleID: f.AddCustomRole(sim.Guest)})
	f.expect("PUT", shop+"/2?access_level=10", 200, "member_role")
	f.expect("PUT", shop+"/2?access_level=20", 400, "base access level")
}

func TestAnUnknownOrBlankFilterListsEveryone(t *testing.T) {
	f := setUp(t)
	f.expect("GET", "users?email=alice@example.com", 200, "bob")
	f.expect("GET", "users?search=", 200, "bob")
}

func TestTotalsVanishAboveTenThousand(t *testing.T) {
	f := setUp(t)
	for i := range 10_000 - 3 {
		f.AddUser(sim.User{Username: fmt.Sprint("user", i)})
	}
	if h := f.expect("GET", "users?per_page=500", 200, ""); h.Get("X-Total") != "10000" || h.Get("X-Per-Page") != "100" {
		t.Errorf("got %v", h)
	}
	f.AddUser(sim.User{Username: "carol"})
	if h := f.expect("GET", "users", 200, ""); h.Get("X-Total") != "" || h.Get("X-Next-Page") != "2" || strings.Contains(h.Get("Link"), "last") {
		t.Errorf("got %v", h)
	}
}

func TestTheGeneralLimitAnswersInPlainText(t *testing.T) {
	f := setUp(t)
	f.SetClock(func() time.Time { return time.Unix(1000, 0) })
	f.SetLimits(sim.Limits{General: sim.Limit{Calls: 1, Per: time.Minute}})
	f.expect("GET", "user", 200, "root")
	if h := f.expect("GET", "user", 429, "Retry later"); h.Get("Retry-After") != "60" || h.Get("RateLimit-Reset") != "1060" {
		t.Errorf("got %v", h)
	}
}

func TestARevokedTokenStopsWorking(t *testing.T) {
	f := setUp(t)
	f.RevokeToken(f.token)
	f.expect("GET", "user", 401, "invalid_token")
}

func TestACascadeThatIsRefusedStopsHalfWay(t *testing.T) {
	f := setUp(t)
	f.CreateGroupAs("acme/synced", "alice")
	f.Restrict("acme/synced", sim.Restrictions{LDAPSynced: true})
	f.SetMember("acme", sim.Member{Username: "alice", Level: sim.Guest})
	f.expect("DELETE", "groups/acme/members/2", 403, "")
	f.expect("GET", "groups/acme/members/2", 404, "")
	f.expect("GET", "groups/acme%2Fsynced/members/2", 200, `"access_level":50`)
}

func TestLeavingATopLevelGroupEndsTheSAMLIdentity(t *testing.T) {
	f := setUp(t)
	f.Restrict("acme", sim.Restrictions{EnforceSSO: true})
	f.LinkSAML("acme", "alice", "a1", sim.Guest)
	f.expect("GET", "groups/acme/saml/a1", 200, `"user_id":2`)
	f.expect("DELETE", "groups/acme/members/2?skip_subresources=true", 204, "")
	f.expect("GET", "groups/acme/saml/a1", 404, "Identity Not Found")
	f.expect("POST", shop+"?user_id=2&access_level=30", 400, "SAML")
}

func TestThePublicEmailFilterMindsCaseOrIsIgnored(t *testing.T) {
	f := setUp(t)
	f.EditUser("alice", func(u *sim.User) { u.PublicEmail = u.Email })
	f.expect("GET", "users?public_email=Alice@example.com", 200, "[]")
	f.Configure(sim.Settings{Version: "18.2.0"})
	f.expect("GET", "users?public_email=alice@example.com", 200, "bob")
}

func TestAGroupsProjectsIncludeSharedOnesAndNotThoseOfSubgroups(t *testing.T) {
	f := setUp(t)
	f.AddProject("other/lib")
	f.AddProject("partner/deep/app")
	f.Share("other/lib", "acme", sim.Guest)
	f.expect("GET", "groups/acme/projects", 200, "other/lib")
	f.expect("GET", "groups/partner/projects", 200, "[]")
}

func TestAnInvitationLetsMorePeopleIntoAProjectThanIntoAGroup(t *testing.T) {
	f := setUp(t)
	f.AddProject("other/lib")
	f.AddGroup("partner/team")
	f.CreateGroupAs("partner", "alice")
	f.CreateGroupAs("agency", "bob")
	f.Share("partner/team", "agency", sim.Developer)

	f.Share("other", "partner/team", sim.Developer)
	f.expect("GET", "projects/other%2Flib/users", 200, "[]")

	f.Share("other/lib", "partner/team", sim.Developer)
	f.expect("GET", "projects/other%2Flib/members/all/2", 200, "alice")
	f.expect("GET", "projects/other%2Flib/members/all/3", 404, "Not found")
	f.expect("GET", "projects/other%2Flib/users", 200, "bob")
}
