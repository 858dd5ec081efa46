package cedar

import (
	"archive/tar"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cedar-policy/cedar-go"

	"github.com/azbridge/azbridge/internal/protocol/authzen"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

// readCorpus reads the tests that come with cedar-go, whose answers are those of Cedar's own implementation.
func readCorpus(t *testing.T) map[string]string {
	dir, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/cedar-policy/cedar-go").Output()
	if err != nil {
		t.Fatal(err)
	}
	archive, err := os.Open(filepath.Join(strings.TrimSpace(string(dir)), "corpus-tests.tar.gz"))
	if err != nil {
		t.Fatal(err)
	}
	defer archive.Close()
	unpacked, err := gzip.NewReader(archive)
	if err != nil {
		t.Fatal(err)
	}
	files := map[string]string{}
	for entries := tar.NewReader(unpacked); ; {
		header, err := entries.Next()
		if err != nil {
			return files
		}
		data, _ := io.ReadAll(entries)
		files[header.Name] = string(data)
	}
}

type corpusCase struct {
	Schema, Policies, Entities string
	ShouldValidate             bool
	Requests                   []struct {
		Principal, Action, Resource struct{ Type, ID string }
		Context                     json.RawMessage
		Decision                    string
		Reason, Errors              []string
	}
}

func TestTheCorpus(t *testing.T) {
	files, counts := readCorpus(t), map[string]int{}
	for name, content := range files {
		var c corpusCase
		if !strings.HasSuffix(name, ".json") || strings.HasSuffix(name, ".entities.json") || json.Unmarshal([]byte(content), &c) != nil {
			continue
		}
		counts["cases"]++
		given := map[string]string{"policies": files[c.Policies], "entities": files[c.Entities]}
		runCorpusCase(t, name, &c, given, counts, "")
		if given["schema"] = files[c.Schema]; c.ShouldValidate {
			runCorpusCase(t, name, &c, given, counts, " with a schema")
		}
	}
	if t.Log(counts); counts["cases"] < 7000 || counts["Permit"] == 0 || counts["Failed"] == 0 || counts["Permit with a schema"] == 0 {
		t.Error("too little was tried")
	}
}

// paramsOf gives a context as AuthZEN does. That refuses the few in which two members would
// have one dotted name, so there an object comes with a single member.
func paramsOf(t *testing.T, context json.RawMessage) sdk.Params {
	var members map[string]json.RawMessage
	if err := json.Unmarshal(context, &members); err != nil {
		t.Fatal(err)
	}
	all := sdk.Params{}
	for name, value := range members {
		var sent authzen.Request
		body, _ := json.Marshal(map[string]map[string]json.RawMessage{"context": {name: value}})
		if err := sent.Parse(string(body), authzen.Single); err != nil {
			t.Fatal(err)
		}
		params, err := sent.Params()
		if err != nil {
			params = sdk.Params{name: sdk.String(string(value)), name + ".member": {}}
		}
		maps.Copy(all, params)
	}
	delete(all, authzen.SubjectType)
	delete(all, authzen.ResourceType)
	return all
}

func runCorpusCase(t *testing.T, name string, c *corpusCase, files map[string]string, counts map[string]int, variant string) {
	policies, _ := cedar.NewPolicyListFromBytes("", []byte(files["policies"]))
	isPermit := func(id string) bool {
		var n int
		_, _ = fmt.Sscanf(id, "policy%d", &n)
		return policies[n].Effect() == cedar.Permit
	}
	isForbid := func(id string) bool { return !isPermit(id) }
	opened := map[string]*sdktest.Handler{}
	for i, r := range c.Requests {
		config := fmt.Sprintf(`{"principal": %q, "action": %q, "resource": %q}`, r.Principal.Type, r.Action.Type, r.Resource.Type)
		if opened[config] == nil {
			h, err := sdktest.TryOpen(t, Definition(), config, sdktest.Host{Files: files})
			if opened[config] = h; err != nil {
				t.Errorf("%s%s: %v", name, variant, err)
				return
			}
		}
		params := paramsOf(t, r.Context)
		result, err := opened[config].Handle(t.Context(), &sdk.Request{
			Subject: sdk.Subject{Canonical: r.Principal.ID}, Resource: sdk.Resource{Canonical: r.Resource.ID}, Actions: []sdk.Action{{Name: r.Action.ID}}, Params: params,
		})
		want := sdk.Deny
		switch allowed := r.Decision == "allow"; {
		case allowed && slices.ContainsFunc(r.Errors, isForbid), !allowed && len(r.Reason) == 0 && slices.ContainsFunc(r.Errors, isPermit):
			want = sdk.Failed
		case allowed:
			want = sdk.Permit
		}
		if counts[want.String()+variant]++; err != nil || result.Verdicts[0].Effect != want {
			t.Errorf("%s%s, request %d: got %+v, %v, want %v", name, variant, i, result.Verdicts, err, want)
		}
	}
}
