package accounts_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/accounts"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

func typed(text string) sdk.Attributes { return sdk.Attributes{sdk.FactText: {text}} }

// told returns a listing's names, and then its gap.
func told(listing sdk.Listing) string {
	var names []string
	for _, item := range listing.Items {
		names = append(names, item.Name)
	}
	return strings.TrimSpace(strings.Join(append(names, listing.Partial), " "))
}

func search(t *testing.T, settings string, host sdktest.Host, query sdk.Attributes) (sdk.Listing, error) {
	return sdktest.Open(t, accounts.Definition(), settings, host).Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.SubjectSearch, Attributes: query})
}

func TestSearchByName(t *testing.T) {
	for text, want := range map[string]string{
		"KI": `Kim.Lee@example.test lab.corp.test\kim`, `CORP\ki`: "Kim.Lee@example.test", `lab.corp.test\kim`: `lab.corp.test\kim`, `OTHER\kim`: "",
		" kim.lee@ ": "Kim.Lee@example.test", kimsName: "Kim.Lee@example.test", "off": `corp.test\off`, "team": "", "": "", "k*": "", "x)(cn=kim": "",
		"k": "give at least 2 letters of the name", `CORP\`: "give at least 2 letters of the name",
		strings.Repeat("k", 1025): "a name of more than 1024 bytes is not searched for",
	} {
		if got, err := search(t, "", domain(t), typed(text)); told(got) != want || err != nil {
			t.Errorf("%.20q found %q (%v), want %q", text, told(got), err, want)
		}
	}
}

func TestASearchSaysWhatItLeftOut(t *testing.T) {
	entries := "dn: " + corp + "\n\ndn: OU=staff," + corp + "\n" + user("an", "OU=staff,"+corp, "sIDHistory:: AQMAAAAAAAUVAAAAAgAAAOgDAAA=")
	for i := range 60 {
		entries += user(fmt.Sprint("an ", i), corp)
	}
	dir, err := directory.FromLDIF("corp.ldif", []byte(entries))
	if err != nil {
		t.Fatal(err)
	}
	// with returns a host whose searches for a prefix go another way.
	with := func(broad func(context.Context, sdk.Search) ([]sdk.Entry, error)) sdktest.Host {
		return sdktest.Host{Directories: []sdktest.Directory{{Name: "ad", Suffix: corp, Search: func(ctx context.Context, s sdk.Search) ([]sdk.Entry, error) {
			if strings.Contains(s.Filter, "*") {
				return broad(ctx, s)
			}
			return dir.Search(ctx, s)
		}}}}
	}
	if got, err := search(t, "", with(dir.Search), typed("an")); err != nil || len(got.Items) != 50 || got.Items[0].Name != `corp.test\an` || !strings.Contains(got.Partial, "more than 50") {
		t.Errorf("of many: %q, %v", told(got), err)
	}
	for want, host := range map[string]sdktest.Host{
		"too long":   with(func(ctx context.Context, _ sdk.Search) ([]sdk.Entry, error) { <-ctx.Done(); return nil, ctx.Err() }),
		"size limit": with(func(context.Context, sdk.Search) ([]sdk.Entry, error) { return nil, errors.New("size limit") }),
	} {
		if got, err := search(t, "", host, typed("an")); err != nil || len(got.Items) != 1 || !strings.Contains(got.Partial, want) {
			t.Errorf("%s: %q, %v", want, told(got), err)
		}
	}
	for _, c := range [][3]string{
		{"", "S-1-5-21-1-7", ""},
		{"", "S-1-5-21-2-1000", "CN=an,OU=staff," + corp + " has a SID that was asked for in its sIDHistory"},
		{`{"base": "OU=staff,` + corp + `"}`, "S-1-5-21-1-1000", `corp.test\an`},
		{`{"base": "OU=staff,` + corp + `"}`, "S-1-5-21-1-7", "a SID may be that of a group outside OU=staff," + corp},
	} {
		if got, err := search(t, c[0], with(dir.Search), sdk.Attributes{sdk.AttrSIDs: {c[1]}}); err != nil || told(got) != c[2] {
			t.Errorf("%q: %q, %v", c, told(got), err)
		}
	}
	if got, err := search(t, `{"base": "OU=gone,`+corp+`"}`, with(dir.Search), typed("an")); err == nil {
		t.Errorf("a search that failed found %+v", got)
	}
}
