package plugincmd

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/abi"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// info is the document that --json prints.
type info struct {
	Name     string   `json:"name"`
	Version  string   `json:"version"`
	Summary  string   `json:"summary"`
	Mode     string   `json:"mode"`
	ABI      int      `json:"abi"`
	SHA256   string   `json:"sha256"`
	Kinds    []string `json:"kinds"`
	Inputs   []string `json:"inputs"`
	Requires []string `json:"requires"`
	Reads    []string `json:"reads"`
	Writes   []string `json:"writes"`
	Needs    []string `json:"needs"`
}

func infoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "info FILE",
		Short: "Print a plugin's manifest and pin",
		Long: `Print a plugin's manifest and pin. This starts the plugin: a Wasm module in its
sandbox, but a program with all of your rights.`,
		Example: "  azbridge plugin info bin/plugins/azman.wasm",
		Args:    cobra.ExactArgs(1),
	}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		file, err := load(cmd, args[0], plugin.Limits{})
		if err != nil {
			return err
		}
		file.Release()
		if *asJSON {
			return cli.WriteJSON(cmd.OutOrStdout(), infoOf(file))
		}
		infoOf(file).print(cmd.OutOrStdout())
		return nil
	}
	return cmd
}

func infoOf(file loaded) info {
	m := file.Manifest
	doc := info{
		Name: m.Name, Version: m.Version, Summary: m.Summary, Mode: file.mode, ABI: abi.Version, SHA256: file.pin,
		Kinds: texts(m.Kinds), Writes: texts(m.Writes), Needs: texts(m.Needs),
		Inputs: []string{}, Requires: []string{}, Reads: []string{},
	}
	for i, name := range []string{"caller", "subject", "resource", "actions", "time", "params"} {
		if m.Inputs.Has(sdk.InputCaller << i) {
			doc.Inputs = append(doc.Inputs, name)
		}
	}
	for _, read := range m.Reads {
		if doc.Reads = append(doc.Reads, string(read.Name)); !read.Optional {
			doc.Requires = append(doc.Requires, string(read.Name))
		}
	}
	return doc
}

func texts[T ~string](items []T) []string {
	out := []string{}
	for _, item := range items {
		out = append(out, string(item))
	}
	return out
}

func (doc info) print(w io.Writer) {
	row := func(label string, values ...string) {
		fmt.Fprintf(w, "%-9s %s\n", label, cli.Plain(cmp.Or(strings.Join(values, ", "), "-")))
	}
	row("name", doc.Name)
	row("version", doc.Version)
	row("summary", doc.Summary)
	row("mode", doc.Mode)
	row("abi", strconv.Itoa(doc.ABI))
	row("sha256", doc.SHA256)
	row("kinds", doc.Kinds...)
	row("inputs", doc.Inputs...)
	row("reads", doc.Reads...)
	row("requires", doc.Requires...)
	row("writes", doc.Writes...)
	row("needs", doc.Needs...)
}
