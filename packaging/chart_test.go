package packaging_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/azbridge/azbridge/internal/testenv"
)

const (
	// plainValues has its policy in the ConfigMap, and only a metrics token.
	plainValues = `
replicas: 1
drainSeconds: 0
adminToken: {secret: ""}
metricsToken: {secret: scrape, key: bearer}
podMonitor: {enabled: true}
secrets: [azbridge-site]
files: {policies.cedar: "\uFEFF// Dagný\r\npermit (principal, action, resource); \r\n\r\n"}
config:
  listen: {insecure_plain_tokens: true}
  callers: {wiki: {token: {file: /secrets/azbridge-site/wiki}}}
  handlers: {rules: {builtin: cedar, files: {policies: policies.cedar}, limits: {timeout: 60s}}}
  chains: {main: {decide: [rules]}}
`
	// otherValues goes on top of those, and sets all that they leave alone.
	otherValues = `
replicas: null
drainSeconds: 120
startupSeconds: 3
image: {digest: "sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef", pullPolicy: Always, pullSecrets: [pull]}
adminToken: {secret: azbridge-site, key: admin}
secrets: [azbridge-site, azbridge-tls]
config: {admin: {tls: {cert: /secrets/azbridge-tls/tls.crt, key: /secrets/azbridge-tls/tls.key}}}
state: {existingClaim: state}
service: {type: LoadBalancer, port: 443, annotations: {a: b}}
disruptionBudget: {maxUnavailable: 34%}
podMonitor: {labels: {release: prometheus}, tlsConfig: {serverName: pdp}}
resources: {limits: {memory: 1Gi}}
podSecurityContext: {runAsUser: null, runAsGroup: null, fsGroup: null}
args: [--log-level, warn]
env: [{name: TZ, value: UTC}]
volumes: [{name: logs, emptyDir: {}}]
volumeMounts: [{name: logs, mountPath: /var/log/azbridge}]
podLabels: {team: "1", app.kubernetes.io/name: mine}
podAnnotations: {a: "true"}
nodeSelector: {kubernetes.io/os: linux}
tolerations: [{key: k, operator: Exists}]
affinity: {nodeAffinity: {preferredDuringSchedulingIgnoredDuringExecution: [{weight: 1, preference: {matchExpressions: [{key: k, operator: Exists}]}}]}}
priorityClassName: system-cluster-critical
`
)

// variants returns the files of values that the chart is tried with, by name.
func variants(t *testing.T) map[string][]string {
	guide, err := os.ReadFile(testenv.Root(t, "docs", "kubernetes.md"))
	site := regexp.MustCompile("(?s)# site.yaml\n+```yaml\n(.*?)```").FindSubmatch(guide)
	if site == nil {
		t.Fatalf("the guide has no site.yaml (%v)", err)
	}
	return map[string][]string{"default": nil, "guide": {string(site[1])}, "plain": {plainValues}, "other": {plainValues, otherValues}}
}

// helm runs a command on the chart, with none of the user's settings or clusters.
func helm(t *testing.T, values []string, args ...string) ([]byte, error) {
	dir := t.TempDir()
	args = append(args, testenv.Root(t, "packaging", "helm", "azbridge"))
	for i, content := range values {
		name := fmt.Sprint(i, ".yaml")
		testenv.WriteFiles(t, dir, map[string]string{name: content})
		args = append(args, "--values", name)
	}
	var said bytes.Buffer
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "helm"), args...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, []string{"HOME=" + dir, "KUBECONFIG=" + filepath.Join(dir, "none")}, &said
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("helm %s: %w\n%s%s", args[0], err, out, &said)
	}
	return out, err
}

// release is what the chart renders, by kind.
type release map[string]*yaml.Node

func render(t *testing.T, values ...string) release {
	t.Helper()
	out, err := helm(t, values, "template", "azbridge", "--namespace", "pdp")
	if err != nil {
		t.Fatal(err)
	}
	r := release{}
	for documents := yaml.NewDecoder(bytes.NewReader(out)); ; {
		var document yaml.Node
		if err := documents.Decode(&document); errors.Is(err, io.EOF) {
			return r
		} else if err != nil {
			t.Fatal(err)
		}
		r[at[string](t, &document, "kind")] = &document
	}
}

// at decodes what a path of keys leads to.
func at[T any](t *testing.T, node *yaml.Node, path ...string) (value T) {
	t.Helper()
	for _, key := range path {
		var members map[string]yaml.Node
		if node == nil || node.Decode(&members) != nil || members[key].Kind == 0 {
			t.Fatalf("there is no %s", strings.Join(path, "."))
		}
		node = new(members[key])
	}
	if err := node.Decode(&value); err != nil {
		t.Fatal(err)
	}
	return value
}

