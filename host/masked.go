package host

import (
	"container/list"
	"context"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/sdk"
)

// What a process prints, and why a plugin died, reach the host after the call has ended.
// So the values of such calls linger, within these bounds.
const (
	lingerTime  = 10 * time.Second
	lingerBytes = 1 << 20
)

// maskedCalls knows the masked values of one handler's calls. Nothing says which call a
// line of its log belongs to, so those of all that are running are taken out.
type maskedCalls struct {
	mu      sync.Mutex
	running list.List // of *maskedCall
	ended   []*maskedCall
	size    int // of ended
}

// maskedCall works out its values only if some text needs them.
type maskedCall struct {
	mask decisionlog.Mask
	// params and claims are emptied as they are turned into values.
	params sdk.Params
	claims string
	values []string

	until time.Time
	size  int
}

// watch returns nil, at next to no cost, unless the question has something masked.
func (l *link) watch(params sdk.Params, identity *Identity) *list.Element {
	if len(l.mask) == 0 {
		return nil
	}
	claims := ""
	if identity != nil && l.mask.HidesClaims() {
		claims = identity.Claims
	}
	if claims == "" && !l.mask.HidesAny(params) {
		return nil
	}
	l.masked.mu.Lock()
	defer l.masked.mu.Unlock()
	return l.masked.running.PushBack(&maskedCall{mask: l.mask, params: params, claims: claims})
}

// end must come before the question's parameters are used again.
func (m *maskedCalls) end(watched *list.Element, linger bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	call := m.running.Remove(watched).(*maskedCall)
	if !linger {
		return
	}
	const perCall, perValue = 160, 16
	now := time.Now()
	call.values, call.params = append(call.values, call.mask.Values(call.params, "")...), nil
	call.until, call.size = now.Add(lingerTime), perCall+len(call.claims)
	for i, value := range call.values {
		call.values[i], call.size = strings.Clone(value), call.size+perValue+len(value) // it may be part of a large request
	}
	m.forget(now, lingerBytes-call.size)
	m.ended, m.size = append(m.ended, call), m.size+call.size
}

func (m *maskedCalls) forget(now time.Time, room int) {
	for len(m.ended) > 0 && (m.size > room || now.After(m.ended[0].until)) {
		m.size -= m.ended[0].size
		m.ended[0], m.ended = nil, m.ended[1:]
	}
}

// blank takes the values out of a text.
func (m *maskedCalls) blank(text string) string {
	m.mu.Lock()
	defer m.mu.Unlock()
	var found []string
	look := func(call *maskedCall) {
		if call.params != nil || call.claims != "" {
			call.values, call.params, call.claims = append(call.values, call.mask.Values(call.params, call.claims)...), nil, ""
		}
		for _, value := range call.values {
			if decisionlog.Repeats(text, value) {
				found = append(found, value)
			}
		}
	}
	for at := m.running.Front(); at != nil; at = at.Next() {
		look(at.Value.(*maskedCall))
	}
	m.forget(time.Now(), m.size)
	for _, call := range m.ended {
		look(call)
	}
	return decisionlog.Blank(text, found)
}

// guard has what a handler logs, and what a directory keeps of its searches, pass through blank.
func (m *maskedCalls) guard(reach *broker.Options, log *slog.Logger) {
	reach.Log, reach.Directories = slog.New(maskedLog{log.Handler(), m}), slices.Clone(reach.Directories)
	for i, d := range reach.Directories {
		reach.Directories[i].Search = func(ctx context.Context, search sdk.Search) ([]sdk.Entry, error) {
			return d.Search(secret.WithBlanker(ctx, m.blank), search)
		}
	}
}

type maskedLog struct {
	slog.Handler
	calls *maskedCalls
}

func (l maskedLog) Handle(ctx context.Context, line slog.Record) error {
	masked := slog.NewRecord(line.Time, line.Level, l.calls.blank(line.Message), line.PC)
	for attr := range line.Attrs {
		masked.AddAttrs(l.attr(attr))
	}
	return l.Handler.Handle(ctx, masked)
}

func (l maskedLog) WithAttrs(attrs []slog.Attr) slog.Handler {
	return maskedLog{l.Handler.WithAttrs(l.attrs(attrs)), l.calls}
}

func (l maskedLog) WithGroup(name string) slog.Handler {
	return maskedLog{l.Handler.WithGroup(l.key(name)), l.calls}
}

func (l maskedLog) attrs(attrs []slog.Attr) (masked []slog.Attr) {
	for _, attr := range attrs {
		masked = append(masked, l.attr(attr))
	}
	return masked
}

func (l maskedLog) attr(attr slog.Attr) slog.Attr {
	attr.Key, attr.Value = l.key(attr.Key), attr.Value.Resolve()
	if attr.Value.Kind() == slog.KindGroup {
		attr.Value = slog.GroupValue(l.attrs(attr.Value.Group())...)
		return attr
	}
	text := attr.Value.String()
	if raw, ok := attr.Value.Any().([]byte); ok {
		text = string(raw)
	}
	if blanked := l.calls.blank(text); blanked != text {
		attr.Value = slog.StringValue(blanked)
	}
	return attr
}

// key is changed only if it is a value itself, or a value such as "e" would garble every key.
func (l maskedLog) key(name string) string {
	if l.calls.blank(name) == secret.Blank {
		return secret.Blank
	}
	return name
}
