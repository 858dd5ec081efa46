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

// FromDatabases converts the list of granted databases.
func FromDatabases(all []sdk.Database) []*Database {
	return each(all, func(d sdk.Database) *Database { return &Database{Name: d.Name, Dialect: string(d.Dialect)} })
}

// ToDatabases converts the list back.
func ToDatabases(all []*Database) []sdk.Database {
	return each(all, func(d *Database) sdk.Database { return sdk.Database{Name: d.Name, Dialect: sdk.Dialect(d.Dialect)} })
}

// FromSQLQuery converts a query.
func FromSQLQuery(q sdk.SQLQuery) *SqlQuery {
	return &SqlQuery{Database: q.Database, Text: q.Text, Args: fromParams(q.Args), MaxRows: uint32(min(max(q.MaxRows, 0), math.MaxInt32))}
}

// SDK converts the query back.
func (q *SqlQuery) SDK() sdk.SQLQuery {
	return sdk.SQLQuery{Database: q.Database, Text: q.Text, Args: toParams(q.Args), MaxRows: int(q.MaxRows)}
}

// FromRows converts a query's result.
func FromRows(r sdk.Rows) *Rows {
	return &Rows{Columns: uint32(r.Columns), Rows: each(r.Values, func(row []sdk.Value) *Values { return &Values{Items: each(row, fromValue)} })}
}

// SDK converts the result back.
func (r *Rows) SDK() sdk.Rows {
	return sdk.Rows{Columns: int(r.GetColumns()), Values: each(r.GetRows(), func(row *Values) []sdk.Value { return each(row.Items, (*Value).sdk) })}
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