func text(t *testing.T, node yaml.Node) string {
	data, err := yaml.Marshal(&node)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestTheChartPassesLint(t *testing.T) {
	for name, values := range variants(t) {
		if _, err := helm(t, values, "lint", "--strict"); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// Helm takes a key with no value for its removal.
func TestValuesMayBeRemoved(t *testing.T) {
	removed := render(t, plainValues, `{podSecurityContext: , podLabels: , podAnnotations: , resources: , env: , volumes: , volumeMounts: , nodeSelector: ,
  tolerations: , affinity: , priorityClassName: , service: {annotations: }, podMonitor: {labels: , tlsConfig: }, image: {tag: , digest: , pullSecrets: }}`)
	if !at[bool](t, removed["Deployment"], "spec", "template", "spec", "securityContext", "runAsNonRoot") {
		t.Error("the pod may run as root")
	}
	at[string](t, removed["PodMonitor"], "metadata", "labels", "app.kubernetes.io/name")
}

func TestTheChartRefuses(t *testing.T) {
	for values, cause := range map[string]string{
		"replica: 2":                                 "'replica' not allowed",
		"drainSeconds: 15s":                          "drainSeconds",
		"disruptionBudget: {maxUnavailable: 0}":      "maxUnavailable",
		"files: {azbridge.yaml: x}":                  "azbridge.yaml",
		"secrets: [../etc]":                          "secrets",
		"adminToken: {secret: ''}":                   "give adminToken.secret or metricsToken.secret",
		"podMonitor: {enabled: true}":                "needs metricsToken.secret",
		"config: {listen: {drain: 1h}}":              "see drainSeconds",
		"config: {admin: {address: ':1'}}":           "config.admin.address is the chart's",
		"config: {admin: {tls: {client_ca: a.pem}}}": "the kubelet has no client certificate",
	} {
		if _, err := helm(t, []string{values}, "template"); !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("%s: got %v, want %q", values, err, cause)
		}
	}
}

func TestOnlyWhatNeedsARestartReplacesThePods(t *testing.T) {
	pod := func(change string) string {
		return text(t, at[yaml.Node](t, render(t, plainValues, change)["Deployment"], "spec", "template"))
	}
	before := pod("{}")
	for change, replaces := range map[string]bool{
		"{replicas: 5, files: {policies.cedar: ''}, config: {listen: {max_in_flight: 9}, callers: {b: {dn: /CN=b}}}}": false,
		"config: {listen: {max_connections: 9}}":     true,
		"config: {listen: {tls: {cert: c, key: k}}}": true,
		"config: {desk: {address: ':8082'}}":         true,
	} {
		if (pod(change) != before) != replaces {
			t.Errorf("%s: replacing the pods should be %v", change, replaces)
		}
	}
}

// azbridge refuses a restriction that has lost its value, so Helm must not drop the key on the way.
func TestAKeyWithNoValueReachesTheServer(t *testing.T) {
	config := at[string](t, render(t, "config: {listen: {tls: {cert: c, key: k, client_ca: }}, handlers: {h: {files: {f: {path: p, signers: }}}}}")["ConfigMap"], "data", "azbridge.yaml")
	if !strings.Contains(config, "client_ca: null") || !strings.Contains(config, "signers: null") {
		t.Error(config)
	}
}

// YAML has line breaks besides "\n", which Helm's nindent does not know of.
func TestTextReachesTheServerUnchangedOrNotAtAll(t *testing.T) {
	values := func(text string) string {
		return fmt.Sprintf("podAnnotations: {a: %+q}\nconfig: {saml: {issuer: %+[1]q}}", text)
	}
	for _, want := range []string{"a\u2028b", "a\u2029 b\n\nc\u2028", "a: \"\\\té🙂\n\n"} {
		rendered := render(t, values(want))
		var config yaml.Node
		if err := yaml.Unmarshal([]byte(at[string](t, rendered["ConfigMap"], "data", "azbridge.yaml")), &config); err != nil {
			t.Fatal(err)
		}
		issuer, note := at[string](t, &config, "saml", "issuer"), at[string](t, rendered["Deployment"], "spec", "template", "metadata", "annotations", "a")
		if issuer != want || note != want {
			t.Errorf("%+q became %+q in the config, and %+q on the pod", want, issuer, note)
		}
	}
	for _, text := range []string{"a\u0085b", "a\x7fb"} {
		if _, err := helm(t, []string{values(text)}, "template"); !strings.Contains(fmt.Sprint(err), "control character") {
			t.Errorf("%+q: got %v", text, err)
		}
	}
}
