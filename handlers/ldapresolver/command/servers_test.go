//go:build unix

package command_test

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/handlers/ldapresolver/command"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

const lab = "dc=lab," + root

// organisation has a root, the configured department cs, and lab, which joins by a referral alone.
type organisation struct {
	t             *testing.T
	ctx           context.Context // of its commands
	dir, csURL    string
	root, cs, lab *testenv.Slapd
}

func entry(name, class string, descriptions ...string) string {
	text := "dn: " + name + "\nobjectClass: " + class + "\n"
	for _, description := range descriptions {
		text += "description: " + description + "\n"
	}
	return text + "\n"
}

func folder(name string, descriptions ...string) string {
	return entry(name, "organizationalUnit", descriptions...)
}

func referral(name, url string) string {
	return "dn: " + name + "\nobjectClass: referral\nobjectClass: extensibleObject\nref: " + url + "/" + name + "\n\n"
}

func newOrganisation(t *testing.T) *organisation {
	t.Parallel()
	o, ca := &organisation{t: t, ctx: t.Context(), dir: t.TempDir()}, testenv.NewCA(t, "/CN=VO")
	o.cs = testenv.StartSlapd(t, testenv.SlapdOptions{
		Suffix: cs, Config: `access to dn.base="ou=b,` + cs + `" by users read` + "\n" + `access to dn.subtree="` + cs + `" attrs=description by dn="cn=owner,` + cs + `" write by users read`,
		LDIF: entry(cs, "domain") + folder("ou=a,"+cs, "policy:A") + folder("ou=b,"+cs, "policy:B") + folder("ou=c,"+cs, "policy:C", "scope:S") +
			"dn: cn=owner," + cs + "\nobjectClass: person\nsn: o\nuserPassword: owner\n",
	})
	o.lab = testenv.StartSlapd(t, testenv.SlapdOptions{
		Suffix: lab, TLS: ca.Issue("/CN=ldap"),
		LDIF: entry(lab, "domain", "policy:Lab") + folder("ou=user,"+lab) + folder("ou=Alice,ou=user,"+lab, "policy:Alice") +
			"dn: cn=azbridge," + lab + "\nobjectClass: person\nsn: a\nuserPassword: shared\n",
	})
	o.root = testenv.StartSlapd(t, testenv.SlapdOptions{
		Suffix: root, LDIF: entry(root, "domain", "policy:Campus") + folder("ou=data,"+root, "policy:Data", "a note") + referral(cs, o.cs.URL) + referral(lab, o.lab.URL),
	})
	testenv.WriteFiles(t, o.dir, map[string]string{
		"ca.pem": ca.CertPEM(), "shared": "shared", "owner": "owner",
		"root": o.root.AdminPassword, "cs": o.cs.AdminPassword, "lab": o.lab.AdminPassword,
	})
	o.configure(o.root.YAML())
	return o
}

func (o *organisation) configure(rootServer string) {
	testenv.WriteFiles(o.t, o.dir, map[string]string{"c.yaml": fmt.Sprintf(`version: 1
exact_paths: [lab.example.test]
directories:
  tree:
    servers: [%s, %s]
    referrals: {hosts: [127.0.0.1], ports: [%s], bind: "cn=azbridge,{suffix}", password: {file: shared}, tls: {ca: ca.pem}}
handlers:
  resources: {builtin: ldapresolver, grants: {ldap: [tree]}}
  none: {builtin: none}
chains: {main: {enrich: [resources], decide: [none]}}
`, rootServer, strings.Replace(o.cs.YAML(), o.cs.URL, cmp.Or(o.csURL, o.cs.URL), 1), o.lab.URL[strings.LastIndexByte(o.lab.URL, ':')+1:])})
}

type abstainer struct{}

func (abstainer) Handle(context.Context, *sdk.Request) (sdk.Result, error) { return sdk.Result{}, nil }

// listBoth stands in for diff, and gives the policy sets of each URL that either side lists.
func listBoth(ctx context.Context, before, after *host.Generation, _ bool, _ io.Writer) (report string, complete bool, err error) {
	for side, g := range []*host.Generation{before, after} {
		listing := g.ListHandler(ctx, "resources", sdk.ListQuery{Topic: sdk.Resources})
		for _, item := range listing.Items {
			attributes, _ := g.Enrich(ctx, &host.Question{Resource: item.Name, Chain: "main"}, []string{"resources"})
			report += fmt.Sprintln([]string{"before", "after"}[side], item.Name, item.Facts[sdk.AttrPolicySets], attributes[sdk.AttrPolicySets])
		}
		complete = listing.Partial == ""
	}
	return report, complete, nil
}

