package main

import (
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/testenv"
)

const module = "github.com/azbridge/azbridge"

// TestTheSurfaceIsKept compares all that users may depend on with compat/surface.txt.
// "make update" adds to that file, and never removes from it.
func TestTheSurfaceIsKept(t *testing.T) {
	lines := slices.Concat(
		commands(rootCommand(&program.App{})), configKeys("key ", reflect.TypeFor[config.Config]()), handlerSettings(t),
		routes(t), goNames(t), abiFields(t),
		matches(t, "host/internal/telemetry/*.go", `"(azbridge_\w+)"`, "metric $1"),
		matches(t, "handlers/ldapresolver/internal/resourcetree/*.go", "`json:\"(\\w+)", "setting ldapresolver $1"),
	)
	slices.Sort(lines)
	lines = slices.Compact(lines)
	path := testenv.Root(t, "compat", "surface.txt")
	promised, _ := os.ReadFile(path)
	for line := range strings.Lines(string(promised)) {
		if _, kept := slices.BinarySearch(lines, strings.TrimSpace(line)); !kept {
			t.Errorf("a release promised this, and it is gone: %s", line)
		}
	}
	if !t.Failed() {
		testenv.Golden(t, path, []byte(strings.Join(lines, "\n")+"\n"))
	}
}

func commands(cmd *cobra.Command) []string {
	lines := []string{"command " + cmd.CommandPath()}
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		lines = append(lines, fmt.Sprintf("flag %s --%s %s", cmd.CommandPath(), f.Name, f.Value.Type()))
		if f.Shorthand != "" {
			lines = append(lines, fmt.Sprintf("flag %s -%s is --%s", cmd.CommandPath(), f.Shorthand, f.Name))
		}
	})
	for _, child := range cmd.Commands() {
		lines = append(lines, commands(child)...)
	}
	return lines
}

func configKeys(prefix string, shape reflect.Type) (lines []string) {
	switch shape.Kind() {
	case reflect.Pointer, reflect.Slice:
		return configKeys(prefix, shape.Elem())
	case reflect.Map:
		return configKeys(prefix+"*.", shape.Elem())
	case reflect.Struct:
		for field := range shape.Fields() {
			if name := field.Tag.Get("json"); name != "" {
				lines = append(append(lines, prefix+name), configKeys(prefix+name+".", field.Type)...)
			}
		}
	}
	return lines
}

// handlerSettings lists the tagged fields of each handler's structs, which are its settings.
func handlerSettings(t *testing.T) (lines []string) {
	for _, def := range builtins() {
		name := def.Manifest.Name
		lines = append(append(lines, "builtin "+name), matches(t, "handlers/"+name+"/*.go", "`json:\"(\\w+)", "setting "+name+" $1")...)
		lines = append(lines, matches(t, "handlers/"+name+"/*.go", `\.(File|Secret)\("(\w+)"\)`, "setting "+name+" $1 $2")...)
	}
	return lines
}

func matches(t *testing.T, glob, pattern, template string) (lines []string) {
	files, _ := filepath.Glob(testenv.Root(t, glob))
	re := regexp.MustCompile(pattern)
	for _, name := range slices.DeleteFunc(files, func(name string) bool { return strings.HasSuffix(name, "_test.go") }) {
		source, _ := os.ReadFile(name)
		for _, match := range re.FindAllSubmatchIndex(source, -1) {
			lines = append(lines, string(re.Expand(nil, []byte(template), source, match)))
		}
	}
	return lines
}

func abiFields(t *testing.T) (lines []string) {
	source, _ := os.ReadFile(testenv.Root(t, "internal", "plugin", "abi", "abi.proto"))
	owner := ""
	for line := range strings.Lines(string(source)) {
		line, _, _ = strings.Cut(line, "//")
		switch words := strings.Fields(line); {
		case len(words) > 1 && slices.Contains([]string{"message", "enum", "service"}, words[0]):
			owner = words[1]
		case owner != "" && strings.HasSuffix(strings.TrimSpace(line), ";"):
			lines = append(lines, "abi "+owner+" "+strings.Join(words, " "))
		}
	}
	return lines
}

