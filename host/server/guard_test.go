package server_test

import (
	"encoding/base64"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/host/internal/servertest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
)

func TestWhoMayUseTheAdminListener(t *testing.T) {
	const token = "open-sesame-0123456789"
	serve := func(admin string) *servertest.Server {
		path := testsite.Campus(t, strings.Replace(testsite.Config, "admin: {", admin, 1)+testsite.Chain)
		testenv.WriteFiles(t, filepath.Dir(path), map[string]string{"token": token})
		return servertest.Start(t, path, subjectmap.Definition(), ldapresolver.Definition(), azman.Definition())
	}
	basic := func(password string) string {
		return "Basic " + base64.StdEncoding.EncodeToString([]byte("me:"+password))
	}
	open, locked := serve("admin: {"), serve("admin: {token: {file: token}, ")
	for _, c := range []struct {
		server  *servertest.Server
		route   string
		headers []string
		want    int
	}{
		{open, "POST /reload", nil, 200},
		{open, "POST /reload", []string{"Origin", open.Admin}, 200},
		{open, "POST /reload", []string{"Origin", "http://127.0.0.1:1"}, 403},
		{open, "POST /reload", []string{"Origin", "null"}, 403},
		{open, "POST /reload", []string{"Sec-Fetch-Site", "same-site", "Sec-Fetch-Dest", "document"}, 403},
		{open, "GET /console/", []string{"Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "document"}, 200},
		{open, "GET /console/", []string{"Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "iframe"}, 403},
		{open, "GET /status", []string{"Host", "localhost:9"}, 200},
		{open, "GET /status", []string{"Host", "[::1]:9"}, 200},
		{open, "GET /status", []string{"Host", "127.0.0.1.rebound.test"}, 403},
		{open, "GET /healthz", []string{"Host", "pdp.example.test"}, 200},
		{open, "POST /console/try", nil, 405},
		{locked, "GET /console/", nil, 401},
		{locked, "GET /metrics", []string{"Authorization", basic("guess")}, 401},
		{locked, "GET /console/", []string{"Authorization", basic(token), "Host", "pdp.example.test"}, 200},
		{locked, "POST /reload", []string{"Authorization", basic(token)}, 401},
		{locked, "POST /reload", []string{"Authorization", "Bearer " + token}, 200},
	} {
		method, path, _ := strings.Cut(c.route, " ")
		if reply := c.server.Send(method, c.server.Admin+path, "", c.headers...); reply.Status != c.want {
			t.Errorf("%s %q: got %d %s, want %d", c.route, c.headers, reply.Status, http.StatusText(reply.Status), c.want)
		}
	}
}
