package display

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/internal/ledger"
	"github.com/scimbridge/scimbridge/internal/operate"
	"github.com/scimbridge/scimbridge/state"
)

// Granted writes the outcome of a grant.
func (p *Page) Granted(o *operate.Outcome) {
	for _, a := range o.Assignments {
		verb := "Granted"
		if !o.Confirmed {
			verb = "Assigned"
		}
		p.Line(Strong, "%s %s in %s:%s to %s, %s.", verb, a.Role, a.ScopeType, a.Scope, subjectName(o.Subject), ending(a.Until))
		p.Line(Faint, "Assignment %s", a.ID)
	}
	if o.Subject.IsGroup && len(o.Access)+len(o.Missing) == 0 && o.Confirmed {
		p.Line(Warning, "The group has no members, so nobody has this role yet.")
	}
	if !o.Inactive {
		p.effect(o, false)
	}
	var rows []Row
	for _, m := range o.Missing {
		rows = append(rows, NewRow(Warning, "not given", m.User, place(m.Target, m.Kind, m.Resource), m.Role, m.Cause))
	}
	p.abridgedTable(rows)
	for _, label := range o.NewlyManaged {
		p.Line(Warning, "This grant makes %s managed, and its target has unmanaged_members: remove. Sweeps will remove the members whom no rule gives a role there, "+
			"and any earlier role that a grant has only borrowed. To keep the other members, run now: scimbridge import %s --apply", label, label)
	}
	if o.Inactive {
		p.Line(Warning, "Stored, but not given: %s is locked or deactivated. They get this role if they come back before it ends. To prevent that, revoke it.", o.Subject.Name)
		return
	}
	p.verdict(o, "The access is in place.")
}

// Revoked writes the outcome of a revocation, with what other sources still give.
func (p *Page) Revoked(o *operate.Outcome) {
	for _, a := range o.Assignments {
		if o.Repeated {
			p.Line(Strong, "The role %s of %s in %s:%s had ended already.", a.Role, subjectName(o.Subject), a.ScopeType, a.Scope)
		} else {
			p.Line(Strong, "Revoked %s in %s:%s from %s.", a.Role, a.ScopeType, a.Scope, subjectName(o.Subject))
		}
	}
	removals := *o
	removals.Access = nil
	var kept []Row
	for _, a := range o.Access {
		if a.Want == "" || a.State != state.Granted || a.Had != "" {
			removals.Access = append(removals.Access, a)
		}
	}
	for _, a := range o.StillGiven {
		kept = append(kept, NewRow(Warning, a.User, place(a.Target, a.Kind, a.Resource), a.Want, join("; ", a.Why, terms(a))))
	}
	p.effect(&removals, false)
	if len(kept) > 0 {
		p.Line(Warning, "Other sources still give:")
		p.abridgedTable(kept)
	}
	if len(kept) > 0 || keepsAccess(o) {
		p.verdict(o, "What this assignment gave is gone.")
	} else {
		p.verdict(o, "The access is gone, and no other source gives it.")
	}
}

// Locked writes the outcome of a lock.
func (p *Page) Locked(o *operate.Outcome) {
	if o.Repeated && len(o.Locks) > 0 {
		p.Line(Strong, "%s was %s.", o.Subject.Name, lockStory(o.Locks[0]))
	} else {
		p.Line(Strong, "Locked %s, whatever the identity provider sends.", o.Subject.Name)
	}
	p.effect(o, true)
	if !keepsAccess(o) {
		p.verdict(o, "The access is gone.")
		return
	}
	var left []string
	for _, a := range o.Access {
		if a.State == ledger.Overlooked {
			left = append(left, join(" in ", a.Have, place(a.Target, a.Kind, a.Resource)))
		}
	}
	if len(left) > 0 {
		p.Line(Bad, "%s keeps access outside the managed resources: %s. Remove it by hand, or set leavers: everywhere, see that a rule could name those resources, and run scimbridge reconcile.",
			o.Subject.Name, strings.Join(left, ", "))
	}
	p.verdict(o, "The access that the bridge manages is gone. The other roles listed above stay.")
}

// keepsAccess reports whether a target was last seen to give a role that the bridge leaves alone.
func keepsAccess(o *operate.Outcome) bool {
	return slices.ContainsFunc(o.Access, func(a inspect.Access) bool {
		return a.State == ledger.Overlooked || (a.Have != "" && a.State != state.Revoked)
	})
}

