package command

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// A directory.Client removes no entry, and gives a search's result whole or not at all. For
// those two jobs we speak to one known server directly, and follow none of its referrals.

// direct runs an exchange with each of a holder's servers in turn, until one is bound to and again is false.
func direct(h holder, exchange func(*ldap.Conn) (again bool, err error)) (place string, err error) {
	var faults []error
	for _, server := range h.replicas {
		conn, err := connect(server)
		again := !ldap.IsErrorWithCode(err, ldap.LDAPResultInvalidCredentials) // a refusal may count towards a lock
		if err == nil {
			again, err = exchange(conn)
			_ = conn.Close() // the answer is in
		}
		if err == nil {
			return server.URL, nil
		}
		if faults = append(faults, fmt.Errorf("%s: %w", server.URL, err)); !again {
			break
		}
	}
	return "", cmp.Or(errors.Join(faults...), errors.New("no server holds that name"))
}

func connect(server directory.Server) (*ldap.Conn, error) {
	where, err := url.Parse(server.URL)
	if err = cmp.Or(server.Unusable, err); err != nil {
		return nil, err
	}
	config := cmp.Or(server.TLS.Clone(), &tls.Config{MinVersion: tls.VersionTLS12})
	config.ServerName = cmp.Or(config.ServerName, where.Hostname())
	if server.RSAKeyExchange {
		config.CipherSuites = []uint16{tls.TLS_RSA_WITH_AES_128_GCM_SHA256, tls.TLS_RSA_WITH_AES_256_GCM_SHA384, tls.TLS_RSA_WITH_AES_128_CBC_SHA, tls.TLS_RSA_WITH_AES_256_CBC_SHA}
		for _, suite := range tls.CipherSuites() {
			config.CipherSuites = append(config.CipherSuites, suite.ID)
		}
	}
	secure, port := where.Scheme == "ldaps", "389"
	if secure {
		port = "636"
	}
	socket, err := net.DialTimeout("tcp", net.JoinHostPort(where.Hostname(), cmp.Or(where.Port(), port)), timeout/2)
	if err != nil {
		return nil, err
	}
	_ = socket.SetDeadline(time.Now().Add(timeout / 2)) // it fails only for a closed socket
	if secure {
		socket = tls.Client(socket, config)
	}
	conn := ldap.NewConn(socket, secure)
	conn.Start()
	if !secure && (server.StartTLS || server.TLS != nil || server.RSAKeyExchange) {
		err = conn.StartTLS(config)
	}
	if err == nil && server.Bind != "" {
		err = conn.Bind(server.Bind, server.Password)
	}
	if err != nil {
		_ = conn.Close() // err says more
		return nil, err
	}
	return conn, nil
}

// remove deletes an entry with a user's account, and returns the server that did it.
func (s *servers) remove(name string, login *cli.Login) (string, error) {
	h, err := s.as(s.holder(name), login)
	if err != nil {
		return "", err
	}
	return direct(h, func(conn *ldap.Conn) (again bool, err error) {
		if err = conn.Del(ldap.NewDelRequest(name, nil)); err == nil {
			return false, nil
		}
		return ldap.IsErrorAnyOf(err, ldap.LDAPResultReferral, ldap.LDAPResultUnwillingToPerform), fmt.Errorf("removing %s as %q: %w", name, login.Bind, err)
	})
}
