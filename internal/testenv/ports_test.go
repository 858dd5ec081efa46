package testenv

import (
	"net"
	"testing"
)

func TestFreeAddressIsGivenOnce(t *testing.T) {
	given := map[string]bool{}
	take := func() string {
		address := FreeAddress(t)
		if given[address] {
			t.Fatalf("%s was given twice", address)
		}
		given[address] = true
		return address
	}
	for range 200 {
		take()
	}
	portsTried.Store(0) // as for another process that starts at the same port
	take()

	var listener net.Listener
	t.Run("a server outlives its test", func(t *testing.T) {
		var err error
		if listener, err = net.Listen("tcp", FreeAddress(t)); err != nil {
			t.Fatal(err)
		}
	})
	defer listener.Close()
	portsTried.Store(0)
	if address := take(); address == listener.Addr().String() {
		t.Errorf("%s is in use", address)
	}
}
