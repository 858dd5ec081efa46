package plugincmd

import (
	"context"
	"io"
	"log/slog"
	"strings"
	"sync"

	"github.com/azbridge/azbridge/internal/tool/cli"
)

// devLog shows the server's log, and so the plugin's, without times. It keeps back the
// reports of reloads, by which it learns that a file of the site has changed.
type devLog struct {
	notes, warnings slog.Handler
	once            *cli.Once
	reloads         *reloads
}

type reloads struct {
	sync.Mutex
	changed bool
	refusal string
}

func newDevLog(w io.Writer) *devLog {
	once := cli.NewOnce(w)
	return &devLog{
		once: once, reloads: &reloads{}, warnings: cli.Warnings(once.Noting()).Handler(),
		notes: slog.NewTextHandler(w, &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey || a.Key == slog.LevelKey {
				return slog.Attr{}
			}
			return a
		}}),
	}
}

// siteChanged reports whether the server has reloaded, or refused to, since the last call.
func (l *devLog) siteChanged() (changed bool) {
	l.reloads.Lock()
	defer l.reloads.Unlock()
	changed, l.reloads.changed = l.reloads.changed, false
	return changed
}

func (l *devLog) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelInfo }

func (l *devLog) WithGroup(string) slog.Handler { return l }

// WithAttrs is how a handler gets its log, whose lines are all its own.
func (l *devLog) WithAttrs(attrs []slog.Attr) slog.Handler {
	return &devLog{notes: l.notes.WithAttrs(attrs), warnings: l.warnings.WithAttrs(attrs)}
}

func (l *devLog) Handle(ctx context.Context, record slog.Record) error {
	if l.reloads != nil && (record.Message == "reloaded" || strings.HasPrefix(record.Message, "reload refused")) {
		var refusal string
		for attr := range record.Attrs {
			if attr.Key == "error" {
				refusal = attr.Value.String()
			}
		}
		l.reloads.Lock()
		defer l.reloads.Unlock()
		// The server repeats a refusal every minute.
		l.reloads.changed = l.reloads.changed || refusal == "" || refusal != l.reloads.refusal
		l.reloads.refusal = refusal
		return nil
	}
	if record.Level >= slog.LevelWarn {
		return l.warnings.Handle(ctx, record)
	}
	return l.notes.Handle(ctx, record)
}

type lockedWriter struct {
	mu sync.Mutex
	w  io.Writer
}

func (l *lockedWriter) Write(data []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.w.Write(data)
}
