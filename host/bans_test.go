package host_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/denylist"
	"github.com/azbridge/azbridge/handlers/groupfile"
	"github.com/azbridge/azbridge/handlers/ldapgroups"
	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/handlers/voms"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/trust/policysig"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/fqan"
)

const (
	bannedAlice = "/C=US/O=Campus Grid/OU=Physics/CN=Alice Archer"
	bannedChen  = "/C=US/O=Campus Grid/OU=Physics/CN=Chen Wei"
	bannedEsi   = "CN=Esi Mensah,OU=Biology,O=Campus Grid,C=US"
	banCluster  = "https://cluster.physics.campus.test"
	banHandlers = `version: 1
directories: {tree: {ldif: resources.ldif}}
handlers:
  subjects: {builtin: subjectmap, files: {map: subjects.xml}, cache: {ttl: 1h}}
  resources: {builtin: ldapresolver, grants: {ldap: [tree]}, cache: {ttl: 1h}, config: {aliases: [{host: 10.0.0.1, as: cluster.physics.campus.test}]}}
  file: {builtin: groupfile, files: {groups: htgroup}}
  vo: {builtin: voms, files: {map: voms}, config: {callers: [gate]}}
  rbac: {builtin: azman, files: {store: store.xml}}
  bans: {builtin: denylist, files: {list: banned.txt}}
`
	banChain = "chains: {main: {enrich: [subjects, resources, file, vo], guard: [bans], decide: [rbac]}}\n"
)

func readExample(t *testing.T, path ...string) string {
	data, err := os.ReadFile(testenv.Root(t, path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func bannedCampus(t *testing.T, watch bool, config, list string) *rig {
	files := map[string]string{
		"c.yaml": config, "banned.txt": list, "voms": "/cms/* S-1-9-1-500\n", "htgroup": "suspended: \"" + bannedChen + "\"\n",
		"people.ldif": strings.Replace(readExample(t, "examples", "wiki", "people.ldif"), "uid: bob\n", "uid: bob\nuid: rob\n", 1),
		"jwks.json":   banKeys,
	}
	for _, name := range []string{"store.xml", "subjects.xml", "resources.ldif"} {
		files[name] = readExample(t, "examples", "campus", name)
	}
	r, err := tryRig(t, host.Options{Watch: watch, Builtins: []sdk.Definition{
		subjectmap.Definition(), ldapresolver.Definition(), groupfile.Definition(), ldapgroups.Definition(), voms.Definition(), azman.Definition(), denylist.Definition(),
	}}, files)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// banKeys has the public key of RFC 8037's example.
const banKeys = `{"keys": [{"kty": "OKP", "crv": "Ed25519", "kid": "k", "x": "11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"}]}`

func jobStatus(subject string) host.Question {
	return host.Question{Subject: subject, Resource: banCluster, Actions: []sdk.Action{{Name: "getJobStatus"}}}
}

func TestAddingALineNeverTurnsARefusalIntoAPermit(t *testing.T) {
	random := rand.New(rand.NewPCG(17, 3))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	subjects := []string{bannedAlice, bannedChen, bannedEsi, bannedAlice + "/CN=12", "/C=US/O=Campus Grid/OU=Physics/CN=Mallory Moss", "stranger"}
	resources := []string{banCluster, banCluster + "/jobs", banCluster + "/JOBS%2Fx", "https://data.biology.campus.test/genomes/run7", "https://data.biology.campus.test/Genomes", "https://10.0.0.1/jobs", "other"}
	var questions []host.Question
	for _, subject := range append(subjects, "") {
		for _, resource := range resources {
			q := host.Question{Caller: sdk.Caller{Name: "gate"}, Subject: subject, Resource: resource, Actions: []sdk.Action{{Name: "getJobStatus"}, {Name: "drainQueue"}, {Name: "Read"}}}
			member, bearer := q, q
			member.Params = sdk.Params{"fqans": sdk.String(pick("/cms", "/cms/us/Role=pilot"))}
			bearer.Identity = &host.Identity{Subject: subject, Attributes: sdk.Attributes{sdk.AttrUnknown: {pick(sdk.AttrGroups, fqan.Attribute)}}}
			questions = append(questions, q, member, bearer)
		}
	}
	permits, lost, refused := 0, 0, 0
	for _, more := range []string{"", "exact_paths: ['*.campus.test', 10.0.0.1]\n"} {
		r := bannedCampus(t, false, banHandlers+banChain+more, "")
		answers := func() (all []host.Ruling) {
			for _, q := range questions {
				all = append(all, r.decide(q).Rulings...)
			}
			return all
		}
		for range 5 {
			lines, before := []string{"# none"}, []host.Ruling(nil)
			for range 7 {
				// A refused file leaves the list that serves, to which the next line is added.
				more := slices.Insert(slices.Clone(lines), random.IntN(len(lines)+1), pick(
					"subject "+pick(subjects...), "subject "+pick(subjects...), "group "+pick("suspended", "other"), "fqan "+pick("/cms", "/cms/*", "*Role=pilot*"),
					"resource "+pick(resources...), "resource "+pick("https://biology.campus.test", banCluster+"/jobs/x"), pick("# note", "# note \\", "subject", `subject "a`, "allow stranger")))
				if r.write(map[string]string{"banned.txt": strings.Join(more, "\n")}); r.Reload(t.Context()) == nil {
					lines = more
				} else if refused++; len(lines) == 1 {
					continue // an earlier round's list serves
				}
				after := answers()
				for i, was := range before {
					if was.Decision == host.Permit {
						if permits++; after[i].Decision != host.Permit {
							lost++
						}
					} else if after[i].Decision == host.Permit {
						t.Fatalf("with %q, %+v is permitted; it was refused: %s", more, questions[i/3], was.Reason)
					}
				}
				before = after
			}
		}
	}
	if permits < 500 || lost < 50 || refused == 0 {
		t.Errorf("%d Permits, of which %d were lost, and %d bad files test little", permits, lost, refused)
	}
}

func (r *rig) appendBan(line string) {
	r.t.Helper()
	f, err := os.OpenFile(filepath.Join(r.dir, "banned.txt"), os.O_APPEND|os.O_WRONLY, 0)
	if err != nil {
		r.t.Fatal(err)
	}
	defer f.Close()
	if _, err := f.WriteString(line + "\n"); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) awaits(q host.Question, prefix string) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		if got := r.ask(q); !strings.HasPrefix(got, prefix) {
			return fmt.Errorf("got %s, want %s", got, prefix)
		}
		return nil
	})
}

func (r *rig) awaitsReload(ok bool, cause string) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		if last := r.Status().LastReload; last == nil || last.OK != ok || !strings.Contains(last.Error, cause) {
			return fmt.Errorf("the last reload is %+v", last)
		}
		return nil
	})
}

