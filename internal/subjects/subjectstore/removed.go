package subjectstore

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/azbridge/azbridge/internal/subjects"
)

// removedNames is a copy of azbridge_retired's names. The table has them as they
// were spelt, so PostgreSQL cannot search it by key. The copy is never stale: the
// statement that confirms a miss also proves it current, or replaces it.
type removedNames struct {
	// moment changes with every commit on a primary, and sum with the table's names.
	moment, sum string
	keys        map[string]bool
}

// selectMiss takes a digest, and the moment and sum of a copy. It scans the table only
// if the moment is another, and sends the names only if the sum is too. It is one
// statement so that a subject cannot move between the two tables unseen. A standby
// always scans: its snapshot lists no open transactions, so a commit may not change it.
const selectMiss = `SELECT EXISTS (SELECT FROM azbridge_subjects WHERE digest = $1), moment, sum,
		CASE WHEN sum <> $3 THEN ARRAY(SELECT name FROM azbridge_retired) END
	FROM (
		SELECT moment, CASE WHEN moment = $2 AND NOT pg_is_in_recovery() THEN $3::text
			ELSE (SELECT concat(count(*), ' ', sum(hashtextextended(name, 0))) FROM azbridge_retired) END AS sum
		FROM concat(pg_postmaster_start_time(), pg_is_in_recovery(), txid_current_snapshot()) AS moment
		OFFSET 0 -- so that sum is worked out once
	) AS state`

// missed follows a look-up that found nobody. It gives [subjects.ErrRemoved] for a
// removed name and nil for a stranger, unless the name has been added since.
func (p *Postgres) missed(ctx context.Context, key string) (added bool, err error) {
	old := p.removed.Load()
	now := removedNames{keys: old.keys}
	var names []string
	err = p.read(ctx, func(b *pgx.Batch) {
		b.Queue(selectUnwhole).QueryRow(checkWhole)
		b.Queue(selectMiss, digest(key), old.moment, old.sum).QueryRow(func(row pgx.Row) error {
			return row.Scan(&added, &now.moment, &now.sum, &names)
		})
	})
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == noPrivilege {
		// This is not [Misconfigured]: those who are in the map can be served meanwhile.
		return false, fmt.Errorf("PostgreSQL: %s; to tell a stranger from a removed subject, the account needs SELECT on azbridge_retired", refusal.Message)
	} else if err != nil {
		return false, err
	}
	if now.sum != old.sum {
		now.keys = make(map[string]bool, len(names))
		for _, name := range names {
			now.keys[subjects.Key(name)] = true
		}
	}
	if p.removed.Store(&now); !added && now.keys[key] {
		return false, subjects.ErrRemoved
	}
	return added, nil
}
