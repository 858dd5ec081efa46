package azbridge

import "embed"

// RustKit holds the crate that "azbridge plugin new --lang rust" copies beside the author's code.
//
//go:embed sdk/rust/Cargo.toml sdk/rust/rustfmt.toml sdk/rust/cargo.sh sdk/rust/src/*.rs sdk/rust/src/*/*.rs
var RustKit embed.FS
