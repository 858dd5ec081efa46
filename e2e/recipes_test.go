package e2e

import (
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host/server"
)

func TestConfigsInTheDocsLoad(t *testing.T) {
	s := newSite(t)
	s.issue("gt4")
	s.write("secrets/portal", token)
	for _, config := range []string{
		recipe(t, "docs/callers.md", "Callers and TLS") + witnessChain,
		recipe(t, "handlers/remote/README.md", "remote"),
	} {
		if _, err := server.Check(t.Context(), s.options(config)); err != nil {
			t.Error(err)
		}
	}
}

func TestGoInTheDocsIsTheCompiledExample(t *testing.T) {
	words := func(code string) string { return strings.Join(strings.Fields(code), " ") }
	for _, heading := range []string{"Guard a service", "Ask directly"} {
		if !strings.Contains(words(readRoot(t, "sdk/callout/example_test.go")), words(recipe(t, "docs/callout.md", heading))) {
			t.Errorf("the code under %q is not in sdk/callout/example_test.go", heading)
		}
	}
}
