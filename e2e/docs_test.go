package e2e

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

// TestConsoleExamples runs each "$ " line of these pages from the top of the
// checkout. "..." in the output stands for any text.
func TestConsoleExamples(t *testing.T) {
	program := testenv.Build(t, "./cmd/azbridge")
	for _, page := range []string{"README.md", "docs/concepts.md", "docs/directories.md", "examples/campus/README.md"} {
		content, err := os.ReadFile(testenv.Root(t, page))
		if err != nil {
			t.Fatal(err)
		}
		examples := regexp.MustCompile("(?m)^\\$ (?:bin/)?azbridge (.*)\n((?:[^$`\n].*\n|\n)*)").FindAllStringSubmatch(string(content), -1)
		if len(examples) == 0 {
			t.Errorf("%s has no examples", page)
		}
		for _, example := range examples {
			cmd := exec.Command("sh", "-c", `"$0" `+example[1], program)
			cmd.Dir = testenv.Root(t)
			got, _ := cmd.CombinedOutput()
			want := strings.ReplaceAll(regexp.QuoteMeta(example[2]), `\.\.\.`, ".*")
			if !regexp.MustCompile(`(?s)^` + want + `$`).Match(got) {
				t.Errorf("%s: azbridge %s\ngot:\n%s\nwant:\n%s", page, example[1], got, example[2])
			}
		}
	}
}

func TestLinksInDocsLeadSomewhere(t *testing.T) {
	link, links := regexp.MustCompile(`\]\(([^)#:\s]+)[)#]`), 0
	err := filepath.WalkDir(testenv.Root(t), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".md" {
			if err == nil && entry.IsDir() && (entry.Name() == "bin" || entry.Name() == ".git") {
				return fs.SkipDir
			}
			return err
		}
		content, err := os.ReadFile(path)
		prose := regexp.MustCompile("(?s)```.*?```|`[^`\n]*`").ReplaceAllString(string(content), "")
		for _, match := range link.FindAllStringSubmatch(prose, -1) {
			links++
			if _, err := os.Stat(filepath.Join(filepath.Dir(path), match[1])); err != nil {
				t.Errorf("%s links to %s, which does not exist", path, match[1])
			}
		}
		return err
	})
	if err != nil || links == 0 {
		t.Errorf("%d links: %v", links, err)
	}
}
