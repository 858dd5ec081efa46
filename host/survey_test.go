package host

import (
	"io/fs"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

// fill gives every setting a value, with its own key as each text, and another to the one that is changed.
func fill(v reflect.Value, key string, changed string, keys *[]string) {
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), key, changed, keys)
	case reflect.Struct:
		for field, value := range v.Fields() {
			if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); field.IsExported() {
				fill(value, below(key, name), changed, keys)
			}
		}
	case reflect.Map:
		entry := reflect.New(v.Type().Elem()).Elem()
		fill(entry, key+".x", changed, keys)
		v.Set(reflect.MakeMap(v.Type()))
		v.SetMapIndex(reflect.ValueOf("x"), entry)
	case reflect.Slice:
		if settings, ok := reflect.TypeAssert[*sdk.Config](v.Addr()); ok {
			*keys, *settings = append(*keys, key), sdk.Config(strconv.FormatBool(key == changed))
			return
		}
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fill(v.Index(0), key+".0", changed, keys)
	default:
		*keys = append(*keys, key)
		value := reflect.ValueOf(map[bool]int{false: 1, true: 2}[key == changed])
		switch v.Kind() {
		case reflect.String:
			value = reflect.ValueOf(key + map[bool]string{true: "-changed"}[key == changed])
		case reflect.Bool:
			value = reflect.ValueOf(key != changed)
		}
		v.Set(value.Convert(v.Type()))
	}
}

// namedFiles hold their own names, but for the one that is edited.
type namedFiles struct{ edited string }

func (f namedFiles) ReadFile(path string) ([]byte, error) {
	return []byte(path + map[bool]string{true: " edited"}[filepath.Base(path) == f.edited]), nil
}

func (namedFiles) ReadDir(string) ([]string, error) { return nil, fs.ErrInvalid }

// Every setting of the config's types is changed in turn, and so is the file that it might name.
func TestEverySettingCountsUnlessListed(t *testing.T) {
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{"c.yaml": "version: 1\nhandlers: {a: {builtin: a}}\nchains: {main: {decide: [a]}}\n"})
	loaded, err := config.Load(filepath.Join(dir, "c.yaml"), nil)
	if err != nil {
		t.Fatal(err)
	}
	var keys []string
	parts := func(changed, edited string) RevisionParts {
		cfg := loaded.WithFiles(namedFiles{edited})
		keys = nil
		fill(reflect.ValueOf(cfg).Elem(), "", changed, &keys)
		return newSurvey(cfg, nil).run()
	}
	base := parts("", "")
	var ignored, files []string
	for _, key := range slices.Clone(keys) {
		if reflect.DeepEqual(parts(key, ""), base) {
			ignored = append(ignored, key)
		}
		if !reflect.DeepEqual(parts("", key), base) {
			files = append(files, key)
		}
	}
	// A key that ends in a dot stands for all below it.
	wantIgnored := strings.Fields(`admin. tracing. listen.address listen.drain desk.address desk.url authzen.base_url decision_log.path signed_policy.versions
		bundles.x.url bundles.x.path bundles.x.poll bundles.x.token. bundles.x.tls. bundles.x.keep
		listen.tls.cert listen.tls.key desk.tls.cert desk.tls.key saml.sign.cert saml.sign.key
		issuers.x.jwks.tls.cert issuers.x.jwks.tls.key directories.x.servers.0.tls.cert directories.x.servers.0.tls.key
		directories.x.referrals.tls.cert directories.x.referrals.tls.key
		handlers.x.grants.http.0.tls.cert handlers.x.grants.http.0.tls.key
		handlers.x.process handlers.x.wasm handlers.x.sha256`) // a plugin counts by its link's hash
	for _, key := range keys {
		listed := slices.ContainsFunc(wantIgnored, func(w string) bool { return w == key || strings.HasSuffix(w, ".") && strings.HasPrefix(key, w) })
		if listed != slices.Contains(ignored, key) {
			t.Errorf("%s: listed as left out: %v, but the revision says otherwise", key, listed)
		}
	}
	// No secret and no private key may be among these.
	wantFiles := strings.Fields(`listen.tls.client_ca desk.tls.client_ca desk.proxy.certificate trust.ca.0 callers.x.certificate
		issuers.x.jwks.file issuers.x.jwks.tls.ca directories.x.ldif directories.x.servers.0.tls.ca directories.x.referrals.tls.ca
		bundles.x.signers.0 handlers.x.files.x.signers.0 handlers.x.grants.http.0.tls.ca`)
	slices.Sort(files)
	if slices.Sort(wantFiles); !slices.Equal(files, wantFiles) {
		t.Errorf("the files that count are\n%q, want\n%q", files, wantFiles)
	}
}
