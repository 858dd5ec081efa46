package server

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"
)

// echo repeats a request, in the manner that its query asks for.
func echo(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	text := fmt.Sprintf("%s %q %q %q %q %d %q %v", r.Method, r.Proto, r.RequestURI, r.Host, r.Header, r.ContentLength, body, err != nil)
	w.Header().Set("Content-Type", "text/plain")
	w.Header().Set("X-Echo", "a\r\nSplit: "+r.Header.Get("X-Echo"))
	w.Header().Set("X-Express", strconv.FormatBool(r.Context().Done() == nil))
	switch r.URL.RawQuery {
	case "close":
		w.Header().Set("Connection", "close")
	case "large":
		text += strings.Repeat("x", 1<<17)
		w.Header().Set("Content-Length", strconv.Itoa(len(text)))
	case "short":
		w.Header().Set("Content-Length", strconv.Itoa(len(text)+1))
	case "empty":
		return
	case "refuse":
		http.Error(w, text, http.StatusForbidden)
		return
	case "panic":
		w.WriteHeader(http.StatusOK)
		panic("on purpose")
	}
	_, _ = io.WriteString(w, text)
}

func serving(t testing.TB, handler http.HandlerFunc, withExpress bool) *listener {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	seats := newSeats(socket, 100)
	l := &listener{addr: socket.Addr(), http: &http.Server{
		Handler: handler, ReadHeaderTimeout: time.Minute, WriteTimeout: time.Minute, IdleTimeout: time.Minute, ConnState: seats.track, ErrorLog: log.New(io.Discard, "", 0),
	}}
	if socket = seats; withExpress {
		l.express = newExpress(seats, l.http, func(path string) bool { return path != "/other" })
		socket = l.express
	}
	go l.http.Serve(socket) //nolint:errcheck // it ends with the test
	t.Cleanup(func() { _ = l.shutdown(context.Background()) })
	return l
}

const firstRequest = "POST /first HTTP/1.1\r\nHost: h\r\nContent-Length: 2\r\n\r\n{}"

