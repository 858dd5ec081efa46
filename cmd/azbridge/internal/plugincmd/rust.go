package plugincmd

import "github.com/azbridge/azbridge"

var rust = language{
	name: "rust", logic: "src/lib.rs", mode: "wasm", suffix: ".wasm",
	signFile: "Cargo.toml", signText: sdkFolder,
	kit:    func() (tree, error) { return readFolder(azbridge.RustKit, "sdk/rust") },
	derive: func(_ project, kit tree) tree { return tree{"rustfmt.toml": kit["rustfmt.toml"]} },
}
