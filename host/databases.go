package host

import (
	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/database"
	"github.com/azbridge/azbridge/sdk"
)

// openDatabase is a configured database. Generations share it, with its connections,
// while its settings and its secret stay the same.
type openDatabase struct {
	*database.DB
	key string // its fingerprint
}

func (d *openDatabase) close() { d.Close() }

func (b *builder) database(name string, spec config.Database) (_ *openDatabase, err error) {
	inputs := newFingerprint(b.cfg, name, spec)
	opts := database.Options{Dialect: sdk.SQLite, Address: b.cfg.Path(spec.SQLite), Connections: spec.Connections}
	if key, address := spec.Server(); address != nil {
		opts.Dialect = sdk.Dialect(key)
		opts.Address, err = inputs.secret(*address)
	}
	if spec.SQLite != "" {
		inputs.add(opts.Address) // the same words name another file in another config's folder
	}
	d := &openDatabase{key: inputs.key()}
	if err == nil {
		d, err = b.host.databases.hold(b.Generation, d.key, func() (_ *openDatabase, err error) {
			d.DB, err = database.Open(opts)
			return d, err
		})
	}
	if err != nil {
		return nil, b.cfg.Blame([]string{"databases", name, string(opts.Dialect)}, err)
	}
	return d, nil
}
