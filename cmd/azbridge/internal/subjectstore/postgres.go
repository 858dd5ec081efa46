package subjectstore

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/azbridge/azbridge/internal/subjects"
)

const (
	// writersLock is the advisory lock under which writers take turns: "azbridge" in ASCII.
	writersLock = 0x617a627269646765
	// batchSize bounds the array in one statement.
	batchSize = 10_000

	selectSubjects = `SELECT name, sid, groups, attributes FROM azbridge_subjects `
)

// Postgres is a map in a PostgreSQL database. It is safe for concurrent use.
type Postgres struct{ readers *pgxpool.Pool }

// OpenPostgres takes a URL or keyword string as libpq does, with its environment
// variables and password file. It does not connect yet.
func OpenPostgres(address string) (*Postgres, error) {
	config, err := pgxpool.ParseConfig(address)
	if err != nil {
		// The parser's message quotes the address, which may hold a password.
		return nil, errors.New("the PostgreSQL address cannot be read, or names a file that cannot; want postgres://USER@HOST/DATABASE")
	}
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = 10 * time.Second
	}
	config.AfterConnect = checkSchema
	pool, err := pgxpool.NewWithConfig(context.Background(), config)
	return &Postgres{pool}, err
}

// Close ends the connections.
func (p *Postgres) Close() { p.readers.Close() }

// Misconfigured reports whether waiting will not cure an error: the account or
// database is wrong, or the schema is from a later release.
func Misconfigured(err error) bool {
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	return errors.Is(err, errNewerSchema) || ok && (strings.HasPrefix(refusal.Code, "28") || refusal.Code == "3D000" || refusal.Code == "42501")
}

// Find returns the subject whose name has this key, in a list of one or none.
func (p *Postgres) Find(ctx context.Context, key string) ([]subjects.Subject, error) {
	return p.read(ctx, `WHERE digest = $1`, digest(key))
}

// Page returns up to limit subjects in an order of its own, and where to go on
// from if there may be more.
func (p *Postgres) Page(ctx context.Context, after string, limit int) (page []subjects.Subject, next string, err error) {
	from, err := hex.DecodeString(after)
	if err != nil {
		return nil, "", errors.New("the listing cannot go on from there; start it again")
	}
	page, err = p.read(ctx, `WHERE digest > $1 ORDER BY digest LIMIT $2`, append([]byte{}, from...), limit)
	if len(page) == limit {
		next = hex.EncodeToString(digest(subjects.Key(page[limit-1].Name)))
	}
	return page, next, err
}

// All returns the subjects in the order of their names.
func (p *Postgres) All(ctx context.Context) ([]subjects.Subject, error) {
	all, _, err := p.Page(ctx, "", math.MaxInt)
	slices.SortFunc(all, func(a, b subjects.Subject) int { return strings.Compare(a.Name, b.Name) })
	return all, err
}

// read asks again after a lost connection: a restart of the database ends all the
// pooled ones, and each would otherwise cost a caller its answer.
func (p *Postgres) read(ctx context.Context, where string, args ...any) ([]subjects.Subject, error) {
	for again := true; ; again = false {
		conn, err := p.readers.Acquire(ctx)
		if err != nil {
			return nil, fmt.Errorf("PostgreSQL: %w", err)
		}
		list, err := query(ctx, conn.Conn(), where, args...)
		lost := conn.Conn().IsClosed() && ctx.Err() == nil
		conn.Release()
		if err == nil {
			return list, nil
		}
		if !lost || !again {
			return nil, fmt.Errorf("PostgreSQL: %w", err)
		}
		p.readers.Reset()
	}
}

func query(ctx context.Context, conn *pgx.Conn, where string, args ...any) ([]subjects.Subject, error) {
	rows, _ := conn.Query(ctx, selectSubjects+where, args...) // the rows carry the error
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (s subjects.Subject, err error) {
		err = row.Scan(&s.Name, &s.SID, &s.Groups, &s.Attributes)
		return s, err
	})
}

