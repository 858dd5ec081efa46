package subjectmap_test

import (
	"os"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/sdk"
)

func TestReadmeExamples(t *testing.T) {
	readme, err := os.ReadFile("README.md")
	if err != nil {
		t.Fatal(err)
	}
	example := func(language string) string {
		_, rest, _ := strings.Cut(string(readme), "```"+language+"\n")
		block, _, _ := strings.Cut(rest, "\n```")
		return block
	}
	const alice = "CN=Alice,O=Grid,C=US"
	if got := ask(t, open(t, example("xml")), alice).Attributes; got.First("subject.email") != "alice@example.test" {
		t.Errorf("the XML map gave %v", got)
	}
	if got := ask(t, open(t, example("gridmap")), alice).Attributes; got.First(sdk.AttrAccounts) != "alice" {
		t.Errorf("the grid-mapfile gave %v", got)
	}
	names := strings.Split(example("names"), "\n")
	h := open(t, `"`+names[0]+`" j`)
	for _, name := range names {
		if ask(t, h, name).Attributes.First(sdk.AttrAccounts) != "j" {
			t.Errorf("%q is another subject", name)
		}
	}
}
