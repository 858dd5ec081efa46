package subjectstore

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// migrations[i] takes the tables from version i to i+1. Never change one that has
// been released.
var migrations = [...]string{`
	CREATE TABLE azbridge_schema (version integer NOT NULL);
	INSERT INTO azbridge_schema VALUES (0);
	CREATE TABLE azbridge_subjects (
		digest     bytea  PRIMARY KEY, -- SHA-256 of the canonical name, which may be too long to index
		name       text   NOT NULL,
		sid        text   NOT NULL,
		groups     text[] NOT NULL,
		attributes jsonb  NOT NULL
	);
	CREATE INDEX ON azbridge_subjects (sid);
	CREATE TABLE azbridge_retired (
		sid     text        PRIMARY KEY,
		name    text        NOT NULL,
		retired timestamptz NOT NULL DEFAULT now()
	)`,
}

var (
	// errNewerSchema marks tables that a later release wrote.
	errNewerSchema = errors.New("upgrade azbridge")
	errNoTables    = errors.New(`the database has no subject tables yet; "azbridge subjects add" or "import" creates them`)
)

const (
	selectVersion = `SELECT version FROM azbridge_schema`

	// selectUnwhole names a table that can lack rows without any error, and says why.
	selectUnwhole = `SELECT relname || ' ' || cause FROM (
		SELECT relname, CASE
			WHEN relkind NOT IN ('r', 'p') THEN 'is a view or a foreign table'
			WHEN relpersistence <> 'p' THEN 'is unlogged or temporary'
			WHEN NOT relhasindex THEN 'has no primary key, as while a dump is restored'
			WHEN EXISTS (SELECT FROM pg_catalog.pg_subscription_rel WHERE srrelid = c.oid AND srsubstate NOT IN ('s', 'r'))
				THEN 'is still being copied from its publisher'
		END AS cause
		FROM pg_catalog.pg_class c WHERE oid IN ('azbridge_subjects'::regclass, 'azbridge_retired'::regclass)
	) AS tables WHERE cause IS NOT NULL LIMIT 1`
)

// checkWhole takes the row of selectUnwhole.
func checkWhole(row pgx.Row) error {
	var cause string
	if err := row.Scan(&cause); errors.Is(err, pgx.ErrNoRows) {
		return nil
	} else if err != nil {
		return err
	}
	return fmt.Errorf("%s, so a subject that it lacks may yet exist; use the tables as azbridge made them, once they are full", cause)
}

func schemaVersion(ctx context.Context, conn *pgx.Conn) (version int, err error) {
	var exists bool
	if err := conn.QueryRow(ctx, `SELECT to_regclass('azbridge_schema') IS NOT NULL`).Scan(&exists); err != nil || !exists {
		return 0, err
	}
	return scanVersion(conn.QueryRow(ctx, selectVersion))
}

func scanVersion(row pgx.Row) (version int, err error) {
	if err := row.Scan(&version); errors.Is(err, pgx.ErrNoRows) {
		return 0, errors.New("azbridge_schema shows no row, so the tables are still being filled, or their rows are hidden")
	} else if err != nil {
		return 0, err
	}
	if version > len(migrations) {
		return 0, fmt.Errorf("the database has schema version %d, and this release knows %d: %w", version, len(migrations), errNewerSchema)
	}
	return version, nil
}

// checkSchema is for readers. They create nothing, so that a wrong or empty
// database is a failure and not a map in which nobody is found.
func checkSchema(row pgx.Row) error {
	version, err := scanVersion(row)
	if err == nil && version < len(migrations) {
		return errNoTables
	}
	return err
}

// migrate needs the writers' lock.
func migrate(ctx context.Context, tx pgx.Tx) error {
	version, err := schemaVersion(ctx, tx.Conn())
	for ; err == nil && version < len(migrations); version++ {
		if _, err = tx.Exec(ctx, migrations[version]); err == nil {
			_, err = tx.Exec(ctx, `UPDATE azbridge_schema SET version = $1`, version+1)
		}
	}
	return err
}
