// Package plugin is the host's end of the ABI, as far as both transports share it:
// a handler that forwards its calls, the answers to a plugin's own calls, and the
// replacing of instances that fail. The packages process and wasm load the code.
package plugin

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

// The times that a plugin has for work other than Handle.
const (
	// StartTime is for starting and giving its manifest.
	StartTime = time.Minute
	// slowTime is for Open, Describe and List, which may work through a whole store.
	slowTime = 5 * time.Minute
	// closeTime is for Close.
	closeTime = 2 * time.Second
)

// Limits bound a plugin. Zero stands for the default.
type Limits struct {
	// Timeout is how long Handle may run before the plugin counts as hung.
	Timeout time.Duration
	// Memory bounds each Wasm instance, in bytes.
	Memory int64
	// Instances is the most Wasm instances.
	Instances int
	// Reply bounds the reply to Handle, in bytes.
	Reply int
}

// MaxReply bounds the reply to any call. A listing may be far larger than a result.
func (l Limits) MaxReply() int { return min(l.Reply, 64<<20) * 16 }

// Options say how to run a plugin.
type Options struct {
	// Name is the plugin's file, for messages and process lists.
	Name   string
	Limits Limits
	// Log takes the plugin's output, and reports of its faults. It may be nil.
	Log *slog.Logger
	// CacheDir keeps compiled Wasm between runs. Empty means no cache.
	CacheDir string
}

// WithDefaults fills in what was left out.
func (o Options) WithDefaults() Options {
	o.Limits = Limits{
		Timeout:   cmp.Or(o.Limits.Timeout, 2*time.Second),
		Memory:    cmp.Or(o.Limits.Memory, 256<<20),
		Instances: cmp.Or(o.Limits.Instances, 8),
		Reply:     cmp.Or(o.Limits.Reply, 4<<20),
	}
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	return o
}

// Plugin is loaded code. Its definition opens handlers that implement [Handler].
type Plugin struct {
	sdk.Definition
	// Release frees what the open handlers do not need. Call it once, after the last
	// Open. Those handlers keep working until they are closed.
	Release func()
}

// Loader turns a plugin file's bytes into a plugin, and keeps them.
type Loader func(ctx context.Context, code []byte, opts Options) (*Plugin, error)

// Handler is an open plugin. It may be opened again after a fault, so its host must
// keep the files. If the handler inside is no describer, Describe returns nothing;
// if it is no lister, List returns [errors.ErrUnsupported].
type Handler interface {
	sdk.Handler
	sdk.Describer
	sdk.Lister
	sdk.Editor
	io.Closer
	// Health counts the instances lost to faults and, if none is running, says why.
	Health() (restarts uint64, down error)
	// KnowsExactPaths is false for a plugin that may fold every path in its own data.
	KnowsExactPaths() bool
}

// Pin returns the value of "sha256" for a plugin file.
func Pin(code []byte) string {
	return fmt.Sprintf("%x", sha256.Sum256(code))
}

// IsWasm tells a Wasm module from a program.
func IsWasm(code []byte) bool { return len(code) >= 4 && string(code[:4]) == "\x00asm" }
