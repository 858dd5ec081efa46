//go:build unix

package ldapresolver_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

func TestReadmeExamples(t *testing.T) {
	content, err := os.ReadFile("README.md")
	if err != nil {
		t.Fatal(err)
	}
	between := func(start, end string) string {
		_, rest, _ := strings.Cut(string(content), start)
		part, _, _ := strings.Cut(rest, end)
		return part
	}
	var cases []sdktest.Case
	for _, row := range regexp.MustCompile("(?m)^\\| `(http.*)` \\|(.*)\\|(.*)\\|$").FindAllStringSubmatch(string(content), -1) {
		c := governed(row[1], strings.Fields(strings.ReplaceAll(row[2], ",", ""))...)
		if scope := strings.Fields(row[3]); len(scope) > 0 {
			c.WantAttributes[sdk.AttrScope] = scope
		}
		cases = append(cases, c)
	}
	tree := ""
	for _, block := range regexp.MustCompile("(?s)```ldif\n(.*?)```").FindAllStringSubmatch(string(content), -1) {
		tree += block[1] + "\n"
	}
	for _, dir := range serve(t, tree, "") {
		open(t, dir, "").Run(t, cases)
	}

	pathRow, tree, wants := regexp.MustCompile("\\| `/(.*)` \\| (.*) \\|"), entry(rootDN), map[string]string{}
	for _, row := range pathRow.FindAllStringSubmatch(between("| Entry | Policy set |", "\n\n"), -1) {
		tree += entry(under(seDN, strings.Split(row[1], "/")...), "policy:"+row[2])
	}
	for _, row := range pathRow.FindAllStringSubmatch(between("| Must all permit |", "\n\n"), -1) {
		wants[row[1]] = strings.ReplaceAll(row[2], ",", "")
	}
	wantNeeds(t, openExact(t, embed(t, tree), ""), se+"/", wants)

	refused := regexp.MustCompile("`(.*?)`").FindAllStringSubmatch(between("| Refused |", "\n\n"), -1)
	for _, example := range refused {
		if _, err := resource.Parse("https://example.test/" + example[1]); err == nil {
			t.Errorf("%s is not refused", example[1])
		}
	}
	doubtful := regexp.MustCompile("\\| `(.*)` \\| `(.*)` \\|").FindAllStringSubmatch(between("| Some servers |", "\n\n"), -1)
	for _, row := range doubtful {
		if _, others, err := resource.Meanings("https://h/" + row[1]); err != nil || len(others) != 1 || others[0].Canonical != "https://h/"+row[2] {
			t.Errorf("%s also means %v, %v", row[1], others, err)
		}
	}
	if len(cases) == 0 || len(wants) == 0 || len(refused) == 0 || len(doubtful) == 0 {
		t.Error("the README has no examples")
	}
}
