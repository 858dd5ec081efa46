package testenv

import (
	"net"
	"strings"
	"testing"
)

// RelayLDAP returns a URL that stands before a server's. For each client it connects to the
// server and calls pass, which carries their bytes. Both connections end when that returns.
func RelayLDAP(t testing.TB, url string, pass func(near, far net.Conn)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			go func() {
				defer near.Close()
				far, err := net.Dial("tcp", strings.TrimPrefix(url, "ldap://"))
				if err != nil {
					return
				}
				defer far.Close()
				pass(near, far)
			}()
		}
	}()
	return "ldap://" + listener.Addr().String()
}
