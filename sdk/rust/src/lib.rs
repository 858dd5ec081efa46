//! The kit for azbridge plugins in Rust, which run as Wasm.
//!
//! Start at [`Plugin`]. "No" is a [`Verdict`]. An [`Error`] or a panic is "could not tell", and grants nothing.
//! Text that is not UTF-8 is an error wherever it is read, so two names never become one.
#![deny(unsafe_code)]
#![warn(missing_docs)]

mod answer;
#[cfg(target_arch = "wasm32")]
#[doc(hidden)]
#[allow(unsafe_code)]
pub mod edge;
mod error;
pub mod escape;
#[cfg(not(target_arch = "wasm32"))]
pub mod fake;
mod file;
#[doc(hidden)]
pub mod guest;
mod host;
mod http;
mod json;
mod ldap;
mod numbers;
mod plugin;
mod remote;
mod request;
mod value;
mod wire;

pub use answer::{Effect, Facts, RestsOn, Verdict};
pub use error::{Cause, Error, Result};
pub use file::{File, Line};
pub use host::{Database, Directory, Host, Level};
pub use http::{Http, Response};
pub use json::Json;
pub use ldap::{Entry, Scope, Search};
pub use plugin::{Grant, Input, Plugin};
pub use request::{Action, Caller, Request, Resource, Subject};
pub use value::{Time, Value};

/// Makes the module serve the [`Plugin`] that a function returns: `azbridge::export!(plugin);`
#[macro_export]
macro_rules! export {
    ($plugin:path) => {
        const _: fn() -> $crate::Plugin = $plugin;

        #[cfg(target_arch = "wasm32")]
        #[no_mangle]
        extern "C" fn azbridge_v1(size: usize) {
            $crate::edge::serve($plugin, size)
        }
    };
}
