//go:build unix

package postgres

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/azbridge/azbridge/internal/testenv"
)

func open(t *testing.T, address string) *DB {
	t.Helper()
	db, err := Open(address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(db.Close)
	return db
}

func ask(t *testing.T, db *DB, query string) (answer string, err error) {
	ctx, cancel := context.WithTimeout(t.Context(), 8*time.Second) // less than connectTimeout
	defer cancel()
	err = db.Read(ctx, func(b *pgx.Batch) {
		b.Queue(query).QueryRow(func(row pgx.Row) error { return row.Scan(&answer) })
	})
	return answer, err
}

func write(t *testing.T, db *DB, statements string) error {
	return db.Write(t.Context(), func(tx pgx.Tx) error {
		_, err := tx.Exec(t.Context(), statements)
		return err
	})
}

func TestSettingsMeanWhatTheyDoToLibpq(t *testing.T) {
	psql, server, dir := testenv.Program(t, "psql"), testenv.StartPostgres(t, "ssl_max_protocol_version=TLSv1.2"), t.TempDir()
	ca, other := testenv.NewCA(t, "/CN=CA"), testenv.NewCA(t, "/CN=Other")
	own := ca.Issue("/CN=localhost")
	server.ServeTLS(own)
	files := map[string]string{"ca.pem": ca.CertPEM(), "good.crl": other.CRL() + ca.CRL(), "other.crl": other.CRL(), "stale.crl": ca.CRLUntil(time.Now().Add(-time.Minute))}
	ca.Revoke(own)
	files["revoked.crl"], files["lists/ca.crl"], files["home/.postgresql/root.crl"] = ca.CRL(), ca.CRL(), ca.CRL()
	files["services"] = "[revoked]\nsslcrl=revoked.crl\n"
	testenv.WriteFiles(t, dir, files)
	if out, err := exec.Command(testenv.Program(t, "openssl"), "rehash", filepath.Join(dir, "lists")).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	t.Chdir(dir)
	t.Setenv("HOME", dir)
	t.Setenv("PGSERVICEFILE", "services")
	_, port, _ := net.SplitHostPort(server.Address())
	base := "postgres://postgres@localhost:" + port + "/postgres?sslmode=verify-full&sslrootcert=ca.pem"
	for _, c := range []struct {
		more, variable, refusal string
		// stricter marks a fault that libpq passes over.
		stricter bool
	}{
		{},
		{more: "&keepalives=1&keepalives_idle=30&keepalives_interval=5&keepalives_count=3&tcp_user_timeout=9000"},
		{more: "&gssencmode=disable&sslcompression=0&fallback_application_name=x&client_encoding=auto&requirepeer=x"},
		{more: "&host=db.invalid&hostaddr=127.0.0.1&sslmode=verify-ca"},
		{more: "&sslcrl=good.crl", variable: "PGSSLCRL=revoked.crl"},
		{more: "&ssl_min_protocol_version=TLSv1.2"},
		{more: "&host=db.invalid&hostaddr=127.0.0.1", refusal: "not db.invalid"},
		{more: "&hostaddr=localhost", refusal: "not an IP address"},
		{more: "&keepalives_idle=soon", refusal: "whole number"},
		{more: "&sslcrl=revoked.crl", refusal: "revoked"},
		{more: "&sslcrl=revoked.crl&sslmode=require", refusal: "revoked"},
		{more: "&sslcrldir=lists", refusal: "revoked"},
		{more: "&service=revoked", refusal: "revoked"},
		{variable: "PGSSLCRL=revoked.crl", refusal: "revoked"},
		{variable: "PGSSLCRLDIR=lists", refusal: "revoked"},
		{variable: "HOME=" + filepath.Join(dir, "home"), refusal: "revoked"},
		{more: "&sslcrl=other.crl", refusal: "revocation"},
		{more: "&sslcrl=stale.crl", refusal: "revocation"},
		{more: "&sslcrl=absent.crl", refusal: "absent.crl", stricter: true},
		{more: "&sslcrl=services", refusal: "services", stricter: true},
		{more: "&sslmode=verify-ca&sslrootcert=", refusal: "needs sslrootcert"},
		{variable: "PGSSLMINPROTOCOLVERSION=TLSv1.3", refusal: "protocol version"},
		{variable: "PGGSSENCMODE=require", refusal: "cannot be met"},
	} {
		t.Run(c.more+c.variable, func(t *testing.T) {
			if name, value, ok := strings.Cut(c.variable, "="); ok {
				t.Setenv(name, value)
			}
			db := open(t, base+c.more)
			_, readErr := ask(t, db, "SELECT 'x'")
			for _, err := range []error{readErr, write(t, db, "SELECT")} {
				if (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
					t.Errorf("got %v, want %q", err, c.refusal)
				}
			}
			if out, err := exec.Command(psql, "-Xwc", "", base+c.more).CombinedOutput(); (err == nil) != (c.refusal == "" || c.stricter) {
				t.Errorf("psql differs: %v, %s", err, out)
			}
		})
	}
}

func TestRequireSSLAllowsNoFallback(t *testing.T) {
	address := strings.TrimSuffix(testenv.StartPostgres(t).URL, "?sslmode=disable")
	if _, err := ask(t, open(t, address), "SELECT 'x'"); err != nil {
		t.Error(err)
	}
	t.Setenv("PGREQUIRESSL", "1")
	if _, err := ask(t, open(t, address), "SELECT 'x'"); err == nil || !strings.Contains(err.Error(), "refused TLS") {
		t.Errorf("got %v", err)
	}
}

func TestEachHostHasItsOwnPassword(t *testing.T) {
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{"pass": "a:1:*:*:first\nb:2:*:*:second\n"})
	db := open(t, "host=a,b port=1,2 user=u passfile="+filepath.Join(dir, "pass"))
	for i, want := range []string{"first", "second"} {
		if config, err := db.hosts[i].config(false); err != nil || config.Password != want {
			t.Errorf("host %d: %v, or not the password %s", i, err, want)
		}
	}
}

