package watch

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// events follows how files are written, through inotify, which needs only the right
// to read them. It says how a file changed; polling finds out that it did. A nil
// *events knows nothing.
type events struct {
	fd     int
	buffer []byte
	// places holds where each path's events arrive. The folder's watch covers a file
	// from its creation, and the file's own covers other links and mounts of it.
	places map[string]place
	// open holds the watches that are in use, and may hold more until keepOnly.
	open map[int]bool
	last map[source]uint32 // IN_MODIFY or IN_MOVED_TO, if that is what last happened
	// leaving is the cookie of the latest rename of a file that was changed and not closed.
	leaving uint32
}

type place struct{ own, inFolder source }

// source is a watch, and for a folder's watch a name in that folder.
type source struct {
	watch int
	name  string
}

const eventMask = unix.IN_MODIFY | unix.IN_CLOSE_WRITE | unix.IN_CREATE | unix.IN_DELETE | unix.IN_MOVED_FROM | unix.IN_MOVED_TO | unix.IN_EXCL_UNLINK

func newEvents() (*events, error) {
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return nil, fmt.Errorf("inotify: %w; see fs.inotify.max_user_instances", err)
	}
	return &events{fd: fd, buffer: make([]byte, 16<<10), places: map[string]place{}, open: map[int]bool{}, last: map[source]uint32{}}, nil
}

func (e *events) close() {
	if e != nil {
		_ = unix.Close(e.fd) // nothing was written
	}
}

// follow watches the file that path names at present.
func (e *events) follow(path string) {
	if e == nil {
		return
	}
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		target = path
	}
	e.places[path] = place{source{watch: e.watch(target)}, source{e.watch(filepath.Dir(target)), filepath.Base(target)}}
}

// watch returns -1, which no event carries, for what is missing or may not be read.
func (e *events) watch(path string) int {
	watch, err := unix.InotifyAddWatch(e.fd, path, eventMask)
	if err != nil {
		return -1
	}
	e.open[watch] = true
	return watch
}

// keepOnly ends the watches that no watched path needs.
func (e *events) keepOnly(watched map[string]*entry) {
	if e == nil {
		return
	}
	needed := map[int]bool{}
	for path, at := range e.places {
		if watched[path] == nil {
			delete(e.places, path)
		} else {
			needed[at.own.watch], needed[at.inFolder.watch] = true, true
		}
	}
	for watch := range e.open {
		if !needed[watch] {
			_, _ = unix.InotifyRmWatch(e.fd, uint32(watch)) // it has ended already if its file is gone
			delete(e.open, watch)
		}
	}
	maps.DeleteFunc(e.last, func(from source, _ uint32) bool { return !needed[from.watch] })
}

// drain takes in the events that have arrived.
func (e *events) drain() {
	// A bound, since a busy folder may never run dry. It is above what the kernel queues.
	for i := 0; e != nil && i < 256; i++ {
		n, err := unix.Read(e.fd, e.buffer)
		if err != nil {
			return
		}
		for rest := e.buffer[:n]; len(rest) >= unix.SizeofInotifyEvent; {
			watch, mask := int32(binary.NativeEndian.Uint32(rest)), binary.NativeEndian.Uint32(rest[4:])
			end := unix.SizeofInotifyEvent + int(binary.NativeEndian.Uint32(rest[12:]))
			e.note(source{int(watch), string(bytes.TrimRight(rest[unix.SizeofInotifyEvent:end], "\x00"))}, mask, binary.NativeEndian.Uint32(rest[8:]))
			rest = rest[end:]
		}
	}
}

func (e *events) note(from source, mask, cookie uint32) {
	switch {
	case mask&unix.IN_Q_OVERFLOW != 0:
		// Events were lost, so no file is known to be as it was renamed.
		maps.DeleteFunc(e.last, func(_ source, last uint32) bool { return last == unix.IN_MOVED_TO })
	case mask == unix.IN_MOVED_FROM && e.last[from] == unix.IN_MODIFY:
		e.leaving = cookie
		delete(e.last, from)
	case mask == unix.IN_MOVED_TO && cookie == e.leaving:
		e.last[from] = unix.IN_MODIFY // its writer has it open still
	case mask == unix.IN_MODIFY, mask == unix.IN_MOVED_TO:
		e.last[from] = mask
	default:
		delete(e.last, from)
	}
}

// written reports whether a file has been changed and not closed since.
func (e *events) written(path string) bool {
	if e == nil {
		return false
	}
	e.drain()
	at := e.places[path]
	return e.last[at.own] == unix.IN_MODIFY || e.last[at.inFolder] == unix.IN_MODIFY
}

// renamed reports whether a file is as it was when it was renamed into place.
func (e *events) renamed(path string) bool {
	return e != nil && !e.written(path) && e.last[e.places[path].inFolder] == unix.IN_MOVED_TO
}
