package server

import (
	"bytes"
	"cmp"
	"net"
	"net/http"
	"strconv"
	"time"

	"golang.org/x/net/http/httpguts"
)

// reply is the [http.ResponseWriter] of [express]. It sends each reply whole. A handler must
// choose a status that allows a body, and give the Content-Type of any body that it writes.
type reply struct {
	conn       net.Conn
	header     http.Header
	date       time.Time
	head, body bytes.Buffer
	// length is the Content-Length that the handler gave, or 0.
	length int
	// last is true if the reply ends its connection.
	sent, last bool
	err        error
}

func (w *reply) begin(now time.Time, limit time.Duration) {
	w.date, w.length, w.sent, w.err = now, 0, false, w.conn.SetWriteDeadline(now.Add(limit))
}

func (w *reply) Header() http.Header { return w.header }

func (w *reply) WriteHeader(status int) {
	if w.head.Len() > 0 {
		return
	}
	line := strconv.AppendInt(append(w.head.AvailableBuffer(), "HTTP/1.1 "...), int64(status), 10)
	w.head.Write(append(append(append(line, ' '), http.StatusText(status)...), "\r\n"...))
	if given := w.header["Content-Length"]; len(given) > 0 {
		w.length, _ = strconv.Atoi(given[0])
		delete(w.header, "Content-Length")
	}
	_ = w.header.Write(&w.head) // it leaves out what could split the reply
	w.last = httpguts.HeaderValuesContainsToken(w.header["Connection"], "close")
}

// Write sends a reply as soon as it has its declared length. So a caller who is slow to
// read a large one holds the handler, and counts against the limits on requests.
func (w *reply) Write(p []byte) (int, error) {
	if w.WriteHeader(http.StatusOK); w.sent && len(p) > 0 {
		return 0, http.ErrContentLength
	}
	if w.body.Write(p); w.length > 0 && w.body.Len() == w.length {
		w.send()
	}
	return len(p), w.err
}

func (w *reply) send() {
	if w.sent {
		return
	}
	rest := w.date.UTC().AppendFormat(append(w.head.AvailableBuffer(), "Date: "...), http.TimeFormat)
	// A body that falls short of its declared length must look cut.
	rest = strconv.AppendInt(append(rest, "\r\nContent-Length: "...), int64(cmp.Or(w.length, w.body.Len())), 10)
	w.head.Write(append(rest, "\r\n\r\n"...))
	w.head.Write(w.body.Bytes())
	if w.sent = true; w.err == nil {
		_, w.err = w.conn.Write(w.head.Bytes())
	}
}

// end sends what is left, and reports whether the connection can take another request.
// It keeps no more memory than an idle connection has in net/http.
func (w *reply) end() (more bool) {
	w.WriteHeader(http.StatusOK)
	w.send()
	more = w.err == nil && !w.last && (w.length == 0 || w.length == w.body.Len())
	clear(w.header)
	w.head.Reset()
	if w.body.Reset(); w.head.Cap() > freeHead {
		w.head, w.body = bytes.Buffer{}, bytes.Buffer{}
	}
	return more
}
