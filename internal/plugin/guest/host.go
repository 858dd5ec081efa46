package guest

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/azbridge/azbridge/internal/plugin/abi"
	"github.com/azbridge/azbridge/sdk"
)

// host implements [sdk.Host], [sdk.SQLHost] and [sdk.PathHost] by calling the real one, which enforces the grants.
type host struct {
	callHost    CallHost
	directories []sdk.Directory
	databases   []sdk.Database
	exactPaths  []string
	// askedForPaths tells a handler that heeds exactPaths from one that was only built again.
	askedForPaths atomic.Bool
	log           *slog.Logger
}

func newHost(callHost CallHost, open *abi.Open) *host {
	h := &host{callHost: callHost, directories: abi.ToDirectories(open.Directories), databases: abi.ToDatabases(open.Databases)}
	for _, name := range open.ExactPaths { // the message's text is in a buffer that is used again
		h.exactPaths = append(h.exactPaths, strings.Clone(name))
	}
	h.log = slog.New(logHandler{host: h, level: slog.Level(open.LogLevel)})
	return h
}

// call returns a nil reply with an error, so read the reply through its getters.
func (h *host) call(ctx context.Context, call *abi.HostCall) (*abi.HostReply, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	call.TimeoutUs = abi.TimeLeft(ctx)
	data, err := h.callHost(ctx, abi.Marshal(call))
	if err != nil {
		return nil, err
	}
	reply := &abi.HostReply{}
	if err := reply.UnmarshalVTUnsafe(data); err != nil {
		return nil, fmt.Errorf("cannot decode the host's reply: %w", err)
	}
	if reply.Error != nil {
		return nil, reply.Error.Err()
	}
	return reply, nil
}

func (h *host) File(name string) (sdk.File, error) {
	reply, err := h.call(context.Background(), &abi.HostCall{Method: &abi.HostCall_File{File: name}})
	// Handlers keep the name for their messages, which must not keep the content in memory.
	return sdk.File{Name: strings.Clone(reply.GetFile().GetName()), Data: reply.GetFile().GetData()}, err
}

func (h *host) Secret(name string) (string, error) {
	reply, err := h.call(context.Background(), &abi.HostCall{Method: &abi.HostCall_Secret{Secret: name}})
	return string(reply.GetSecret()), err
}

func (h *host) Directories() []sdk.Directory { return slices.Clone(h.directories) }

func (h *host) ExactPaths() []string {
	h.askedForPaths.Store(true)
	return slices.Clone(h.exactPaths)
}

func (h *host) Search(ctx context.Context, search sdk.Search) ([]sdk.Entry, error) {
	reply, err := h.call(ctx, &abi.HostCall{Method: &abi.HostCall_Search{Search: abi.FromSearch(search)}})
	return abi.ToEntries(reply.GetEntries()), err
}

func (h *host) Databases() []sdk.Database { return slices.Clone(h.databases) }

func (h *host) SQL(ctx context.Context, query sdk.SQLQuery) (sdk.Rows, error) {
	reply, err := h.call(ctx, &abi.HostCall{Method: &abi.HostCall_Sql{Sql: abi.FromSQLQuery(query)}})
	return reply.GetSql().SDK(), err
}

func (h *host) HTTP(ctx context.Context, req sdk.HTTPRequest) (sdk.HTTPResponse, error) {
	reply, err := h.call(ctx, &abi.HostCall{Method: &abi.HostCall_Http{Http: abi.FromHTTPRequest(req)}})
	if err != nil {
		return sdk.HTTPResponse{}, err
	}
	return reply.Http.SDK(), nil
}

func (h *host) Log() *slog.Logger { return h.log }

// logHandler sends records to the host, with values as text and groups as dotted names.
type logHandler struct {
	host   *host
	level  slog.Level
	prefix string
	fields []*abi.LogField
}

func (l logHandler) Enabled(_ context.Context, level slog.Level) bool { return level >= l.level }

func (l logHandler) Handle(_ context.Context, record slog.Record) error {
	fields := slices.Clip(l.fields)
	record.Attrs(func(attr slog.Attr) bool {
		fields = appendField(fields, l.prefix, attr)
		return true
	})
	// Not the record's context: a line about a missed deadline must still get out.
	_, err := l.host.call(context.Background(), &abi.HostCall{
		Method: &abi.HostCall_Log{Log: &abi.Log{Level: int32(record.Level), Message: record.Message, Fields: fields}},
	})
	return err
}

func (l logHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	l.fields = slices.Clip(l.fields)
	for _, attr := range attrs {
		l.fields = appendField(l.fields, l.prefix, attr)
	}
	return l
}

func (l logHandler) WithGroup(name string) slog.Handler {
	l.prefix += name + "."
	return l
}

func appendField(fields []*abi.LogField, prefix string, attr slog.Attr) []*abi.LogField {
	value := attr.Value.Resolve()
	if value.Kind() != slog.KindGroup {
		return append(fields, &abi.LogField{Name: prefix + attr.Key, Value: value.String()})
	}
	if attr.Key != "" {
		prefix += attr.Key + "."
	}
	for _, member := range value.Group() {
		fields = appendField(fields, prefix, member)
	}
	return fields
}
