package config

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const bundled = `version: 1
bundles: {site: {url: "https://h/s"}}
handlers: {a: {builtin: a, files: {f: "bundle:site/d/f"}, config: {path: "bundle:its own"}}}
chains: {main: {decide: [a]}}
`

func TestWhatABundleMayBeAndHold(t *testing.T) {
	const url = `url: "https://h/s"`
	for _, c := range [][3]string{
		{url, `url: "http://h/s"`, "c.yaml:2: bundles.site.url: a bundle is fetched only from an https URL"},
		{url, `url: "https://me:hush@h/s"`, "not written in the URL"},
		{url, `url: "http://localhost/s", tls: {}`, "goes with an https URL"},
		{url, url + ", path: p", `give one of "url" and "path"`},
		{url, `path: "https://h/s"`, `give it as "url"`},
		{url, "path: p, token: {env: T}", `go with "url"`},
		{url, url + ", token: hush", "a secret is not written in the config"},
		{url, url + ", token: null", `give one of "file" and "env"`},
		{url, url + ", signers: null", "the list is empty"},
		{url, url + ", signed_as: x", `goes with "signers"`},
		{url, url + ", poll: 0s", "10ms or more"},
		{url, url + ", max_age: 0s", "must be longer"},
		{url, url + ", poll: 2h", "must be longer"},
		{url, "path: p, keep: ./p", "this file is the source of the bundle site"},
		{url, url + ", keep: c.yaml", "this file is the config"},
		{url, url + ", keep: k}, b: {path: p, keep: k", "the kept copy of the bundle b"},
		{"site/d/f", "sit/f", `there is no bundle "sit" (did you mean "site"?)`},
		{"site/d/f", "site", "write bundle:NAME/FILE"},
		{"site/d/f", "site/../f", "write bundle:NAME/FILE"},
		{url, url + `, signers: ["bundle:site/x"]`, "bundles.site.signers.0: cannot come from a bundle: whoever writes"},
		{url, url + `, token: {file: "bundle:site/x"}`, "cannot come from a bundle: a secret"},
		{url, url + `, tls: {ca: "bundle:site/x"}`, "cannot come from a bundle"},
		{url, url + `, keep: "bundle:site/x"`, "cannot come from a bundle"},
		{url, `path: "bundle:site/x"`, "cannot come from a bundle"},
		{"{f:", `{g: {path: g, signers: ["bundle:site/x"]}, f:`, "cannot come from a bundle"},
		{"files:", `secrets: {s: {file: "bundle:site/x"}}, files:`, "cannot come from a bundle"},
		{"chains:", "databases: {d: {sqlite: \"bundle:site/x\"}}\nchains:", "must be a file on disk"},
		{"chains:", "decision_log: {path: \"bundle:site/x\"}\nchains:", "must be a file on disk"},
		{"chains:", "signed_policy: {versions: \"bundle:site/x\"}\nchains:", "must be a file on disk"},
		{"chains:", "trust: {ca: [\"bundle:site/x\"]}\nchains:", "cannot come from a bundle"},
		{"chains:", "listen: {tls: {cert: c, key: \"bundle:site/x\"}}\nchains:", "cannot come from a bundle"},
	} {
		_, err := parse("c.yaml", []byte(strings.Replace(bundled, c[0], c[1], 1)), nil, nil)
		if err == nil || !strings.Contains(err.Error(), c[2]) || strings.Contains(err.Error(), "hush") {
			t.Errorf("%s: got %v, want %q", c[1], err, c[2])
		}
	}
}

func TestABundlesPaths(t *testing.T) {
	cfg, err := parse("c.yaml", []byte(bundled+"signed_policy: {versions: /state/v}\n"), nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	if keep := cfg.Bundles["site"].Keep; keep != filepath.FromSlash("/state/c.yaml.site.kept") || !slices.Equal(cfg.BundledFiles("site"), []string{"d/f"}) {
		t.Errorf("it is kept in %s, and holds %q", keep, cfg.BundledFiles("site"))
	}
	if _, _, mistaken := cfg.Bundled(cfg.Path("./bundle:site/f")); mistaken || cfg.Path("bundle:site/f") != "bundle:site/f" {
		t.Error("a file on disk passes for one in a bundle, or the other way round")
	}
}

func TestAServiceKeepsBundlesInItsStateFolder(t *testing.T) {
	home := t.TempDir()
	t.Setenv("XDG_STATE_HOME", home)
	want := func(more, folder string) {
		t.Helper()
		cfg, err := parse("c.yaml", []byte(bundled+more), nil, nil)
		if err != nil {
			t.Fatal(err)
		} else if keep := cfg.Bundles["site"].Keep; keep != filepath.Join(folder, "c.yaml.site.kept") {
			t.Errorf("it is kept in %s, want it in %s", keep, folder)
		}
	}
	want("", ".")
	state := filepath.Join(home, "azbridge")
	if err := os.Mkdir(state, 0o700); err != nil {
		t.Fatal(err)
	}
	want("", state)
	want("signed_policy: {versions: own/v}\n", "own")
}