// run runs a line, in which ROOT, CS, OWNER and LAB stand for --bind and the password of that account, and
// with a "+" for --also-bind. It wants the command to succeed or fail, and to match each pattern.
func (o *organisation) run(succeeds bool, line string, patterns ...string) string {
	o.t.Helper()
	accounts := map[string]string{"ROOT": o.root.Admin, "CS": o.cs.Admin, "LAB": o.lab.Admin, "OWNER": "cn=owner," + cs}
	var args []string
	for word := range strings.FieldsSeq(line) {
		name, also := strings.CutPrefix(word, "+")
		if prefix := map[bool]string{true: "--also-", false: "--"}[also]; accounts[name] != "" {
			args = append(args, prefix+"bind", accounts[name], prefix+"password-file", filepath.Join(o.dir, strings.ToLower(name)))
		} else {
			args = append(args, word)
		}
	}
	none := sdk.Definition{
		Manifest: sdk.Manifest{Name: "none", Version: "1.0.0", Summary: "Abstains", Kinds: []sdk.Kind{sdk.Decide}},
		Open:     func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) { return abstainer{}, nil },
	}
	var out, warnings strings.Builder
	cmd := command.NewWithDiff([]sdk.Definition{ldapresolver.Definition(), none}, listBoth)
	cmd.SilenceUsage = true
	cmd.SetOut(&out)
	cmd.SetErr(&warnings)
	cmd.SetArgs(append(args, "--config", filepath.Join(o.dir, "c.yaml")))
	err := cmd.ExecuteContext(o.ctx)
	all := out.String() + warnings.String()
	if (err == nil) != succeeds || slices.ContainsFunc(patterns, func(p string) bool { return !regexp.MustCompile("(?m)" + p).MatchString(all) }) {
		o.t.Errorf("%s: got %v and\n%s\nwant success %v and %q", line, err, all, succeeds, patterns)
	}
	return out.String()
}

// policies lists every entry's policy.
func (o *organisation) policies() string {
	return o.run(true, "set https://example.test --policy Campus --dry-run")
}

var undoLine = regexp.MustCompile(`(?m)^  azbridge resources (.*)`)

func TestALockdownAcrossServersAndItsUndoing(t *testing.T) {
	o := newOrganisation(t)
	original := o.policies()
	o.run(true, "set https://example.test --policy Campus --strict ROOT", "keep their own policy",
		`/data +policy "Data"$`, `cs.example.test/c +policy "C", scope "S"$`, `lab.example.test +policy "Lab"$`, `/user/Alice +policy "Alice"$`)

	// Without an account on a server, its entries stay, and no password goes there.
	out := o.run(false, "set https://example.test --policy Locked --recursive ROOT +LAB",
		`/data +was policy "Data"`, `/user/Alice +was`, `NOT CHANGED:\n.*cs.example.test/a +policy "A": it is on `+o.cs.URL+"; give --also-bind", "3 could not be changed")
	// An entry that is refused stops no other.
	out += o.run(false, "set https://example.test --policy Locked --recursive ROOT +OWNER",
		`/a +was`, `/c +was`, `NOT CHANGED:\n.*/b +policy "B": .*insufficient access`)
	out += o.run(true, "set https://example.test --policy Locked --recursive ROOT +CS +LAB", `/b +was policy "B"`)
	for _, url := range []string{"example.test/data/f", "cs.example.test/b", "lab.example.test", "lab.example.test/user/Alice"} {
		o.run(true, "show https://"+url, `\A\S+: policy "Locked"`)
	}

	for _, undo := range undoLine.FindAllStringSubmatch(out, -1) {
		if !strings.Contains(undo[1], "/b --policy B") || !strings.Contains(undo[1], "cn=owner") {
			o.run(true, strings.ReplaceAll(undo[1], "'", ""))
		}
	}
	if now := o.policies(); now != original {
		t.Errorf("undone to\n%s\nfrom\n%s", now, original)
	}
}

