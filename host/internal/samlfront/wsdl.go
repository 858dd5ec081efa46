package samlfront

import (
	_ "embed"
	"net/http"
	"net/url"
	"strings"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/internal/protocol/saml"
)

//go:embed service.wsdl
var wsdl string

// serveOther answers what is not a POST.
func (e *Endpoint) serveOther(w http.ResponseWriter, r *http.Request) {
	reads := r.Method == http.MethodGet || r.Method == http.MethodHead
	if !reads || !strings.EqualFold(strings.TrimSuffix(r.URL.RawQuery, "="), "wsdl") {
		w.Header().Set("Allow", http.MethodPost)
		sendFault(w, http.StatusMethodNotAllowed, saml.FaultClient, "POST a SOAP request here, or GET "+Path+"?wsdl")
		return
	}
	own := url.URL{Scheme: "http", Host: r.Host, Path: r.URL.Path}
	if r.TLS != nil {
		own.Scheme = "https"
	}
	location := own.String()
	if len(e.settings.URLs) > 0 {
		location = e.settings.URLs[0]
	}
	send(w, http.StatusOK, []byte(strings.Replace(wsdl, "{location}", xmlscan.Escape(location), 1)))
}
