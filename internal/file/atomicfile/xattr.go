//go:build linux || darwin

package atomicfile

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// posixACL is the attribute in which Linux keeps a file's access list.
const posixACL = "system.posix_acl_access"

// copyAttributes gives file the extended attributes of the one at path.
func copyAttributes(file *os.File, path string) error {
	list, err := sized(func(into []byte) (int, error) { return unix.Listxattr(path, into) })
	if unsupported(err) {
		return nil
	} else if err != nil {
		return fmt.Errorf("listing its attributes: %w", err)
	}
	fd := int(file.Fd())
	// An access list from the folder's default would let in some whom the old file kept out.
	if _, err := unix.Fgetxattr(fd, posixACL, nil); err == nil {
		if err := unix.Fremovexattr(fd, posixACL); err != nil {
			return fmt.Errorf("%s: %w", posixACL, err)
		}
	}
	names := strings.FieldsFunc(string(list), func(r rune) bool { return r == 0 })
	// The access list goes last, since it may take away the right to set the others.
	if i := slices.Index(names, posixACL); i >= 0 {
		names = append(slices.Delete(names, i, i+1), posixACL)
	}
	var faults []error
	for _, name := range names {
		// These vouch for the old content.
		if name == "security.ima" || name == "security.evm" || name == "security.capability" {
			continue
		}
		value, err := sized(func(into []byte) (int, error) { return unix.Getxattr(path, name, into) })
		if err == nil {
			// Setting a security label takes a right that keeping it does not.
			if has, hasErr := sized(func(into []byte) (int, error) { return unix.Fgetxattr(fd, name, into) }); hasErr != nil || !bytes.Equal(has, value) {
				err = unix.Fsetxattr(fd, name, value, 0)
			}
		}
		if err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", name, err))
		}
	}
	return errors.Join(faults...)
}

// sized makes a call that returns the size that it needs when given no room.
func sized(call func(into []byte) (int, error)) ([]byte, error) {
	n, err := call(nil)
	if err != nil || n == 0 {
		return nil, err
	}
	value := make([]byte, n)
	if n, err = call(value); err != nil {
		return nil, err
	}
	return value[:n], nil
}
