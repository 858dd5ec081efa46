//go:build !unix

package plugincmd

import "os/exec"

// runWithChildren relies on the console, which gives Ctrl-C to every process on it.
func runWithChildren(cmd *exec.Cmd) error { return cmd.Run() }
