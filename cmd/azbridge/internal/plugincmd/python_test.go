//go:build unix

package plugincmd

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk/dn"
)

var findPython = sync.OnceValue(func() string {
	for _, dir := range append([]string{"/usr/bin"}, filepath.SplitList(os.Getenv("PATH"))...) {
		if path := filepath.Join(dir, "python3"); exec.Command(path, "-I", "-c", "import grpc, cryptography").Run() == nil {
			return path
		}
	}
	return ""
})

func needPython(t *testing.T) string {
	t.Helper()
	testenv.Program(t, "make")
	if findPython() == "" {
		testenv.Missing(t, "no python3 has grpcio and cryptography")
	}
	return findPython()
}

func newPython(t *testing.T, kind string, files map[string]string) (dir string) {
	t.Helper()
	needPython(t)
	dir = filepath.Join(t.TempDir(), "with space")
	if err := (project{Name: "time", Kind: kind, lang: &python}).write(dir); err != nil {
		t.Fatal(err)
	}
	testenv.WriteFiles(t, dir, files)
	return dir
}

func contentOf(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestPythonsOwnTests(t *testing.T) {
	t.Parallel()
	// -S leaves only the standard library.
	out := shell(t, testenv.Root(t, "sdk", "python"), `"$PY" -BS -m unittest`, "PY="+needPython(t))
	if !regexp.MustCompile(`Ran \d\d+ tests`).MatchString(out) {
		t.Error(out)
	}
}

func TestPythonTutorial(t *testing.T) {
	t.Parallel()
	needPython(t)
	dir := t.TempDir()
	runTutorial(t, "plugin-python.md", dir)
	if lines := bytes.Count(contentOf(t, dir, "payroll", "handler.py"), []byte("\n")); lines >= 40 {
		t.Errorf("the decider has %d lines", lines)
	}
}

func TestPythonKindsPassTheirTestsAndAnswerInTheirSites(t *testing.T) {
	t.Parallel()
	// The first python3 on the PATH has only the standard library.
	bare := t.TempDir()
	if err := os.WriteFile(filepath.Join(bare, "python3"), []byte("#!/bin/sh\nexec "+needPython(t)+" -S \"$@\"\n"), 0o755); err != nil {
		t.Fatal(err)
	}
	env := []string{"AZBRIDGE=" + testenv.Build(t, "./cmd/azbridge"), "PATH=" + bare + ":" + filepath.Dir(needPython(t)) + ":/usr/bin:/bin"}
	for kind, want := range map[string]string{"enrich": "adds subject.department = Physics", "guard": "is suspended: on leave", "decide": "is listed for"} {
		dir := newPython(t, kind, nil)
		ask := regexp.MustCompile(`(?m)^azbridge( ask .*)`).FindSubmatch(contentOf(t, dir, "README.md"))[1]
		out := shell(t, dir, `make test build; "$AZBRIDGE" test tests.yaml; "$AZBRIDGE" plugin update; "$AZBRIDGE"`+string(ask)+` || true`, env...)
		if !strings.Contains(out, want) || !strings.Contains(out, "Ran 2 tests") || strings.Contains(out, "edited") {
			t.Errorf("%s: want %q, got:\n%s", kind, want, out)
		}
	}
	for _, name := range []string{"python3", "absent"} {
		out := shell(t, newPython(t, "guard", nil), `make build PYTHON="$BARE" || echo refused`, "BARE="+filepath.Join(bare, name))
		if !strings.Contains(out, "apt install python3-grpcio python3-cryptography") || !strings.HasSuffix(out, "refused\n") {
			t.Errorf("with %s, which lacks the packages:\n%s", name, out)
		}
	}
}

func TestPythonPacksTheSameBytesWithAllThatItImports(t *testing.T) {
	t.Parallel()
	files := map[string]string{
		"rules/__init__.py": "", "rules/data.txt": "own data", "vendor/lib/part.py": "WORD = 'vendored'",
		"installed/lib/__init__.py": "", "installed/lib/part.py": "WORD = 'installed'", "installed/extra.py": "",
		"handler.py": `import os, sys
sys.path.append(os.path.abspath("installed")) # as site-packages is
import importlib.resources, lib.part, extra, azbridge
print(lib.part.WORD, importlib.resources.files("rules").joinpath("data.txt").read_text())
handle = azbridge.guard("g", "1", config=azbridge.NoSettings, inputs=[])(lambda *_: azbridge.abstain())
`}
	first := newPython(t, "guard", files)
	if out := shell(t, first, `make build PYTHON="$PY"`, "PY="+needPython(t)); !strings.Contains(out, "vendored own data") || !strings.Contains(out, "the pin does not cover extra, which") {
		t.Errorf("want the packed modules to run, and a warning of the other:\n%s", out)
	}
	for _, litter := range []string{"rules/__pycache__/x.pyc", "rules/.data.txt.swp", ".#handler.py", "test_more.py", "tests/__init__.py", "vendor/bin/tool", "notes.txt"} {
		files[litter] = "left out"
	}
	second := newPython(t, "guard", files)
	shell(t, second, `touch -t 200102030405 handler.py; chmod 700 handler.py; TZ=Asia/Tokyo make build PYTHON="$PY"`, "PY="+needPython(t))
	packed := contentOf(t, first, "bin", "time.pyz")
	if !bytes.Equal(packed, contentOf(t, second, "bin", "time.pyz")) {
		t.Error("two builds of one source differ")
	}

	for name, c := range map[string]struct{ content, want string }{
		"token.py":           {"", "token.py would hide"},
		"vendor/rules.py":    {"", "vendor/rules.py would hide rules"},
		"vendor/lib/fast.so": {"", "is compiled code"},
		"handler.py":         {"import test_handler", "No module named 'test_handler'"}, // it is in the working folder
	} {
		testenv.WriteFiles(t, first, map[string]string{name: c.content})
		out := shell(t, first, `PYTHONPATH=. make build PYTHON="$PY" || echo refused; rm `+name, "PY="+needPython(t))
		if !strings.Contains(out, c.want) || !strings.HasSuffix(out, "refused\n") || !bytes.Equal(packed, contentOf(t, first, "bin", "time.pyz")) {
			t.Errorf("with %s, want %q and the old file, got:\n%s", name, c.want, out)
		}
		testenv.WriteFiles(t, first, map[string]string{"handler.py": files["handler.py"]})
	}
}

// oddNames are DNs, URLs and near misses, for the fake hosts to spell.
func oddNames() (names []string) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	for range 3000 {
		name, between := pick("", "/", "https://", "HTTP://", "ftp://", "azman:", "https:"), pick("/", ",", ", ")
		if strings.Contains(name, ":") {
			name, between = name+pick("Se.Example.org", "a-b.test:8443", "host", "1.2.3.4", "a.0x", "x.org.", "x.org:0")+pick("", "/", "/"), "/"
		}
		for i := range random.IntN(4) {
			if i > 0 {
				name += between
			}
			name += pick("CN=", "cn=", "C=", "O=", "UID=", "DC=", "E=", "C = ", "", "", "") + pick("Al", "Al", "US", "a  B ", "x.y@z", "a_b-c", "O'N", "a.b", "..", "a%41", "É", "a+b", "a;b")
		}
		names = append(names, name)
	}
	return names
}

