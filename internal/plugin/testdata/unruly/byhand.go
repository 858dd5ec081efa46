//go:build !wasip1

package main

import (
	"bytes"
	"context"
	"os"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/azbridge/azbridge/internal/plugin/abi"
	"github.com/azbridge/azbridge/internal/plugin/guest"
	"github.com/azbridge/azbridge/internal/plugin/plugintest/unruly"
	"github.com/azbridge/azbridge/internal/plugin/stream"
)

// serveByHand does what the SDK would not, if the program's name asks for it.
func serveByHand() bool {
	// The literals are the handshake of ABI version 1, which must never change.
	config := &plugin.ServeConfig{
		HandshakeConfig: plugin.HandshakeConfig{ProtocolVersion: 1, MagicCookieKey: "AZB_PLUGIN", MagicCookieValue: "handler"},
		Logger:          hclog.NewNullLogger(),
	}
	g := guest.New(unruly.Definition(), func(context.Context, []byte) ([]byte, error) { return nil, nil })
	config.Plugins = stream.Plugins(func(s stream.Stream) { garble(s, g) })
	config.GRPCServer = func(opts []grpc.ServerOption) *grpc.Server { return withUnary(stream.NewServer(opts), g) }
	switch os.Args[0] {
	case "old":
		config.ProtocolVersion = 0
	case "byhand":
	default:
		return false
	}
	plugin.Serve(config)
	return true
}

func garble(s stream.Stream, g *guest.Guest) {
	for {
		var batch abi.Batch
		if s.RecvMsg(&batch) != nil {
			return
		}
		for _, frame := range batch.Frames {
			call := frame.Body
			frame.Reply, frame.Body = true, g.Serve(call)
			switch {
			case bytes.Contains(call, []byte("garbage")):
				frame.Body = frame.Body[:len(frame.Body)-1]
			case bytes.Contains(call, []byte("muddle")):
				frame.Id += 1000
			}
		}
		_ = s.SendMsg(&batch)
	}
}

// withUnary offers the same calls as plain unary gRPC, as the benchmark's baseline.
func withUnary(server *grpc.Server, g *guest.Guest) *grpc.Server {
	server.RegisterService(&grpc.ServiceDesc{ServiceName: "Unary", Methods: []grpc.MethodDesc{{
		MethodName: "Call",
		Handler: func(_ any, _ context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
			var call wrapperspb.BytesValue
			err := decode(&call)
			return wrapperspb.Bytes(g.Serve(call.Value)), err
		},
	}}}, nil)
	return server
}
