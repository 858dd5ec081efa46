package directory

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/go-ldap/ldap/v3"
)

// conn is a bound connection. go-ldap takes no context, and its own timeout misses
// a stalled handshake or write, so we keep the socket and close it ourselves.
type conn struct {
	ldap   *ldap.Conn
	socket *meteredSocket
	// paging is the place in pageSizes of what last worked.
	paging int
}

// meteredSocket bounds what one exchange can make us hold in memory.
type meteredSocket struct {
	net.Conn
	read  atomic.Int64
	limit int64
}

func (m *meteredSocket) Read(p []byte) (int, error) {
	n, err := m.Conn.Read(p)
	if m.read.Add(int64(n)) > m.limit {
		return 0, fmt.Errorf("the reply is larger than %d MiB", m.limit>>20)
	}
	return n, err
}

// connect returns a connection that is ready for use.
func (s *server) connect(ctx context.Context) (c *conn, err error) {
	switch {
	case s.config.Unusable != nil:
		return nil, s.config.Unusable
	case s.login == nil:
		c, err = s.open(ctx)
	default:
		c, err = s.login.connect(ctx, func() (*conn, error) { return s.open(ctx) }, s.bind)
	}
	if err == nil {
		err = c.step(ctx, func() error { return c.checkFilled(s.suffix) })
	}
	return c, err
}

// open returns a connection that is encrypted if it should be, and not yet bound.
func (s *server) open(ctx context.Context) (*conn, error) {
	raw, err := new(net.Dialer).DialContext(ctx, "tcp", s.address.String())
	if err != nil {
		return nil, err
	}
	c := &conn{socket: &meteredSocket{Conn: raw, limit: maxReplyBytes}}
	if s.referred {
		c.socket.limit = maxReferredReplyBytes
	}
	var transport net.Conn = c.socket
	if s.address.secure {
		secured := tls.Client(c.socket, s.config.TLS)
		if err := secured.HandshakeContext(ctx); err != nil {
			c.close()
			return nil, fmt.Errorf("TLS: %w%s", err, s.handshakeHint(err))
		}
		transport = secured
	}
	c.ldap = ldap.NewConn(transport, s.address.secure)
	c.ldap.Start()
	if s.config.StartTLS {
		if err := c.step(ctx, func() error { return c.ldap.StartTLS(s.config.TLS) }); err != nil {
			return nil, fmt.Errorf("StartTLS: %w%s", plainly(err), s.handshakeHint(err))
		}
	}
	return c, nil
}

// handshakeHint gives the likely cause when a server ends a handshake, which it does
// without saying why. go-ldap keeps only the text of such an error.
func (s *server) handshakeHint(err error) string {
	ended := slices.ContainsFunc([]string{"handshake failure", "insufficient security", "protocol version", "EOF", "reset by peer", "forcibly closed"},
		func(sign string) bool { return strings.Contains(err.Error(), sign) })
	switch {
	case !ended:
		return ""
	case s.config.RSAKeyExchange, s.referred:
		return "; the server may offer no TLS 1.2 or 1.3, or no cipher of ours"
	default:
		return `; the server may offer no TLS 1.2 or 1.3, or only RSA key exchange: turn on ECDHE there, or set "insecure_rsa_key_exchange: true"`
	}
}

func (s *server) bind(ctx context.Context, c *conn) error {
	_, err := c.within(ctx, func() error { return c.ldap.Bind(s.config.Bind, s.config.Password) })
	if err == nil {
		return nil
	}
	fault := fmt.Errorf("binding as %q: %w", s.config.Bind, plainly(err))
	// Some servers report an account that is locked already as a violated constraint.
	if ldap.IsErrorAnyOf(err, ldap.LDAPResultInvalidCredentials, ldap.LDAPResultConstraintViolation) {
		return refusedError{fault}
	}
	return fault
}

// step runs one part of setting a connection up, and closes the connection if that fails.
func (c *conn) step(ctx context.Context, exchange func() error) error {
	_, err := c.within(ctx, exchange)
	if err != nil {
		c.close()
	}
	return err
}

// within runs exchange, and breaks it off when ctx ends. intact is false if it did.
func (c *conn) within(ctx context.Context, exchange func() error) (intact bool, err error) {
	c.socket.read.Store(0)
	stop := context.AfterFunc(ctx, func() { _ = c.socket.Close() })
	err = exchange()
	return stop(), err
}

func (c *conn) close() {
	_ = c.socket.Close()
	if c.ldap != nil {
		// After a refused StartTLS no reader is left to notice the closed socket.
		go c.ldap.Close()
	}
}

// serverResult returns the result that the server sent, or nil if err is a failure
// of the connection.
func serverResult(err error) *ldap.Error {
	if result, ok := errors.AsType[*ldap.Error](err); ok && result.Packet != nil && result.ResultCode < ldap.ErrorNetwork {
		return result
	}
	return nil
}

// plainly rewords an error of go-ldap, and adds the remedy where there is one.
func plainly(err error) error {
	result, ok := errors.AsType[*ldap.Error](err)
	if !ok || result.Err == nil {
		return err
	}
	if result.ResultCode >= ldap.ErrorNetwork {
		return result.Err
	}
	message := fmt.Sprintf("%s (code %d)", strings.ToLower(ldap.LDAPResultCodeMap[result.ResultCode]), result.ResultCode)
	if detail := strings.Trim(result.Err.Error(), "\x00\r\n "); detail != "" {
		message += fmt.Sprintf(": %.200q", detail)
	}
	switch result.ResultCode {
	case ldap.LDAPResultStrongAuthRequired, ldap.LDAPResultConfidentialityRequired:
		message += `; use "ldaps://" or "starttls: true"`
	case ldap.LDAPResultSizeLimitExceeded:
		message += "; raise the account's size limit, and let it use paged searches"
	}
	return errors.New(message)
}
