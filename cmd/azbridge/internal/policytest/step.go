package policytest

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
)

// Run is "azbridge test" as a step of another command.
func Run(ctx context.Context, app *program.App, configPath string, tables []string, out, warnings io.Writer) error {
	cmd := Command(app)
	cmd.SilenceErrors, cmd.SilenceUsage = true, true
	cmd.SetOut(out)
	cmd.SetErr(warnings)
	cmd.SetArgs(append([]string{"--config", configPath, "--"}, tables...))
	return cmd.ExecuteContext(ctx)
}

// Find returns the tables of tests that have the usual names in some folders.
func Find(dirs ...string) (tables []string) {
	for _, dir := range dirs {
		names := []string{"tests.yaml", "tests.yml", "tests.csv"}
		entries, _ := os.ReadDir(filepath.Join(dir, "tests")) // it need not be there
		for _, entry := range entries {
			if slices.Contains([]string{".yaml", ".yml", ".csv"}, filepath.Ext(entry.Name())) && entry.Name()[0] != '.' {
				names = append(names, filepath.Join("tests", entry.Name()))
			}
		}
		for _, name := range names {
			path := filepath.Join(dir, name)
			_, twice := atomicfile.Among(path, tables)
			if _, err := os.Lstat(path); err == nil && !twice {
				tables = append(tables, path)
			}
		}
	}
	return tables
}
