package forwardauth

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/protocol/webtarget"
)

// What a proxy may have found at a request's path.
const foundNone, foundFile, foundDirectory = "none", "file", "directory"

// found returns the proxy's word on the request's path, or nothing if none is wanted.
func (p *proxy) found(header http.Header) (string, error) {
	if p.WebDAV == nil {
		return "", nil
	}
	values := header.Values(p.WebDAV.TargetHeader)
	if len(values) != 1 || !slices.Contains([]string{foundNone, foundFile, foundDirectory}, values[0]) {
		return "", fmt.Errorf("the proxy must send exactly one %s header, with none, file or directory", p.WebDAV.TargetHeader)
	}
	return values[0], nil
}

// operation is what a WebDAV request does at a path.
type operation int

const (
	opStat operation = iota + 1
	opRead
	opCreate
	opModify
	opMove
)

// davRequest is what a WebDAV request would do. Its paths are as they were sent, and that of a
// directory ends with a slash.
type davRequest struct {
	path string
	does operation
	// destination is "" unless the request copies or moves. There it creates or modifies.
	destination string
	doesThere   operation
}

var errCollection = errors.New("a directory cannot be written over, deleted, copied or moved, since what lies beneath it is not judged")

// readDAV refuses a request whose effect cannot be put as questions about one or two paths.
func (p *proxy) readDAV(g guarded, found string, header http.Header) (d davRequest, err error) {
	if _, err = p.host(g.authority); err != nil {
		return d, err
	}
	if d.path, err = webtarget.URL("", g.target); err != nil {
		return d, err
	}
	if methods, err := webtarget.Methods(g.method, header); err != nil || len(methods) > 1 {
		return d, errors.New("a WebDAV request may not name another method in a header")
	}
	slash := strings.HasSuffix(d.path, "/")
	switch {
	case hasEscapedSlash(d.path):
		return d, errors.New("the request's path has an escaped slash")
	case slash && found == foundFile: // as when the server has turned to an index file
		return d, errors.New("the request names a directory, and the proxy found a file")
	case !slash && (found == foundDirectory || g.method == "MKCOL"):
		d.path += "/"
	}
	if d.does, err = operationOf(g.method, found, header); err != nil {
		return d, err
	}
	if strings.HasSuffix(d.path, "/") && slices.Contains([]string{http.MethodPut, http.MethodDelete, "COPY", "MOVE"}, g.method) {
		return d, errCollection
	}
	err = p.readDestination(&d, g, header)
	return d, err
}

func operationOf(method, found string, header http.Header) (operation, error) {
	switch method {
	case http.MethodHead, http.MethodOptions:
		return opStat, nil
	case http.MethodGet, "COPY":
		return opRead, nil
	case "PROPFIND":
		switch depth, _, err := webtarget.HeaderValue(header, "Depth"); {
		case err != nil:
			return 0, err
		case depth == "0" || found == foundFile:
			return opStat, nil
		case depth == "1" || found == foundNone:
			return opRead, nil
		}
		return 0, errors.New("PROPFIND on a directory needs a Depth of 0 or 1, since what lies beneath it is not judged")
	case "MKCOL":
		return opCreate, nil
	case http.MethodPut: // nginx ignores If-None-Match here, so the user's word counts for nothing
		if found == foundNone {
			return opCreate, nil
		}
		return opModify, nil
	case http.MethodDelete:
		return opModify, nil
	case "MOVE":
		return opMove, nil
	}
	return 0, fmt.Errorf("the method %.40q is not allowed", method)
}

// readDestination goes by Overwrite, since the proxy cannot look at the destination. With "F"
// the server itself refuses to replace a file.
func (p *proxy) readDestination(d *davRequest, g guarded, header http.Header) error {
	named, path, err := webtarget.Destination([]string{g.method}, header)
	if path == "" {
		return err
	}
	if named != "" {
		own, _ := p.host(g.authority)
		if other, err := p.host(named); err != nil || other != own {
			return fmt.Errorf("the Destination is on another host, %.100q", named)
		}
	}
	switch {
	case hasEscapedSlash(path):
		return errors.New("the Destination's path has an escaped slash")
	case strings.HasSuffix(path, "/"):
		return errCollection
	case slices.Equal(segments(path), segments(d.path)): // nginx would empty the file
		return errors.New("the Destination is the request's own path")
	}
	switch overwrite, sent, err := webtarget.HeaderValue(header, "Overwrite"); {
	case err != nil:
		return err
	case overwrite == "F":
		d.destination, d.doesThere = path, opCreate
	case !sent || overwrite == "T":
		d.destination, d.doesThere = path, opModify
	default:
		return errors.New("the header Overwrite must be T or F")
	}
	return nil
}

// hasEscapedSlash finds what would hide whether a path names a directory.
func hasEscapedSlash(path string) bool {
	return strings.Contains(path, "%2F") || strings.Contains(path, "%2f")
}

// segments gives each of a path's names in one spelling. The chain refuses a broken escape.
func segments(path string) (names []string) {
	for name := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '/' }) {
		if decoded, err := url.PathUnescape(name); err == nil {
			name = url.PathEscape(decoded)
		}
		names = append(names, name)
	}
	return names
}
