package console

import (
	"html/template"
	"io/fs"
	"net/http"
	"strings"
)

// This file has what the desk shares with the console, so that the two look alike.

// Blocks returns the templates of frame.html, with their functions.
func Blocks() *template.Template {
	return template.Must(template.New("").Funcs(functions()).ParseFS(files, "pages/frame.html"))
}

// Static serves the stylesheets and the icon, under /static/.
func Static() http.Handler {
	static, _ := fs.Sub(files, "static") // it fails only for a malformed name
	return http.StripPrefix("/static", http.FileServerFS(static))
}

// Link is the templates' "link" for pages under another root.
func Link(root, page string, pairs ...string) string {
	return root + strings.TrimPrefix(link(page, pairs...), Root)
}

// Pager is what the block "pager" shows.
type Pager = pager

// Paged returns the part of a list that the request's key asks for.
func Paged[T any](r *http.Request, key, noun string, list []T, size int) ([]T, Pager) {
	return paged(r, key, noun, list, size)
}
