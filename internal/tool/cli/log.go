package cli

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/azbridge/azbridge/internal/file/decisionlog"
)

// ServerLog returns a log that never waits for w, whose reader may stall or leave
// while a revocation is being loaded. Lines that cannot be queued are dropped, and
// counted in the log once it flows again. It becomes the process's default log too.
// flush writes what is queued, and gives up on a stalled reader.
func ServerLog(w io.Writer, format func(io.Writer) slog.Handler) (log *slog.Logger, flush func()) {
	var dropped atomic.Int64
	lines := decisionlog.Stream(w, func(written, lost int, _ error) {
		if dropped.Add(int64(lost)); written == 0 || lost > 0 {
			return
		}
		if n := dropped.Swap(0); n > 0 {
			log.Error("lines of this log were lost, because its reader had stalled or gone", "lines", n)
		}
	})
	log = slog.New(format(lines))
	before := slog.Default()
	slog.SetDefault(log)
	return log, func() {
		_ = lines.Close() // there is nowhere to say that the log has stalled
		slog.SetDefault(before)
	}
}

// terminalLog writes "warning: message (key: value, ...)".
type terminalLog struct {
	w     io.Writer
	attrs []slog.Attr
}

func (l *terminalLog) Enabled(_ context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn
}

func (l *terminalLog) WithAttrs(attrs []slog.Attr) slog.Handler {
	return &terminalLog{w: l.w, attrs: slices.Concat(l.attrs, attrs)}
}

func (l *terminalLog) WithGroup(string) slog.Handler { return l }

func (l *terminalLog) Handle(_ context.Context, record slog.Record) error {
	var details []string
	for _, attr := range slices.AppendSeq(slices.Clone(l.attrs), record.Attrs) {
		details = append(details, attr.Key+": "+attr.Value.String())
	}
	line := record.Message
	if len(details) > 0 {
		line += " (" + strings.Join(details, ", ") + ")"
	}
	_, err := fmt.Fprintln(l.w, "warning:", Plain(line))
	return err
}
