//go:build wasip1

package main

import (
	"context"
	"encoding/json"
	"unsafe"

	"github.com/azbridge/azbridge/internal/plugin/plugintest/unruly"
	"github.com/azbridge/azbridge/sdk"
)

func serveByHand() bool { return false }

//go:wasmimport azbridge read
func read(into unsafe.Pointer, size uint32)

//go:wasmimport azbridge reply
func reply(data unsafe.Pointer, size uint32)

var handler, _ = unruly.Definition().Open(context.Background(), nil, nil)

// jsonCall is the same call with JSON for a codec, as the benchmark's baseline.
//
//go:wasmexport json_call
func jsonCall(size uint32) {
	data := make([]byte, size)
	read(unsafe.Pointer(&data[0]), size)
	var req sdk.Request
	if err := json.Unmarshal(data, &req); err != nil {
		panic(err)
	}
	result, _ := handler.Handle(context.Background(), &req)
	data, _ = json.Marshal(result)
	reply(unsafe.Pointer(&data[0]), uint32(len(data)))
}
