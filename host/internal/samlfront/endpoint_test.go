package samlfront

import (
	"bufio"
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/internal/protocol/saml"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

// shape lists a message's elements, attributes and text, less the values that
// differ from reply to reply, and less the reason.
func shape(t *testing.T, message []byte) string {
	t.Helper()
	varies := regexp.MustCompile(`^(.*ID|Id|IssueInstant|NotBefore|NotOnOrAfter|Issuer|DigestValue|SignatureValue|BinarySecurityToken)$`)
	var out []string
	s := xmlscan.New(message, xmlscan.Options{})
	for s.Next() {
		switch name := string(s.Local); {
		case s.Kind == xmlscan.Text:
			out = append(out, string(s.Text))
		case s.Kind == xmlscan.EndElement:
		case name == "StatusMessage":
			s.Skip()
		case varies.MatchString(name) && name != "NameID":
			out = append(out, name)
			s.Skip()
		default:
			var attrs []string
			for _, a := range s.Attrs {
				if varies.Match(a.Local) || bytes.HasPrefix(a.Value, []byte("#")) {
					a.Value = nil
				}
				attrs = append(attrs, string(a.Local)+"="+string(a.Value))
			}
			slices.Sort(attrs)
			out = append(out, strings.Repeat(" ", s.Depth())+string(s.Space)+" "+name+" "+strings.Join(attrs, " "))
		}
	}
	if err := s.Err(); err != nil {
		t.Fatalf("%v\n%s", err, message)
	}
	return strings.Join(out, "\n")
}

// captured returns a real client's request, read from its raw bytes.
func captured(t *testing.T, name string) *http.Request {
	r := must(http.ReadRequest(bufio.NewReader(bytes.NewReader(testenv.ReadSample(t, "saml/captured/"+name+".request.http")))))
	r.RemoteAddr = "127.0.0.1:1"
	return r
}

func TestRealClients(t *testing.T) {
	e := open(t, "", nil)
	for name, seen := range map[string]string{
		"gt4-simple":         "subject=/C=US/O=Grid/OU=Test/CN=Alice Example/E=alice@example.org anonymous=false",
		"gt4-full":           "actions=[{add " + saml.OperationSpace,
		"gt4-anonymous":      "subject= anonymous=true",
		"ndg-saml":           "anonymous=false",
		"ndg-saml-anonymous": "subject= anonymous=true",
		"esg-orp":            "subject=https://idp.example.org/openid/alice",
		"opensaml1.1b":       "subject=CN=Alice,O=Grid,C=US",
	} {
		w := serve(t, e, captured(t, name))
		got, want := shape(t, w.Body.Bytes()), shape(t, testenv.ReadSample(t, "saml/accepted/"+name+".accepted.xml"))
		if w.Code != http.StatusOK || got != want || !strings.Contains(w.Body.String(), seen) {
			t.Errorf("%s: status %d, want %q in\n%s\ngot\n%s\nwant\n%s", name, w.Code, seen, w.Body, got, want)
		}
	}
	testenv.CheckSAMLSchema(t,
		serve(t, e, captured(t, "opensaml1.1b")).Body.Bytes(),
		expect(t, e, query(saml.V11), "^200 ..Permit"), expect(t, e, query(saml.V20), "^200 ..Permit"))

	expect(t, e, testenv.ReadSample(t, "saml/esgf/SAMLauthorizationQueryRequest.xml"), "^200 ..Permit.*openid/testUser")
	expect(t, e, testenv.ReadSample(t, "saml/esgf/SAMLauthorizationQueryRequestSOAP.xml"), "^200 ..Permit.*subject=Test Openid")
	_, bare, _ := strings.Cut(string(testenv.ReadSample(t, "saml/esgf/SAMLauthorizationQueryInvalidRequest.xml")), "?>")
	expect(t, e, []byte(`<Envelope xmlns="`+saml.SpaceSOAP+`"><Body>`+bare+`</Body></Envelope>`), "^200 SAML status Requester: the query has no Action")
}

func TestQuestionsReachTheChain(t *testing.T) {
	e := open(t, "", nil)
	mixed := func(q *saml.Query) { q.Actions = []sdk.Action{{Name: "read"}, {Name: "fail"}, {Name: "deny"}} }
	expect(t, e, query(saml.V20, mixed), `\[{Permit .*{Indeterminate .*{Deny `)
	expect(t, e, query(saml.V10, mixed, func(q *saml.Query) { q.OGSA, q.Simple = true, true }), `\[{Deny .*{Deny .*{Deny `)
	expect(t, e, query(saml.V11, func(q *saml.Query) { q.Params = sdk.Params{"Amount": sdk.Int(7)} }), `params=map\[Amount:7\]`)
	expect(t, e, query(saml.V11), `params=map\[\]`) // nothing is left over from the last request
	expect(t, e, query(saml.V11, func(q *saml.Query) {
		q.Actions[0].Namespace = "http://www.gridforum.org/namespaces/2003/06/ogsa-authz/saml/action/operation"
	}), "Permit.*"+saml.OperationSpace)
	expect(t, e, query(saml.V20, func(q *saml.Query) { q.Destination = "https://elsewhere.example.test/" }), "Permit")
	wide := bytes.Replace(query(saml.V20, func(q *saml.Query) { q.Subject.Name = "Jü" }), []byte("UTF-8"), []byte("UTF-16"), 1)
	expect(t, e, text.Encoding{UTF16: true, BOM: true}.Encode(wide), "subject=Jü")
	if reply := expect(t, e, query(saml.V10, func(q *saml.Query) { q.Wrapped = true }), "Permit"); !bytes.Contains(reply, []byte(":SAMLRequestResponse ")) {
		t.Errorf("not wrapped: %s", reply)
	}
}

func TestReplySettings(t *testing.T) {
	e := open(t, "saml: {issuer: 'urn:a&b', reasons: false, backdate: 2m, validity: 1h}", nil)
	e.now = func() time.Time { return time.Date(2026, 3, 4, 13, 0, 0, 5, time.FixedZone("", 3600)) }
	reply := string(expect(t, e, query(saml.V11), `\[{Permit  <nil>}\]`))
	for _, want := range []string{`Issuer="urn:a&amp;b"`, `IssueInstant="2026-03-04T11:58:00Z"`, `NotBefore="2026-03-04T11:58:00Z" NotOnOrAfter="2026-03-04T13:00:00Z"`} {
		if !strings.Contains(reply, want) {
			t.Errorf("no %s in %s", want, reply)
		}
	}
	if reply := expect(t, open(t, "saml: {validity: 0s}", nil), query(saml.V20), "Permit"); bytes.Contains(reply, []byte("Conditions")) {
		t.Errorf("%s", reply)
	}
}

func TestErrorsAreSOAP(t *testing.T) {
	e := open(t, "callers: {pep: {token: {file: token}, rate: {per_second: 0.001, burst: 1}}}", map[string]string{"token": "0123456789abcdef"})
	streamed := func(body io.Reader) *http.Request {
		r := request(nil)
		r.Body, r.ContentLength = io.NopCloser(body), -1
		return r
	}
	withToken := func() *http.Request {
		r := request(query(saml.V11))
		r.Header.Set("Authorization", "Bearer 0123456789abcdef")
		return r
	}
	for _, c := range []struct {
		request *http.Request
		status  int
		want    string
	}{
		{request([]byte("{}")), 500, "soap:Client"},
		{request(make([]byte, saml.MaxQuery+1)), 500, "larger than 256 KiB"},
		{streamed(bytes.NewReader(make([]byte, 2*saml.MaxQuery))), 500, "larger than 256 KiB"},
		{streamed(iotest.ErrReader(io.ErrUnexpectedEOF)), 500, "cut short"},
		{captured(t, "gt4-wssecurity"), 500, "soap:MustUnderstand"},
		{captured(t, "gt4-samlsigned"), 403, "SHA-1"},
		{httptest.NewRequest(http.MethodGet, ownURL, nil), 405, "soap:Client"},
		{request(query(saml.V11)), 401, "soap:Client"},
		{withToken(), 200, "caller=pep"},
		{withToken(), 429, "over its rate"},
	} {
		w := serve(t, e, c.request)
		if w.Code != c.status || !strings.Contains(shape(t, w.Body.Bytes())+w.Body.String(), c.want) {
			t.Errorf("got %d %s\nwant %d %s", w.Code, w.Body, c.status, c.want)
		}
	}
}

func TestWSDL(t *testing.T) {
	get := func(e *Endpoint) string {
		return serve(t, e, httptest.NewRequest(http.MethodGet, ownURL+"?WSDL", nil)).Body.String()
	}
	e := open(t, "", nil)
	wsdl := get(e)
	if !strings.Contains(shape(t, []byte(wsdl)), "location="+ownURL) {
		t.Error(wsdl)
	}
	if got := get(open(t, "saml: {urls: ['https://a.example.test/x?a&b']}", nil)); !strings.Contains(got, `"https://a.example.test/x?a&amp;b"`) {
		t.Error(got)
	}

	// The WSDL's schema must describe what is really exchanged.
	sent := query(saml.V11, func(q *saml.Query) { q.Wrapped = true })
	wrapper := regexp.MustCompile(`<authz:.*</authz:\w+>`)
	cmd := exec.Command(testenv.Program(t, "xmllint"), "--nonet", "--noout", "--schema", "types.xsd", "in.xml", "out.xml")
	cmd.Dir = t.TempDir()
	testenv.WriteFiles(t, cmd.Dir, map[string]string{
		"types.xsd": regexp.MustCompile(`(?s)<xs:schema.*</xs:schema>`).FindString(wsdl),
		"in.xml":    string(wrapper.Find(sent)), "out.xml": string(wrapper.Find(expect(t, e, sent, "Permit"))),
	})
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}
