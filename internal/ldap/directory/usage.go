package directory

import (
	"sync/atomic"
	"time"
)

// Usage counts exchanges with a server, and their time. One in which the server answered
// is no failure, whatever it said.
type Usage struct {
	Requests, Failures uint64
	Busy               time.Duration
}

// meter adds up a [Usage].
type meter struct {
	requests, failures atomic.Uint64
	busy               atomic.Int64
}

func (m *meter) count(took time.Duration, err error) {
	m.requests.Add(1)
	m.busy.Add(int64(took))
	if err != nil {
		m.failures.Add(1)
	}
}

func (m *meter) read() Usage {
	return Usage{Requests: m.requests.Load(), Failures: m.failures.Load(), Busy: time.Duration(m.busy.Load())}
}

// ReferredUsage is that of all the servers which [Referrals] has admitted, with those that have
// since gone. It reports false if the options admit none.
func (c *Client) ReferredUsage() (_ Usage, admits bool) { return c.referred.read(), c.pattern != nil }
