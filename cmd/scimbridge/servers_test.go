package main

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/scimbridge/scimbridge/internal/sandbox/gitlabsim"
	"github.com/scimbridge/scimbridge/internal/sandbox/slapd"
)

// servers are the targets that a script has started: "directory" and "code".
type servers struct {
	directory *slapd.Server
	code      *gitlabsim.Server
}

// targets returns their configuration. $DIRECTORY and $CODE add keys.
func (s *script) targets() (text string) {
	if s.directory != nil {
		text += fmt.Sprintf("  directory: {type: ldap, url: %q, bind_dn: %q, password: %s, users: {base: %q, filter: \"(uid={userName})\"}, groups: {base: %q, create: true}%s}\n",
			s.directory.URL, slapd.BindDN, slapd.Password, slapd.People, slapd.Groups, s.Getenv("DIRECTORY"))
	}
	if s.code != nil {
		text += fmt.Sprintf("  code: {type: gitlab, url: %q, token: %q, requests_per_second: 10000%s}\n", s.code.URL, s.code.AdminToken, s.Getenv("CODE"))
	}
	return text
}

func (s *script) ldap(args []string) {
	switch verb, args := args[0], args[1:]; verb {
	case "start": // USER...
		s.directory = slapd.New(s.t, slapd.Options{})
		s.Check(s.directory.AddUsers(args...))
	case "stop":
		s.directory.Stop()
	case "unconfigure":
		s.directory = nil
	case "group": // GROUP USER...
		s.Check(s.directory.AddGroup(args[0], args[1:]...))
	case "add": // GROUP USER
		s.Check(s.directory.AddMember(args[0], args[1]))
	case "remove": // GROUP USER
		s.Check(s.directory.RemoveMember(args[0], args[1]))
	case "members": // GROUP
		members, err := s.directory.Members(args[0])
		s.Check(err)
		s.print(fmt.Sprint(members))
	case "version": // GROUP
		csn, err := s.directory.Values(slapd.GroupDN(args[0]), "entryCSN")
		s.Check(err)
		s.print(csn[0])
	default:
		s.Fatalf("no such verb")
	}
}

func (s *script) gitlab(args []string) {
	switch verb, args := args[0], args[1:]; verb {
	case "start": // USER...
		code, err := gitlabsim.Start(gitlabsim.Options{})
		s.Check(err)
		s.Defer(code.Close)
		s.code = code
		s.Setenv("GITLAB_TOKEN", code.AdminToken)
		for _, name := range args {
			code.AddUser(gitlabsim.User{Username: name})
		}
	case "project": // PATH...
		for _, path := range args {
			s.code.AddProject(path)
		}
	case "rename": // USER NAME
		s.code.EditUser(args[0], func(u *gitlabsim.User) { u.Username = args[1] })
	case "move": // PATH PATH
		s.code.Move(args[0], args[1])
	case "delete": // PATH
		s.code.Delete(args[0])
	case "set": // PATH USER LEVEL [EXPIRES]
		level, err := strconv.Atoi(args[2])
		s.Check(err)
		s.code.SetMember(args[0], gitlabsim.Member{Username: args[1], Level: level, Expires: strings.Join(args[3:], "")})
	case "remove": // PATH USER
		s.code.RemoveMember(args[0], args[1])
	case "members": // PATH
		s.Stdout() // with no members, the last command's output must not stand
		for _, m := range s.code.Members(args[0]) {
			s.print(strings.TrimSpace(fmt.Sprint(m.Username, " ", m.Level, " ", m.Expires)))
		}
	case "writes": // prints how many since it last did
		s.print(strconv.Itoa(s.code.Counts().Writes))
		s.code.ResetCalls()
	case "refuse": // METHOD
		s.code.Inject(gitlabsim.Fault{Method: args[0], Status: http.StatusForbidden, Times: gitlabsim.Always})
	case "recover":
		s.code.ClearFaults()
	case "revoke-token":
		s.code.RevokeToken(s.code.AdminToken)
	default:
		s.Fatalf("no such verb")
	}
}
