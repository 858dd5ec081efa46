package host

import (
	"bytes"
	"encoding/json"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/internal/trust/policysig"
)

// role is how a setting enters the revision.
type role int

const (
	// byValue is the role of every setting that roles does not name.
	byValue role = iota
	// leftOut belongs to one replica, along with all that is below it and the files that it names.
	leftOut
	// credential is half of a replica's own key pair. Only that there is one counts.
	credential
	// byContent names a file, of which the content and the last name count. A handler may
	// tell a format by the name.
	byContent
	// handlerFile is byContent for a file that its handler's link has hashed already.
	handlerFile
	// authorities names a file or a CA folder.
	authorities
	// pluginCode names a plugin, which counts by the hash that was checked against its pin.
	pluginCode
	// liveFile names a SQLite database.
	liveFile
)

// roles holds the exceptions, by the config's type and its key. A new setting counts by its
// value, and a new file by its content, unless it is added here.
var roles = map[string]role{
	"Config.admin":          leftOut,
	"Config.tracing":        leftOut,
	"Listen.address":        leftOut,
	"Listen.drain":          leftOut,
	"Desk.address":          leftOut,
	"Desk.url":              leftOut,
	"AuthZEN.base_url":      leftOut,
	"DecisionLog.path":      leftOut,
	"SignedPolicy.versions": leftOut,
	"Handler.sha256":        leftOut, // see pluginCode
	"Bundle.url":            leftOut,
	"Bundle.path":           leftOut,
	"Bundle.poll":           leftOut,
	"Bundle.token":          leftOut,
	"Bundle.tls":            leftOut,
	"Bundle.keep":           leftOut,

	"TLS.cert": credential, "TLS.key": credential,
	"Sign.cert": credential, "Sign.key": credential,
	"ClientTLS.cert": credential, "ClientTLS.key": credential,

	"Source.path":           handlerFile,
	"Source.signers":        byContent,
	"Bundle.signers":        byContent,
	"Directory.ldif":        byContent,
	"JWKS.file":             byContent,
	"ClientTLS.ca":          byContent,
	"Caller.certificate":    byContent,
	"DeskProxy.certificate": byContent,
	"TLS.client_ca":         authorities,
	"Trust.ca":              authorities,
	"Handler.process":       pluginCode,
	"Handler.wasm":          pluginCode,
	"Database.sqlite":       liveFile,
}

// survey walks a config, and sorts what it finds into the revision's parts.
type survey struct {
	cfg   *config.Config
	links map[string]*link
	// inputs are the paths of all that the load has read.
	inputs []string
	parts  RevisionParts
	// settings holds the keys and values of each part.
	settings map[string][]byte
	// placed has the paths of the files that have been counted or left out.
	placed    map[string]bool
	databases map[string]string // their paths, by key
	// dated has the files that may hold certificates, and signed the paths of handlers' files, by key.
	// They include what is left out of the revision, and are nil if they are not wanted.
	dated  map[string]*dated
	signed map[string]string
}

func newSurvey(cfg *config.Config, links map[string]*link) *survey {
	return &survey{
		cfg: cfg, links: links, inputs: cfg.Inputs(), parts: RevisionParts{Settings: map[string]string{}, Files: map[string]string{}},
		settings: map[string][]byte{}, placed: map[string]bool{cfg.File(): true}, databases: map[string]string{},
	}
}

func (s *survey) run() RevisionParts {
	s.walk(reflect.ValueOf(s.cfg).Elem(), "", "", byValue)
	for part, settings := range s.settings {
		s.parts.Settings[part] = plugin.Pin(settings)
	}
	for name, l := range s.links {
		for key, digest := range l.fileDigests {
			s.parts.Files[below(below(below("handlers", name), "files"), key)] = digest
		}
	}
	for _, path := range s.inputs {
		if !s.placed[path] {
			if !filepath.IsAbs(path) { // the config's folder is before it already
				path, _ = filepath.Rel(filepath.Dir(s.cfg.File()), path)
			}
			s.parts.Files[strconv.Quote(s.inSite(path))] = s.content(path)
		}
	}
	return s.parts
}

// below returns the key of a member, quoted if it could pass for several.
func below(key, name string) string {
	if name == "" || strings.ContainsAny(name, `."`) {
		name = strconv.Quote(name)
	}
	return strings.TrimPrefix(key+"."+name, ".")
}

