package dn_test

import (
	"crypto/x509"
	"encoding/pem"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk/dn"
)

const complexName = `emailaddress=j@example.org,cn=jürgen müller,serialnumber=42,ou=ops+uid=u1,o=acme\2c inc.,st=bayern,c=de,dc=example,dc=org`

// spellings maps a canonical form to names that must have it. No two rows match.
var spellings = map[string][]string{
	complexName: {
		`/DC=org/DC=example/C=DE/ST=Bayern/O=Acme, Inc./OU=Ops+UID=u1/serialNumber=42/CN=J\xC3\xBCrgen M\xC3\xBCller/emailAddress=j@example.org`,
		`/DC=org/DC=example/C=DE/ST=Bayern/O=Acme, Inc./OU=Ops+UID=u1/SN=42/CN=Jürgen Müller/E=j@example.org`,
		`emailAddress=j@example.org,CN=J\C3\BCrgen M\C3\BCller,serialNumber=42,UID=u1+OU=Ops,O=Acme\, Inc.,ST=Bayern,C=DE,DC=example,DC=org`,
		`DC = org, DC = example, C = DE, ST = Bayern, O = "Acme, Inc.", OU = Ops + UID = u1, serialNumber = 42, CN = J\C3\BCrgen M\C3\BCller, emailAddress = j@example.org`,
		`1.2.840.113549.1.9.1=#160d6a406578616d706c652e6f7267,CN=Jürgen Müller,2.5.4.5=#13023432,OU=Ops+UID=u1,O=Acme\, Inc.,ST=Bayern,C=DE,DC=example,DC=org`,
		`EMAILADDRESS=j@example.org, CN=JÜRGEN  MÜLLER, SERIALNUMBER=42, OU=Ops + UID=u1, O="Acme, Inc.", S=Bayern, C=DE, DC=example, DC=org`,
	},
	"cn=alice,o=grid":           {"/O=Grid/CN=Alice", " /o=grid/cn=ALICE ", "CN=Alice; O=Grid", "O = Grid, CN = Alice", "OID.2.5.4.3=Alice,O=Grid", "CN=#1e0a0041006c006900630065,O=Grid"},
	"o=grid,cn=alice":           {"/CN=Alice/O=Grid", "O=Grid, CN=Alice"},
	"cn=alice+o=grid":           {"/O=Grid+CN=Alice", "O=Grid+CN=Alice"},
	`cn=alice\2co=grid`:         {"/CN=Alice,O=Grid", `CN=Alice\,O=Grid`, `CN="Alice,O=Grid"`},
	"o=grid/cn=alice":           {`/O=Grid\/CN=Alice`, `/O=Grid\x2FCN=Alice`, "O=Grid/CN=Alice"},
	`o=grid\2bcn=alice`:         {`/O=Grid\+CN=Alice`},
	"cn=123,cn=alice,o=grid":    {"/O=Grid/CN=Alice/CN=123"},
	`cn=alice\00,o=grid`:        {`/O=Grid/CN=Alice\x00`, "CN=Alice\x00,O=Grid"},
	"cn=alİce,o=grid":           {"/O=Grid/CN=AlİCE"},
	"cn=\u212Aim":               {"CN=\u212AIM"},
	"cn=kim":                    {"CN=KIM"},
	"cn=host/node1.example.org": {"/CN=host/node1.example.org", `/CN=host\/node1.example.org`, "CN=host/node1.example.org"},
	`cn=c\2b\2b`:                {"/CN=C++", `CN=C\+\+`},
	`cn=corp\5cbob`:             {`/CN=CORP\bob`, `CN=CORP\\bob`},
	`cn=q\22x`:                  {`/CN=q"x`, `CN=q\"x`, `CN="q""x"`},
	"sn=42":                     {"SN=42", "/surname=42", "/2.5.4.4=42"},
	"serialnumber=42":           {"/SN=42", "SERIALNUMBER=42"},
	`cn=\fe`:                    {`/CN=\xFE`},
	`cn=\ff`:                    {`/CN=\xFF`, "CN=\xff"},
	"cn=#030100":                {"CN=#030100"},
	`cn=\23030100`:              {"/CN=#030100", `CN=\#030100`},
	"1.2.3=x":                   {"/1.2.3=X", "oid.1.2.3=#0c0178"},
}

func TestSpellings(t *testing.T) {
	for want, names := range spellings {
		for _, name := range append(names, want) {
			if got := dn.Subject(name, ""); got.Canonical != want || !got.IsDN {
				t.Errorf("%s\n got %+v\nwant %s", name, got, want)
			}
		}
	}
}