// routes returns those of the known routes that a running server has.
func routes(t *testing.T) (lines []string) {
	t.Setenv("AZBRIDGE_LISTEN_ADDRESS", "127.0.0.1:0")
	t.Setenv("AZBRIDGE_ADMIN_ADDRESS", "127.0.0.1:0")
	s, err := server.Start(t.Context(), server.Options{ConfigPath: testenv.Root(t, "examples/campus/azbridge.yaml"), Builtins: builtins()})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = s.Shutdown(t.Context()) }()
	addresses := map[string]string{"listen": s.Addr().String(), "admin": s.AdminAddr().String()}
	for _, route := range []string{
		"listen POST /saml", "listen GET /saml?wsdl", "listen GET /forward-auth", "listen GET /.well-known/authzen-configuration",
		"listen POST /access/v1/evaluation", "listen POST /access/v1/evaluations",
		"listen POST /access/v1/search/subject", "listen POST /access/v1/search/resource", "listen POST /access/v1/search/action",
		"admin GET /healthz", "admin GET /readyz", "admin GET /status", "admin GET /metrics", "admin POST /reload", "admin GET /console/",
	} {
		words := strings.Fields(route)
		req, _ := http.NewRequest(words[1], "http://"+addresses[words[0]]+words[2], nil)
		req.Close = true
		resp, err := http.DefaultClient.Do(req)
		if err != nil {
			t.Fatal(err)
		}
		if resp.Body.Close(); resp.StatusCode != http.StatusNotFound && resp.StatusCode != http.StatusMethodNotAllowed {
			lines = append(lines, "route "+route)
		}
	}
	return lines
}

// goNames lists the exported names of every package that can be imported.
func goNames(t *testing.T) (lines []string) {
	list := exec.Command("go", "list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Name}} {{.Export}}", ".", "./sdk/...", "./config/...", "./host/...", "./handlers/...")
	list.Dir = testenv.Root(t)
	out, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	exports, public := map[string]string{}, []string(nil)
	for line := range strings.Lines(string(out)) {
		words := strings.SplitN(strings.TrimSuffix(line, "\n"), " ", 3)
		if exports[words[0]] = words[2]; strings.HasPrefix(words[0], module) && !strings.Contains(words[0], "/internal") && words[1] != "main" {
			public = append(public, words[0])
		}
	}
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for _, path := range public {
		pkg, err := packages.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range pkg.Scope().Names() {
			for _, line := range describe(pkg.Scope().Lookup(name)) {
				lines = append(lines, "go "+strings.TrimPrefix(path, module+"/")+" "+line)
			}
		}
	}
	return lines
}

func describe(object types.Object) []string {
	if !object.Exported() {
		return nil
	}
	name := object.Name()
	switch object := object.(type) {
	case *types.Const:
		return []string{"const " + name + " " + spell(object.Type()) + " = " + object.Val().String()}
	case *types.TypeName:
		shape, isStruct := object.Type().Underlying().(*types.Struct)
		lines := []string{"type " + name + " struct"}
		if !isStruct {
			lines[0] = "type " + name + " " + spell(object.Type().Underlying())
		}
		for i := 0; isStruct && i < shape.NumFields(); i++ {
			if field := shape.Field(i); field.Exported() {
				lines = append(lines, strings.TrimSpace("field "+name+"."+field.Name()+" "+spell(field.Type())+" "+shape.Tag(i)))
			}
		}
		for method := range types.NewMethodSet(types.NewPointer(object.Type())).Methods() {
			if method.Obj().Exported() {
				lines = append(lines, "method "+name+"."+method.Obj().Name()+" "+spell(method.Type()))
			}
		}
		return lines
	default:
		return []string{name + " " + spell(object.Type())}
	}
}

// spell writes a type without the names of parameters, which are no promise.
func spell(shape types.Type) string {
	text := types.TypeString(shape, (*types.Package).Name)
	expr, err := parser.ParseExpr(text)
	if err != nil {
		return text
	}
	ast.Inspect(expr, func(node ast.Node) bool {
		if fn, ok := node.(*ast.FuncType); ok {
			for _, list := range []*ast.FieldList{fn.Params, fn.Results} {
				for i := 0; list != nil && i < len(list.List); i++ {
					list.List[i].Names = nil
				}
			}
		}
		return true
	})
	return types.ExprString(expr)
}
