package server_test

import (
	"encoding/base64"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

const metricsToken = "only-for-metrics-0123"

// setAdmin reloads with other settings in place of the admin token.
func (g *gated) setAdmin(settings string) error {
	testenv.WriteFiles(g.t, g.dir, map[string]string{
		"c.yaml":  strings.Replace(gatedConfig, "token: {file: token}}", settings, 1),
		"metrics": "\ufeff" + metricsToken + "\r\n", "padded": " " + metricsToken + " \n", "short": "abc\n",
	})
	return g.Reload(g.t.Context())
}

func TestTheMetricsTokenReadsOnlyMetrics(t *testing.T) {
	g := startGated(t)
	// The target goes as it is written, and no redirect is followed.
	raw := func(route, authorization string) string {
		return g.connectTo(g.AdminAddr()).ask(route + " HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nAuthorization: " + authorization + "\r\n\r\n")
	}
	for _, settings := range []string{"metrics_token: {file: metrics}}", "metrics_token: {file: metrics}, token: {file: token}}"} {
		if err := g.setAdmin(settings); err != nil {
			t.Fatal(err)
		}
		for _, held := range []string{"Bearer " + metricsToken, "Basic " + base64.StdEncoding.EncodeToString([]byte("x:"+metricsToken))} {
			g.want(raw("GET /metrics?x=/status", held), "200 map", "azbridge_generation")
			for _, route := range []string{
				"GET /status", "HEAD /status", "POST /reload", "GET /", "GET /console/", "GET /console/decisions", "GET /status?/metrics",
				"POST /metrics", "DELETE /metrics", "get /metrics", "GET /metrics/", "GET /Metrics", "GET /metrics/..%2Fstatus",
				"GET /metrics/%2e%2e/status", "GET /metrics;/status", "GET /console/..%2Fmetrics", "GET http://metrics/status", "CONNECT /metrics/../status",
			} {
				if got := raw(route, held); !strings.HasPrefix(got, "401 ") {
					t.Errorf("%s with %s: %.200s", route, settings, got)
				}
			}
			g.want(raw("GET /metrics/../status", held), "307 map", "Location:[/status]")
		}
		for _, held := range []string{"", "Bearer", "Bearer " + metricsToken[1:]} {
			g.want(raw("GET /metrics", held), "401 map")
			g.want(raw("GET /status", held), "401 map")
			g.want(raw("GET /readyz", held), "200 map")
		}
	}
	g.want(g.admin("GET", "/metrics"), "200 ", "azbridge_generation")
	g.want(g.admin("GET", "/status"), "200 ", `"generation"`)

	if err := g.setAdmin("token: {file: token}}"); err != nil {
		t.Fatal(err)
	}
	g.want(raw("GET /metrics", "Bearer "+metricsToken), "401 map")
}

func TestAMetricsTokenThatOpensMoreIsRefused(t *testing.T) {
	g := startGated(t)
	for settings, cause := range map[string]string{
		"metrics_token: {file: metrics}, token: {file: padded}}":                 "c.yaml:3: admin.metrics_token: this is admin.token too",
		"metrics_token: {file: padded}, token: {file: metrics}}":                 "this is admin.token too",
		"metrics_token: {file: metrics}}\ncallers: {c: {token: {file: padded}}}": `caller "c" has the same token`,
		"metrics_token: {file: short}}":                                          "at least 16 characters",
		"metrics_token: {file: absent}}":                                         "absent",
		"metrics_token: {env: AZB_TEST_UNSET}}":                                  "is not set",
		"metrics_token: }":                                                       "admin.metrics_token: ",
	} {
		g.want(fmt.Sprint(g.setAdmin(settings)), cause)
	}
}

func TestTheMetricsTokenDoesNotReplaceACertificate(t *testing.T) {
	dir, ca := t.TempDir(), testenv.NewCA(t, "/CN=CA")
	ca.Issue("/CN=pdp").Write(dir, "pdp")
	testenv.WriteFiles(t, dir, map[string]string{"ca.pem": ca.CertPEM(), "metrics": metricsToken, "c.yaml": strings.Replace(gatedConfig,
		"token: {file: token}", "metrics_token: {file: metrics}, tls: {cert: pdp.pem, key: pdp.key, client_ca: ca.pem}", 1)})
	s, err := server.Start(t.Context(), server.Options{ConfigPath: filepath.Join(dir, "c.yaml"), Builtins: []sdk.Definition{new(gated).definition()}})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = s.Shutdown(t.Context()) }()
	scrape := func(certificate *testenv.Credential, token string) int {
		client := ca.Client(certificate)
		defer client.CloseIdleConnections()
		reply, err := client.Get("https://x:" + token + "@" + s.AdminAddr().String() + "/metrics")
		if err != nil {
			return 0
		}
		defer reply.Body.Close()
		return reply.StatusCode
	}
	scraper := ca.Issue("/CN=prometheus")
	if got := [3]int{scrape(scraper, metricsToken), scrape(scraper, ""), scrape(nil, metricsToken)}; got != [3]int{200, 401, 0} {
		t.Errorf("with both, only a certificate, and only the token: %v", got)
	}
}
