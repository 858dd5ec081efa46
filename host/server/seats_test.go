package server_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"
)

// client is one connection that a test keeps open.
type client struct {
	net.Conn
	replies *bufio.Reader
}

func (g *gated) connect() client { return g.connectTo(g.Addr()) }

func (g *gated) connectTo(addr net.Addr) client {
	conn, err := net.Dial("tcp", addr.String())
	if err != nil {
		g.t.Fatal(err)
	}
	g.t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute)) // within the server's idle timeout
	return client{conn, bufio.NewReader(conn)}
}

// ask returns "STATUS HEADERS BODY", or the error.
func (c client) ask(request string) string {
	_, _ = io.WriteString(c, request) // a refusal may come first
	response, err := http.ReadResponse(c.replies, nil)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return fmt.Sprint(response.StatusCode, " ", response.Header, " ", string(body))
}

func (c client) closed() bool {
	_, err := c.replies.ReadByte()
	return err == io.EOF
}

const anyPage = "GET / HTTP/1.1\r\nHost: h\r\n\r\n"

func post(path, body string) string {
	return fmt.Sprintf("POST %s HTTP/1.1\r\nHost: h\r\nX-Request-ID: r1\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s", path, len(body), body)
}

func TestAnIdleConnectionYieldsAndABusyOneDoesNot(t *testing.T) {
	g := startGatedWith(t, "max_connections: 2")
	busy, answer := g.connect(), make(chan string)
	go func() { answer <- busy.ask(post("/access/v1/evaluation", question)) }()
	<-g.entered
	holder := g.connect() // it never sends a request
	for range 2 {
		newcomer := g.connect()
		g.want(newcomer.ask(anyPage), "404 ")
		if !holder.closed() {
			t.Error("the limit on connections was passed")
		}
		holder = newcomer
	}
	close(g.release)
	g.want(<-answer, `{"decision":true}`)
}

func TestAConnectionThatIsNeverIdleYieldsAfterAReply(t *testing.T) {
	g := startGatedWith(t, "max_connections: 1")
	holder, answer := g.connect(), make(chan string, 1)
	holder.ask(anyPage)
	newcomer := g.connect()
	go func() { answer <- newcomer.ask(anyPage) }()
	for strings.HasPrefix(holder.ask(anyPage), "404 ") {
		continue
	}
	g.want(<-answer, "404 ")
}

func TestHeadersAreLimitedTo64KiB(t *testing.T) {
	g := startGated(t)
	const start, end = "GET / HTTP/1.1\r\nHost: h\r\nPad: ", "\r\n\r\n"
	for size, want := range map[int]string{64 << 10: "404 ", 64<<10 + 1: "431 ", 69000: "431 "} {
		fresh, used := g.connect(), g.connect()
		used.ask(anyPage)
		for _, c := range []client{fresh, used} {
			g.want(c.ask(start+strings.Repeat("a", size-len(start+end))+end), want)
		}
	}
}

func TestHeadersAreBoundedAcrossConnections(t *testing.T) {
	g := startGated(t)
	many := "GET / HTTP/1.1\r\nHost: h\r\n"
	for i := range 1001 {
		many += fmt.Sprint(i, ":\r\n")
	}
	g.want(g.connect().ask(many+"\r\n"), "431 ", "1,000 names")

	large := "GET / HTTP/1.1\r\nHost: h\r\nPad: " + strings.Repeat("a", 60<<10)
	const senders = 200 // 4 MiB holds 73 of them
	inTurn := g.connect()
	for range senders {
		g.want(inTurn.ask(large+"\r\n\r\n"), "404 ")
	}
	var stalled []client
	for range senders {
		c := g.connect()
		_, _ = io.WriteString(c, large) // it may be cut off
		stalled = append(stalled, c)
	}
	g.want(g.connect().ask(anyPage), "404 ")
	answered := 0
	for _, c := range stalled {
		if strings.HasPrefix(c.ask("\r\n\r\n"), "404 ") {
			answered++
		}
	}
	if answered == senders {
		t.Errorf("all %d were held at once", senders)
	}
}

func TestLargeRequestsShareOneBudget(t *testing.T) {
	t.Parallel()
	g := startGatedWith(t, "max_in_flight: 9")
	// The lists are in a member that is skipped, so this is costly only by its estimate.
	huge := post("/access/v1/evaluation", `{"x":[`+strings.Repeat("1,", 500_000)+`1],`+question[1:])
	first, answer := g.connect(), make(chan string)
	go func() { answer <- first.ask(huge) }()
	<-g.entered
	if err := g.Reload(t.Context()); err != nil {
		t.Fatal(err)
	}
	g.want(g.connect().ask(huge), "503 ", "Retry-After:[1]", "X-Request-Id:[r1]", "large requests")
	close(g.release)
	g.want(<-answer, `{"decision":true}`)
	g.want(first.ask(huge), `{"decision":true}`)
}
