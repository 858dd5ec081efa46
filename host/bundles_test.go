package host_test

import (
	"context"
	"crypto"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/trust/bundle"
	"github.com/azbridge/azbridge/internal/trust/policysig"
	"github.com/azbridge/azbridge/sdk"
)

// pack takes names and contents in turn.
func pack(t *testing.T, files ...string) *bundle.Archive {
	t.Helper()
	named := map[string][]byte{}
	for i := 0; i < len(files); i += 2 {
		named[files[i]] = []byte(files[i+1])
	}
	a, err := bundle.Pack("site", named)
	must(t, err)
	return a
}

func signedPack(t *testing.T, author crypto.Signer, version uint64, files ...string) *bundle.Archive {
	t.Helper()
	a, err := pack(t, files...).Sign(author, policysig.Statement{Name: "site", Version: version, Expires: time.Now().Add(time.Hour)})
	must(t, err)
	return a
}

// bundleConfig has one handler, which answers with the bundle's a.txt.
func bundleConfig(settings string) string {
	return "version: 1\nbundles: {site: {" + settings + "}}\nhandlers:\n  a: {builtin: echo, files: {f: 'bundle:site/a.txt'}}\nchains: {main: {decide: [a]}}\n"
}

func echoing(watch bool) host.Options {
	return host.Options{Builtins: []sdk.Definition{new(echo).definition()}, Watch: watch}
}

// reopen starts another host over the same folder.
func (r *rig) reopen(opts host.Options) (*rig, error) {
	next := &rig{t: r.t, dir: r.dir}
	opts.ConfigPath, opts.Log = filepath.Join(r.dir, "c.yaml"), slog.New(slog.NewTextHandler(&next.log, nil))
	var err error
	if next.Host, err = host.Open(r.t.Context(), opts); err == nil {
		r.t.Cleanup(next.Close)
	}
	return next, err
}

func (r *rig) restart() *rig {
	r.t.Helper()
	r.Close()
	next, err := r.reopen(echoing(true))
	must(r.t, err)
	return next
}

// awaitProblem waits for the first bundle's, or with "" for it to be healthy.
func (r *rig) awaitProblem(want string) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		if s := r.Status().Bundles[0]; s.Healthy != (want == "") || !strings.Contains(s.Problem, want) {
			return fmt.Errorf("the bundle is %+v, want the problem %q", s, want)
		}
		return nil
	})
}

func (r *rig) wantLog(text string) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		if !strings.Contains(r.log.String(), text) {
			return fmt.Errorf("the log lacks %q:\n%s", text, r.log.String())
		}
		return nil
	})
}

// shelf is a source of bundles.
type shelf struct {
	*httptest.Server
	answer           atomic.Pointer[http.HandlerFunc]
	polls, unchanged atomic.Int64
}

func newShelf(t *testing.T, a *bundle.Archive) *shelf {
	s := new(shelf)
	s.offer(a, a.SHA256)
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		answer := *s.answer.Load()
		s.polls.Add(1)
		answer(w, r)
	}))
	t.Cleanup(s.Close)
	return s
}

func (s *shelf) set(answer http.HandlerFunc) { s.answer.Store(&answer) }

func (s *shelf) offer(a *bundle.Archive, tag string) {
	s.set(func(w http.ResponseWriter, r *http.Request) {
		if w.Header().Set("ETag", tag); r.Header.Get("If-None-Match") == tag {
			s.unchanged.Add(1)
			w.WriteHeader(http.StatusNotModified)
			return
		}
		_, _ = w.Write(a.Data)
	})
}

func (s *shelf) fail(code int) {
	s.set(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) })
}

func (s *shelf) awaitPolls(t *testing.T, n int64) {
	t.Helper()
	n += s.polls.Load()
	testenv.Eventually(t, func() error {
		if s.polls.Load() < n {
			return fmt.Errorf("%d polls, want %d", s.polls.Load(), n)
		}
		return nil
	})
}

