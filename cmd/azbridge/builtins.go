package main

import (
	"github.com/azbridge/azbridge/handlers/accounts"
	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/callersids"
	"github.com/azbridge/azbridge/handlers/cedar"
	"github.com/azbridge/azbridge/handlers/denylist"
	"github.com/azbridge/azbridge/handlers/groupfile"
	"github.com/azbridge/azbridge/handlers/ldapgroups"
	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/handlers/remote"
	"github.com/azbridge/azbridge/handlers/sql"
	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/handlers/voms"
	"github.com/azbridge/azbridge/handlers/wlcg"
	"github.com/azbridge/azbridge/sdk"
)

// builtins lists the handlers that a config may name under "builtin".
func builtins() []sdk.Definition {
	return []sdk.Definition{
		accounts.Definition(),
		callersids.Definition(),
		cedar.Definition(),
		denylist.Definition(),
		groupfile.Definition(),
		ldapgroups.Definition(),
		ldapresolver.Definition(),
		azman.Definition(),
		remote.Definition(),
		sql.Definition(),
		subjectmap.Definition(),
		voms.Definition(),
		wlcg.Definition(),
	}
}
