package config

import (
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/internal/ldap/msldap"
	"github.com/azbridge/azbridge/sdk"
)

// Handler is one configured handler. Exactly one of Builtin, Process and Wasm is set.
type Handler struct {
	// Builtin names a handler that is part of the binary.
	Builtin string `json:"builtin"`
	// Process is the path of a plugin that runs as a child process.
	Process string `json:"process"`
	// Wasm is the path of a plugin that runs as a Wasm module.
	Wasm string `json:"wasm"`
	// SHA256 is the hash that the plugin file must have. "azbridge pin" fills it in.
	SHA256 string `json:"sha256"`
	// Files are the files that the handler may read, by the names it knows.
	Files map[string]Source `json:"files"`
	// Secrets are the secrets that the handler may read, by the names it knows.
	Secrets map[string]Secret `json:"secrets"`
	// Grants say which other systems the handler may reach through the host.
	Grants Grants `json:"grants"`
	// Cache keeps an enricher's results.
	Cache *Cache `json:"cache"`
	// Limits bound what the handler may use.
	Limits Limits `json:"limits"`
	// Config holds the handler's own settings.
	Config sdk.Config `json:"config"`
}

var validPin = regexp.MustCompile(`^[0-9a-fA-F]{64}$`)

func (h Handler) check(c *checker) {
	switch {
	case count(h.Builtin != "", h.Process != "", h.Wasm != "") != 1:
		c.failf(`give one of "builtin", "process" and "wasm"`)
	case h.Builtin != "" && h.SHA256 != "":
		c.at("sha256").failf("a built-in handler has no file to pin")
	case h.Builtin == "" && !validPin.MatchString(h.SHA256):
		c.at("sha256").failf(`a plugin needs the 64 hex digits of its file's SHA-256; "azbridge pin --config %s" fills them in`, c.cfg.file)
	}
	checkEach(c.at("files"), h.Files, Source.check)
	checkEach(c.at("secrets"), h.Secrets, Secret.check)
	referOnce(c.at("grants", "ldap"), "directory", h.Grants.LDAP, c.cfg.Directories)
	referOnce(c.at("grants", "sql"), "database", h.Grants.SQL, c.cfg.Databases)
	for i, origin := range h.Grants.HTTP {
		origin.TLS.check(c.at("grants", "http").item(i).at("tls"))
	}
	if h.Cache != nil && h.Cache.TTL == 0 {
		c.at("cache").failf(`give a "ttl", such as 30s`)
	}
	if h.Cache != nil {
		h.Cache.Size.check(c.at("cache", "size"))
	}
	h.Limits.Reply.check(c.at("limits", "reply"))
	h.Limits.Memory.check(c.at("limits", "memory"))
	if h.Limits.Memory > 4<<30 {
		c.at("limits", "memory").failf("Wasm cannot address more than 4GiB")
	}
	if limit := c.at("limits", "timeout"); limit.given() && h.Limits.Timeout == 0 {
		limit.failf("must be more than zero")
	}
	if limit := c.at("limits", "instances"); limit.given() && (h.Limits.Instances < 1 || h.Limits.Instances > 1024) {
		limit.failf("must be from 1 to 1024")
	}
}

// Source is where one of a handler's files comes from. Plain text is short for
// Path, or for URL if it is an LDAP URL.
type Source struct {
	// Path is a file on disk, or bundle:NAME/FILE.
	Path string `json:"path"`
	// URL is the address of a subtree, as ldap://[SERVER]/DN. The handler gets the
	// attributes that its manifest asks for, as LDIF.
	URL string `json:"url"`
	// Directory names the directory that holds the subtree. The default is the one
	// with the URL's server, or the only one.
	Directory string `json:"directory"`
	// Poll is how often the subtree is read again. The default is 30s.
	Poll sdk.Duration `json:"poll"`
	// MaxAge is how long the subtree may be used without a successful read. After
	// that the handler's answers are Indeterminate. The default is 1h.
	MaxAge sdk.Duration `json:"max_age"`
	// Signers are the certificates or public keys, one in each file, of those who may
	// sign the file. With them, it loads only with a good signature in PATH.sig.
	Signers []string `json:"signers"`
	// SignedAs is the name that the signature must give the policy. The default is
	// the file's name without its folder.
	SignedAs string `json:"signed_as"`
}

