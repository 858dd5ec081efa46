package secret

import (
	"encoding/json"
	"testing"
)

const sample = "eyJhbGciOiJFUzI1NiJ9.eyJzdWIiOiJhIn0.c2ln"

func TestRedact(t *testing.T) {
	for text, want := range map[string]string{
		sample:                  "***",
		"Bearer " + sample[:30]: "Bearer ***",
		"https://x/" + sample + "/y?a=b%20" + sample + "&c": "https://x/***/y?a=b%20***&c",
		"eyJhbGciOiJFUzI1NiJ9%2EeyJzdWIiOiJhIn0%2Ec2ln":     "***",
		`the URL "https://x/?a=1&Access_Token=opaque" is`:   `the URL "https://x/?a=1&Access_Token=***" is`,
		"root://x//f?authz=Bearer opaque&b=2#id%5Ftoken=t":  "root://x//f?authz=***&b=2#id%5Ftoken=***",
		"https://x/?next=/y?token=t;u&v=1":                  "https://x/?next=/y?token=***&v=1",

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

func FuzzRedact(f *testing.F) {
	f.Add(`a?token=\"` + sample)
	f.Fuzz(func(t *testing.T, text string) {
		encoded, _ := json.Marshal([]string{text})
		if Redact(text); !json.Valid([]byte(RedactJSON(string(encoded)))) {
			t.Errorf("%s is no longer JSON", encoded)
		}
	})
}
