package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// clientSettings are the settings of libpq that pgx would send to the server, which
// refuses them. Each has its environment variable, if there is one.
var clientSettings = map[string]string{
	"hostaddr": "PGHOSTADDR", "load_balance_hosts": "PGLOADBALANCEHOSTS", "fallback_application_name": "",
	"keepalives": "", "keepalives_idle": "", "keepalives_interval": "", "keepalives_count": "",
	"sslcrl": "PGSSLCRL", "sslcrldir": "PGSSLCRLDIR", "requiressl": "PGREQUIRESSL",
	"ssl_min_protocol_version": "PGSSLMINPROTOCOLVERSION", "ssl_max_protocol_version": "PGSSLMAXPROTOCOLVERSION",
	"gssencmode": "PGGSSENCMODE", "requirepeer": "PGREQUIREPEER",
	// These have no effect here.
	"gsslib": "", "gssdelegation": "", "sslcompression": "", "tcp_user_timeout": "",
}

// setting returns one of clientSettings, from the address, its service or the environment.
func setting(config *pgx.ConnConfig, key string) string {
	if value, ok := config.RuntimeParams[key]; ok {
		return value
	}
	return os.Getenv(clientSettings[key])
}

// openEnd matches a keyword string whose last value has no quotes. It captures what
// comes before that value, and the value without a last lone backslash.
var openEnd = regexp.MustCompile(`(?s)^((?:[^=]+=[\s\v]*(?:'(?:[^'\\]|\\.)*'|` + bare + `[\s\v]))*[^=]+=[\s\v]*)(` + bare + `)?\\?$`)

const bare = `(?:[^'\s\v\\]|\\.)(?:[^\s\v\\]|\\.)*`

// With returns an address in which a setting has another value. In both forms of address the last one counts.
func With(address, key, value string) string {
	rest, isURL := strings.CutPrefix(address, "postgres://")
	if !isURL {
		rest, isURL = strings.CutPrefix(address, "postgresql://")
	}
	if !isURL {
		// An empty last value, or a backslash that escapes nothing, would swallow what follows.
		if open := openEnd.FindStringSubmatch(address); open != nil {
			address = open[1] + cmp.Or(open[2], "''")
		}
		return fmt.Sprintf("%s %s='%s'", address, key, strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(value))
	}
	if at := strings.IndexAny(rest, "@/"); at >= 0 {
		rest = rest[at:] // a password may hold a question mark
	}
	if _, query, ok := strings.Cut(rest, "?"); !ok {
		address += "?"
	} else if query != "" && !strings.HasSuffix(query, "&") {
		address += "&"
	}
	return address + key + "=" + strings.ReplaceAll(url.QueryEscape(value), "+", "%20")
}

// config reads the address and its files anew, as libpq does for each connection, so
// that a new password, authority or revocation list counts. Only with prepare may the
// connection keep named statements.
func (h *host) config(prepare bool) (*pgx.ConnConfig, error) {
	pool, err := pgxpool.ParseConfig(h.address)
	// Only sslmode=allow and prefer have a fallback.
	if err == nil && len(pool.ConnConfig.Fallbacks) > 0 && strings.HasPrefix(setting(pool.ConnConfig, "requiressl"), "1") {
		pool, err = pgxpool.ParseConfig(With(h.address, "sslmode", "require"))
	}
	if err != nil {
		return nil, errAddress
	}
	config := pool.ConnConfig
	if err := errors.Join(checkDemands(config), setDialer(config), setTLS(config)); err != nil {
		return nil, err
	}
	if h.ip != "" {
		if net.ParseIP(h.ip) == nil {
			return nil, fmt.Errorf("hostaddr %.40q is not an IP address", h.ip)
		}
		config.LookupFunc = func(context.Context, string) ([]string, error) { return []string{h.ip}, nil }
	}
	if !prepare && config.DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
		config.DefaultQueryExecMode = pgx.QueryExecModeExec
	}
	params := config.RuntimeParams
	params["application_name"] = cmp.Or(params["application_name"], params["fallback_application_name"], "azbridge")
	if params["client_encoding"] == "auto" {
		params["client_encoding"] = "UTF8"
	}
	delete(params, "row_security") // each transaction sets it
	for key := range clientSettings {
		delete(params, key)
	}
	return config, nil
}

// checkDemands refuses to connect without a protection that was asked for.
func checkDemands(config *pgx.ConnConfig) error {
	switch mode := setting(config, "gssencmode"); {
	case mode != "" && mode != "disable" && mode != "prefer":
		return fmt.Errorf("gssencmode=%.20s cannot be met: there is no GSSAPI encryption here; use sslmode=verify-full", mode)
	case setting(config, "requirepeer") != "" && isSocket(config.Host):
		return errors.New("requirepeer cannot be met: the owner of a socket is not checked here; keep the socket in a folder that only the server can write")
	default:
		return nil
	}
}

func setDialer(config *pgx.ConnConfig) error {
	var faults []error
	number := func(key string, unset int) int {
		text := strings.TrimSpace(setting(config, key))
		n, err := strconv.ParseInt(cmp.Or(text, strconv.Itoa(unset)), 10, 32)
		if err != nil {
			faults = append(faults, fmt.Errorf("%s=%.20s: want a whole number", key, text))
		}
		return max(int(n), 0)
	}
	config.ConnectTimeout = cmp.Or(config.ConnectTimeout, connectTimeout)
	// A negative KeepAlive leaves it to KeepAliveConfig whether to probe at all.
	dialer := &net.Dialer{KeepAlive: -1, KeepAliveConfig: net.KeepAliveConfig{
		Enable:   number("keepalives", 1) != 0,
		Idle:     time.Duration(number("keepalives_idle", 0)) * time.Second,
		Interval: time.Duration(number("keepalives_interval", 0)) * time.Second,
		Count:    number("keepalives_count", 0),
	}}
	config.DialFunc = dialer.DialContext
	return errors.Join(faults...)
}
