//go:build !wasip1

package serve

import (
	"fmt"
	"os"
	"runtime"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"

	"github.com/azbridge/azbridge/internal/plugin/guest"
	"github.com/azbridge/azbridge/internal/plugin/stream"
)

func run() {
	handshake := stream.Handshake()
	if os.Getenv(handshake.MagicCookieKey) != handshake.MagicCookieValue {
		fmt.Fprintf(os.Stderr, "This is the azbridge plugin %q. Name it under \"process\" in a config, or try: azbridge plugin info %s\n",
			registered.Manifest.Name, os.Args[0])
		os.Exit(1)
	}
	// This counts as heap and is never touched, so it gives the collector that much more room.
	// With a small policy, it would otherwise run dozens of times a second.
	defer runtime.KeepAlive(make([]byte, 8<<20))
	stdout, stderr := os.Stdout, os.Stderr
	plugin.Serve(&plugin.ServeConfig{
		HandshakeConfig: handshake,
		GRPCServer:      stream.NewServer,
		Logger:          hclog.New(&hclog.LoggerOptions{Level: hclog.Error, Output: stderr}),
		Plugins: stream.Plugins(func(s stream.Stream) {
			// go-plugin has put its own pipes there, which lose a dying plugin's last words.
			os.Stdout, os.Stderr = stdout, stderr
			mux := stream.NewMux(s, nil)
			_ = mux.Run(guest.New(registered, mux.Call).Serve)
			// On systems with no parent-death signal, this is what ends an orphan.
			os.Exit(0)
		}),
	})
}
