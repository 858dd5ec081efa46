package cli

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/sdk/text"
)

const passwordVariable = "AZB_LDAP_PASSWORD"

// Login is the LDAP account that --bind and --password-file name.
type Login struct {
	// Bind is empty if there is none.
	Bind           string
	file, password string
	cmd            *cobra.Command
	// other is true for an account of --also-bind, whose password is not the environment's.
	other bool
}

// LoginFlags adds the two flags, with the help of --bind.
func LoginFlags(cmd *cobra.Command, help string) *Login {
	l := &Login{cmd: cmd}
	cmd.Flags().StringVar(&l.Bind, "bind", "", help)
	cmd.Flags().StringVar(&l.file, "password-file", "", "a `file` with that account's password (or set "+passwordVariable+", or type it)")
	return l
}

// OtherLoginFlags adds --also-bind and --also-password-file, which pair up in their order, and
// returns what reads them.
func OtherLoginFlags(cmd *cobra.Command, help string) func() ([]*Login, error) {
	binds := cmd.Flags().StringArray("also-bind", nil, help)
	files := cmd.Flags().StringArray("also-password-file", nil, "a `file` with that account's password (or type it); one for each, in their order")
	return func() (logins []*Login, _ error) {
		if len(*files) > 0 && len(*files) != len(*binds) {
			return nil, errors.New("give one --also-password-file for each --also-bind, or none")
		}
		for i, bind := range *binds {
			if bind == "" {
				return nil, errors.New("--also-bind is empty")
			}
			if logins = append(logins, &Login{Bind: bind, cmd: cmd, other: true}); len(*files) > 0 {
				logins[i].file = (*files)[i]
			}
		}
		return logins, nil
	}
}

// Args returns the flags with which another command would use the account.
func (l *Login) Args() (args []string) {
	if l.Bind != "" {
		args = []string{"--bind", l.Bind}
	}
	if l.file != "" {
		args = append(args, "--password-file", l.file)
	}
	return args
}

// Password asks at most once. It is empty only if Bind is, since a server takes a bind
// with no password for an anonymous one.
func (l *Login) Password() (_ string, err error) {
	switch terminal := int(os.Stdin.Fd()); {
	case l.Bind == "" && l.file != "":
		return "", errors.New("--password-file needs --bind")
	case l.Bind == "" || l.password != "":
		return l.password, nil
	case l.file != "":
		l.password, err = ReadText(l.file, 1<<20)
		l.password = strings.TrimSuffix(strings.TrimSuffix(l.password, "\n"), "\r")
	case os.Getenv(passwordVariable) != "" && !l.other:
		l.password = os.Getenv(passwordVariable)
	case term.IsTerminal(terminal):
		fmt.Fprintf(l.cmd.ErrOrStderr(), "Password for %s: ", l.Bind)
		var typed []byte
		typed, err = term.ReadPassword(terminal)
		fmt.Fprintln(l.cmd.ErrOrStderr())
		l.password = string(typed)
	case l.other:
		return "", fmt.Errorf("give the password of %s with --also-password-file", l.Bind)
	default:
		return "", fmt.Errorf("give the password of %s with --password-file or in %s", l.Bind, passwordVariable)
	}
	if err == nil && l.password == "" {
		err = fmt.Errorf("the password of %s is empty", l.Bind)
	}
	return l.password, err
}

// ReadText reads a text file, or a pipe, in whichever encoding it was saved.
func ReadText(path string, limit int64) (string, error) {
	data, err := sizelimit.ReadFile(path, limit)
	if err == nil {
		data, err = text.Read(path, data)
	}
	return string(data), err
}
