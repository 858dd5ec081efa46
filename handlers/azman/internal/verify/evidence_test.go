package verify

import (
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

const payroll = `<AzAdminManager>
<AzApplicationGroup Guid="s" Name="Suspended" GroupType="Basic"><Member>S-1-9-1-7</Member><Member>S-1-9-1-8</Member></AzApplicationGroup>
<AzApplication Name="Löhne">
<AzOperation Guid="o" Name="pay"><OperationID>1</OperationID></AzOperation>
<AzTask Guid="t" Name="Pay"><OperationLink>o</OperationLink><BizRuleLanguage>VBScript</BizRuleLanguage><BizRule>' Always.
AzBizRuleContext.BusinessRuleResult = true</BizRule></AzTask>
<AzApplicationGroup Guid="g" Name="Staff" GroupType="Basic"><Member>S-1-5-21-1-2-3-513</Member><AppNonMemberLink>s</AppNonMemberLink></AzApplicationGroup>
<AzApplicationGroup Guid="q" Name="Titled" GroupType="LdapQuery"><LdapQuery>(title=yes)</LdapQuery></AzApplicationGroup>
<AzRole Name="Clerk"><TaskLink>t</TaskLink><AppMemberLink>g</AppMemberLink></AzRole>
<AzScope Name="日本"><AzRole Name="Board"><AppMemberLink>q</AppMemberLink></AzRole></AzScope>
</AzApplication></AzAdminManager>`

func payrollRun(t testing.TB) (*azstore.Store, *Set, folder) {
	store, set := plan(t, []byte(payroll), Options{Entries: bothEntries(), Accounts: []string{`X\zoë`}})
	return store, set, runScript(store, set)
}

// edit returns the folder with the first match of a pattern replaced in one file.
func (f folder) edit(t *testing.T, name, pattern, with string) folder {
	t.Helper()
	at := regexp.MustCompile(pattern).FindStringSubmatchIndex(f[name])
	if at == nil {
		t.Fatalf("%s lacks %s", name, pattern)
	}
	edited := maps.Clone(f)
	edited[name] = f[name][:at[0]] + string(regexp.MustCompile(pattern).ExpandString(nil, with, f[name], at)) + f[name][at[1]:]
	return edited
}

func TestAMemberLostFromAnExcludingGroup(t *testing.T) {
	original, _, _ := payrollRun(t)
	ours, set := plan(t, []byte(strings.Replace(payroll, "<Member>S-1-9-1-8</Member>", "", 1)), Options{Entries: bothEntries()})
	o, err := runScript(original, set).compare(t, ours)
	if err != nil {
		t.Fatal(err)
	}
	want := []PartDifference{{`group "Suspended"`, "store.xml:2", "members", []string{"S-1-9-1-8"}, []string{}}}
	if o.Result != Disagreed || len(o.Disagreements) != 0 || !reflect.DeepEqual(o.Listing.Differences, want) || o.Listing.Counts != (Counts{10, 9, 1, 0}) {
		t.Errorf("got %s", jsonOf(o))
	}
}

func TestEditedEvidence(t *testing.T) {
	const refused Result = "refused"
	store, _, good := payrollRun(t)
	for _, c := range []struct {
		file, pattern, with string
		result              Result
		says                string
	}{
		// As PowerShell and AzMan may spell the same.
		{listingFile, `\["S-1-5-21-1-2-3-513"\]`, `"s-1-5-21-1-2-3-0513"`, Agreed, ""},
		{listingFile, `\["S-1-9-1-7","S-1-9-1-8"\]`, `{"value":["S-1-9-1-8","S-1-9-1-7"],"Count":2}`, Agreed, ""},
		{listingFile, `"Löhne"`, `"L\u00f6hne"`, Agreed, ""},
		{listingFile, `\["false"\]`, `["0"]`, Agreed, ""},
		{listingFile, `"45000"`, `"-1"`, Agreed, ""},
		{listingFile, `"BizRule":\[""\]`, `"BizRule":null`, Agreed, ""}, // of a basic group
		{moreFile, `\["Clerk"\]`, `"Clerk"`, Agreed, ""},

		{listingFile, `"Members":\["S-1-9-1-7","S-1-9-1-8"\]`, `"Members":null`, Incomplete, `group \"Suspended\": AzMan did not list its members`},
		{listingFile, `"NonMembers":\[\],`, ``, Incomplete, "did not list its non-members"},
		{listingFile, `("name":"Pay",)`, `$1"unread":{"BizRule":"Access is denied."},`, Incomplete, "its rule: Access is denied."},
		{listingFile, `(?s)\n.*`, "\n" + `{"kind":"store"}` + "\n" + `{"end":1}`, Incomplete, `"parts":10,"agreed":0,"differ":0,"unproved":10`},
		{moreFile, `"listed"`, `"error","detail":"Not supported."`, Incomplete, "AzMan: error Not supported."},
		{moreFile, `,"AQUAAAAAAAUVAAAAAQAAAAIAAAADAAAAAQIAAA=="`, ``, Incomplete, "its groups were not read"},
		{moreFile, `"entry":`, `"detail":"No mapping.","entry":`, Incomplete, "could not look it up: No mapping."},
		{AnswersFile, `(?s)(granted.*?)denied`, `${1}error`, Incomplete, "1 of the questions, which one side failed to answer"},
		{AnswersFile, `,on,`, `,off,`, Incomplete, "BizRules were off"},

		{listingFile, `"45000"`, `"0"`, Disagreed, "so rules are off"},
		{listingFile, `"Type":\["2"\]`, `"Type":["9"]`, Disagreed, "number 9"},
		{listingFile, `\["false"\]`, `["-1"]`, Disagreed, "a role definition"},
		{listingFile, `\["S-1-9-1-7","S-1-9-1-8"\]`, `"System.Object[]"`, Disagreed, "System.Object"},
		{listingFile, `(?s)\n.*`, "\n" + `{"kind":"store","properties":{"Applications":[]}}` + "\n" + `{"end":1}`, Disagreed, `"only_azbridge":["Löhne"]`},
		{moreFile, `\["Clerk"\]`, `[]`, Disagreed, `"azman_detail":"no role"`},
		{moreFile, `"roles":\[\]`, `"roles":["Board"]`, Disagreed, `"call":"GetRoles"`},
		{moreFile, `"granted"`, `"denied"`, Disagreed, `"account":"X\\zoë"`},
		{moreFile, `"cn=yes,dc=x"`, `"cn=gone,dc=x"`, Disagreed, "is not found in directory"},

		{listingFile, `"set":"q`, `"set":"r`, refused, "answers.listing.jsonl:1: this belongs to the set"},
		{moreFile, `"set":"q`, `"set":"r`, refused, "answers.more.jsonl:1: this belongs to the set"},
		{listingFile, `09:30:00`, `09:30:01`, refused, "copy all the files of one run"},
		{moreFile, `09:30:00`, `09:30:01`, refused, "copy all the files of one run"},
		{listingFile, `"run":\{`, `$0"machine":"TEST2",`, refused, "copy all the files of one run"},
		{moreFile, `"run":\{`, `$0"store":"msxml://other.xml",`, refused, "copy all the files of one run"},
		{listingFile, `,"run":\{.*?\}`, ``, refused, "does not say when"},
		{listingFile, `"version":1`, `"version":2`, refused, "not version 1"},
		{listingFile, `"listing"`, `"answers"`, refused, "not version 1 of verify's further listing"},
		{listingFile, `(?s).*`, `$0$0`, refused, ":13: there is more after the last line"},
		{listingFile, `(?s)\n.*`, "\n" + `{"end":0}`, refused, "the row for the store is missing"},
		{listingFile, `"kind":"role"`, `"kind":"rule"`, refused, `no part of the kind "rule"`},
		{listingFile, `"name":"Titled"`, `"name":"Staff"`, refused, `group "Staff" in application "Löhne" is also on line`},
		{listingFile, `"Roles":\["Board"\]`, `"Roles":[]`, refused, `:11: nothing in the listing holds role "Board" in scope "日本"`},
		{listingFile, `"Roles":\["Board"\]`, `"Roles":["Board","Root"]`, refused, `the row for role "Root"`},
		{listingFile, `"BizRule":\[""\]`, `"BizRule":[null]`, refused, "[null] is not a list of texts"},
		{listingFile, `"BizRule":\[""\]`, `"BizRule":[]`, refused, "has 0 values for BizRule"},
		{listingFile, `"NonMembers":\[\]`, `"NonMembers":{}`, refused, "{} is not a list of texts"},
		{moreFile, `"roles":\[\]`, `"roles":null`, refused, "listed with its roles"},
		{moreFile, `"listed"`, `"granted"`, refused, "listed with its roles"},
		{moreFile, `"granted"`, `"listed"`, refused, "not granted, denied or error"},
		{moreFile, `"question":\d+`, `"question":1`, refused, "there is no question 1"},
		{moreFile, `(\{"question".*\n).*\n`, `$1$1`, refused, "was already answered on line 2"},
		{moreFile, `X\\\\zoë`, `X\\eve`, refused, "or in no question"},
		{moreFile, `"AQUA`, `"`, refused, "is not a SID in base64"},
		{"questions.more.jsonl", `S-1-9-1-7`, `S-1-9-1-6`, refused, "the questions were edited"},
	} {
		o, err := good.edit(t, c.file, c.pattern, c.with).compare(t, store)
		result, said := refused, jsonOf(o)
		if err == nil {
			result = o.Result
		} else {
			said = err.Error()
		}
		if result != c.result || !strings.Contains(said, c.says) {
			t.Errorf("%s with %s for %s: %s, want %s and %s: %.1500s", c.file, c.with, c.pattern, result, c.result, c.says, said)
		}
	}
}

func TestNoPartOfARunPassesForAllOfIt(t *testing.T) {
	store, _, good := payrollRun(t)
	for _, name := range []string{"questions.more.jsonl", moreFile, listingFile} {
		f, whole := maps.Clone(good), strings.TrimSpace(good[name])
		var damaged []string
		for cut := range len(whole) {
			if cut%23 == 0 || cut > len(whole)-20 || whole[cut] == '\n' || whole[cut-1] == '\n' {
				damaged = append(damaged, whole[:cut])
			}
		}
		lines := strings.Split(whole, "\n")
		for i := range lines {
			damaged = append(damaged, strings.Join(slices.Concat(lines[:i], lines[i+1:]), "\n"), strings.Join(slices.Concat(lines[:i+1], lines[i:]), "\n"))
		}
		for _, f[name] = range damaged {
			if _, err := f.compare(t, store); err == nil || !strings.HasPrefix(err.Error(), name+":") {
				t.Fatalf("%v, for %s as\n%s", err, name, f[name])
			}
		}
		delete(f, name)
		if o, err := f.compare(t, store); err != nil || o.Result != Incomplete || !strings.HasSuffix(o.Gaps[0], "there is no "+name) {
			t.Errorf("with no %s: %s, %v", name, jsonOf(o), err)
		}
	}
}

func TestEvidenceAsWindowsSavesIt(t *testing.T) {
	store, _, good := payrollRun(t)
	for _, encoding := range []text.Encoding{{}, {BOM: true}, {UTF16: true, BOM: true}, {UTF16: true, BigEndian: true, BOM: true}} {
		f := folder{}
		for name, content := range good {
			f[name] = string(encoding.Encode([]byte(strings.ReplaceAll(content, "\n", "\r\n") + "\r\n")))
		}
		if o, err := f.compare(t, store); err != nil || o.Result != Agreed || o.Accounts.Agreed != 3 || o.Listing.Agreed != 10 {
			t.Errorf("%+v: %s, %v", encoding, jsonOf(o), err)
		}
	}
}

func TestWhatTheQuestionsLeaveOpen(t *testing.T) {
	for _, c := range []struct {
		old, new string
		entries  []string
		want     string
	}{
		{"", "", nil, "give --entry with a user who matches its query, and again"},
		{"", "", bothEntries()[:1], "a user who does not match it"},
		{"", "", bothEntries()[1:], "a user who matches it"},
		{"", "", append(bothEntries(), "cn=gone,dc=x"), `could not be tested on "cn=gone,dc=x"`},
		{"= true", `= AzBizRuleContext.GetParameter("attr:unit") = "x"`, bothEntries(), "its rule reads attributes"},
		{`Name="Titled"`, `Name="Suspended"`, bothEntries(), "does not say which of the 2"},
		{`<AzRole Name="Clerk">`, `<AzRole Name="Clerk"><NonMember/>`, bothEntries(), "it is damaged"},
	} {
		store, set := plan(t, []byte(strings.Replace(payroll, c.old, c.new, 1)), Options{Entries: c.entries})
		if o, err := runScript(store, set).compare(t, store); err != nil || o.Result == Agreed || !strings.Contains(strings.Join(o.Gaps, "\n"), c.want) {
			t.Errorf("want %s: %s, %v", c.want, jsonOf(o), err)
		}
	}
}

// AzMan denies, and so would we but for a directory that lacks the account's entry.
func TestAQueryThatFailsIsAGap(t *testing.T) {
	xml := strings.NewReplacer("<AppMemberLink>q</AppMemberLink>", "", "<AppMemberLink>g<", "<AppMemberLink>q<", "title=yes", "title=no").Replace(payroll)
	store, set := plan(t, []byte(xml), Options{Entries: bothEntries(), Accounts: []string{"a"}})
	o, err := runScript(store, set).edit(t, moreFile, "cn=yes", "cn=gone").compare(t, store)
	if err != nil || o.Result != Incomplete || len(o.Accounts.Refusals) != 1 || !strings.HasPrefix(o.Gaps[0], "2 of the questions") {
		t.Errorf("%s, %v", jsonOf(o), err)
	}
}

func TestTheHashFollowsMeaning(t *testing.T) {
	hashOf := func(data string) string {
		store, err := azstore.Read("store", []byte(data))
		if err != nil {
			t.Fatal(err)
		}
		return Bind(store, nil).Store
	}
	swap := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(payroll) }
	for _, same := range []string{
		string(text.Encoding{UTF16: true, BOM: true}.Encode([]byte(swap("\n", "\r\n")))), "\ufeff" + payroll,
		swap("-7<", "-8<", "-8<", "-7<"), swap(`Guid="t"`, `Guid="u" Description="d"`, ">t<", ">{U}<"), swap("S-1-9", "s-1-09"), swap("VBScript", "vbscript"),
	} {
		if hashOf(same) != hashOf(payroll) {
			t.Errorf("another hash for %q", same)
		}
	}
	// What no mutation of a sound store reaches.
	twins := swap(`Name="Titled"`, `Name="Staff"`)
	seen := map[string]string{}
	for _, other := range []string{
		payroll, twins, strings.Replace(twins, "Link>g<", "Link>q<", 1), swap(`Name="Titled"`, `Name="Staff (again, 1)"`),
		swap("<Member>S-1-9-1-7", "<Odd/><Member>S-1-9-1-7"), swap("S-1-9-1-7", "x"), swap("S-1-9-1-7", "y"), swap(">s<", ">lost<"),
		swap("<OperationID>1</OperationID>", ""), swap("<LdapQuery>", "<Member>S-1-1-0</Member><LdapQuery>"), swap(`Name="日本"`, `Name=""`),
	} {
		if earlier, repeated := seen[hashOf(other)]; repeated {
			t.Errorf("one hash for\n%s\nand\n%s", earlier, other)
		}
		seen[hashOf(other)] = other
	}

	entries := []string{"dn: cn=s\nobjectClass: msDS-AzAdminManager\n", "dn: cn=1,cn=s\nobjectClass: msDS-AzApplication\nmsDS-AzApplicationName: A\n",
		"dn: cn=R,cn=1,cn=s\nobjectClass: msDS-AzRole\nmsDS-MembersForAzRole: <SID=S-1-9-1-7>;cn=someone\n", "dn: cn=Q,cn=1,cn=s\nobjectClass: msDS-AzRole\n"}
	want := hashOf(`<AzAdminManager><AzApplication Name="A"><AzRole Name="Q"/><AzRole Name="R"><Member>S-1-9-1-7</Member></AzRole></AzApplication></AzAdminManager>`)
	for range 2 {
		if slices.Reverse(entries); hashOf(strings.Join(entries, "\n")) != want {
			t.Errorf("a directory's store and its XML have different hashes: %q", entries)
		}
	}
}

