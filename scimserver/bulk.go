package scimserver

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/scimbridge/scimbridge/scim"
	"github.com/scimbridge/scimbridge/state"
)

// A Bulk gives way to other writes, revocations among them, after this many
// operations or this much time.
const (
	bulkChunk     = 500
	bulkChunkTime = 20 * time.Millisecond
)

const referencePrefix = "bulkId:"

// step is one operation of a Bulk, and its outcome.
type step struct {
	operation
	given scim.BulkOperation
	// needs are the POSTs that it refers to by bulkId.
	needs []*step
	// unknownNeed is the answer to a reference that no POST of the request has.
	unknownNeed error
	ordering

	// err is set by whichever stage refuses the step. It is reported once done is set.
	err                   error
	done                  bool
	status                int
	id, location, version string
}

type bulkRun struct {
	*exchange
	view     state.View
	posts    map[string]*step // by bulkId
	verdicts map[binding]error
	// queue has the steps still to run, each after those that it needs.
	queue []*step
	// errorsLeft counts down to failOnErrors. Without that it starts at 0, and never returns there.
	errorsLeft int
}

func (x *exchange) bulk() error {
	body, err := x.readBody()
	if err != nil {
		return err
	}
	request, err := scim.ParseBulk(body, x.options.Limits.MaxBulkOperations)
	if err != nil {
		return err
	}
	b := &bulkRun{exchange: x, view: x.view(), posts: map[string]*step{}, errorsLeft: request.FailOnErrors}
	b.view.OmitMembers, b.view.OmitGroups = true, true
	steps := make([]step, len(request.Operations))
	for i, given := range request.Operations {
		if steps[i].given = given; given.Method == http.MethodPost && given.BulkID != "" {
			if b.posts[given.BulkID] != nil {
				return badRequest(scim.InvalidValue, "two POSTs have the bulkId %q", given.BulkID)
			}
			b.posts[given.BulkID] = &steps[i]
		}
	}
	b.plan(steps)
	if err := b.runAll(); err != nil {
		return err
	}
	x.send(http.StatusOK, b.appendResponse(x.out(), steps))
	return nil
}

// plan does all that can be done outside the store.
func (b *bulkRun) plan(steps []step) {
	var bindings []binding
	for i := range steps {
		s := &steps[i]
		if s.err = cmp.Or(s.given.Err, b.prepare(s, s.given)); s.err != nil {
			continue
		}
		s.given.Resolve(func(bulkID string) string {
			if post := b.posts[bulkID]; post != nil {
				s.needs = append(s.needs, post)
			} else {
				s.unknownNeed = badRequest(scim.InvalidValue, "no POST in this request has the bulkId %q", bulkID)
			}
			return ""
		})
		if !s.mayDoWithout() {
			s.err = s.unknownNeed
		}
		if binding, ok := s.binding(); ok {
			bindings = append(bindings, binding)
		}
	}
	b.verdicts = b.checkBindings(bindings)
	b.order(steps)
}

// prepare takes an operation through the checks that it would meet as a request.
func (b *bulkRun) prepare(s *step, given scim.BulkOperation) (err error) {
	path := strings.TrimPrefix(strings.TrimPrefix(given.Path, b.view.Base), Prefix)
	s.route, s.conditions = b.findRoute(path), conditions{match: given.Version}
	if _, writes := resourceActions[given.Method]; given.Path == "" || given.Method == http.MethodGet || !writes && given.Method != http.MethodPost {
		return badRequest(scim.InvalidSyntax, "an operation needs a path, and one of the methods POST, PUT, PATCH and DELETE")
	}
	if s.action, err = s.route.action(given.Method); err != nil {
		return err
	}
	if s.action == search || s.action == bulk {
		return badRequest(scim.InvalidValue, "%s cannot be part of a Bulk request", s.route)
	}
	if err := b.client.authorize(s.action, s.route.kind()); err != nil {
		return err
	}
	return b.decode(&s.operation, given.Data)
}

// runAll returns an error only if the store failed before anything was written.
func (b *bulkRun) runAll() error {
	var all state.Receipt
	actor := b.actor()
	for first := true; len(b.queue) > 0; first = false {
		waiting := b.queue
		receipt, err := b.options.Store.Write(b.r.Context(), actor, b.runChunk)
		if err != nil && first {
			return err
		}
		if err != nil {
			b.options.Logger.Error("the store failed during a Bulk request", zap.String("request_id", b.id), zap.Error(err))
			for _, s := range waiting {
				s.done, s.err, s.location, s.version = true, err, "", ""
			}
			break
		}
		all = all.Join(receipt)
	}
	b.await(all, false)
	return nil
}

