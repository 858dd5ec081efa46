package testenv

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// CheckSAMLSchema has xmllint validate SOAP messages, and the SAML 1.1 or 2.0
// inside them, against the OASIS schemas.
func CheckSAMLSchema(t testing.TB, messages ...[]byte) {
	t.Helper()
	schema := `<schema xmlns="http://www.w3.org/2001/XMLSchema">`
	// Each namespace is imported from disk before another schema can ask the web for it.
	for _, part := range [][2]string{
		{"http://www.w3.org/2000/09/xmldsig#", "xmltooling/xmldsig-core-schema.xsd"},
		{"http://www.w3.org/2001/04/xmlenc#", "xmltooling/xenc-schema.xsd"},
		{"http://schemas.xmlsoap.org/soap/envelope/", "xmltooling/soap-envelope.xsd"},
		{"urn:oasis:names:tc:SAML:1.0:protocol", "opensaml/cs-sstc-schema-protocol-1.1.xsd"},
		{"urn:oasis:names:tc:SAML:2.0:protocol", "opensaml/saml-schema-protocol-2.0.xsd"},
	} {
		path := "/usr/share/xml/" + part[1]
		if _, err := os.Stat(path); err != nil {
			Missing(t, "Debian's opensaml-schemas and xmltooling-schemas are not installed")
		}
		schema += `<import namespace="` + part[0] + `" schemaLocation="` + path + `"/>`
	}
	files := map[string]string{"all.xsd": schema + `</schema>`}
	cmd := exec.Command(Program(t, "xmllint"), "--nonet", "--noout", "--schema", "all.xsd")
	for i, message := range messages {
		name := fmt.Sprint(i, ".xml")
		files[name], cmd.Args = string(message), append(cmd.Args, name)
	}
	cmd.Dir = t.TempDir()
	WriteFiles(t, cmd.Dir, files)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("xmllint: %v\n%s\n%s", err, out, bytes.Join(messages, []byte("\n")))
	}
}

// XMLSec runs xmlsec1 on a message, with the id attributes of SAML and WS-Security
// declared and nothing outside the message in reach, and returns what it wrote.
func XMLSec(t testing.TB, message []byte, args ...string) ([]byte, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "message.xml")
	mustSucceed(t, os.WriteFile(path, message, 0o600))
	args = append(args, "--enabled-reference-uris", "empty,same-doc")
	for _, id := range [][2]string{
		{"RequestID", "Request"}, {"ResponseID", "Response"}, {"AssertionID", "Assertion"},
		{"ID", "AuthzDecisionQuery"}, {"ID", "Response"}, {"ID", "Assertion"},
		{"Id", "Body"}, {"Id", "Timestamp"}, {"Id", "To"},
	} {
		args = append(args, "--id-attr:"+id[0], id[1])
	}
	var complaints bytes.Buffer
	cmd := exec.Command(Program(t, "xmlsec1"), append(args, path)...)
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("xmlsec1: %w\n%s", err, &complaints)
	}
	return out, nil
}
