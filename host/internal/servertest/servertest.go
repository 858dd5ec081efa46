// Package servertest runs a real server on loopback for the tests of the packages
// that it is made of.
package servertest

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/sdk"
)

// Server is a running server that ends with its test.
type Server struct {
	*server.Server
	t testing.TB
	// Admin is the admin listener's URL.
	Admin string
}

// Start serves a config.
func Start(t testing.TB, configPath string, builtins ...sdk.Definition) *Server {
	t.Helper()
	running, err := server.Start(t.Context(), server.Options{ConfigPath: configPath, Builtins: builtins})
	if err != nil {
		t.Fatal(err)
	}
	s := &Server{Server: running, t: t, Admin: "http://" + running.AdminAddr().String()}
	t.Cleanup(s.Stop)
	return s
}

// Stop shuts the server down, which flushes its log and its traces.
func (s *Server) Stop() {
	http.DefaultClient.CloseIdleConnections()
	if err := s.Shutdown(context.Background()); err != nil {
		s.t.Error(err)
	}
}

// Reply is a whole HTTP response.
type Reply struct {
	Status int
	Header http.Header
	Body   string
}

// Send makes a request. headers are names and values in turn.
func (s *Server) Send(method, url, body string, headers ...string) Reply {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), method, url, strings.NewReader(body))
	if err != nil {
		s.t.Fatal(err)
	}
	for i := 0; i+1 < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	if err != nil {
		s.t.Fatal(err)
	}
	return Reply{response.StatusCode, response.Header, string(data)}
}

// Get reads a route of the admin listener.
func (s *Server) Get(path string, headers ...string) Reply {
	s.t.Helper()
	return s.Send(http.MethodGet, s.Admin+path, "", headers...)
}

// Evaluation returns an AuthZEN request. params is the members of a JSON object.
func Evaluation(subject, resource, action, params string) string {
	quote := func(text string) string {
		quoted, _ := json.Marshal(text) // text always can be
		return string(quoted)
	}
	return `{"subject":{"type":"user","id":` + quote(subject) + `},"resource":{"type":"url","id":` + quote(resource) +
		`},"action":{"name":` + quote(action) + `},"context":{` + params + `}}`
}

// Ask sends an [Evaluation], and reports whether it was permitted.
func (s *Server) Ask(subject, resource, action, params string, headers ...string) (permitted bool, reply Reply) {
	s.t.Helper()
	reply = s.Send(http.MethodPost, "http://"+s.Addr().String()+"/access/v1/evaluation", Evaluation(subject, resource, action, params),
		append(headers, "Content-Type", "application/json")...)
	var answer struct{ Decision bool }
	if err := json.Unmarshal([]byte(reply.Body), &answer); err != nil {
		s.t.Fatalf("status %d, %v: %s", reply.Status, err, reply.Body)
	}
	return answer.Decision, reply
}
