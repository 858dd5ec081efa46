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

// ReadKeyPair is [ParseKeyPair] for files on disk.
func ReadKeyPair(certPath, keyPath string) (KeyPair, error) {
	cert, err := ReadFile(certPath)
	if err != nil {
		return KeyPair{}, err
	}
	key, err := ReadFile(keyPath)
	if err != nil {
		return KeyPair{}, err
	}
	return ParseKeyPair(cert, key)
}

// ReadStore is [NewStore] for files and CA folders on disk.
func ReadStore(paths ...string) (*Store, error) {
	files, err := ReadTrusted(paths...)
	if err != nil {
		return nil, err
	}
	return NewStore(files...)
}

// ReadTrusted reads the given files, and those that [SelectFiles] picks from the
// given folders.
func ReadTrusted(paths ...string) ([]sdk.File, error) {
	var files []sdk.File
	for _, path := range paths {
		names, err := expand(path)
		if err != nil {
			return nil, err
		}
		for _, name := range names {
			file, err := ReadFile(name)
			if err != nil {
				return nil, err
			}
			files = append(files, file)
		}
	}
	return files, nil
}

func expand(path string) ([]string, error) {
	info, err := os.Stat(path)
	if err != nil || !info.IsDir() {
		return []string{path}, err
	}
	entries, err := os.ReadDir(path)
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = filepath.Join(path, entry.Name())
	}
	return SelectFiles(names), err
}
