package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	// connectTimeout bounds an attempt on one address, unless connect_timeout does.
	connectTimeout = 10 * time.Second
	// patience is the longest that a read waits for a host before it tries the next too.
	patience = time.Second
	// penalty is how long a host that was overtaken stays at the back.
	penalty = 30 * time.Second
)

// place is one entry of the address's lists of hosts, ports and IP addresses.
type place struct {
	name, ip string
	port     uint16
}

func placesOf(config *pgx.ConnConfig) ([]place, error) {
	places := []place{{name: config.Host, port: config.Port}}
	for _, next := range config.Fallbacks {
		places = append(places, place{name: next.Host, port: next.Port})
	}
	list := setting(config, "hostaddr")
	if list == "" {
		return places, nil
	}
	ips := strings.Split(list, ",")
	// With no host, pgx has put in the folder of the local socket.
	if len(places) == 1 && isSocket(places[0].name) {
		places = slices.Repeat(places, len(ips))
	}
	if len(ips) != len(places) {
		return nil, fmt.Errorf("the PostgreSQL address has %d hosts and %d values of hostaddr; give one for each", len(places), len(ips))
	}
	for i, ip := range ips {
		if places[i].ip = ip; ip != "" && isSocket(places[i].name) {
			places[i].name = ip
		}
	}
	return places, nil
}

func isSocket(name string) bool {
	network, _ := pgconn.NetworkAddress(name, 0)
	return network == "unix"
}

// host is one place, with its connections.
type host struct {
	address string // which names only this host
	ip      string // from hostaddr, or ""
	pool    *pgxpool.Pool
	// pooled is set once the host has turned out to be a pooler such as PgBouncer.
	pooled atomic.Bool
	// overtaken is when a host behind this one last answered in its place.
	overtaken atomic.Pointer[time.Time]
}

func (h *host) open() error {
	config, err := pgxpool.ParseConfig(h.address)
	if err != nil {
		return errAddress
	}
	config.PingTimeout = cmp.Or(config.PingTimeout, connectTimeout)
	config.BeforeConnect = func(_ context.Context, config *pgx.ConnConfig) error {
		fresh, err := h.config(!h.pooled.Load())
		if err == nil {
			*config = *fresh
		}
		return err
	}
	config.AfterConnect = h.checkSession
	h.pool, err = pgxpool.NewWithConfig(context.Background(), config)
	return err
}

var errPooled = errors.New("the host is a connection pooler, which cannot keep named statements")

// checkSession refuses a connection that would keep named statements, which spare the
// server most of a small query's work, in a session that is not its own. A pooler
// gives itself away by making up the process id that it announces.
func (h *host) checkSession(ctx context.Context, conn *pgx.Conn) error {
	if conn.Config().DefaultQueryExecMode != pgx.QueryExecModeCacheStatement {
		return nil
	}
	var pid uint32
	err := conn.QueryRow(ctx, "SELECT pg_backend_pid()", pgx.QueryExecModeExec).Scan(&pid)
	if err == nil && pid != conn.PgConn().PID() {
		h.pooled.Store(true)
		return errPooled
	}
	return err
}

func (h *host) acquire(ctx context.Context) (*pgxpool.Conn, error) {
	conn, err := h.pool.Acquire(ctx)
	if errors.Is(err, errPooled) {
		return h.pool.Acquire(ctx)
	}
	return conn, err
}

// connect tries the hosts strictly in turn, so that a slow primary does not lose a
// write to a standby.
func (db *DB) connect(ctx context.Context) (*pgx.Conn, error) {
	var failures []error
	for _, h := range db.hosts {
		config, err := h.config(false)
		if err != nil {
			return nil, err
		}
		conn, err := pgx.ConnectConfig(ctx, config)
		if err == nil {
			return conn, nil
		}
		if failures = append(failures, err); isFinal(err) || ctx.Err() != nil {
			break
		}
	}
	return nil, errors.Join(failures...)
}

// isFinal reports a wrong password, database or right to connect, after which libpq
// tries no other host.
func isFinal(err error) bool {
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	return ok && (refusal.Code == "28P01" || refusal.Code == "3D000" || refusal.Code == "42501")
}

// acquire returns a connection from the first host to give one. It turns to the next
// when one fails or is slow, and gives up on none while there is time.
func (db *DB) acquire(ctx context.Context) (*pgxpool.Conn, *host, error) {
	if len(db.hosts) == 1 {
		conn, err := db.hosts[0].acquire(ctx)
		return conn, db.hosts[0], err
	}
	wait := patience
	if deadline, ok := ctx.Deadline(); ok {
		wait = min(wait, time.Until(deadline)/time.Duration(len(db.hosts)))
	}
	type attempt struct {
		at   int
		conn *pgxpool.Conn
		err  error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	hosts, ended, over := db.ordered(), make(chan attempt), make(chan struct{})
	defer close(over)
	var failures []error
	for started := 0; len(failures) < len(hosts); {
		var slow <-chan time.Time
		if started < len(hosts) {
			go func(a attempt) {
				a.conn, a.err = hosts[a.at].acquire(ctx)
				select {
				case ended <- a:
				case <-over:
					if a.err == nil {
						a.conn.Release()
					}
				}
			}(attempt{at: started})
			started++
			slow = time.After(wait)
		}
		select {
		case <-slow:
		case a := <-ended:
			if a.err == nil {
				now := time.Now()
				for _, h := range hosts[:a.at] {
					h.overtaken.Store(&now)
				}
				return a.conn, hosts[a.at], nil
			}
			if failures = append(failures, a.err); isFinal(a.err) {
				return nil, nil, errors.Join(failures...)
			}
		}
	}
	return nil, nil, errors.Join(failures...)
}

// ordered returns the hosts with those that were lately overtaken last.
func (db *DB) ordered() []*host {
	var front, back []*host
	for _, h := range db.hosts {
		if when := h.overtaken.Load(); when != nil && time.Since(*when) < penalty {
			back = append(back, h)
		} else {
			front = append(front, h)
		}
	}
	return append(front, back...)
}
