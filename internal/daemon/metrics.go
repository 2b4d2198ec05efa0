package daemon

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/scimbridge/scimbridge/internal/inspect"
	"github.com/scimbridge/scimbridge/state"
)

// metrics counts what this process does. The backlog is read from the store at
// each scrape, so every replica reports the same.
type metrics struct {
	registry *prometheus.Registry

	requests, changes, drift *prometheus.CounterVec
	latency, revocations     *prometheus.HistogramVec
}

func newMetrics(store *state.Store) *metrics {
	m := &metrics{registry: prometheus.NewRegistry()}
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return promauto.With(m.registry).NewCounterVec(prometheus.CounterOpts{Namespace: "scimbridge", Name: name, Help: help}, labels)
	}
	histogram := func(name, help string, buckets int, labels ...string) *prometheus.HistogramVec {
		return promauto.With(m.registry).NewHistogramVec(prometheus.HistogramOpts{
			Namespace: "scimbridge", Name: name, Help: help, Buckets: prometheus.ExponentialBuckets(0.001, 2.5, buckets),
		}, labels)
	}
	m.requests = counter("requests_total", "SCIM requests answered.", "method", "route", "status")
	m.latency = histogram("request_duration_seconds", "Time to answer a SCIM request.", 12, "method", "route")
	m.changes = counter("target_changes_total", "Changes made in a target.", "target", "action")
	m.drift = counter("drift_total", "Managed memberships that a sweep found changed by hand.", "target")
	m.revocations = histogram("revocation_seconds", "Time from a revocation to the target's confirmation.", 18, "target")
	m.registry.MustRegister(backlog{store}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

func (m *metrics) handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4})
}

// expect starts a target's series at zero, or increase() would miss their first event.
func (m *metrics) expect(target string) {
	m.drift.WithLabelValues(target)
	m.revocations.WithLabelValues(target)
}

func (m *metrics) request(method, route string, status int, took time.Duration) {
	m.requests.WithLabelValues(method, route, strconv.Itoa(status)).Inc()
	m.latency.WithLabelValues(method, route).Observe(took.Seconds())
}

func (m *metrics) Changed(target, action string) {
	m.changes.WithLabelValues(target, strings.TrimPrefix(action, "target.")).Inc()
}

func (m *metrics) Revoked(target string, took time.Duration) {
	m.revocations.WithLabelValues(target).Observe(took.Seconds())
}

func (m *metrics) Drifted(target string, n int) { m.drift.WithLabelValues(target).Add(float64(n)) }

// backlog is the collector of what the store says.
type backlog struct{ store *state.Store }

func gauge(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("scimbridge_"+name, help, labels, nil)
}

var (
	storeUp    = gauge("store_up", "Whether the store can be read.")
	targetUp   = gauge("target_up", "Whether the target answered when it was last called.", "target")
	queued     = gauge("backlog", "Work that is queued, by kind.", "target", "kind")
	unsettled  = gauge("memberships", "Memberships that need attention, by state.", "target", "state")
	heldBack   = gauge("held_removals", "Removals and lowered roles that are held, by the guard, the brake or existing_access.", "target")
	oldest     = gauge("oldest_pending_revocation_seconds", "Age of the oldest unconfirmed revocation; 0 for none.", "target")
	lastSwept  = gauge("last_sweep_timestamp_seconds", "When the last sweep ended; 0 for never.", "target")
	tokenEnds  = gauge("credentials_expiry_timestamp_seconds", "When the target's token stops working; 0 for never or unknown.", "target")
	observing  = gauge("target_observed", "Whether the target is in observe mode, so that nothing is written to it.", "target")
	braked     = gauge("brake_held_people", "People who keep access because the brake holds a client's removals.")
	sweepFails = gauge("sweep_failed", "Whether the last sweep left something unread.", "target")
)

func (backlog) Describe(to chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{storeUp, targetUp, queued, unsettled, heldBack, oldest, lastSwept, tokenEnds, observing, braked, sweepFails} {
		to <- d
	}
}

func (b backlog) Collect(to chan<- prometheus.Metric) {
	set := func(d *prometheus.Desc, value float64, labels ...string) {
		to <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value, labels...)
	}
	flag := map[bool]float64{true: 1}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	targets, err := inspect.New(b.store).Status(ctx)
	var clients []state.BrakedClient
	if err == nil {
		clients, err = b.store.BrakedClients(ctx)
	}
	set(storeUp, flag[err == nil])
	if err != nil {
		return
	}
	var people int64
	for _, c := range clients {
		people += c.People
	}
	set(braked, float64(people))
	for _, t := range targets {
		var age time.Duration
		if !t.OldestRevocation.IsZero() {
			age = b.store.Now().Sub(t.OldestRevocation)
		}
		set(oldest, age.Seconds(), t.Name)
		if t.Condition == inspect.Removed {
			continue // it is no longer swept or called, but what it was known to hold is still revoked
		}
		set(targetUp, flag[t.Condition != inspect.Down], t.Name)
		set(observing, flag[t.Observed], t.Name)
		set(heldBack, float64(t.Held), t.Name)
		set(sweepFails, flag[t.SweepNote != ""], t.Name)
		set(lastSwept, float64(max(t.LastSweep.Unix(), 0)), t.Name)
		set(tokenEnds, float64(max(t.CredentialsExpire.Unix(), 0)), t.Name)
		for kind, n := range map[string]int64{"unplanned": t.Unplanned, "accounts": t.Accounts, "grants": t.Grants, "removals": t.Removals} {
			set(queued, float64(n), t.Name, kind)
		}
		for state, n := range map[string]int64{
			"failing": t.Failing, "waiting": t.Waiting, "conflict": t.Conflicts, "remaining": t.Remaining, "unmanaged": t.Unmanaged,
			"withheld": t.Withheld, "overlooked": t.Overlooked,
		} {
			set(unsettled, float64(n), t.Name, state)
		}
	}
}
