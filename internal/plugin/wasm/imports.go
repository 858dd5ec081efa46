package wasm

import (
	"bytes"
	"context"
	"errors"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"
	"github.com/tetratelabs/wazero/imports/wasi_snapshot_preview1"
)

// The names in the ABI. The entry's name ends in the ABI's version, so a mismatch
// shows before any of the guest runs.
const (
	hostModule  = "azbridge"
	readImport  = "read"
	entryPrefix = "azbridge_v"
)

type instanceKey struct{}

// caller returns the instance that has called the host, or ends its call if its
// time is up. wazero turns a host function's panic into the call's error.
func caller(ctx context.Context) *instance {
	in := ctx.Value(instanceKey{}).(*instance)
	in.checkTime()
	return in
}

func addImports(ctx context.Context, runtime wazero.Runtime) error {
	// The meter cannot see how long WASI takes, so each of its calls checks the time.
	timed := experimental.WithFunctionListenerFactory(ctx, experimental.FunctionListenerFactoryFunc(
		func(api.FunctionDefinition) experimental.FunctionListener { return timeChecker{} }))
	if _, err := wasi_snapshot_preview1.Instantiate(timed, runtime); err != nil {
		return err
	}
	span := []api.ValueType{api.ValueTypeI32, api.ValueTypeI32}
	_, err := runtime.NewHostModuleBuilder(hostModule).
		NewFunctionBuilder().WithGoModuleFunction(api.GoModuleFunc(hostRead), span, nil).Export(readImport).
		NewFunctionBuilder().WithGoModuleFunction(api.GoModuleFunc(hostReply), span, nil).Export("reply").
		NewFunctionBuilder().WithGoModuleFunction(api.GoModuleFunc(hostCall), span, span[:1]).Export("call").
		Instantiate(ctx)
	return err
}

type timeChecker struct{}

func (timeChecker) Before(ctx context.Context, _ api.Module, _ api.FunctionDefinition, _ []uint64, _ experimental.StackIterator) {
	caller(ctx)
}
func (timeChecker) After(context.Context, api.Module, api.FunctionDefinition, []uint64) {}
func (timeChecker) Abort(context.Context, api.Module, api.FunctionDefinition, error)    {}

// view returns the part of the guest's memory that a pointer and a size name.
func view(guest api.Module, stack []uint64) []byte {
	data, ok := guest.Memory().Read(uint32(stack[0]), uint32(stack[1]))
	if !ok {
		panic(&fault{errors.New("the plugin gave the host a range outside its memory")})
	}
	return data
}

// hostRead copies the waiting message into the guest. The meter calls it with a
// size of 0, for the check of the time alone.
func hostRead(ctx context.Context, guest api.Module, stack []uint64) {
	in := caller(ctx)
	copy(view(guest, stack), in.waiting)
}

func hostReply(ctx context.Context, guest api.Module, stack []uint64) {
	in := caller(ctx)
	if in.call == nil || in.replied {
		panic(&fault{errors.New("the plugin replied when no reply was due")})
	}
	if err := in.call.CheckSize(int64(uint32(stack[1]))); err != nil {
		panic(&fault{err})
	}
	in.reply, in.replied = bytes.Clone(view(guest, stack)), true
}

func hostCall(ctx context.Context, guest api.Module, stack []uint64) {
	in := caller(ctx)
	call := bytes.Clone(view(guest, stack))
	in.waiting = in.serve(call)
	stack[0] = uint64(len(in.waiting))
}