func TestANewBanHoldsWhileAnotherFileIsBrokenAndALiftedOneWaits(t *testing.T) {
	t.Parallel()
	r := bannedCampus(t, true, banHandlers+banChain, "# none\n")
	r.want(jobStatus(bannedAlice), "Permit")
	r.write(map[string]string{"store.xml": "<broken>\n", "htgroup": "suspended: nobody\n"})
	r.awaitsReload(false, "store.xml")

	r.appendBan("subject " + bannedAlice)
	r.awaits(jobStatus(bannedAlice), "Deny: "+bannedAlice+" is banned")
	r.appendBan("group suspended") // by the group file that serves
	r.awaits(jobStatus(bannedChen), "Deny: whoever has suspended is banned")
	r.awaitsReload(false, "store.xml")

	refusals := strings.Count(r.log.String(), "reload refused")
	r.write(map[string]string{"banned.txt": "# none\ngroup suspended\n# That of Alice is lifted, in a file that is longer than it was.\n"})
	testenv.Eventually(t, func() error {
		if strings.Count(r.log.String(), "reload refused") == refusals {
			return fmt.Errorf("no reload was tried")
		}
		return nil
	})
	r.want(jobStatus(bannedAlice), "Deny")
	r.write(map[string]string{"store.xml": readExample(t, "examples", "campus", "store.xml")})
	r.awaits(jobStatus(bannedAlice), "Permit")
	r.want(jobStatus(bannedChen), "Permit")
}

func TestANewBanLeavesOtherChangesDueAndABadOneIsReported(t *testing.T) {
	t.Parallel()
	r := bannedCampus(t, true, banHandlers+banChain, "group suspended\n")
	r.write(map[string]string{"htgroup": "suspended: nobody\n"})
	r.appendBan("subject " + bannedAlice)
	r.awaits(jobStatus(bannedAlice), "Deny")
	r.awaits(jobStatus(bannedChen), "Permit")

	r.appendBan("mallory")
	r.awaitsReload(false, "banned.txt:3: want")
	r.want(jobStatus(bannedAlice), "Deny")
	r.write(map[string]string{"banned.txt": "group suspended\nsubject " + bannedAlice + "\nsubject mallory\n"})
	r.awaitsReload(true, "")
}

