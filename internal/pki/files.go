package pki

import (
	"os"
	"path/filepath"

	"github.com/azbridge/azbridge/sdk"
)

// ReadFile reads a file for the functions of this package.
func ReadFile(path string) (sdk.File, error) {
	data, err := os.ReadFile(path)
	return sdk.File{Name: path, Data: data}, err
}

// Files reads files and lists folders. ReadDir fails for a file.
type Files interface {
	ReadFile(path string) ([]byte, error)
	ReadDir(path string) ([]string, error)
}

// LoadStore is [NewStore] for the given files, and for those that [SelectFiles]
// picks from the given folders.
func LoadStore(from Files, paths ...string) (*Store, error) {
	var files []sdk.File
	for _, path := range paths {
		names := []string{""}
		if inside, err := from.ReadDir(path); err == nil {
			names = SelectFiles(inside)
		}
		for _, name := range names {
			file := sdk.File{Name: filepath.Join(path, name)}
			var err error
			if file.Data, err = from.ReadFile(file.Name); err != nil {
				return nil, err
			}
			files = append(files, file)
		}
	}
	return NewStore(files...)
}
