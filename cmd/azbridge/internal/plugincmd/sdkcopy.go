package plugincmd

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/azbridge/azbridge"
)

const (
	sdkModule = "github.com/azbridge/azbridge"
	sdkFolder = "azbridge-sdk"
	// stampFile names the copy's release, and has a hash by which an edit shows.
	stampFile, stampFormat = "RELEASE", "format 1\n"
)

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

// tree holds files by their path with slashes.
type tree map[string][]byte

func readTree(from fs.FS) (tree, error) {
	files := tree{}
	return files, fs.WalkDir(from, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[path], err = fs.ReadFile(from, path)
		}
		return err
	})
}

func (t tree) write(dir string) error {
	for name, content := range t {
		path := filepath.Join(dir, filepath.FromSlash(name))
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, content, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// digest is the line of the stamp that covers all other files.
func (t tree) digest() string {
	hash := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(t)) {
		if name != stampFile {
			fmt.Fprintf(hash, "%q %d\n%s", name, len(t[name]), t[name])
		}
	}
	return fmt.Sprintf("sha256 %x\n", hash.Sum(nil))
}

// unedited reports whether a copy is as its stamp says.
func (t tree) unedited() bool {
	return bytes.HasPrefix(t[stampFile], []byte(stampFormat)) && bytes.HasSuffix(t[stampFile], []byte(t.digest()))
}

// sdkFiles returns the SDK as a module that requires only what it uses.
func sdkFiles(release string) (tree, error) {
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
	kit[stampFile] = fmt.Appendf(nil, "%sazbridge %s\n%s", stampFormat, release, kit.digest())
	return kit, nil
}
