package secret

import (
	"encoding/json"
	"strings"
	"testing"
)

const sample = "eyJhbGciOiJFUzI1NiJ9.eyJzdWIiOiJhIn0.c2ln"

func TestRedact(t *testing.T) {
	for text, want := range map[string]string{
		sample:                  "***",
		"Bearer " + sample[:30]: "Bearer ***",
		"https://x/" + sample + "/y?a=b%20" + sample + "&c":  "https://x/***/y?a=b%20***&c",
		"eyJhbGciOiJFUzI1NiJ9%2EeyJzdWIiOiJhIn0%2Ec2ln":      "***",
		`the URL "https://x/?a=1&Access_Token=opaque" is`:    `the URL "https://x/?a=1&Access_Token=***" is`,
		"root://x//f?authz=Bearer opaque&b=2#id%5Ftoken=t":   "root://x//f?authz=***&b=2#id%5Ftoken=***",
		"https://x/?next=/y?token=t;u&v=1":                   "https://x/?next=/y?token=***&v=1",
		"on https://w/dl/" + strings.ToLower(sample) + " is": "on https://w/dl/*** is",
		"/a;access_token=t?next=%2Fa%3Faccess_token%3Dt":     "/a;access_token=***",
		"/?next=%2Fa%3Faccess_token%3Dt&m?token= by":         "/?next=%2Fa%3Faccess_token%3D***&m?token= by",
		"a@b ldap://h:389/x https://u:p@w@h:1/y@z":           "a@b ldap://h:389/x https://u:***@h:1/y@z",

		"https://x/?title=token&tokens=3": "", "CN=token=a": "", "eyJzdWIiOiJhIn0.json": "",
	} {
		if want == "" {
			want = text
		}
		if got := Redact(text); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

// Text that nearly holds a secret everywhere should cost about as much as any other.
func BenchmarkRedact(b *testing.B) {
	for _, part := range []string{"plain", "&abc=", "eyJ", "eyJ.", "://:", "://@", "?token=a&", "%3F"} {
		text := strings.Repeat(part, 1<<20/len(part)) + "@"
		b.Run(part, func(b *testing.B) {
			for b.Loop() {
				Redact(text)
			}
		})
	}
}

func FuzzRedact(f *testing.F) {
	f.Add(`a?token=\"` + sample)
	f.Fuzz(func(t *testing.T, text string) {
		encoded, _ := json.Marshal([]string{text})
		if Redact(text); !json.Valid([]byte(RedactJSON(string(encoded)))) {
			t.Errorf("%s is no longer JSON", encoded)
		}
	})
}
