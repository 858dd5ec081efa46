package plugins_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/plugintest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
	"github.com/azbridge/azbridge/sdk/text"
)

func TestBanList(t *testing.T) {
	testenv.Program(t, "clang")
	testenv.Program(t, "ld.lld")
	out := filepath.Join(t.TempDir(), "banlist.wasm")
	if output, err := exec.Command(testenv.Program(t, "make"), "-C", "banlist", "OUT="+out).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	code, err := os.ReadFile(out)
	if err != nil {
		t.Fatal(err)
	}
	def := plugintest.Load(t, code, plugin.Options{})
	with := func(list string) sdktest.Host { return sdktest.Host{Files: map[string]string{"list": list}} }

	const clean = "# Lost keys\n/O=Grid/CN=Mallory Moss\n\n\"CN=Zoë,O=Grid\"\neve"
	var crowd strings.Builder
	for i := range 20_000 {
		fmt.Fprintf(&crowd, "\n/O=Grid/CN=User %d", i)
	}
	for name, list := range map[string]string{
		"clean":   clean,
		"notepad": "\ufeff" + strings.ReplaceAll(clean, "\n", " \r\n\t") + "\r\n",
		"old mac": strings.ReplaceAll(clean, "\n", "\r"),
		"joined":  strings.ReplaceAll(clean, "\n", "\n\ufeff"),
		"long":    clean + crowd.String(),
	} {
		t.Run(name, func(t *testing.T) {
			sdktest.Open(t, def, "{}", with(list)).Run(t, []sdktest.Case{
				{Subject: "cn=MALLORY MOSS, o=Grid", Want: sdk.Deny, WantReason: "banned at list:2"},
				{Subject: "/O=Grid/CN=Zoë", Want: sdk.Deny, WantReason: "list:4"},
				{Subject: "eve", Want: sdk.Deny, WantReason: "list:5"},
				{Subject: "ev", Want: sdk.Abstain},
				{Subject: "# Lost keys", Want: sdk.Abstain},
				{Name: "anonymous", Want: sdk.Abstain},
			})
		})
	}
	sdktest.Open(t, def, "", with("")).Run(t, []sdktest.Case{{Subject: "eve", Want: sdk.Abstain}})
	sdktest.Open(t, def, "", with(`"CN=Robot #2,O=Grid"`)).Run(t, []sdktest.Case{{Subject: "/O=Grid/CN=Robot #2", Want: sdk.Deny}})
	sdktest.Conform(t, def, "", with(clean), sdktest.Request(t, "eve", "r", "read", "write"))

	const oneName = "list:2: want one name, bare or in straight double quotes, and nothing after it"
	for _, refused := range []struct {
		host sdktest.Host
		want string
	}{
		{with(string(text.Encoding{UTF16: true, BOM: true}.Encode([]byte(clean)))), "list: save the file as UTF-8"},
		{with("CN=Zo\xeb,O=Grid\n"), "list: save the file as UTF-8"},
		{with("eve\n/O=Grid/CN=Mallory # lost key"), oneName},
		{with("eve\n\"/O=Grid/CN=Mallory\" mallory"), oneName},
		{with("eve\n“/O=Grid/CN=Mallory”"), oneName},
		{with("eve\n\""), oneName},
		{sdktest.Host{}, "files.list is not configured"},
	} {
		if _, err := sdktest.TryOpen(t, def, "", refused.host); err == nil || err.Error() != refused.want {
			t.Errorf("got %v, want %q", err, refused.want)
		}
	}
}
