package telemetry_test

import (
	"net/http"
	"testing"

	"github.com/azbridge/azbridge/host/internal/servertest"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
)

func TestRefusalsAreCountedByCause(t *testing.T) {
	const token = "a-token-of-some-length"
	t.Setenv("PORTAL_TOKEN", token)
	path := testsite.Campus(t, usual+"callers: {portal: {token: {env: PORTAL_TOKEN}, rate: {per_second: 0.001, burst: 3}}}\n")
	s := servertest.Start(t, path, builtins()...)
	send := func(route, body, token string) {
		s.Send(http.MethodPost, "http://"+s.Addr().String()+route, body, "Authorization", "Bearer "+token, "Content-Type", "application/json")
	}
	question := servertest.Evaluation(alice, cluster, "cancelJob", "")
	send("/access/v1/evaluation", question, "another-token-altogether")
	send("/saml", "<not-soap/>", token)
	send("/access/v1/evaluation", "{", token)
	send("/forward-auth", "", token)
	send("/access/v1/evaluation", question, token)
	send("/access/v1/evaluation", question, token)
	awaitMetrics(t, s,
		`azbridge_requests_refused_total{cause="unauthenticated"} 1`, `azbridge_requests_refused_total{cause="malformed"} 2`,
		`azbridge_requests_refused_total{cause="forbidden"} 1`, `azbridge_requests_refused_total{cause="rate_limited"} 1`,
		`azbridge_requests_refused_total{cause="overloaded"} 0`, `azbridge_decisions_total{chain="main",decision="Permit",handler="rbac"} 1`)
}