func TestASignatureThatIsOutOfDateHoldsBackNoBan(t *testing.T) {
	author := testenv.NewCA(t, "/CN=Author").Key
	synctest.Test(t, func(t *testing.T) {
		files := signedSite(t, author, "one", 1)
		signature, err := policysig.Sign(author, []byte("one"), policysig.Statement{Name: "a.txt", Version: 1, Expires: time.Now().Add(10 * time.Second)})
		must(t, err)
		files["a.txt.sig"], files["banned.txt"] = string(signature), "# none\n"
		files["c.yaml"] = strings.Replace(signedConfig, "chains: {main: {decide: [a]}}", `  admin: {builtin: admin}
  bans: {builtin: denylist, files: {list: banned.txt}}
chains: {main: {guard: [bans], decide: [a, admin], combine: any}, signed: {decide: [a]}}
routes: [{chain: main}]`, 1)
		r, err := tryRig(t, host.Options{Builtins: []sdk.Definition{new(echo).definition(), answering("admin", sdk.Permit), denylist.Definition()}, Watch: true}, files)
		must(t, err)
		ban := func(name string) {
			t.Helper()
			r.want(host.Question{Subject: name}, "Permit")
			r.appendBan("subject " + name)
			time.Sleep(time.Second)
			r.want(host.Question{Subject: name}, "Deny")
		}
		time.Sleep(10 * time.Second)
		ban("eve")
		ban("mallory")
		r.want(host.Question{Chain: "signed"}, "Indeterminate")

		// Another server that shares the record takes up a later version.
		g := r.Acquire()
		record := policysig.Versions(g.Config().VersionsPath())
		g.Release()
		must(t, record.Record(policysig.Verified{Statement: policysig.Statement{Name: "a.txt", Version: 2}}))
		ban("trudy")
	})
}

// withheldRig has a denylist beside a file that has been left half written. It needs a synctest bubble.
func withheldRig(t *testing.T) *rig {
	r, err := tryRig(t, host.Options{Builtins: []sdk.Definition{new(echo).definition(), denylist.Definition()}, Watch: true}, map[string]string{
		"a.txt": "whole\n", "banned.txt": "# none\n", "c.yaml": `version: 1
handlers:
  a: {builtin: echo, files: {f: a.txt}}
  bans: {builtin: denylist, files: {list: banned.txt}}
chains: {main: {guard: [bans], decide: [a]}}
`})
	must(t, err)
	r.write(map[string]string{"a.txt": ""})
	time.Sleep(2 * time.Second)
	return r
}

func TestABanThatIsUndoneAtOnceIsLiftedWhileAnotherFileIsWithheld(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := withheldRig(t)
		r.appendBan("subject eve")
		time.Sleep(200 * time.Millisecond)
		r.want(host.Question{Subject: "eve"}, "Deny")
		r.write(map[string]string{"banned.txt": "# none\n"})
		time.Sleep(2 * time.Second)
		r.want(host.Question{Subject: "eve"}, "Permit")
	})
}

func TestABanGoesFirstOnceASlowWriterHasClosedTheList(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := withheldRig(t)
		f, err := os.OpenFile(filepath.Join(r.dir, "banned.txt"), os.O_APPEND|os.O_WRONLY, 0)
		must(t, err)
		_, err = f.WriteString("subject eve\n")
		must(t, err)
		r.write(map[string]string{"c.yaml": "broken"})
		time.Sleep(2 * time.Second)
		must(t, f.Close())
		time.Sleep(200 * time.Millisecond)
		r.want(host.Question{Subject: "eve"}, "Deny")
	})
}

func TestAReplacedPluginHoldsBackNoBan(t *testing.T) {
	t.Parallel()
	program, err := os.ReadFile(testenv.Build(t, "./plugins/groupfile"))
	must(t, err)
	r, err := tryRig(t, host.Options{Builtins: []sdk.Definition{answering("all", sdk.Permit), denylist.Definition()}, Watch: true}, map[string]string{
		"p": string(program), "htgroup": "suspended: eve\n", "banned.txt": "# none\n", "c.yaml": `version: 1
handlers:
  file: {process: p, sha256: "` + plugin.Pin(program) + `", files: {groups: htgroup}}
  bans: {builtin: denylist, files: {list: banned.txt}}
  all: {builtin: all}
chains: {main: {enrich: [file], guard: [bans], decide: [all]}}
`})
	must(t, err)
	r.write(map[string]string{"p": string(program) + "newer"})
	r.awaitsReload(false, "not the pinned one")
	r.appendBan("group suspended")
	r.awaits(host.Question{Subject: "eve"}, "Deny: whoever has suspended is banned")
	r.want(host.Question{Subject: "bob"}, "Permit")
}