func TestPythonsFakeHostSpellsNamesAsTheHostDoesOrRefuses(t *testing.T) {
	t.Parallel()
	names := oddNames()
	cmd := exec.Command(needPython(t), "-BS", "-c", `import json, sys
from azbridge import _names
def attempt(spell):
    try: return spell()
    except ValueError: return None
def parts(r): return [r.canonical, r.host, *r.path]
json.dump([[attempt(lambda: [_names.subject(n)]), attempt(lambda: parts(_names.resource(n)))] for n in json.load(sys.stdin)], sys.stdout)`)
	input, _ := json.Marshal(names)
	cmd.Dir, cmd.Stdin, cmd.Stderr = testenv.Root(t, "sdk", "python"), bytes.NewReader(input), t.Output()
	output, err := cmd.Output()
	var forms [][2][]string
	if err != nil || json.Unmarshal(output, &forms) != nil || len(forms) != len(names) {
		t.Fatalf("%v: %.200s", err, output)
	}
	dns, urls := 0, 0
	for i, name := range names {
		if got, want := forms[i][0], dn.Subject(name, ""); got != nil && got[0] != want.Canonical {
			t.Errorf("the subject %q is %q, not %q", name, want.Canonical, got)
		} else if got != nil && want.IsDN {
			dns++
		}
		want, err := resource.Parse(name)
		if got := forms[i][1]; got != nil && (err != nil || !slices.Equal(got, append([]string{want.Canonical, want.Host}, want.Path...))) {
			t.Errorf("the resource %q is %q (%v), not %q", name, want, err, got)
		} else if got != nil && want.Host != "" {
			urls++
		}
	}
	if dns < 50 || urls < 50 {
		t.Errorf("it spelled only %d DNs and %d URLs", dns, urls)
	}
}
