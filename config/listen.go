package config

import (
	"net"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/internal/name/loopback"
	"github.com/azbridge/azbridge/sdk"
)

// Listen is the listener for questions.
type Listen struct {
	// Address is a host and port. The default is 127.0.0.1:8080.
	Address string `json:"address"`
	// TLS turns on HTTPS.
	TLS *TLS `json:"tls"`
	// InsecureNoAuthentication answers requests that show no credentials, even
	// beyond loopback or beside named callers.
	InsecureNoAuthentication bool `json:"insecure_no_authentication"`
	// InsecurePlainTokens accepts bearer tokens without TLS beyond loopback.
	InsecurePlainTokens bool `json:"insecure_plain_tokens"`
	// MaxConnections bounds the open connections; idle ones yield to new ones. The default is 4096.
	MaxConnections int `json:"max_connections"`
	// MaxInFlight bounds the requests being answered; more are refused at once.
	// The default is 1024.
	MaxInFlight int `json:"max_in_flight"`
	// Drain is how long the server keeps answering after SIGTERM while /readyz fails,
	// so that balancers can move away. The default is no time at all.
	Drain sdk.Duration `json:"drain"`
}

func (l Listen) check(c *checker) {
	checkAddress(c.at("address"), l.Address)
	if l.MaxConnections < 1 {
		c.at("max_connections").failf("must be at least 1")
	}
	if l.MaxInFlight < 1 {
		c.at("max_in_flight").failf("must be at least 1")
	}
}

// Admin is the listener for operators.
type Admin struct {
	// Address is a host and port. Without it there is no admin listener.
	Address string `json:"address"`
	// TLS turns on HTTPS. With a client_ca, every request needs a certificate from it.
	TLS *TLS `json:"tls"`
	// Token must be sent as a bearer token to every route but /healthz and
	// /readyz. Beyond loopback, it or metrics_token is required.
	Token *Secret `json:"token"`
	// MetricsToken is a bearer token, of at least 16 characters, that can read only
	// /metrics. With it and no token, nobody can use /status, /reload or the console.
	MetricsToken *Secret `json:"metrics_token"`
}

func (a Admin) check(c *checker) {
	if a.Token != nil {
		a.Token.check(c.at("token"))
	}
	if a.MetricsToken != nil {
		a.MetricsToken.check(c.at("metrics_token"))
	} else if c.at("metrics_token").given() && a.Token == nil {
		c.at("metrics_token").failf(`give a "file" or an "env", or remove the key`)
	}
	if a.Address != "" && a.Address == c.cfg.Listen.Address && !strings.HasSuffix(a.Address, ":0") {
		c.at("address").failf("%s is listen.address too; give it a port of its own", a.Address)
	}
	if a.Address != "" && checkAddress(c.at("address"), a.Address) && !isLoopback(a.Address) && a.Token == nil && a.MetricsToken == nil {
		c.at("address").failf("%s reaches beyond loopback, which needs admin.token or admin.metrics_token", a.Address)
	}
}

func checkAddress(c *checker, address string) bool {
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		c.failf("want a host and port such as 127.0.0.1:8080, got %q", address)
	}
	return err == nil
}

// isLoopback reports whether only this machine can reach a listener's address.
func isLoopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	return loopback.Is(host)
}