func TestAReplacementIsBoundAndTriedOnTheOriginalsValues(t *testing.T) {
	store, _ := example(t)
	with := func(language, script string) map[string]*azstore.Rule {
		return map[string]*azstore.Rule{store.Applications[0].Tasks[2].Rule.Hash(): {Language: language, Text: script}}
	}
	const acme = `AzBizRuleContext.BusinessRuleResult = (AzBizRuleContext.GetParameter("Supplier") = "Acme")`
	set, err := Plan(t.Context(), store, Options{Replacements: with("VBScript", acme)})
	if err != nil || !strings.Contains(string(set.Encode()), `"string:Globex"`) {
		t.Fatalf("nothing asks about the supplier that the replacement forgot: %v", err)
	}
	if err := set.Binding.admits(Bind(store, with("VBScript", acme+"\r\n")), ""); err != nil {
		t.Error(err)
	}
	for _, other := range []map[string]*azstore.Rule{nil, with("JScript", acme), with("VBScript", acme+" Or True")} {
		if err := set.Binding.admits(Bind(store, other), ""); err == nil || !strings.Contains(err.Error(), "give the same --replace") {
			t.Errorf("got %v", err)
		}
	}
}

func FuzzFurtherFiles(f *testing.F) {
	store, set, good := payrollRun(f)
	for _, content := range good {
		f.Add([]byte(content))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file := sdk.File{Data: data}
		if l, _, err := readListing(file, set); err == nil {
			m, gaps := l.match(store)
			if clean := len(m.Differences)+len(gaps) == 0; clean != (m.Agreed == m.Parts) || clean && len(l) != m.Parts {
				t.Fatalf("%d rows gave %s and %q", len(l), jsonOf(m), gaps)
			}
		}
		if more, _, err := readMoreAnswers(file, set); err == nil && (len(more.answers) != len(set.More) || len(more.accounts) != 1) {
			t.Fatal("something has no answer")
		}
		if other := (&Set{ID: set.ID, MoreHash: set.MoreHash}); other.readMore(file) == nil && !reflect.DeepEqual(other.More, set.More) {
			t.Fatal("edited questions were read")
		}
	})
}
