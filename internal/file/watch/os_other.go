//go:build !linux

package watch

import (
	"io/fs"
	"os"
)

const hasChangeTime = false

func identity(fs.FileInfo) (inode uint64, changed int64) { return 0, 0 }

func writersOf(*os.File) writers { return unknownWriters }

// events is always nil: only Linux tells a reader when a file is closed.
type events struct{}

func newEvents() (*events, error)          { return nil, nil }
func (*events) close()                     {}
func (*events) drain()                     {}
func (*events) follow(string)              {}
func (*events) keepOnly(map[string]*entry) {}
func (*events) written(string) bool        { return false }
func (*events) renamed(string) bool        { return false }
