package e2e

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

const expensesOutput = `operation 1 is Submit
operation 2 is Approve
operation 3 is Read
scope Europe/Nord has 1 role
there is no chief
late: 0 Auditor 1
ben has the roles [Employee]
  submit: True Keep the receipt.
  submit: False Claims of 500 or more need a manager.
  tasks: [Submit expense]
  approve in '': 5
  approve in 'Europe/Nord': 0
cy has the roles []
  submit: False 
  submit: False 
  tasks: []
failed with 80070534
`

func TestTheExpenseApplication(t *testing.T) {
	onEachRuntime(t, func(t *testing.T, r runtime) {
		s := newSite(t).withExpenses().serve(plain + expenses + ownRoute)
		program := r.install(t, "Expenses")
		settings := "Servers=" + s.url + "; Timeout=90s; TokenFile=token"
		files := map[string]string{"token": "\ufeff" + token + "\r\n"}
		if r.host == "dotnet" && r.library == "" {
			files["appsettings.json"] = `{"ConnectionStrings": {"AzMan": "http://127.0.0.1:1"}}`
			files["appsettings.Production.json"] = "\ufeff{ // as Visual Studio saves it\r\n" + `"ConnectionStrings": {"azman": "` + settings + `",}}`
		} else {
			files[filepath.Base(program)+".config"] = `<configuration><connectionStrings><add name="AzMan" connectionString="` + settings + `"/></connectionStrings></configuration>`
		}
		testenv.WriteFiles(t, filepath.Dir(program), files)
		run := func(users ...string) string {
			out, _ := exec.CommandContext(t.Context(), r.host, append([]string{program}, users...)...).CombinedOutput() // it says how it failed
			return string(out)
		}
		if got := run("ben", "cy", "nobody"); got != expensesOutput {
			t.Errorf("got\n%s\nwant\n%s", got, expensesOutput)
		}
		// Mono's token has only a name, which is in no map here. Current .NET has no token on Linux.
		if got, want := run("-"), map[string]string{"mono": "80070534", "dotnet": "800703F0"}[r.host]; !strings.HasSuffix(got, "failed with "+want+"\n") {
			t.Errorf("from a token: %s", got)
		}
	})
}

func TestTheApplicationCompilesAgainstAzMansShapes(t *testing.T) {
	t.Parallel()
	source := readRoot(t, "sdk/dotnet/tests/Expenses/Program.cs")
	for ours, theirs := range map[string]string{"using Azbridge.AzMan;": "using Microsoft.Interop.Security.AzRoles;", `"azbridge:AzMan"`: `"msxml://C:/Policy/store.xml"`} {
		if strings.Count(source, ours) != 1 {
			t.Fatalf("the source does not have %s once", ours)
		}
		source = strings.Replace(source, ours, theirs, 1)
	}
	s := newSite(t)
	s.write("Program.cs", source)
	s.run(testenv.Program(t, "mcs"), "-warnaserror", "Program.cs", testenv.Root(t, "sdk/dotnet/tests/Driver/StandIn.cs"))
}

// visitor gets a site's pages as a user.
func visitor(t *testing.T, address string) func(user, page string, status int, part string) {
	return func(user, page string, status int, part string) {
		t.Helper()
		var headers []string
		if user != "" {
			headers = []string{`X-User: CORP\` + user}
		}
		send(t, http.DefaultClient, "GET", "http://"+address+page, "", headers...).expect(t, user+" "+page, status, part)
	}
}

func TestARoleProviderSiteUnderMono(t *testing.T) {
	t.Parallel()
	r, mcs := runtimes(t)["mono"], testenv.Program(t, "mcs")
	s := newSite(t).withExpenses().serve(plain + expenses)
	if err := os.CopyFS(s.path("site"), os.DirFS(testenv.Root(t, "sdk/dotnet/tests/Site"))); err != nil {
		t.Fatal(err)
	}
	s.write("site/web.config", strings.Replace(readFile(t, s.path("site/web.config")), "http://127.0.0.1:8080", s.url+"; Timeout=90s", 1))
	s.write("site/App_Data/token", token)
	s.write("site/bin/Azbridge.AzMan.dll", readFile(t, filepath.Join(r.artifacts, "bin/Azbridge.AzMan/release_net48/Azbridge.AzMan.dll")))
	address := testenv.FreeAddress(t)
	s.run(mcs, "-r:System.Web", "-out:site/bin/Host.exe", "site/Host.cs")
	s.start(address, "mono", "site/bin/Host.exe", address)

	visit := visitor(t, address)
	visit("ada", "/audit/page.ashx", 200, "welcome")
	visit("ben", "/audit/page.ashx", 401, "")
	visit("", "/audit/page.ashx", 401, "")
	for _, c := range [][3]string{
		{"ada", "mine", "[Employee,Auditor]"}, {"cy", "mine", "[]"}, {"", "mine", "[]"}, {"ben", "mine&provider=Nord", "[Approver]"},
		{"ada", "in&role=AUDITOR", "[True]"}, {"ben", "in&role=Auditor", "[False]"}, {"ben", "in&role=Employee&provider=Nord", "[False]"}, {"ben", "in&role=Chief", "[False]"},
		{"", "all", "[Employee,Auditor]"}, {"", "exists&role=auditor", "[True]"}, {"", "exists&role=Approver", "[False]"},
		{"", "users&role=Auditor", `[CORP\ada]`}, {"", "users&role=Employee", "[]"},
	} {
		visit(c[0], "/roles.ashx?ask="+c[1], 200, c[2])
	}
	for ask, want := range map[string]string{"create": "azbridge azman add role", "delete": "azbridge azman remove", "add": "azbridge azman assign", "remove": "azbridge azman unassign"} {
		visit("ben", "/roles.ashx?role=Auditor&ask="+ask, 500, want)
	}
	visit("ben", "/roles.ashx?ask=in&role=a,b", 500, "comma")

	s.stop()
	for _, page := range []string{"/audit/page.ashx", "/roles.ashx?ask=mine", "/roles.ashx?ask=all", "/roles.ashx?ask=exists&role=Auditor", "/roles.ashx?ask=users&role=Auditor"} {
		visit("ada", page, 500, "could not tell")
	}
}

func TestAnAspNetCoreSite(t *testing.T) {
	t.Parallel()
	r := runtimes(t)["dotnet"]
	s, address := newSite(t).withExpenses().serve(plain+expenses), testenv.FreeAddress(t)
	s.start(address, r.host, r.install(t, "CoreSite"), "--urls", "http://"+address, "--ConnectionStrings:AzMan", s.storeURL(s.url), "--Logging:LogLevel:Default", "None")
	visit := visitor(t, address)
	visit("ada", "/audit/page.ashx", 200, "welcome")
	visit("ben", "/audit/page.ashx", 403, "")
	visit("", "/audit/page.ashx", 401, "")
	visit("ben", "/read", 200, "welcome")
	visit("cy", "/read", 403, "")
	visit("ben", "/submit?amount=499", 200, "Keep the receipt.")
	visit("ben", "/submit?amount=500", 403, "need a manager.")
	s.stop()
	visit("ada", "/audit/page.ashx", 500, "")
	visit("ada", "/read", 500, "")
}
