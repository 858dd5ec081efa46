// Package guest is the plugin's end of the ABI, for both transports. It turns the
// host's calls into calls on a definition, and gives the handler an [sdk.Host]
// that calls back.
package guest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/azbridge/azbridge/internal/plugin/abi"
	"github.com/azbridge/azbridge/internal/plugin/deadline"
	"github.com/azbridge/azbridge/sdk"
)

// CallHost sends an encoded HostCall and returns the encoded HostReply.
type CallHost func(ctx context.Context, call []byte) ([]byte, error)

// Guest serves one instance of a definition. It is safe for concurrent use.
type Guest struct {
	def      sdk.Definition
	callHost CallHost
	handler  atomic.Pointer[sdk.Handler]
	zones    sync.Map // of *time.Location, by the host's name for it
}

// New returns a guest that waits to be opened.
func New(def sdk.Definition, callHost CallHost) *Guest {
	return &Guest{def: def, callHost: callHost}
}

// Serve answers an encoded Call with an encoded Reply. It keeps data.
func (g *Guest) Serve(data []byte) []byte {
	reply, err := g.answer(data)
	if err != nil {
		return abi.Marshal(&abi.Reply{Error: abi.FromError(err)})
	}
	return reply
}

var errNotOpen = errors.New("the plugin is not open")

func (g *Guest) answer(data []byte) (_ []byte, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			fmt.Fprintf(os.Stderr, "panic: %v\n%s", cause, debug.Stack())
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	switch handling, err := abi.ReadHandle(data); {
	case err != nil:
		return nil, fmt.Errorf("cannot decode the host's call: %w", err)
	case handling != nil:
		return g.handle(handling)
	}
	var reply abi.Reply
	if err := g.dispatch(data, &reply); err != nil {
		return nil, err
	}
	return abi.Marshal(&reply), nil
}

func within(timeoutUs uint64) *deadline.Context {
	return deadline.New(context.Background(), time.Now().Add(abi.Timeout(timeoutUs, 24*time.Hour)))
}

func (g *Guest) handle(call *abi.Handling) ([]byte, error) {
	handler := g.handler.Load()
	if handler == nil {
		return nil, errNotOpen
	}
	ctx := within(call.TimeoutUs)
	defer ctx.Stop()
	req := &call.Request
	if call.Location != "" {
		zone, err := g.zone(ctx, call.Location)
		if err != nil {
			return nil, fmt.Errorf("asking the host for the rules of its time zone: %w", err)
		}
		req.Time = req.Time.In(zone)
	}
	result, err := (*handler).Handle(ctx, req)
	if err != nil {
		return nil, err
	}
	return abi.ResultReply(&result), nil
}

// dispatch answers a call other than Handle.
func (g *Guest) dispatch(data []byte, reply *abi.Reply) (err error) {
	var call abi.Call
	if err := call.UnmarshalVTUnsafe(data); err != nil {
		return fmt.Errorf("cannot decode the host's call: %w", err)
	}
	ctx := within(call.TimeoutUs)
	defer ctx.Stop()

	switch method := call.Method.(type) {
	case *abi.Call_Manifest:
		if g.def.Open == nil && g.def.Manifest.Name == "" {
			return errors.New("the plugin has no definition: call serve.Register from init, since main never runs in Wasm")
		}
		reply.Manifest = abi.FromManifest(g.def.Manifest)
		return nil
	case *abi.Call_Open:
		reply.Opened, err = g.open(ctx, method.Open)
		return err
	}
	handler := g.handler.Load()
	if handler == nil {
		return errNotOpen
	}
	return g.use(ctx, *handler, &call, reply)
}

func (g *Guest) open(ctx context.Context, open *abi.Open) (*abi.Opened, error) {
	if g.def.Open == nil {
		return nil, errors.New("the definition has no Open function")
	}
	host := newHost(g.callHost, open)
	handler, err := g.def.Open(ctx, open.Config, host)
	if err != nil {
		return nil, err
	}
	if handler == nil {
		return nil, errors.New("the definition's Open returned no handler")
	}
	g.handler.Store(&handler)
	if runtime.GOARCH == "wasm" {
		scrub()
	}
	opened := &abi.Opened{KnowsExactPaths: host.askedForPaths.Load()}
	_, opened.Describes = handler.(sdk.Describer)
	_, opened.Lists = handler.(sdk.Lister)
	opened.ListsAliases = opened.Lists
	return opened, nil
}

func (g *Guest) use(ctx context.Context, handler sdk.Handler, call *abi.Call, reply *abi.Reply) error {
	switch method := call.Method.(type) {
	case *abi.Call_Describe:
		if describer, ok := handler.(sdk.Describer); ok {
			description, err := describer.Describe(ctx)
			reply.Description = abi.FromDescription(description)
			return err
		}
	case *abi.Call_List:
		if lister, ok := handler.(sdk.Lister); ok {
			listing, err := lister.List(ctx, method.List.SDK())
			reply.Listing = abi.FromListing(listing)
			return err
		}
	case *abi.Call_Edit:
		if editor, ok := handler.(sdk.Editor); ok {
			data, err := editor.Edit(ctx, method.Edit.SDK())
			reply.Edited = &abi.File{Data: data}
			return err
		}
	case *abi.Call_Close:
		if closer, ok := handler.(io.Closer); ok {
			return closer.Close()
		}
		return nil
	}
	return errors.New("the plugin does not have the method that the host called")
}

// zone asks the host for a time zone's rules, once. A plugin has no zone of its own,
// and the request's offset does not hold on the other side of a clock change.
func (g *Guest) zone(ctx context.Context, name string) (*time.Location, error) {
	if known, ok := g.zones.Load(name); ok {
		return known.(*time.Location), nil
	}
	reply, err := (&host{callHost: g.callHost}).call(ctx, &abi.HostCall{Method: &abi.HostCall_Location{Location: name}})
	if err != nil {
		return nil, err
	}
	name = strings.Clone(name) // it shares the request's memory
	zone, err := time.LoadLocationFromTZData(name, reply.Location)
	if err == nil {
		g.zones.Store(name, zone)
	}
	return zone, err
}
