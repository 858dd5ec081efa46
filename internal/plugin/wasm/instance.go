package wasm

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"
	"github.com/tetratelabs/wazero/sys"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/abi"
)

// grace lets a guest that heeds its deadline return by itself, and so keep its instance.
const grace = 250 * time.Millisecond

// instance is one copy of the guest. Only one goroutine may use it at a time.
type instance struct {
	limits         plugin.Limits
	guest          api.Module
	memory         *mapped
	entry          api.Function
	self           context.Context // leads the imports back here
	stdout, stderr *plugin.Lines
	service        *plugin.Service
	pool           *pool // nil until the instance is open

	// The call in progress.
	ctx     context.Context // ends the guest's calls to the host
	abort   <-chan struct{} // ends the guest
	due     time.Time       // so does this
	call    *plugin.Call
	waiting []byte
	reply   []byte
	replied bool
	stack   [1]uint64
}

// fault is an error that the host raises from inside a guest's call.
type fault struct{ error }

func (f *fault) Unwrap() error { return f.error }

func (m *module) instantiate(ctx context.Context) (*instance, error) {
	memory, err := reserve(min(m.opts.Limits.Memory, maxPages*pageSize), m.code.image)
	if err != nil {
		return nil, err
	}
	in := &instance{
		limits: m.opts.Limits, memory: memory, stdout: m.output.Lines("stdout"), stderr: m.output.Lines("stderr"),
		ctx: ctx, abort: ctx.Done(), due: time.Now().Add(plugin.StartTime),
	}
	in.self = context.WithValue(context.Background(), instanceKey{}, in)
	in.guest, err = m.code.runtime.InstantiateModule(experimental.WithMemoryAllocator(in.self, memory.allocator()), m.code.compiled,
		wazero.NewModuleConfig().WithName("").WithStartFunctions("_initialize").
			// Without this, a Go guest would run out of memory with half of its heap garbage.
			WithEnv("GOMEMLIMIT", strconv.FormatInt(in.limits.Memory/4*3, 10)).
			WithStdout(in.stdout).WithStderr(in.stderr).WithRandSource(rand.Reader).
			WithSysWalltime().WithSysNanotime().WithNanosleep(in.sleep))
	if err == nil {
		err = in.findEntry()
	}
	if err != nil {
		err = in.explain(err)
		in.free()
		return nil, err
	}
	return in, nil
}

func (in *instance) findEntry() error {
	name := entryPrefix + strconv.Itoa(abi.Version)
	if in.guest.IsClosed() {
		return sys.NewExitError(0)
	}
	in.entry = in.guest.ExportedFunction(name)
	if def := in.entry.Definition(); !slices.Equal(def.ParamTypes(), []api.ValueType{api.ValueTypeI32}) || len(def.ResultTypes()) > 0 {
		return &fault{fmt.Errorf("the export %s must take one i32 and return nothing", name)}
	}
	return nil
}

func (in *instance) free() {
	if in.guest != nil {
		_ = in.guest.Close(context.Background())
	}
	in.memory.release()
	in.flush()
}

// flush logs what the guest has printed without a newline.
func (in *instance) flush() {
	in.stdout.Flush()
	in.stderr.Flush()
}

// Do implements [plugin.Conn] for an instance that is outside the pool, where the
// end of ctx stops the guest.
func (in *instance) Do(ctx context.Context, call *plugin.Call) (plugin.Answer, error) {
	return in.exchange(ctx, ctx.Done(), call)
}

// exchange runs one call. After an error the instance must not be used again.
func (in *instance) exchange(ctx context.Context, abort <-chan struct{}, call *plugin.Call) (plugin.Answer, error) {
	reply, err := in.run(ctx, abort, call)
	if err != nil {
		return plugin.Answer{}, err
	}
	return call.Read(reply)
}

func (in *instance) run(ctx context.Context, abort <-chan struct{}, call *plugin.Call) ([]byte, error) {
	in.ctx, in.abort, in.due = ctx, abort, time.Now().Add(call.Allowed+grace)
	in.call, in.waiting, in.replied = call, call.Body, false
	in.stack[0] = uint64(len(call.Body))
	err := in.entry.CallWithStack(in.self, in.stack[:])
	in.flush() // while the host still knows this call's masked values
	reply := in.reply
	in.ctx, in.call, in.waiting, in.reply = nil, nil, nil, nil
	switch {
	case err != nil:
		return nil, in.explain(err)
	case !in.replied:
		return nil, errors.New("the plugin returned without a reply")
	}
	return reply, nil
}

func (in *instance) checkTime() {
	select {
	case <-in.abort:
		panic(&fault{fmt.Errorf("the plugin was stopped: %w", cmp.Or(in.ctx.Err(), plugin.ErrClosed))})
	default:
	}
	if time.Until(in.due) < 0 {
		panic(&fault{fmt.Errorf("the plugin kept running and was stopped: %w", context.DeadlineExceeded)})
	}
}

func (in *instance) sleep(nanoseconds int64) {
	defer in.blocked()()
	timer := time.NewTimer(min(time.Duration(nanoseconds), time.Until(in.due)+1))
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-in.abort:
	}
	in.checkTime()
}

// serve answers the guest's call to the host, for no longer than the guest has.
func (in *instance) serve(call []byte) []byte {
	defer in.blocked()()
	ctx, cancel := context.WithDeadline(in.ctx, in.due.Add(-grace))
	defer cancel()
	return in.service.Serve(ctx, call)
}

// blocked tells the pool that the instance needs no processor until resume is called.
func (in *instance) blocked() (resume func()) {
	if in.pool == nil {
		return func() {}
	}
	in.pool.blocked.Add(1)
	in.pool.grow()
	return func() { in.pool.blocked.Add(-1) }
}

// explain makes one line of wazero's error, and logs the guest's stack.
func (in *instance) explain(err error) error {
	if raised, ok := errors.AsType[*fault](err); ok {
		return raised.error
	}
	message, stack, _ := strings.Cut(err.Error(), "\n")
	message = "the plugin trapped: " + strings.TrimPrefix(message, "wasm error: ")
	if exit, ok := errors.AsType[*sys.ExitError](err); ok {
		message = fmt.Sprintf("the plugin exited with status %d", exit.ExitCode())
	} else if in.entry == nil && stack == "" {
		message = "cannot start the module: " + err.Error()
	}
	in.stderr.Flush()
	if fatal := in.stderr.Fatal(); strings.Contains(fatal, "out of memory") {
		message = fmt.Sprintf("the plugin ran out of memory: limits.memory is %d MiB", in.limits.Memory>>20)
	} else if fatal != "" {
		message += fmt.Sprintf(", after %.200q", fatal)
	}
	fmt.Fprintln(in.stderr, stack)
	return errors.New(message)
}