func TestOnlyTheArchiveThatServesIsConfirmed(t *testing.T) {
	t.Parallel()
	one := pack(t, "a.txt", "one")
	source := newShelf(t, one)
	r, err := tryRig(t, echoing(true), map[string]string{"c.yaml": bundleConfig("poll: 10ms, url: '" + source.URL + "/site?sig=hush-hush'")})
	must(t, err)
	source.awaitPolls(t, 4)
	if s := r.Status(); s.Generation != 1 || source.unchanged.Load() == 0 || s.Bundles[0].SHA256 != one.SHA256 || !s.Bundles[0].Healthy {
		t.Errorf("after %d answers of 304: %+v", source.unchanged.Load(), s)
	}
	for cause, spoil := range map[string]func(){
		`has no file "a.txt"`: func() { source.offer(pack(t, "b.txt", "two"), "bad") },
		"panic":               func() { source.offer(pack(t, "a.txt", "panic"), "bad") },
		"HTTP 503":            func() { source.fail(503) },
		"HTTP 304":            func() { source.fail(500); source.awaitPolls(t, 2); source.fail(304) },
		"cut short":           func() { source.offer(&bundle.Archive{Data: one.Data[:len(one.Data)-1]}, "bad") },
	} {
		spoil()
		r.awaitProblem(cause)
		confirmed := r.Status().Bundles[0].Confirmed
		source.awaitPolls(t, 15)
		r.want(host.Question{}, "Permit: one")
		if kept, _ := os.ReadFile(filepath.Join(r.dir, "c.yaml.site.kept")); plugin.Pin(kept) != one.SHA256 || !r.Status().Bundles[0].Confirmed.Equal(confirmed) {
			t.Errorf("%s: the archive was kept, or counted as a good poll", cause)
		}
		if shown := fmt.Sprint(r.Status().Bundles, r.Status().LastReload) + r.log.String(); strings.Contains(shown, "hush") {
			t.Errorf("the URL's query is shown: %s", shown)
		}
		if r.wantLog(strings.ReplaceAll(cause, `"`, `\"`)); strings.Count(r.log.String(), cause) > 3 {
			t.Errorf("%s floods the log:\n%s", cause, r.log.String())
		}
		// The bad archive's tag comes back with a good one.
		source.offer(one, "bad")
		r.awaitProblem("")
		source.offer(one, "good")
		source.awaitPolls(t, 2)
	}
	source.offer(pack(t, "a.txt", "two"), "good")
	source.awaitPolls(t, 12)
	r.want(host.Question{}, "Permit: two")
}

func TestARefusedArchiveHoldsNothingElseBack(t *testing.T) {
	t.Parallel()
	config := `version: 1
bundles: {site: {path: site.tgz, poll: 10ms}, team: {path: team.tgz, poll: 10ms}}
handlers:
  a: {builtin: echo, files: {f: 'bundle:site/a.txt'}}
  b: {builtin: echo, files: {f: 'bundle:team/b.txt'}}
  c: {builtin: echo, files: {f: c.txt}}
chains: {a: {decide: [a]}, b: {decide: [b]}, c: {decide: [c]}}
routes: [{chain: a}]
`
	r, err := tryRig(t, echoing(true), map[string]string{"c.yaml": config, "c.txt": "c1", "site.tgz": string(pack(t, "a.txt", "a1").Data), "team.tgz": string(pack(t, "b.txt", "b1").Data)})
	must(t, err)
	r.write(map[string]string{"site.tgz": string(pack(t, "new.txt", "a2").Data), "team.tgz": string(pack(t, "b.txt", "b2").Data), "c.txt": "c2"})
	wantRefusal(t, r.Reload(t.Context()), `has no file "a.txt"`)
	for _, r := range []func() *rig{func() *rig { return r }, func() *rig { r = r.restart(); return r }} {
		r := r()
		r.want(host.Question{Chain: "a"}, "Permit: a1")
		r.want(host.Question{Chain: "b"}, "Permit: b2")
		r.want(host.Question{Chain: "c"}, "Permit: c2")
		if s := r.Status(); s.Bundles[0].Healthy || !s.Bundles[1].Healthy || s.LastReload.OK {
			t.Errorf("got %+v", s)
		}
	}

	// The config that the archive was meant for takes it up.
	r.write(map[string]string{"c.yaml": strings.Replace(config, "a.txt", "new.txt", 1)})
	r.await("Permit: a2")
	r.awaitProblem("")

	r.write(map[string]string{"c.yaml": "version: [", "site.tgz": string(pack(t, "new.txt", "a3").Data)})
	wantRefusal(t, r.Reload(t.Context()), "c.yaml")
	r.want(host.Question{}, "Permit: a2")
	r.awaitProblem("held back by a refused reload")
}

