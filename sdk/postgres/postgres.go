// Package postgres reaches PostgreSQL for code that must not take a hidden row for
// an absent one. It adds to pgx the settings of libpq that pgx lacks, and a choice
// among hosts that does not wait for a silent one. It also works behind
// PgBouncer. A plugin that uses it runs only as a process.
package postgres

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// DB is a database on one or more hosts. It is safe for concurrent use.
type DB struct {
	name string
	// hosts are in the order of preference.
	hosts []*host
	// rowSecurity starts each transaction.
	rowSecurity string
}

// errAddress stands for the parser's message, which quotes the address and so any password.
var errAddress = errors.New("the PostgreSQL address cannot be read, or names a file that cannot; want postgres://USER@HOST/DATABASE")

// Open takes a URL or keyword string as libpq does, with its environment variables
// and files. It does not connect yet, and its error never quotes the address.
//
// A statement from which row security would hide rows fails, unless the address has
// row_security=on.
func Open(address string) (*DB, error) {
	// Without TLS to fall back from, pgx lists each host once.
	all, err := pgxpool.ParseConfig(With(address, "sslmode", "disable"))
	if err != nil {
		return nil, errAddress
	}
	config := all.ConnConfig
	// With it off, the server refuses a statement that it would otherwise filter.
	db := &DB{name: config.Database, rowSecurity: "SET LOCAL row_security = off"}
	switch strings.ToLower(config.RuntimeParams["row_security"]) {
	case "on", "true", "yes", "1":
		db.rowSecurity = "SET LOCAL row_security = on"
	}
	places, err := placesOf(config)
	if err != nil {
		return nil, err
	}
	if setting(config, "load_balance_hosts") == "random" {
		rand.Shuffle(len(places), func(i, j int) { places[i], places[j] = places[j], places[i] })
	}
	// pgx sees one host at a time, so it cannot make the two rounds that this choice needs.
	rounds := []string{""}
	if reflect.ValueOf(config.ValidateConnect).Pointer() == reflect.ValueOf(pgconn.ValidateConnectTargetSessionAttrsPreferStandby).Pointer() {
		rounds = []string{"standby", "any"}
	}
	for _, round := range rounds {
		for _, p := range places {
			h := &host{address: With(With(address, "host", p.name), "port", strconv.Itoa(int(p.port))), ip: p.ip}
			if round != "" {
				h.address = With(h.address, "target_session_attrs", round)
			}
			if err := h.open(); err != nil {
				db.Close()
				return nil, err
			}
			db.hosts = append(db.hosts, h)
		}
	}
	return db, nil
}

// Name returns the database's name.
func (db *DB) Name() string { return db.name }

// Close ends the connections.
func (db *DB) Close() {
	for _, h := range db.hosts {
		h.pool.Close()
	}
}

// Read sends the statements that queue adds, in one round trip and one read-only
// transaction. Each sees what was committed before it began. After a lost connection
// queue is called once more, so the statements' callbacks must bear a second run: a
// restart of the database ends all pooled connections, and each would otherwise cost
// a caller its answer.
func (db *DB) Read(ctx context.Context, queue func(*pgx.Batch)) error {
	for again := true; ; again = false {
		conn, from, err := db.acquire(ctx)
		if err != nil {
			return err
		}
		batch := &pgx.Batch{}
		// At a stricter level, a table that is being refilled after TRUNCATE looks empty.
		batch.Queue("BEGIN ISOLATION LEVEL READ COMMITTED READ ONLY")
		batch.Queue(db.rowSecurity)
		queue(batch)
		batch.Queue("ROLLBACK") // which also undoes any setting that a statement made
		err = conn.SendBatch(ctx, batch).Close()
		lost := conn.Conn().IsClosed() && ctx.Err() == nil
		if !lost && conn.Conn().PgConn().TxStatus() != 'I' {
			_, _ = conn.Exec(ctx, "ROLLBACK") // the pool drops a connection on which this fails
		}
		conn.Release()
		if err == nil || !lost || !again {
			return explain(err)
		}
		from.pool.Reset()
	}
}

// Write runs change in a transaction, on a connection of its own to the first host
// that takes one, and commits unless change fails. Each statement sees what was
// committed before it began.
func (db *DB) Write(ctx context.Context, change func(pgx.Tx) error) error {
	conn, err := db.connect(ctx)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	return explain(pgx.BeginTxFunc(ctx, conn, pgx.TxOptions{IsoLevel: pgx.ReadCommitted}, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, db.rowSecurity); err != nil {
			return err
		}
		return change(tx)
	}))
}

// ErrHiddenRows marks the refusal of a statement from which row security could hide rows.
var ErrHiddenRows = errors.New("a hidden row would pass for an absent one; give the account BYPASSRLS, or put row_security=on in the address if its policies hide nothing that counts")

func explain(err error) error {
	// The code is that of any missing privilege, and the message may be translated.
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Routine == "check_enable_rls" {
		return fmt.Errorf("%s: %w", refusal.Message, ErrHiddenRows)
	}
	return err
}