// UnmarshalJSON reads the short form and the long one.
func (s *Source) UnmarshalJSON(data []byte) error {
	type plain Source
	if isObject(data) {
		return sdk.Config(data).Decode((*plain)(s))
	}
	err := sdk.Config(data).Decode(&s.Path)
	if msldap.InDirectory(s.Path) {
		s.Path, s.URL = "", s.Path
	}
	return err
}

func (s Source) check(c *checker) {
	s.checkSigners(c)
	switch {
	case count(s.Path != "", s.URL != "") != 1:
		c.failf(`give one of "path" and "url"`)
	case msldap.Refuse(s.Path) != nil:
		c.failf("%v", msldap.Refuse(s.Path))
	case s.Path != "" && (s.Directory != "" || s.Poll != 0 || s.MaxAge != 0):
		c.failf(`"directory", "poll" and "max_age" go with "url"; a file is watched all the time`)
	case s.Directory != "":
		refer(c.at("directory"), "directory", s.Directory, c.cfg.Directories)
	}
}

// Grants are the systems that a handler may reach through the host.
type Grants struct {
	// LDAP names the directories that the handler may search.
	LDAP []string `json:"ldap"`
	// SQL names the databases that the handler may query.
	SQL []string `json:"sql"`
	// HTTP lists the origins that the handler may send requests to.
	HTTP []Origin `json:"http"`
}

// Origin is an HTTP grant. Plain text is short for Origin alone.
type Origin struct {
	// Origin is a scheme, host and port, such as https://legacy.example.org:8443.
	Origin string `json:"origin"`
	// TLS says how to verify the server, and which certificate to show it.
	TLS *ClientTLS `json:"tls"`
}

// UnmarshalJSON reads the short form and the long one.
func (o *Origin) UnmarshalJSON(data []byte) error {
	type plain Origin
	if isObject(data) {
		return sdk.Config(data).Decode((*plain)(o))
	}
	return sdk.Config(data).Decode(&o.Origin)
}

// Cache bounds the results kept for an enricher.
type Cache struct {
	// TTL is how long a result is used, and so how long a change can go unseen.
	TTL sdk.Duration `json:"ttl"`
	// Size bounds the memory used. The default is 16MiB.
	Size Size `json:"size"`
}

// Limits bound a handler. Zero stands for the default.
type Limits struct {
	// Timeout is the deadline of one call. The default is 2s.
	Timeout sdk.Duration `json:"timeout"`
	// Memory bounds each instance of a Wasm plugin. The default is 256MiB.
	Memory Size `json:"memory"`
	// Instances is the most instances that a Wasm plugin may have.
	Instances int `json:"instances"`
	// Reply bounds the size of a plugin's reply.
	Reply Size `json:"reply"`
}

// Size is a number of bytes, written as 4096, "64KiB", "256MiB" or "1GB".
type Size int64

// check refuses a size that has surely lost its unit. Zero stands for the default.
func (s Size) check(c *checker) {
	if s > 0 && s < 1000 {
		c.failf(`%d bytes is too little; give a unit, such as "%[1]dMiB"`, s)
	}
}

var sizePattern = regexp.MustCompile(`^(\d+(?:\.\d+)?) *(?:([kmg])(i?))?b?$`)

// UnmarshalJSON reads a size that is more than zero.
func (s *Size) UnmarshalJSON(data []byte) error {
	written := string(data)
	_ = json.Unmarshal(data, &written) // a bare number stays as it is
	if match := sizePattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(written))); match != nil {
		n, _ := strconv.ParseFloat(match[1], 64)
		base := 1000.0
		if match[3] != "" {
			base = 1024
		}
		if match[2] != "" {
			n *= math.Pow(base, float64(strings.Index("kmg", match[2])+1))
		}
		if n >= 1 && n < 1<<50 {
			*s = Size(n)
			return nil
		}
	}
	return fmt.Errorf(`want a size such as "256MiB", got %.60s`, data)
}
