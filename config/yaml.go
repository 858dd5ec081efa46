package config

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"strconv"

	"go.yaml.in/yaml/v3"

	"github.com/azbridge/azbridge/internal/file/hint"
)

func (d *document) readYAML() (any, error) {
	decoder := yaml.NewDecoder(bytes.NewReader(d.data))
	var first *yaml.Node
	for {
		var doc yaml.Node
		err := decoder.Decode(&doc)
		switch {
		case errors.Is(err, io.EOF) && first == nil:
			return nil, nil
		case errors.Is(err, io.EOF):
			return d.yamlValue(nil, first)
		case err != nil:
			line, cause := hint.YAML(d.data, err)
			return nil, d.errorf(line, "%s", cause)
		case len(doc.Content) == 0 || doc.Content[0].ShortTag() == "!!null":
		case first != nil:
			return nil, d.errorf(doc.Line, "a second YAML document starts here; a config is one document")
		default:
			first = doc.Content[0]
		}
	}
}

func (d *document) yamlValue(key []string, node *yaml.Node) (any, error) {
	switch node.Kind {
	case yaml.AliasNode:
		return d.yamlValue(key, node.Alias)
	case yaml.MappingNode:
		members := tree{}
		return members, d.yamlMembers(key, node, members, 0)
	case yaml.SequenceNode:
		items := make([]any, len(node.Content))
		for i, item := range node.Content {
			var err error
			if items[i], err = d.yamlChild(key, strconv.Itoa(i), item.Line, item); err != nil {
				return nil, err
			}
		}
		return items, nil
	}
	if !slices.Contains([]string{"!!null", "!!bool", "!!int", "!!float"}, node.ShortTag()) {
		return node.Value, nil
	}
	var value any
	if err := node.Decode(&value); err != nil {
		return nil, d.errorf(node.Line, "%v", err)
	}
	// A hash such as 12e999... looks like a number too large to hold.
	if f, ok := value.(float64); ok && (math.IsInf(f, 0) || math.IsNaN(f) || len(node.Value) > 32) {
		return node.Value, nil
	}
	return value, nil
}

func (d *document) yamlChild(parent []string, name string, line int, node *yaml.Node) (any, error) {
	key := append(slices.Clip(parent), name)
	if err := d.note(key, line); err != nil {
		return nil, err
	}
	return d.yamlValue(key, node)
}

// yamlMembers adds a mapping's members. Those merged in with "<<" give way to the
// ones that are there already.
func (d *document) yamlMembers(key []string, node *yaml.Node, members tree, merges int) error {
	var merged []*yaml.Node
	for pair := range slices.Chunk(node.Content, 2) {
		name, value := pair[0], pair[1]
		_, taken := members[name.Value]
		var err error
		d.values++
		switch {
		case name.Kind != yaml.ScalarNode:
			err = d.errorf(name.Line, "a key must be plain text")
		case name.ShortTag() == "!!merge" && value.Kind == yaml.SequenceNode:
			merged = append(merged, value.Content...)
		case name.ShortTag() == "!!merge":
			merged = append(merged, value)
		case taken && merges == 0:
			err = d.repeated(append(slices.Clip(key), name.Value), name.Line)
		case !taken:
			members[name.Value], err = d.yamlChild(key, name.Value, name.Line, value)
		}
		if err != nil {
			return err
		}
	}
	for _, source := range merged {
		line := source.Line
		if source.Kind == yaml.AliasNode {
			source = source.Alias
		}
		if d.values++; source.Kind != yaml.MappingNode || merges > maxDepth || d.values > maxValues {
			return d.errorf(line, `"<<" needs keys and values that do not repeat without end`)
		}
		if err := d.yamlMembers(key, source, members, merges+1); err != nil {
			return err
		}
	}
	return nil
}
