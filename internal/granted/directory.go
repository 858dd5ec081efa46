// Package granted picks, from what a handler has been granted, the part that its
// settings name.
package granted

import "github.com/azbridge/azbridge/sdk"

// Directory returns the directory that a handler's "directory" setting names, or
// the only granted one if the setting is empty.
func Directory(host sdk.Host, setting string) (sdk.Directory, error) {
	all := host.Directories()
	var names []string
	for _, directory := range all {
		if directory.Name == setting || setting == "" && len(all) == 1 {
			return directory, nil
		}
		names = append(names, directory.Name)
	}
	if setting == "" && len(all) > 1 {
		return sdk.Directory{}, sdk.BadConfig("directory", "several directories are granted; name one of %q", names)
	}
	if setting == "" {
		return sdk.Directory{}, &sdk.ConfigError{Message: `no directory is granted; add "grants: {ldap: [NAME]}"`}
	}
	return sdk.Directory{}, sdk.BadConfig("directory", "%q is not under grants.ldap%s", setting, sdk.Suggest(setting, names))
}
