package front

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
)

func request(body io.Reader, length int) *http.Request {
	return &http.Request{Body: io.NopCloser(body), ContentLength: int64(length)}
}

func costing(size int) func([]byte) int { return func([]byte) int { return size } }

func TestABodyIsReadWholeUpToItsLimit(t *testing.T) {
	const limit = 3 * freeBody
	var m Memory
	for _, size := range []int{0, freeBody - 1, freeBody, freeBody + 1, limit, limit + 1, 2 * limit} {
		for _, declared := range []int{size, -1} {
			sent, got := strings.NewReader(strings.Repeat("x", size)), new(bytes.Buffer)
			share, err := m.ReadBody(request(sent, declared), got, limit, costing(size*8))
			share.Release()
			switch {
			case size <= limit && (err != nil || got.Len() != size), size > limit && !errors.Is(err, ErrTooLarge):
				t.Errorf("%d bytes, declared as %d: read %d, %v", size, declared, got.Len(), err)
			case declared > limit && sent.Len() != size:
				t.Errorf("%d declared bytes were read before they were refused", size)
			}
		}
	}
	cut := io.MultiReader(strings.NewReader(strings.Repeat("x", 2*freeBody)), iotest.ErrReader(io.ErrUnexpectedEOF))
	if _, err := m.ReadBody(request(cut, limit), new(bytes.Buffer), limit, costing(0)); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("a body that is cut short: %v", err)
	}
	if m.bodies.used != 0 || m.work.used != 0 {
		t.Errorf("%d and %d bytes were not given back", m.bodies.used, m.work.used)
	}
}

func TestCostlyRequestsTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Memory
		ask := func(cost int) (Share, error) {
			return m.ReadBody(request(strings.NewReader("{}"), 2), new(bytes.Buffer), 2, costing(cost))
		}
		first, err := ask(10 * allWork)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := ask(mostWork); !errors.Is(err, ErrNoMemory) {
			t.Errorf("a second huge request: %v", err)
		}
		waited := make(chan error)
		go func() {
			_, err := ask(mostWork)
			waited <- err
		}()
		synctest.Wait()
		for _, cost := range []int{allWork - mostWork, freeWork} {
			if _, err := ask(cost); err != nil {
				t.Errorf("a request for %d was held up: %v", cost, err)
			}
		}
		first.Release()
		if err := <-waited; err != nil {
			t.Errorf("after the first was answered: %v", err)
		}
	})
}

func TestSlowSendersHoldOnlyTheBudgetForBodies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size = allBodies / 4
		var m Memory
		read := func(body io.Reader, length int) error {
			_, err := m.ReadBody(request(body, length), new(bytes.Buffer), size, costing(2*freeWork))
			return err
		}
		silence, end := io.Pipe()
		defer end.CloseWithError(io.ErrUnexpectedEOF)
		for _, c := range []struct {
			sent int
			want error
		}{{freeBody - 1, nil}, {freeBody, ErrNoMemory}} {
			for range 4 {
				go read(io.MultiReader(bytes.NewReader(make([]byte, c.sent)), silence), size) //nolint:errcheck // it is cut short
			}
			synctest.Wait()
			if err := read(bytes.NewReader(make([]byte, 2*freeBody)), 2*freeBody); !errors.Is(err, c.want) {
				t.Errorf("beside senders that stall after %d bytes: %v", c.sent, err)
			}
		}
		if err := read(strings.NewReader("{}"), 2); err != nil {
			t.Errorf("a small body: %v", err)
		}
	})
}
