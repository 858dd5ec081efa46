package command

import (
	"context"
	"fmt"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/granted"
)

// target is a resource or a resource group, and the directory in which the config looks it up.
// It needs no handler, so a domain's owner needs neither the stores nor the server's secrets.
type target struct {
	*flags
	cfg     *config.Config
	name    string // of the directory
	spec    config.Directory
	tree    *resourcetree.Tree
	urls    resource.Reader
	handler string

	// One of resource and group is set.
	resource sdk.Resource
	others   []sdk.Resource // the URL's other meanings
	group    string
	// entries are the DNs of its own entry and that entry's ancestors.
	entries []string

	// dir is the directory as the user sees it. Unless it is a file, open sets it and servers.
	dir     directory.Directory
	servers *servers
	content []byte // of a file
}

func (t *target) String() string {
	if t.group != "" {
		return fmt.Sprintf("the resource group %q", t.group)
	}
	return t.resource.Canonical
}

func (f *flags) urlTarget(url string, edits bool) (*target, error) {
	t, err := f.newTarget(edits)
	if err != nil {
		return nil, err
	}
	if t.resource, t.others, err = t.urls.Meanings(url); err != nil {
		return nil, err
	}
	if t.resource.Host == "" {
		return nil, fmt.Errorf("%.200q is not a URL, such as https://host.example.org/path", url)
	}
	t.entries = t.tree.Entries(t.resource)
	return t, nil
}

func (f *flags) groupTarget(group string, edits bool) (*target, error) {
	t, err := f.newTarget(edits)
	if err != nil {
		return nil, err
	}
	t.group = group
	t.entries, err = t.tree.GroupEntries(group)
	return t, err
}

func (f *flags) newTarget(edits bool) (t *target, err error) {
	t = &target{flags: f}
	if t.cfg, err = config.Load(*f.config, nil); err != nil {
		return nil, err
	}
	if t.handler, err = findResolver(f.cmd, t.cfg, f.handler); err != nil {
		return nil, err
	}
	blame := func(err error) error { return t.cfg.Blame([]string{"handlers", t.handler, "config"}, err) }
	var settings resourcetree.Settings
	if err := t.cfg.Handlers[t.handler].Config.Decode(&settings); err != nil {
		return nil, blame(err)
	}
	if t.name, err = granted.Name(t.cfg.Handlers[t.handler].Grants.LDAP, settings.Directory); err != nil {
		return nil, blame(err)
	}
	if bundle, _, ok := t.cfg.Bundled(t.cfg.Directories[t.name].LDIF); ok && edits {
		return nil, fmt.Errorf("the directory %q is read-only: it comes from the bundle %s, so it must be changed where that is built, and published anew", t.name, bundle)
	} else if ok {
		// Only a host knows which archive a server would take.
		h, err := host.Open(f.cmd.Context(), host.Options{ConfigPath: *f.config, Builtins: f.builtins, Log: cli.Warnings(f.cmd.ErrOrStderr())})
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
	if t.urls, err = resource.NewReader(t.cfg.ExactPaths); err != nil {
		return nil, err
	}
	if t.tree, err = resourcetree.New(settings, suffix, t.urls.Exact.Contains); err != nil {
		return nil, blame(err)
	}
	return t, nil
}

func (t *target) readSuffix() (string, error) {
	if t.spec = t.cfg.Directories[t.name]; t.spec.LDIF == "" {
		return t.spec.Servers[0].Suffix, nil
	}
	if t.login.Bind != "" || len(t.otherLogins) > 0 {
		return "", fmt.Errorf("--bind is for servers, and the directory %q is the file %s", t.name, t.cfg.Path(t.spec.LDIF))
	}
	file, err := t.read(t.spec.LDIF)
	if err != nil {
		return "", t.cfg.Blame([]string{"directories", t.name, "ldif"}, err)
	}
	if t.dir, err = directory.FromLDIF(file.Name, file.Data); err != nil {
		return "", err
	}
	t.content = file.Data
	return t.dir.Suffix(), nil
}

func (t *target) read(path string) (sdk.File, error) {
	data, err := t.cfg.Read(path)
	return sdk.File{Name: t.cfg.Path(path), Data: data}, err
}

// open sets up the servers, if the directory has any. The caller must call close.
func (t *target) open(ctx context.Context) (err error) {
	if t.spec.LDIF != "" {
		return nil
	}
	if t.servers, err = t.configuredServers(); err != nil {
		return err
	}
	if t.dir = t.servers.reader; t.login.Bind == "" {
		_, err = t.login.Password() // which refuses a password with no account
	} else if len(t.entries) > 0 {
		t.dir, err = t.servers.logIn(ctx, t.entries[0], t.login)
	}
	if err != nil {
		t.close()
	}
	return err
}

func (t *target) close() {
	if t.servers != nil {
		t.servers.close()
	}
}

// asServed searches the directory as a running server would, as far as the user can read its
// passwords. An entry counts if the server sees it, whether or not the user's own account does.
func (t *target) asServed(ctx context.Context, search sdk.Search) ([]sdk.Entry, error) {
	if t.servers == nil {
		return t.dir.Search(ctx, search)
	}
	ctx, cancel := context.WithTimeout(ctx, timeout/2)
	defer cancel()
	return t.servers.reader.Search(ctx, search)
}