func TestADepartmentThatIsDownHoldsBackNoOther(t *testing.T) {
	o := newOrganisation(t)
	o.run(true, "group set storage --policy Files ROOT")
	o.cs.Stop()
	gap := "INCOMPLETE: " + cs + " could not be listed"
	o.run(true, "set https://example.test --policy Campus ROOT", `/data +policy "Data"`, `/user/Alice +policy`, gap)
	o.run(false, "set https://example.test --policy Campus --strict ROOT", gap)
	o.run(false, "group remove storage ROOT", "may have members", gap)
	o.run(false, "group show", `storage: policy "Files"`, gap)
	o.run(false, "set https://example.test --policy Locked --recursive ROOT +LAB", `/data +was`, `/user/Alice +was`, gap)

	o.cs.Start()
	o.lab.Stop()
	o.run(false, "set https://example.test --policy Locked --recursive ROOT +CS", `/a +was`, "INCOMPLETE: "+lab+" could not be listed")
	o.root.Modify(referral("dc=stranger,"+root, "ldap://"+testenv.FreeAddress(t)))
	o.run(true, "unset https://example.test ROOT", `/a +policy "Locked"`, "INCOMPLETE: dc=stranger.*not in referrals.ports")
}

func TestADepartmentThatOnlyAReferralNames(t *testing.T) {
	o := newOrganisation(t)
	const url = "https://lab.example.test/user/Bob"
	o.run(true, "show "+url, `policy "Lab", inherited`)
	o.run(false, "set "+url+" --policy Bob ROOT", "gets no password but that of an account under that DN")
	o.run(false, "set "+url+" --policy Bob CS", "gets no password")
	o.run(true, "set "+url+" --policy Bob LAB", "in "+o.lab.URL)
	o.run(true, "show "+url+"/f", `\A\S+/Bob/f: policy "Bob"`)
	o.run(true, "show https://lab.example.test/user/bob", `\A\S+: policy "Lab"`, "differs only by folding from ou=Bob")
	o.run(false, "unset https://lab.example.test/user/bob LAB", `"bob" and "Bob"`)
	o.run(false, "set https://lab.example.test/User/new --policy Bob LAB", `"User" and "user"`)

	// The owner needs the root's account to find the referral, but not that for referred servers.
	testenv.WriteFiles(t, o.dir, map[string]string{"shared": ""})
	o.run(true, "set https://lab.example.test --policy Locked --recursive LAB", "/Bob +was")
	o.configure(strings.Replace(o.root.YAML(), "/password", "/absent", 1))
	o.run(false, "unset "+url+" LAB", "cannot tell which server holds "+lab+", so the password .* was sent to none")
	o.run(false, "unset "+url+" ROOT")
	o.run(true, "set https://example.test/data --policy Files ROOT", "in "+o.root.URL)
}

func TestOnlyTheConfigsPasswordsMustDifferFromThatForReferrals(t *testing.T) {
	o := newOrganisation(t)
	o.run(true, "show https://lab.example.test --bind cn=azbridge,"+lab+" --password-file "+filepath.Join(o.dir, "shared"), `policy "Lab"`)
	testenv.WriteFiles(t, o.dir, map[string]string{"shared": "owner"})
	o.run(true, "set https://cs.example.test/a --policy New OWNER", `now  policy "New"`)
	o.configure(fmt.Sprintf("{url: %q, suffix: %q, bind: %q, password: {file: owner}}", o.root.URL, root, o.root.Admin))
	o.run(false, "set https://cs.example.test/a --policy A CS", `also the password of servers\.0`)
}

// cutOff relays to a server. At the second request to modify an entry, it calls cut and drops the connection.
func cutOff(t *testing.T, url string, cut func()) string {
	var writes atomic.Int32
	return testenv.RelayLDAP(t, url, func(near, far net.Conn) {
		go func() { _, _ = io.Copy(near, far); near.Close() }()
		for request, err := ber.ReadPacket(near); err == nil; request, err = ber.ReadPacket(near) {
			if request.Children[1].Tag == ldap.ApplicationModifyRequest && writes.Add(1) == 2 {
				cut()
				return
			}
			_, _ = far.Write(request.Bytes())
		}
	})
}