// relay passes connections on to a server until it is frozen. It then takes them, and
// what is sent on them, and answers nothing.
type relay struct {
	address  string
	frozen   atomic.Bool
	accepted atomic.Int32
}

func startRelay(t *testing.T, target string) *relay {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	context.AfterFunc(t.Context(), func() { listener.Close() })
	r := &relay{address: listener.Addr().String()}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			r.accepted.Add(1)
			server, err := net.Dial("tcp", target)
			if err != nil {
				client.Close()
				continue
			}
			context.AfterFunc(t.Context(), func() { client.Close(); server.Close() })
			go func() { _, _ = io.Copy(client, server) }()
			go func() { _, _ = io.Copy(gate{r, server}, client) }()
		}
	}()
	return r
}

type gate struct {
	*relay
	to io.Writer
}

func (g gate) Write(data []byte) (int, error) {
	if g.frozen.Load() {
		return len(data), nil
	}
	return g.to.Write(data)
}

func TestASilentHostIsPassedOver(t *testing.T) {
	first, second := testenv.StartPostgres(t, "cluster_name=first"), testenv.StartPostgres(t, "cluster_name=second", "default_transaction_read_only=on")
	r := startRelay(t, first.Address())
	address := fmt.Sprintf("postgres://postgres@%s,%s,%s/postgres", testenv.FreeAddress(t), r.address, second.Address())
	reaches := func(db *DB, want string) {
		t.Helper()
		if got, err := ask(t, db, "SHOW cluster_name"); err != nil || got != want {
			t.Errorf("reached %q, %v; want %s", got, err, want)
		}
	}
	db := open(t, address)
	reaches(db, "first")
	reaches(open(t, address+"?target_session_attrs=read-only"), "second")
	reaches(open(t, address+"?target_session_attrs=prefer-standby"), "first") // neither is one

	r.frozen.Store(true)
	time.Sleep(1100 * time.Millisecond) // after which the pool tests a connection before use
	reaches(db, "second")
	db = open(t, address)
	reaches(db, "second")
	tried := r.accepted.Load()
	if reaches(db, "second"); r.accepted.Load() != tried {
		t.Error("the silent host was tried again at once")
	}

	r.frozen.Store(false)
	long := time.Now().Add(-penalty)
	db.hosts[1].overtaken.Store(&long)
	reaches(db, "first")
	if err := write(t, open(t, address), "CREATE TABLE t ()"); err != nil {
		t.Error(err)
	}
	first.Stop()
	second.Stop()
	if _, err := ask(t, open(t, address), "SELECT 'x'"); err == nil || !strings.Contains(err.Error(), second.Address()) {
		t.Errorf("with all down: %v", err)
	}
}

