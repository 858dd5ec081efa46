package policytest

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/azbridge/azbridge/internal/param"
	"github.com/azbridge/azbridge/internal/text"
	"github.com/azbridge/azbridge/sdk"
)

// tableVersion is the version of the YAML format that this release reads.
const tableVersion = "1"

// maxNodes bounds a table with its aliases expanded.
const maxNodes = 5_000_000

// yamlReader walks the nodes itself, to keep their lines and the types of parameters.
// After the first fault it reads nothing more.
type yamlReader struct {
	path string
	// names are short names for subjects and resources.
	names map[string]string
	nodes int
	fault error
}

var yamlPlace = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

func readYAML(path string, data []byte) ([]test, error) {
	data, err := text.Read(path, data)
	if err != nil {
		return nil, err
	}
	var doc, second yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	if err = decoder.Decode(&doc); err == nil {
		err = decoder.Decode(&second)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		place := append(yamlPlace.FindStringSubmatch(err.Error()), "", "")
		return nil, fmt.Errorf("%s:%s: %s%s", path, cmp.Or(place[1], "1"), strings.TrimPrefix(err.Error(), place[0]), text.YAMLHint(data, err.Error()))
	}
	r := &yamlReader{path: path, names: map[string]string{}}
	if len(second.Content) > 0 && second.Content[0].ShortTag() != "!!null" {
		r.failf(&second, "a second YAML document starts here; give each table its own file")
	}
	if len(doc.Content) == 0 {
		return nil, r.fault
	}
	tests := r.table(doc.Content[0])
	return tests, r.fault
}

func (r *yamlReader) failf(at *yaml.Node, format string, args ...any) {
	if r.fault == nil {
		r.fault = fmt.Errorf("%s:%d: %s", r.path, at.Line, fmt.Sprintf(format, args...))
	}
}

func (r *yamlReader) resolve(node *yaml.Node) *yaml.Node {
	if r.nodes++; r.nodes > maxNodes {
		r.failf(node, "the table has more than %d values", maxNodes)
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

func (r *yamlReader) table(top *yaml.Node) (tests []test) {
	fields := r.fields(top, "version", "names", "tests", "time", "params", "caller", "resource", "namespace")
	if version := fields["version"]; version == nil {
		r.failf(top, `the key "version" is missing; start the file with "version: %s"`, tableVersion)
	} else if r.text(version) != tableVersion {
		r.failf(version, "this release reads version %s, not %.20s", tableVersion, version.Value)
	}
	if names := fields["names"]; names != nil {
		r.members(names, func(key, value *yaml.Node) { r.names[key.Value] = r.text(value) })
	}
	defaults := test{shortNames: slices.Sorted(maps.Keys(r.names))}
	r.fill(&defaults, fields)
	list := fields["tests"]
	if list == nil || list.Kind != yaml.SequenceNode {
		r.failf(cmp.Or(list, top), `want a list under "tests"`)
		return nil
	}
	for i := 0; i < len(list.Content) && r.fault == nil; i++ {
		t, node := defaults, list.Content[i]
		t.line = node.Line
		fields := r.fields(node, "name", "subject", "resource", "action", "namespace", "caller", "time", "params", "expect", "reason", "only")
		if fields["expect"] == nil {
			r.failf(node, `the test has no "expect"`)
		}
		r.fill(&t, fields)
		tests = append(tests, t)
	}
	return tests
}

func (r *yamlReader) fill(t *test, fields map[string]*yaml.Node) {
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		var err error
		switch node := fields[key]; key {
		case "name":
			t.name = r.text(node)
		case "subject":
			t.subjects = r.list(node, r.names)
		case "resource":
			t.resources = r.list(node, r.names)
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
			params := sdk.Params{}
			maps.Copy(params, t.params)
			r.nodes += len(params)
			r.members(node, func(key, value *yaml.Node) { params[key.Value] = r.value(value, 0) })
			t.params = params
		}
		if err != nil {
			r.failf(fields[key], "%s: %v", key, err)
		}
	}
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
