// Package stream is the process transport, for both of its ends: calls in either
// direction, multiplexed and batched over the one gRPC stream that go-plugin carries.
package stream

import (
	"context"
	"math"

	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"

	"github.com/azbridge/azbridge/internal/plugin/abi"
)

const (
	service = "azbridge.plugin.v1.Plugin"
	method  = "Exchange"
	// A fixed window turns off gRPC's bandwidth probing, which costs a ping for
	// each burst and gains nothing on a local socket.
	window = 4 << 20
)

// Handshake is what go-plugin checks before anything else.
func Handshake() plugin.HandshakeConfig {
	return plugin.HandshakeConfig{ProtocolVersion: uint(abi.Version), MagicCookieKey: "AZB_PLUGIN", MagicCookieValue: "handler"}
}

// Stream is either end of the gRPC stream.
type Stream interface {
	SendMsg(m any) error
	RecvMsg(m any) error
}

// Plugins registers the service. serve gets the stream; the host passes nil.
func Plugins(serve func(Stream)) plugin.PluginSet {
	return plugin.PluginSet{"handler": &grpcPlugin{serve: serve}}
}

type grpcPlugin struct {
	plugin.NetRPCUnsupportedPlugin
	serve func(Stream)
}

func (p *grpcPlugin) GRPCServer(_ *plugin.GRPCBroker, server *grpc.Server) error {
	desc := streamDesc()
	desc.Handler = func(_ any, s grpc.ServerStream) error {
		p.serve(s)
		return nil
	}
	server.RegisterService(&grpc.ServiceDesc{ServiceName: service, Streams: []grpc.StreamDesc{*desc}}, nil)
	return nil
}

func (p *grpcPlugin) GRPCClient(_ context.Context, _ *plugin.GRPCBroker, conn *grpc.ClientConn) (any, error) {
	return conn, nil
}

func streamDesc() *grpc.StreamDesc {
	return &grpc.StreamDesc{StreamName: method, ClientStreams: true, ServerStreams: true}
}

// NewServer makes the plugin's gRPC server.
func NewServer(opts []grpc.ServerOption) *grpc.Server {
	return grpc.NewServer(append(opts,
		grpc.ForceServerCodecV2(newCodec()),
		grpc.MaxRecvMsgSize(math.MaxInt32), // a handler's files come this way
		grpc.StaticStreamWindowSize(window),
		grpc.StaticConnWindowSize(window),
	)...)
}

// DialOptions are for the host's connection.
func DialOptions() []grpc.DialOption {
	return []grpc.DialOption{grpc.WithStaticStreamWindowSize(window), grpc.WithStaticConnWindowSize(window)}
}

// Open opens the host's end. A frame larger than maxFrame may break the stream.
func Open(ctx context.Context, conn *grpc.ClientConn, maxFrame int) (Stream, error) {
	return conn.NewStream(ctx, streamDesc(), "/"+service+"/"+method,
		grpc.ForceCodecV2(newCodec()), grpc.MaxCallRecvMsgSize(maxFrame+2*batchBytes))
}

// codec encodes the ABI's messages, and leaves go-plugin's own to the usual codec.
type codec struct{ encoding.CodecV2 }

func newCodec() codec { return codec{encoding.GetCodecV2(proto.Name)} }

func (c codec) Marshal(v any) (mem.BufferSlice, error) {
	if batch, ok := v.(*abi.Batch); ok {
		return mem.BufferSlice{mem.SliceBuffer(abi.Marshal(batch))}, nil
	}
	return c.CodecV2.Marshal(v)
}

func (c codec) Unmarshal(data mem.BufferSlice, v any) error {
	if batch, ok := v.(*abi.Batch); ok {
		return batch.UnmarshalVTUnsafe(data.Materialize())
	}
	return c.CodecV2.Unmarshal(data, v)
}
