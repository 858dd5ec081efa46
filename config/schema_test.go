package config

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/invopop/jsonschema"
	validator "github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

// generateSchema describes Config, with the comments on its fields.
func generateSchema(t *testing.T) []byte {
	reflector := jsonschema.Reflector{RequiredFromJSONSchemaTags: true, ExpandedStruct: true, Anonymous: true}
	reflector.Namer = func(t reflect.Type) string {
		if t == reflect.TypeFor[sdk.Config]() {
			return "Settings"
		}
		return t.Name()
	}
	reflector.Mapper = func(t reflect.Type) *jsonschema.Schema {
		switch t {
		case reflect.TypeFor[sdk.Duration]():
			return &jsonschema.Schema{Type: "string", Pattern: `^(0|([0-9.]+(ns|us|µs|ms|s|m|h))+)$`}
		case reflect.TypeFor[Size]():
			return &jsonschema.Schema{AnyOf: []*jsonschema.Schema{{Type: "integer"}, {Type: "string", Pattern: `^[0-9.]+ *([KMGkmg][Ii]?)?[Bb]?$`}}}
		case reflect.TypeFor[Share]():
			return &jsonschema.Schema{Type: "string", Pattern: `^(100(\.0{1,4})?|[0-9]{1,2}(\.[0-9]{1,4})?) ?%$`}
		case reflect.TypeFor[sdk.Config]():
			return &jsonschema.Schema{Type: "object"}
		}
		return nil
	}
	if err := reflector.AddGoComments(reflect.TypeFor[Config]().PkgPath(), "."); err != nil {
		t.Fatal(err)
	}
	for name, comment := range reflector.CommentMap {
		reflector.CommentMap[name] = strings.Join(strings.Fields(comment), " ")
	}
	schema := reflector.Reflect(&Config{})
	schema.Title, schema.Required = "azbridge config", []string{"version", "handlers", "chains"}
	version, _ := schema.Properties.Get("version")
	version.Const = Version
	for _, name := range []string{"Source", "Origin", "Names"} {
		schema.Definitions[name] = &jsonschema.Schema{AnyOf: []*jsonschema.Schema{{Type: "string"}, schema.Definitions[name]}}
	}
	data, err := json.MarshalIndent(schema, "", "  ")
	if err != nil {
		t.Fatal(err)
	}
	return append(data, '\n')
}

func TestTheSchemaIsCurrentAndAgreesWithTheLoader(t *testing.T) {
	data := generateSchema(t)
	testenv.Golden(t, "../docs/azbridge.schema.json", data)

	doc, _ := validator.UnmarshalJSON(bytes.NewReader(data))
	compiler := validator.NewCompiler()
	if err := compiler.AddResource("schema.json", doc); err != nil {
		t.Fatal(err)
	}
	schema := compiler.MustCompile("schema.json")
	validate := func(content string) error {
		d := document{origin: &origin{file: "c.yaml", places: places{}}, data: []byte(content)}
		top, err := d.Read()
		if err != nil {
			t.Fatal(err)
		}
		return schema.Validate(top)
	}
	examples, _ := filepath.Glob("../examples/*/azbridge.yaml")
	for _, path := range append(examples, "../examples/campus/azbridge.yaml") {
		content, err := os.ReadFile(path)
		if err == nil {
			err = validate(string(content))
		}
		if err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
	for _, change := range [][2]string{{"", ""}, {"files:", "file:"}, {"3s", "3"}, {"version: 1", "version: 2"}} {
		if err := validate(strings.Replace(sameConfig["c.yaml"], change[0], change[1], 1)); (err == nil) != (change[0] == "") {
			t.Errorf("with %q: %v", change[1], err)
		}
	}
}