func dialAndSend(t testing.TB, l *listener, data string) (*net.TCPConn, *bufio.Reader) {
	conn, err := net.Dial("tcp", l.addr.String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	if _, err := io.WriteString(conn, data); err != nil {
		t.Fatal(err)
	}
	return conn.(*net.TCPConn), bufio.NewReader(conn)
}

// nextReply leaves out what may differ: the date, the framing, and who served it.
func nextReply(in *bufio.Reader) (text string, byExpress bool, err error) {
	response, err := http.ReadResponse(in, nil)
	if err != nil {
		return "", false, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	byExpress, dated := response.Header.Get("X-Express") == "true", response.Header.Get("Date") != ""
	for _, name := range []string{"Date", "Content-Length", "X-Express"} {
		response.Header.Del(name)
	}
	return fmt.Sprintln(response.Status, dated, response.Close, response.Header, string(body), err != nil), byExpress, nil
}

// conversation sends data on a connection that express is serving, if the listener has it.
func conversation(t testing.TB, l *listener, data string) (replies string, byExpress bool) {
	conn, in := dialAndSend(t, l, firstRequest)
	if _, fast, err := nextReply(in); err != nil {
		t.Fatal(err)
	} else if !fast && l.express != nil { // this test was slower than firstWait
		conn.Close()
		return conversation(t, l, data)
	}
	_, _ = io.WriteString(conn, data)
	_ = conn.CloseWrite()
	for {
		text, fast, err := nextReply(in)
		if err != nil {
			return replies, byExpress
		}
		replies, byExpress = replies+text, byExpress || fast
	}
}

// samples says of each whether express serves it.
var samples = map[string]bool{
	firstRequest:          true,
	"\r\n" + firstRequest: true,
	"GET /a?b HTTP/1.1\r\nHost: h\r\nX-Echo: one\r\nx-echo: two\r\n\r\n": true,
	"GET /?close HTTP/1.1\r\nHost: h\r\n\r\n":                            true,
	"GET /?large HTTP/1.1\r\nHost: h\r\n\r\n":                            true,
	"GET /?short HTTP/1.1\r\nHost: h\r\n\r\n":                            true,
	"GET /?empty HTTP/1.1\r\nHost: h\r\n\r\n":                            true,
	"GET /?refuse HTTP/1.1\r\nHost: h\r\n\r\n":                           true,
	"GET /?panic HTTP/1.1\r\nHost: h\r\n\r\n":                            false,

	firstRequest + firstRequest:        false,
	firstRequest + "\r\n":              false,
	firstRequest[:len(firstRequest)-1]: false,
	firstRequest[:20]:                  false,
	"\r\n":                             false,
	"\n" + firstRequest:                true,
	"\r\n\r\n" + firstRequest:          true,
	"\r\n\r\n\r\n" + firstRequest:      false,

	"GET /other HTTP/1.1\r\nHost: h\r\n\r\n":                                                         false,
	"HEAD / HTTP/1.1\r\nHost: h\r\n\r\n":                                                             false,
	"OPTIONS * HTTP/1.1\r\nHost: h\r\n\r\n":                                                          false,
	"GET http://h/ HTTP/1.1\r\n\r\n":                                                                 false,
	"GET / HTTP/1.0\r\nHost: h\r\nConnection: keep-alive\r\n\r\n":                                    false,
	"GET / HTTP/2.0\r\nHost: h\r\n\r\n":                                                              false,
	"GET / HTTP/1.1\r\n\r\n":                                                                         false,
	"GET / HTTP/1.1\r\nHost: a b\r\n\r\n":                                                            false,
	"GET / HTTP/1.1\r\nHost: h\r\nHost: i\r\n\r\n":                                                   false,
	"GET / HTTP/1.1\r\nHost: h\r\nConnection: close\r\n\r\n":                                         false,
	"GET / HTTP/1.1\r\nHost: h\r\nX: \x01\r\n\r\n":                                                   false,
	"GET / HTTP/1.1\r\nHost: h\r\nContent-Length : 0\r\n\r\n":                                        false,
	"POST / HTTP/1.1\r\nHost: h\r\nExpect: 100-continue\r\nContent-Length: 1\r\n\r\nx":               false,
	"POST / HTTP/1.1\r\nHost: h\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nx":                  false,
	"POST / HTTP/1.1\r\nHost: h\r\nContent-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n": false,
	"POST / HTTP/1.1\r\nHost: h\r\nContent-Length: 9000\r\n\r\n" + strings.Repeat("0123456789", 900): false,
}

func TestExpressServesOnlyOrdinaryRequests(t *testing.T) {
	l := serving(t, echo, true)
	for data, want := range samples {
		if _, got := conversation(t, l, data); got != want {
			t.Errorf("%.100q: by express is %v", data, got)
		}
	}
}

func FuzzExpressAnswersAsNetHTTPDoes(f *testing.F) {
	for data := range samples {
		f.Add(data)
	}
	plain, fast := serving(f, echo, false), serving(f, echo, true)
	f.Fuzz(func(t *testing.T, data string) {
		if len(data) < 4 {
			t.Skip("net/http hangs up on so little with a 400 if the connection is new, and otherwise without")
		}
		want, _ := conversation(t, plain, data)
		if got, _ := conversation(t, fast, data); got != want {
			t.Errorf("%.300q is answered\n%.600s\nand not\n%.600s", data, got, want)
		}
	})
}

func TestALateFirstRequestIsAnswered(t *testing.T) {
	conn, in := dialAndSend(t, serving(t, echo, true), "")
	time.Sleep(3 * firstWait)
	_, _ = io.WriteString(conn, firstRequest)
	if text, _, err := nextReply(in); !strings.HasPrefix(text, "200 ") {
		t.Error(text, err)
	}
}

func TestShutdownWaitsForExpressUntilItsLimit(t *testing.T) {
	for _, patient := range []bool{true, false} {
		entered, leave := make(chan bool), make(chan bool)
		l := serving(t, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/wait" {
				entered <- true
				<-leave
			}
			echo(w, r)
		}, true)
		_, idle := dialAndSend(t, l, firstRequest)
		if _, _, err := nextReply(idle); err != nil {
			t.Fatal(err)
		}
		_, busy := dialAndSend(t, l, "GET /wait HTTP/1.1\r\nHost: h\r\n\r\n")
		<-entered
		ctx, cancel := context.WithCancel(t.Context())
		done := make(chan error, 1)
		go func() { done <- l.shutdown(ctx) }()
		if _, err := idle.ReadByte(); err != io.EOF || len(done) > 0 {
			t.Fatalf("an idle connection read %v, and the shutdown has ended %d times", err, len(done))
		}
		if patient {
			close(leave)
			if text, _, err := nextReply(busy); !strings.HasPrefix(text, "200 ") || <-done != nil {
				t.Errorf("the request in flight: %s %v", text, err)
			}
		} else {
			cancel()
			if text, _, err := nextReply(busy); err == nil || !errors.Is(<-done, context.Canceled) {
				t.Errorf("past the limit: %s %v", text, err)
			}
			close(leave)
		}
		cancel()
	}
}

func TestASlowReaderHoldsTheHandlerOfALargeReply(t *testing.T) {
	const size = 64 << 20
	written := make(chan error, 1)
	conn, in := dialAndSend(t, serving(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", strconv.Itoa(size))
		_, err := w.Write(make([]byte, size))
		written <- err
	}, true), firstRequest)
	if _, err := in.ReadByte(); err != nil {
		t.Fatal(err)
	}
	if conn.Close(); <-written == nil {
		t.Error("the handler was done before its reply had been read")
	}
}
