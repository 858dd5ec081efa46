// Package atomicfile replaces files so that a reader, or a crash, finds the old
// content or the new and never a part. Writers that go through [Update] take turns,
// across processes. What a person should know, such as that it is waiting for a lock,
// goes to the default [slog.Logger].
package atomicfile

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/rogpeppe/go-internal/robustio"

	"github.com/azbridge/azbridge/internal/file/sizelimit"
)

// errAccess means that a new file cannot be given the owner or access list of an old one.
var errAccess = errors.New("a new file cannot take its owner and access list")

// fallback is what to do after [errAccess].
type fallback int

const (
	loseAccess fallback = iota
	writeInPlace
	refuse
)

// Write replaces the file at path, or the one that it links to, with a program's
// output. An existing file keeps its mode, and its owner and extended attributes as far
// as this account may set them. A new one gets perm.
func Write(path string, data []byte, perm fs.FileMode) error {
	return replace(path, data, perm, loseAccess)
}

// Update edits a file: it replaces the content with what change makes of it, under the
// file's lock. change gets nil if the file does not exist, and must not alter its
// argument. If it fails, or returns the same content, the file is left alone.
//
// The file keeps its mode, owner and extended attributes, which hold its access list.
// If this account cannot give those to a new file, it writes the old one in place.
func Update(path string, perm fs.FileMode, change func(old []byte) ([]byte, error)) error {
	return update(context.Background(), path, perm, writeInPlace, change)
}

// UpdateState is [Update] for a file that a server keeps for itself. It waits for the
// lock only until ctx ends, and replaces the file as [Write] does.
func UpdateState(ctx context.Context, path string, perm fs.FileMode, change func(old []byte) ([]byte, error)) error {
	return update(ctx, path, perm, loseAccess, change)
}

func update(ctx context.Context, path string, perm fs.FileMode, otherwise fallback, change func(old []byte) ([]byte, error)) error {
	return Hold(ctx, path, func(old []byte) error {
		data, err := change(old)
		if err != nil || bytes.Equal(data, old) {
			return err
		}
		return replace(path, data, perm, otherwise)
	})
}

// Hold is the first half of [Update], for a caller that has more to do under the lock. It
// waits for the lock until ctx ends, and gives work the content, or nil if there is no file.
func Hold(ctx context.Context, path string, work func(old []byte) error) error {
	unlock, err := lock(ctx, path)
	if err != nil {
		return err
	}
	defer unlock()
	if err := sizelimit.Check(path, sizelimit.AnyFile); err != nil {
		return err
	}
	old, err := robustio.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return work(old)
}

// Replace is the second half of [Update]. Call it only within [Hold].
func Replace(path string, data []byte, perm fs.FileMode) error {
	return replace(path, data, perm, writeInPlace)
}

// ReplaceWhole is [Replace] for a file that must load even after a crash. It fails where
// that would write in place.
func ReplaceWhole(path string, data []byte, perm fs.FileMode) error {
	return replace(path, data, perm, refuse)
}

// MakeLike puts an empty file at path, with the access of the file at model as far as this
// account may give it, or with perm if there is none. Its owner may always write it.
func MakeLike(path, model string, perm fs.FileMode) error {
	like, err := os.Stat(model)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	temp, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	if like != nil {
		perm = like.Mode().Perm()
		if err = copyAccess(temp, model, like); errors.Is(err, errAccess) {
			slog.Warn(fmt.Sprintf("%s should have the access of %s, but %v; see that every editor may write it", path, model, err))
			err = nil
		}
	}
	if err = errors.Join(err, temp.Chmod(perm|0o600), temp.Sync(), temp.Close()); err == nil {
		err = robustio.Rename(temp.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(temp.Name()))
	}
	return syncDir(filepath.Dir(path))
}

// Among returns the one of inputs that writing to output would destroy, whatever
// paths and links they go by.
func Among(output string, inputs []string) (input string, found bool) {
	file, err := os.Stat(output)
	if err != nil || !file.Mode().IsRegular() {
		return "", false
	}
	for _, input := range inputs {
		if info, err := os.Stat(input); err == nil && os.SameFile(file, info) {
			return input, true
		}
	}
	return "", false
}

// Resolve returns the path of the file that an edit of path replaces.
func Resolve(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}

// replace puts data in a file's place.
func replace(name string, data []byte, perm fs.FileMode, otherwise fallback) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("writing %s: %w", name, err)
		}
	}()
	path := Resolve(name)
	old, err := os.Stat(path)
	switch {
	case err == nil && !old.Mode().IsRegular():
		return errors.New("it is not a regular file")
	case err == nil:
		perm = old.Mode().Perm()
	case !errors.Is(err, fs.ErrNotExist):
		return err
	}
	temp, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	_, err = temp.Write(data)
	var lost error
	if err == nil && old != nil {
		if err = copyAccess(temp, path, old); errors.Is(err, errAccess) {
			lost, err = err, nil
		}
	}
	if lost == nil || otherwise == loseAccess {
		err = errors.Join(err, temp.Chmod(perm))
	}
	switch err = errors.Join(err, temp.Sync(), temp.Close()); {
	case err != nil:
	case lost != nil && otherwise == refuse:
		err = fmt.Errorf("%w; run this as its owner or as root", lost)
	case lost != nil && otherwise == writeInPlace:
		return overwrite(path, data, temp.Name(), lost)
	default:
		err = robustio.Rename(temp.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(temp.Name()))
	}
	if lost != nil {
		slog.Warn(fmt.Sprintf("%s was replaced, but %v", name, lost))
	}
	return syncDir(filepath.Dir(path))
}

// overwrite writes a file in place. Until the rest is on disk its first byte is zero,
// which no format that we edit allows, so a part of it never loads. spare is a whole
// copy of data, which stays if the file is left damaged.
func overwrite(path string, data []byte, spare string, why error) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return errors.Join(fmt.Errorf("%w, and it cannot be written in place: %w; edit it as its owner or as root", why, err), os.Remove(spare))
	}
	writeAt := func(part []byte, at int) error {
		_, err := file.WriteAt(part, int64(at))
		return errors.Join(err, file.Sync())
	}
	first := min(1, len(data))
	if err = writeAt([]byte{0}, 0); err == nil {
		err = errors.Join(file.Truncate(int64(len(data))), writeAt(data[first:], first))
	}
	if err == nil {
		err = writeAt(data[:first], 0)
	}
	if err = errors.Join(err, file.Close()); err != nil {
		return fmt.Errorf("%w; it is damaged, so copy %s over it", err, spare)
	}
	return os.Remove(spare)
}
