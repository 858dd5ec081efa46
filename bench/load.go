package main

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

const connections = 32

// turn is what one spell of load measured.
type turn struct {
	answers  int
	rate     float64 // answers a second
	p50, p99 time.Duration
}

// generator keeps a server's connections busy for a while, and checks every answer.
type generator func(length time.Duration) (turn, error)

// ownLoad shares the machine with the server, so it sends prepared bytes and parses little.
func ownLoad(_, address string, exchanges []exchange) (generator, error) {
	var next atomic.Uint64
	return func(length time.Duration) (turn, error) { return load(address, exchanges, &next, length) }, nil
}

func load(address string, exchanges []exchange, next *atomic.Uint64, length time.Duration) (turn, error) {
	latencies, faults := make([][]time.Duration, connections), make([]error, connections)
	start := time.Now()
	var clients sync.WaitGroup
	for i := range connections {
		clients.Go(func() { latencies[i], faults[i] = client(address, exchanges, next, start.Add(length)) })
	}
	clients.Wait()
	elapsed, all := time.Since(start), slices.Concat(latencies...)
	if err := cmp.Or(faults...); err != nil {
		return turn{}, err
	}
	if len(all) == 0 {
		return turn{}, errors.New("no request was answered")
	}
	slices.Sort(all)
	return turn{len(all), float64(len(all)) / elapsed.Seconds(), all[len(all)/2], all[len(all)*99/100]}, nil
}

func client(address string, exchanges []exchange, next *atomic.Uint64, end time.Time) ([]time.Duration, error) {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	if err := conn.SetDeadline(end.Add(10 * time.Second)); err != nil {
		return nil, err
	}
	in, body, latencies := bufio.NewReader(conn), []byte(nil), make([]time.Duration, 0, 1<<13)
	for sent := time.Now(); sent.Before(end); {
		e := &exchanges[next.Add(1)%uint64(len(exchanges))]
		if _, err := conn.Write(e.request); err != nil {
			return nil, err
		}
		if body, err = readReply(in, body); err != nil {
			return nil, err
		}
		if !bytes.Contains(body, e.want) {
			return nil, fmt.Errorf("wrong answer: want %s in\n%s\nfor\n%s", e.want, body, e.request)
		}
		took := time.Since(sent)
		latencies, sent = append(latencies, took), sent.Add(took)
	}
	return latencies, nil
}

// readReply reads an HTTP reply with a Content-Length, into buf.
func readReply(in *bufio.Reader, buf []byte) ([]byte, error) {
	line, err := in.ReadSlice('\n')
	if err == nil && !bytes.HasPrefix(line, []byte("HTTP/1.1 200 ")) {
		err = fmt.Errorf("the server said %q", line)
	}
	length := -1
	for err == nil && len(line) > len("\r\n") {
		if line, err = in.ReadSlice('\n'); err == nil && bytes.HasPrefix(line, []byte("Content-Length: ")) {
			length, err = strconv.Atoi(string(bytes.TrimSpace(line[len("Content-Length: "):])))
		}
	}
	if err == nil && length < 0 {
		err = errors.New("the reply has no Content-Length")
	}
	if err != nil {
		return nil, err
	}
	buf = slices.Grow(buf[:0], length)[:length]
	_, err = io.ReadFull(in, buf)
	return buf, err
}

func median[T cmp.Ordered](values []T) T { return slices.Sorted(slices.Values(values))[len(values)/2] }
