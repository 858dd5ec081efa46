package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/internal/name/loopback"
	"github.com/azbridge/azbridge/sdk"
)

const bundlePrefix = "bundle:"

// Bundle is a tar.gz of policy files that change together. The config names one of them
// as bundle:NAME/FILE.
type Bundle struct {
	// URL is where the archive is polled: https, or http on loopback.
	URL string `json:"url"`
	// Path is the archive's file, in place of a URL.
	Path string `json:"path"`
	// Poll is the wait between polls. The default is 30s for a URL, and 1s for a path.
	Poll sdk.Duration `json:"poll"`
	// MaxAge is how long an archive may be used after the source last offered it. After that,
	// all decisions are Indeterminate. The default is 1h.
	MaxAge sdk.Duration `json:"max_age"`
	// Token is sent to the URL as a bearer token.
	Token *Secret `json:"token"`
	// TLS says how to verify the URL's server, and which certificate to show it.
	TLS *ClientTLS `json:"tls"`
	// Signers are the certificates or public keys, one in each file, of those who may
	// sign the archive. With them, it loads only with a good signature inside.
	Signers []string `json:"signers"`
	// SignedAs is the name that the signature must give. The default is the bundle's name.
	SignedAs string `json:"signed_as"`
	// Keep is the file for the last good archive. The default is named after the config file
	// and the bundle. It is beside signed_policy.versions if that is set, or else in
	// $XDG_STATE_HOME/azbridge if that exists, or else beside the config.
	Keep string `json:"keep"`
}

// Bundled splits a path of the form bundle:NAME/FILE. In a config that has no bundles,
// such a path is a file on disk like any other.
func (o *origin) Bundled(path string) (bundle, file string, ok bool) {
	rest, ok := strings.CutPrefix(path, bundlePrefix)
	if !ok || !o.hasBundles {
		return "", "", false
	}
	bundle, file, _ = strings.Cut(rest, "/")
	return bundle, file, true
}

// BundledFiles returns the sorted names of the files that the config needs of a bundle.
func (cfg *Config) BundledFiles(name string) (files []string) {
	var paths []string
	for _, h := range cfg.Handlers {
		paths = append(paths, h.Process, h.Wasm)
		for _, source := range h.Files {
			if paths = append(paths, source.Path); len(source.Signers) > 0 {
				paths = append(paths, source.Path+".sig")
			}
		}
	}
	for _, d := range cfg.Directories {
		paths = append(paths, d.LDIF)
	}
	for _, is := range cfg.Issuers {
		paths = append(paths, is.JWKS.File)
	}
	for _, path := range paths {
		if bundle, file, ok := cfg.Bundled(path); ok && bundle == name {
			files = append(files, file)
		}
	}
	slices.Sort(files)
	return slices.Compact(files)
}

func (o *origin) readBundled(bundle, file string) ([]byte, error) {
	archives, ok := o.files.(interface {
		ReadBundled(bundle, file string) ([]byte, error)
	})
	if !ok {
		return nil, fmt.Errorf("%s%s/%s is in a bundle, which only a host reads", bundlePrefix, bundle, file)
	}
	return archives.ReadBundled(bundle, file)
}

// hintAtBundles explains a missing file that was surely meant to be in a bundle.
func hintAtBundles(path string, err error) error {
	if strings.HasPrefix(path, bundlePrefix) && errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf(`%w (the config has no "bundles")`, err)
	}
	return err
}

// checkBundles also fills in the defaults. top is the document, in which any key may name a bundle.
func (cfg *Config) checkBundles(c *checker, top tree) {
	if cfg.hasBundles = len(cfg.Bundles) > 0; !cfg.hasBundles {
		return
	}
	cfg.checkBundledPaths(c, top)
	taken := map[string]string{cfg.Path(filepath.Base(cfg.file)): "the config", cfg.VersionsPath(): "the record of versions"}
	for name, b := range cfg.Bundles {
		if b.Path != "" {
			taken[cfg.Path(b.Path)] = "the source of the bundle " + name
		}
	}
	for _, name := range slices.Sorted(maps.Keys(cfg.Bundles)) {
		b, at := cfg.Bundles[name], c.at("bundles", name)
		if b.Poll == 0 && !at.at("poll").given() {
			if b.Poll = sdk.Duration(30 * time.Second); b.Path != "" {
				b.Poll = sdk.Duration(time.Second)
			}
		}
		if b.MaxAge == 0 && !at.at("max_age").given() {
			b.MaxAge = sdk.Duration(time.Hour)
		}
		b.Keep = cmp.Or(b.Keep, filepath.Join(cfg.stateFolder(), filepath.Base(cfg.file)+"."+name+".kept"))
		if other := taken[cfg.Path(b.Keep)]; other != "" {
			at.at("keep").failf("this file is %s; the kept copy needs its own", other)
		}
		cfg.Bundles[name], taken[cfg.Path(b.Keep)] = b, "the kept copy of the bundle "+name
		if len(cfg.BundledFiles(name)) == 0 {
			cfg.warnings = append(cfg.warnings, cfg.Errorf(at.key, "no file is taken from it; name one as %s%s/FILE", bundlePrefix, name))
		}
	}
	checkEach(c.at("bundles"), cfg.Bundles, Bundle.check)
}

