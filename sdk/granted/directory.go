// Package granted picks, from what a handler has been granted, the part that its
// settings name.
package granted

import (
	"slices"

	"github.com/azbridge/azbridge/sdk"
)

// Directory returns the directory that a handler's "directory" setting names, or
// the only granted one if the setting is empty.
func Directory(host sdk.Host, setting string) (sdk.Directory, error) {
	all := host.Directories()
	names := make([]string, len(all))
	for i, directory := range all {
		names[i] = directory.Name
	}
	name, err := Name(names, setting)
	if err != nil {
		return sdk.Directory{}, err
	}
	return all[slices.Index(names, name)], nil
}

// Name is [Directory] for the names under a handler's "grants.ldap".
func Name(names []string, setting string) (string, error) {
	switch {
	case slices.Contains(names, setting):
		return setting, nil
	case setting != "":
		return "", sdk.BadConfig("directory", "%q is not under grants.ldap%s", setting, sdk.Suggest(setting, names))
	case len(names) == 0:
		return "", &sdk.ConfigError{Message: `no directory is granted; add "grants: {ldap: [NAME]}"`}
	case len(names) > 1:
		return "", sdk.BadConfig("directory", "several directories are granted; name one of %q", names)
	default:
		return names[0], nil
	}
}
