package ldap

import (
	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors"
)

// groupsInDoubt returns the groups in which the removal of an account that was not found
// would stay open. No search by member finds them, since the value that they may have is unknown.
func (c *connector) groupsInDoubt(s *session, a connectors.Account) (doubtful []*goldap.Entry, err error) {
	mayBeHidden := !c.class.activeDirectory && !c.cfg.Accounts.MissingMeansDeleted
	filter := ""
	if !mayBeHidden {
		filter = c.mayHaveTwins()
	}
	groups, err := c.groupsOfConcern(s, filter)
	if err != nil {
		return nil, err
	}
	for _, entry := range groups {
		g := &group{connector: c, s: s, dn: entry.DN, entry: entry}
		e := &edit{Change: connectors.Change{Account: a}, result: &connectors.Result{}, values: []string{c.class.value(a)}}
		e.done(false)
		err := g.reportUnknownInTwins([]*edit{e})
		if err == nil && mayBeHidden {
			err = g.reportHidden([]*edit{e})
		}
		if unavailable(err) != nil {
			return nil, err
		}
		if err != nil || e.result.Outcome != connectors.Done {
			doubtful = append(doubtful, entry)
		}
	}
	return doubtful, nil
}

// mayHaveTwins is the filter for a group that may have values in a further list.
func (c *connector) mayHaveTwins() string {
	if c.class.activeDirectory {
		return "(memberUid=*)"
	}
	var terms string
	for _, other := range c.twinClasses() {
		terms += carriersOf(other)
	}
	return "(|" + terms + ")"
}
