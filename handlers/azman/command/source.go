package command

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/ldap/msldap"
	"github.com/azbridge/azbridge/internal/name/loopback"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/internal/trust/pki/pkitls"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// source reads a store, and reaches the directory that holds it or its users.
type source struct {
	*cli.Login
	directory, ca string
	plain         bool
	timeout       time.Duration
	// storeURL is set once a store has been read from a directory.
	storeURL directory.Place
}

func sourceFlags(cmd *cobra.Command) *source {
	s := &source{Login: cli.LoginFlags(cmd, "the `account` that reads the directory, as a DN or user@domain")}
	flags := cmd.Flags()
	flags.StringVar(&s.directory, "directory", "", "the ldap:// or ldaps:// `URL` of the directory, or an LDIF file (default: the server in an msldap:// URL)")
	flags.StringVar(&s.ca, "ca", "", "a PEM `file` of the authorities that vouch for the directory, in place of the system's")
	flags.BoolVar(&s.plain, "insecure-plain-ldap", false, "send the password to another machine without StartTLS")
	flags.DurationVar(&s.timeout, "timeout", 2*time.Minute, "how long to wait for a store in a directory")
	return s
}

func (s *source) read(ctx context.Context, name string) (*azstore.Store, error) {
	if err := msldap.Refuse(name); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if msldap.InDirectory(name) {
		data, err := s.snapshot(ctx, name)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		return azstore.Read(name, data)
	}
	file, err := readFile(name)
	if err != nil {
		return nil, err
	}
	return azstore.Read(name, file.Data)
}

// readFile refuses a file that is larger than the largest store.
func readFile(path string) (sdk.File, error) {
	data, err := sizelimit.ReadFile(path, azstore.MaxSize)
	return sdk.File{Name: path, Data: data}, err
}

func (s *source) snapshot(ctx context.Context, name string) (data []byte, err error) {
	if s.storeURL, err = directory.ParsePlace(msldap.ToLDAP(name)); err != nil {
		return nil, err
	}
	dir, err := s.open(s.storeURL.DN)
	if err != nil {
		return nil, err
	}
	if dir == nil {
		return nil, errors.New("the URL names no server; add one to it, or give --directory")
	}
	defer dir.Close()
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	return directory.Snapshot(ctx, dir, s.storeURL.DN, azstore.Subtree())
}

// open returns the directory that holds an entry, or nil if none was named.
func (s *source) open(entry string) (directory.Directory, error) {
	address := s.directory
	switch {
	case address == "" && s.storeURL.Server == "":
		return nil, nil
	case address == "" && (s.storeURL.Secure() || strings.HasSuffix(s.storeURL.Server, ":636")):
		address = "ldaps://" + s.storeURL.Server
	case address == "":
		address = "ldap://" + s.storeURL.Server
	case !strings.Contains(address, "://"):
		file, err := readFile(address)
		if err != nil {
			return nil, err
		}
		return directory.FromLDIF(file.Name, file.Data)
	}
	if s.storeURL.Secure() && !strings.HasPrefix(strings.ToLower(address), "ldaps:") {
		return nil, errors.New("the store's URL is ldaps, and --directory is not")
	}
	server, err := s.server(address, entry)
	if err != nil {
		return nil, err
	}
	client, err := directory.Dial(directory.Options{Servers: []directory.Server{server}})
	if fault, ok := errors.AsType[*sdk.ConfigError](err); ok {
		return nil, fmt.Errorf("the directory: %s", fault.Message)
	} else if err != nil {
		return nil, err
	}
	return client, nil
}

func (s *source) server(address, entry string) (server directory.Server, err error) {
	// The one server answers for all under the entry's topmost name.
	top, err := dn.CanonicalEntry(entry)
	if err != nil {
		return server, err
	}
	for dn.Parent(top) != "" {
		top = dn.Parent(top)
	}
	parsed, err := url.Parse(address)
	if err != nil {
		return server, fmt.Errorf("--directory: %w", err)
	}
	server = directory.Server{URL: address, Suffix: top, Bind: s.Bind}
	server.StartTLS = parsed.Scheme == "ldap" && (s.ca != "" || s.Bind != "" && !loopback.Is(parsed.Hostname()) && !s.plain)
	if s.ca != "" {
		if server.TLS, err = (pkitls.ClientFiles{CA: s.ca}).Load(readFile); err != nil {
			return server, fmt.Errorf("--ca: %w", err)
		}
	}
	server.Password, err = s.Password()
	return server, err
}
