package testenv

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// SciTokens runs the programs of scitokens-cpp, which take an [Issuer]'s key from their own cache.
type SciTokens struct {
	// Issuer is the "iss" that they trust. They want https, so it is not the [Issuer]'s URL.
	Issuer string

	t          testing.TB
	dir, keyID string
}

// StartSciTokens holds a loopback address for the issuer, and fails the test if a program goes there.
func StartSciTokens(t testing.TB, is *Issuer) *SciTokens {
	t.Helper()
	Program(t, "scitokens-test-access")
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.Config.ConnState = func(net.Conn, http.ConnState) { t.Error("scitokens-cpp went to fetch the keys") }
	server.StartTLS()
	t.Cleanup(server.Close)
	key := is.key.Load()
	private, err := x509.MarshalPKCS8PrivateKey(key.Key)
	public, publicErr := x509.MarshalPKIXPublicKey(key.Public().Key)
	if err := errors.Join(err, publicErr); err != nil {
		t.Fatal(err)
	}
	s := &SciTokens{Issuer: server.URL, t: t, dir: t.TempDir(), keyID: key.KeyID}
	WriteFiles(t, s.dir, map[string]string{
		"private.pem": string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})),
		"public.pem":  string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public})),
	})
	s.Trust()
	return s
}

func (s *SciTokens) run(input, program string, args ...string) (string, error) {
	cmd := exec.Command(Program(s.t, program), args...)
	cmd.Dir, cmd.Env, cmd.Stdin = s.dir, append(os.Environ(), "XDG_CACHE_HOME="+s.dir), strings.NewReader(input)
	out, err := cmd.CombinedOutput()
	return strings.TrimSpace(string(out)), err
}

// Trust puts the key in the cache, where it lasts for ten minutes.
func (s *SciTokens) Trust() {
	s.t.Helper()
	if out, err := s.run(s.Create("wlcg", "sub=u", "scope=storage.read:/")+"\n", "scitokens-verify", "-c", "public.pem", "-i", s.Issuer, "-K", s.keyID); err != nil {
		s.t.Fatalf("scitokens-verify: %v: %s", err, out)
	}
}

// Create returns a token of the profile wlcg, scitokens1 or scitokens2, with claims such as "sub=alice".
func (s *SciTokens) Create(profile string, claims ...string) string {
	s.t.Helper()
	args := []string{"-c", "public.pem", "-k", "private.pem", "-K", s.keyID, "-i", s.Issuer, "-p", profile}
	for _, claim := range claims {
		args = append(args, "-C", claim)
	}
	out, err := s.run("", "scitokens-create", args...)
	if err != nil {
		s.t.Fatalf("scitokens-create: %v: %s", err, out)
	}
	return out
}

// Allows asks the library's enforcer. A token that it cannot verify ends the test, so that no fault passes for a refusal.
func (s *SciTokens) Allows(token, audience, action, path string) bool {
	s.t.Helper()
	out, err := s.run("", "scitokens-test-access", token, s.Issuer, audience, action, path)
	if err != nil && !strings.Contains(out, "'scope' claim verification failed") {
		s.t.Fatalf("scitokens-test-access: %v: %s", err, out)
	}
	return err == nil
}
