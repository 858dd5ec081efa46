package subjectmap

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/internal/trust/keysig"
	"github.com/azbridge/azbridge/sdk"
)

type settings struct {
	// Servers are replicas of the subject mapping service, to use in place of a file.
	Servers []string `json:"servers"`
	// Signers names the handler's files that hold the servers' signing certificates.
	Signers []string `json:"signers"`
}

func open(_ context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	var s settings
	if err := config.Decode(&s); err != nil {
		return nil, err
	}
	file, err := host.File("map")
	hasMap := err == nil
	switch {
	case !hasMap && !errors.Is(err, sdk.ErrNotConfigured):
		return nil, err
	case hasMap && len(s.Servers) > 0:
		return nil, sdk.BadConfig("servers", `give either the file "map" or servers, not both`)
	case len(s.Servers) > 0:
		return openService(s, host)
	case !hasMap:
		return nil, fmt.Errorf(`give "files: {map: PATH}", or "config: {servers: [URL]}" for the subject mapping service: %w`, err)
	case s.Signers != nil:
		return nil, sdk.BadConfig("signers", "goes with servers; for a signed map, use files.map.signers")
	}
	loaded, err := subjects.Load(file.Name, file.Data)
	if err != nil {
		return nil, err
	}
	return &fileMap{file: file.Name, subjects: loaded}, nil
}

func openService(s settings, host sdk.Host) (sdk.Handler, error) {
	h := &service{host: host}
	for i, server := range s.Servers {
		u, err := url.Parse(server)
		if err != nil || u.Scheme != "https" || u.Host == "" || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
			return nil, sdk.BadConfig(fmt.Sprint("servers.", i), "want an address such as https://subjects.example.org:8444")
		}
		h.servers = append(h.servers, strings.TrimSuffix(server, "/"))
	}
	if s.Signers == nil {
		s.Signers = []string{"signer"}
	} else if len(s.Signers) == 0 {
		return nil, sdk.BadConfig("signers", "the list is empty, so no answer could be trusted")
	}
	for _, name := range s.Signers {
		file, err := host.File(name)
		if err != nil {
			return nil, fmt.Errorf("give the certificate that signs the service's answers as files.%s: %w", name, err)
		}
		signer, err := keysig.ParseSigner(file)
		if err != nil {
			return nil, err
		}
		h.signers = append(h.signers, signer)
	}
	return h, nil
}