func (p *Postgres) change(ctx context.Context, keys, sids []string, plan func(*facts) (edit, error)) error {
	conn, err := pgx.ConnectConfig(ctx, p.readers.Config().ConnConfig)
	if err != nil {
		return fmt.Errorf("PostgreSQL: %w", err)
	}
	defer conn.Close(ctx)
	// At a stricter level, the snapshot would date from before the wait for the lock.
	return pgx.BeginTxFunc(ctx, conn, pgx.TxOptions{IsoLevel: pgx.ReadCommitted}, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, `SELECT pg_advisory_xact_lock($1)`, int64(writersLock)); err != nil {
			return err
		}
		if err := migrate(ctx, tx); err != nil {
			return err
		}
		known, err := gather(ctx, tx, keys, sids)
		if err != nil {
			return err
		}
		e, err := plan(known)
		if err != nil {
			return err
		}
		return apply(ctx, tx, e)
	})
}

func gather(ctx context.Context, tx pgx.Tx, keys, sids []string) (*facts, error) {
	known := newFacts()
	for batch := range slices.Chunk(keys, batchSize) {
		found, err := query(ctx, tx.Conn(), `WHERE digest = ANY($1)`, digests(batch))
		if err != nil {
			return nil, err
		}
		for _, s := range found {
			known.subjects[subjects.Key(s.Name)], sids = s, append(sids, s.SID)
		}
	}
	for batch := range slices.Chunk(sids, batchSize) {
		var sid, name string
		var retired bool
		rows, _ := tx.Query(ctx, `SELECT sid, name, false FROM azbridge_subjects WHERE sid = ANY($1)
			UNION ALL SELECT sid, name, true FROM azbridge_retired WHERE sid = ANY($1)`, batch)
		if _, err := pgx.ForEachRow(rows, []any{&sid, &name, &retired}, func() error {
			if retired {
				known.retired[sid] = name
			} else {
				known.holders[sid] = append(known.holders[sid], name)
			}
			return nil
		}); err != nil {
			return nil, err
		}
	}
	return known, nil
}

func apply(ctx context.Context, tx pgx.Tx, e edit) error {
	for batch := range slices.Chunk(slices.Concat(e.remove, e.replace), batchSize) {
		keys := make([]string, len(batch))
		for i, s := range batch {
			keys[i] = subjects.Key(s.Name)
		}
		if _, err := tx.Exec(ctx, `DELETE FROM azbridge_subjects WHERE digest = ANY($1)`, digests(keys)); err != nil {
			return err
		}
	}
	put := slices.Concat(e.add, e.replace)
	if _, err := tx.CopyFrom(ctx, pgx.Identifier{"azbridge_subjects"}, []string{"digest", "name", "sid", "groups", "attributes"},
		pgx.CopyFromSlice(len(put), func(i int) ([]any, error) {
			s := put[i]
			if s.Attributes == nil {
				s.Attributes = map[string][]string{}
			}
			return []any{digest(subjects.Key(s.Name)), s.Name, s.SID, append([]string{}, s.Groups...), s.Attributes}, nil
		})); err != nil {
		return err
	}
	if _, err := tx.CopyFrom(ctx, pgx.Identifier{"azbridge_retired"}, []string{"sid", "name"},
		pgx.CopyFromSlice(len(e.retire), func(i int) ([]any, error) { return []any{e.retire[i].SID, e.retire[i].Name}, nil })); err != nil {
		return err
	}
	_, err := tx.Exec(ctx, `DELETE FROM azbridge_retired WHERE sid = ANY($1)`, e.revive)
	return err
}

func digest(key string) []byte {
	sum := sha256.Sum256([]byte(key))
	return sum[:]
}

func digests(keys []string) [][]byte {
	list := make([][]byte, len(keys))
	for i, key := range keys {
		list[i] = digest(key)
	}
	return list
}
