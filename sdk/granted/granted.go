// Package granted picks, from what a handler has been granted, the part that its
// settings name, and searches a granted directory for people.
package granted

import (
	"fmt"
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
	return pick(names, setting, sdk.GrantLDAP, "directory", "directories")
}

// Database is [Directory] for a "database" setting. It also returns the way to ask it.
func Database(host sdk.Host, setting string) (sdk.Database, sdk.SQLHost, error) {
	var all []sdk.Database
	reaches, ok := host.(sdk.SQLHost)
	if ok {
		all = reaches.Databases()
	}
	names := make([]string, len(all))
	for i, database := range all {
		names[i] = database.Name
	}
	name, err := pick(names, setting, sdk.GrantSQL, "database", "databases")
	if err != nil {
		return sdk.Database{}, nil, err
	}
	return all[slices.Index(names, name)], reaches, nil
}

func pick(names []string, setting string, grant sdk.Grant, key, plural string) (string, error) {
	switch {
	case slices.Contains(names, setting):
		return setting, nil
	case setting != "":
		return "", sdk.BadConfig(key, "%q is not under grants.%s%s", setting, grant, sdk.Suggest(setting, names))
	case len(names) == 0:
		return "", &sdk.ConfigError{Message: fmt.Sprintf(`no %s is granted; add "grants: {%s: [NAME]}"`, key, grant)}
	case len(names) > 1:
		return "", sdk.BadConfig(key, "several %s are granted; name one of %q", plural, names)
	default:
		return names[0], nil
	}
}
