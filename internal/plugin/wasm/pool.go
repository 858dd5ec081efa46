package wasm

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/abi"
	"github.com/azbridge/azbridge/sdk"
)

// warm is how many instances a pool starts with: one to spare, so that calls need
// not wait while a faulty one is replaced.
const warm = 2

// backlog is how many calls can wait without being woken to take their turn.
const backlog = 256

// pool is an open handler's instances. Each has a goroutine that takes calls from
// jobs, so a caller can leave at its deadline while a guest runs on.
type pool struct {
	module *module
	config sdk.Config
	host   sdk.Host
	sup    *plugin.Supervisor
	jobs   chan *job

	processors int

	size    atomic.Int32 // instances, with those that are being opened
	blocked atomic.Int32 // instances that wait for the host
	idle    atomic.Int32 // instances that wait for a call
}

type job struct {
	ctx    context.Context
	call   *plugin.Call
	done   chan struct{}
	answer plugin.Answer
	err    error
	taken  atomic.Bool
}

// take is true for only one of the worker that would run a job and the caller that would withdraw it.
func (j *job) take() bool { return j.taken.CompareAndSwap(false, true) }

func (m *module) open(ctx context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	p := &pool{module: m, config: config, host: host, jobs: make(chan *job, backlog), processors: runtime.GOMAXPROCS(0)}
	first, opened, err := p.startWarm(ctx)
	if err != nil {
		return nil, err
	}
	m.join()
	p.sup = plugin.NewSupervisor(plugin.SupervisorOptions{
		Log:    m.opts.Log,
		Closed: m.leave,
		Start: func(ctx context.Context) (plugin.Instance, error) {
			next, _, err := p.start(ctx)
			return next, err
		},
	})
	p.size.Store(int32(len(first)))
	for _, w := range first {
		p.sup.Keep(w)
	}
	return plugin.NewHandler(p, p.sup, m.opts.Limits, p.config, opened), nil
}

func (p *pool) startWarm(ctx context.Context) ([]*worker, *abi.Opened, error) {
	n := min(warm, p.module.opts.Limits.Instances)
	workers, opened, errs := make([]*worker, n), make([]*abi.Opened, n), make([]error, n)
	var group sync.WaitGroup
	for i := range n {
		group.Go(func() { workers[i], opened[i], errs[i] = p.start(ctx) })
	}
	group.Wait()
	for _, err := range errs {
		if err == nil {
			continue
		}
		for _, w := range workers {
			if w != nil {
				w.in.free()
			}
		}
		return nil, nil, err
	}
	return workers, opened[0], nil
}

func (p *pool) start(ctx context.Context) (*worker, *abi.Opened, error) {
	in, err := p.module.instantiate(ctx)
	if err != nil {
		return nil, nil, err
	}
	in.service = plugin.NewService(p.host, p.module.output)
	opened, err := plugin.AskOpen(ctx, in, in.limits, p.config, in.service)
	if err != nil {
		in.free()
		return nil, nil, err
	}
	in.memory.trim()
	in.pool = p
	return &worker{in}, opened, nil
}

// grow adds an instance if calls are waiting and a processor would be free to run it.
func (p *pool) grow() {
	size := p.size.Load()
	if len(p.jobs) == 0 || int(size) >= p.module.opts.Limits.Instances {
		return
	}
	if int(size-p.blocked.Load()) < p.processors && p.size.CompareAndSwap(size, size+1) {
		p.sup.Keep(nil)
	}
}

// Do implements [plugin.Conn].
func (p *pool) Do(ctx context.Context, call *plugin.Call) (plugin.Answer, error) {
	busy := p.idle.Load() == 0
	if busy {
		if err := p.sup.Hopeless(); err != nil {
			return plugin.Answer{}, err
		}
	}
	j := &job{ctx: ctx, call: call, done: make(chan struct{})}
	select {
	case p.jobs <- j:
	default:
		select {
		case p.jobs <- j:
		case <-p.sup.Done():
		case <-ctx.Done():
		}
	}
	p.grow()
	return p.await(j)
}

func (p *pool) await(j *job) (plugin.Answer, error) {
	for closed := p.sup.Done(); ; closed = nil {
		select {
		case <-j.done:
			return j.answer, j.err
		case <-closed:
			if j.take() {
				return plugin.Answer{}, plugin.ErrClosed
			}
		case <-j.ctx.Done():
			if j.take() {
				return plugin.Answer{}, fmt.Errorf("%w while waiting for a free instance (see limits.instances)", j.ctx.Err())
			}
			return plugin.Answer{}, j.ctx.Err()
		}
	}
}

// next waits for a call whose caller is still there. It returns nil once ctx has ended.
func (p *pool) next(ctx context.Context) *job {
	for ctx.Err() == nil {
		var j *job
		select {
		case j = <-p.jobs:
		default:
			p.idle.Add(1)
			select {
			case j = <-p.jobs:
			case <-ctx.Done():
			}
			p.idle.Add(-1)
			// Requests that are ready to run can now reach the queue too. A guest's machine code is
			// so large that calls made in a row, while the processor has it cached, take half the time.
			runtime.Gosched()
		}
		if j != nil && j.take() {
			return j
		}
	}
	return nil
}

// worker is an open instance, as the supervisor sees it.
type worker struct{ in *instance }

// Run implements [plugin.Instance].
func (w *worker) Run(ctx context.Context) error {
	in := w.in
	defer in.free()
	for {
		j := in.pool.next(ctx)
		if j == nil {
			in.pool = nil
			return plugin.AskClose(in, in.limits)
		}
		j.answer, j.err = in.exchange(j.ctx, ctx.Done(), j.call)
		close(j.done)
		switch {
		case j.err == nil:
		case ctx.Err() != nil:
			return nil // closing stopped the guest, which is no fault of its own
		default:
			return j.err
		}
	}
}
