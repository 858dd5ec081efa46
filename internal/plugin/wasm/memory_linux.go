package wasm

import (
	"bytes"
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// trim gives the system back the pages that hold only zeros, as which they read from then on.
func (m *mapped) trim() {
	page := os.Getpagesize()
	zeros := make([]byte, page)
	// A page of the image would come back with the image's content.
	for at := (m.image + page - 1) / page * page; at < m.size; at += page {
		from := at
		for at < m.size && bytes.Equal(m.space[at:at+page], zeros) {
			at += page
		}
		if at > from {
			_ = unix.Madvise(m.space[from:at], unix.MADV_DONTNEED)
		}
	}
}

// imageFile writes segments to a file that exists only in memory.
func imageFile(segments []segment, size int) (*os.File, error) {
	fd, err := unix.MemfdCreate("azbridge-wasm", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "image")
	content := make([]byte, size)
	for _, s := range segments {
		copy(content[s.at:], s.data)
	}
	if _, err := file.Write(content); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}
