package telemetry_test

import (
	"log/slog"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host/internal/servertest"
	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/testenv"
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

func TestRefusalsAreLoggedWithoutMaskedValues(t *testing.T) {
	issuer := testenv.StartIssuer(t)
	for mask, hidden := range map[string]bool{"[pin, token.onprem_sid]": true, "[]": false} {
		path := testsite.Campus(t, usual+"issuers: {corp: {issuer: '"+issuer.URL+"', audiences: [wiki]}}\ndecision_log: {path: log, mask: "+mask+"}\n")
		serverLog, err := os.Create(beside(path, "server.log"))
		if err != nil {
			t.Fatal(err)
		}
		defer serverLog.Close()
		log := slog.New(slog.NewTextHandler(serverLog, &slog.HandlerOptions{Level: slog.LevelDebug}))
		s, err := server.Start(t.Context(), server.Options{ConfigPath: path, Builtins: builtins(), Log: log})
		if err != nil {
			t.Fatal(err)
		}
		token := issuer.Token(`"sub":"ada","onprem_sid":"yak"`)
		for _, body := range []string{
			servertest.Evaluation(alice, cluster, "x", `"pin":zebra`),
			strings.Replace(servertest.Evaluation(token, cluster, "x", ""), `"user"`, `"azbridge.token"`, 1),
		} {
			reply, err := http.Post("http://"+s.Addr().String()+"/access/v1/evaluation", "application/json", strings.NewReader(body))
			if err != nil {
				t.Fatal(err)
			}
			reply.Body.Close()
		}
		if err := s.Shutdown(t.Context()); err != nil {
			t.Fatal(err)
		}
		said, _ := os.ReadFile(serverLog.Name())
		if strings.Count(string(said), "request refused") != 2 || strings.Contains(string(said), "zebra") == hidden || strings.Contains(string(said), "yak") == hidden {
			t.Errorf("with the mask %s, the server's log is\n%s", mask, said)
		}
		if record := readLog(t, beside(path, "log"))[0]; strings.Contains(record.Answers[0].Reason, "yak") == hidden || len(record.Revision) != 32 {
			t.Errorf("with the mask %s, the record is %+v", mask, record)
		}
	}
}