func TestOtherNamesStayAsTheyAre(t *testing.T) {
	for _, name := range []string{
		"", "Alice", "dXNlcg==", "team=Red", "https://x/?CN=a", "/home/CN=a", "/", "CN=a,", "CN=a,,O=b", `CN=a\`, `CN=a\q`,
		`CN="a`, `CN="a"b`, `CN=a"b`, "CN=#zz", "CN=#0c05", "CN = a, O=b", "2.5.4.03=a", "OID.cn=a",
	} {
		if got := dn.Subject(name, ""); got.Canonical != name || got.IsDN {
			t.Errorf("%q gave %+v", name, got)
		}
	}
}

func TestFromASN1(t *testing.T) {
	block, _ := pem.Decode(testenv.ReadSample(t, "saml/dn/complex.pem"))
	cert, err := x509.ParseCertificate(block.Bytes)
	if err != nil {
		t.Fatal(err)
	}
	if d, err := dn.FromASN1(cert.RawSubject); err != nil || d.Canonical() != complexName {
		t.Errorf("got %v, %v", d, err)
	}
	for _, der := range []string{"", "\x30\x00", "\x30\x02\x31\x00", string(cert.RawSubject) + "x"} {
		if d, err := dn.FromASN1([]byte(der)); err == nil {
			t.Errorf("%q gave %v", der, d)
		}
	}
}

func TestEntries(t *testing.T) {
	for name, want := range map[string]string{
		"":                            "",
		"SN = Smith, DC = Test":       "sn=smith,dc=test",
		`msDS-Thing=a\2Cb,e=1,s=2`:    `msds-thing=a\2cb,e=1,s=2`,
		"commonName=A,2.5.4.11=Staff": "cn=a,ou=staff",
	} {
		if got, err := dn.CanonicalEntry(name); got != want || err != nil {
			t.Errorf("%q gave %q, %v", name, got, err)
		}
	}
	if _, err := dn.ParseEntry("/DC=test/CN=a"); err == nil {
		t.Error("the slash form names an entry")
	}
	suffix, _ := dn.ParseEntry("DC=Example,DC=Test")
	for name, want := range map[string]bool{
		"dc=example,dc=test": true, "ou=a, dc=example, dc=test": true, "dc=test": false,
		`ou=a\,dc=example,dc=test`: false, "xdc=example,dc=test": false, "ou=a+dc=example,dc=test": false,
	} {
		d, _ := dn.ParseEntry(name)
		if d.Within(suffix) != want || dn.Within(d.Canonical(), suffix.Canonical()) != want {
			t.Errorf("%q within the suffix: want %v", name, want)
		}
	}
	child := suffix.Child("ou", " a,b ")
	if child.String() != `ou=\ a\,b\ ,dc=Example,dc=Test` || !child.Parent().Equal(suffix) || dn.Parent(child.Canonical()) != suffix.Canonical() {
		t.Errorf("child is %s", child)
	}
}

// The values are made of what could be mistaken for syntax, and have no case or
// spaces to fold, so names that differ here must differ in canonical form.
func TestDifferentNamesNeverMatch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"a", ",", "+", "/", `\`, `"`, "#", ";", "cn=", "2c", "\x00", "\xff", "\uFFFD"}
	seen := map[string]dn.DN{}
	for range 20000 {
		var d dn.DN
		for range 1 + random.IntN(2) {
			value := ""
			for range random.IntN(4) {
				value += pieces[random.IntN(len(pieces))]
			}
			d = d.Child("CN", value)
		}
		form := d.Canonical()
		if other, ok := seen[form]; ok && !slices.EqualFunc(d, other, slices.Equal) {
			t.Fatalf("%#v and %#v share %q", d, other, form)
		}
		seen[form] = d
		if back, err := dn.Parse(form); err != nil || !slices.EqualFunc(d, back, slices.Equal) {
			t.Fatalf("%#v came back as %#v, %v", d, back, err)
		}
	}
}

func TestPlainNamesAllocateOnce(t *testing.T) {
	for _, name := range []string{"/C=US/O=Grid, Inc./OU=People/CN=Alice Smith", "CN=Alice Smith, O=Grid, C=US", "alice@example.test"} {
		if n := testing.AllocsPerRun(10, func() { dn.Subject(name, "") }); n > 1 {
			t.Errorf("%q: %v allocations", name, n)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, names := range spellings {
		for _, name := range names {
			f.Add(name)
		}
	}
	f.Fuzz(func(t *testing.T, name string) {
		roundTrip(t, name, dn.Parse, dn.Canonical)
		roundTrip(t, name, dn.ParseEntry, dn.CanonicalEntry)
		if d, err := dn.FromASN1([]byte(name)); err == nil && dn.Subject(d.String(), "").Canonical != d.Canonical() {
			t.Fatalf("%#v does not survive String", d)
		}
		if d, err := dn.ParseEntry("cn=" + dn.Escape(name)); err != nil || len(d) != 1 || len(d[0]) != 1 || d[0][0].Value != name {
			t.Fatalf("escaped %q came back as %#v, %v", name, d, err)
		}
	})
}

func roundTrip(t *testing.T, name string, parse func(string) (dn.DN, error), canonical func(string) (string, error)) {
	d, err := parse(name)
	if err != nil {
		return
	}
	want := d.Canonical()
	if !utf8.ValidString(want) || strings.Count(want, ",") != max(len(d)-1, 0) {
		t.Fatalf("%q has the canonical form %q", name, want)
	}
	for _, spelling := range []string{name, want, d.String()} {
		if got, err := canonical(spelling); got != want || err != nil {
			t.Fatalf("%q, a spelling of %q, gave %q, %v; want %q", spelling, name, got, err, want)
		}
	}
}

func BenchmarkSubject(b *testing.B) {
	for b.Loop() {
		dn.Subject("/C=US/O=Grid/OU=People/CN=User 004711", "")
	}
}
