package cli

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
)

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
