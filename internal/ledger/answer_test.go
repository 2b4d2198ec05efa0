package ledger

import (
	"errors"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/connectors"
)

// granting returns an entry whose role of guest is yet to be granted.
func granting(r *Resource) *Entry {
	e := granted(r, "guest")
	e.State, e.Have, e.Due = Pending, "", Immediately
	return e
}

func with(e *Entry, edit func(*Entry)) *Entry {
	edit(e)
	return e
}

func TestAnswers(t *testing.T) {
	target, web := newTarget(t, Settings{})
	parent := target.Catalog.LookupOrAdd(project("parent"))
	done := func(before string) connectors.Result {
		return connectors.Result{Outcome: connectors.Done, Before: before}
	}
	inherits := connectors.Result{Outcome: connectors.Remains, Before: "owner", Inherited: "developer", Ancestors: []connectors.Resource{project("parent")}}
	lost := func(role string) func(*Entry) { return func(e *Entry) { e.Unanswered, e.Sent = true, role } }
	renamed := func(e *Entry) { e.FormerKey = "old" }
	for name, c := range map[string]struct {
		Answer
		want string
	}{
		"a grant":                        {Answer{Entry: granting(web), Result: done("")}, "web a1 guest>guest granted; target.grant"},
		"a role that was there":          {Answer{Entry: granting(web), Result: done("guest")}, "web a1 guest>guest granted; target.confirm"},
		"a grant whose answer is lost":   {Answer{Entry: with(granting(web), lost("guest")), Result: done("guest")}, "web a1 guest>guest granted; target.grant"},
		"a removal":                      {Answer{Entry: revoking(web, "guest"), Result: done("guest")}, "web a1 > revoked revocation; target.revoke"},
		"a removal whose answer is lost": {Answer{Entry: with(revoking(web, "guest"), lost("")), Result: done("")}, "web a1 > revoked revocation; target.revoke"},
		"a removal after a lost grant":   {Answer{Entry: with(revoking(web, ""), lost("guest")), Result: done(connectors.UnknownRole)}, "web a1 > revoked revocation; target.grant; target.revoke"},
		"a removal that finds nobody":    {Answer{Entry: revoking(web, "guest"), Result: done("")}, "web a1 > revoked revocation; target.confirm; doubt"},
		"a removal while a write may still land": {
			Answer{Entry: with(revoking(web, "guest"), func(e *Entry) { e.Doubt = noon.Add(time.Second) }), Result: done("guest")},
			"web a1 > settling revocation; target.revoke",
		},
		"a removal under a name that could not be checked": {Answer{Entry: revoking(web, "guest"), Result: done("guest"), NameErr: errors.New("500")}, "web a1 > pending revocation; target.revoke"},
		"a removal that leaves a foothold": {
			Answer{Entry: revoking(web, "guest"), Result: connectors.Result{Outcome: connectors.Done, Before: "guest", After: "minimal"}},
			"web a1 minimal> revoked revocation; target.change",
		},
		"a protected member":                    {Answer{Entry: revoking(web, "owner"), Result: connectors.Result{Outcome: connectors.Protected}}, "web a1 owner> remains revocation"},
		"a refusal":                             {Answer{Entry: revoking(web, "owner"), Result: connectors.Result{Outcome: connectors.Failed}}, "web a1 owner> pending revocation"},
		"a grant to an account that has gone":   {Answer{Entry: granting(web), Result: connectors.Result{Outcome: connectors.NoAccount}}, "web a1 >guest waiting; doubt"},
		"inherited access that nobody gave":     {Answer{Entry: revoking(web, "owner"), Result: inherits}, "web a1 > remains revocation; target.revoke"},
		"inherited access above what was given": {Answer{Entry: revoking(web, "owner"), Result: inherits, Related: []*Entry{granted(parent, "guest")}}, "web a1 > remains revocation; target.revoke"},
		"inherited access that the rules give":  {Answer{Entry: revoking(web, "owner"), Result: inherits, Related: []*Entry{granted(parent, "developer")}}, "web a1 > revoked revocation; target.revoke"},

		"a rename that the server followed": {Answer{Entry: with(granting(web), renamed), Result: done("guest")}, "web a1 guest>guest granted; target.confirm"},
		"a rename that left the old key":    {Answer{Entry: with(granting(web), renamed), Result: done("")}, "web key old guest> pending correction; web a1 guest>guest granted; target.grant"},
		"a rename whose first answer was lost": {
			Answer{Entry: with(with(granting(web), renamed), lost("guest")), Result: done("guest")},
			"web key old guest> pending correction; web a1 guest>guest granted; target.grant",
		},
		"an old key that is somebody else's by now": {
			Answer{Entry: with(granting(web), renamed), Result: done(""), Related: []*Entry{with(granted(web, "guest"), func(e *Entry) { e.Member = "old" })}},
			"web a1 guest>guest granted; target.grant",
		},
		"a swap of keys of which the ledger knows one half": {
			Answer{Entry: with(granting(web), renamed), Result: done(""), Related: []*Entry{with(granted(web, "guest"), func(e *Entry) { e.AccountID = "a2" })}},
			"web a1 guest>guest granted; target.grant",
		},
	} {
		t.Run(name, func(t *testing.T) {
			var changes Changes
			target.Answered(c.Answer, &changes)
			expect(t, changes, c.want)
		})
	}
}

