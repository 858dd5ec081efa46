package database

import (
	"context"
	"errors"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/postgres"
)

type postgresEngine struct{ *postgres.DB }

func openPostgres(address string, size int) (_ engine, password string, err error) {
	db, err := postgres.Open(postgres.With(address, "pool_max_conns", strconv.Itoa(size)))
	if err != nil {
		return nil, "", err
	}
	if config, err := pgconn.ParseConfig(postgres.With(address, "sslmode", "disable")); err == nil {
		password = config.Password
	}
	return postgresEngine{db}, password, nil
}

func (e postgresEngine) query(ctx context.Context, text string, args []sdk.Value, into *result) error {
	// Without this, the rows past the limit would all be read, to keep the connection.
	ctx, abandon := context.WithCancel(ctx)
	defer abandon()
	return e.Read(ctx, func(batch *pgx.Batch) {
		*into = result{most: into.most}
		batch.Queue(text, natives(args)...).Query(func(rows pgx.Rows) error {
			for rows.Next() {
				cells, err := cellsOf(rows)
				if err == nil {
					err = into.add(cells)
				}
				if err != nil {
					abandon()
					return err
				}
			}
			if rows.Err() == nil { // otherwise there may be no fields to describe
				into.Columns = len(rows.FieldDescriptions())
			}
			return rows.Err()
		})
	})
}

// cellsOf decodes a row as database/sql would, so that a UUID or a decimal is text.
func cellsOf(rows pgx.Rows) (_ []any, err error) {
	types, raw := rows.Conn().TypeMap(), rows.RawValues()
	cells := make([]any, len(raw))
	for i, field := range rows.FieldDescriptions() {
		switch known, ok := types.TypeForOID(field.DataTypeOID); {
		case raw[i] == nil:
		case field.DataTypeOID == pgtype.BPCharOID: // its padding means nothing
			cells[i] = strings.TrimRight(string(raw[i]), " ")
		case !ok:
			cells[i] = raw[i]
		case strings.HasPrefix(known.Name, "_"):
			return nil, errors.New("the column " + field.Name + " is an array; give a row for each item, with unnest")
		default:
			if cells[i], err = known.Codec.DecodeDatabaseSQLValue(types, field.DataTypeOID, field.Format, raw[i]); err != nil {
				return nil, err
			}
		}
	}
	return cells, nil
}

func (postgresEngine) refuses(err error) bool {
	const syntaxOrAccess, writing = "42", "25006"
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	// Being turned away at the door can have such a code too.
	return ok && refusal.SeverityUnlocalized == "ERROR" && (strings.HasPrefix(refusal.Code, syntaxOrAccess) || refusal.Code == writing)
}

func (e postgresEngine) close() { e.Close() }