func TestASourceThatGoesBackIsNotFollowed(t *testing.T) {
	t.Parallel()
	author, stranger := testenv.NewCA(t, "/CN=Author"), testenv.NewCA(t, "/CN=Stranger")
	first := signedPack(t, author.Key, 1, "a.txt", "one")
	source := newShelf(t, first)
	r, err := tryRig(t, echoing(true), map[string]string{"author.pem": author.CertPEM(), "c.yaml": bundleConfig("signers: [author.pem], url: " + source.URL)})
	must(t, err)
	behind, err := r.reopen(echoing(true))
	must(t, err)
	second := signedPack(t, author.Key, 2, "a.txt", "two")
	source.offer(second, "2")
	r.reload()
	idle, err := r.reopen(echoing(true))
	must(t, err)

	signature := string(second.Extract(bundle.SignatureFile)[bundle.SignatureFile])
	for cause, a := range map[string]*bundle.Archive{
		"is not signed":             pack(t, "a.txt", "three"),
		"not a trusted signer's":    signedPack(t, stranger.Key, 3, "a.txt", "three"),
		"served with other content": signedPack(t, author.Key, 2, "a.txt", "three"),
		"has been altered":          pack(t, "a.txt", "two", "more", "", bundle.SignatureFile, signature),
	} {
		source.offer(a, cause)
		wantRefusal(t, r.Reload(t.Context()), cause)
		r.want(host.Question{}, "Permit: two")
	}

	const older = "version 1 is older than version 2"
	source.offer(first, "1")
	wantRefusal(t, r.Reload(t.Context()), older)
	wantRefusal(t, behind.Reload(t.Context()), older)
	tool, err := r.reopen(echoing(false))
	must(t, err)
	restarted, err := r.reopen(echoing(true))
	must(t, err)
	for _, replica := range []*rig{r, behind, tool, restarted} {
		replica.want(host.Question{}, "Permit: two")
		replica.awaitProblem(older)
		replica.wantLog(older)
	}

	source.offer(signedPack(t, author.Key, 3, "a.txt", "one"), "3")
	r.reload()
	if r.want(host.Question{}, "Permit: one"); r.Status().Bundles[0].Version != 3 {
		t.Errorf("got %+v", r.Status().Bundles)
	}
	// One that has yet to poll does not put its archive back over the later one.
	r.Close()
	idle.Close()
	source.fail(500)
	r = r.restart()
	r.want(host.Question{}, "Permit: one")

	r.write(map[string]string{"author.pem": stranger.CertPEM()})
	_, err = r.reopen(echoing(true))
	wantRefusal(t, err, "c.yaml.site.kept: was signed by the key")
}

func TestTheKeptCopy(t *testing.T) {
	t.Parallel()
	source := newShelf(t, pack(t, "a.txt", "one"))
	config := bundleConfig("url: "+source.URL+"/a") + "signed_policy: {versions: state/versions}\n"
	r, err := tryRig(t, echoing(false), map[string]string{"c.yaml": config, "state/.keep": ""})
	must(t, err)
	r.Close()
	if names, _ := os.ReadDir(filepath.Join(r.dir, "state")); len(names) != 1 {
		t.Errorf("a tool wrote %v", names)
	}
	r = r.restart()
	source.fail(500)
	tool, err := r.reopen(echoing(false))
	must(t, err)
	tool.want(host.Question{}, "Permit: one")
	tool.wantLog("taken from its kept copy")

	kept := "state/c.yaml.site.kept"
	sound := map[string]string{"c.yaml": config}
	for _, name := range []string{kept, kept + ".json"} {
		data, err := os.ReadFile(filepath.Join(r.dir, name))
		must(t, err)
		sound[name] = string(data)
	}
	r.Close()
	for cause, files := range map[string]map[string]string{
		"came from another source":    {"c.yaml": strings.Replace(config, "/a}", "/b}", 1)},
		"not the archive that a serv": {kept: string(pack(t, "a.txt", "forged").Data)},
		"cut short":                   {kept: sound[kept][:40]},
		"is damaged":                  {kept + ".json": "{"},
		"there is no kept copy":       {"c.yaml": strings.Replace(config, "state/", "", 1)},
	} {
		spoilt := maps.Clone(sound)
		maps.Copy(spoilt, files)
		r.write(spoilt)
		_, err := r.reopen(echoing(true))
		wantRefusal(t, err, cause)
		wantRefusal(t, err, "HTTP 500")
	}

	source.offer(pack(t, "a.txt", "two"), "2")
	r.write(map[string]string{"c.yaml": bundleConfig("keep: absent/kept, url: " + source.URL)})
	r = r.restart()
	r.want(host.Question{}, "Permit: two")
	r.awaitProblem("cannot be kept")
	r.wantLog("a restart would not find it")
}

