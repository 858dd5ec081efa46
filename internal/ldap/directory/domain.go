package directory

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
)

// domain is a suffix and the servers that hold it.
type domain struct {
	suffix   name
	replicas []*server
	// delegated is true if a referral names the servers, and the options do not. top is
	// then the key of the topmost such suffix that holds this one.
	delegated bool
	top       string
}

func (d *domain) urls() string {
	var urls []string
	for _, s := range d.replicas {
		urls = append(urls, s.config.URL)
	}
	return strings.Join(urls, " ")
}

// preferred returns the replicas in the order in which to try them: those that have
// failed come last, until a probe finds them well again.
func (d *domain) preferred() []*server {
	var well, failed []*server
	for _, s := range d.replicas {
		if s.hasFailed() {
			failed = append(failed, s)
		} else {
			well = append(well, s)
		}
	}
	for _, s := range failed {
		s.probe()
	}
	return append(well, failed...)
}

// ask returns the first answer from a replica. The next one is tried as soon as one
// fails. It is also tried beside one that is slow, so that a hung server costs a
// fraction of the deadline and a merely busy one still has all of it.
func (d *domain) ask(ctx context.Context, q query) (reply, error) {
	if len(d.replicas) == 1 {
		got, err := d.replicas[0].search(ctx, q)
		return got.result(err)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type outcome struct {
		index int
		reply reply
		err   error
	}
	order := d.preferred()
	deadline, _ := ctx.Deadline()
	patience := time.Until(deadline) / time.Duration(4*len(order))
	outcomes := make(chan outcome, len(order))
	faults := make([]string, len(order))
	timer := time.NewTimer(patience)
	defer timer.Stop()
	started := 0
	startNext := func() {
		if index := started; index < len(order) {
			started++
			timer.Reset(patience)
			go func() {
				got, err := order[index].search(ctx, q)
				outcomes <- outcome{index, got, err}
			}()
		}
	}
	startNext()
	for failed := 0; failed < len(order); {
		select {
		case <-timer.C:
			startNext()
		case o := <-outcomes:
			if o.err != nil {
				faults[o.index] = o.err.Error()
				failed++
				startNext()
				continue
			}
			for i, s := range order[:o.index] {
				if faults[i] == "" && patience >= minSilence {
					s.record(silence(patience))
				}
			}
			return o.reply.result(nil)
		}
	}
	return reply{}, errors.New(strings.Join(faults, "; "))
}

// inTurn runs an exchange with one replica after another, while it fails and says that the next
// may do better. Each has a connection of its own, because the pool repeats what fails. url is
// that of the replica whose word was final, if there was one.
func (d *domain) inTurn(ctx context.Context, exchange func(*server, *conn) (again bool, err error)) (url string, _ error) {
	var faults []error
	for _, s := range d.preferred() {
		again := true
		c, err := s.connect(ctx)
		if err == nil {
			again, err = exchange(s, c)
			c.close()
		}
		if err == nil {
			return s.config.URL, nil
		}
		if faults = append(faults, fmt.Errorf("%s: %w", s.config.URL, err)); !again {
			return s.config.URL, errors.Join(faults...)
		}
	}
	return "", errors.Join(faults...)
}

// result makes a server's refusal an error. Another replica would only repeat it.
func (r reply) result(err error) (reply, error) {
	if err == nil && r.refusal != nil {
		err = fmt.Errorf("%s: %w", r.from.config.URL, r.refusal)
	}
	return r, err
}
