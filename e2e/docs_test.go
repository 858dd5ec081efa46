package e2e

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/testenv"
)

// pages returns the text of every Markdown file, by its path from the top of the checkout.
func pages(t *testing.T) map[string]string {
	t.Helper()
	found := map[string]string{}
	err := fs.WalkDir(os.DirFS(testenv.Root(t)), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{"bin", "dist", ".git"}, entry.Name()):
			return fs.SkipDir
		case path.Ext(name) == ".md":
			found[name] = readRoot(t, name)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return found
}

// consoleStep is a "$ " line of a console block, with what it prints and its exit code.
// "..." in the output stands for any text. The code is 0 unless "$ echo $?" shows another.
type consoleStep struct{ command, output, code string }

func consoleSteps(page string) (steps []consoleStep) {
	for _, block := range regexp.MustCompile("(?s)```console(\n.*?)```").FindAllStringSubmatch(page, -1) {
		for _, part := range strings.Split(strings.ReplaceAll(block[1], "\\\n", ""), "\n$ ")[1:] {
			command, output, _ := strings.Cut(strings.TrimSpace(part), "\n")
			if command == "echo $?" && len(steps) > 0 {
				steps[len(steps)-1].code = output
			} else {
				steps = append(steps, consoleStep{command, output, "0"})
			}
		}
	}
	return steps
}

// run runs the step in dir, with program for "azbridge".
func (s consoleStep) run(program, dir string) error {
	cmd := exec.Command("sh", "-c", `azbridge() { "$0" "$@"; }; `+strings.TrimPrefix(s.command, "bin/"), program)
	cmd.Dir = dir
	got, _ := cmd.CombinedOutput()
	want := "(?s)^" + strings.NewReplacer("\n\\.\\.\\.", ".*", `\.\.\.`, ".*").Replace(regexp.QuoteMeta(s.output)) + "$"
	if code := fmt.Sprint(cmd.ProcessState.ExitCode()); code != s.code || !regexp.MustCompile(want).Match(bytes.TrimSpace(got)) {
		return fmt.Errorf("$ %s\nended with %s and printed:\n%s\nwant %s and:\n%s", s.command, code, got, s.code, s.output)
	}
	return nil
}

// TestConsoleExamples runs every page's console blocks from the top of the checkout, and
// those of the example sites' READMEs in the folders that the demo and init write.
func TestConsoleExamples(t *testing.T) {
	program, site, all := testenv.Build(t, "./cmd/azbridge"), t.TempDir(), pages(t)
	if err := (consoleStep{"azbridge demo --once --dir .", "...", "0"}).run(program, site); err != nil {
		t.Fatal(err)
	}
	files, _ := os.ReadDir(site)
	for _, file := range files {
		// The config is the one file that the demo adapts.
		got, _ := os.ReadFile(filepath.Join(site, file.Name()))
		if file.Name() != "azbridge.yaml" && string(got) != readRoot(t, "examples/campus/"+file.Name()) {
			t.Errorf("the demo left %s changed", file.Name())
		}
	}

	// These start servers, and have tests of their own under cmd/azbridge.
	delete(all, "docs/bundles.md") // its test is here
	delete(all, "docs/migration.md")
	delete(all, "docs/vo.md")                // its test is here
	delete(all, "examples/webdav/README.md") // its test is here
	delete(all, "docs/plugin-python.md")
	delete(all, "docs/plugin-tutorial.md")
	delete(all, "docs/plugin-rust.md")
	ran := 0
	for name, text := range all {
		dir := testenv.Root(t)
		if name == "examples/campus/README.md" {
			dir = site
		} else if kind := map[string]string{"examples/wiki": "ldap", "cmd/azbridge/internal/initcmd/tokens": "tokens"}[path.Dir(name)]; kind != "" {
			dir = t.TempDir()
			if err := (consoleStep{"azbridge init " + kind, "...", "0"}).run(program, dir); err != nil {
				t.Fatal(err)
			}
		}
		for _, step := range consoleSteps(text) {
			ran++
			if err := step.run(program, dir); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
	if ran < 10 {
		t.Errorf("found only %d commands", ran)
	}
}

func TestTheNetworkConfigForCallersLoads(t *testing.T) {
	s := newSite(t)
	s.issue("gt4")
	s.write("secrets/portal", token)
	if _, err := server.Check(t.Context(), s.options(recipe(t, "docs/callers.md", "Across a network")+witnessChain)); err != nil {
		t.Error(err)
	}
}

func TestAConsoleExampleCanFail(t *testing.T) {
	for block, passes := range map[string]bool{
		"$ echo no; exit 1\nno\n$ echo $?\n1": true,
		"$ echo no; exit 1\nno":               false,
		"$ echo no; exit 2\nno\n$ echo $?\n1": false,
		"$ echo no\nno\n$ echo $?\n1":         false,
		"$ echo no\nyes":                      false,
	} {
		if err := consoleSteps("```console\n" + block + "\n```")[0].run("azbridge", t.TempDir()); (err == nil) != passes {
			t.Errorf("%q: %v", block, err)
		}
	}
}

var (
	fencedCode = regexp.MustCompile("(?s)```.*?```")
	inlineCode = regexp.MustCompile("`[^`\n]*`")
	pageLink   = regexp.MustCompile(`\]\(([^)#:\s]*)(?:#([^)\s]*))?\)`)
)

// anchors returns the names that GitHub gives a page's headings.
func anchors(page string) (names []string) {
	seen := map[string]int{}
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(fencedCode.ReplaceAllString(page, ""), -1) {
		name := regexp.MustCompile(`[^\pL\pN_ -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		name = strings.ReplaceAll(name, " ", "-")
		if seen[name]++; seen[name] > 1 {
			name = fmt.Sprint(name, "-", seen[name]-1)
		}
		names = append(names, name)
	}
	return names
}

func TestLinksInDocsLeadSomewhere(t *testing.T) {
	all, inReadme := pages(t), map[string]bool{}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		prose := inlineCode.ReplaceAllString(fencedCode.ReplaceAllString(all[name], ""), "")
		for _, link := range pageLink.FindAllStringSubmatch(prose, -1) {
			target := name
			if link[1] != "" {
				target = path.Join(path.Dir(name), link[1])
			}
			if _, err := os.Stat(testenv.Root(t, target)); err != nil {
				t.Errorf("%s links to %s, which does not exist", name, target)
			} else if link[2] != "" && !slices.Contains(anchors(all[target]), link[2]) {
				t.Errorf("%s links to %s#%s, and that page has no such heading", name, target, link[2])
			}
			inReadme[target] = inReadme[target] || name == "README.md"
		}
	}
	for name := range all {
		if handler, _ := path.Match("handlers/*/README.md", name); (handler || path.Dir(name) == "docs") && !inReadme[name] {
			t.Errorf("README.md does not link to %s", name)
		}
	}
}
