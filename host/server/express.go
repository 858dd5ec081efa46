package server

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"net"
	"net/http"
	"os"
	"runtime/debug"
	"sync"
	"time"

	"golang.org/x/net/http/httpguts"
)

// firstWait is how long a new connection has to send a request before it is passed on.
// It adds to headerTimeout, so it is short.
const firstWait = 100 * time.Millisecond

// express stands between a plain listener's seats and its [http.Server]. It has the server's
// handler answer each ordinary request that arrives whole in one read, which spares the
// goroutine, context and buffers that net/http spends on each. It parses nothing itself and
// refuses nothing: at anything else, net/http gets the connection and those bytes, for good.
type express struct {
	*seats
	server *http.Server
	// takes says which paths may be served here, where a request's context never ends.
	takes func(path string) bool

	passed  chan *seat
	failed  chan error
	life    context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

func newExpress(seats *seats, server *http.Server, takes func(path string) bool) *express {
	e := &express{seats: seats, server: server, takes: takes, passed: make(chan *seat), failed: make(chan error)}
	e.life, e.stop = context.WithCancel(context.Background())
	e.running.Go(func() {
		for e.life.Err() == nil {
			conn, err := seats.Accept()
			if err == nil {
				e.running.Go(func() { e.serve(conn.(*seat)) })
				continue
			}
			select {
			case e.failed <- err: // net/http pauses or gives up
			case <-e.life.Done():
			}
		}
	})
	return e
}

// Accept returns the next connection that is passed on.
func (e *express) Accept() (net.Conn, error) {
	select {
	case s := <-e.passed:
		return s, nil
	case err := <-e.failed:
		return nil, err
	case <-e.life.Done():
		return nil, net.ErrClosed
	}
}

// Close ends each connection once it has no request.
func (e *express) Close() error {
	e.stop()
	return e.seats.Close()
}

// wait returns when every connection has ended. Once ctx has, it ends them.
func (e *express) wait(ctx context.Context) error {
	done := make(chan struct{})
	go func() {
		e.running.Wait()
		close(done)
	}()
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		e.closeAll()
		return ctx.Err()
	}
}

func (e *express) serve(s *seat) {
	wake := context.AfterFunc(e.life, func() { _ = s.SetReadDeadline(time.Unix(1, 0)) })
	pass := e.answerAll(s)
	if wake() && pass {
		select {
		case e.passed <- s:
			return
		case <-e.life.Done():
		}
	}
	_ = s.Close()
}

// answerAll returns true if the connection is to be passed on, and false if it has ended.
func (e *express) answerAll(s *seat) (pass bool) {
	defer func() {
		if cause := recover(); cause != nil && cause != http.ErrAbortHandler { //nolint:errorlint // it is never wrapped
			e.server.ErrorLog.Printf("http: panic serving %v: %v\n%s", s.RemoteAddr(), cause, debug.Stack())
		}
	}()
	from, buffer, in, w := s.RemoteAddr().String(), make([]byte, freeHead), new(arrival), &reply{conn: s, header: http.Header{}}
	e.track(s, http.StateNew)
	for wait, breaks := firstWait, 0; ; wait = e.server.IdleTimeout {
		if s.SetReadDeadline(time.Now().Add(wait)) != nil || e.life.Err() != nil {
			return false
		}
		n, err := s.lazyConn.Read(buffer)
		if err != nil {
			return wait == firstWait && errors.Is(err, os.ErrDeadlineExceeded) && s.SetReadDeadline(time.Time{}) == nil
		}
		data := buffer[:n]
		for ; breaks > 0 && len(data) > 0 && (data[0] == '\r' || data[0] == '\n'); breaks-- {
			data = data[1:]
		}
		if len(data) == 0 {
			continue
		}
		r := in.ordinary(data)
		if r == nil || !e.takes(r.URL.Path) {
			s.unread = data
			return s.SetReadDeadline(time.Time{}) == nil
		}
		e.track(s, http.StateActive)
		if r.RemoteAddr, breaks = from, 0; r.Method == http.MethodPost {
			breaks = 4 // net/http too lets a client end a body with line breaks that it does not count
		}
		w.begin(time.Now(), e.server.WriteTimeout)
		e.server.Handler.ServeHTTP(w, r)
		if !w.end() {
			return false
		}
		e.track(s, http.StateIdle)
	}
}

// arrival reads a request from the bytes of one read.
type arrival struct {
	data  bytes.Reader
	lines bufio.Reader
}

// ordinary returns the request that data is, or nil unless it is exactly one that
// [http.Server] would hand to its handler with no more ado.
func (a *arrival) ordinary(data []byte) *http.Request {
	a.data.Reset(data)
	a.lines.Reset(&a.data)
	r, err := http.ReadRequest(&a.lines)
	switch {
	case err != nil, r.Proto != "HTTP/1.1", r.Method != http.MethodPost && r.Method != http.MethodGet, r.Close,
		r.RequestURI[0] != '/', r.Host == "", !httpguts.ValidHostHeader(r.Host), r.Header["Expect"] != nil,
		r.ContentLength != int64(a.lines.Buffered()+a.data.Len()): // chunks have the length -1
		return nil
	}
	for name, values := range r.Header {
		for _, value := range values {
			if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
				return nil
			}
		}
	}
	return r
}
