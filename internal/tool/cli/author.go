package cli

import (
	"cmp"
	"os"
	"os/user"
	"runtime"
	"strconv"
	"strings"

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
	uid := strconv.Itoa(os.Getuid())
	if runtime.GOOS != "windows" && runtime.GOOS != "darwin" {
		// Without cgo, package user believes $USER of an account that is not in this file.
		passwd, _ := os.ReadFile("/etc/passwd")
		by.Who, by.KnownBy = accountName(string(passwd), uid), "uid "+uid
	} else if account, err := user.Current(); err == nil {
		by.Who, by.KnownBy = account.Username, "uid "+account.Uid
	}
	if by.Who == "" {
		by.Who, by.Claimed = "uid "+uid, cmp.Or(by.Claimed, os.Getenv("USER"))
	}
	if machine, err := os.Hostname(); err == nil {
		by.KnownBy += " on " + machine
	}
	return by
}

func accountName(passwd, uid string) string {
	for line := range strings.Lines(passwd) {
		if fields := strings.Split(line, ":"); len(fields) > 3 && fields[2] == uid && !strings.HasPrefix(line, "#") {
			return fields[0]
		}
	}
	return ""
}

// NoJournal warns, if a reason was given, that the place which a command edits keeps none.
func NoJournal(cmd *cobra.Command, place string) {
	if cmd.Flags().Changed(reasonFlag) {
		Warnings(cmd.ErrOrStderr()).Warn("only files have a journal, so an edit of " + place + " is not recorded, nor is its --reason")
	}
}

// WarnIfSigned reminds whoever has edited a file of a signature that no longer fits.
func WarnIfSigned(cmd *cobra.Command, file string) {
	if _, err := os.Stat(file + ".sig"); err == nil {
		Warnings(cmd.ErrOrStderr()).Warn(file + " is signed; servers will refuse the change until you sign it again")
	}
}
