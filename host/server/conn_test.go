package server

import (
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"

	"golang.org/x/net/nettest"
)

func lazyPair() (a, b net.Conn, stop func(), err error) {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, nil, nil, err
	}
	defer socket.Close()
	if b, err = net.Dial("tcp", socket.Addr().String()); err != nil {
		return nil, nil, nil, err
	}
	a, err = newSeats(socket, 1).Accept()
	return a, newLazyConn(b), func() { a.Close(); b.Close() }, err
}

func TestALazyConnIsAConn(t *testing.T) { nettest.TestConn(t, lazyPair) }

func TestADeadlineThatWasPutOffDoesNotStrike(t *testing.T) {
	a, b, stop, err := lazyPair()
	if err != nil {
		t.Fatal(err)
	}
	defer stop()
	// Too large for the socket's buffers, so both ends wait past the first deadline.
	sent := make([]byte, 32<<20)
	for i := range sent {
		sent[i] = byte(i % 251)
	}
	_ = a.SetDeadline(time.Now().Add(time.Millisecond))
	_, _ = a.Write(nil)
	if _, err := a.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the first deadline gave %v", err)
	}
	_ = a.SetDeadline(time.Time{})
	go func() {
		_, _ = a.Write(sent)
		_, _ = io.CopyN(a, a, 1)
		a.Close()
	}()
	_, _ = b.Write([]byte("!"))
	if got, err := io.ReadAll(b); err != nil || string(got) != string(sent)+"!" {
		t.Errorf("got %d bytes, %v", len(got), err)
	}
}
