//go:build unix

package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/internal/testenv"
)

func TestADryRunSaysTheSameOfAServerAsOfAFile(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(testenv.Root(t), "examples/campus"))); err != nil {
		t.Fatal(err)
	}
	tree, _ := os.ReadFile(filepath.Join(dir, "resources.ldif"))
	config, _ := os.ReadFile(filepath.Join(dir, "azbridge.yaml"))
	server := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: "dc=campus,dc=test", LDIF: string(tree[strings.Index(string(tree), "dn:"):])})
	testenv.WriteFiles(t, dir, map[string]string{"server.yaml": strings.Replace(string(config), "ldif: resources.ldif", "servers: ["+server.YAML()+"]", 1)})
	for _, edit := range []string{
		"set https://new.physics.campus.test/a/b --policy Compute",
		"set https://biology.campus.test --policy Compute --recursive",
		"unset https://cluster.physics.campus.test",
	} {
		var said []string
		for _, file := range []string{"azbridge.yaml", "server.yaml"} {
			var out strings.Builder
			cmd := rootCommand(&program.App{Builtins: builtins()})
			cmd.SetOut(&out)
			cmd.SetArgs(append(strings.Fields("resources "+edit+" --dry-run --strict --all --config"), filepath.Join(dir, file)))
			if err := cmd.ExecuteContext(t.Context()); err != nil {
				t.Fatalf("%s with %s: %v\n%s", edit, file, err, &out)
			}
			said = append(said, out.String())
		}
		if said[0] != said[1] || !regexp.MustCompile(`(?m)^# +- loses .*\n# +who +/C=US`).MatchString(said[0]) {
			t.Errorf("%s says of a file\n%s\nand of a server\n%s", edit, said[0], said[1])
		}
	}
}
