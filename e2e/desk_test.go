//go:build unix

package e2e

import (
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/testenv"
)

func deskSite(t *testing.T) *site {
	s := newSite(t)
	s.dir = t.TempDir()
	if err := os.CopyFS(s.dir, os.DirFS(testenv.Root(t, "examples/desk"))); err != nil {
		t.Fatal(err)
	}
	return s
}

func TestTheDeskInTheDocs(t *testing.T) {
	s, provider := deskSite(t), testenv.StartIssuer(t)
	s.ca.Issue("/CN=desk").Write(s.dir, "desk")
	s.write("secrets/desk", token)
	s.write("secrets/desk-proxy", token)
	s.write("editors.cedar", readFile(t, s.path("editors.cedar"))+recipe(t, "docs/desk.md", "With Cedar"))
	config := strings.ReplaceAll(recipe(t, "docs/desk.md", "The desk"), "https://id.example.org", provider.URL)
	if _, err := server.Check(t.Context(), s.options(config)); err != nil {
		t.Error(err)
	}

	program, address := testenv.Program(t, "nginx"), testenv.FreeAddress(t)
	s.serve(plain + strings.Replace(recipe(t, "docs/desk.md", "A proxy"), ":8082", ":0", 1) + config[strings.Index(config, "\nhandlers:"):])
	s.write("htpasswd", "hana:{PLAIN}pw\nbob:{PLAIN}pw\n")
	s.startNginx(program, address, "server { listen "+address+";\n"+strings.NewReplacer("TOKEN", token, "127.0.0.1:8082", s.server.DeskAddr().String()).Replace(recipe(t, "docs/desk.md", "nginx"))+"}")
	change := recipe(t, "docs/desk.md", "The API")
	post := func(route string, headers ...string) reply {
		return send(t, http.DefaultClient, "POST", "http://"+address+"/api/v1/"+route, change, append(headers, asJSON, "Host: desk.example.org")...)
	}
	post("preview", basic("bob"), "X-Forwarded-User: hana").expect(t, "no editor", 404, "")
	preview := post("preview", basic("hana"))
	preview.expect(t, "a preview", 200, "drain")
	change = strings.Replace(change, "HASH", regexp.MustCompile(`[0-9a-f]{64}`).FindString(preview.body), 1)
	post("changes", basic("hana"), "Origin: https://wiki.example.org").expect(t, "another origin", 403, "")
	post("changes", basic("hana")).expect(t, "a change", 200, `"in_force": true`)
}

func TestDiffSaysThatItLeavesOutTheDesk(t *testing.T) {
	s, program := deskSite(t), testenv.Build(t, "./cmd/azbridge")
	s.write("wider.cedar", "permit (principal, action, resource);")
	for _, step := range []consoleStep{
		{"azbridge diff azbridge.yaml azbridge.yaml", "No change in access...", "0"},
		{"sed s/editors.cedar/wider.cedar/ azbridge.yaml > next.yaml && azbridge diff azbridge.yaml next.yaml", "...who may edit what is not compared...", "2"},
	} {
		if err := step.run(program, s.dir); err != nil {
			t.Error(err)
		}
	}
}
