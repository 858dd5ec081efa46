//go:build unix

package pki_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/trust/pki"
)

const dangling = "a dangling link"

// put writes files into dir, in place of any that are there.
func put(t *testing.T, dir string, files map[string]string) {
	t.Helper()
	for name, content := range files {
		os.Remove(filepath.Join(dir, name))
		if content != dangling {
			testenv.WriteFiles(t, dir, map[string]string{name: content})
		} else if err := os.Symlink("withdrawn", filepath.Join(dir, name)); err != nil {
			t.Fatal(err)
		}
	}
}

// trustedOf returns, in order, the names of the users that a store trusts.
func trustedOf(s *pki.Store, users map[string]*testenv.Credential) string {
	var names []string
	for name, user := range users {
		if _, err := s.Verify(user.Chain, pki.Options{}); err == nil {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return strings.Join(names, " ")
}

func TestALostFileClosesOnlyWhatMayDependOnIt(t *testing.T) {
	// a has a list and a signing policy, b has neither, and sub is beneath b.
	a, b := testenv.NewCA(t, "/CN=A"), testenv.NewCA(t, "/CN=B")
	sub := b.Intermediate("/CN=Sub")
	users := map[string]*testenv.Credential{"a": a.Issue("/CN=a"), "b": b.Issue("/CN=b"), "sub": sub.Issue("/CN=sub"), "gone": a.Issue("/CN=gone")}
	a.Revoke(users["gone"])
	const policy = "access_id_CA X509 '/CN=A'\ncond_subjects globus '/CN=*'\n"
	hashed := map[string]string{"aaaaaaaa.0": a.CertPEM(), "aaaaaaaa.r0": a.CRL(), "aaaaaaaa.signing_policy": policy, "bbbbbbbb.0": b.CertPEM()}
	plain := map[string]string{"a.pem": a.CertPEM(), "a.crl": a.CRL(), "b.pem": b.CertPEM()}
	type files = map[string]string
	for _, c := range []struct {
		folder, broken files
		want           string
	}{
		{hashed, files{"cccccccc.0": dangling}, "a b sub"},
		{hashed, files{"aaaaaaaa.1": ""}, "a b sub"},
		{hashed, files{"bbbbbbbb.0": dangling}, "a"},
		{hashed, files{"bbbbbbbb.0": dangling, "dddddddd.0": sub.CertPEM()}, "a"},
		{hashed, files{"bbbbbbbb.r0": ""}, "a"},
		{hashed, files{"bbbbbbbb.r0": dangling}, "a"},
		{hashed, files{"bbbbbbbb.r0": b.CRL()[:100]}, "a"},
		{hashed, files{"bbbbbbbb.r0": "<html>404</html>"}, "a"},
		{hashed, files{"aaaaaaaa.r1": ""}, "b sub"},
		{hashed, files{"cccccccc.r0": ""}, "a b"},
		{hashed, files{"cccccccc.0": dangling, "cccccccc.r0": dangling, "cccccccc.signing_policy": dangling}, "a b"},
		{hashed, files{"bbbbbbbb.signing_policy": ""}, "a"},
		{hashed, files{"aaaaaaaa.signing_policy": policy + "access_id_CA X5"}, "b sub"},
		{hashed, files{"whose.signing_policy": dangling}, "a"},
		{hashed, files{"whose.crl": ""}, "a"},
		{plain, files{"b.crl": ""}, "a"},
		{plain, files{"a+.crl": ""}, ""},
		{plain, files{"a2.crl": ""}, "a"},
		{plain, files{"c.pem": dangling}, "a b sub"},
		{plain, files{"c.pem": ""}, "a"},
		{plain, files{"c.pem": b.CRL()[:100]}, "a"},
		{plain, files{"crl.pem": dangling}, "a"},
		{plain, files{"revoked.pem": dangling}, "a"},
		{plain, files{"b.pem": dangling, "sub.pem": sub.CertPEM()}, "a"},
		{plain, files{"b-key.pem": b.KeyPEM()}, "a b sub"},
		{files{"sub.pem": sub.CertPEM()}, files{"key.pem": sub.KeyPEM()}, "sub"},
		{plain, files{"c.pem": b.KeyPEM() + "-----BEGIN PKCS7-----\n-----END PKCS7-----\n"}, "a"},
		{plain, files{"c.crt": dangling}, "a b sub"},
	} {
		dir := t.TempDir()
		put(t, dir, c.folder)
		put(t, dir, c.broken)
		s, err := new(pki.Loader).Load(new(watch.Set), dir)
		if err != nil {
			t.Errorf("%.30q: %v", c.broken, err)
			continue
		}
		if got := trustedOf(s, users); got != c.want {
			t.Errorf("%.30q: trusts %q, want %q", c.broken, got, c.want)
		}
		if warnings := s.Warnings(time.Now()); len(warnings) == 0 || !strings.Contains(warnings[0], dir) {
			t.Errorf("%.30q: the warnings are %q", c.broken, warnings)
		}
	}
}

func TestALoaderRemembersWhoseFileItWas(t *testing.T) {
	a, b, dir := testenv.NewCA(t, "/CN=A"), testenv.NewCA(t, "/CN=B"), t.TempDir()
	users := map[string]*testenv.Credential{"a": a.Issue("/CN=a"), "b": b.Issue("/CN=b"), "gone": a.Issue("/CN=gone")}
	older := a.CRL()
	a.Revoke(users["gone"])
	whole := map[string]string{"roots.pem": a.CertPEM() + b.CertPEM(), "monday.crl": older, "tuesday.crl": a.CRL()}
	named := []string{filepath.Join(dir, "roots.pem"), filepath.Join(dir, "monday.crl"), filepath.Join(dir, "tuesday.crl")}
	for _, paths := range [][]string{{dir}, named} {
		var loader pki.Loader
		for i, c := range []struct {
			files map[string]string
			want  string
		}{{whole, "a b"}, {map[string]string{"tuesday.crl": ""}, "b"}, {nil, "b"}, {whole, "a b"}} {
			put(t, dir, c.files)
			s, err := loader.Load(new(watch.Set), paths...)
			if err != nil {
				t.Fatal(err)
			}
			if got := trustedOf(s, users); got != c.want {
				t.Errorf("load %d of %q trusts %q, want %q", i, paths, got, c.want)
			}
		}
	}
	_, err := new(pki.Loader).Load(new(watch.Set), named[0], filepath.Join(dir, "misspelt.crl"))
	expect(t, "a named file that never loaded", err, "misspelt.crl")
	put(t, dir, map[string]string{"roots.pem": dangling})
	_, err = new(pki.Loader).Load(new(watch.Set), dir)
	expect(t, "no authority is left", err, "roots.pem")
}

// writing says that one file is still being written.
type writing struct {
	pki.Files
	name string
}

func (w writing) ReadFile(path string) ([]byte, error) {
	if filepath.Base(path) == w.name {
		return nil, watch.ErrUnsettled
	}
	return w.Files.ReadFile(path)
}

func TestANewFileThatIsBeingWrittenHoldsNothingBack(t *testing.T) {
	a, b, dir := testenv.NewCA(t, "/CN=A"), testenv.NewCA(t, "/CN=B"), t.TempDir()
	put(t, dir, map[string]string{"a.pem": a.CertPEM(), "b.pem": b.CertPEM()})
	var loader pki.Loader
	_, err := loader.Load(writing{new(watch.Set), "b.pem"}, dir)
	expect(t, "the first load", err, "still being written")
	_, err = loader.Load(new(watch.Set), dir)
	expect(t, "whole", err, "")
	_, err = loader.Load(writing{new(watch.Set), "b.pem"}, dir)
	expect(t, "a file in use", err, "still being written")
	put(t, dir, map[string]string{"b.crl": ""})
	s, err := loader.Load(writing{new(watch.Set), "b.crl"}, dir)
	if err != nil {
		t.Fatal(err)
	}
	if got := trustedOf(s, map[string]*testenv.Credential{"a": a.Issue("/CN=a"), "b": b.Issue("/CN=b")}); got != "a" {
		t.Errorf("trusts %q", got)
	}
}
