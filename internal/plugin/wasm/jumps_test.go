package wasm

import (
	"bytes"
	"context"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/imports/wasi_snapshot_preview1"
)

// dispatching is a loop around a table and one block for each part, as Go writes them.
func dispatching(labels []byte, parts ...[]byte) []byte {
	out := slices.Concat([]byte{opLoop, emptyBlock}, bytes.Repeat([]byte{opBlock, emptyBlock}, len(parts)),
		[]byte{opLocalGet, 0, opBrTable, byte(len(labels) - 1)}, labels)
	for _, part := range parts {
		out = append(append(out, opEnd), part...)
	}
	return append(out, opEnd)
}

func jump(to uint32, label int) []byte { return append(i32(to), opLocalSet, 0, opBr, byte(label)) }

// randomJumps notes each part that it passes at address 1024, and returns after 50.
func randomJumps(r *rand.Rand) []byte {
	const load, store, add, mul, and, greater, opReturn, path, count = 0x28, 0x36, 0x6a, 0x6c, 0x71, 0x4b, 0x0f, 1024, 1028
	get := func(at uint32) []byte { return append(i32(at), load, 2, 0) }
	parts := make([][]byte, 1+r.IntN(6))
	for i := range parts {
		toLoop := len(parts) - i // from inside an "if"
		if r.IntN(6) == 0 {
			toLoop = r.IntN(toLoop + 2) // a branch that only looks like a jump
		}
		parts[i] = slices.Concat(
			i32(path), get(path), i32(31), []byte{mul}, i32(uint32(i+1)), []byte{add, opLocalGet, 0, add, store, 2, 0},
			i32(count), get(count), i32(1), []byte{add, store, 2, 0},
			get(count), i32(50), []byte{greater, opIf, emptyBlock, opReturn, opEnd},
			get(path), i32(r.Uint32N(8)), []byte{and, opIf, emptyBlock}, jump(r.Uint32N(10), toLoop), []byte{opEnd})
	}
	labels := make([]byte, 1+r.IntN(8))
	for i := range labels {
		labels[i] = byte(r.IntN(len(parts) + 1))
		if int(labels[i]) == len(parts) {
			labels[i]++ // out of the loop
		}
	}
	return slices.Concat(i32(r.Uint32N(3)), []byte{opLocalSet, 0}, dispatching(labels, parts...))
}

func TestShortcutsLeaveAGuestsPathAsItWas(t *testing.T) {
	ctx := t.Context()
	runtime := wazero.NewRuntimeWithConfig(ctx, wazero.NewRuntimeConfigInterpreter())
	defer runtime.Close(ctx)
	wasi_snapshot_preview1.MustInstantiate(ctx, runtime)
	nothing := func(context.Context, uint32, uint32) {}
	_, err := runtime.NewHostModuleBuilder(hostModule).NewFunctionBuilder().WithFunc(nothing).Export("read").
		NewFunctionBuilder().WithFunc(nothing).Export("reply").Instantiate(ctx)
	if err != nil {
		t.Fatal(err)
	}
	path := func(code []byte) uint64 {
		guest, err := runtime.Instantiate(ctx, code)
		if err == nil {
			defer guest.Close(ctx)
			_, err = guest.ExportedFunction("azbridge_v1").Call(ctx, 101)
		}
		if err != nil {
			t.Fatal(err)
		}
		noted, _ := guest.Memory().ReadUint64Le(1024)
		return noted
	}
	for seed := range uint64(500) {
		code := tiny{code: randomJumps(rand.New(rand.NewPCG(seed, 0)))}.assemble()
		metered, err := meter(code)
		if err != nil {
			t.Fatal(err)
		}
		if got, want := path(metered), path(code); got != want {
			t.Errorf("seed %d: the path is %x, want %x", seed, got, want)
		}
	}
}

func TestOnlyAJumpForwardIsCutShort(t *testing.T) {
	metered, err := meter(tiny{code: dispatching([]byte{0, 1, 2}, jump(2, 2), jump(0, 1), nil)}.assemble())
	if want := slices.Concat(jump(2, 1), []byte{opEnd}, jump(0, 1)); err != nil || !bytes.Contains(metered, want) {
		t.Errorf("got %x and %v, want it to hold %x", metered, err, want)
	}
}
