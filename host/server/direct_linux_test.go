package server

import (
	"net"
	"os/exec"
	"runtime"
	"sync/atomic"
	"testing"
	"time"
)

func TestAHandlerThatSpinsAfterAnIdleSpellIsPreempted(t *testing.T) {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	client, err := net.Dial("tcp", socket.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	conn, err := socket.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	file, err := client.(*net.TCPConn).File()
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()

	// Another process sends, since any system call of this one would wake the runtime's monitor.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	sender := exec.Command("sh", "-c", "sleep 0.3; echo; sleep 0.3; echo")
	sender.Stdout = file
	if err := sender.Start(); err != nil {
		t.Fatal(err)
	}
	defer sender.Wait() //nolint:errcheck // the reads show that it ran
	for conn, i := direct(conn), 0; i < 2; i++ {
		if _, err := conn.Read(make([]byte, 1)); err != nil {
			t.Fatal(err)
		}
		var due atomic.Bool
		time.AfterFunc(time.Millisecond, func() { due.Store(true) })
		for start := time.Now(); !due.Load(); {
			if time.Since(start) > 20*time.Second {
				t.Fatal("a timer could not fire")
			}
		}
	}
}