func TestPastMaxAgeEveryDecisionIsIndeterminate(t *testing.T) {
	author, issuer := testenv.NewCA(t, "/CN=Author"), testenv.StartIssuer(t)
	const config = `version: 1
bundles: {site: {path: site.tgz, poll: 1m, max_age: 10m}}
issuers: {corp: {issuer: https://id, audiences: [us], jwks: {file: 'bundle:site/jwks.json'}}}
directories: {tree: {ldif: 'bundle:site/tree.ldif'}}
handlers:
  file: {builtin: echo, files: {f: {path: 'bundle:site/a.txt', signers: [author.pub]}}}
  cached: {builtin: looks, grants: {ldap: [tree]}, cache: {ttl: 24h}}
  store: {builtin: echo, files: {f: "msldap://CN=Store,DC=x"}}
  local: {builtin: echo, files: {f: a.txt}}
chains:
  file: {decide: [file]}
  cached: {enrich: [cached], decide: [local]}
  store: {decide: [store]}
  local: {decide: [local]}
  either: {decide: [file, local], combine: any}
routes: [{resources: ["https://open.test/"], chain: local}, {chain: file}]
`
	synctest.Test(t, func(t *testing.T) {
		looks := adding("looks", sdk.Attributes{"x.y": {"z"}})
		looks.Manifest.Inputs = sdk.InputSubject
		opts := host.Options{Builtins: []sdk.Definition{new(echo).definition(), looks}}
		files := signedSite(t, author.Key, "one", 1)
		ldif := "dn: DC=x\nobjectClass: domain\n\ndn: CN=Store,DC=x\nobjectClass: msDS-AzAdminManager\n"
		archive := map[string]string{"site.tgz": string(pack(t, "a.txt", "one", "a.txt.sig", files["a.txt.sig"], "tree.ldif", ldif, "jwks.json", issuer.JWKS()).Data)}
		files["c.yaml"], files["site.tgz"] = config, archive["site.tgz"]
		r, err := tryRig(t, opts, files)
		must(t, err)
		token := issuer.Sign(fmt.Sprintf(`{"iss":"https://id","aud":"us","sub":"al","exp":%d}`, time.Now().Add(time.Hour).Unix()))
		want := func(decision string) {
			t.Helper()
			for _, chain := range []string{"file", "cached", "store", "local", "either"} {
				r.want(host.Question{Chain: chain, Subject: "al"}, decision)
			}
			r.want(host.Question{Resource: "https://open.test/"}, decision)
			g := r.Acquire()
			defer g.Release()
			_, err := g.VerifyToken(t.Context(), token)
			if old := decision != "Permit"; (g.Expired() != nil) != old || (err != nil) != old || old && !strings.Contains(err.Error(), "max_age") {
				t.Errorf("want %s, but the generation says %v, and the token %v", decision, g.Expired(), err)
			}
		}
		must(t, os.Remove(filepath.Join(r.dir, "site.tgz")))
		time.Sleep(10 * time.Minute)
		want("Permit")
		time.Sleep(time.Second)
		want("Indeterminate")
		wantRefusal(t, r.Reload(t.Context()), "site.tgz")
		want("Indeterminate")
		r.write(archive)
		r.reload()
		want("Permit")
	})
}

func TestARestartDoesNotMakeABundleYounger(t *testing.T) {
	t.Parallel()
	one := pack(t, "a.txt", "one")
	source := newShelf(t, one)
	r, err := tryRig(t, echoing(true), map[string]string{"c.yaml": bundleConfig("poll: 10ms, max_age: 300ms, url: " + source.URL)})
	must(t, err)
	source.fail(500)
	r.awaitProblem("HTTP 500")
	r.awaitProblem("more than max_age")
	confirmed := r.Status().Bundles[0].Confirmed
	r = r.restart()
	if r.want(host.Question{}, "Indeterminate"); !r.Status().Bundles[0].Confirmed.Equal(confirmed) {
		t.Errorf("it was confirmed at %v, and now %+v", confirmed, r.Status().Bundles)
	}

	// Nor does a clock that has been set back.
	r.Close()
	note, err := os.ReadFile(filepath.Join(r.dir, "c.yaml.site.kept.json"))
	must(t, err)
	r.write(map[string]string{"c.yaml.site.kept.json": strings.Replace(string(note), confirmed.UTC().Format(`"2006-`), `"2999-`, 1)})
	r = r.restart()
	r.want(host.Question{}, "Indeterminate")
	r.awaitProblem("dated in the future")
	source.offer(one, "1")
	r.await("Permit: one")
}

