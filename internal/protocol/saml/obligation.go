package saml

import (
	"bytes"
	"fmt"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
)

// findObligation returns the name of the first obligation in a well-formed reply, or
// "". SAML has no place for one, so profiles put XACML's in statements of their own,
// in Advice or in Extensions. The whole reply is searched, in any namespace.
func findObligation(data []byte) string {
	stem := []byte("Obligat")
	if !bytes.Contains(data, stem) && bytes.IndexByte(data, 0) < 0 { // UTF-16 has zero bytes
		return ""
	}
	r := newReader(data)
	defer readers.Put(r)
	list := "" // an Obligations element that is open, and empty so far
	for r.Next() {
		switch r.Kind {
		case xmlscan.EndElement:
			list = ""
		case xmlscan.Text:
			if list != "" && len(xmlscan.TrimSpace(r.Text)) > 0 {
				return list
			}
		case xmlscan.StartElement:
			kind, _ := r.AttrNS(spaceInstance, "type")
			id, _ := r.Attr("ObligationId")
			switch {
			case string(r.Local) == "Obligations":
				list = "Obligations"
			case len(id) > 0:
				return fmt.Sprintf("%.200s", id)
			case bytes.Contains(kind, stem):
				return fmt.Sprintf("%.200s", kind)
			case list != "", bytes.Contains(r.Local, stem):
				return fmt.Sprintf("%.200s", r.Local)
			}
		}
	}
	return ""
}
