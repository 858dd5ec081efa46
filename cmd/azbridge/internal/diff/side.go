package diff

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/trust/bundle"
)

func isArchive(path string) bool {
	return strings.HasSuffix(path, ".tar.gz") || strings.HasSuffix(path, ".tgz")
}

// openSide opens a config, or else the one at configPath with an archive in place of its bundle's source.
func openSide(app *program.App, cmd *cobra.Command, path, configPath string) (_ *host.Generation, done func(), _ error) {
	if !isArchive(path) {
		return app.Open(cmd, path)
	}
	archive, err := bundle.ReadFile(path)
	if err != nil {
		return nil, nil, err
	}
	cfg, err := config.Load(configPath, nil)
	if err != nil {
		return nil, nil, fmt.Errorf("%s is a bundle, so it needs a --config: %w", path, err)
	}
	var names []string
	for name, spec := range cfg.Bundles {
		if len(cfg.Bundles) == 1 || archive.PackedAs() != "" && slices.Contains([]string{name, spec.SignedAs}, archive.PackedAs()) {
			names = append(names, name)
		}
	}
	if len(names) != 1 {
		return nil, nil, fmt.Errorf(`%s: cannot tell which of the %d bundles in %s this is; make it with "azbridge bundle build"`, path, len(cfg.Bundles), configPath)
	}
	defer cmd.SetContext(cmd.Context())
	cmd.SetContext(bundle.WithTrial(cmd.Context(), names[0], archive))
	g, done, err := app.Open(cmd, configPath)
	if err != nil {
		return nil, nil, fmt.Errorf("with %s: %w", path, err)
	}
	return g, done, nil
}
