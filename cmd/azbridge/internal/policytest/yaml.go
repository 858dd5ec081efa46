package policytest

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/azbridge/azbridge/internal/file/hint"
	"github.com/azbridge/azbridge/internal/file/ijson"
	"github.com/azbridge/azbridge/internal/tool/param"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

// tableVersion is the version of the YAML format that this release reads.
const tableVersion = "1"

// aliasedNodes bounds the values that aliases and default parameters add to a table.
const aliasedNodes = 5_000_000

// yamlReader walks the nodes itself, to keep their lines and the types of parameters.
// After the first fault it reads nothing more.
type yamlReader struct {
	path            string
	names           *shortNames
	defaults        test
	tests           []*test
	nodes, maxNodes int
	fault           error
}

func readYAML(path string, data []byte) ([]*test, error) {
	data, err := text.Read(path, data)
	if err != nil {
		return nil, err
	}
	if s := splitTests(data, pieceSize); s != nil {
		if tests, ok, err := readPieces(path, s); ok {
			return tests, err
		}
	}
	return readWhole(path, data)
}

func newYAMLReader(path string, data []byte) *yamlReader {
	return &yamlReader{path: path, names: &shortNames{meaning: map[string]string{}}, maxNodes: len(data) + aliasedNodes}
}

func readWhole(path string, data []byte) ([]*test, error) {
	var doc, second yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	err := decoder.Decode(&doc)
	if err == nil {
		err = decoder.Decode(&second)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, syntaxError(path, data, err, nil)
	}
	r := newYAMLReader(path, data)
	if len(second.Content) > 0 && second.Content[0].ShortTag() != "!!null" {
		r.failf(&second, "a second YAML document starts here; give each table its own file")
	}
	if len(doc.Content) > 0 {
		if list := r.table(doc.Content[0]); list != nil {
			r.add(list)
		}
	}
	return r.tests, r.fault
}

// readPieces gives the same result as [readWhole], unless ok is false.
func readPieces(path string, s *split) (tests []*test, ok bool, err error) {
	docs, listLine, shifts := s.stream()
	decoder, r := yaml.NewDecoder(docs), newYAMLReader(path, s.data)
	var frame yaml.Node
	if decoder.Decode(&frame) != nil {
		return nil, false, nil //nolint:nilerr // reading the whole will name the fault, if it is one
	}
	if list := r.table(frame.Content[0]); list == nil || len(list.Content) > 0 || list.Line != listLine {
		return nil, false, nil
	}
	for i := 0; i < len(s.pieces) && r.fault == nil; i++ {
		var piece yaml.Node
		if err := decoder.Decode(&piece); err != nil {
			return nil, s.open == "" && !causedByCut.MatchString(err.Error()), syntaxError(path, s.data, err, shifts)
		}
		renumber(&piece, shifts[i].by)
		r.add(piece.Content[0])
	}
	return r.tests, true, r.fault
}

func renumber(node *yaml.Node, by int) {
	node.Line += by
	for _, child := range node.Content {
		renumber(child, by)
	}
}

func syntaxError(path string, data []byte, err error, shifts []shift) error {
	line, cause := hint.YAML(data, err)
	return fmt.Errorf("%s:%d: %s", path, max(1, tableLine(line, shifts)), cause)
}

func (r *yamlReader) failf(at *yaml.Node, format string, args ...any) {
	if r.fault == nil {
		r.fault = fmt.Errorf("%s:%d: %s", r.path, at.Line, fmt.Sprintf(format, args...))
	}
}

