//go:build !linux

package watch

import "io/fs"

const hasChangeTime = false

func identity(fs.FileInfo) (inode uint64, changed int64) { return 0, 0 }

func openForWriting(string) bool { return false }
