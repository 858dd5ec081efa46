package callout

import (
	"net/http"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

// The tests that need a server are in e2e. Nothing here opens a connection.

func TestUnsafeSettingsAreRefused(t *testing.T) {
	dir := t.TempDir()
	cert, key := testenv.NewCA(t, "/CN=CA").Issue("/CN=pep").Write(dir, "pep")
	testenv.WriteFiles(t, dir, map[string]string{"token": "t\r\n", "empty": "\n"})
	far, near := []string{"http://pdp.invalid"}, []string{"http://127.0.0.1"}
	expect := func(err error, want string) {
		t.Helper()
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	for _, c := range []struct {
		config Config
		want   string
	}{
		{Config{}, "at least one server"},
		{Config{Servers: far}, "could forge a Permit"},
		{Config{Servers: far, InsecurePlainHTTP: true}, ""},
		{Config{Servers: far, ReplySigners: cert, Cert: cert, Key: key, Sign: true}, "change the question"},
		{Config{Servers: near, TokenFile: cert}, "one line"},
		{Config{Servers: far, ReplySigners: cert, TokenFile: dir + "/token"}, "in the clear"},
		{Config{Servers: near, ReplySigners: cert, Protocol: AuthZEN}, "no signatures"},
		{Config{Servers: near, ReplySigners: key}, "no certificate"},
		{Config{Servers: near, Sign: true}, "needs a certificate"},
		{Config{Servers: near, Cert: cert}, "no private key"},
		{Config{Servers: near, TokenFile: dir + "/empty"}, "is empty"},
		{Config{Servers: []string{"https://user:pw@pdp.invalid"}}, "no user name"},
	} {
		client, err := New(c.config)
		if expect(err, c.want); err == nil {
			client.Close()
		}
	}

	client, err := New(Config{Servers: near})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	const base = "https://a.test"
	nobody := func(*http.Request) (string, error) { return "", nil }
	for _, c := range []struct {
		config GuardConfig
		want   string
	}{
		{GuardConfig{CA: cert}, "BaseURL"},
		{GuardConfig{CA: cert, BaseURL: base + "/?"}, "BaseURL"},
		{GuardConfig{BaseURL: base}, "one of CA and Subject"},
		{GuardConfig{BaseURL: base, CA: cert, Subject: nobody}, "one of CA and Subject"},
		{GuardConfig{BaseURL: base, Subject: nobody, SOAP: true}, "SOAP needs CA"},
		{GuardConfig{BaseURL: base, CA: dir + "/nowhere"}, "cannot read"},
	} {
		_, err := client.Guard(c.config)
		expect(err, c.want)
	}
}
