package cli

import (
	"cmp"
	"os"
	"os/user"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/internal/file/journal"
)

const reasonFlag = "reason"

// ReasonFlag adds --reason to a command that edits a file.
func ReasonFlag(cmd *cobra.Command) {
	cmd.Flags().String(reasonFlag, "", "why the edit is made, as `text` for the file's journal")
}

// Author returns the account that runs a command, and the value of its [ReasonFlag], if it
// has one. Anyone can set the environment, so what that says is only a claim.
func Author(cmd *cobra.Command) journal.Author {
	by := journal.Author{Via: journal.CLI, Claimed: os.Getenv("SUDO_USER")}
	by.Why, _ = cmd.Flags().GetString(reasonFlag)
	if uid := os.Getuid(); uid >= 0 {
		by.KnownBy = "uid " + strconv.Itoa(uid)
		// user.Current would believe $USER of an account that is not in /etc/passwd.
		if account, err := user.LookupId(strconv.Itoa(uid)); err == nil {
			by.Who = account.Username
		} else {
			by.Who, by.Claimed = by.KnownBy, cmp.Or(by.Claimed, os.Getenv("USER"))
		}
	} else if account, err := user.Current(); err == nil {
		by.Who, by.KnownBy = account.Username, account.Uid
	} else {
		by.Who, by.KnownBy = "unknown", "an account that cannot be named"
	}
	if machine, err := os.Hostname(); err == nil {
		by.KnownBy += " on " + machine
	}
	return by
}

// NoJournal warns, if a reason was given, that the place which a command edits keeps none.
func NoJournal(cmd *cobra.Command, place string) {
	if cmd.Flags().Changed(reasonFlag) {
		Warnings(cmd.ErrOrStderr()).Warn("only files have a journal, so an edit of " + place + " is not recorded, nor is its --reason")
	}
}
