//go:build unix

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/testenv"
)

// guideStep is a command in a guide, what it prints ("..." is anything) and its exit code.
type guideStep struct{ command, output, code string }

func guideSteps(page string) (steps []guideStep) {
	for _, block := range regexp.MustCompile("(?s)```console(\n.*?)```").FindAllStringSubmatch(page, -1) {
		for _, part := range strings.Split(strings.ReplaceAll(block[1], "\\\n", ""), "\n$ ")[1:] {
			command, output, _ := strings.Cut(strings.TrimSpace(part), "\n")
			if command == "echo $?" {
				steps[len(steps)-1].code = output
			} else {
				steps = append(steps, guideStep{command, output, "0"})
			}
		}
	}
	return steps
}

func (s guideStep) run(cmd *exec.Cmd) error {
	output, _ := cmd.CombinedOutput()
	want := "(?s)^" + strings.NewReplacer("\n\\.\\.\\.", ".*", `\.\.\.`, ".*").Replace(regexp.QuoteMeta(s.output)) + "$"
	if code := fmt.Sprint(cmd.ProcessState.ExitCode()); code != s.code || !regexp.MustCompile(want).MatchString(strings.TrimSpace(string(output))) {
		return fmt.Errorf("$ %s\nended with %s and printed:\n%s\nwant %s and:\n%s", s.command, code, output, s.code, s.output)
	}
	return nil
}

// The real script must list every kind of link and list as the comparison expects them.
func TestVerifyScriptOnARandomStore(t *testing.T) {
	t.Parallel()
	site, dir := aztest.Random(1, aztest.Options{}), t.TempDir()
	for c := range site.Store.Containers() {
		for _, g := range c.Groups {
			g.Name += c.Name
		}
		for _, task := range c.Tasks {
			task.Name += c.Name
		}
	}
	site.Store.Applications[0].Scopes[0].Name = "2027-01-31T09:30:00" // which must stay a name
	site.Write()
	testenv.WriteFiles(t, dir, map[string]string{"store.xml": string(site.XML)})
	cmd := exec.CommandContext(t.Context(), "sh", "-c", `azbridge azman verify store.xml --out . &&
		"$0" -NoProfile -File "$1" -File Ask-AzMan.ps1 -Store store.xml && azbridge azman verify store.xml --answers answers.csv --strict`,
		testenv.Program(t, "pwsh"), testenv.Root(t, "cmd/azbridge/testdata/fake-azman.ps1"))
	cmd.Dir = dir
	if output, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(output), "\nAGREED") {
		t.Errorf("%v:\n%s", err, output)
	}
}

func TestMigrationGuide(t *testing.T) {
	t.Parallel()
	pwsh, dir := testenv.Program(t, "pwsh"), t.TempDir()
	listen := map[string]string{"old.yaml": testenv.FreeAddress(t), "live.yaml": testenv.FreeAddress(t), "application.yaml": testenv.FreeAddress(t)}
	local := strings.NewReplacer(
		"127.0.0.1:8080", listen["live.yaml"], "127.0.0.1:8081", testenv.FreeAddress(t),
		"127.0.0.1:8090", listen["old.yaml"], "127.0.0.1:8091", testenv.FreeAddress(t),
		"127.0.0.1:8070", listen["application.yaml"], "127.0.0.1:8071", testenv.FreeAddress(t),
		"$ powershell ", fmt.Sprintf("$ '%s' -NoProfile -File '%s' ", pwsh, testenv.Root(t, "cmd/azbridge/testdata/fake-azman.ps1")))
	read := func(path string) string {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return local.Replace(string(data))
	}
	paths, _ := filepath.Glob(testenv.Root(t, "examples/migration/*.*"))
	for _, path := range paths {
		if filepath.Ext(path) != ".log" {
			testenv.WriteFiles(t, dir, map[string]string{filepath.Base(path): read(path)})
		}
	}
	shell := func(command string) *exec.Cmd {
		cmd := exec.CommandContext(t.Context(), "sh", "-c", command)
		cmd.Dir = dir
		return cmd
	}

	steps := guideSteps(read(testenv.Root(t, "docs/migration.md")))
	if len(steps) < 15 {
		t.Fatalf("found only %d commands in the guide", len(steps))
	}
	for _, step := range steps {
		switch command, background := strings.CutSuffix(step.command, " &"); {
		case background:
			server := shell("exec " + command)
			if err := server.Start(); err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _ = server.Wait() }) // the test's context has killed it
			testenv.WaitForListener(t, listen[command[strings.LastIndex(command, " ")+1:]])
		case strings.HasPrefix(command, "grep"), strings.Contains(command, "--server"):
			// The log is written, and a new config loaded, a moment later.
			testenv.Eventually(t, func() error { return step.run(shell(command)) })
		default:
			if err := step.run(shell(command)); err != nil {
				t.Fatal(err)
			}
		}
	}
}
