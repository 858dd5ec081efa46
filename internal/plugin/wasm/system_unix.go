//go:build unix

package wasm

import (
	"fmt"
	"os"
	"syscall"
	"unsafe"

	"github.com/tetratelabs/wazero/experimental"
	"golang.org/x/sys/unix"
)

func checkPrivate(dir string) error {
	info, err := os.Stat(dir)
	if err != nil {
		return err
	}
	if int(info.Sys().(*syscall.Stat_t).Uid) != os.Geteuid() || info.Mode().Perm()&0o022 != 0 {
		return fmt.Errorf("another user can write to %s", dir)
	}
	return nil
}

// mapped is a guest's memory outside Go's heap. It grows without being copied, does
// not count towards the host's next collection, and goes back to the system at once.
type mapped struct {
	space []byte
	image int // how much of it is mapped from an image
	size  int // how much of it the guest has
}

func reserve(size int64, initial *image) (*mapped, error) {
	space, err := unix.Mmap(-1, 0, int(size), unix.PROT_NONE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return nil, fmt.Errorf("cannot reserve limits.memory: %w", err)
	}
	m := &mapped{space: space}
	if initial != nil {
		m.image = initial.size
		_, err := unix.MmapPtr(int(initial.file.Fd()), 0, unsafe.Pointer(&space[0]), uintptr(initial.size), unix.PROT_NONE, unix.MAP_PRIVATE|unix.MAP_FIXED)
		if err != nil {
			m.release()
			return nil, fmt.Errorf("cannot map the module's data: %w", err)
		}
	}
	return m, nil
}

func (m *mapped) allocator() experimental.MemoryAllocator {
	return experimental.MemoryAllocatorFunc(func(_, _ uint64) experimental.LinearMemory { return m })
}

func (m *mapped) Reallocate(size uint64) []byte {
	if size > uint64(len(m.space)) || size > 0 && unix.Mprotect(m.space[:size], unix.PROT_READ|unix.PROT_WRITE) != nil {
		return nil
	}
	m.size = int(size)
	return m.space[:size:size]
}

// Free does nothing, because wazero calls it from inside a guest's exit.
func (m *mapped) Free() {}

func (m *mapped) release() { _ = unix.Munmap(m.space) }