func TestABanThatMissesIsNamed(t *testing.T) {
	const issuers = "issuers: {cms: {issuer: 'https://id.test', audiences: [a], jwks: {file: jwks.json}, prefix: 'cms:'}}\n"
	const bare = "chains: {main: {enrich: [subjects, resources], guard: [bans], decide: [rbac]}}\n"
	const routed = "chains: {main: {enrich: [subjects, resources], guard: [bans], decide: [rbac]}, other: {enrich: [subjects, resources], decide: [rbac]}}\nroutes: [{resources: ['https://open.test'], chain: other}, {chain: main}]\n"
	t.Setenv("EDGE_TOKEN", strings.Repeat("0a", 16))
	const proxy = "callers: {edge: {token: {env: EDGE_TOKEN}, forward_auth: {hosts: [se.cs.test, '*.a.bio.test'], subject_header: X-User}}}\n"
	accounts := strings.Replace(banHandlers, "{tree:", "{people: {ldif: people.ldif}, tree:", 1) +
		"  ldap: {builtin: ldapgroups, grants: {ldap: [people]}}\nchains: {main: {enrich: [ldap, subjects, resources], guard: [bans], decide: [rbac]}}\n"
	schemed := strings.Replace(banHandlers, "store.xml}", "store.xml}, config: {policy_from_resource: true}", 1) + bare
	manual := regexp.MustCompile("(?s)```denylist\n(.*?)```").FindStringSubmatch(readExample(t, "handlers", "denylist", "README.md"))[1]
	for _, c := range []struct{ config, list, want string }{
		{banHandlers + banChain + issuers, manual, ""},
		{banHandlers + banChain, "group suspnded", `no source has the group "suspnded" (did you mean "suspended"?)`},
		{banHandlers + bare, "group suspended", `the chain "main" has no source of subject.groups`},
		{banHandlers + bare, "fqan /cms/*", `the chain "main" has no source of subject.fqans`},
		{banHandlers + bare + issuers, "fqan /cms/Role=pilot", `the chain "main" has no source of subject.fqans`},
		{banHandlers + bare + issuers, "fqan /cms/*", ""},
		{banHandlers + bare + issuers, "subject 0b5f6a1e", `a token's subject starts with one of ["cms:"]`},
		{banHandlers + bare, "resource " + banCluster + "/jobs", "https://10.0.0.1/jobs is not banned"},
		{banHandlers + bare, "resource https://physics.campus.test", "https://10.0.0.1 is not banned"},
		{banHandlers + bare, "resource https://10.0.0.1/jobs", banCluster + "/jobs is not banned"},
		{banHandlers + bare, "resource https://10.0.0.1\nresource " + banCluster + "", ""},
		{schemed, "resource azman:Compute", ""},
		{schemed, "resource azman:compute", `no handler has this resource (did you mean "azman:Compute"?)`},
		{banHandlers + routed, "resource https://open.test/x", `the routes take it to the chain "other"`},
		{banHandlers + routed, "resource https://shut.test/x", ""},
		{banHandlers + bare + proxy, "resource https://cs.test\nresource https://bio.test\nresource https://a.bio.test", ""},
		{banHandlers + bare + proxy, "resource https://cs.test/data", "is no URL on a proxy's hosts"},
		{banHandlers + bare + proxy, "resource https://s.test", "is no URL on a proxy's hosts"},
		{accounts, "subject BOB", ""},
		{accounts, "subject rob\nsubject bob", ""},
		{accounts, "subject rob", `is banned only under that name; ban "bob"`},
	} {
		r := bannedCampus(t, false, c.config, c.list)
		r.Audit(t.Context())
		if log := r.log.String(); strings.Contains(log, "banned.txt:") != (c.want != "") || !strings.Contains(strings.ReplaceAll(log, `\"`, `"`), c.want) {
			t.Errorf("%q: want %q in:\n%s", c.list, c.want, log)
		}
	}
}

