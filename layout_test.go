package azbridge

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/azbridge/azbridge"

// mayImport gives, for each folder and all below it, the folders that it may import
// besides its own. The longest match counts. "sdk$" is that one package, "@file" is the
// group internal/file, and "helpers" are the SDK's packages that any handler may use.
var mayImport = map[string]string{
	".":   "",
	"sdk": "",

	"sdk/*":         "sdk$ sdk/dn sdk/text",
	"sdk/callout":   "sdk$ sdk/text @file @name @protocol @trust",
	"sdk/canonical": "sdk$ sdk/dn @name",
	"sdk/groups":    "sdk$ sdk/sid",
	"sdk/postgres":  "sdk$ @trust",
	"sdk/sdktest":   "sdk$ sdk/canonical sdk/dn @ldap @name @plugin",
	"sdk/serve":     "sdk$ @plugin",

	"internal/database":          "helpers sdk/postgres",
	"internal/file":              "helpers @name/secret",
	"internal/ldap":              "helpers @name",
	"internal/name":              "sdk$",
	"internal/plugin":            "helpers @name",
	"internal/plugin/testdata":   "sdk @plugin",
	"internal/plugin/plugintest": "sdk$ @plugin @testenv",
	"internal/protocol":          "helpers @file @name @trust",
	"internal/subjects":          "helpers sdk/postgres @file",
	"internal/testenv":           "handlers/azman/testdata",
	"internal/tool":              "helpers @file",
	"internal/trust":             "helpers @file @name",

	// A new handler needs no line here, and must not get one: give the SDK what it lacks.
	"handlers/*":                     "helpers sdk/postgres",
	"handlers/azman":                 "helpers @file",
	"handlers/azman/command":         "helpers handlers/azman @file @ldap @name @plugin @tool @trust",
	"handlers/azman/internal/edit":   "helpers handlers/azman host$ @file @subjects @tool",
	"handlers/azman/internal/verify": "helpers handlers/azman @file @tool",
	"handlers/azman/internal/export": "helpers handlers/azman handlers/cedar$ @plugin/broker",
	"handlers/ldapresolver":          "helpers @name",
	"handlers/ldapresolver/command":  "helpers handlers/ldapresolver config host$ @file @ldap @name @plugin @tool @trust",
	"handlers/remote":                "helpers @protocol @trust",
	"handlers/subjectmap":            "helpers @file @subjects @trust",
	"handlers/subjectmap/command":    "helpers handlers/subjectmap @file @subjects @tool @trust",
	"handlers/voms":                  "helpers @subjects",

	"config":        "helpers @file @ldap @name",
	"host":          "helpers config @database @file @ldap @name @plugin @protocol/decision @tool/policygraph @trust",
	"host/internal": "helpers config host @file @name @protocol @tool @trust",
	"host/server":   "helpers config host @protocol",

	// Only the main package knows a handler. The commands below it work with any.
	"cmd/azbridge":                            "sdk$ handlers @tool",
	"cmd/azbridge/internal":                   ".$ helpers sdk/callout config host @database @file @ldap @name @plugin @protocol @tool @trust",
	"cmd/azbridge/internal/survey/surveytest": "sdk$ host$ handlers",
	"plugins/*":                               "sdk handlers",
	"plugins/testdata":                        "sdk",
}

const helpers = "sdk$ sdk/canonical sdk/claim sdk/dn sdk/fqan sdk/granted sdk/groups sdk/ldapfilter sdk/ldif sdk/sid sdk/sqltext sdk/text"

func within(dir, folder string) bool {
	if exact, ok := strings.CutSuffix(folder, "$"); ok {
		return dir == exact
	}
	return dir == folder || strings.HasPrefix(dir, folder+"/")
}

func mayUse(dir, imported string) bool {
	for folder := dir; ; folder = path.Dir(folder) {
		allowed, found := mayImport[folder]
		if !found {
			allowed, found = mayImport[path.Dir(folder)+"/*"]
		}
		if found {
			folders := strings.Fields(strings.NewReplacer("helpers", helpers, "@", "internal/").Replace(allowed))
			own := folder != "sdk" && folder != "." && within(imported, folder)
			return own || slices.ContainsFunc(folders, func(a string) bool { return within(imported, a) })
		}
	}
}

func TestTheImportRulesRefuse(t *testing.T) {
	for _, c := range [][2]string{
		{"sdk", "sdk/dn"}, {"sdk/sid", "internal/file/table"}, {"host/server", "handlers/azman"}, {"host", "internal/protocol/saml"},
		{"handlers/azman", "host"}, {"handlers/azman", "handlers/remote"}, {"handlers/azman", "handlers/cedar"}, {"handlers/azman/internal/azeval", "internal/tool/cli"},
		{"handlers/accounts", "internal/name/resource"}, {"handlers/new", "internal/file/table"}, {"handlers/new", "sdk/serve"},
		{"cmd/azbridge/internal/diff", "handlers/ldapresolver"}, {"internal/name/resource", "config"}, {"internal/new", "sdk"},
		{"internal/file/table", "internal/protocol/saml"}, {"plugins/azman", "internal/plugin"}, {".", "sdk"}, {"new", "sdk"},
	} {
		if mayUse(c[0], c[1]) {
			t.Errorf("%s may import %s", c[0], c[1])
		}
	}
}

// sources returns the Go files other than tests, by their path with slashes.
func sources(t *testing.T) map[string][]byte {
	files := map[string][]byte{}
	err := fs.WalkDir(os.DirFS("."), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && slices.Contains([]string{"bench", "bin", "dist", ".git"}, name) && entry.IsDir() {
			return fs.SkipDir
		}
		if err == nil && strings.HasSuffix(name, ".go") && !strings.HasSuffix(name, "_test.go") {
			files[name], err = os.ReadFile(name)
		}
		return err
	})
	if err != nil || len(files) < 100 {
		t.Fatalf("read %d files: %v", len(files), err)
	}
	return files
}

func TestImportsFollowTheLayout(t *testing.T) {
	for name, source := range sources(t) {
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.ImportsOnly)
		if err != nil {
			t.Fatal(err)
		}
		dir := path.Dir(name)
		for _, spec := range file.Imports {
			imported := strings.Trim(spec.Path.Value, `"`)
			local, ours := strings.CutPrefix(imported, module)
			standard := !strings.Contains(strings.Split(imported, "/")[0], ".")
			if ours && !mayUse(dir, path.Clean("./"+local)) || !standard && (dir == "sdk" || dir == ".") {
				t.Errorf("%s may not import %s", name, imported)
			}
		}
	}
}

func TestInternalHoldsAFewNamedGroups(t *testing.T) {
	groups, err := os.ReadDir("internal")
	if err != nil || len(groups) > 12 {
		t.Errorf("internal has %d folders (%v)", len(groups), err)
	}
	for _, group := range groups {
		if _, named := mayImport["internal/"+group.Name()]; !named {
			t.Errorf("internal/%s is no group; put it in one, or in its owner's folder", group.Name())
		}
	}
}

func TestOnlyItsHandlerKnowsAzMansSchema(t *testing.T) {
	schema := regexp.MustCompile(`(?i:msDS-(Az|\w+ForAz|NonMembers))|\bAz(AdminManager|Application|Scope|Role|Task|Operation|BizRule)|(msldap|msxml|mssql)://`)
	for name, source := range sources(t) {
		if found := schema.Find(source); found != nil && !within(name, "handlers/azman") && !within(name, "internal/ldap/msldap") {
			t.Errorf("%s has %q", name, found)
		}
	}
}
