package resource

import (
	"net/url"
	"path"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// spellings lists names by their canonical form.
func spellings() map[string][]string {
	return map[string][]string{
		"https://node1.example.test/wsrf/counter": {
			"https://node1.example.test:8443/wsrf/Counter?x=/../y",
			"HTTP://user:pw@NODE1.Example.Test./WSRF/counter/#top",
			"gsiftp://node1.example.test:/wsrf//counter",
			"srm://node1.example.test/wsrf/counter?SFN=/a.b",
			" HTTPG://node1.example.test/wsrf/counter?x=/../y",
			" https://node1.example.test/wsrf/counter\r\n",
			"https://node1.example.test/%77srf/%43ounter",
			"https://node1.example.test/./wsrf/x/../counter/.",
			"https://node1.example.test/x/%2E%2e/wsrf/counter",
			"https://node1.example.test/../../wsrf/counter",
			"https://node1.example.test//x/../wsrf/counter",
			"https://node1.example.test/wsrf//x/../counter",
			"https://node1.example.test/wsrf;a=1;b/;c=/counter;jsessionid=1..2",
			"https://node1.example.test/ｗｓｒｆ/counter",
			"https://ｎode1。example.test/wsrf/counter",
		},
		"https://example.test":                  {"https://example.test/", "http://example.test?a/b", "https://example.test/a/.."},
		"https://xn--bcher-kva.test/caf%C3%A9":  {"https://Bücher.test/CAFÉ", "https://XN--bcher-kva.test/cafe\u0301", "https://bücher.test/caf%c3%a9"},
		"https://a_b.test/a%20b/100%25/a+b,c=d": {"https://a_b.test/a b/100%25/a%2Bb%2Cc%3Dd"},
		"https://h/a%3Fb%23c/.well-known":       {"https://h/a%3fb%23c/.Well-Known"},
		"https://127.0.0.1":                     {"http://127.0.0.1.:80", "http://[::ffff:127.0.0.1]", "http://[::FFFF:7f00:1]:80/"},
		"https://[2001:db8::1]/x":               {"http://[2001:0DB8:0:0::0001]:8443/x"},
	}
}

func TestSpellingsShareOneForm(t *testing.T) {
	for want, names := range spellings() {
		for _, name := range append(names, want) {
			if got, others, err := Meanings(name); err != nil || got.Canonical != want || got.Name != name || others != nil {
				t.Errorf("Parse(%q) = %+v, %v; want %s", name, got, err, want)
			}
		}
	}
}

// meanings lists paths with all that they may mean, the first meaning first.
func meanings() map[string][]string {
	return map[string][]string{
		"team%2Fapp":            {"/team%2Fapp", "/team/app"},
		"a%2Fb%2Fc%2Fd%2Fe%2Ff": {"/a%2Fb%2Fc%2Fd%2Fe%2Ff", "/a/b/c/d/e/f"},
		"%2F":                   {"/%2F", ""},
		`a\b%2Fc`:               {"/a%5Cb%2Fc", "/a%5Cb/c", "/a/b%2Fc", "/a/b/c"},
		"a／b":                   {"/a%2Fb", "/a/b"},
		"Acme_Inc./x":           {"/acme_inc./x", "/acme_inc/x"},
		"admin%2e":              {"/admin.", "/admin"},
		"admin.%20.":            {"/admin.%20.", "/admin"},
		"a/...":                 {"/a/...", "/a"},
		"a.asp::$DATA":          {"/a.asp::$data", "/a.asp"},
		"a:$I30:$INDEX/b":       {"/a:$i30:$index/b", "/a/b"},
		"100%25effort":          {"/100%25effort", "/100%C3%AFfort"},
		"%2561dmin":             {"/%2561dmin", "/admin"},
		"%25u0061dmin":          {"/%25u0061dmin", "/admin"},
		"％６１":                   {"/%2561", "/a"},
		"a%25252Fb":             {"/a%25252fb", "/a%252fb", "/a%2Fb", "/a/b"},
		"ad%2509min":            {"/ad%2509min", "/ad%EF%BF%BCmin", "/admin"},
		"Steins%3BGate":         {"/steins%3Bgate", "/steins"},
		"Steins;Gate":           {"/steins", "/steins%3Bgate"},
		"a;x=%2Fb":              {"/a", "/a%3Bx=%2Fb", "/a%3Bx=/b", "/a/b"},
		"admin%20/x":            {"/admin%20/x", "/admin/x"},
		"admin\u00a0":           {"/admin%20", "/admin"},
		"a%20%20b":              {"/a%20%20b", "/a%20b"},
		"❤\ufe0f":               {"/%E2%9D%A4%EF%B8%8F", "/%E2%9D%A4"},
		"ad\u200cmin":           {"/ad%E2%80%8Cmin", "/admin"},
		"admin.\u00ad":          {"/admin.%C2%AD", "/admin.", "/admin"},
		"x./../a":               {"/a"},
	}
}

func TestMeanings(t *testing.T) {
	for path, want := range meanings() {
		first, others, err := Meanings("https://h/" + path)
		got := []string{strings.TrimPrefix(first.Canonical, "https://h")}
		for _, other := range others {
			got = append(got, strings.TrimPrefix(other.Canonical, "https://h"))
		}
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("%q means %q, %v; want %q", path, got, err, want)
		}
	}
}

func TestAnotherMeaningKeepsWhatACanonicalNameDrops(t *testing.T) {
	_, others, err := Meanings("srm://H:8443/Team%2FApp?SFN=x")
	if err != nil || len(others) != 1 || others[0].Name != "srm://H:8443/Team/App?SFN=x" {
		t.Errorf("got %+v, %v", others, err)
	}
}

