package main

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/constant"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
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
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

const module = "github.com/azbridge/azbridge"

// TestTheSurfaceIsKept covers all that users may depend on, other than the routes, which
// package server lists.
func TestTheSurfaceIsKept(t *testing.T) {
	packages, public := loadPackages(t)
	testenv.Surface(t, func(line string) bool { return !strings.HasPrefix(line, "route ") }, slices.Concat(
		commands(rootCommand(&program.App{})), configKeys("key ", reflect.TypeFor[config.Config]()), handlerSettings(t, packages),
		goNames(t, packages, public), abiFields(t), matches(t, "host/internal/telemetry/*.go", `"(azbridge_\w+)"`, "metric $1"),
		matches(t, "internal/trust/pki/pkimetrics/*.go", `"(azbridge_\w+)"`, "metric $1"),
		matches(t, "handlers/subjectmap/internal/subjectserver/*.go", `"(azbridge_\w+)"`, "metric $1"),
	))
}

func TestEveryHandlerIsBuiltIn(t *testing.T) {
	folders, err := os.ReadDir(testenv.Root(t, "handlers"))
	if err != nil {
		t.Fatal(err)
	}
	for _, folder := range folders {
		if !slices.ContainsFunc(builtins(), func(def sdk.Definition) bool { return def.Manifest.Name == folder.Name() }) {
			t.Errorf("builtins.go lacks %s", folder.Name())
		}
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

// handlerSettings lists each handler's files and secrets, and what it decodes its config into.
func handlerSettings(t *testing.T, packages types.Importer) (lines []string) {
	for _, def := range builtins() {
		name := def.Manifest.Name
		lines = append(lines, "builtin "+name)
		var files []*ast.File
		positions, info := token.NewFileSet(), &types.Info{Types: map[ast.Expr]types.TypeAndValue{}}
		for _, path := range sources(t, "handlers/"+name+"/*.go") {
			file, err := parser.ParseFile(positions, path, nil, 0)
			if err != nil {
				t.Fatal(err)
			}
			files = append(files, file)
		}
		if _, err := (&types.Config{Importer: packages}).Check(name, positions, files, info); err != nil {
			t.Fatal(err)
		}
		decodes := false
		for expr := range info.Types {
			call, ok := expr.(*ast.CallExpr)
			if !ok || len(call.Args) != 1 {
				continue
			}
			method, ok := call.Fun.(*ast.SelectorExpr)
			if !ok {
				continue
			}
			switch argument := info.Types[call.Args[0]]; strings.TrimPrefix(fmt.Sprint(info.TypeOf(method.X), ".", method.Sel.Name), module+"/") {
			case "sdk.Config.Decode":
				lines, decodes = append(lines, settings("setting "+name+" ", "", argument.Type)...), true
			case "sdk.Host.File", "sdk.Host.Secret":
				if argument.Value != nil {
					lines = append(lines, "setting "+name+" "+method.Sel.Name+" "+constant.StringVal(argument.Value))
				}
			}
		}
		if !decodes {
			t.Errorf("%s does not call Config.Decode, so it would not refuse an unknown key", name)
		}
	}
	return lines
}

// settings gives each key beneath a type twice: by its name, and by its path and what it takes.
func settings(prefix, path string, shape types.Type) (lines []string) {
	switch shape := shape.Underlying().(type) {
	case *types.Pointer:
		return settings(prefix, path, shape.Elem())
	case interface{ Elem() types.Type }:
		return settings(prefix, path+"*.", shape.Elem())
	case *types.Struct:
		for i := range shape.NumFields() {
			field := shape.Field(i)
			name, _, _ := strings.Cut(reflect.StructTag(shape.Tag(i)).Get("json"), ",")
			if field.Embedded() && name == "" {
				lines = append(lines, settings(prefix, path, field.Type())...)
			} else if name = cmp.Or(name, strings.ToLower(field.Name())); field.Exported() && name != "-" {
				lines = append(lines, prefix+name, prefix+path+name+" takes "+takes(field.Type()))
				lines = append(lines, settings(prefix, path+name+".", field.Type())...)
			}
		}
	}
	return lines
}

// takes spells a type as a config sees it.
func takes(shape types.Type) string {
	if method, _, _ := types.LookupFieldOrMethod(shape, true, nil, "UnmarshalJSON"); method != nil {
		return spell(shape)
	}
	switch shape := shape.Underlying().(type) {
	case *types.Pointer:
		return takes(shape.Elem())
	case *types.Slice:
		return "list of " + takes(shape.Elem())
	case *types.Map:
		return "map of " + takes(shape.Elem())
	case *types.Struct:
		return "keys"
	default:
		return shape.String()
	}
}

func sources(t *testing.T, glob string) []string {
	files, _ := filepath.Glob(testenv.Root(t, glob))
	return slices.DeleteFunc(files, func(name string) bool { return strings.HasSuffix(name, "_test.go") })
}

func matches(t *testing.T, glob, pattern, template string) (lines []string) {
	re := regexp.MustCompile(pattern)
	for _, name := range sources(t, glob) {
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

// loadPackages returns the compiled packages, and the paths of those that users can import.
func loadPackages(t *testing.T) (packages types.Importer, public []string) {
	list := exec.Command("go", "list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Name}} {{.Export}}", ".", "./sdk/...", "./config/...", "./host/...", "./handlers/...")
	list.Dir = testenv.Root(t)
	out, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	exports := map[string]string{}
	for line := range strings.Lines(string(out)) {
		words := strings.SplitN(strings.TrimSuffix(line, "\n"), " ", 3)
		if exports[words[0]] = words[2]; strings.HasPrefix(words[0], module) && !strings.Contains(words[0], "/internal") && words[1] != "main" {
			public = append(public, words[0])
		}
	}
	return importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) }), public
}

// goNames lists the exported names of some packages.
func goNames(t *testing.T, packages types.Importer, public []string) (lines []string) {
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
