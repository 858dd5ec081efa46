package packaging_test

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/azbridge/azbridge/internal/testenv"
)

// start runs a server until the test ends, and shows its log if the test fails.
func start(t *testing.T, cmd *exec.Cmd) {
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = cmd.Wait() // the test's context has killed it
		if said, _ := os.ReadFile(log.Name()); t.Failed() {
			t.Logf("%s:\n%s", cmd.Path, said[max(0, len(said)-2000):])
		}
	})
}

// request returns "STATUS BODY", followed by any warnings, or else the error.
func request(client *http.Client, method, url, token, contentType, body string) string {
	req, err := http.NewRequest(method, url, strings.NewReader(body))
	if err != nil {
		return err.Error()
	}
	req.Header.Set("Content-Type", contentType)
	if token != "" {
		req.Header.Set("Authorization", "Bearer "+token)
	}
	resp, err := client.Do(req)
	if err != nil {
		return err.Error()
	}
	defer resp.Body.Close()
	reply, _ := io.ReadAll(resp.Body)
	for _, warning := range resp.Header.Values("Warning") {
		reply = append(reply, "\nWarning: "+warning...)
	}
	return fmt.Sprint(resp.StatusCode, " ", string(reply))
}

func await(t *testing.T, want string, try func() string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if got := try(); !strings.HasPrefix(got, want) {
			return fmt.Errorf("got %.1000s\nwant %s", got, want)
		}
		return nil
	})
}

// startAPIServer returns a function that creates an object in a cluster with no nodes, and a kubeconfig for it.
func startAPIServer(t *testing.T) (create func(path, object string) string, kubeconfig string) {
	etcd, apiServer := testenv.Program(t, "etcd"), testenv.Program(t, "kube-apiserver")
	dir, ca := t.TempDir(), testenv.NewCA(t, "/CN=cluster")
	store, peers, address := testenv.FreeAddress(t), "http://"+testenv.FreeAddress(t), testenv.FreeAddress(t)
	own := ca.Issue("/CN=api")
	cert, key := own.Write(dir, "api")
	public, err := x509.MarshalPKIXPublicKey(own.Key.Public())
	if err != nil {
		t.Fatal(err)
	}
	testenv.WriteFiles(t, dir, map[string]string{
		"tokens": "root-token,root,1,system:masters\n", "ca.pem": ca.CertPEM(), "api.pub": string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public})),
		"kubeconfig": `{apiVersion: v1, kind: Config, current-context: c, contexts: [{name: c, context: {cluster: c, user: c}}],
			clusters: [{name: c, cluster: {server: "https://` + address + `", certificate-authority: ca.pem}}], users: [{name: c, user: {token: root-token}}]}`,
	})
	start(t, exec.CommandContext(t.Context(), etcd, "--data-dir", filepath.Join(dir, "etcd"), "--unsafe-no-fsync",
		"--listen-client-urls", "http://"+store, "--advertise-client-urls", "http://"+store,
		"--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers, "--initial-cluster", "default="+peers))
	testenv.WaitForListener(t, store)
	_, port, _ := net.SplitHostPort(address)
	start(t, exec.CommandContext(t.Context(), apiServer, "--etcd-servers", "http://"+store, "--bind-address", "127.0.0.1", "--advertise-address", "127.0.0.1",
		"--secure-port", port, "--endpoint-reconciler-type", "none", "--service-cluster-ip-range", "10.96.0.0/24",
		"--tls-cert-file", cert, "--tls-private-key-file", key, "--token-auth-file", filepath.Join(dir, "tokens"),
		"--service-account-issuer", "https://"+address, "--service-account-key-file", filepath.Join(dir, "api.pub"), "--service-account-signing-key-file", key))
	client := ca.Client(nil)
	await(t, "200 ", func() string { return request(client, "GET", "https://"+address+"/readyz", "root-token", "", "") })
	return func(path, object string) string {
		return request(client, "POST", "https://"+address+path+"fieldValidation=Strict", "root-token", "application/yaml", object)
	}, filepath.Join(dir, "kubeconfig")
}

// podMonitors stands in for the Prometheus Operator's definition, so only a PodMonitor's metadata is checked.
const podMonitors = `
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata: {name: podmonitors.monitoring.coreos.com}
spec:
  group: monitoring.coreos.com
  scope: Namespaced
  names: {kind: PodMonitor, plural: podmonitors}
  versions:
    - {name: v1, served: true, storage: true, schema: {openAPIV3Schema: {type: object, properties: {spec: {type: object, x-kubernetes-preserve-unknown-fields: true}}}}}
`

func TestAnAPIServerAcceptsTheChart(t *testing.T) {
	testenv.Program(t, "helm")
	create, kubeconfig := startAPIServer(t)
	// Each of these waits for what the server sets up in the background.
	for _, step := range [][2]string{
		{"/apis/apiextensions.k8s.io/v1/customresourcedefinitions?", podMonitors},
		{"/api/v1/namespaces?", "metadata: {name: pdp, labels: {pod-security.kubernetes.io/enforce: restricted, pod-security.kubernetes.io/warn: restricted}}"},
		{"/api/v1/namespaces/pdp/serviceaccounts?", "metadata: {name: default}"},
		{"/apis/monitoring.coreos.com/v1/namespaces/pdp/podmonitors?dryRun=All&", "apiVersion: monitoring.coreos.com/v1\nkind: PodMonitor\nmetadata: {name: a}"},
	} {
		await(t, "201 ", func() string { return create(step[0], step[1]) })
	}
	try := func(apiVersion, kind, object string) string {
		group := "/apis/" + apiVersion
		if apiVersion == "v1" {
			group = "/api/v1"
		}
		return create(group+"/namespaces/pdp/"+strings.ToLower(kind)+"s?dryRun=All&", object)
	}
	for name, values := range variants(t) {
		rendered := render(t, values...)
		for kind, object := range rendered {
			if got := try(at[string](t, object, "apiVersion"), kind, text(t, *object)); !strings.HasPrefix(got, "201 ") || strings.Contains(got, "\nWarning: ") {
				t.Errorf("%s, %s: %s", name, kind, got)
			}
		}
		pod := strings.Replace(text(t, at[yaml.Node](t, rendered["Deployment"], "spec", "template")), "metadata:\n", "metadata:\n    name: a\n", 1)
		if got := try("v1", "Pod", pod); !strings.HasPrefix(got, "201 ") || strings.Contains(got, "serviceAccountToken") {
			t.Errorf("%s, the pod: %s", name, got)
		}
		for change, refusal := range map[[2]string]string{
			{"allowPrivilegeEscalation: false", "allowPrivilegeEscalation: true"}: "violates PodSecurity",
			{"readOnlyRootFilesystem", "readOnlyRoot"}:                            "unknown field",
		} {
			if got := try("v1", "Pod", strings.Replace(pod, change[0], change[1], 1)); !strings.Contains(got, refusal) {
				t.Errorf("%s, a pod with %s: %.300s", name, change[1], got)
			}
		}
	}
	// An upgrade meets the rules on fields that may not change.
	for _, values := range [][]string{nil, variants(t)["other"]} {
		if _, err := helm(t, values, "upgrade", "--install", "--kubeconfig", kubeconfig, "--namespace", "pdp", "azbridge"); err != nil {
			t.Error(err)
		}
	}
}
