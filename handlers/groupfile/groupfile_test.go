package groupfile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
	"github.com/azbridge/azbridge/sdk/text"
)

const sample = `# Who is in what.
staff: alice bob "Carol Chen" \
  "/C=US/O=Grid/CN=Dave Diaz"

  admins : alice	'o\'brien' CORP\\eve
Staff:: zoë
empty:
`

func with(content string) sdktest.Host {
	return sdktest.Host{Files: map[string]string{"groups": content}}
}

func in(subject string, groups ...string) sdktest.Case {
	c := sdktest.Case{Subject: subject, Want: sdk.Abstain}
	if len(groups) > 0 {
		c.WantAttributes = sdk.Attributes{sdk.AttrGroups: groups}
	}
	return c
}

func TestGroupsAsPeopleSaveThem(t *testing.T) {
	_, utf16, _ := text.Decode([]byte("\xff\xfea\x00"))
	renamed := in("ALICE", "Staff", "admins", "staff")
	renamed.Attributes = sdk.Attributes{sdk.AttrAccountName: {"alice"}}
	for _, content := range []string{sample, "\uFEFF" + strings.ReplaceAll(sample, "\n", "\r\n"), strings.ReplaceAll(sample, "\n", "\r"), string(utf16.Encode([]byte(sample))), strings.TrimSpace(sample)} {
		sdktest.Open(t, Definition(), "", with(content)).Run(t, []sdktest.Case{
			in("alice", "Staff", "admins", "staff"), renamed, in("Carol Chen", "Staff", "staff"), in("cn=dave diaz, o=Grid, c=US", "Staff", "staff"),
			in("o'brien", "admins"), in(`CORP\eve`, "admins"), in("zoë", "Staff", "staff"), in("Alice"), in("Carol"), in("*"), in(""), in("staff"),
		})
	}
}

func TestAPrefixAndSIDs(t *testing.T) {
	h := sdktest.Open(t, Definition(), `{"prefix": "f:", "sids": {"admins": "S-1-9-1-5", "admin": "S-1-9-1-6"}}`, with(sample))
	h.Run(t, []sdktest.Case{{Subject: "o'brien", Want: sdk.Abstain, WantAttributes: sdk.Attributes{sdk.AttrGroups: {"f:admins"}, sdk.AttrSIDs: {"S-1-0-1", "S-1-9-1-5"}}}})
	if listing, _ := h.Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.Warnings}); len(listing.Items) != 1 || !strings.Contains(listing.Items[0].Name, `no group "admin"`) {
		t.Errorf("%+v", listing)
	}
	if _, err := sdktest.TryOpen(t, Definition(), `{"sids": {"a": "5"}}`, with(sample)); err == nil {
		t.Error("a malformed SID loads")
	}
}

func TestBadLines(t *testing.T) {
	for _, line := range []string{"banned mallory", ": mallory", `banned: "mallory`, "banned: bob \\\n", "banned: bob \\", "banned: a\x00b"} {
		if _, err := sdktest.TryOpen(t, Definition(), "", with("a: b\n\n"+line)); err == nil || !strings.Contains(err.Error(), "groups:3:") {
			t.Errorf("%q: %v", line, err)
		}
	}
	for _, line := range []string{"banned: bob, mallory", "banned: bob # was mallory", "banned: @others", "banned: *", "banned: bob\u00a0mallory", "banned: “Carol Chen”", "a: b c: d", "# note \\\nbanned: bob"} {
		d, _ := sdktest.Open(t, Definition(), "", with("a: b\n\n"+line)).Unwrap().(sdk.Describer).Describe(t.Context())
		if !strings.Contains(fmt.Sprint(d.Warnings), "groups:3:") {
			t.Errorf("%q: %q", line, d.Warnings)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample)
	f.Fuzz(func(t *testing.T, content string) {
		if parsed, err := parse(sdk.File{Name: "f", Data: []byte(content)}); err == nil && parsed.memberships[""] != nil {
			t.Error("a user has no name")
		}
	})
}
