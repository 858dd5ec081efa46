package directory

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"

	"github.com/go-ldap/ldap/v3"
)

// conn is a bound connection. go-ldap takes no context, and its own timeout misses
// a stalled handshake or write, so we keep the socket and close it ourselves.
type conn struct {
	ldap   *ldap.Conn
	socket *meteredSocket
}

// meteredSocket bounds what one exchange can make us hold in memory.
type meteredSocket struct {
	net.Conn
	read atomic.Int64
}

func (m *meteredSocket) Read(p []byte) (int, error) {
	n, err := m.Conn.Read(p)
	if m.read.Add(int64(n)) > maxReplyBytes {
		return 0, fmt.Errorf("the reply is larger than %d MiB", maxReplyBytes>>20)
	}
	return n, err
}

func connect(ctx context.Context, where address, config Server) (*conn, error) {
	if config.Unusable != nil {
		return nil, config.Unusable
	}
	raw, err := new(net.Dialer).DialContext(ctx, "tcp", where.String())
	if err != nil {
		return nil, err
	}
	c := &conn{socket: &meteredSocket{Conn: raw}}
	var transport net.Conn = c.socket
	if where.secure {
		secured := tls.Client(c.socket, config.TLS)
		if err := secured.HandshakeContext(ctx); err != nil {
			c.close()
			return nil, fmt.Errorf("TLS: %w", err)
		}
		transport = secured
	}
	c.ldap = ldap.NewConn(transport, where.secure)
	c.ldap.Start()
	if _, err := c.within(ctx, func() error { return c.signIn(config) }); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (c *conn) signIn(config Server) error {
	if config.StartTLS {
		if err := c.ldap.StartTLS(config.TLS); err != nil {
			return fmt.Errorf("StartTLS: %w", plainly(err))
		}
	}
	if config.Bind != "" {
		if err := c.ldap.Bind(config.Bind, config.Password); err != nil {
			return fmt.Errorf("binding as %q: %w", config.Bind, plainly(err))
		}
	}
	return nil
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
		message += "; raise the account's size limit for paged searches"
	}
	return errors.New(message)
}
