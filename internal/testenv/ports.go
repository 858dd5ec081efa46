package testenv

import (
	"fmt"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"testing"
)

// These ports are below those that a system hands out, to ":0" and to outgoing connections.
const firstPort, portCount = 20000, 10000

var (
	portOffset = rand.Int64N(portCount)
	portsTried atomic.Int64
)

// FreeAddress returns a loopback address on which nothing listens. Until the test ends, no
// other test gets it, in any process, so a server may stop and start there again.
func FreeAddress(t testing.TB) string {
	t.Helper()
	var err error
	for range portCount {
		port := firstPort + (portOffset+portsTried.Add(1))%portCount
		// A UDP port stands for the claim, since the system frees it however the process ends.
		var claim net.PacketConn
		if claim, err = net.ListenPacket("udp", fmt.Sprint("127.0.0.1:", port-portCount)); err != nil {
			continue
		}
		address := fmt.Sprint("127.0.0.1:", port)
		if err = unused(address); err == nil {
			t.Cleanup(func() { claim.Close() })
			return address
		}
		claim.Close()
	}
	t.Fatalf("no port is free: %v", err)
	return ""
}

// unused reports whether a server could listen at an address.
func unused(address string) error {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	return listener.Close()
}
