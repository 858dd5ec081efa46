package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

// Files reads the config file and those that it names. The host passes one that
// reads each file once and watches it from then on.
type Files interface {
	ReadFile(path string) ([]byte, error)
	// ReadDir returns the sorted names in a folder.
	ReadDir(path string) ([]string, error)
}

// origin knows where a config and each of its keys came from.
type origin struct {
	file     string
	files    Files
	places   places
	warnings []error
	// ignored holds the empty variables that left their keys alone, with those keys.
	ignored    map[string][]string
	hasBundles bool
}

// places maps a key, joined by delimiter, to "file:line" or a variable's name.
type places map[string]string

// delimiter joins keys for koanf, which splits on it. Keys may hold dots.
const delimiter = "\x00"

func join(key []string) string { return strings.Join(key, delimiter) }

// File returns the config file's path, as it was given.
func (o *origin) File() string { return o.file }

// WithFiles returns a copy of the config that reads the files which it names through files.
func (cfg *Config) WithFiles(files Files) *Config {
	other := *cfg
	other.files = files
	return &other
}

// Warnings returns what is doubtful in the config, each with its place.
func (o *origin) Warnings() []error { return o.warnings }

// Has reports whether a key is written down, even with no value.
func (o *origin) Has(key ...string) bool { return o.places[join(key)] != "" }

// Errorf returns an error that names a key and the line where it, or else the
// nearest key above it, is written.
func (o *origin) Errorf(key []string, format string, args ...any) error {
	return o.blame(key, key, fmt.Errorf(format, args...))
}

// Blame is [Config.Errorf] for an error that may be an [*sdk.ConfigError] about a
// key below the given one.
func (o *origin) Blame(key []string, err error) error {
	inner, ok := errors.AsType[*sdk.ConfigError](err)
	if !ok {
		return o.blame(key, key, err)
	}
	at := slices.Concat(key, inner.Path)
	if len(at) > 0 && strings.HasPrefix(inner.Message, "unknown key") {
		return o.blame(at, at[:len(at)-1], errors.New(inner.Message))
	}
	return o.blame(at, at, errors.New(inner.Message))
}

func (o *origin) blame(at, shown []string, err error) error {
	place := o.file
	for n := len(at); n > 0; n-- {
		if o.Has(at[:n]...) {
			place = o.places[join(at[:n])]
			break
		}
	}
	if len(shown) == 0 {
		return fmt.Errorf("%s: %w", place, err)
	}
	return fmt.Errorf("%s: %s: %w", place, strings.Join(shown, "."), err)
}

// Path resolves a path from the config against the config file's folder. That of a file in a
// bundle stays as it is, and is no path on disk; see [Config.Bundled].
func (o *origin) Path(path string) string {
	if _, _, bundled := o.Bundled(path); bundled || filepath.IsAbs(path) {
		return path
	}
	path = filepath.Join(filepath.Dir(o.file), path)
	if _, _, alike := o.Bundled(path); alike {
		return "." + string(filepath.Separator) + path
	}
	return path
}

// Read returns the content of a file that the config names. Under the host it
// works only while the generation is being built.
func (o *origin) Read(path string) ([]byte, error) {
	if bundle, file, ok := o.Bundled(path); ok {
		return o.readBundled(bundle, file)
	}
	data, err := o.files.ReadFile(o.Path(path))
	return data, hintAtBundles(path, err)
}

// ReadDir returns the sorted names in a folder that the config names.
func (o *origin) ReadDir(path string) ([]string, error) { return o.files.ReadDir(o.Path(path)) }

// Inputs returns the paths of the files and folders that have been read so far.
func (o *origin) Inputs() []string {
	if set, ok := o.files.(interface{ Paths() []string }); ok {
		return set.Paths()
	}
	return []string{o.file}
}

// Secret says where a secret is kept. It is never written in the config itself.
type Secret struct {
	// File holds the secret. Its last newline is not part of it.
	File string `json:"file"`
	// Env names an environment variable that holds the secret.
	Env string `json:"env"`
}

// UnmarshalJSON refuses a secret written in place without repeating it.
func (s *Secret) UnmarshalJSON(data []byte) error {
	if !isObject(data) {
		return errors.New("a secret is not written in the config; use {file: PATH} or {env: NAME}")
	}
	type plain Secret
	return sdk.Config(data).Decode((*plain)(s))
}

func (s Secret) check(c *checker) {
	if count(s.File != "", s.Env != "") != 1 {
		c.failf(`give one of "file" and "env"`)
	}
}

// Secret returns a secret's value, which is never empty.
func (o *origin) Secret(s Secret) (string, error) {
	if s.File == "" {
		if value := os.Getenv(s.Env); value != "" {
			return value, nil
		}
		return "", fmt.Errorf("the environment variable %s is not set, or is empty", s.Env)
	}
	data, err := o.Read(s.File)
	if err != nil {
		return "", err
	}
	// A secret need not be text, so one that does not decode is taken as it is.
	if decoded, _, err := text.Decode(data); err == nil {
		data = decoded
	}
	value := string(data)
	if cut, ok := strings.CutSuffix(value, "\n"); ok {
		value = strings.TrimSuffix(cut, "\r")
	}
	if value == "" {
		return "", fmt.Errorf("%s is empty", o.Path(s.File))
	}
	return value, nil
}