func TestParts(t *testing.T) {
	got, err := Parse("https://H.test/A%20B/É")
	if err != nil || got.Host != "h.test" || !reflect.DeepEqual(got.Path, []string{"a b", "é"}) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestOtherNamesAreThemselves(t *testing.T) {
	for _, name := range []string{"", "Todo-1", "urn:x:Y", "/a/../B", "file:///Etc", `C:\Data`, "a b://c", " padded "} {
		if got, err := Parse(name); err != nil || got.Canonical != name || got.Host != "" || got.Path != nil {
			t.Errorf("Parse(%q) = %+v, %v", name, got, err)
		}
	}
}

// refused lists names by a part of their error.
func refused() map[string][]string {
	return map[string][]string{
		"escaped twice":  {"https://h/admin%2500.png", "https://h/%25c0%25ae", "https://h/a%25e0%2580%25afb"},
		"percent-escape": {"https://h/100%", "https://h/%u0061", "https://h/a;%zz"},
		"UTF-8":          {"https://h/%c0%ae", "https://h/\xff"},
		"dot segment": {
			"https://h/a/..;/b", "https://h/a/.;x/b", "https://h/a/．．/b", "https://h/a/%E2%80%A5/b", "https://h/a/%EF%BC%8E/b",
			"https://h/%252e%252e/a", "https://h/a;%2f..%2fb", "https://h/a;x=%2f..%2fb", "https://h/..%20/x", "https://h/a%2F..%2Fb",
			`https://h/a\..\b`, "https://h/a/.%E2%80%8B./b", "https://h/a/..%3B/b", "https://h/a/%25u002e%25U002E/b",
		},
		`".." removes`:     {"https://h/x%2fy/../a", "https://h/a/;p/../b", "https://h/a/%20/../b", `https://h/a\b/../c`},
		"doubled slash":    {"https://h/a//../b", "https://h/a//x/../../b", "https://h/a//./../b"},
		"invisible":        {"https://h/a%00", "https://h/ad\tmin", "https://h/a%C2%85", "https://h/a;x=%0a"},
		"more than 32 way": {"https://h/a%2Fb/c%5Cd/e%3Bf/%2567/h./%20i/j%E2%80%8B"},
		"8192 bytes":       {"https://h/a%2Fb./" + strings.Repeat("c", 9000)},
		`after its "#"`:    {"https://h/public#/../admin", "https://h/public#/%2E./admin"},
		`after its "?"`:    {"gsiftp://h/public/a?/../../admin", "ftp://h/public?%2f%2E.%2fadmin", "root://h/a#?/../b"},
		"must start with":  {"https:/h/a", "http:h/a", `https:\\h\a`, "ht\ttps://h/a", "\x01https://h/a"},
		"user name":        {`https://a\@h/`, "https://a@b@h/"},
		"port":             {"https://h:x/", "https://h:80 /"},
		"host is empty":    {"https:///a", "https://", "https://u@:1/", "https://./"},
		"1 to 63":          {"https://a..b/", "https://h../", "https://" + strings.Repeat("a", 64)},
		"holds":            {"https://%68/", "https://a,dc=b/", `https://h\a`, "https://a b/"},
		"four decimal":     {"http://127.1/", "http://2130706433/", "http://0x7f.0.0.1/", "http://0177.0.0.1/", "http://127.0.0.0x1/", "http://１２７.1/"},
		"nor an IP":        {"http://[fe80::1%25eth0]/", "http://[::g]/", "http://a:b:1/"},
		"more than 64":     {"https://h" + strings.Repeat("/a", 65), "https://h/" + strings.Repeat("a%2F", 65)},
		"longer than 253":  {"https://" + strings.Repeat("a.", 127) + "a"},
		"international na": {"https://a\ufffd/"},
	}
}

func TestRefusedSpellings(t *testing.T) {
	for want, names := range refused() {
		for _, name := range names {
			if got, err := Parse(name); err == nil || !strings.Contains(err.Error(), want) || got.Canonical != "" {
				t.Errorf("Parse(%q) = %+v, %v; want an error with %q", name, got, err, want)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, table := range []map[string][]string{spellings(), refused()} {
		for _, names := range table {
			for _, name := range names {
				f.Add(name)
			}
		}
	}
	for path := range meanings() {
		f.Add("https://h/" + path)
	}
	f.Fuzz(func(t *testing.T, name string) {
		got, others, err := Meanings(name)
		if err != nil || got.Host == "" {
			return
		}
		// Caches go by a resource's name, so it must tell the meanings apart.
		paths := []string{"/" + strings.Join(got.Path, "/")}
		for _, other := range others {
			if again, err := Parse(other.Name); err == nil && !reflect.DeepEqual(other, again) {
				t.Fatalf("%+v parses again as %+v", other, again)
			}
			paths = append(paths, "/"+strings.Join(other.Path, "/"))
		}
		again, err := Parse(got.Canonical)
		if again.Name = name; err == nil && !reflect.DeepEqual(got, again) || err != nil && others == nil && len(got.Canonical) < maxDoubtfulBytes {
			t.Fatalf("%+v parses again as %+v, %v", got, again, err)
		}
		// Where net/http knows the path, it must be among them.
		theirs, err := url.Parse(name)
		if err != nil || strings.Contains(name, ";") || strings.TrimSpace(name) != name {
			return
		}
		if want := Fold(path.Clean("/" + theirs.Path)); !slices.Contains(paths, want) {
			t.Fatalf("%q has the paths %q; net/url says %q", name, paths, want)
		}
	})
}

func BenchmarkParse(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Parse("https://node1.cs.example.test:8443/wsrf/services/Counter"); err != nil {
			b.Fatal(err)
		}
	}
}
