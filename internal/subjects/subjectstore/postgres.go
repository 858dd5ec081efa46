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
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/sdk/postgres"
)

const (
	// writersLock is the advisory lock under which writers take turns: "azbridge" in ASCII.
	writersLock = 0x617a627269646765
	// batchSize bounds the array in one statement.
	batchSize = 10_000

	selectSubjects = `SELECT name, sid, groups, attributes FROM azbridge_subjects `

	// PostgreSQL's error codes.
	noPrivilege, noTable = "42501", "42P01"
)

// Postgres is a map in a PostgreSQL database. It is safe for concurrent use.
type Postgres struct {
	// Waiting, if set, is told once in a change that it waits, and for what.
	Waiting func(cause string)

	db      *postgres.DB
	removed atomic.Pointer[removedNames]
}

// OpenPostgres takes an address for [postgres.Open]. It does not connect yet.
func OpenPostgres(address string) (*Postgres, error) {
	db, err := postgres.Open(address)
	if err != nil {
		return nil, err
	}
	p := &Postgres{db: db}
	p.removed.Store(&removedNames{})
	return p, nil
}

// Close ends the connections.
func (p *Postgres) Close() { p.db.Close() }

// Misconfigured reports whether waiting will not cure an error: the account or
// database is wrong, or the schema is from a later release.
func Misconfigured(err error) bool {
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	return errors.Is(err, errNewerSchema) || ok && (strings.HasPrefix(refusal.Code, "28") || refusal.Code == "3D000" || refusal.Code == noPrivilege)
}

// Find returns the subject whose name has this key, in a list of one or none, or
// else [subjects.ErrRemoved].
func (p *Postgres) Find(ctx context.Context, key string) (found []subjects.Subject, err error) {
	for {
		if err := p.read(ctx, func(b *pgx.Batch) { queueSubjects(b, &found, `WHERE digest = $1`, digest(key)) }); err != nil {
			return nil, err
		}
		if len(found) > 0 {
			return found, nil
		}
		if added, err := p.missed(ctx, key); !added {
			return nil, err
		}
	}
}

// Page returns up to limit subjects in an order of its own, and where to go on
// from if there may be more.
func (p *Postgres) Page(ctx context.Context, after string, limit int) (page []subjects.Subject, next string, err error) {
	from, err := hex.DecodeString(after)
	if err != nil {
		return nil, "", errors.New("the listing cannot go on from there; start it again")
	}
	if err := p.read(ctx, func(b *pgx.Batch) {
		b.Queue(selectUnwhole).QueryRow(checkWhole)
		queueSubjects(b, &page, `WHERE digest > $1 ORDER BY digest LIMIT $2`, append([]byte{}, from...), limit)
	}); err != nil {
		return nil, "", err
	}
	if len(page) == limit {
		next = hex.EncodeToString(digest(subjects.Key(page[limit-1].Name)))
	}
	return page, next, nil
}

// All returns the subjects in the order of their names.
func (p *Postgres) All(ctx context.Context) ([]subjects.Subject, error) {
	all, _, err := p.Page(ctx, "", math.MaxInt)
	slices.SortFunc(all, func(a, b subjects.Subject) int { return strings.Compare(a.Name, b.Name) })
	return all, err
}

// read checks the tables' version each time: behind a pooler, a connection outlives
// the database that it first reached.
func (p *Postgres) read(ctx context.Context, queue func(*pgx.Batch)) error {
	err := p.db.Read(ctx, func(b *pgx.Batch) {
		b.Queue(selectVersion).QueryRow(checkSchema)
		queue(b)
	})
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == noTable {
		err = fmt.Errorf("%s: %w", refusal.Message, errNoTables)
	}
	if err != nil {
		return fmt.Errorf("PostgreSQL: %w", err)
	}
	return nil
}

func queueSubjects(b *pgx.Batch, into *[]subjects.Subject, where string, args ...any) {
	b.Queue(selectSubjects+where, args...).Query(func(rows pgx.Rows) (err error) {
		*into, err = pgx.CollectRows(rows, scanSubject)
		return err
	})
}

func scanSubject(row pgx.CollectableRow) (s subjects.Subject, err error) {
	err = row.Scan(&s.Name, &s.SID, &s.Groups, &s.Attributes)
	return s, err
}

