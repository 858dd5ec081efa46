// Package pin is "azbridge pin", which writes each plugin's SHA-256 into a config.
// It edits the file's bytes, so comments, layout and encoding stay as they are.
package pin

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/internal/trust/bundle"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

// Command returns "azbridge pin".
func Command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "pin [HANDLER...]",
		Short: "Write the SHA-256 of each plugin file into the config",
		Long: `Write the SHA-256 of each plugin file into the config, for the named handlers or for all.
A pin is your word that the file may run, so pin only files that you trust.
To give a handler a new file, see "azbridge plugin upgrade".`,
		Example: "  azbridge pin --config azbridge.yaml\n  azbridge pin --config azbridge.yaml rbac",
	}
	path := cli.ConfigFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, only []string) error {
		report, err := Write(*path, only)
		if err == nil {
			fmt.Fprintln(cmd.OutOrStdout(), cmp.Or(strings.Join(report, "\n"), "the config names no plugin files"))
		}
		return err
	}
	return cmd
}

// Write pins the named handlers of a config, or all, and returns a line about each.
func Write(path string, only []string) (report []string, err error) {
	if _, err := os.Stat(path); err != nil {
		return nil, err
	}
	err = atomicfile.Update(path, 0o644, func(old []byte) (pinned []byte, err error) {
		pinned, report, err = rewrite(path, old, only)
		return pinned, err
	})
	return report, err
}

// Plugin is a handler's code, as the config file gives it.
type Plugin struct {
	// Mode is "process" or "wasm", the key under which File is written.
	Mode, File, SHA256 string
}

// Plugins returns the handlers that name a plugin file in saved, the content of the config
// at path. It fails unless the wanted ones are among them.
func Plugins(path string, saved []byte, wanted ...string) (map[string]Plugin, error) {
	doc, err := parse(path, saved, wanted)
	plugins := map[string]Plugin{}
	for name, e := range doc.entries {
		plugins[name] = Plugin{e.mode, e.file, e.pin}
	}
	return plugins, err
}

// Repoint returns a config in which the named handlers run other code. Through an anchor
// the edit may reach further, or fall short, so the caller must load the result and compare.
func Repoint(path string, saved []byte, names []string, to Plugin) ([]byte, error) {
	doc, err := parse(path, saved, names)
	if err != nil {
		return nil, err
	}
	edits := map[edit]string{}
	for _, name := range names {
		e := doc.entries[name]
		edits[e.edit], edits[e.fileEdit] = to.SHA256, to.File
		if e.mode != to.Mode {
			if at := bytes.Index(doc.content[e.keyAt:], []byte(e.mode)); at == 0 || at == 1 { // after a quote
				edits[edit{start: e.keyAt + at, end: e.keyAt + at + len(e.mode), bare: true}] = to.Mode
			}
		}
	}
	return doc.encoding.Encode(apply(doc.content, edits)), nil
}

// entry is a handler that names a plugin file.
type entry struct {
	mode, file, pin string
	// keyAt is the offset of the key that is mode.
	line, keyAt int
	// edit writes a new pin, and fileEdit a new path. Each is the zero value if the syntax allows no safe one.
	edit, fileEdit edit
}

// edit replaces a span with before and a value, which is quoted unless bare.
type edit struct {
	start, end int
	before     string
	bare       bool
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

// document is a config file, decoded.
type document struct {
	content  []byte
	encoding text.Encoding
	entries  map[string]entry
}

func parse(path string, saved []byte, wanted []string) (document, error) {
	content, encoding, err := text.Decode(saved)
	var entries map[string]entry
	if err == nil {
		entries, err = find(path, content)
	}
	if err != nil {
		return document{}, fmt.Errorf("%s: %w", path, err)
	}
	names := slices.Sorted(maps.Keys(entries))
	for _, name := range wanted {
		if !slices.Contains(names, name) {
			return document{}, fmt.Errorf("%s: no handler %q names a plugin file%s", path, name, sdk.Suggest(name, names))
		}
	}
	return document{content, encoding, entries}, nil
}

func rewrite(path string, old []byte, only []string) (pinned []byte, report []string, err error) {
	doc, err := parse(path, old, only)
	if err != nil {
		return nil, nil, err
	}
	entries, names := doc.entries, slices.Sorted(maps.Keys(doc.entries))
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
	content := apply(doc.content, edits)

	// Anchors can share one pin among handlers, so read the result as the server will.
	after, _ := find(path, content)
	for _, name := range names {
		if got := after[name]; got.pin != want[name] || got.file != entries[name].file {
			return nil, nil, fmt.Errorf(`%s:%d: handlers.%s: cannot edit this entry safely; give it a plain sha256: "" of its own and try again`,
				path, entries[name].line, name)
		}
	}
	return doc.encoding.Encode(content), report, nil
}

func pinOf(configPath, file string) (string, error) {
	rest, bundled := strings.CutPrefix(file, "bundle:")
	if !filepath.IsAbs(file) {
		file = filepath.Join(filepath.Dir(configPath), file)
	}
	// A pin is the author's word, so it is never taken from what a source offers.
	if _, err := os.Stat(file); err != nil && bundled {
		name, inside, _ := strings.Cut(rest, "/")
		file = filepath.Join(bundle.Folder(configPath, name), inside)
		if _, err := os.Stat(file); err != nil {
			return "", fmt.Errorf(`a plugin in a bundle is pinned from the copy that "azbridge bundle build" packs: %w`, err)
		}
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
			value := edits[e]
			if !e.bare {
				value = strconv.Quote(value)
			}
			out = append(append(out, content[copied:e.start]...), e.before+value...)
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
