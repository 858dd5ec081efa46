//go:build !linux || race

package server

import "net"

// direct is for Linux alone. The race detector too must do without it, since it learns the
// order of events from package syscall's reads and writes.
func direct(conn net.Conn) net.Conn { return conn }
