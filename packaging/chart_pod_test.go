package packaging_test

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

type probe struct {
	Get struct{ Path, Port, Scheme string } `yaml:"httpGet"`
}

type podSpec struct {
	Grace        int   `yaml:"terminationGracePeriodSeconds"`
	ServiceLinks *bool `yaml:"enableServiceLinks"`
	Containers   []struct {
		Args  []string
		Ports []struct {
			Name   string
			Number int `yaml:"containerPort"`
		}
		Mounts []struct {
			Name string
			Path string `yaml:"mountPath"`
		} `yaml:"volumeMounts"`
		Startup   probe `yaml:"startupProbe"`
		Readiness probe `yaml:"readinessProbe"`
		Liveness  probe `yaml:"livenessProbe"`
	}
	Volumes []struct {
		Name      string
		ConfigMap struct{ Name string } `yaml:"configMap"`
		Secret    struct {
			Name string `yaml:"secretName"`
		}
	}
}

// project writes a volume as the kubelet does: in a new folder, to which one link is swapped.
func project(t *testing.T, dir string, files map[string]string) {
	version, err := os.MkdirTemp(dir, "..2027_")
	if err != nil {
		t.Fatal(err)
	}
	testenv.WriteFiles(t, version, files)
	link := filepath.Join(dir, "..data")
	old, _ := filepath.EvalSymlinks(link)
	if os.Symlink(filepath.Base(version), link+"_tmp") != nil || os.Rename(link+"_tmp", link) != nil || os.RemoveAll(old) != nil {
		t.Fatal("cannot swap the link")
	}
	for name := range files {
		if err := os.Symlink(filepath.Join("..data", name), filepath.Join(dir, name)); err != nil && !os.IsExist(err) {
			t.Fatal(err)
		}
	}
}

// publishBundle serves a signed bundle that permits everything, to the holder of a token.
func publishBundle(t *testing.T, author *testenv.Credential, token string) string {
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{"policies.cedar": "permit (principal, action, resource);\n", "author.key": author.KeyPEM()})
	run(t, dir, "tar", "-czf", "site.tar.gz", "policies.cedar")
	run(t, dir, testenv.Build(t, "./cmd/azbridge"), "sign", "--bundle", "--key", "author.key", "site.tar.gz")
	source := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer "+token {
			http.Error(w, "no", http.StatusUnauthorized)
			return
		}
		http.FileServer(http.Dir(dir)).ServeHTTP(w, r)
	}))
	t.Cleanup(source.Close)
	return source.URL
}

