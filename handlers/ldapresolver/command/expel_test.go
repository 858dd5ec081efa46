//go:build unix

package command_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

func TestExpellingADepartmentThatAReferralNames(t *testing.T) {
	o := newOrganisation(t)
	const expel, home = "expel https://lab.example.test --policy Locked ", "show https://lab.example.test/user/Alice/f"
	for line, want := range map[string]string{
		"expel https://lab.example.test ROOT":                      "give --policy",
		"expel https://lba.example.test --policy Locked ROOT":      "has no servers of its own",
		"expel https://example.test --policy Locked ROOT":          "give a domain beneath",
		"expel https://lab.example.test/user --policy Locked ROOT": "with no path",
		"expel https://se.lab.example.test --policy Locked ROOT":   "gets no password",
		expel:         "give --bind",
		expel + "LAB": "invalid credentials",
	} {
		o.run(false, line, want)
	}
	o.run(true, expel+"--dry-run --strict", `^# before \S+/Alice \[Alice\]`, `^# after https://lab.example.test \[Locked\] \[Locked\]\n\z`)
	o.run(true, home, `\A\S+: policy "Alice"`)

	o.lab.Stop()
	o.run(false, expel+"--dry-run --strict", "not everything could be compared")
	o.run(true, expel+"ROOT", "was  a referral to "+o.lab.URL, `now  policy "Locked"`)
	o.run(true, home, `\A\S+: policy "Locked", inherited from `+lab)
	o.run(true, expel+"ROOT", "Nothing to change")
}

func TestTheLDIFOfAnExpulsionIsOneChange(t *testing.T) {
	o := newOrganisation(t)
	change := o.run(true, "expel https://lab.example.test --policy Locked --dry-run")
	if strings.Count(change, "\nchangetype: ") != 1 {
		t.Errorf("a request could fall between the changes of\n%s", change)
	}
	o.root.Modify(change)
	o.run(true, "show https://lab.example.test/user/Alice", `\A\S+: policy "Locked"`)
}

func TestExpellingADepartmentThatTheConfigLists(t *testing.T) {
	const expel, drop = "expel https://cs.example.test --policy Locked ROOT", "dn: " + cs + "\nchangetype: delete\n\n"
	for was, parentHas := range map[string]string{"a referral": "", "no entry": drop, `policy "Old"`: drop + entry(cs, "domain", "policy:Old")} {
		t.Run(was, func(t *testing.T) {
			o := newOrganisation(t)
			o.root.Modify(parentHas)
			if strings.Contains(parentHas, "Old") {
				o.root.Modify(folder("ou=a,"+cs, "policy:Stale"))
				o.run(false, expel, "would come into force.*ou=a,"+cs)
				o.root.Modify("dn: ou=a," + cs + "\nchangetype: delete\n")
			}
			o.run(false, expel, "was  "+was, `NOT CHANGED:\n.*still held by `+o.cs.URL)

			config, err := os.ReadFile(filepath.Join(o.dir, "c.yaml"))
			if err != nil {
				t.Fatal(err)
			}
			head, rest, _ := strings.Cut(string(config), "servers: ")
			_, rest, _ = strings.Cut(rest, "\n")
			testenv.WriteFiles(t, o.dir, map[string]string{"c.yaml": head + "servers: [" + o.root.YAML() + "]\n" + rest})
			o.run(true, "show https://cs.example.test/a", `\A\S+: policy "Locked"`)
			o.run(true, expel, "Nothing to change")
		})
	}
}
