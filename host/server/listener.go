package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host/internal/callers"
	"github.com/azbridge/azbridge/host/internal/forwardauth"
	"github.com/azbridge/azbridge/host/internal/samlfront"
	"github.com/azbridge/azbridge/internal/protocol/authzen"
)

// Limits on slow and greedy clients.
const (
	headerTimeout       = 5 * time.Second
	requestTimeout      = 10 * time.Second
	replyTimeout        = 2 * time.Minute
	idleTimeout         = 2 * time.Minute
	maxHeaderBytes      = 64 << 10
	maxHeaderNames      = 1000
	maxAdminConnections = 256
)

// headerSlack is what net/http reads beyond its MaxHeaderBytes.
const headerSlack = 4096

// headerBytes returns the size of a request's first line and headers. On a connection
// that is used again, net/http leaves up to headerSlack more bytes uncounted.
func headerBytes(r *http.Request) int {
	size := len(r.Method) + len(r.RequestURI) + len(r.Host) + len("  HTTP/1.1\r\nHost: \r\n\r\n")
	for name, values := range r.Header {
		for _, value := range values {
			size += len(name) + len(value) + len(": \r\n")
		}
	}
	return size
}

type listener struct {
	addr    net.Addr
	http    *http.Server
	express *express // nil but for a plain main listener
}

// listen serves the config section named key. Each request holds one generation.
func (s *Server) listen(key, address string, maxConnections int, secure *tls.Config, serve func(http.ResponseWriter, *http.Request, *site)) (*listener, error) {
	socket, err := net.Listen("tcp", address)
	if err != nil {
		return nil, s.first.Blame([]string{key, "address"}, err)
	}
	seats := newSeats(socket, maxConnections)
	l := &listener{addr: socket.Addr(), http: &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if len(r.Header) > maxHeaderNames || headerBytes(r) > maxHeaderBytes {
				r.Header = nil // net/http keeps the request while it waits for the body
				http.Error(w, "the limit on a request's headers is 64 KiB and 1,000 names", http.StatusRequestHeaderFieldsTooLarge)
				return
			}
			seats.makeRoom(w)
			if s.stopping.Load() {
				// Closing an idle connection instead would race with its client's next request.
				w.Header().Set("Connection", "close")
			}
			st := s.acquire()
			if st == nil {
				panic(http.ErrAbortHandler) // the shutdown has run out of patience
			}
			defer st.env.Gen.Release()
			serve(w, r, st)
		}),
		ReadHeaderTimeout: headerTimeout, ReadTimeout: requestTimeout, WriteTimeout: replyTimeout, IdleTimeout: idleTimeout,
		MaxHeaderBytes: maxHeaderBytes - headerSlack, ConnState: seats.track,
		ErrorLog: slog.NewLogLogger(s.log.With("listener", key).Handler(), slog.LevelWarn),
	}}
	switch socket = seats; {
	case secure != nil:
		socket = tls.NewListener(socket, secure)
	case key == "listen":
		l.express = newExpress(seats, l.http, asksOneQuestion)
		socket = l.express
	}
	go func() {
		if err := l.http.Serve(socket); !errors.Is(err, http.ErrServerClosed) {
			s.failed <- err
		}
	}()
	return l, nil
}

// asksOneQuestion leaves out batches and searches, which stop when their caller hangs up.
func asksOneQuestion(path string) bool {
	return path == samlfront.Path || path == authzen.EvaluationPath || forwardauth.Handles(path)
}

// tlsFor returns a configuration that takes each handshake's settings from the
// serving generation, so that certificates reload. It is nil for plain HTTP.
func (s *Server) tlsFor(settings *config.TLS, pick func(*callers.Set) *tls.Config) *tls.Config {
	if settings == nil {
		return nil
	}
	return &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		st := s.acquire()
		if st == nil {
			return nil, http.ErrServerClosed
		}
		defer st.env.Gen.Release()
		return pick(st.env.Callers), nil // nil, which fails the handshake, once the desk is turned off
	}}
}

func (l *listener) address() net.Addr {
	if l == nil {
		return nil
	}
	return l.addr
}

func (l *listener) shutdown(ctx context.Context) error {
	if l == nil {
		return nil
	}
	err := l.http.Shutdown(ctx)
	if err != nil {
		err = errors.Join(err, l.http.Close())
	}
	if l.express != nil {
		err = cmp.Or(err, l.express.wait(ctx))
	}
	return err
}
