package samlfront_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/host/internal/samlfront"
	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/protocol/saml"
	"github.com/azbridge/azbridge/internal/protocol/xmlsig"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

func configure(t *testing.T, dir, settings string) server.Options {
	testenv.WriteFiles(t, dir, map[string]string{"azbridge.yaml": samlfront.BaseConfig + settings})
	return server.Options{ConfigPath: filepath.Join(dir, "azbridge.yaml"), Builtins: []sdk.Definition{samlfront.Echo}}
}

const anyPort = "listen: {address: '127.0.0.1:0'}\n"

func start(t *testing.T, opts server.Options) *server.Server {
	t.Helper()
	s, err := server.Start(t.Context(), opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Shutdown(context.Background()) })
	return s
}

func dial(t *testing.T, s *server.Server, raw []byte) net.Conn {
	t.Helper()
	conn, err := net.DialTimeout("tcp", s.Addr().String(), time.Minute)
	if err == nil {
		t.Cleanup(func() { conn.Close() })
		_, err = conn.Write(raw)
	}
	if err != nil {
		t.Fatal(err)
	}
	return conn
}

// exchange sends raw bytes, and returns the reply's status, content type and body.
func exchange(t *testing.T, s *server.Server, raw []byte) string {
	t.Helper()
	conn := dial(t, s, raw)
	defer conn.Close()
	reply, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		t.Fatal(err)
	}
	body, err := io.ReadAll(reply.Body)
	if err != nil || reply.ContentLength != int64(len(body)) {
		t.Errorf("%d bytes of %d: %v", len(body), reply.ContentLength, err)
	}
	return fmt.Sprintf("%d %s %s", reply.StatusCode, reply.Header.Get("Content-Type"), body)
}

func post(body []byte) []byte {
	return fmt.Appendf(nil, "POST /saml HTTP/1.1\r\nHost: pdp\r\nContent-Length: %d\r\n\r\n%s", len(body), body)
}

func permits(reply string) bool {
	return strings.HasPrefix(reply, "200 text/xml <") && strings.Contains(reply, `Decision="Permit"`)
}

func TestRawCapturesAtTheirOwnPaths(t *testing.T) {
	var requests [][]byte
	var paths []string
	for _, name := range []string{"gt4-simple", "gt4-full", "gt4-anonymous", "ndg-saml", "ndg-saml-anonymous", "esg-orp", "opensaml1.1b"} {
		raw := testenv.ReadSample(t, "saml/captured/"+name+".request.http")
		requests, paths = append(requests, raw), append(paths, string(bytes.Fields(raw)[1]))
	}
	s := start(t, configure(t, t.TempDir(), anyPort+"saml: {paths: ["+strings.Join(paths, ", ")+"]}"))
	for i, raw := range requests {
		if reply := exchange(t, s, raw); !permits(reply) {
			t.Errorf("%s: %s", paths[i], reply)
		}
	}
}

func TestReloadForgetsNoRequest(t *testing.T) {
	dir, pep := t.TempDir(), testenv.NewCA(t, "/CN=CA").Issue("/CN=pep")
	testenv.WriteFiles(t, dir, map[string]string{"pep.pem": pep.CertPEM() + pep.KeyPEM()})
	const common = anyPort + "callers: {pep: {certificate: pep.pem}}\nsaml: {sign: {cert: pep.pem, key: pep.pem}, issuer: "
	s := start(t, configure(t, dir, common+"urn:old}"))
	signed := func() []byte { return post(samlfront.SignQuery(pep, samlfront.Query(saml.V20), xmlsig.Enveloped)) }
	first := signed()
	if reply := exchange(t, s, first); !permits(reply) {
		t.Fatal(reply)
	}
	configure(t, dir, common+"urn:new}")
	if err := s.Reload(t.Context()); err != nil {
		t.Fatal(err)
	}
	if reply := exchange(t, s, signed()); !permits(reply) || !strings.Contains(reply, "urn:new") {
		t.Error(reply)
	}
	if reply := exchange(t, s, first); !strings.HasPrefix(reply, "403 text/xml") || !strings.Contains(reply, "replay") {
		t.Error(reply)
	}
}

func TestOverloadIsAFault(t *testing.T) {
	s := start(t, configure(t, t.TempDir(), "listen: {address: '127.0.0.1:0', max_in_flight: 1}"))
	whole := post(samlfront.Query(saml.V11))
	testenv.Eventually(t, func() error {
		dial(t, s, whole[:len(whole)-1]) // holds the only place
		if reply := exchange(t, s, whole); !strings.HasPrefix(reply, "503 text/xml") || !strings.Contains(reply, "soap:Server") {
			return fmt.Errorf("got %s", reply)
		}
		return nil
	})
}

func TestBadSettings(t *testing.T) {
	dir, ca := t.TempDir(), testenv.NewCA(t, "/CN=CA")
	testenv.WriteFiles(t, dir, map[string]string{"a.pem": ca.CertPEM(), "b.key": ca.Issue("/CN=b").KeyPEM()})
	for settings, want := range map[string]string{
		"{issuer: ''}":                     "saml.issuer: give a name",
		"{paths: [saml]}":                  "saml.paths.0: want a plain path",
		"{paths: [/access/v1/evaluation]}": "saml.paths: /access/v1/evaluation is another route",
		"{urls: [pdp.example.test]}":       "saml.urls.0: want a URL",
		"{urls: []}":                       "saml.urls: the list is empty",
		"{max_age: 0s}":                    "saml.max_age: it must be more",
		"{sign: }":                         `saml.sign: give a "cert" and a "key"`,
		"{sign: {cert: a.pem, key: b.key, when: alway}}": `saml.sign.when: unknown value "alway" (did you mean "always"?)`,
		"{sign: {cert: a.pem, key: b.key}}":              "saml.sign: ",
		"{sign: {cert: a.pem, key: absent.key}}":         "absent.key",
	} {
		_, err := server.Check(t.Context(), configure(t, dir, "saml: "+settings))
		if got := fmt.Sprint(err); !strings.Contains(got, "azbridge.yaml:5: ") || !strings.Contains(got, want) {
			t.Errorf("%s: got %v, want %s", settings, err, want)
		}
	}
}

// TestDocumentedExamples loads each config in the manual, and sends its query.
func TestDocumentedExamples(t *testing.T) {
	page, err := os.ReadFile(testenv.Root(t, "docs", "saml.md"))
	if err != nil {
		t.Fatal(err)
	}
	dir, ca := t.TempDir(), testenv.NewCA(t, "/CN=CA")
	pdp := ca.Issue("/CN=pdp")
	testenv.WriteFiles(t, dir, map[string]string{
		"pdp.pem": pdp.CertPEM(), "pdp.key": pdp.KeyPEM(), "ca.pem": ca.CertPEM(), "container.pem": ca.Issue("/CN=container").CertPEM(),
	})
	blocks := func(language string) [][][]byte {
		found := regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllSubmatch(page, -1)
		if len(found) == 0 {
			t.Fatalf("the page has no %s example", language)
		}
		return found
	}
	for _, block := range blocks("yaml") {
		if _, err := server.Check(t.Context(), configure(t, dir, string(block[1]))); err != nil {
			t.Error(err)
		}
	}
	query := blocks("xml")[0][1]
	testenv.CheckSAMLSchema(t, query)
	if reply := exchange(t, start(t, configure(t, dir, anyPort)), post(query)); !permits(reply) || !strings.Contains(reply, "map[Cores:4]") {
		t.Error(reply)
	}
}
