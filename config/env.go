package config

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/knadh/koanf/v2"

	"github.com/azbridge/azbridge/sdk"
)

const envPrefix = "AZBRIDGE_"

// notOverride matches the variable that names the config, and those that
// Kubernetes sets for a service whose name starts with "azbridge".
var notOverride = regexp.MustCompile(`^AZBRIDGE_(CONFIG|(\w+_)?(SERVICE_HOST|SERVICE_PORT\w*|PORT_\d+_\w+))=|^AZBRIDGE_(\w+_)?PORT=(tcp|udp)://`)

// override applies the environment's overrides, in the order of their names. The empty
// variables in replaced give their keys a [standIn].
func (o *origin) override(k *koanf.Koanf, environ, replaced []string) error {
	secrets := secretVariables(k.Raw())
	for _, variable := range slices.Sorted(slices.Values(environ)) {
		name, value, _ := strings.Cut(variable, "=")
		words, ours := strings.CutPrefix(name, envPrefix)
		if !ours || notOverride.MatchString(variable) || slices.Contains(secrets, name) {
			continue
		}
		top := k.Raw()
		key, err := assign(top, reflect.TypeFor[Config](), strings.ToLower(words), name, value)
		if err != nil {
			return fmt.Errorf("$%s: %w", name, err)
		}
		if strings.TrimSpace(value) == "" && !slices.Contains(offWhenEmpty, strings.Join(key, ".")) {
			warn := func(outcome string) {
				o.warnings = append(o.warnings, o.Errorf(key, "$%s is empty%s; unset it, or give it a value", name, outcome))
			}
			switch old := valueAt(k.Raw(), key); {
			case old == nil:
				warn("") // it is applied, so that a key that must not be empty is still refused
			case loosens(key, old):
				warn(", so this is off")
			case slices.Contains(replaced, name):
				value, _ = standIn(key)
				warn(" and the file's value does not load, so this is " + cmp.Or(value, "cleared"))
				if _, err := assign(top, reflect.TypeFor[Config](), strings.ToLower(words), name, value); err != nil {
					return fmt.Errorf("$%s: %w", name, err)
				}
			default:
				warn(", so it is ignored")
				o.ignored[name] = key
				continue
			}
		}
		k.Delete(key[0])
		if err := k.Set(key[0], top[key[0]]); err != nil {
			return fmt.Errorf("$%s: %w", name, err)
		}
		maps.DeleteFunc(o.places, func(at, _ string) bool { return strings.HasPrefix(at, join(key)+delimiter) })
		for n := len(key); n > 0 && (n == len(key) || !o.Has(key[:n]...)); n-- {
			o.places[join(key[:n])] = "$" + name
		}
		o.placeBelow(key, valueAt(top, key), "$"+name)
	}
	return nil
}

// placeBelow notes the keys inside a variable's value, so that one with no value is refused
// as it is in a file, and is not taken for one that is left out.
func (o *origin) placeBelow(key []string, node any, place string) {
	for name, child := range children(node) {
		below := append(slices.Clip(key), name)
		o.places[join(below)] = place
		o.placeBelow(below, child, place)
	}
}

// secretVariables lists the variables that the file names as holding secrets.
func secretVariables(node any) (names []string) {
	for key, child := range children(node) {
		if name, ok := child.(string); ok && key == "env" {
			names = append(names, name)
		}
		names = append(names, secretVariables(child)...)
	}
	return names
}

// children returns the members of a mapping, or a list's items by position.
func children(node any) tree {
	members, _ := node.(tree)
	if items, ok := node.([]any); ok {
		members = tree{}
		for i, item := range items {
			members[strconv.Itoa(i)] = item
		}
	}
	return members
}

// valueAt returns what a key leads to below node, or nil.
func valueAt(node any, key []string) any {
	for _, name := range key {
		node = children(node)[name]
	}
	return node
}

// assign sets the value that words lead to below node, a mapping or a list whose
// Go type is shape (nil if unknown). It returns the key that it took.
func assign(node any, shape reflect.Type, words, variable, value string) ([]string, error) {
	name, rest, childShape, err := nextKey(node, shape, words)
	if err != nil {
		return nil, err
	}
	child, key := children(node)[name], []string{name}
	if rest == "" {
		child, err = envValue(childShape, child, variable, value)
	} else {
		if children(child) == nil {
			child = tree{}
		}
		var below []string
		below, err = assign(child, childShape, rest, variable, value)
		key = append(key, below...)
	}
	switch parent := node.(type) {
	case tree:
		parent[name] = child
	case []any:
		i, _ := strconv.Atoi(name)
		parent[i] = child
	}
	return key, err
}

// nextKey takes the longest known key off the front of words, since keys hold
// underscores too. A doubled underscore ends a key for certain.
func nextKey(node any, shape reflect.Type, words string) (name, rest string, child reflect.Type, err error) {
	known := map[string]reflect.Type{}
	open := true // keys that the file does not have may be added
	switch {
	case shape == nil || shape == reflect.TypeFor[sdk.Config]():
	case shape.Kind() == reflect.Struct:
		open = false
		for _, field := range reflect.VisibleFields(shape) {
			if tag, _, _ := strings.Cut(field.Tag.Get("json"), ","); tag != "" && tag != "-" {
				known[tag] = field.Type
			}
		}
	case shape.Kind() == reflect.Map || shape.Kind() == reflect.Slice:
		child = shape.Elem()
		open = shape.Kind() == reflect.Map
	default:
		return "", "", nil, fmt.Errorf("%q follows a key that has no keys below it", words)
	}
	if _, isList := node.([]any); isList {
		open = false
		clear(known)
	}
	for key := range children(node) {
		if _, ok := known[key]; !ok {
			known[key] = child
		}
	}
	spell := strings.NewReplacer("-", "_", ".", "_", "@", "_")
	first, after, doubled := strings.Cut(words, "__")
	for _, key := range slices.Sorted(maps.Keys(known)) {
		spelt := spell.Replace(strings.ToLower(key))
		if tail, ok := strings.CutPrefix(words+"_", spelt+"_"); ok && len(key) > len(name) {
			name, rest = key, strings.Trim(tail, "_")
		}
	}
	switch {
	case name != "":
		child = known[name]
	case open && first != "":
		name, rest = first, after
	default:
		if !doubled {
			first, _, _ = strings.Cut(words, "_")
		}
		return "", "", nil, fmt.Errorf("unknown key %q%s", first, sdk.Suggest(first, slices.Collect(maps.Keys(known))))
	}
	if child != nil && child.Kind() == reflect.Pointer {
		child = child.Elem()
	}
	return name, rest, child, nil
}

// envValue takes a value as it is where text belongs, and otherwise as YAML.
func envValue(shape reflect.Type, old any, variable, value string) (any, error) {
	if _, wasText := old.(string); shape == nil && wasText || shape != nil && shape.Kind() == reflect.String {
		return value, nil
	}
	d := document{origin: &origin{file: "the value of " + variable, places: places{}}, data: []byte(value)}
	return d.readYAML()
}
