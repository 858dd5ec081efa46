package plugincmd

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/azbridge/azbridge"
)

var golang = language{
	name: "go", logic: "handler.go", mode: "wasm", suffix: ".wasm",
	signFile: "go.mod", signText: "./" + sdkFolder,
	kit: goKit, derive: goModule, advise: goAdvice,
}

const sdkModule = "github.com/azbridge/azbridge"

// sdkNeeds are those of our requirements that [azbridge.SDKSource] imports, on any system.
var sdkNeeds = strings.Fields(`
	github.com/Azure/go-ntlmssp github.com/aperturerobotics/protobuf-go-lite github.com/fatih/color
	github.com/go-asn1-ber/asn1-ber github.com/go-ldap/ldap/v3 github.com/golang/protobuf github.com/google/uuid
	github.com/hashicorp/go-hclog github.com/hashicorp/go-plugin github.com/hashicorp/yamux
	github.com/mattn/go-colorable github.com/mattn/go-isatty github.com/oklog/run
	golang.org/x/crypto golang.org/x/net golang.org/x/sync golang.org/x/sys golang.org/x/text
	google.golang.org/genproto/googleapis/rpc google.golang.org/grpc google.golang.org/protobuf`)

var (
	goLine      = regexp.MustCompile(`(?m)^go \S+`)
	requirement = regexp.MustCompile(`(?m)^(?:\s+|require )(\S+ v\S+)`)
)

// requirements returns those of a go.mod, as "PATH VERSION".
func requirements(mod []byte) (all []string) {
	for _, match := range requirement.FindAllSubmatch(mod, -1) {
		all = append(all, string(match[1]))
	}
	slices.Sort(all)
	return all
}

func modulePath(line string) string {
	path, _, _ := strings.Cut(line, " ")
	return path
}

// goKit returns the SDK as a module that requires only what it uses.
func goKit() (tree, error) {
	kit, err := readTree(azbridge.SDKSource)
	if err != nil {
		return nil, err
	}
	maps.DeleteFunc(kit, func(name string, _ []byte) bool { return strings.HasSuffix(name, "_test.go") })
	var needed, unused []string
	for _, line := range requirements(kit["go.mod"]) {
		if slices.Contains(sdkNeeds, modulePath(line)) {
			needed = append(needed, line)
		} else {
			unused = append(unused, modulePath(line))
		}
	}
	kit["go.mod"] = fmt.Appendf(nil, "module %s\n\n%s\n\nrequire (\n\t%s\n)\n", sdkModule, goLine.Find(kit["go.mod"]), strings.Join(needed, "\n\t"))
	sums := slices.DeleteFunc(slices.Collect(strings.Lines(string(kit["go.sum"]))), func(line string) bool { return slices.Contains(unused, modulePath(line)) })
	kit["go.sum"] = []byte(strings.Join(sums, ""))
	return kit, nil
}

func goModule(p project, kit tree) tree {
	// With the SDK's own requirements and sums, the first build needs no "go mod tidy". A bare
	// module name could be that of a standard package, such as "time".
	mod := fmt.Sprintf("module example.org/%s\n\n%s\n\nrequire %s v0.0.0\n\nreplace %[3]s => ./%s\n\nrequire (\n\t%s // indirect\n)\n",
		p.Name, goLine.Find(kit["go.mod"]), sdkModule, sdkFolder, strings.Join(requirements(kit["go.mod"]), " // indirect\n\t"))
	return tree{"go.mod": []byte(mod), "go.sum": kit["go.sum"]}
}

func goAdvice(mod []byte, kit tree) string {
	has := requirements(mod)
	if slices.ContainsFunc(requirements(kit["go.mod"]), func(line string) bool { return !slices.Contains(has, line) }) {
		return `Its requirements differ from those in go.mod, so run "go mod tidy" first.`
	}
	return ""
}
