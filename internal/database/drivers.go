package database

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"
	mssql "github.com/microsoft/go-mssqldb"
	"github.com/microsoft/go-mssqldb/msdsn"

	"github.com/azbridge/azbridge/sdk"
)

// driverEngine is a database that is reached through database/sql.
type driverEngine struct {
	db *sql.DB
	// readOnly is false where a transaction cannot be. It is rolled back in any case.
	readOnly bool
}

func newDriverEngine(connector driver.Connector, size int, readOnly bool) driverEngine {
	db := sql.OpenDB(connector)
	db.SetMaxOpenConns(size)
	db.SetMaxIdleConns(size)
	db.SetConnMaxLifetime(5 * time.Minute) // so that a failover or a changed grant is followed
	return driverEngine{db, readOnly}
}

func openMySQL(address string, size int) (_ engine, password string, err error) {
	config, err := mysqlConfig(address)
	var connector driver.Connector
	if err == nil {
		config.MultiStatements, config.InterpolateParams, config.AllowAllFiles, config.Logger = false, false, false, &mysql.NopLogger{}
		// A server's own limit would cut a result short with no error.
		if err = config.Apply(mysql.AddParam("sql_select_limit", "18446744073709551615")); err == nil {
			connector, err = mysql.NewConnector(config)
		}
	}
	if err != nil {
		return nil, "", errors.New("the MySQL address cannot be read; want mysql://USER:PASSWORD@HOST/DATABASE or USER:PASSWORD@tcp(HOST)/DATABASE")
	}
	return newDriverEngine(connector, size, true), config.Passwd, nil
}

// mysqlConfig takes a URL as well as the driver's own form.
func mysqlConfig(address string) (*mysql.Config, error) {
	if !strings.HasPrefix(address, "mysql://") && !strings.HasPrefix(address, "mariadb://") {
		config, err := mysql.ParseDSN(address)
		if err == nil && !slices.Contains([]string{"tcp", "tcp4", "tcp6", "unix"}, config.Net) {
			err = errors.New("what stands for the network may be part of a password")
		}
		return config, err
	}
	u, err := url.Parse(address)
	if err != nil {
		return nil, err
	}
	if strings.Contains(u.EscapedPath()+u.RawQuery+u.Fragment, "@") {
		return nil, errors.New("what stands for the host may be part of a password")
	}
	config, err := mysql.ParseDSN("tcp(" + u.Host + ")/" + strings.TrimPrefix(u.EscapedPath(), "/") + "?" + u.RawQuery)
	if err == nil {
		config.User = u.User.Username()
		config.Passwd, _ = u.User.Password()
	}
	return config, err
}

func openSQLServer(address string, size int) (_ engine, password string, err error) {
	config, err := msdsn.Parse(address)
	if err != nil || !strings.ContainsAny(address, "=@") {
		return nil, "", errors.New("the SQL Server address cannot be read; want sqlserver://USER:PASSWORD@HOST?database=NAME")
	}
	config.LogFlags = 0
	return newDriverEngine(mssql.NewConnectorConfig(config), size, false), config.Password, nil
}

func (e driverEngine) query(ctx context.Context, text string, args []sdk.Value, into *result) error {
	tx, err := e.db.BeginTx(ctx, &sql.TxOptions{ReadOnly: e.readOnly})
	if err != nil {
		return fmt.Errorf("connecting: %v", err) //nolint:errorlint // a refused account must not pass for a refused query
	}
	defer tx.Rollback() //nolint:errcheck // a connection on which it fails is dropped
	// Without this, the rows past the limit would all be read, to keep the connection.
	ctx, abandon := context.WithCancel(ctx)
	defer abandon()
	rows, err := tx.QueryContext(ctx, text, natives(args)...)
	if err != nil {
		return err
	}
	defer rows.Close()
	if err := readRows(rows, into); err != nil {
		abandon()
		return err
	}
	return nil
}

func readRows(rows *sql.Rows, into *result) error {
	columns, err := rows.Columns()
	if err != nil {
		return err
	}
	into.Columns = len(columns)
	cells, places := make([]any, len(columns)), make([]any, len(columns))
	for i := range cells {
		places[i] = &cells[i]
	}
	for rows.Next() {
		if err = rows.Scan(places...); err == nil {
			err = into.add(cells)
		}
		if err != nil {
			return err
		}
	}
	if rows.NextResultSet() {
		return errors.New("the query gives a second set of rows")
	}
	return rows.Err()
}

func (driverEngine) refuses(err error) bool {
	if refusal, ok := errors.AsType[*mysql.MySQLError](err); ok {
		return strings.HasPrefix(string(refusal.SQLState[:]), "42") || string(refusal.SQLState[:]) == "25006"
	}
	// Class 15 is syntax. The numbers are a column, a table and a permission that are missing.
	refusal, ok := errors.AsType[mssql.Error](err)
	return ok && (refusal.Class == 15 || slices.Contains([]int32{207, 208, 229}, refusal.Number))
}

func (e driverEngine) close() { _ = e.db.Close() } // it only drops connections
