// Package database runs handlers' queries on PostgreSQL, MySQL, SQLite and SQL Server:
// read-only, with bound arguments, through a pool, and with a whole result or none.
package database

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sqltext"
)

// Limits on one query.
const (
	maxRows  = 1_000_000
	maxBytes = 128 << 20
	// maxTime ends a query whose context has no earlier deadline.
	maxTime = time.Minute
)

const defaultConnections = 8

// Options describe a database.
type Options struct {
	Dialect sdk.Dialect
	// Address is a connection string, or SQLite's path.
	Address string
	// Connections is the most queries that run at once. Zero is the default.
	Connections int
}

// engine is one kind of database.
type engine interface {
	// query may be called by as many at once as there are connections.
	query(ctx context.Context, text string, args []sdk.Value, into *result) error
	// refuses reports whether an error says that the query itself is wrong.
	refuses(err error) bool
	close()
}

// DB is safe for concurrent use.
type DB struct {
	Dialect sdk.Dialect
	engine  engine
	turns   chan struct{}
	// password is kept out of errors.
	password string
}

// Open checks the address, and connects to no server. Its error never quotes a connection string.
func Open(opts Options) (_ *DB, err error) {
	size := cmp.Or(opts.Connections, defaultConnections)
	db := &DB{Dialect: opts.Dialect, turns: make(chan struct{}, size)}
	switch address := strings.TrimSpace(opts.Address); opts.Dialect {
	case sdk.Postgres:
		db.engine, db.password, err = openPostgres(address, size)
	case sdk.MySQL:
		db.engine, db.password, err = openMySQL(address, size)
	case sdk.SQLServer:
		db.engine, db.password, err = openSQLServer(address, size)
	case sdk.SQLite:
		db.engine, err = openSQLite(opts.Address, size)
	default:
		err = fmt.Errorf("there is no kind of database %q", opts.Dialect)
	}
	if err != nil {
		return nil, err
	}
	return db, nil
}

// Close ends the connections.
func (db *DB) Close() { db.engine.close() }

// Query is [sdk.SQLHost.SQL].
func (db *DB) Query(ctx context.Context, q sdk.SQLQuery) (sdk.Rows, error) {
	parsed, err := sqltext.Parse(db.Dialect, q.Text)
	if err != nil {
		return sdk.Rows{}, err
	}
	text, args, err := parsed.Bind(q.Args)
	if err != nil {
		return sdk.Rows{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, maxTime)
	defer cancel()
	select {
	case db.turns <- struct{}{}:
	case <-ctx.Done():
		return sdk.Rows{}, fmt.Errorf("all %d connections stayed busy: %w", cap(db.turns), ctx.Err())
	}
	// Not every driver returns when its context ends, and the caller must.
	got, done := &result{most: min(cmp.Or(max(q.MaxRows, 0), maxRows), maxRows)}, make(chan error, 1)
	go func() {
		defer func() {
			if cause := recover(); cause != nil { // as SQLite's when it is out of memory
				done <- fmt.Errorf("the driver failed: %v", cause)
			}
			<-db.turns
		}()
		done <- db.engine.query(ctx, text, args, got)
	}()
	select {
	case err = <-done:
		if err == nil {
			return got.Rows, nil
		}
	case <-ctx.Done():
	}
	if ctx.Err() != nil {
		return sdk.Rows{}, fmt.Errorf("no answer in time: %w", ctx.Err())
	}
	return sdk.Rows{}, db.explain(err)
}

func (db *DB) explain(err error) error {
	cause := err.Error()
	if db.password != "" {
		cause = strings.ReplaceAll(cause, db.password, "***")
	}
	cause = fmt.Sprintf("%.500s", cause)
	if db.engine.refuses(err) {
		return fmt.Errorf("%w: %s", sdk.ErrBadQuery, cause)
	}
	return errors.New(cause)
}

// result gathers rows within the limits.
type result struct {
	sdk.Rows
	most, size int
}

func (r *result) add(cells []any) error {
	const perValue = 96
	row := make([]sdk.Value, len(cells))
	for i, cell := range cells {
		row[i] = valueOf(cell)
		r.size += perValue + len(row[i].Str)
	}
	switch r.Values = append(r.Values, row); {
	case len(r.Values) > r.most:
		return fmt.Errorf("the query gives more than %d rows", r.most)
	case r.size > maxBytes:
		return fmt.Errorf("the query gives more than %d MiB", maxBytes>>20)
	default:
		return nil
	}
}

// valueOf takes one of the types of database/sql/driver.Value.
func valueOf(cell any) sdk.Value {
	switch v := cell.(type) {
	case nil:
		return sdk.Value{}
	case bool:
		return sdk.Bool(v)
	case int64:
		return sdk.Int(v)
	case float64:
		return sdk.Float(v)
	case time.Time:
		return sdk.Time(v)
	case []byte:
		return sdk.String(string(v))
	default:
		return sdk.String(fmt.Sprint(v))
	}
}

// natives returns arguments as drivers take them.
func natives(args []sdk.Value) []any {
	all := make([]any, len(args))
	for i, v := range args {
		switch v.Type {
		case sdk.TypeNull:
		case sdk.TypeInt:
			all[i] = v.Int
		case sdk.TypeFloat:
			all[i] = v.Float
		case sdk.TypeBool:
			all[i] = v.Bool
		case sdk.TypeTime:
			all[i] = v.Time
		case sdk.TypeList:
			all[i] = v.Strings()
		default:
			all[i] = v.Str
		}
	}
	return all
}
