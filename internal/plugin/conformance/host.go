package conformance

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/sdk"
)

// The states of the systems behind a faultyHost.
const (
	none int32 = iota
	down
	stalled
)

var errOutage = errors.New("the conformance kit has cut the connection")

// faultyHost can make LDAP, SQL and HTTP fail or stall.
type faultyHost struct {
	sdk.Host
	opening        atomic.Bool
	fault          atomic.Int32
	calls, waiting atomic.Int32
}

func (h *faultyHost) release() { h.fault.Store(none) }

func (h *faultyHost) gate(ctx context.Context) error {
	h.calls.Add(1)
	if h.fault.Load() == none {
		return nil
	}
	h.waiting.Add(1)
	defer h.waiting.Add(-1)
	for h.fault.Load() == stalled {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(10 * time.Millisecond):
		}
	}
	return errOutage
}

func (h *faultyHost) File(name string) (sdk.File, error) {
	if !h.opening.Load() {
		return sdk.File{}, broker.LateFile(name)
	}
	return h.Host.File(name)
}

func (h *faultyHost) Search(ctx context.Context, search sdk.Search) ([]sdk.Entry, error) {
	if err := h.gate(ctx); err != nil {
		return nil, err
	}
	return h.Host.Search(ctx, search)
}

func (h *faultyHost) ExactPaths() []string { return sdk.ExactPaths(h.Host) }

func (h *faultyHost) Databases() []sdk.Database { return broker.SQLOf(h.Host).Databases() }

func (h *faultyHost) SQL(ctx context.Context, query sdk.SQLQuery) (sdk.Rows, error) {
	if err := h.gate(ctx); err != nil {
		return sdk.Rows{}, err
	}
	return broker.SQLOf(h.Host).SQL(ctx, query)
}

func (h *faultyHost) HTTP(ctx context.Context, req sdk.HTTPRequest) (sdk.HTTPResponse, error) {
	if err := h.gate(ctx); err != nil {
		return sdk.HTTPResponse{}, err
	}
	return h.Host.HTTP(ctx, req)
}
