package abi

import (
	"math"

	"github.com/azbridge/azbridge/sdk"
)

// FromDirectories converts the list of granted directories.
func FromDirectories(dirs []sdk.Directory) []*Directory {
	return each(dirs, func(d sdk.Directory) *Directory { return &Directory{Name: d.Name, Suffix: d.Suffix} })
}

// ToDirectories converts the list back.
func ToDirectories(dirs []*Directory) []sdk.Directory {
	return each(dirs, func(d *Directory) sdk.Directory { return sdk.Directory{Name: d.Name, Suffix: d.Suffix} })
}

// FromSearch converts a search.
func FromSearch(s sdk.Search) *Search {
	return &Search{Directory: s.Directory, Base: s.Base, Scope: uint32(s.Scope), Filter: s.Filter, Attributes: s.Attributes}
}

// SDK converts the search back. A scope that is out of range stays so.
func (s *Search) SDK() sdk.Search {
	return sdk.Search{Directory: s.Directory, Base: s.Base, Scope: sdk.Scope(min(s.Scope, math.MaxUint8)), Filter: s.Filter, Attributes: s.Attributes}
}

// FromEntries converts what a search found.
func FromEntries(entries []sdk.Entry) []*Entry {
	return each(entries, func(e sdk.Entry) *Entry {
		return &Entry{Dn: e.DN, Attributes: fromFields(e.Attributes), Place: e.Place}
	})
}

// ToEntries converts the entries back.
func ToEntries(entries []*Entry) []sdk.Entry {
	return each(entries, func(e *Entry) sdk.Entry {
		return sdk.Entry{DN: e.Dn, Attributes: toFields(e.Attributes), Place: e.Place}
	})
}

// FromHTTPRequest converts a request.
func FromHTTPRequest(r sdk.HTTPRequest) *HttpRequest {
	return &HttpRequest{Method: r.Method, Url: r.URL, Header: fromFields(r.Header), Body: r.Body}
}

// SDK converts the request back.
func (r *HttpRequest) SDK() sdk.HTTPRequest {
	return sdk.HTTPRequest{Method: r.Method, URL: r.Url, Header: toFields(r.Header), Body: r.Body}
}

// FromHTTPResponse converts a response.
func FromHTTPResponse(r sdk.HTTPResponse) *HttpResponse {
	return &HttpResponse{Status: uint32(r.Status), Header: fromFields(r.Header), Body: r.Body}
}

// SDK converts the response back.
func (r *HttpResponse) SDK() sdk.HTTPResponse {
	return sdk.HTTPResponse{Status: int(r.GetStatus()), Header: toFields(r.GetHeader()), Body: r.GetBody()}
}

func fromFields(fields map[string][]string) []*Field {
	out := make([]*Field, 0, len(fields))
	for name, values := range fields {
		out = append(out, &Field{Name: name, Values: each(values, func(s string) []byte { return []byte(s) })})
	}
	return out
}

func toFields(fields []*Field) map[string][]string {
	out := make(map[string][]string, len(fields))
	for _, f := range fields {
		out[f.Name] = append(out[f.Name], each(f.Values, func(b []byte) string { return string(b) })...)
	}
	return out
}