// TestThePodsConfigServes does a kubelet's part by hand, with the mounts in a folder and the ports on loopback.
func TestThePodsConfigServes(t *testing.T) {
	program, ca := testenv.Build(t, "./cmd/azbridge"), testenv.NewCA(t, "/CN=CA")
	pdp, author, client := ca.Issue("/CN=pdp"), ca.Issue("/CN=author"), ca.Client(nil)
	public, err := x509.MarshalPKIXPublicKey(author.Key.Public())
	if err != nil {
		t.Fatal(err)
	}
	const wiki, bundle = "the-wikis-own-token", "the-bundles-own-token"
	secrets := map[string]map[string]string{
		"azbridge-admin": {"token": "the-admins-own-token"}, "azbridge-metrics": {"token": "the-scrapers-own-token"}, "scrape": {"bearer": "another-scrapers-token"},
		"azbridge-tls":  {"tls.crt": pdp.CertPEM(), "tls.key": pdp.KeyPEM()},
		"azbridge-site": {"wiki": wiki, "bundle": bundle, "admin": "another-admins-token", "author.pub": string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public}))},
	}
	source := publishBundle(t, author, bundle)

	for name, values := range variants(t) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rendered, root := render(t, values...), t.TempDir()
			pod := at[podSpec](t, rendered["Deployment"], "spec", "template", "spec")
			container, data := pod.Containers[0], at[map[string]string](t, rendered["ConfigMap"], "data")

			var drain int
			if _, err := fmt.Sscanf(regexp.MustCompile(`drain: .*`).FindString(data["azbridge.yaml"]), "drain: %ds", &drain); err != nil || pod.Grace <= drain+25 {
				t.Errorf("a grace period of %d s for a drain of %d s (%v)", pod.Grace, drain, err)
			}
			if pod.ServiceLinks == nil || *pod.ServiceLinks {
				t.Error("service links are on")
			}
			if name == "plain" && data["policies.cedar"] != "\ufeff// Dagný\r\npermit (principal, action, resource); \r\n\r\n" {
				t.Errorf("the file became %q", data["policies.cedar"])
			}

			moves := []string{"https://policy.example.org", source}
			for _, mount := range container.Mounts {
				moves = append(moves, mount.Path, root+mount.Path)
			}
			move, configDir := strings.NewReplacer(moves...).Replace, ""
			data["azbridge.yaml"] = move(data["azbridge.yaml"])
			if strings.Contains(data["azbridge.yaml"], "https://") {
				t.Fatalf("the config names a server that is not the test's:\n%s", data["azbridge.yaml"])
			}
			for _, mount := range container.Mounts {
				if err := os.MkdirAll(root+mount.Path, 0o755); err != nil {
					t.Fatal(err)
				}
				for _, volume := range pod.Volumes {
					if volume.Name == mount.Name && volume.Secret.Name != "" {
						project(t, root+mount.Path, secrets[volume.Secret.Name])
					} else if volume.Name == mount.Name && volume.ConfigMap.Name == at[string](t, rendered["ConfigMap"], "metadata", "name") {
						configDir = root + mount.Path
						project(t, configDir, data)
					}
				}
			}
			azbridge := func(args ...string) *exec.Cmd {
				cmd := exec.CommandContext(t.Context(), program)
				for _, arg := range args {
					cmd.Args = append(cmd.Args, move(arg))
				}
				// The service links are those that another manifest would get.
				cmd.Env = strings.Fields(`AZBRIDGE_SERVICE_HOST=10.96.0.9 AZBRIDGE_SERVICE_PORT=8080 AZBRIDGE_SERVICE_PORT_HTTP=8080 AZBRIDGE_PORT=tcp://10.96.0.9:8080
					AZBRIDGE_PORT_8080_TCP=tcp://10.96.0.9:8080 AZBRIDGE_PORT_8080_TCP_ADDR=10.96.0.9 AZBRIDGE_ADMIN_PORT=tcp://10.96.0.8:8081 AZBRIDGE_ADMIN_SERVICE_HOST=10.96.0.8`)
				return cmd
			}
			if out, err := azbridge("check", "--strict", "--config", "/etc/azbridge/azbridge.yaml").CombinedOutput(); err != nil {
				t.Fatalf("check: %v\n%s", err, out)
			}

			addresses := map[string]string{}
			for _, port := range container.Ports {
				addresses[port.Name] = testenv.FreeAddress(t)
				// Only the default keeps its questions inside the pod.
				listens := fmt.Sprintf("address: :%d\n", port.Number)
				if name == "default" && port.Name == "questions" {
					listens = fmt.Sprintf("address: 127.0.0.1:%d\n", port.Number)
				}
				if !strings.Contains(data["azbridge.yaml"], listens) {
					t.Fatalf("the config lacks %q", listens)
				}
				data["azbridge.yaml"] = strings.Replace(data["azbridge.yaml"], listens, "address: "+addresses[port.Name]+"\n", 1)
			}
			project(t, configDir, data)
			start(t, azbridge(container.Args...))
			for _, p := range []probe{container.Startup, container.Readiness, container.Liveness} {
				await(t, "200 ok", func() string {
					return request(client, "GET", p.Get.Scheme+"://"+addresses[p.Get.Port]+p.Get.Path, "", "", "")
				})
			}

			ports := at[[]struct {
				Name   string
				Target string `yaml:"targetPort"`
			}](t, rendered["Service"], "spec", "ports")
			if len(ports) != 1 {
				t.Fatalf("the Service has %v", ports)
			}
			ask := func(token string) string {
				return request(client, "POST", ports[0].Name+"://"+addresses[ports[0].Target]+"/access/v1/evaluation", token, "application/json",
					`{"subject":{"type":"user","id":"a"},"resource":{"type":"page","id":"r"},"action":{"name":"read"}}`)
			}
			if name == "default" {
				await(t, `200 {"decision":false}`, func() string { return ask("") })
				return
			}
			await(t, `200 {"decision":true}`, func() string { return ask(wiki) })
			await(t, "401 ", func() string { return ask("") })
			if name == "guide" {
				if kept, _ := filepath.Glob(root + "/var/lib/azbridge/*"); len(kept) < 2 {
					t.Errorf("want the record of versions and the kept bundle in the state's folder, got %q", kept)
				}
				return
			}

			scrape := at[[]struct {
				Port, Path, Scheme string
				Authorization      struct{ Credentials struct{ Name, Key string } }
			}](t, rendered["PodMonitor"], "spec", "podMetricsEndpoints")[0]
			token := secrets[scrape.Authorization.Credentials.Name][scrape.Authorization.Credentials.Key]
			for path, want := range map[string]string{scrape.Path: "200 # HELP", "/status": "401 "} {
				await(t, want, func() string {
					return request(client, "GET", scrape.Scheme+"://"+addresses[scrape.Port]+path, token, "", "")
				})
			}

			revoked := maps.Clone(data)
			revoked["policies.cedar"] = "forbid (principal, action, resource);\n"
			project(t, configDir, revoked)
			await(t, `200 {"decision":false}`, func() string { return ask(wiki) })
		})
	}
}
