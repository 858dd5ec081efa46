//go:build !unix

package wasm

import "github.com/tetratelabs/wazero/experimental"

// checkPrivate trusts the folder's access list.
func checkPrivate(string) error { return nil }

// mapped leaves a guest's memory to wazero, which keeps it on Go's heap.
type mapped struct{}

func reserve(int64, *image) (*mapped, error) { return &mapped{}, nil }

func (*mapped) allocator() experimental.MemoryAllocator { return nil }

func (*mapped) release() {}
