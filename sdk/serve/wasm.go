//go:build wasip1

package serve

import (
	"context"
	"unsafe"

	"github.com/azbridge/azbridge/internal/plugin/guest"
)

//go:wasmimport azbridge read
func hostRead(into unsafe.Pointer, size uint32)

//go:wasmimport azbridge reply
func hostReply(data unsafe.Pointer, size uint32)

//go:wasmimport azbridge call
func hostCall(data unsafe.Pointer, size uint32) uint32

var instance *guest.Guest

//go:wasmexport azbridge_v1
func serveCall(size uint32) {
	if instance == nil {
		instance = guest.New(registered, callHost)
	}
	reply := instance.Serve(fetch(size))
	hostReply(unsafe.Pointer(unsafe.SliceData(reply)), uint32(len(reply)))
}

func callHost(_ context.Context, call []byte) ([]byte, error) {
	return fetch(hostCall(unsafe.Pointer(unsafe.SliceData(call)), uint32(len(call)))), nil
}

// fetch reads the message that the host has ready.
func fetch(size uint32) []byte {
	data := make([]byte, size)
	hostRead(unsafe.Pointer(unsafe.SliceData(data)), size)
	return data
}

func run() {}