func (b *bulkRun) runChunk(tx *state.Tx) error {
	began := time.Now()
	for n := 0; n < bulkChunk && len(b.queue) > 0 && (n == 0 || time.Since(began) < bulkChunkTime); n++ {
		s := b.queue[0]
		b.queue = b.queue[1:]
		if s.done {
			if s.err == nil {
				b.addManager(tx, s)
			}
			continue
		}
		if s.err == nil {
			s.err = b.runStep(tx, s)
		}
		if s.done = true; s.err != nil {
			if b.errorsLeft--; b.errorsLeft == 0 {
				b.queue = nil
			}
		}
	}
	return nil
}

// unmetNeed returns the answer to s if a POST that it needs is missing or has failed, and else nil.
func (s *step) unmetNeed() error {
	if s.unknownNeed != nil {
		return s.unknownNeed
	}
	for _, post := range s.needs {
		if !post.done || post.err != nil {
			return scim.Errorf(http.StatusConflict, "", "the POST with bulkId %q failed, or itself depends on this operation", post.given.BulkID)
		}
	}
	return nil
}

// mayDoWithout reports whether s is tried despite an unmet need. An update of a known resource
// is, since it may take access away. The reference is then a faulty part of it like any other.
func (s *step) mayDoWithout() bool {
	return (s.action == replace || s.action == patch) && !strings.Contains(s.given.Path, referencePrefix)
}

// resolveStep prepares s again, with the ids of the POSTs that it needs.
func (b *bulkRun) resolveStep(s *step) error {
	unmet := s.unmetNeed()
	if unmet != nil && !s.mayDoWithout() {
		return unmet
	}
	err := b.prepare(s, s.given.Resolve(func(bulkID string) string {
		if post := b.posts[bulkID]; post != nil && post.err == nil {
			return post.id
		}
		return ""
	}))
	if err != nil {
		return cmp.Or(unmet, err)
	}
	if s.route.kind() == scim.Group {
		// In a filter, the reference is no fault in itself.
		s.fault = cmp.Or(unmet, s.fault)
	}
	return nil
}

func (b *bulkRun) runStep(tx *state.Tx, s *step) error {
	if hasReferences := s.needs != nil || s.unknownNeed != nil; hasReferences && !s.managerless {
		if err := b.resolveStep(s); err != nil {
			return err
		}
	}
	if binding, ok := s.binding(); ok {
		if s.refusal, ok = b.verdicts[binding]; !ok {
			return badRequest(scim.InvalidValue, "scope and role cannot be bulkId references")
		}
	}
	r, status, err := b.run(tx, &s.operation, b.view)
	if err != nil && !s.managerless {
		err = cmp.Or(s.unmetNeed(), err)
	}
	s.id, _ = r["id"].(string)
	s.status, s.location, s.version = status, meta(r, "location"), meta(r, "version")
	return err
}

// appendResponse reports the steps that were reached, in the order of the request.
func (b *bulkRun) appendResponse(out []byte, steps []step) []byte {
	out = append(out, `{"schemas":["urn:ietf:params:scim:api:messages:2.0:BulkResponse"],"Operations":[`...)
	opening := `{"status":"`
	for i := range steps {
		s := &steps[i]
		if !s.done {
			continue
		}
		if s.err == nil && s.managerless {
			s.err = errManagerless
		}
		var refusal *scim.Error
		if s.err != nil {
			refusal = b.refusal(s.err)
			s.status = refusal.Status
		}
		if s.location == "" && s.route.id != "" && !strings.HasPrefix(s.route.id, referencePrefix) {
			s.location = b.view.Base + s.route.endpoint + "/" + s.route.id
		}
		out = append(strconv.AppendInt(append(out, opening...), int64(s.status), 10), '"')
		out = appendText(out, "method", s.given.Method)
		out = appendText(out, "bulkId", s.given.BulkID)
		out = appendText(out, "location", s.location)
		out = appendText(out, "version", s.version)
		if refusal != nil {
			out = appendError(append(out, `,"response":`...), refusal)
		}
		out, opening = append(out, '}'), `,{"status":"`
	}
	return append(out, "]}"...)
}
