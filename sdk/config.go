package sdk

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Config is a handler's "config" section, as JSON. Empty means no settings.
type Config []byte

// Decode fills the struct that into points at, by its json tags. Fields that the
// config leaves out keep their values, so set defaults first. An unknown key or a
// value of the wrong type is a [*ConfigError].
func (c Config) Decode(into any) error {
	target := reflect.ValueOf(into)
	if target.Kind() != reflect.Pointer || target.IsNil() {
		return fmt.Errorf("sdk: Decode needs a pointer, not %T", into)
	}
	if len(bytes.TrimSpace(c)) == 0 {
		return nil
	}
	return decode(json.RawMessage(c), target.Elem())
}

// MarshalJSON returns the section as it is.
func (c Config) MarshalJSON() ([]byte, error) {
	if len(c) == 0 {
		return []byte("null"), nil
	}
	return c, nil
}

// UnmarshalJSON keeps a copy of data.
func (c *Config) UnmarshalJSON(data []byte) error {
	*c = bytes.Clone(data)
	return nil
}

// ConfigError blames one key. When Open returns it, the host adds the file and line.
type ConfigError struct {
	// Path leads to the key. List positions are decimal, from 0.
	Path    []string
	Message string
}

// BadConfig returns a [*ConfigError] for a key such as "aliases.0.host".
func BadConfig(key, format string, args ...any) error {
	return &ConfigError{Path: strings.Split(key, "."), Message: fmt.Sprintf(format, args...)}
}

func (e *ConfigError) Error() string {
	if len(e.Path) == 0 {
		return e.Message
	}
	return strings.Join(e.Path, ".") + ": " + e.Message
}

// Duration is a [time.Duration] written in a config as "30s" or "1h30m".
type Duration time.Duration

// UnmarshalJSON reads a duration that is not negative.
func (d *Duration) UnmarshalJSON(data []byte) error {
	parsed, err := time.ParseDuration(strings.Trim(string(data), `" `))
	if err != nil || parsed < 0 {
		return fmt.Errorf(`want a duration such as "30s" or "5m", got %s`, describeJSON(data))
	}
	*d = Duration(parsed)
	return nil
}

// MarshalText writes the form that UnmarshalJSON reads.
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// decode walks the target itself because encoding/json ignores the case of keys
// and does not say where an unknown one is.
func decode(data json.RawMessage, target reflect.Value) error {
	data = bytes.TrimSpace(data)
	if string(data) == "null" {
		return nil
	}
	switch target.Addr().Interface().(type) {
	case json.Unmarshaler, interface{ UnmarshalText([]byte) error }:
		return decodeLeaf(data, target)
	}
	switch target.Kind() {
	case reflect.Pointer:
		if target.IsNil() {
			target.Set(reflect.New(target.Type().Elem()))
		}
		return decode(data, target.Elem())
	case reflect.Struct, reflect.Map:
		return decodeObject(data, target)
	case reflect.Slice:
		return decodeList(data, target)
	default:
		return decodeLeaf(data, target)
	}
}

func decodeLeaf(data json.RawMessage, target reflect.Value) error {
	err := json.Unmarshal(data, target.Addr().Interface())
	if err == nil {
		return nil
	}
	if blamed, ok := errors.AsType[*ConfigError](err); ok {
		return blamed
	}
	if _, ok := errors.AsType[*json.UnmarshalTypeError](err); !ok {
		return &ConfigError{Message: err.Error()}
	}
	switch {
	case target.Kind() == reflect.Bool:
		return mismatch("true or false", data)
	case target.CanInt(), target.CanUint():
		return mismatch("a whole number in range", data)
	case target.CanFloat():
		return mismatch("a number", data)
	default:
		return mismatch("text (put it in quotes)", data)
	}
}

func decodeList(data json.RawMessage, target reflect.Value) error {
	var items []json.RawMessage
	if json.Unmarshal(data, &items) != nil {
		return mismatch("a list", data)
	}
	target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
	for i, item := range items {
		if err := decode(item, target.Index(i)); err != nil {
			return under(strconv.Itoa(i), err)
		}
	}
	return nil
}

func decodeObject(data json.RawMessage, target reflect.Value) error {
	var members map[string]json.RawMessage
	if json.Unmarshal(data, &members) != nil {
		return mismatch("keys and values", data)
	}
	for _, key := range slices.Sorted(maps.Keys(members)) {
		if err := decodeMember(key, members[key], target); err != nil {
			return under(key, err)
		}
	}
	return nil
}

func decodeMember(key string, data json.RawMessage, target reflect.Value) error {
	if target.Kind() == reflect.Map {
		if target.Type().Key().Kind() != reflect.String {
			return errors.New("sdk: Decode needs maps with string keys")
		}
		if target.IsNil() {
			target.Set(reflect.MakeMap(target.Type()))
		}
		item := reflect.New(target.Type().Elem()).Elem()
		err := decode(data, item)
		target.SetMapIndex(reflect.ValueOf(key).Convert(target.Type().Key()), item)
		return err
	}
	var known []string
	for _, field := range reflect.VisibleFields(target.Type()) {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if !field.IsExported() || name == "-" || field.Anonymous && name == "" {
			continue
		}
		if name == "" {
			name = strings.ToLower(field.Name)
		}
		if name == key {
			return decode(data, target.FieldByIndex(field.Index))
		}
		known = append(known, name)
	}
	return &ConfigError{Message: fmt.Sprintf("unknown key %q%s", key, Suggest(key, known))}
}

func under(key string, err error) error {
	if blamed, ok := errors.AsType[*ConfigError](err); ok {
		return &ConfigError{Path: append([]string{key}, blamed.Path...), Message: blamed.Message}
	}
	return err
}

func mismatch(want string, data json.RawMessage) error {
	return &ConfigError{Message: "want " + want + ", got " + describeJSON(data)}
}

func describeJSON(data []byte) string {
	switch {
	case bytes.HasPrefix(data, []byte("{")):
		return "keys and values"
	case bytes.HasPrefix(data, []byte("[")):
		return "a list"
	default:
		return fmt.Sprintf("%.60s", data)
	}
}
