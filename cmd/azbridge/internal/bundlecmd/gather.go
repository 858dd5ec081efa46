package bundlecmd

import (
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/internal/trust/bundle"
)

// privateKey wants a key's first line too, since a plugin's code may hold the heading.
var privateKey = regexp.MustCompile(`-----BEGIN [A-Z ]*PRIVATE KEY-----\r?\n([A-Za-z0-9+/]{40}|Proc-Type)`)

// gather reads the files that the config needs of a bundle. Every replica and the source
// will hold them, so it refuses what is no policy.
func gather(cfg *config.Config, name, dir, key, out string) (map[string][]byte, error) {
	names := cfg.BundledFiles(name)
	if len(names) == 0 {
		return nil, fmt.Errorf("%s takes no file from the bundle %s; name them as bundle:%[2]s/FILE", cfg.File(), name)
	}
	private := append(secrets(cfg), key)
	disk := new(watch.Watcher).Requested() // it refuses a file that is still being written
	files := map[string][]byte{}
	var faults []error
	for _, file := range names {
		path := filepath.Join(dir, filepath.FromSlash(file))
		disk.Limit(path, bundle.MaxUnpacked)
		data, err := disk.ReadFile(path)
		_, isSecret := atomicfile.Among(path, private)
		_, isOutput := atomicfile.Among(path, []string{out})
		switch {
		case err != nil:
		case bundle.CheckName(file) != nil:
			err = fmt.Errorf("the name %w", bundle.CheckName(file))
		case file == bundle.SignatureFile:
			err = errors.New("that name is kept for the archive's signature")
		case isOutput:
			err = fmt.Errorf("%s is the archive that is being written", path)
		case isSecret || privateKey.Match(data):
			err = fmt.Errorf("%s is a secret or holds a private key, so it must stay on the servers", path)
		case strings.HasSuffix(atomicfile.Resolve(path), journal.Suffix):
			err = fmt.Errorf("%s is a journal of edits, not policy", path)
		}
		if files[file] = data; err != nil {
			faults = append(faults, fmt.Errorf("bundle:%s/%s: %w", name, file, err))
		}
	}
	return files, errors.Join(faults...)
}

// secrets returns the paths of the config's secrets and private keys.
func secrets(cfg *config.Config) (paths []string) {
	var walk func(v reflect.Value)
	walk = func(v reflect.Value) {
		switch v.Kind() {
		case reflect.Pointer:
			walk(v.Elem())
		case reflect.Map, reflect.Slice:
			for _, member := range v.Seq2() {
				walk(member)
			}
		case reflect.Struct:
			for field, value := range v.Fields() {
				secret := field.Name == "Key" || field.Name == "File" && v.Type() == reflect.TypeFor[config.Secret]()
				if secret && value.Kind() == reflect.String {
					paths = append(paths, cfg.Path(value.String()))
				} else if field.IsExported() {
					walk(value)
				}
			}
		}
	}
	walk(reflect.ValueOf(cfg))
	return paths
}
