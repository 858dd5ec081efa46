package command

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/internal/trust/pki/pkitls"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/granted"
)

// target is a resource, and the directory in which the config looks it up. It needs
// no handler, so a domain's owner needs neither the stores nor the server's secrets.
type target struct {
	*flags
	cfg      *config.Config
	name     string // of the directory
	spec     config.Directory
	embedded *directory.Embedded // nil for servers
	tree     *resourcetree.Tree
	handler  string
	resource sdk.Resource
	others   []sdk.Resource // the URL's other meanings
}

func newTarget(cmd *cobra.Command, f *flags, url string, builtins []sdk.Definition, edits bool) (t *target, err error) {
	t = &target{flags: f}
	if t.resource, t.others, err = resource.Meanings(url); err != nil {
		return nil, err
	}
	if t.resource.Host == "" {
		return nil, fmt.Errorf("%.200q is not a URL, such as https://host.example.org/path", url)
	}
	if t.cfg, err = config.Load(*f.config, nil); err != nil {
		return nil, err
	}
	handler, err := findResolver(cmd, t.cfg, f.handler)
	if err != nil {
		return nil, err
	}
	t.handler = handler
	blame := func(err error) error { return t.cfg.Blame([]string{"handlers", handler, "config"}, err) }
	var settings resourcetree.Settings
	if err := t.cfg.Handlers[handler].Config.Decode(&settings); err != nil {
		return nil, blame(err)
	}
	if t.name, err = granted.Name(t.cfg.Handlers[handler].Grants.LDAP, settings.Directory); err != nil {
		return nil, blame(err)
	}
	if bundle, _, ok := t.cfg.Bundled(t.cfg.Directories[t.name].LDIF); ok && edits {
		return nil, fmt.Errorf("the directory %q is read-only: it comes from the bundle %s, so it must be changed where that is built, and published anew", t.name, bundle)
	} else if ok {
		// Only a host knows which archive a server would take.
		h, err := host.Open(cmd.Context(), host.Options{ConfigPath: *f.config, Builtins: builtins, Log: cli.Warnings(cmd.ErrOrStderr())})
		if err != nil {
			return nil, err
		}
		defer h.Close()
		g := h.Acquire()
		defer g.Release()
		t.cfg = g.Config()
	}
	suffix, err := t.readSuffix()
	if err != nil {
		return nil, err
	}
	reader, err := resource.NewReader(t.cfg.ExactPaths)
	if err != nil {
		return nil, err
	}
	if t.tree, err = resourcetree.New(settings, suffix, reader.Exact.Contains); err != nil {
		return nil, blame(err)
	}
	return t, nil
}

func (t *target) readSuffix() (string, error) {
	if t.spec = t.cfg.Directories[t.name]; t.spec.LDIF == "" {
		return t.spec.Servers[0].Suffix, nil
	}
	if t.Bind != "" {
		return "", fmt.Errorf("--bind is for servers, and the directory %q is the file %s", t.name, t.cfg.Path(t.spec.LDIF))
	}
	file, err := t.read(t.spec.LDIF)
	if err != nil {
		return "", t.cfg.Blame([]string{"directories", t.name, "ldif"}, err)
	}
	if t.embedded, err = directory.FromLDIF(file.Name, file.Data); err != nil {
		return "", err
	}
	return t.embedded.Suffix(), nil
}

func (t *target) read(path string) (sdk.File, error) {
	data, err := t.cfg.Read(path)
	return sdk.File{Name: t.cfg.Path(path), Data: data}, err
}

// open returns the directory. The account of --bind is used on the servers that own
// the resource's entry, and on no others.
func (t *target) open() (directory.Directory, error) {
	if t.embedded != nil {
		return t.embedded, nil
	}
	servers := make([]directory.Server, len(t.spec.Servers))
	for i, s := range t.spec.Servers {
		servers[i] = directory.Server{URL: s.URL, Suffix: s.Suffix, StartTLS: s.StartTLS, RSAKeyExchange: s.InsecureRSAKeyExchange}
	}
	var owners []int
	if entries := t.tree.Entries(t.resource); len(entries) > 0 {
		owners = directory.Owners(servers, entries[0])
	}
	password, err := t.Password()
	if err != nil {
		return nil, err
	}
	referrals, err := t.referrals(servers, owners, password)
	if err != nil {
		return nil, err
	} else if referrals != nil && referrals.Owner != nil {
		owners = nil
	}
	return t.dial(servers, owners, password, referrals)
}

func (t *target) dial(servers []directory.Server, owners []int, password string, referrals *directory.Referrals) (directory.Directory, error) {
	for i, server := range servers {
		spec, owner := t.spec.Servers[i], slices.Contains(owners, i)
		var secretErr, tlsErr error
		if server.Bind = spec.Bind; owner && t.Bind != "" {
			server.Bind, server.Password = t.Bind, password
		} else if spec.Password != nil {
			server.Password, secretErr = t.cfg.Secret(*spec.Password)
		}
		if spec.TLS != nil {
			server.TLS, tlsErr = pkitls.ClientFiles(*spec.TLS).Load(t.read)
		}
		if err := errors.Join(secretErr, tlsErr); err != nil {
			// An owner may be unable to read other domains' files, and rarely needs them.
			if server.Unusable = t.cfg.Blame([]string{"directories", t.name, "servers", strconv.Itoa(i)}, err); owner {
				return nil, server.Unusable
			}
			server.Bind, server.Password = "", ""
		}
		servers[i] = server
	}
	client, err := directory.Dial(directory.Options{Servers: servers, Referrals: referrals})
	if err != nil {
		return nil, t.cfg.Blame([]string{"directories", t.name}, err)
	}
	return client, nil
}