// walk visits the value of a key, which belongs to part. A setting that is not given adds
// nothing, so a release that has more settings gives the same revision.
func (s *survey) walk(v reflect.Value, key, part string, r role) {
	if r != leftOut && isLive(v) {
		s.parts.Outside = append(s.parts.Outside, key)
	}
	if secret, ok := reflect.TypeAssert[config.Secret](v); ok {
		// Its hash would let anyone test guesses at it. Where it is kept still counts.
		s.place(secret.File)
		s.note(key, part, r, s.inSite(secret.File), secret.Env)
		return
	}
	switch v.Kind() {
	case reflect.Pointer:
		s.note(key, part, r)
		s.walk(v.Elem(), key, part, r)
	case reflect.Struct:
		for field, value := range v.Fields() {
			if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); field.IsExported() && !value.IsZero() {
				setting := v.Type().Name() + "." + name
				s.date(setting, below(key, name), value)
				own := roles[setting]
				if r == leftOut {
					own = leftOut
				}
				if key == "" {
					part = name
				}
				s.walk(value, below(key, name), part, own)
			}
		}
	case reflect.Map:
		section := !strings.Contains(key, ".") // each of its entries is a part
		if !section {
			s.note(key, part, r, strconv.Itoa(v.Len()))
		}
		names := v.MapKeys()
		slices.SortFunc(names, func(a, b reflect.Value) int { return strings.Compare(a.String(), b.String()) })
		for _, name := range names {
			entry, its := below(key, name.String()), part
			if section {
				its = entry
			}
			s.note(entry, its, r)
			s.walk(v.MapIndex(name), entry, its, r)
		}
	case reflect.Slice:
		if v.Type().Elem().Kind() == reflect.Uint8 { // a handler's settings, as JSON with sorted keys
			s.note(key, part, r, jsonTokens(v.Bytes())...)
			return
		}
		s.note(key, part, r, strconv.Itoa(v.Len())) // an empty list may mean something else than none
		for i := range v.Len() {
			s.walk(v.Index(i), below(key, strconv.Itoa(i)), part, r)
		}
	case reflect.String:
		s.text(v.String(), key, part, r)
	default:
		value, _ := json.Marshal(v.Interface()) // it was decoded from JSON
		s.note(key, part, r, string(value))
	}
}

// jsonTokens spells each fraction as YAML and TOML are read, since a JSON file's 0.50 is kept as written.
func jsonTokens(data []byte) (tokens []string) {
	const exactDigits = 15 // no two numbers of this length are one float
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	for token, err := decoder.Token(); err == nil; token, err = decoder.Token() {
		if number, ok := token.(json.Number); ok && len(number) <= exactDigits {
			if value, err := number.Float64(); err == nil {
				token = value
			}
		}
		spelt, _ := json.Marshal(token) // it was decoded from JSON
		if delimiter, ok := token.(json.Delim); ok {
			spelt = []byte(delimiter.String())
		}
		tokens = append(tokens, string(spelt))
	}
	return tokens
}

func (s *survey) note(key, part string, r role, values ...string) {
	if r != leftOut {
		s.settings[part] = appendStrings(appendStrings(s.settings[part], key), values...)
	}
}

func (s *survey) text(value, key, part string, r role) {
	if r != byValue {
		s.place(value)
	}
	switch r {
	case byValue:
		s.note(key, part, r, value)
	case leftOut:
		for _, path := range s.inputs { // it may be a CA folder
			if filepath.Dir(path) == filepath.Clean(s.cfg.Path(value)) && slices.Contains(s.inputs, s.cfg.Path(value)) {
				s.placed[path] = true
			}
		}
	case credential:
		s.note(key, part, r)
	case byContent:
		s.note(key, part, r, filepath.Base(value))
		s.parts.Files[key] = s.content(value)
	case handlerFile:
		s.note(key, part, r, filepath.Base(value))
	case authorities:
		s.parts.Files[key] = s.authorities(value)
	case pluginCode:
		for name, l := range s.links {
			if below("handlers", name) == part {
				s.parts.Files[key] = l.codeDigest
			}
		}
	case liveFile:
		s.note(key, part, r, filepath.Base(value))
		s.databases[key] = s.cfg.Path(value)
	}
}

// place accounts for a file and its signature. A signature is left out, so that old content
// which is signed as a new version has its old revision.
func (s *survey) place(path string) {
	s.placed[s.cfg.Path(path)], s.placed[s.cfg.Path(path)+policysig.Suffix] = true, true
}

// inSite takes the config's folder off a path that is written in full.
func (s *survey) inSite(path string) string {
	site, _ := filepath.Abs(filepath.Dir(s.cfg.File()))
	if inside, err := filepath.Rel(site, path); err == nil && filepath.IsLocal(inside) {
		path = inside
	}
	return filepath.ToSlash(filepath.Clean(path))
}

// unreadable stands for the hash of a file that the load could do without, such as one in a CA folder.
const unreadable = "unreadable"

func (s *survey) content(path string) string {
	if data, err := s.cfg.Read(path); err == nil {
		return plugin.Pin(data)
	} else if names, err := s.cfg.ReadDir(path); err == nil {
		return plugin.Pin(appendStrings(nil, names...))
	}
	return unreadable
}

func (s *survey) authorities(path string) string {
	names, err := s.cfg.ReadDir(path)
	if err != nil {
		return s.content(path)
	}
	var all []byte
	for _, name := range pki.SelectFiles(names) {
		s.place(filepath.Join(path, name))
		all = appendStrings(all, name, s.content(filepath.Join(path, name)))
	}
	return plugin.Pin(all)
}

// isLive reports whether a setting names something that decides, and that no hash can follow.
func isLive(v reflect.Value) bool {
	switch setting := v.Interface().(type) {
	case config.Secret, config.Server, config.Referrals, config.Origin:
		return true
	case config.Issuer:
		return setting.JWKS.File == ""
	}
	return false
}
