// Package process runs a plugin as a child process, through hashicorp/go-plugin.
// The child is kept from the host's environment and dies with the host, but it is
// not a sandbox: it can do whatever the host's user can.
package process

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/abi"
	"github.com/azbridge/azbridge/sdk"
)

// program is loaded code.
type program struct {
	image  *image
	opts   plugin.Options
	output *plugin.Output
	// spare is the child that gave the manifest, kept for the first Open.
	spare atomic.Pointer[child]
	users atomic.Int32
}

// Load is a [plugin.Loader]. It runs code to get its manifest.
func Load(ctx context.Context, code []byte, opts plugin.Options) (*plugin.Plugin, error) {
	if plugin.IsWasm(code) {
		return nil, errors.New(`this is a Wasm module: name it under "wasm", not "process"`)
	}
	opts = opts.WithDefaults()
	image, err := newImage(opts.Name, code)
	if err != nil {
		return nil, fmt.Errorf("making a private copy of the program: %w", err)
	}
	p := &program{image: image, opts: opts, output: plugin.NewOutput(opts.Log)}
	p.users.Store(1)
	release := sync.OnceFunc(func() {
		if spare := p.spare.Swap(nil); spare != nil {
			spare.stop()
		}
		p.leave()
	})
	first, err := p.launch(ctx)
	if err != nil {
		release()
		return nil, err
	}
	p.spare.Store(first)
	manifest, err := plugin.AskManifest(ctx, first, opts.Limits)
	if err != nil {
		release()
		return nil, err
	}
	return &plugin.Plugin{Definition: sdk.Definition{Manifest: manifest, Open: p.open}, Release: release}, nil
}

func (p *program) leave() {
	if p.users.Add(-1) == 0 {
		p.image.remove()
	}
}

func (p *program) open(ctx context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	r := &router{program: p, config: config, host: host}
	r.slot.Store(&slot{replaced: make(chan struct{})})
	first, opened, err := r.start(ctx)
	if err != nil {
		return nil, err
	}
	p.users.Add(1)
	r.sup = plugin.NewSupervisor(plugin.SupervisorOptions{
		Log:             p.opts.Log,
		PauseAfterFault: true,
		Closed:          p.leave,
		Start: func(ctx context.Context) (plugin.Instance, error) {
			next, _, err := r.start(ctx)
			return next, err
		},
	})
	r.sup.Keep(first)
	return plugin.NewHandler(r, r.sup, p.opts.Limits, r.config, opened), nil
}

// router sends an open handler's calls to whichever child is current.
type router struct {
	program *program
	config  sdk.Config
	host    sdk.Host
	sup     *plugin.Supervisor
	slot    atomic.Pointer[slot]
}

type slot struct {
	child    *child
	replaced chan struct{}
}

func (r *router) start(ctx context.Context) (*child, *abi.Opened, error) {
	c := r.program.spare.Swap(nil)
	if c == nil {
		var err error
		if c, err = r.program.launch(ctx); err != nil {
			return nil, nil, err
		}
	}
	service := plugin.NewService(r.host, r.program.output)
	c.service.Store(service)
	opened, err := plugin.AskOpen(ctx, c, c.limits, r.config, service)
	if err != nil {
		c.stop()
		return nil, nil, err
	}
	close(r.slot.Swap(&slot{child: c, replaced: make(chan struct{})}).replaced)
	return c, opened, nil
}

// Do waits out a restart, so that a crash fails only the calls that were in flight.
func (r *router) Do(ctx context.Context, call *plugin.Call) (plugin.Answer, error) {
	for {
		current := r.slot.Load()
		fault := current.child.mux.Err()
		if fault == nil {
			return current.child.Do(ctx, call)
		}
		if err := r.sup.Hopeless(); err != nil {
			return plugin.Answer{}, err
		}
		select {
		case <-current.replaced:
		case <-r.sup.Done():
			return plugin.Answer{}, plugin.ErrClosed
		case <-ctx.Done():
			return plugin.Answer{}, fmt.Errorf("%w while the plugin was restarting: %w", ctx.Err(), fault)
		}
	}
}
