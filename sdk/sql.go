package sdk

import (
	"context"
	"errors"
)

// SQLHost is the part of a [Host] that reaches databases. Every host of this release
// has it; get it with a type assertion.
type SQLHost interface {
	// Databases lists the databases granted to the handler.
	Databases() []Database
	// SQL runs one query in a read-only session. The result is whole or there is an error.
	SQL(ctx context.Context, query SQLQuery) (Rows, error)
}

// ErrBadQuery marks a query that can never run as it is written: its syntax is wrong, or it
// names a table or column that the account does not have.
var ErrBadQuery = errors.New("the query is refused")

// Database is a granted database.
type Database struct {
	Name    string
	Dialect Dialect
}

// Dialect is a kind of database.
type Dialect string

// The dialects.
const (
	Postgres  Dialect = "postgres"
	MySQL     Dialect = "mysql" // and MariaDB
	SQLite    Dialect = "sqlite"
	SQLServer Dialect = "sqlserver"
)

// SQLQuery is a SELECT for the host to run.
type SQLQuery struct {
	Database string
	// Text writes each argument as @name, on every database, and a list as IN (@name).
	// Never put a request's text in it. Package sqltext says which arguments it has.
	Text string
	Args Params
	// MaxRows is the most rows that are no error. Zero means the host's limit.
	MaxRows int
}

// Rows is the result of an [SQLQuery].
type Rows struct {
	// Columns is the length of each row. It is set even if there are none.
	Columns int
	// Values holds the rows. What has no type of its own here, such as a decimal, is text.
	Values [][]Value
}