func TestALockdownThatIsCutOffCanBeFinishedAndUndone(t *testing.T) {
	for _, fault := range []string{"interrupt", "lost connection"} {
		t.Run(fault, func(t *testing.T) {
			o := newOrganisation(t)
			const lockdown = "set https://example.test --policy Locked --recursive ROOT +CS +LAB"
			ctx, cut := context.WithCancel(t.Context())
			defer cut()
			left := map[string]string{"cs.example.test/b": "B", "cs.example.test/c": "C", "lab.example.test": "Lab"}
			if o.ctx = ctx; fault != "interrupt" {
				cut, left = func() {}, map[string]string{"cs.example.test/b": "B"}
			}
			o.csURL = cutOff(t, o.cs.URL, cut)
			o.configure(o.root.YAML())
			original := o.policies()

			out := o.run(false, lockdown, `/a +was policy "A"`, `NOT CHANGED:\n.*/b +policy "B": .*may or may not have been made`)
			o.ctx = t.Context()
			_, notChanged, _ := strings.Cut(out, "NOT CHANGED:")
			for _, url := range []string{"example.test", "example.test/data", "cs.example.test/a", "cs.example.test/b", "cs.example.test/c", "lab.example.test"} {
				o.run(true, "show https://"+url, `\A\S+: policy "`+cmp.Or(left[url], "Locked"))
				if strings.Contains(notChanged, "https://"+url+" ") != (left[url] != "") {
					t.Errorf("%s is misreported in\n%s", url, out)
				}
			}

			o.run(true, lockdown, `/b +was policy "B"`)
			if now := o.policies(); strings.Count(now, `policy "`) != strings.Count(now, `policy "Locked"`) {
				t.Errorf("a second run left\n%s", now)
			}
			for _, undo := range undoLine.FindAllStringSubmatch(out, -1) {
				o.run(true, strings.ReplaceAll(undo[1], "'", ""))
			}
			if now := o.policies(); now != original {
				t.Errorf("undone to\n%s\nfrom\n%s", now, original)
			}
		})
	}
}

func TestAPreviewThroughAReferralThatRenamesIsIncomplete(t *testing.T) {
	o := newOrganisation(t)
	o.root.Modify(strings.Replace(referral("ou=moved,"+root, o.cs.URL), "/ou=moved,"+root, "/ou=a,"+cs, 1))
	for _, edit := range []string{"set https://example.test/moved --policy New", "set https://example.test/moved/new --policy New", "unset https://example.test/moved"} {
		o.run(true, edit+" --dry-run", "^# INCOMPLETE: could not check who would gain or lose: .* leads to ou=a,"+cs)
		o.run(false, edit+" --dry-run --strict")
		o.run(false, edit+" ROOT", "must be changed at")
	}
}

func TestGroupsAndPreviewsOnServers(t *testing.T) {
	o := newOrganisation(t)
	o.run(false, "set https://cs.example.test/a --group storage CS", `"storage" is missing`)
	o.root.Modify(o.run(true, "group set storage --policy Files --dry-run"))
	o.run(true, "group set batch@lab.example.test --policy Grid --scope Batch LAB", "in "+o.lab.URL)
	o.run(true, "set https://cs.example.test/a --group storage CS", `now  policy "Files", by resource group`)
	o.run(false, "set https://cs.example.test/a --policy A --scope group:STORAGE CS", "gives the whole policy")
	o.run(true, "set https://lab.example.test/Data --policy group:storage --scope S LAB", "give --group")
	o.run(true, "set https://lab.example.test/Data --group STORAGE LAB")
	o.run(true, "set https://lab.example.test/Data --group storage LAB")
	o.run(true, "group show", `\Abatch@lab.example.test: policy "Grid", scope "Batch", 0 members\nstorage: policy "Files", 2 members\n  https://cs.example.test/a\n  https://lab.example.test/Data\n\z`)

	change := o.run(true, "group set storage --policy Locked --dry-run --strict", `^# before \S+/Data \[Files\] \[Files\]`, `^# after \S+/Data \[Locked\] \[Locked\]`)
	o.run(true, "set https://lab.example.test/New/Place --policy New --dry-run", `^# after \S+/New/Place \[New\] \[New\]`, `^# after \S+/New \[Lab\] \[Lab\]`)
	o.run(true, "unset https://example.test/data --dry-run", `^# before \S+/data \[Data\]`, `^# Dry run`)
	o.run(true, "set https://example.test --policy Locked --recursive --dry-run", "^# On "+o.cs.URL+".*\n\ndn: ou=a,", `^# after \S+/Alice \[Locked\] \[Locked\]`)
	o.run(true, "show https://lab.example.test/Data", `\A\S+: policy "Files"`)
	o.root.Modify(change)
	o.run(true, "show https://lab.example.test/Data", `\A\S+: policy "Locked"`)

	o.run(false, "group remove storage ROOT", "has members", "^  https://lab.example.test/Data")
	o.run(false, "group remove batch@lab.example.test ROOT", "gets no password")
	o.run(true, "group remove batch@lab.example.test LAB", "Removed .* from "+o.lab.URL)
	o.run(false, "group show batch@lab.example.test", "is missing")
}