// slowSite has a decider that waits for the channel while it opens, unless its file says "quick" or "broken".
func slowSite(t *testing.T, list string) (*rig, chan struct{}) {
	goOn, slow := make(chan struct{}), only(define("slow", nil), sdk.Decide)
	slow.Open = func(_ context.Context, _ sdk.Config, h sdk.Host) (sdk.Handler, error) {
		file, err := h.File("f")
		content := strings.TrimSpace(string(file.Data))
		if content == "broken" {
			return nil, errors.New("a.txt is broken")
		} else if content != "quick" {
			<-goOn
		}
		return sdk.HandlerFunc(func(_ context.Context, req *sdk.Request) (sdk.Result, error) {
			return sdk.All(req, sdk.Permit, content), nil
		}), err
	}
	// No generation may lack a ban that the one before it had, unless it is on "lifted".
	var had []string
	prepare := func(g *host.Generation) (host.Front, error) {
		has := decisionlog.Names(g.ListHandler(t.Context(), "bans", sdk.ListQuery{Topic: sdk.Policy}).Items)
		for _, ban := range had {
			if !slices.Contains(has, ban) && ban != "subject lifted" {
				t.Errorf("generation %d lacks %q", g.Number(), ban)
			}
		}
		had = has
		return noFront{}, nil
	}
	r, err := tryRig(t, host.Options{Builtins: []sdk.Definition{slow, denylist.Definition()}, Watch: true, Prepare: prepare}, map[string]string{
		"a.txt": "quick\n", "banned.txt": list, "c.yaml": `version: 1
handlers:
  bans: {builtin: denylist, files: {list: banned.txt}}
  slow: {builtin: slow, files: {f: a.txt}}
chains: {main: {guard: [bans], decide: [slow]}}
`})
	must(t, err)
	t.Cleanup(func() { close(goOn) })
	return r, goOn
}

type noFront struct{}

func (noFront) Start() error { return nil }
func (noFront) Close()       {}

func TestASlowReloadNeitherHoldsBackABanNorUndoesIt(t *testing.T) {
	for _, edit := range []string{"subject lifted\nsubject eve\n", "subject eve\n"} {
		synctest.Test(t, func(t *testing.T) {
			r, goOn := slowSite(t, "subject lifted\n")
			r.write(map[string]string{"a.txt": "slow\n"})
			time.Sleep(2 * time.Second)
			r.write(map[string]string{"banned.txt": edit})
			time.Sleep(300 * time.Millisecond)
			r.want(host.Question{Subject: "eve"}, "Deny")
			r.appendBan("subject mallory")
			time.Sleep(300 * time.Millisecond)
			r.want(host.Question{Subject: "mallory"}, "Deny")
			r.want(host.Question{Subject: "lifted"}, "Deny")
			r.want(host.Question{Subject: "bob"}, "Permit: quick")

			before := r.Status().Generation
			goOn <- struct{}{} // once only, so what was slow is not done again
			synctest.Wait()
			r.want(host.Question{Subject: "bob"}, "Permit: slow")
			r.want(host.Question{Subject: "mallory"}, "Deny")
			if now := r.Status().Generation; now != before+1 {
				t.Errorf("generation %d follows %d", now, before)
			}
			time.Sleep(2 * time.Second)
			r.want(host.Question{Subject: "lifted"}, map[bool]string{true: "Deny", false: "Permit"}[strings.Contains(edit, "lifted")])
		})
	}
}

func TestAnEditThatBansAndLiftsBansAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := slowSite(t, "\ufeffsubject lifted\r\nsubject trudy")
		r.write(map[string]string{"a.txt": "broken\n"})
		time.Sleep(2 * time.Second)
		const behind = "a list of bans has an edit that is not in force"
		if strings.Contains(r.log.String(), behind) {
			t.Errorf("the list has not changed:\n%s", &r.log)
		}
		r.write(map[string]string{"banned.txt": "subject trudy\nsubject eve\n"})
		time.Sleep(200 * time.Millisecond)
		r.want(host.Question{Subject: "eve"}, "Deny")
		time.Sleep(2 * time.Second)
		r.want(host.Question{Subject: "lifted"}, "Deny")
		if !strings.Contains(r.log.String(), behind) {
			t.Errorf("the lifting waits in silence:\n%s", &r.log)
		}
		r.write(map[string]string{"a.txt": "quick\n"})
		time.Sleep(2 * time.Second)
		r.want(host.Question{Subject: "lifted"}, "Permit")

		r.write(map[string]string{"banned.txt": "subject trudy\nsubject eve\nsubject lifted\n"})
		time.Sleep(200 * time.Millisecond)
		r.write(map[string]string{"banned.txt": "subject trudy\nsubject eve\nsubject mallory\n"})
		time.Sleep(200 * time.Millisecond)
		r.want(host.Question{Subject: "mallory"}, "Deny")
		r.want(host.Question{Subject: "lifted"}, "Deny")
		time.Sleep(time.Second)
		r.want(host.Question{Subject: "lifted"}, "Permit")
	})
}
