package config

// Database is an SQL database that handlers may be granted. Exactly one kind is set.
type Database struct {
	// Postgres is a PostgreSQL connection string.
	Postgres *Secret `json:"postgres"`
	// MySQL is a MySQL or MariaDB connection string.
	MySQL *Secret `json:"mysql"`
	// SQLServer is a SQL Server connection string.
	SQLServer *Secret `json:"sqlserver"`
	// SQLite is the path of a SQLite file.
	SQLite string `json:"sqlite"`
	// Connections is the most queries that run at once. The default is 8.
	Connections int `json:"connections"`
}

// Server returns the key and the connection string of a database that is not SQLite.
func (d Database) Server() (key string, address *Secret) {
	switch {
	case d.Postgres != nil:
		return "postgres", d.Postgres
	case d.MySQL != nil:
		return "mysql", d.MySQL
	default:
		return "sqlserver", d.SQLServer
	}
}

func (d Database) check(c *checker) {
	if count(d.Postgres != nil, d.MySQL != nil, d.SQLServer != nil, d.SQLite != "") != 1 {
		c.failf(`give one of "postgres", "mysql", "sqlserver" and "sqlite"`)
	} else if key, address := d.Server(); address != nil {
		address.check(c.at(key))
	}
	if limit := c.at("connections"); d.Connections < 0 || d.Connections > 1024 || d.Connections == 0 && limit.given() {
		limit.failf("must be from 1 to 1024")
	}
}
