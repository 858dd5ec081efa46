//go:build !unix

package atomicfile

import (
	"io/fs"
	"os"
)

// copyAccess does nothing: on Windows a new file takes its folder's access list.
func copyAccess(*os.File, string, fs.FileInfo) error { return nil }

// syncDir does nothing: Windows cannot flush a folder.
func syncDir(string) error { return nil }

// MayWrite cannot tell here.
func MayWrite(string) error { return nil }
