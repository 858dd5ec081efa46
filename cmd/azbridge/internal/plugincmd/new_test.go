//go:build unix

package plugincmd

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/testenv"
)

// shell runs a script outside the checkout, where no module can be downloaded.
func shell(t *testing.T, dir, script string, env ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, testenv.Program(t, "sh"), "-ec", script)
	cmd.Dir, cmd.WaitDelay = dir, time.Second
	cmd.Env = append(os.Environ(), append(env, "GOPROXY=off", "GOFLAGS=", "GOWORK=off", "CGO_ENABLED=0", "AZB_CACHE=off")...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	output, err := cmd.CombinedOutput()
	if cmd.Process != nil {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // a server that the script left
	}
	if err != nil {
		log, _ := os.ReadFile(filepath.Join(dir, "payroll", "server.log"))
		t.Fatalf("%v\n%s\n%s", err, output, log)
	}
	return string(output)
}

func TestEachKindPassesItsTestsAndAnswersInItsSite(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "with space") // one folder, so that the SDK compiles once
	for kind, want := range map[string]string{"enrich": "adds subject.department = Physics", "guard": "is suspended: on leave", "decide": "is listed for"} {
		if err := os.RemoveAll(dir); err != nil {
			t.Fatal(err)
		}
		if err := (project{Name: "time", Kind: kind}).write(dir); err != nil {
			t.Fatal(err)
		}
		readme, _ := os.ReadFile(filepath.Join(dir, "README.md"))
		ask := regexp.MustCompile(`(?m)^azbridge( ask .*)`).FindSubmatch(readme)[1]
		script := fmt.Sprintf(`make test build && "$AZBRIDGE" test tests.yaml && test -z "$(gofmt -l *.go)" && { "$AZBRIDGE"%s && s=0 || s=$?; echo "status $s"; }`, ask)
		status := map[bool]string{true: "status 1", false: "status 0"}[kind == "guard"]
		if out := shell(t, dir, script, "AZBRIDGE="+testenv.Build(t, "./cmd/azbridge")); !strings.Contains(out, want) || !strings.Contains(out, status) {
			t.Errorf("%s: want %q and %s, got:\n%s", kind, want, status, out)
		}
	}
}

func TestANewPluginRequiresOnlyWhatItUses(t *testing.T) {
	dir := t.TempDir()
	if err := (project{Name: "p", Kind: "decide"}).write(dir); err != nil {
		t.Fatal(err)
	}
	// A pattern would load every module's go.mod, which a new machine has not fetched.
	used := strings.Fields(shell(t, dir, `for os in linux/amd64 darwin/arm64 windows/amd64 wasip1/wasm; do
		GOOS=${os%/*} GOARCH=${os#*/} go list -deps -test -f '{{with .Module}}{{.Path}}{{end}}' . $(cd azbridge-sdk; find sdk -type d | sed 's|^|`+sdkModule+`/|'); done`))
	mod, _ := os.ReadFile(filepath.Join(dir, "go.mod"))
	required := requirements(mod)
	if len(required) != len(sdkNeeds)+1 || len(required) > 25 {
		t.Errorf("it requires %d modules: %q", len(required), required)
	}
	for _, line := range required {
		if !slices.Contains(used, modulePath(line)) {
			t.Errorf("nothing uses %s", line)
		}
	}
}

func TestTheTutorial(t *testing.T) {
	t.Parallel()
	runTutorial(t, "plugin-tutorial.md", t.TempDir())
}

// runTutorial follows a page of docs in dir. Blocks that name a file are saved. In console
// blocks, commands are run, and each other line must be in the output of the command above it.
func runTutorial(t *testing.T, name, dir string) {
	t.Helper()
	testenv.Program(t, "curl")
	testenv.Program(t, "make")
	page, err := os.ReadFile(testenv.Root(t, "docs", name))
	if err != nil {
		t.Fatal(err)
	}
	text := strings.NewReplacer("127.0.0.1:8080", testenv.FreeAddress(t), "127.0.0.1:8081", testenv.FreeAddress(t)).Replace(string(page))
	const mark = "<<next command>>"
	var script strings.Builder
	want := map[int][]string{}
	commands := 0
	for _, block := range regexp.MustCompile("(?s)```(\\w+) ?(\\S*)\n(.*?)```").FindAllStringSubmatch(text, -1) {
		if block[1] != "console" {
			fmt.Fprintf(&script, "cat > %s <<'END'\n%sEND\n", block[2], block[3])
			continue
		}
		for line := range strings.Lines(block[3]) {
			if command, ok := strings.CutPrefix(line, "$ "); ok {
				commands++
				fmt.Fprintf(&script, "echo '%s'\n%s", mark, command)
			} else {
				want[commands] = append(want[commands], strings.TrimSpace(line))
			}
		}
	}
	bin := t.TempDir()
	if err := os.Symlink(testenv.Build(t, "./cmd/azbridge"), filepath.Join(bin, "azbridge")); err != nil {
		t.Fatal(err)
	}
	outputs := strings.Split(shell(t, dir, script.String(), "PATH="+bin+":"+os.Getenv("PATH")), mark)
	if len(want) < 5 || len(outputs) != commands+1 {
		t.Fatalf("%d of %d commands ran, with %d checks", len(outputs)-1, commands, len(want))
	}
	for command, lines := range want {
		for _, line := range lines {
			if !strings.Contains(outputs[command], line) {
				t.Errorf("command %d printed %q, which lacks %q", command, outputs[command], line)
			}
		}
	}
}
