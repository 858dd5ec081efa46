package config

import (
	"bytes"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/azbridge/azbridge/internal/file/hint"
)

// tomlLines finds the lines of keys in a document that has already been decoded.
type tomlLines struct {
	*document
	tables       map[string]int // how many [[tables]] each key has so far
	offset, line int
}

func (d *document) readTOML() (any, error) {
	var top tree
	if err := toml.Unmarshal(d.data, &top); err != nil {
		line := 1
		if fault, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ = fault.Position()
		}
		return nil, d.errorf(line, "%s%s", strings.TrimPrefix(err.Error(), "toml: "), hint.Syntax(d.data))
	}
	lines := tomlLines{document: d, tables: map[string]int{}, line: 1}
	var parser unstable.Parser
	var table []string
	for parser.Reset(d.data); parser.NextExpression(); {
		var err error
		if node := parser.Expression(); node.Kind == unstable.KeyValue {
			err = lines.member(table, node)
		} else {
			table, err = lines.key(nil, node)
		}
		if err != nil {
			return nil, err
		}
	}
	return top, nil
}

// key notes each part of the dotted key of a table or a member, and returns it whole.
func (t *tomlLines) key(parent []string, node *unstable.Node) ([]string, error) {
	key := slices.Clone(parent)
	for parts := node.Key(); parts.Next(); {
		if at := int(parts.Node().Raw.Offset); at > t.offset {
			t.line += bytes.Count(t.data[t.offset:at], []byte("\n"))
			t.offset = at
		}
		key = append(key, string(parts.Node().Data))
		if err := t.first(key); err != nil {
			return nil, err
		}
		if node.Kind == unstable.ArrayTable && parts.IsLast() {
			t.tables[join(key)]++
		}
		if n := t.tables[join(key)]; n > 0 {
			key = append(key, strconv.Itoa(n-1))
			if err := t.first(key); err != nil {
				return nil, err
			}
		}
	}
	return key, nil
}

func (t *tomlLines) first(key []string) error {
	if t.Has(key...) {
		return nil
	}
	return t.note(key, t.line)
}

func (t *tomlLines) member(parent []string, node *unstable.Node) error {
	key, err := t.key(parent, node)
	if err != nil {
		return err
	}
	return t.value(key, node.Value())
}

func (t *tomlLines) value(key []string, node *unstable.Node) error {
	if len(key) > maxDepth {
		return t.note(key, t.line)
	}
	// JSON, which the values pass through, would refuse these without saying where they are.
	if node.Kind == unstable.Float && bytes.ContainsRune(node.Data, 'n') {
		return t.errorf(t.line, "%s: %s is not a number that any key takes", strings.Join(key, "."), node.Data)
	}
	for i, children := 0, node.Children(); children.Next(); i++ {
		var err error
		switch node.Kind {
		case unstable.InlineTable:
			err = t.member(key, children.Node())
		case unstable.Array:
			err = t.value(append(slices.Clip(key), strconv.Itoa(i)), children.Node())
		}
		if err != nil {
			return err
		}
	}
	return nil
}