func TestALoweringStaysOwedIfTheAccountMayOnlyHaveANewKey(t *testing.T) {
	for keysChange, want := range map[bool]string{
		true:  "web a1 owner>guest pending* revocation; doubt",
		false: "web a1 owner>guest waiting; doubt",
	} {
		target, web := newTarget(t, Settings{})
		target.Rules.Description.KeysChange = keysChange
		e := with(revoking(web, "owner"), func(e *Entry) { e.Want, e.Mark = "guest", serial })
		var changes Changes
		target.Answered(Answer{Entry: e, Result: connectors.Result{Outcome: connectors.NoAccount}}, &changes)
		expect(t, changes, want)
	}
}

func TestAMissingResourceConfirmsNothingThatItMayHaveHeld(t *testing.T) {
	target, web := newTarget(t, Settings{})
	never := target.Catalog.LookupOrAdd(project("never"))
	replaced := &Resource{Resource: connectors.Resource{Name: "replaced", ID: "9"}, Detached: true}
	for want, e := range map[string]*Entry{
		"web a1 guest> pending revocation":      revoking(web, "guest"),
		"replaced a1 guest> pending revocation": revoking(replaced, "guest"),
		"replaced a1 guest> waiting correction": with(revoking(replaced, "guest"), func(e *Entry) { e.Cause = Correction }),
		"drop never a1":                         revoking(never, ""),
		"never a1 >guest waiting":               granting(never),
	} {
		var changes Changes
		target.Failed([]*Entry{e}, connectors.Errorf(connectors.NotFound, "404"), true, &changes)
		expect(t, changes, want)
	}
}

func TestScreening(t *testing.T) {
	target, web := newTarget(t, Settings{Protect: []string{"a1"}})
	other := func(e *Entry) { e.AccountID, e.Member, e.Name = "a2", "a2", "a2" }
	for want, e := range map[string]*Entry{
		"web a1 > remains revocation": revoking(web, ""),
		"web a1 >guest protected":     granting(web),
		"web a2 >guest pending":       with(granting(web), other),
		"web key x guest> unmanaged":  with(listed(web, "x", "guest"), func(e *Entry) { e.State, e.Cause = Pending, Correction }),
	} {
		var changes Changes
		if send := target.Screen([]*Entry{e}, []Account{{Account: account("a2"), Server: "old"}}, &changes); len(send) > 0 {
			t.Errorf("%s is sent", want)
		}
		expect(t, changes, want)
	}
}