// stateFolder is where archives are kept. The Debian unit and the image cannot write beside
// the config, and set the variable.
func (cfg *Config) stateFolder() string {
	if state := filepath.Join(os.Getenv("XDG_STATE_HOME"), "azbridge"); cfg.SignedPolicy.Versions == "" && filepath.IsAbs(state) {
		if info, err := os.Stat(state); err == nil && info.IsDir() {
			return state
		}
	}
	return filepath.Dir(cfg.SignedPolicy.Versions)
}

func (b Bundle) check(c *checker) {
	u, err := url.Parse(b.URL)
	switch {
	case count(b.URL != "", b.Path != "") != 1:
		c.failf(`give one of "url" and "path"`)
	case b.Path != "" && (c.at("token").given() || c.at("tls").given()):
		c.failf(`"token" and "tls" go with "url"`)
	case b.Path != "" && strings.Contains(b.Path, "://"):
		c.at("path").failf(`this is a URL; give it as "url"`)
	case b.Path != "":
	case err != nil || u.Hostname() == "" || u.Scheme != "https" && (u.Scheme != "http" || !loopback.Is(u.Hostname())):
		c.at("url").failf("a bundle is fetched only from an https URL, or by http on loopback")
	case u.User != nil:
		c.at("url").failf(`a user name or password is not written in the URL; use "token" or "tls"`)
	case u.Scheme == "http" && c.at("tls").given():
		c.at("tls").failf("goes with an https URL")
	}
	if time.Duration(b.Poll) < 10*time.Millisecond {
		c.at("poll").failf("must be 10ms or more")
	} else if b.MaxAge <= b.Poll {
		c.failf(`"max_age" (%v) must be longer than "poll" (%v)`, time.Duration(b.MaxAge), time.Duration(b.Poll))
	}
	if token := c.at("token"); b.Token != nil || token.given() {
		cmp.Or(b.Token, &Secret{}).check(token)
	}
	b.TLS.check(c.at("tls"))
	Source{Signers: b.Signers, SignedAs: b.SignedAs}.checkSigners(c)
}

// mayBeBundled lists the keys whose files are policy.
var mayBeBundled = []string{
	"handlers/*/files/*", "handlers/*/files/*/path", "handlers/*/process", "handlers/*/wasm", "directories/*/ldif", "issuers/*/jwks/file",
}

// staysLocal says why each other key that takes a path cannot name a bundle's file.
var staysLocal = map[string][]string{
	"whoever writes the bundle would choose who is trusted":    {"signers", "ca", "client_ca", "cert", "certificate", "by"},
	"a secret would be copied to the source and every replica": {"file", "key"},
	"this must be a file on disk":                              {"path", "sqlite", "keep", "versions"},
}

func (cfg *Config) checkBundledPaths(c *checker, node any) {
	matches := func(pattern string) bool {
		ok, _ := path.Match(pattern, strings.Join(c.key, "/"))
		return ok
	}
	if members := children(node); !matches("handlers/*/config") {
		for _, key := range slices.Sorted(maps.Keys(members)) {
			cfg.checkBundledPaths(c.at(key), members[key])
		}
	}
	written, _ := node.(string)
	bundle, file, ok := cfg.Bundled(written)
	if !ok {
		return
	}
	if slices.ContainsFunc(mayBeBundled, matches) {
		refer(c, "bundle", bundle, cfg.Bundles)
		if file == "." || !fs.ValidPath(file) || strings.Contains(file, `\`) {
			c.failf(`write %sNAME/FILE, where FILE has no ".", ".." or backslash among its folders`, bundlePrefix)
		}
		return
	}
	key := c.key[len(c.key)-1]
	if _, err := strconv.Atoi(key); err == nil && len(c.key) > 1 {
		key = c.key[len(c.key)-2]
	}
	for why, keys := range staysLocal {
		if slices.Contains(keys, key) {
			c.failf("cannot come from a bundle: %s", why)
		}
	}
}
