// Package packaging_test installs azbridge in each way that a user can, and runs the
// demo outside the checkout.
package packaging_test

import (
	"archive/zip"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

func run(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	// Without -trimpath the build cache of the other tests applies.
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "DIST_FLAGS=", "DIST_LEVEL=1", "DOTNET_CLI_TELEMETRY_OPTOUT=1", "AZB_CACHE="+testenv.CacheDir(t), "PATH="+os.Getenv("PATH")+":/usr/sbin:/sbin")
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
	return string(out)
}

func checkDemo(t *testing.T, output, modes string) {
	t.Helper()
	var decisions []string
	for line := range strings.Lines(output) {
		if strings.HasPrefix(line, "  ") {
			decisions = append(decisions, strings.Fields(line)[0])
		}
	}
	const want = "Permit Deny Permit Deny Indeterminate Permit Deny Permit Deny"
	if strings.Join(decisions, " ") != want || !strings.Contains(output, modes) {
		t.Errorf("want %q and the decisions %s in:\n%s", modes, want, output)
	}
}

func TestReleaseFiles(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the release files are built on Linux")
	}
	testenv.Program(t, "dpkg-deb")
	dist, name := t.TempDir(), "azbridge-v1.2.3-linux-"+runtime.GOARCH
	run(t, dist, testenv.Root(t, "packaging", "dist.sh"), dist, "v1.2.3", "linux/"+runtime.GOARCH)
	if sums := run(t, dist, "sha256sum", "--check", "SHA256SUMS"); strings.Count(sums, ": OK") != 2+strings.Count(sums, ".nupkg")+strings.Count(sums, ".tgz") {
		t.Errorf("checksums:\n%s", sums)
	}

	t.Run("archive", func(t *testing.T) {
		dir := t.TempDir()
		run(t, dir, "tar", "-xzf", filepath.Join(dist, name+".tar.gz"))
		program := filepath.Join(dir, name, "azbridge")
		if version := run(t, dir, program, "version"); !strings.HasPrefix(version, "azbridge v1.2.3 ") {
			t.Errorf("version: %s", version)
		}
		checkDemo(t, run(t, dir, program, "demo", "--once"), "azman as Wasm")

		if err := os.Rename(program, filepath.Join(dir, "alone")); err != nil {
			t.Fatal(err)
		}
		checkDemo(t, run(t, dir, filepath.Join(dir, "alone"), "demo", "--once"), "No plugin files were found")
	})

	t.Run("chart", func(t *testing.T) {
		if out := run(t, dist, testenv.Program(t, "helm"), "template", "azbridge-1.2.3.tgz"); !strings.Contains(out, `/azbridge:v1.2.3"`) {
			t.Errorf("the image's tag is not the release's:\n%s", out)
		}
	})

	t.Run("nuget", func(t *testing.T) {
		dir, dotnet := t.TempDir(), testenv.Program(t, "dotnet")
		if testenv.Program(t, "mono"); strings.Index(run(t, dir, dotnet, "--version"), ".") < 2 {
			testenv.Missing(t, "dotnet is older than version 10")
		}
		archive, err := zip.OpenReader(filepath.Join(dist, "Azbridge.AzMan.1.2.3.nupkg"))
		if err != nil {
			t.Fatal(err)
		}
		defer archive.Close()
		manifest, _ := fs.ReadFile(archive, "Azbridge.AzMan.nuspec")
		if builds, _ := fs.Glob(archive, "lib/*/Azbridge.AzMan.dll"); len(builds) != 3 || len(manifest) == 0 || strings.Contains(string(manifest), "<dependency ") {
			t.Errorf("it has %q and the manifest %s", builds, manifest)
		}
		// With no other source, the three can need nothing but each other.
		testenv.WriteFiles(t, dir, map[string]string{"Use.cs": "class Use { Azbridge.AzMan.IAzClientContext3 a; Azbridge.AzMan.AspNetCore.AzManResource b; Azbridge.Callout.Question c; }",
			"Use.csproj": `<Project Sdk="Microsoft.NET.Sdk"><PropertyGroup><TargetFramework>net$(BundledNETCoreAppTargetFrameworkVersion)</TargetFramework><NuGetAudit>false</NuGetAudit></PropertyGroup>
<ItemGroup><PackageReference Include="Azbridge.AzMan.AspNetCore;Azbridge.Callout" Version="1.2.3"/></ItemGroup></Project>`})
		run(t, dir, dotnet, "build", "--disable-build-servers", "--source", dist, "-p:RestorePackagesPath="+filepath.Join(dir, "obj", "packages"))
	})

	t.Run("debian", func(t *testing.T) {
		root := t.TempDir()
		testenv.WriteFiles(t, root, map[string]string{"var/lib/dpkg/status": "", "var/lib/dpkg/updates/.keep": "", "var/lib/dpkg/info/.keep": ""})
		dpkg := []string{"--root=" + root, "--log=" + filepath.Join(root, "log"), "--force-script-chrootless", "--force-not-root", "--force-depends"}
		run(t, root, "dpkg", append(dpkg, "--install", filepath.Join(dist, "azbridge_1.2.3_"+runtime.GOARCH+".deb"))...)
		program := filepath.Join(root, "usr/bin/azbridge")
		checkDemo(t, run(t, root, program, "demo", "--once"), "azman as Wasm")
		t.Run("unit", func(t *testing.T) {
			unit := filepath.Join(root, "lib/systemd/system/azbridge.service")
			// It fails if the exposure is over 2.0 out of 10.
			report := run(t, root, testenv.Program(t, "systemd-analyze"), "security", "--offline=true", "--threshold=20", unit)
			if strings.Contains(report, "Unknown key") || strings.Contains(report, "ignoring") {
				t.Error(report)
			}
		})
		run(t, root, "dpkg", append(dpkg, "--purge", "azbridge")...)
		if _, err := os.Stat(program); err == nil {
			t.Error("the program outlived the package")
		}
	})
}

func TestThePackageDependsOnWhatItsUnitRuns(t *testing.T) {
	read := func(name string) string {
		data, err := os.ReadFile(filepath.Join("debian", name))
		if err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
	// Debian's package for each program. None is essential, so a small system may lack it.
	packages := map[string]string{"/usr/bin/azbridge": "azbridge", "/bin/kill": "procps"}
	depends := regexp.MustCompile(`(?m)^Depends: (.*)`).FindStringSubmatch(read("control"))[1]
	present := append(strings.Split(depends, ", "), "azbridge")
	commands := regexp.MustCompile(`(?m)^Exec\w+=[-+!@:]*(\S+)`).FindAllStringSubmatch(read("azbridge.service"), -1)
	if len(commands) == 0 {
		t.Fatal("the unit runs nothing")
	}
	for _, command := range commands {
		if !slices.Contains(present, packages[command[1]]) {
			t.Errorf("the unit runs %s, whose package %q is not among %q", command[1], packages[command[1]], depends)
		}
	}
}

func TestMakeDemoInAFreshClone(t *testing.T) {
	testenv.Program(t, "git")
	if _, err := os.Stat(testenv.Root(t, ".git")); err != nil {
		testenv.Missing(t, "this is no git checkout")
	}
	dir := t.TempDir()
	run(t, dir, "git", "clone", "--quiet", "file://"+testenv.Root(t), ".")
	checkDemo(t, run(t, dir, testenv.Program(t, "make"), "--silent", "demo"), "azman as Wasm")
}
