package webtarget

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
)

func TestQueryValue(t *testing.T) {
	const absent = "(absent)"
	for query, want := range map[string]string{
		"": absent, "a=1;b=2&a=%zz": absent, "subtitle=x&titles=y&x[title]=z": absent, "x=title%3Dadmin": absent,
		"title=Main+Page%21": "Main Page!", "a=1&&title=%C3%A9=?&b": "é=?", "title": "", "title=%2561": "%61", "title=a%3Bb": "a;b",
	} {
		got, sent, err := QueryValue("/index.php?"+query, "title")
		if !sent {
			got = absent
		}
		if err != nil || got != want {
			t.Errorf("%s: got %q, %v, want %q", query, got, err, want)
		}
	}
	for _, query := range []string{
		"title=a&title=a", "title=a&Title=b", "TITLE=b", "%74itle=b", "%u0074itle=b", "ti%tle=b", "title[]=b", "title%5Bx%5D=b", "[title]=b", "+title=b", "title%00x=b", "?title=b",
		"x=1;title=b", "title=a;b", "title=%zz", "title=%u0041", "title=a%00", "title=a%0A", "title=%FF", "title=a#b", strings.Repeat("x&", maxPairs) + "title=b",
	} {
		if got, _, err := QueryValue("/?"+query, "title"); err == nil {
			t.Errorf("%.40s is read as %q", query, got)
		}
	}
	for _, query := range []string{"page.id=1", "page+id=1", "page[id=1"} {
		if _, _, err := QueryValue("/?"+query, "page_id"); err == nil {
			t.Errorf("%s is not taken for page_id, as PHP takes it", query)
		}
	}
}

func TestHeaderValue(t *testing.T) {
	if got, sent, err := HeaderValue(http.Header{"X-Tenant": {"a, b"}, "X-Tenants": {"c", "d"}}, "x-tenant"); got != "a, b" || !sent || err != nil {
		t.Error(got, sent, err)
	}
	for _, header := range []http.Header{{"X-Tenant": {"a", "a"}}, {"X_tenant": {"a"}}, {"X-Tenant": {"a"}, "X.tenant": {"b"}}, {"X-Tenant": {"\xff"}}} {
		if _, _, err := HeaderValue(header, "X-Tenant"); err == nil {
			t.Errorf("%q is not refused", header)
		}
	}
}

func FuzzQueryValue(f *testing.F) {
	f.Add("a=1&title=b+c;d")
	f.Fuzz(func(t *testing.T, query string) {
		got, sent, err := QueryValue("/?"+query, "title")
		values, _ := url.ParseQuery(query)
		if err == nil && (sent && !slices.Equal(values["title"], []string{got}) || !sent && values.Has("title")) {
			t.Errorf("we read %q, and net/url %q", got, values["title"])
		}
	})
}
