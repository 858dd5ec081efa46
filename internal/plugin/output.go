package plugin

import (
	"bytes"
	"context"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/time/rate"
)

// Limits on what a plugin may add to the host's log.
const (
	maxLine        = 4096
	linesPerSecond = 100
	burstOfLines   = 1000
)

// Output puts what a plugin prints in the host's log, a line at a time. All of a
// plugin's instances share one, so that restarting buys no new allowance.
type Output struct {
	log     *slog.Logger
	limiter *rate.Limiter
	dropped atomic.Int64
}

// NewOutput returns an output that writes to log.
func NewOutput(log *slog.Logger) *Output {
	return &Output{log: log, limiter: rate.NewLimiter(linesPerSecond, burstOfLines)}
}

func (o *Output) allow() bool {
	if !o.limiter.Allow() {
		if o.dropped.Add(1) == 1 {
			o.log.Warn("the plugin logs too fast; dropping lines")
		}
		return false
	}
	// Waiting for the allowance to refill keeps these two lines from flooding too.
	if o.dropped.Load() > 0 && o.limiter.Tokens() > burstOfLines/2 {
		o.log.Warn("dropped some of the plugin's log", "lines", o.dropped.Swap(0))
	}
	return true
}

func clip(s string) string {
	if len(s) > maxLine {
		return strings.ToValidUTF8(s[:maxLine], "") + "…"
	}
	return s
}

// Lines returns a writer for one instance's "stdout" or "stderr".
func (o *Output) Lines(stream string) *Lines { return &Lines{output: o, stream: stream} }

// Lines is a writer that logs each line. It is safe for concurrent use.
type Lines struct {
	output *Output
	stream string

	mu          sync.Mutex
	partial     []byte
	last, fatal string
}

func (l *Lines) Write(data []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for line := range bytes.Lines(data) {
		l.partial = append(l.partial, line[:min(len(line), maxLine+1-len(l.partial))]...)
		if line[len(line)-1] == '\n' {
			l.emit()
		}
	}
	return len(data), nil
}

// Flush logs a last line that had no newline.
func (l *Lines) Flush() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.emit()
}

func (l *Lines) emit() {
	line := clip(strings.TrimRight(string(l.partial), "\r\n"))
	l.partial = l.partial[:0]
	if line == "" {
		return
	}
	l.last = line
	if strings.HasPrefix(line, "fatal error: ") || strings.HasPrefix(line, "panic: ") {
		l.fatal = line
	}
	if l.output.allow() {
		level := slog.LevelInfo
		if l.stream == "stderr" {
			level = slog.LevelWarn
		}
		l.output.log.Log(context.Background(), level, "plugin output", "stream", l.stream, "line", line)
	}
}

// Fatal returns the line in which Go's runtime said why it gave up, or "".
func (l *Lines) Fatal() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.fatal
}

// Last returns the last line, or "".
func (l *Lines) Last() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.last
}
