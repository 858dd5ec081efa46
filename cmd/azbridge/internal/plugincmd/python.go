package plugincmd

import "github.com/azbridge/azbridge"

var python = language{
	name: "python", logic: "handler.py", mode: "process", suffix: ".pyz",
	signFile: "Makefile", signText: sdkFolder + "/pack.py",
	kit: func() (tree, error) { return readFolder(azbridge.PythonKit, "sdk/python") },
}
