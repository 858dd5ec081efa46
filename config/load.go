package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/knadh/koanf/v2"

	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

// Limits on a config file.
const (
	maxBytes  = 4 << 20
	maxDepth  = 32
	maxValues = 200_000 // with YAML aliases expanded
)

// Load reads and checks a config file. Its extension gives the syntax: .json,
// .toml, or else YAML. If files is nil they are read from disk.
func Load(path string, files Files) (*Config, error) {
	if files == nil {
		files = new(watch.Set)
	}
	if limited, ok := files.(interface{ Limit(path string, size int64) }); ok {
		limited.Limit(path, maxBytes)
	}
	data, err := files.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return parse(path, data, os.Environ(), files)
}

func parse(path string, data []byte, environ []string, files Files) (*Config, error) {
	if len(data) > maxBytes {
		return nil, fmt.Errorf("%s: the file has %d bytes; the limit for a config is %d", path, len(data), maxBytes)
	}
	data, err := text.Read(path, data)
	if err != nil {
		return nil, err
	}
	load := func(replaced []string) (*Config, error) {
		cfg := defaults()
		cfg.origin = origin{file: path, files: files, places: places{}, ignored: map[string][]string{}}
		return cfg, cfg.fill(data, environ, replaced)
	}
	cfg, err := load(nil)
	if err != nil {
		if cfg = withStandIns(cfg.ignored, load); cfg == nil {
			return nil, err
		}
	}
	return cfg, nil
}

// fill reads a document and its overrides into the defaults, and checks the result.
func (cfg *Config) fill(data []byte, environ, replaced []string) error {
	k := koanf.New(delimiter)
	if err := k.Load(&document{origin: &cfg.origin, data: data}, nil); err != nil {
		return err
	}
	if err := cfg.override(k, environ, replaced); err != nil {
		return err
	}
	// koanf's own decoding is weak and ignores unknown keys.
	merged, err := json.Marshal(k.Raw())
	if err != nil {
		return fmt.Errorf("%s: %w", cfg.file, err)
	}
	if err := sdk.Config(merged).Decode(cfg); err != nil {
		return cfg.Blame(nil, err)
	}
	var faults []error
	c := &checker{cfg: cfg, faults: &faults}
	cfg.check(c)
	cfg.checkBundles(c, k.Raw())
	return errors.Join(faults...)
}

// tree is a parsed document, or a part of one with keys.
type tree = map[string]any

// document is a koanf provider that also notes the line of each key, which
// koanf's parsers do not.
type document struct {
	*origin
	data   []byte
	values int
}

func (d *document) ReadBytes() ([]byte, error) { return d.data, nil }

func (d *document) Read() (tree, error) {
	read := d.readYAML
	switch strings.ToLower(filepath.Ext(d.file)) {
	case ".json":
		read = d.readJSON
	case ".toml":
		read = d.readTOML
	}
	value, err := read()
	if err != nil {
		return nil, err
	}
	top, ok := value.(tree)
	if !ok || len(top) == 0 {
		return nil, d.errorf(1, `want keys and values, starting with "version"`)
	}
	return top, nil
}

func (d *document) errorf(line int, format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s", d.file, line, fmt.Sprintf(format, args...))
}

// note records the line of a key or a list item, and enforces the limits.
func (d *document) note(key []string, line int) error {
	d.values++
	switch {
	case len(key) > maxDepth:
		return d.errorf(line, "the config is nested more than %d deep", maxDepth)
	case d.values > maxValues:
		return d.errorf(line, "the config has more than %d values", maxValues)
	case strings.Contains(key[len(key)-1], delimiter):
		return d.errorf(line, "a key holds a zero byte")
	}
	d.places[join(key)] = fmt.Sprintf("%s:%d", d.file, line)
	return nil
}

func (d *document) repeated(key []string, line int) error {
	return d.errorf(line, "%s is given twice; the first is at %s", strings.Join(key, "."), d.places[join(key)])
}
