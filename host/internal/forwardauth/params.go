package forwardauth

import (
	"fmt"
	"net/http"
	"net/netip"
	"strings"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/protocol/webtarget"
	"github.com/azbridge/azbridge/sdk"
)

// address returns the client's address as the proxy gave it, or nothing if none is wanted.
// The proxy's own word comes last, after any that the client sent.
func (p *proxy) address(header http.Header) (string, error) {
	if p.AddressHeader == "" {
		return "", nil
	}
	list := strings.Join(header.Values(p.AddressHeader), ",")
	last := strings.TrimSpace(list[strings.LastIndexByte(list, ',')+1:])
	address, err := netip.ParseAddr(strings.Trim(last, "[]"))
	if withPort, portErr := netip.ParseAddrPort(last); portErr == nil {
		address, err = withPort.Addr(), nil
	}
	if err != nil {
		return "", fmt.Errorf("the proxy must give the client's address in %s", p.AddressHeader)
	}
	return address.Unmap().WithZone("").String(), nil
}

// params returns nil if there are none.
func (p *proxy) params(target string, header http.Header, address string) (sdk.Params, error) {
	var params sdk.Params
	add := func(name, value string) {
		if params == nil {
			params = sdk.Params{}
		}
		params[name] = sdk.String(value)
	}
	if address != "" {
		add(config.AddressParam, address)
	}
	for _, name := range p.Query {
		if value, sent, err := webtarget.QueryValue(target, name); err != nil {
			return nil, err
		} else if sent {
			add(config.QueryPrefix+name, value)
		}
	}
	for _, name := range p.Headers {
		if value, sent, err := webtarget.HeaderValue(header, name); err != nil {
			return nil, err
		} else if sent {
			add(config.HeaderPrefix+strings.ToLower(name), value)
		}
	}
	return params, nil
}

// joinValues writes as %XX each byte that would split a value, or be lost from it.
func joinValues(values []string) string {
	var out []byte
	for n, value := range values {
		if n > 0 {
			out = append(out, ',')
		}
		for i := range len(value) {
			if c := value[i]; c < ' ' || c == 0x7f || c == ',' || c == '%' || c == ' ' && (i == 0 || i == len(value)-1) {
				out = fmt.Appendf(out, "%%%02X", c)
			} else {
				out = append(out, c)
			}
		}
	}
	return string(out)
}
