package host_test

import (
	"crypto"
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/trust/policysig"
	"github.com/azbridge/azbridge/sdk"
)

const signedConfig = `version: 1
handlers:
  a: {builtin: echo, files: {f: {path: a.txt, signers: [author.pub]}}}
chains: {main: {decide: [a]}}
`

// signedSite returns the files of a site whose policy is content, good for an hour.
func signedSite(t *testing.T, author crypto.Signer, content string, version uint64) map[string]string {
	signature, err := policysig.Sign(author, []byte(content), policysig.Statement{Name: "a.txt", Version: version, Expires: time.Now().Add(time.Hour)})
	must(t, err)
	der, err := x509.MarshalPKIXPublicKey(author.Public())
	must(t, err)
	return map[string]string{
		"c.yaml": signedConfig, "a.txt": content, "a.txt.sig": string(signature),
		"author.pub": string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der})),
	}
}

func wantRefusal(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got %v, want a refusal with %q", err, cause)
	}
}

func TestSignedPolicyCannotBeRolledBackOrStripped(t *testing.T) {
	author, stranger := testenv.NewCA(t, "/CN=Author").Key, testenv.NewCA(t, "/CN=Stranger").Key
	opts := host.Options{Builtins: []sdk.Definition{new(echo).definition()}, Watch: true}
	r, err := tryRig(t, opts, signedSite(t, author, "one", 1))
	must(t, err)
	r.write(signedSite(t, author, "two", 2))
	r.await("Permit: two")

	forged := signedSite(t, stranger, "three", 3)
	delete(forged, "author.pub")
	altered := signedSite(t, author, "three", 3)
	altered["a.txt"] = "four"
	for cause, files := range map[string]map[string]string{
		"version 1 is older than version 2": signedSite(t, author, "one", 1),
		"served with other content":         signedSite(t, author, "other", 2),
		"not a trusted signer's":            forged,
		"has been altered":                  altered,
	} {
		r.write(files)
		wantRefusal(t, r.Reload(t.Context()), cause)
		r.want(host.Question{}, "Permit: two")
	}
	must(t, os.Remove(filepath.Join(r.dir, "a.txt.sig")))
	r.awaitRefusal("a.txt is not signed")
	r.want(host.Question{}, "Permit: two")
	r.Close()

	opts.ConfigPath = filepath.Join(r.dir, "c.yaml")
	restart := func(files map[string]string) error {
		r.write(files)
		h, err := host.Open(t.Context(), opts)
		if err == nil {
			h.Close()
		}
		return err
	}
	wantRefusal(t, restart(nil), "is not signed")
	renamed := signedSite(t, author, "one", 1)
	renamed["c.yaml"] = strings.NewReplacer("a:", "b:", "[a]", "[b]").Replace(signedConfig)
	wantRefusal(t, restart(renamed), "version 1 is older")

	// Neither a generation that was refused nor a tool raises the mark.
	broken := signedSite(t, author, "nine", 9)
	broken["c.yaml"] = strings.Replace(signedConfig, "echo,", "echo, config: {typo: 1},", 1)
	wantRefusal(t, restart(broken), "typo")
	opts.Watch = false
	must(t, restart(signedSite(t, author, "nine", 9)))
	opts.Watch = true
	must(t, restart(signedSite(t, author, "two", 2)))
}

func TestSignedPolicyServesUntilItExpires(t *testing.T) {
	author := testenv.NewCA(t, "/CN=Author").Key
	synctest.Test(t, func(t *testing.T) {
		e := new(echo)
		r, err := tryRig(t, host.Options{Builtins: []sdk.Definition{e.definition()}}, signedSite(t, author, "one", 1))
		must(t, err)
		early := time.Now()
		time.Sleep(59 * time.Minute)
		r.want(host.Question{}, "Permit: one")
		time.Sleep(time.Minute)
		wantRefusal(t, r.Reload(t.Context()), "signature expired")
		r.want(host.Question{}, "Indeterminate")
		r.want(host.Question{Time: early}, "Indeterminate")

		r.write(signedSite(t, author, "one", 2))
		r.reload()
		if r.want(host.Question{}, "Permit: one"); e.opened.Load() != 1 {
			t.Error("a renewal opened the handler again")
		}
	})
}

func TestSignersInTheConfig(t *testing.T) {
	author := testenv.NewCA(t, "/CN=Author").Key
	other := signedSite(t, author, "other", 1)
	for _, c := range []struct{ old, new, want string }{
		{"[author.pub]", "[]", "c.yaml:3: handlers.a.files.f.signers: the list is empty"},
		{"[author.pub]", "null", "the list is empty"},
		{"[author.pub]", `[""]`, "give the path"},
		{"signers: [author.pub]", "signed_as: a.txt", `goes with "signers"`},
		{"path: a.txt", `url: "msldap://dc/CN=Store"`, "export it to a file"},
		{"path: a.txt", "path: a.txt, signed_as: live", `was signed as the policy "a.txt", not "live"`},
		{"{f:", "{g: {path: b/a.txt, signers: [author.pub]}, f:", "are both signed as"},
		{"chains:", "signed_policy: {versions: absent/v}\nchains:", "cannot record the versions"},
	} {
		files := signedSite(t, author, "one", 1)
		files["c.yaml"], files["b/a.txt"], files["b/a.txt.sig"] = strings.Replace(signedConfig, c.old, c.new, 1), other["a.txt"], other["a.txt.sig"]
		_, err := tryRig(t, host.Options{Builtins: []sdk.Definition{new(echo).definition()}, Watch: true}, files)
		wantRefusal(t, err, c.want)
	}
}