func TestRowSecurityIsAFailureUnlessAskedFor(t *testing.T) {
	server := testenv.StartPostgres(t)
	if err := write(t, open(t, server.URL), `CREATE TABLE t AS SELECT 1 AS n; ALTER TABLE t ENABLE ROW LEVEL SECURITY;
		CREATE ROLE reader LOGIN; GRANT ALL ON t TO reader`); err != nil {
		t.Fatal(err)
	}
	for _, url := range []string{server.URL, server.StartBouncer()} {
		url = strings.Replace(url, "postgres@", "reader@", 1)
		db := open(t, url)
		if got, err := ask(t, db, "SELECT count(*)::text FROM t"); !errors.Is(err, ErrHiddenRows) {
			t.Errorf("a read gave %s, %v", got, err)
		}
		if err := write(t, db, "DELETE FROM t"); !errors.Is(err, ErrHiddenRows) {
			t.Errorf("a write gave %v", err)
		}
		made := db.hosts[0].pool.Stat().NewConnsCount()
		if _, err := ask(t, db, "SELECT 'x'"); err != nil || db.hosts[0].pool.Stat().NewConnsCount() != made {
			t.Errorf("a failed read cost its connection, or the next gave %v", err)
		}
		if got, err := ask(t, open(t, url+"&row_security=on"), "SELECT count(*)::text FROM t"); err != nil || got != "0" {
			t.Errorf("with row_security=on: %s, %v", got, err)
		}
	}
}

func TestNamedStatementsAreKeptOnlyInASessionOfOurOwn(t *testing.T) {
	server := testenv.StartPostgres(t)
	for url, want := range map[string]string{server.URL: "true", server.StartBouncer(): "false"} {
		db := open(t, url)
		var readers sync.WaitGroup
		for range 8 {
			readers.Go(func() {
				if got, err := ask(t, db, "SELECT (count(*) > 0)::text FROM pg_prepared_statements"); err != nil || got != want {
					t.Errorf("%s: got %s, %v", url, got, err)
				}
			})
		}
		readers.Wait()
	}
}

func FuzzOverride(f *testing.F) {
	for _, address := range []string{"", "postgres://u:a?b@h/d", "postgresql://h?", "postgres://h/d?dbname=a&", "user=u password=", "password = ", "password=a=", "password=YQ==", `dbname='a b=' user=x\`} {
		f.Add(address, `a 'b'\&+`)
	}
	f.Fuzz(func(t *testing.T, address, value string) {
		for _, word := range []string{"ssl", "service", "passfile", "%", "\x00"} { // which could name a file
			if strings.Contains(address+value, word) {
				return
			}
		}
		before, err := pgconn.ParseConfig(address)
		if err != nil {
			return
		}
		after, err := pgconn.ParseConfig(With(address, "application_name", value))
		if err != nil || after.RuntimeParams["application_name"] != value || after.Password != before.Password || after.User != before.User || after.Database != before.Database {
			t.Fatalf("%q became %q: %v", address, With(address, "application_name", value), err)
		}
	})
}
