package callout_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"log"
	"net/http"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/callout"
)

func ExampleClient_Guard() {
	client, err := callout.New(callout.Config{
		Servers: []string{"https://pdp1.example.org:8443", "https://pdp2.example.org:8443"},
		CA:      "/etc/grid-security/certificates", Cert: "host.pem", Key: "host.key",
	})
	if err != nil {
		log.Fatal(err)
	}
	guard, err := client.Guard(callout.GuardConfig{BaseURL: "https://node1.example.org", CA: "/etc/grid-security/certificates"})
	if err != nil {
		log.Fatal(err)
	}
	hello := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprintln(w, "hello", callout.Subject(r.Context())) })
	server := &http.Server{Handler: guard.Wrap(hello), TLSConfig: &tls.Config{ClientAuth: tls.RequestClientCert}}
	log.Fatal(server.ListenAndServeTLS("host.pem", "host.key"))
}

func ExampleClient_Ask() {
	client, err := callout.New(callout.Config{Servers: []string{"http://127.0.0.1:8080"}})
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()
	answer := client.Ask(context.Background(), callout.Question{
		Subject: "/C=US/O=Grid/CN=Alice", Resource: "https://node1.example.org/jobs", Action: "createManagedJob",
		Params: sdk.Params{"Cores": sdk.Int(8)},
	})
	if !answer.Permitted() {
		log.Print(answer.Decision, ": ", answer.Reason)
	}
}