// Unlocked writes the outcome of an unlock.
func (p *Page) Unlocked(o *operate.Outcome) {
	p.Line(Strong, "Unlocked %s.", o.Subject.Name)
	if o.Inactive {
		p.Line(Warning, "The identity provider has deactivated or deleted this user, so they get no access.")
	}
	for _, l := range o.Locks {
		p.Line(Warning, "%s (id %s) shared this lock, and stays locked.", l.User, l.UserID)
	}
	p.effect(o, true)
	p.verdict(o, "The targets are in step.")
}

// Linked writes the outcome of a link.
func (p *Page) Linked(o *operate.Outcome) {
	p.Line(Strong, "Linked %s to the account %s (ID %s) in %s.", o.Subject.Name, o.Account.Name, o.Account.ID, o.Account.Target)
	p.effect(o, true)
	for _, a := range o.Accounts {
		if a.Earlier {
			p.Line(Warning, "The account %s stays theirs too, and loses its access when they leave. If it is not theirs, run: scimbridge unlink %s %s %s",
				a.Name, shellWord(a.User), a.Target, shellWord(a.ID))
		}
	}
	p.verdict(o, "The target is in step.")
}

// shellWord quotes text if a shell would not take it as one plain word.
func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

var plainWord = regexp.MustCompile(`^[\w@.,:/=+-]+$`)

// Unlinked writes the outcome of an unlink.
func (p *Page) Unlinked(a *inspect.Account) {
	p.Line(Strong, "Unlinked the account %s (ID %s) in %s from %s.", a.Name, a.ID, a.Target, a.User)
	if a.Blocked {
		p.Line(Warning, "The account stays blocked, and the bridge will not unblock it. If it should be open, unblock it in the target.")
	}
	p.Line(Plain, "Nothing was changed in the target. If the account is somebody else's, use scimbridge link to say whose.")
}

func subjectName(s inspect.Subject) string {
	switch {
	case s.Name == "":
		return "a deleted group"
	case s.IsGroup:
		return "the group " + s.Name
	}
	return s.Name
}

// effect writes the memberships, those that are not confirmed first, and perhaps the accounts.
func (p *Page) effect(o *operate.Outcome, withAccounts bool) {
	var open, confirmed []Row
	for _, a := range o.Access {
		word, style := standing(a)
		who, role := "", roles(a)
		if o.Subject.IsGroup {
			who = a.User
		}
		who = join(", ", who, whichAccount(a))
		switch {
		case a.Had != "" && a.State == state.Revoked:
			role = transition(a.Had, "")
		case a.Had != "" && (a.State == state.Granted || a.State == state.Unmanaged):
			word, role = "changed", transition(a.Had, a.Have)
		case a.Had != "" && a.State == state.Held:
			role = transition(a.Had, a.Have) + ", then " + cmp.Or(a.Want, "none")
		case a.State == state.Revoked:
			role = ""
		}
		row := NewRow(style, word, who, place(a.Target, a.Kind, a.Resource), role, obstacle(a))
		if a.State == state.Granted || a.State == state.Revoked {
			confirmed = append(confirmed, row)
		} else {
			open = append(open, row)
		}
	}
	for _, a := range o.Accounts {
		switch where := join(":", a.Target, "account", a.Name); {
		case !withAccounts:
		case a.Blocked:
			confirmed = append(confirmed, NewRow(Plain, "blocked", "", where, "", a.Note))
		case a.Note != "":
			open = append(open, NewRow(Warning, "note", "", where, "", a.Note))
		}
	}
	p.abridgedTable(append(open, confirmed...))
	for _, x := range o.Obstacles {
		p.Line(Bad, "  %s: %s", x.Target, x.Note)
	}
}

func (p *Page) abridgedTable(rows []Row) {
	p.Table("  ", rows[:min(len(rows), abridged)])
	p.more("  ", len(rows)-abridged)
}

func (p *Page) verdict(o *operate.Outcome, confirmed string) {
	if o.Confirmed {
		p.Line(Good, "Confirmed. %s", confirmed)
		return
	}
	if o.Problem != "" {
		p.Line(Bad, "Could not wait for the targets: %s", o.Problem)
	}
	p.Line(Warning, "Stored, but not confirmed. The daemon or reconcile carries on with it; see scimbridge status.")
}
