package edit

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

// The page's commands must run in order, and the last must print what it shows.
func TestTheManual(t *testing.T) {
	page, err := os.ReadFile(testenv.Root(t, "docs", "editing.md"))
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(filepath.Dir(newFile(t, nil).path))
	testenv.WriteFiles(t, ".", map[string]string{
		"subjects.xml": `<SubjectMap><Subject name="/O=Grid/CN=Alice" sid="S-1-9-1-1001"><Group sid="S-1-9-1-500"/></Subject></SubjectMap>`,
	})
	var out string
	for _, line := range regexp.MustCompile(`(?m)^azbridge azman (.*)$`).FindAllStringSubmatch(string(page), -1) {
		args := regexp.MustCompile(`'[^']*'|\S+`).FindAllString(line[1], -1)
		for i := range args {
			args[i] = strings.Trim(args[i], "'")
		}
		if out, err = execute(args...); err != nil {
			t.Fatalf("%s: %v", line[0], err)
		}
	}
	if out == "" || !strings.Contains(string(page), "```text\n"+out+"```") {
		t.Errorf("the last command printed\n%s", out)
	}
}
