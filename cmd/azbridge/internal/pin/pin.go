// Package pin is "azbridge pin", which writes each plugin's SHA-256 into a config.
// It edits the file's bytes, so comments, layout and encoding stay as they are.
package pin

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

// Command returns "azbridge pin".
func Command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "pin [HANDLER...]",
		Short: "Write the SHA-256 of each plugin file into the config",
		Long: `Write the SHA-256 of each plugin file into the config, for the named handlers or for all.
A pin is your word that the file may run, so pin only files that you trust.`,
		Example: "  azbridge pin --config azbridge.yaml\n  azbridge pin --config azbridge.yaml rbac",
	}
	path := cli.ConfigFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, only []string) error {
		if _, err := os.Stat(*path); err != nil {
			return err
		}
		var report []string
		err := atomicfile.Update(*path, 0o644, func(old []byte) (pinned []byte, err error) {
			pinned, report, err = rewrite(*path, old, only)
			return pinned, err
		})
		if err == nil {
			fmt.Fprintln(cmd.OutOrStdout(), cmp.Or(strings.Join(report, "\n"), "the config names no plugin files"))
		}
		return err
	}
	return cmd
}

// entry is a handler that names a plugin file.
type entry struct {
	file, pin string
	line      int
	// edit writes a new pin. It is the zero value if the syntax allows no safe one.
	edit edit
}

// edit replaces a span with before and a quoted pin.
type edit struct {
	start, end int
	before     string
}

func find(path string, content []byte) (map[string]entry, error) {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".toml":
		return findInTOML(content)
	case ".json":
		return findInJSON(content)
	default:
		return findInYAML(content)
	}
}

func rewrite(path string, old []byte, only []string) (pinned []byte, report []string, err error) {
	content, encoding, err := text.Decode(old)
	var entries map[string]entry
	if err == nil {
		entries, err = find(path, content)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	names := slices.Sorted(maps.Keys(entries))
	for _, name := range only {
		if !slices.Contains(names, name) {
			return nil, nil, fmt.Errorf("%s: no handler %q names a plugin file%s", path, name, sdk.Suggest(name, names))
		}
	}
	want, edits := map[string]string{}, map[edit]string{}
	for _, name := range names {
		e := entries[name]
		if want[name] = e.pin; len(only) > 0 && !slices.Contains(only, name) {
			continue
		}
		pin, err := pinOf(path, e.file)
		if err != nil {
			return nil, nil, fmt.Errorf("%s:%d: handlers.%s: %w", path, e.line, name, err)
		}
		state := "unchanged"
		if !strings.EqualFold(pin, e.pin) {
			want[name], edits[e.edit] = pin, pin
			if state = "changed"; e.pin == "" {
				state = "new"
			}
		}
		report = append(report, cli.Plain(fmt.Sprintf("%s: %s %s (%s)", name, e.file, pin, state)))
	}
	content = apply(content, edits)

	// Anchors can share one pin among handlers, so read the result as the server will.
	after, _ := find(path, content)
	for _, name := range names {
		if got := after[name]; got.pin != want[name] || got.file != entries[name].file {
			return nil, nil, fmt.Errorf(`%s:%d: handlers.%s: cannot edit this entry safely; give it a plain sha256: "" of its own and try again`,
				path, entries[name].line, name)
		}
	}
	return encoding.Encode(content), report, nil
}

func pinOf(configPath, file string) (string, error) {
	if !filepath.IsAbs(file) {
		file = filepath.Join(filepath.Dir(configPath), file)
	}
	if info, err := os.Stat(file); err == nil && (!info.Mode().IsRegular() || info.Size() == 0) {
		return "", fmt.Errorf("%s is empty, or is not a file", file)
	}
	code, err := sizelimit.ReadFile(file, sizelimit.AnyFile)
	return plugin.Pin(code), err
}

func apply(content []byte, edits map[edit]string) []byte {
	var out []byte
	copied := 0
	for _, e := range slices.SortedFunc(maps.Keys(edits), func(a, b edit) int { return a.start - b.start }) {
		if e != (edit{}) && e.start >= copied {
			out = fmt.Appendf(append(out, content[copied:e.start]...), "%s%q", e.before, edits[e])
			copied = e.end
		}
	}
	return append(out, content[copied:]...)
}

// newLine returns the edit that puts key on a line of its own, after the line that
// holds offset, and indented as far as indent.
func newLine(content []byte, offset int, indent, key string) edit {
	end := offset
	for end < len(content) && content[end] != '\r' && content[end] != '\n' {
		end++
	}
	return edit{start: end, end: end, before: lineEnd(content) + indent + key}
}

// nextMember returns the edit that adds key inside braces, after the member that
// runs from start to end. It gets a line of its own if that member has one.
func nextMember(content []byte, start, end int, key string) edit {
	gap := " "
	if indent := lineUpTo(content, start); strings.TrimSpace(indent) == "" {
		gap = lineEnd(content) + indent
	}
	return edit{start: end, end: end, before: "," + gap + key}
}

func lineEnd(content []byte) string {
	if strings.Contains(string(content), "\r\n") {
		return "\r\n"
	}
	return "\n"
}

// lineUpTo returns the start of the line that holds offset.
func lineUpTo(content []byte, offset int) string {
	head := string(content[:offset])
	return head[strings.LastIndexAny(head, "\r\n")+1:]
}
