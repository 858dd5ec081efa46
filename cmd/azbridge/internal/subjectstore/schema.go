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

// errNewerSchema marks tables that a later release wrote.
var errNewerSchema = errors.New("upgrade azbridge")

func schemaVersion(ctx context.Context, conn *pgx.Conn) (version int, err error) {
	var exists bool
	if err := conn.QueryRow(ctx, `SELECT to_regclass('azbridge_schema') IS NOT NULL`).Scan(&exists); err != nil || !exists {
		return 0, err
	}
	if err := conn.QueryRow(ctx, `SELECT version FROM azbridge_schema`).Scan(&version); err != nil {
		return 0, err
	}
	if version > len(migrations) {
		return 0, fmt.Errorf("the database has schema version %d, and this release knows %d: %w", version, len(migrations), errNewerSchema)
	}
	return version, nil
}

// checkSchema is for readers. They create nothing, so that a wrong or empty
// database is a failure and not a map in which nobody is found.
func checkSchema(ctx context.Context, conn *pgx.Conn) error {
	version, err := schemaVersion(ctx, conn)
	if err == nil && version < len(migrations) {
		return errors.New(`the database has no subject tables yet; "azbridge subjects add" or "import" creates them`)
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