func TestTheKeptCopysAgeSurvivesACrash(t *testing.T) {
	t.Parallel()
	source := newShelf(t, pack(t, "a.txt", "one"))
	r, err := tryRig(t, echoing(true), map[string]string{"c.yaml": bundleConfig("poll: 10ms, max_age: 1s, url: " + source.URL)})
	must(t, err)
	kept, opened := bundle.Kept{Path: filepath.Join(r.dir, "c.yaml.site.kept"), Source: bundle.Source{URL: source.URL}.ID()}, time.Now()
	testenv.Eventually(t, func() error {
		if _, confirmed, err := kept.Load(); !confirmed.After(opened) {
			return fmt.Errorf("the disk says that it was confirmed at %v: %w", confirmed, err)
		}
		return nil
	})
}

func TestAPluginFromAnOldBundleIsNotAsked(t *testing.T) {
	t.Parallel()
	program, err := os.ReadFile(testenv.Build(t, "./plugins/groupfile"))
	must(t, err)
	r, err := tryRig(t, echoing(false), map[string]string{"site.tgz": string(pack(t, "groupfile", string(program)).Data), "groups": "staff: al\n", "a.txt": "one", "c.yaml": `version: 1
bundles: {site: {path: site.tgz, poll: 10ms, max_age: 20ms}}
handlers:
  groups: {process: 'bundle:site/groupfile', sha256: "` + plugin.Pin(program) + `", files: {groups: groups}}
  a: {builtin: echo, files: {f: a.txt}}
chains: {main: {enrich: [groups], decide: [a]}}
`})
	must(t, err)
	r.awaitProblem("more than max_age")
	r.want(host.Question{Subject: "al"}, "Indeterminate: groups: the bundle site was last confirmed")
}

func TestABundledFileKeepsItsHandlersLimit(t *testing.T) {
	opts := echoing(false)
	opts.Builtins[0].FileLimits = map[string]int64{"f": 2}
	_, err := tryRig(t, opts, map[string]string{"c.yaml": bundleConfig("path: site.tgz"), "site.tgz": string(pack(t, "a.txt", "one").Data)})
	wantRefusal(t, err, "has 3 bytes; its handler's limit is 2")
}

func TestAConfigMayComeAheadOfItsArchive(t *testing.T) {
	t.Parallel()
	author, source := testenv.NewCA(t, "/CN=Author"), newShelf(t, pack(t, "a.txt", "one"))
	r, err := tryRig(t, echoing(true), map[string]string{"author.pem": author.CertPEM(), "c.yaml": bundleConfig("poll: 10ms, url: " + source.URL)})
	must(t, err)
	r.write(map[string]string{"c.yaml": strings.Replace(bundleConfig("signers: [author.pem], poll: 10ms, url: "+source.URL), "a.txt", "new.txt", 1)})
	wantRefusal(t, r.Reload(t.Context()), "is not signed")
	// The old config, which asks for no signature, must not take this.
	source.offer(pack(t, "a.txt", "unsigned", "new.txt", "unsigned"), "2")
	r.awaitProblem("held back by a refused reload")
	r.want(host.Question{}, "Permit: one")
	source.offer(signedPack(t, author.Key, 1, "new.txt", "two"), "3")
	r.await("Permit: two")
	r.awaitProblem("")
}

func TestABundlesSignatureEndsThoughTheSourceStillOffersIt(t *testing.T) {
	t.Parallel()
	author := testenv.NewCA(t, "/CN=Author")
	source := newShelf(t, pack(t))
	var r *rig
	for life := time.Second; r == nil; life *= 2 { // a loaded machine may take longer to start
		a, err := pack(t, "a.txt", "one").Sign(author.Key, policysig.Statement{Name: "site", Version: 1, Expires: time.Now().Add(time.Second + life)})
		must(t, err)
		source.offer(a, "1")
		started, err := tryRig(t, echoing(true), map[string]string{"author.pem": author.CertPEM(), "c.yaml": bundleConfig("poll: 10ms, signers: [author.pem], url: " + source.URL)})
		if err == nil {
			r = started
		} else if !strings.Contains(err.Error(), "expired") {
			t.Fatal(err)
		}
	}
	r.awaitProblem("the signature of the bundle site expired")
	r.want(host.Question{}, "Indeterminate")
	r = r.restart()
	r.want(host.Question{}, "Indeterminate")
	source.offer(signedPack(t, author.Key, 2, "a.txt", "one"), "2")
	r.await("Permit: one")
	r.awaitProblem("")
}

