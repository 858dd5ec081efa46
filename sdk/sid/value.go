package sid

// FromValue returns the canonical form of a directory attribute that holds a SID:
// binary, as Active Directory keeps it, or text, as Samba's schema for OpenLDAP and
// LDIF files written by people do.
func FromValue(value string) (string, error) {
	if value != "" && value[0] == 1 {
		return FromBytes(value)
	}
	return Parse(value)
}