func (p *Postgres) change(ctx context.Context, keys, sids []string, plan func(*facts) (edit, error)) error {
	connected := false
	err := p.db.Write(ctx, func(tx pgx.Tx) error {
		connected = true
		stop, err := p.watchLocks(ctx, tx)
		if err != nil {
			return err
		}
		defer stop()
		if _, err := tx.Exec(ctx, `SELECT pg_advisory_xact_lock($1)`, int64(writersLock)); err != nil {
			return err
		}
		if err := migrate(ctx, tx); err != nil {
			return err
		}
		if err := checkWhole(tx.QueryRow(ctx, selectUnwhole)); err != nil {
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
	if err != nil && !connected {
		return fmt.Errorf("PostgreSQL: %w", err)
	}
	return err
}

// watchLocks asks each second, on another connection, whether tx waits for a lock of
// any kind, until it has told [Postgres.Waiting] so.
func (p *Postgres) watchLocks(ctx context.Context, tx pgx.Tx) (stop func(), err error) {
	var own int32
	if err := tx.QueryRow(ctx, `SELECT pg_backend_pid()`).Scan(&own); err != nil || p.Waiting == nil {
		return func() {}, err
	}
	ctx, cancel := context.WithCancel(ctx)
	var watcher sync.WaitGroup
	watcher.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(time.Second):
			}
			var holders string
			ask, cancel := context.WithTimeout(ctx, 3*time.Second)
			err := p.db.Write(ask, func(other pgx.Tx) error { // which reaches the host that tx did
				return other.QueryRow(ask, `SELECT array_to_string(pg_blocking_pids($1), ', ')`, own).Scan(&holders)
			})
			cancel()
			if holders != "" {
				p.Waiting("waiting for a lock in PostgreSQL, which its process " + holders + " holds; pg_stat_activity shows whose that is")
				return
			} else if err != nil && ctx.Err() == nil {
				p.Waiting("still waiting for PostgreSQL, perhaps for another writer's lock")
				return
			}
		}
	})
	return func() {
		cancel()
		watcher.Wait()
	}, nil
}

func gather(ctx context.Context, tx pgx.Tx, keys, sids []string) (*facts, error) {
	known := newFacts()
	for batch := range slices.Chunk(keys, batchSize) {
		rows, _ := tx.Query(ctx, selectSubjects+`WHERE digest = ANY($1)`, digests(batch)) // the rows carry the error
		found, err := pgx.CollectRows(rows, scanSubject)
		if err != nil {
			return nil, err
		}
		for _, s := range found {
			known.subjects[subjects.Key(s.Name)], sids = s, append(sids, s.SID)
		}
	}
	// A SID in two batches would have its holders counted twice.
	sids = slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(sids))), func(sid string) bool { return sid == "" })
	var sid, name string
	for batch := range slices.Chunk(sids, batchSize) {
		rows, _ := tx.Query(ctx, `SELECT sid, name FROM azbridge_subjects WHERE sid = ANY($1)`, batch)
		if _, err := pgx.ForEachRow(rows, []any{&sid, &name}, func() error {
			known.holders[sid] = append(known.holders[sid], name)
			return nil
		}); err != nil {
			return nil, err
		}
	}
	// All of them, since the table has the names only as they were spelt.
	rows, _ := tx.Query(ctx, `SELECT sid, name FROM azbridge_retired`)
	_, err := pgx.ForEachRow(rows, []any{&sid, &name}, func() error {
		known.retired[sid], known.removed[subjects.Key(name)] = name, true
		return nil
	})
	return known, err
}

func apply(ctx context.Context, tx pgx.Tx, e edit) error {
	for batch := range slices.Chunk(slices.Concat(e.remove, e.replace), batchSize) {
		keys := make([]string, len(batch))
		for i, s := range batch {
			keys[i] = subjects.Key(s.Name)
		}
		done, err := tx.Exec(ctx, `DELETE FROM azbridge_subjects WHERE digest = ANY($1)`, digests(keys))
		if err != nil {
			return err
		}
		if done.RowsAffected() != int64(len(keys)) {
			return fmt.Errorf("PostgreSQL deleted %d of %d rows, so nothing was changed; look for a policy, rule or trigger on azbridge_subjects", done.RowsAffected(), len(keys))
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