func TestAStalledPollHoldsNoReload(t *testing.T) {
	t.Parallel()
	source, other := newShelf(t, pack(t, "a.txt", "one")), newShelf(t, pack(t))
	config := bundleConfig("poll: 10ms, url: " + source.URL)
	r, err := tryRig(t, echoing(true), map[string]string{"c.yaml": config, "b.txt": "local"})
	must(t, err)
	release, stalled := make(chan struct{}), make(chan context.Context, 10)
	defer close(release)
	stall := func(_ http.ResponseWriter, req *http.Request) {
		stalled <- req.Context()
		select {
		case <-release:
		case <-req.Context().Done():
		}
	}
	source.set(stall)
	other.set(stall)
	<-stalled
	source.offer(pack(t, "a.txt", "two"), "2")
	r.reload()
	r.want(host.Question{}, "Permit: two")

	r.write(map[string]string{"c.yaml": bundleConfig("url: " + other.URL)})
	poll := <-stalled
	r.wantLog("waiting for a bundle")
	r.write(map[string]string{"c.yaml": strings.Replace(config, "bundle:site/a.txt", "b.txt", 1)})
	r.await("Permit: local")
	<-poll.Done()
	if log := r.log.String(); strings.Contains(log, "sent nothing") {
		t.Errorf("the change waited for the poll to give up:\n%s", log)
	}
}

func TestAReloadTakesANewTokenAndANewSource(t *testing.T) {
	t.Parallel()
	source := newShelf(t, pack(t, "a.txt", "one"))
	r, err := tryRig(t, echoing(true), map[string]string{"token": "old\n", "c.yaml": bundleConfig("token: {file: token}, url: " + source.URL)})
	must(t, err)
	source.set(func(w http.ResponseWriter, req *http.Request) {
		if req.Header.Get("Authorization") != "Bearer new" {
			w.WriteHeader(http.StatusUnauthorized)
		}
		_, _ = w.Write(pack(t, "a.txt", "two").Data)
	})
	wantRefusal(t, r.Reload(t.Context()), "HTTP 401")
	r.write(map[string]string{"token": "new\r\n"})
	r.reload()
	r.want(host.Question{}, "Permit: two")

	other := newShelf(t, pack(t, "a.txt", "three"))
	other.fail(500)
	r.write(map[string]string{"c.yaml": bundleConfig("url: " + other.URL)})
	wantRefusal(t, r.Reload(t.Context()), "came from another source")
	other.offer(pack(t, "a.txt", "three"), "3")
	r.reload()
	r.want(host.Question{}, "Permit: three")
}

func TestABundledFileIsNotEditable(t *testing.T) {
	t.Parallel()
	opts := host.Options{Builtins: []sdk.Definition{azman.Definition(), adding("sids", nil)}}
	r, err := tryRig(t, opts, map[string]string{"site.tgz": string(pack(t, "store.xml", editedStore, "tree.ldif", "dn: DC=x\nobjectClass: domain\n").Data), "store.xml": editedStore, "c.yaml": `version: 1
bundles: {site: {path: site.tgz}}
directories: {tree: {ldif: 'bundle:site/tree.ldif'}}
handlers:
  bundled: {builtin: azman, files: {store: 'bundle:site/store.xml'}, config: {application: Jobs}}
  rbac: {builtin: azman, files: {store: store.xml}, grants: {ldap: [tree]}, config: {application: Jobs}}
  sids: {builtin: sids}
chains: {main: {enrich: [sids], decide: [bundled, rbac], combine: all}}
`})
	must(t, err)
	g := r.Acquire()
	defer g.Release()
	_, err = g.Editable("bundled")
	wantRefusal(t, err, "it comes from the bundle site, so it must be changed where that is built")
	must(t, r.edit(addReader))
}

func TestWithoutBundlesAFileMayBeNamedLikeOne(t *testing.T) {
	config := strings.Replace(bundleConfig(""), "bundles: {site: {}}\n", "", 1)
	_, err := tryRig(t, echoing(false), map[string]string{"c.yaml": config})
	wantRefusal(t, err, `the config has no "bundles"`)
	r, err := tryRig(t, echoing(false), map[string]string{"c.yaml": config, "bundle:site/a.txt": "on disk"})
	must(t, err)
	r.want(host.Question{}, "Permit: on disk")
}
