package server

import (
	"context"
	"io"
	"maps"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host/internal/desk"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

// TestTheSurfaceOfRoutesIsKept tries each method on each path that the server has mounted.
func TestTheSurfaceOfRoutesIsKept(t *testing.T) {
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{"c.yaml": `{version: 1, listen: {address: "127.0.0.1:0"}, admin: {address: "127.0.0.1:0"},
		handlers: {no: {builtin: no}}, chains: {main: {decide: [no]}}}`})
	no := sdk.Definition{
		Manifest: sdk.Manifest{Name: "no", Version: "1", Kinds: []sdk.Kind{sdk.Decide}},
		Open: func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) {
			return sdk.HandlerFunc(func(_ context.Context, req *sdk.Request) (sdk.Result, error) { return sdk.All(req, sdk.Deny, ""), nil }), nil
		},
	}
	s, err := Start(t.Context(), Options{ConfigPath: filepath.Join(dir, "c.yaml"), Builtins: []sdk.Definition{no}})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = s.Shutdown(t.Context()) }()

	var lines []string
	try := func(listener string, address net.Addr, method, target string) (served bool) {
		req, _ := http.NewRequest(method, "http://"+address.String()+target, nil)
		req.Close = true
		resp, err := http.DefaultTransport.RoundTrip(req)
		if err != nil {
			t.Fatal(err)
		}
		_, _ = io.Copy(io.Discard, resp.Body)
		resp.Body.Close()
		if served = resp.StatusCode != http.StatusNotFound && resp.StatusCode != http.StatusMethodNotAllowed; served {
			lines = append(lines, "route "+listener+" "+method+" "+target)
		}
		return served
	}
	for path := range s.site.Load().routes {
		if try("listen", s.Addr(), http.MethodPost, path); !try("listen", s.Addr(), http.MethodGet, path) {
			try("listen", s.Addr(), http.MethodGet, path+"?wsdl")
		}
	}
	admin, guarded := s.adminRoutes(s.site.Load())
	maps.Copy(admin, guarded)
	for pattern := range admin {
		method, path, _ := strings.Cut(strings.TrimSuffix(pattern, "{$}"), " ")
		try("admin", s.AdminAddr(), method, path)
	}
	for _, pattern := range desk.Patterns() {
		lines = append(lines, "route desk "+strings.TrimSuffix(pattern, "{$}"))
	}
	testenv.Surface(t, func(line string) bool { return strings.HasPrefix(line, "route ") }, lines)
}