func (r *yamlReader) resolve(node *yaml.Node) *yaml.Node {
	if r.nodes++; r.nodes > r.maxNodes {
		r.failf(node, "aliases and default parameters add more than %d values to the table", aliasedNodes)
	}
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

// members calls visit for each key of a mapping.
func (r *yamlReader) members(node *yaml.Node, visit func(key, value *yaml.Node)) {
	if node = r.resolve(node); node.Kind != yaml.MappingNode {
		r.failf(node, "want keys and values")
		return
	}
	seen := map[string]bool{}
	for i := 0; i+1 < len(node.Content) && r.fault == nil; i += 2 {
		key := node.Content[i]
		if seen[key.Value] {
			r.failf(key, "%.80q is given twice", key.Value)
		}
		seen[key.Value] = true
		visit(key, r.resolve(node.Content[i+1]))
	}
}

// fields returns the members of a mapping whose keys are fixed.
func (r *yamlReader) fields(node *yaml.Node, known ...string) map[string]*yaml.Node {
	fields := map[string]*yaml.Node{}
	r.members(node, func(key, value *yaml.Node) {
		name := strings.ToLower(key.Value)
		if !slices.Contains(known, name) {
			name = strings.TrimSuffix(name, "s") // "actions" reads better before a list
		}
		if !slices.Contains(known, name) {
			r.failf(key, "unknown key %.80q%s", key.Value, sdk.Suggest(key.Value, known))
		} else if fields[name] != nil {
			r.failf(key, "%q is given twice", name)
		}
		fields[name] = value
	})
	return fields
}

func (r *yamlReader) text(node *yaml.Node) string {
	if node.Kind != yaml.ScalarNode || strings.TrimSpace(node.Value) == "" {
		r.failf(node, "want one value")
	}
	return strings.TrimSpace(node.Value)
}

// list reads one value or several, with short names replaced.
func (r *yamlReader) list(node *yaml.Node, names map[string]string) (values []string) {
	items := []*yaml.Node{node}
	if node.Kind == yaml.SequenceNode {
		items = node.Content
	}
	for _, item := range items {
		value := r.text(r.resolve(item))
		values = append(values, cmp.Or(names[value], value))
	}
	return values
}

// table reads all but the tests, and returns their list.
func (r *yamlReader) table(top *yaml.Node) *yaml.Node {
	fields := r.fields(top, "version", "names", "tests", "time", "params", "caller", "resource", "namespace")
	if version := fields["version"]; version == nil {
		r.failf(top, `the key "version" is missing; start the file with "version: %s"`, tableVersion)
	} else if r.text(version) != tableVersion {
		r.failf(version, "this release reads version %s, not %.20s", tableVersion, version.Value)
	}
	if names := fields["names"]; names != nil {
		r.members(names, func(key, value *yaml.Node) { r.names.meaning[key.Value] = r.text(value) })
	}
	r.defaults.shortNames = r.names
	r.fill(&r.defaults, fields)
	r.defaults.shared, r.defaults.own = r.defaults.params(), nil
	list := fields["tests"]
	if list == nil || list.Kind != yaml.SequenceNode {
		r.failf(cmp.Or(list, top), `want a list under "tests"`)
		return nil
	}
	return list
}

func (r *yamlReader) add(list *yaml.Node) {
	for i := 0; i < len(list.Content) && r.fault == nil; i++ {
		t, node := r.defaults, list.Content[i]
		t.line = node.Line
		fields := r.fields(node, "name", "subject", "claims", "resource", "action", "namespace", "caller", "time", "params", "expect", "reason", "only")
		if fields["expect"] == nil {
			r.failf(node, `the test has no "expect"`)
		}
		r.fill(&t, fields)
		if r.tests = append(r.tests, &t); len(r.tests) > maxQuestions {
			r.failf(node, "%v", errTooMany)
		}
	}
}

func (r *yamlReader) fill(t *test, fields map[string]*yaml.Node) {
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		var err error
		switch node := fields[key]; key {
		case "name":
			t.name = r.text(node)
		case "subject":
			t.subjects = r.list(node, r.names.meaning)
		case "claims":
			t.claims = string(r.json(nil, node, 0))
		case "resource":
			t.resources = r.list(node, r.names.meaning)
		case "action":
			t.actions = r.list(node, nil)
		case "namespace":
			t.namespace = r.text(node)
		case "caller":
			t.caller = r.text(node)
		case "reason":
			t.reason = r.text(node)
		case "time":
			t.time, err = param.ParseTime(r.text(node))
		case "expect":
			t.expect, err = parseDecision(r.text(node))
		case "only":
			if node.Decode(&t.only) != nil {
				err = errors.New("want true or false")
			}
		case "params":
			r.nodes += len(t.shared)
			r.members(node, func(key, value *yaml.Node) { t.own = append(t.own, parameter{key.Value, r.value(value, 0)}) })
		}
		if err != nil {
			r.failf(fields[key], "%s: %v", key, err)
		}
	}
}

// json appends a node as JSON.
func (r *yamlReader) json(out []byte, node *yaml.Node, depth int) []byte {
	const maxDepth = 32
	switch node = r.resolve(node); {
	case depth == maxDepth:
		r.failf(node, "the claims are nested more than %d deep", maxDepth)
	case node.Kind == yaml.MappingNode || depth == 0:
		out = append(out, '{')
		r.members(node, func(key, value *yaml.Node) {
			out = append(r.json(append(ijson.AppendText(out, key.Value), ':'), value, depth+1), ',')
		})
		return append(bytes.TrimSuffix(out, []byte(",")), '}')
	case node.Kind == yaml.SequenceNode:
		out = append(out, '[')
		for i := 0; i < len(node.Content) && r.fault == nil; i++ {
			out = append(r.json(out, node.Content[i], depth+1), ',')
		}
		return append(bytes.TrimSuffix(out, []byte(",")), ']')
	case slices.Contains([]string{"!!null", "!!bool", "!!int", "!!float"}, node.ShortTag()):
		return append(out, cmp.Or(r.value(node, 0).String(), "null")...)
	}
	return ijson.AppendText(out, node.Value)
}

// value gives a parameter the type that it has in YAML.
func (r *yamlReader) value(node *yaml.Node, depth int) (v sdk.Value) {
	const maxDepth = 8
	var err error
	switch node.ShortTag() {
	case "!!null":
	case "!!str":
		v = sdk.String(node.Value)
	case "!!int":
		v.Type, err = sdk.TypeInt, node.Decode(&v.Int)
		if digits := strings.TrimLeft(node.Value, "+-"); len(digits) > 1 && digits[0] == '0' {
			err = errors.New("a leading zero")
		}
	case "!!float":
		v.Type, err = sdk.TypeFloat, node.Decode(&v.Float)
		// YAML makes a float of digits that are no integer, such as 089 or a long account number.
		if node.Style&yaml.TaggedStyle == 0 && !strings.ContainsAny(node.Value, ".eE") {
			err = errors.New("only digits")
		}
	case "!!bool":
		v.Type, err = sdk.TypeBool, node.Decode(&v.Bool)
	case "!!timestamp":
		v.Type = sdk.TypeTime
		v.Time, err = param.ParseTime(node.Value)
	case "!!seq":
		if v.Type = sdk.TypeList; depth == maxDepth {
			r.failf(node, "lists are nested more than %d deep", maxDepth)
		}
		for i := 0; i < len(node.Content) && r.fault == nil; i++ {
			v.List = append(v.List, r.value(r.resolve(node.Content[i]), depth+1))
		}
	default:
		r.failf(node, "a parameter is text, a number, true or false, a time or a list")
	}
	if err != nil {
		r.failf(node, "%.40q is not a plain number or time; put it in quotes if it is text", node.Value)
	}
	return v
}
