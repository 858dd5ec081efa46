// Package testsite writes whole sites for tests: a config with its subject map,
// resource tree and store.
package testsite

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/testenv"
)

// Config is the usual chain of three handlers, on free ports. It ends inside
// "handlers", so that a test can add more of them before its own sections.
const Config = `version: 1
listen: {address: "127.0.0.1:0"}
admin: {address: "127.0.0.1:0"}
directories:
  tree: {ldif: resources.ldif}
handlers:
  subjects: {builtin: subjectmap, files: {map: subjects.xml}, limits: {timeout: 1m}}
  resources: {builtin: ldapresolver, grants: {ldap: [tree]}, cache: {ttl: 30s}, limits: {timeout: 1m}}
  rbac: {builtin: azman, files: {store: store.xml}, limits: {timeout: 1m}, config: {rules: {timeout: 30s}}}
`

// Chain completes [Config].
const Chain = "chains:\n  main: {enrich: [subjects, resources], decide: [rbac]}\n"

// Campus copies the example site under another config, and returns that file's path.
func Campus(t testing.TB, config string) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(testenv.Root(t, "examples", "campus"))); err != nil {
		t.Fatal(err)
	}
	testenv.WriteFiles(t, dir, map[string]string{"azbridge.yaml": config})
	return filepath.Join(dir, "azbridge.yaml")
}

// Policy is what governs a resource.
type Policy struct{ Application, Scope string }

// Resource returns the URL of a generated site's resource.
func Resource(i int) string { return fmt.Sprintf("https://node%d.grid.test", i) }

// Generated writes a site with a resource for each policy, and returns the path of
// its config.
func Generated(t testing.TB, site *aztest.Site, policies []Policy, config string) string {
	t.Helper()
	var subjects, tree strings.Builder
	for _, user := range site.Users {
		fmt.Fprintf(&subjects, `<Subject name="%s" sid="%s">`, user.Name, user.SIDs[0])
		for _, sid := range user.SIDs[1:] {
			fmt.Fprintf(&subjects, `<Group sid="%s"/>`, sid)
		}
		subjects.WriteString("</Subject>\n")
	}
	tree.WriteString("dn: dc=grid,dc=test\nobjectClass: domain\ndc: grid\n")
	for i, policy := range policies {
		fmt.Fprintf(&tree, "\ndn: dc=node%d,dc=grid,dc=test\nobjectClass: domain\ndc: node%[1]d\ndescription: policy:%s\n", i, policy.Application)
		if policy.Scope != "" {
			fmt.Fprintf(&tree, "description: scope:%s\n", policy.Scope)
		}
	}
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{
		"azbridge.yaml": config, "store.xml": string(site.XML), "resources.ldif": tree.String(),
		"subjects.xml": "<SubjectMap>\n" + subjects.String() + "</SubjectMap>\n",
	})
	return filepath.Join(dir, "azbridge.yaml")
}

// Random writes a site around a random store with rules, and returns the path of its
// config. Some of its resources share a policy, and some name one that is missing.
func Random(t testing.TB, storeSeed, treeSeed uint64) string {
	t.Helper()
	random := rand.New(rand.NewPCG(treeSeed, 0))
	policies := make([]Policy, RandomResources)
	for i := range policies {
		policies[i] = Policy{[]string{"App0", "App0", "App1", "App1", "None"}[random.IntN(5)], []string{"", "", "scope0", "scope1"}[random.IntN(4)]}
	}
	return Generated(t, aztest.Random(storeSeed, aztest.Options{Rules: true}), policies, Config+Chain)
}

// RandomResources is the number of resources of a [Random] site.
const RandomResources = 6

// RandomQuestions returns each subject, resource and action of a [Random] site, in
// every combination.
func RandomQuestions() (questions [][3]string) {
	for _, user := range aztest.Random(0, aztest.Options{}).Users {
		for resource := range RandomResources {
			for operation := range 5 {
				questions = append(questions, [3]string{user.Name, Resource(resource), fmt.Sprint("op", operation)})
			}
		}
	}
	return questions
}

// Edit replaces text in a file beside a config.
func Edit(t testing.TB, configPath, name, old, replacement string) {
	t.Helper()
	dir := filepath.Dir(configPath)
	data, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil || !strings.Contains(string(data), old) {
		t.Fatalf("%s does not hold %q (%v)", name, old, err)
	}
	testenv.WriteFiles(t, dir, map[string]string{name: strings.Replace(string(data), old, replacement, 1)})
}
