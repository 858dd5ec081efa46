package plugin

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/azbridge/azbridge/internal/plugin/abi"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/internal/plugin/contract"
	"github.com/azbridge/azbridge/sdk"
)

// Conn carries calls to a plugin.
type Conn interface {
	// Do returns what [Call.Read] made of the reply. Its error is the transport's;
	// the plugin's own is in the answer.
	Do(ctx context.Context, call *Call) (Answer, error)
}

// Call is an encoded call. It shares nothing with the request, so a transport may
// keep it after the caller has given up.
type Call struct {
	Body []byte
	// Allowed is how long the plugin may take once it has the call. It can outlast
	// the caller's deadline: time spent in a queue is not the plugin's fault.
	Allowed time.Duration

	maxReply int
	handle   bool
}

// Answer is a decoded reply.
type Answer struct {
	reply  *abi.Reply
	result sdk.Result
}

// timeoutUs is what a call tells the plugin of its time.
func timeoutUs(ctx context.Context, allowed time.Duration) uint64 {
	return uint64(abi.Timeout(abi.TimeLeft(ctx), allowed).Microseconds())
}

// CheckSize refuses a reply that is too large, before it is copied.
func (c *Call) CheckSize(size int64) error {
	if size > int64(c.maxReply) {
		return fmt.Errorf("the plugin's reply has %d bytes, and limits.reply allows %d", size, c.maxReply)
	}
	return nil
}

// Read decodes the reply, and keeps data. An error means that it is garbage.
func (c *Call) Read(data []byte) (Answer, error) {
	if err := c.CheckSize(int64(len(data))); err != nil {
		return Answer{}, err
	}
	answer := Answer{reply: &abi.Reply{}}
	err := answer.reply.UnmarshalVTUnsafe(data)
	if err == nil && c.handle && answer.reply.Error == nil {
		answer.result, err = answer.reply.Result.SDK()
	}
	if err != nil {
		return Answer{}, fmt.Errorf("the plugin's reply is malformed: %w", err)
	}
	return answer, nil
}

// ask makes a call other than Handle, and returns the field of the reply that it wants.
func ask[T any](ctx context.Context, conn Conn, limits Limits, allowed time.Duration, call *abi.Call, field func(*abi.Reply) *T) (*T, error) {
	ctx, cancel := context.WithTimeout(ctx, allowed)
	defer cancel()
	call.TimeoutUs = timeoutUs(ctx, allowed)
	answer, err := conn.Do(ctx, &Call{Body: abi.Marshal(call), Allowed: allowed, maxReply: limits.MaxReply()})
	switch {
	case err != nil:
		return nil, err
	case answer.reply.Error != nil:
		return nil, answer.reply.Error.Err()
	case field(answer.reply) == nil:
		return nil, errors.New("the plugin's reply is malformed: it does not answer the call")
	}
	return field(answer.reply), nil
}

// AskManifest gets a new instance's manifest, and checks it.
func AskManifest(ctx context.Context, conn Conn, limits Limits) (sdk.Manifest, error) {
	call := &abi.Call{Method: &abi.Call_Manifest{Manifest: &abi.Empty{}}}
	wire, err := ask(ctx, conn, limits, StartTime, call, (*abi.Reply).GetManifest)
	if err != nil {
		return sdk.Manifest{}, fmt.Errorf("asking for the manifest: %w", err)
	}
	if int(wire.AbiVersion) != abi.Version {
		return sdk.Manifest{}, abi.Mismatch(int(wire.AbiVersion))
	}
	manifest := wire.SDK()
	return manifest, contract.CheckManifest(&manifest)
}

// AskOpen opens a new instance, whose own calls service must be answering.
func AskOpen(ctx context.Context, conn Conn, limits Limits, config sdk.Config, service *Service) (*abi.Opened, error) {
	level := slog.LevelDebug
	for level < slog.LevelError && !service.host.Log().Enabled(ctx, level) {
		level++
	}
	service.opening.Store(true)
	defer service.opening.Store(false)
	open := &abi.Open{Config: config, Directories: abi.FromDirectories(service.host.Directories()), LogLevel: int32(level)}
	open.Databases = abi.FromDatabases(broker.SQLOf(service.host).Databases())
	open.ExactPaths = sdk.ExactPaths(service.host)
	return ask(ctx, conn, limits, slowTime, &abi.Call{Method: &abi.Call_Open{Open: open}}, (*abi.Reply).GetOpened)
}

// AskClose lets an open instance clean up.
func AskClose(conn Conn, limits Limits) error {
	call := &abi.Call{Method: &abi.Call_Close{Close: &abi.Empty{}}}
	_, err := ask(context.Background(), conn, limits, max(closeTime, limits.Timeout), call, func(r *abi.Reply) *abi.Reply { return r })
	return err
}
