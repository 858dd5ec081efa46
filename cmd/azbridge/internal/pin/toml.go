package pin

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/azbridge/azbridge/sdk/text"
)

type tomlFinder struct {
	content []byte
	entries map[string]entry
	hasPin  map[string]bool
}

func findInTOML(content []byte) (map[string]entry, error) {
	// The parser below does not notice a key that is given twice.
	if err := toml.Unmarshal(content, &map[string]any{}); err != nil {
		if fault, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := fault.Position()
			err = fmt.Errorf("line %d: %w", line, err)
		}
		return nil, err
	}
	f := &tomlFinder{content: content, entries: map[string]entry{}, hasPin: map[string]bool{}}
	var parser unstable.Parser
	parser.Reset(content)
	var table []string
	for parser.NextExpression() {
		switch node := parser.Expression(); node.Kind {
		case unstable.Table, unstable.ArrayTable:
			table, _, _ = keyOf(node)
		case unstable.KeyValue:
			f.visit(table, node, false)
		}
	}
	maps.DeleteFunc(f.entries, func(_ string, e entry) bool { return e.line == 0 })
	return f.entries, parser.Error()
}

// keyOf returns a dotted key's parts, and where the first and last of them start.
func keyOf(node *unstable.Node) (parts []string, first, last int) {
	for it := node.Key(); it.Next(); {
		if last = int(it.Node().Raw.Offset); parts == nil {
			first = last
		}
		parts = append(parts, string(it.Node().Data))
	}
	return parts, first, last
}

func (f *tomlFinder) visit(table []string, node *unstable.Node, inline bool) {
	parts, first, last := keyOf(node)
	key, value := slices.Concat(table, parts), node.Value()
	if value.Kind == unstable.InlineTable {
		for it := value.Children(); it.Next(); {
			if it.Node().Kind == unstable.KeyValue {
				f.visit(key, it.Node(), true)
			}
		}
	}
	if len(key) != 3 || key[0] != "handlers" || value.Kind != unstable.String {
		return
	}
	name := key[1]
	e := f.entries[name]
	start, end := int(value.Raw.Offset), int(value.Raw.Offset+value.Raw.Length)
	switch key[2] {
	case "sha256":
		e.pin, e.edit, f.hasPin[name] = string(value.Data), edit{start: start, end: end}, true
	case "process", "wasm":
		e.file, e.line = string(value.Data), text.Line(f.content, start)
		e.mode, e.keyAt, e.fileEdit = key[2], last, edit{start: start, end: end}
		pinKey := string(f.content[first:last]) + "sha256 = "
		switch {
		case f.hasPin[name]:
		case inline:
			e.edit = edit{start: end, end: end, before: ", " + pinKey}
		default:
			e.edit = newLine(f.content, end, lineUpTo(f.content, first), pinKey)
		}
	}
	f.entries[name] = e
}
