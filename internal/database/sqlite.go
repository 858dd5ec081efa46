package database

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/ncruces/go-sqlite3"

	"github.com/azbridge/azbridge/sdk"
)

type sqliteEngine struct {
	path string
	idle chan *sqliteConn
}

// sqliteConn remembers which file it has open. It would go on reading one that has been
// replaced or removed, and so hold back a revocation.
type sqliteConn struct {
	*sqlite3.Conn
	file os.FileInfo
}

func openSQLite(path string, size int) (engine, error) {
	if info, err := os.Stat(path); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a file", path)
	}
	return &sqliteEngine{path, make(chan *sqliteConn, size)}, nil
}

func (e *sqliteEngine) take() (*sqliteConn, error) {
	now, err := os.Stat(e.path)
	if err != nil {
		return nil, err
	}
	select {
	case c := <-e.idle:
		// A file that was copied over may have the counter by which SQLite trusts its cache.
		if os.SameFile(c.file, now) && c.file.ModTime().Equal(now.ModTime()) && c.file.Size() == now.Size() {
			return c, nil
		}
		_ = c.Close() // it has written nothing
	default:
	}
	conn, err := sqlite3.OpenFlags(e.path, sqlite3.OPEN_READONLY)
	if err != nil {
		return nil, err
	}
	// Otherwise a misspelt column in double quotes is a string.
	if _, err := conn.Config(sqlite3.DBCONFIG_DQS_DML, false); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return &sqliteConn{conn, now}, conn.BusyTimeout(maxTime)
}

func (e *sqliteEngine) query(ctx context.Context, text string, args []sdk.Value, into *result) error {
	c, err := e.take()
	if err != nil {
		return err
	}
	sound := false
	defer func() {
		if sound {
			e.idle <- c
		} else {
			_ = c.Close()
		}
	}()
	c.SetInterrupt(ctx)
	err = c.run(text, args, into)
	c.SetInterrupt(context.Background())
	sound = err == nil
	return err
}

// errStatement marks a failure to prepare a statement.
type errStatement struct{ error }

func (c *sqliteConn) run(text string, args []sdk.Value, into *result) error {
	stmt, _, err := c.Prepare(text)
	if errors.Is(err, sqlite3.ERROR) {
		return errStatement{err}
	} else if err != nil {
		return err
	}
	defer stmt.Close()
	if !stmt.ReadOnly() {
		return errStatement{errors.New("it would write")}
	}
	for i, arg := range args {
		switch arg.Type {
		case sdk.TypeNull:
		case sdk.TypeInt:
			err = stmt.BindInt64(i+1, arg.Int)
		case sdk.TypeFloat:
			err = stmt.BindFloat(i+1, arg.Float)
		case sdk.TypeBool:
			err = stmt.BindBool(i+1, arg.Bool)
		default:
			err = stmt.BindText(i+1, arg.String())
		}
		if err != nil {
			return err
		}
	}
	into.Columns = stmt.ColumnCount()
	for cells := make([]any, into.Columns); stmt.Step(); {
		clear(cells) // an empty blob would keep the one before
		if err = stmt.Columns(cells...); err == nil {
			err = into.add(cells)
		}
		if err != nil {
			return err
		}
	}
	return stmt.Err()
}

func (*sqliteEngine) refuses(err error) bool {
	return errors.As(err, new(errStatement)) || errors.Is(err, sqlite3.NOTADB)
}

func (e *sqliteEngine) close() {
	for {
		select {
		case c := <-e.idle:
			_ = c.Close()
		default:
			return
		}
	}
}
