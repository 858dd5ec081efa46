//! The Wasm transport, and the kit's only unsafe code.
#![allow(clippy::declare_interior_mutable_const)] // 1.63 finds one inside thread_local!

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::RefCell;

use crate::guest::{Guest, Transport};
use crate::Plugin;

// The C library has a "read" too, so Rust knows these by other names.
#[link(wasm_import_module = "azbridge")]
extern "C" {
    #[link_name = "read"]
    fn host_read(into: *mut u8, size: usize);
    #[link_name = "reply"]
    fn host_reply(data: *const u8, size: usize);
    #[link_name = "call"]
    fn host_call(data: *const u8, size: usize) -> usize;
}

#[repr(C)]
struct Span(*const u8, usize);

#[link(wasm_import_module = "wasi_snapshot_preview1")]
extern "C" {
    fn clock_time_get(clock: u32, precision: u64, nanos: *mut u64) -> u32;
    fn fd_write(fd: u32, spans: *const Span, count: usize, written: *mut usize) -> u32;
}

const MONOTONIC: u32 = 1;
const STDERR: u32 = 2;

fn fetch(size: usize) -> Vec<u8> {
    let mut message = vec![0; size];
    // SAFETY: the host writes at most `size` bytes.
    unsafe { host_read(message.as_mut_ptr(), size) };
    message
}

/// The host adds a line that starts with "panic: " or "fatal error: " to the error for the trap that follows.
fn last_words(line: &str) {
    // SAFETY: the host reads one span, which is the line's, and writes one number.
    unsafe { fd_write(STDERR, &Span(line.as_ptr(), line.len()), 1, &mut 0) };
}

struct Imports;

impl Transport for Imports {
    fn call(&self, call: &[u8]) -> Vec<u8> {
        // SAFETY: the host copies the slice before it returns.
        fetch(unsafe { host_call(call.as_ptr(), call.len()) })
    }

    fn micros(&self) -> u64 {
        let mut nanos = 0;
        // SAFETY: the host writes one number.
        unsafe { clock_time_get(MONOTONIC, 1000, &mut nanos) };
        nanos / 1000
    }
}

/// Is the standard allocator, but says why the guest traps when `limits.memory` is reached.
struct Telling;

#[global_allocator]
static ALLOCATOR: Telling = Telling;

fn tell(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        last_words("fatal error: out of memory\n");
    }
    block
}

// SAFETY: each method passes its arguments to System, and returns its result.
unsafe impl GlobalAlloc for Telling {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        tell(System.alloc(layout))
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        tell(System.realloc(block, layout, size))
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        System.dealloc(block, layout)
    }
}

thread_local!(static GUEST: RefCell<Option<Guest>> = const { RefCell::new(None) });

/// Answers the call that the host has ready.
pub fn serve(plugin: fn() -> Plugin, size: usize) {
    let start = || {
        // A panic cannot unwind here. It traps, and the host replaces the instance.
        std::panic::set_hook(Box::new(|panic| last_words(&format!("panic: {}\n", panic.to_string().replace(['\r', '\n'], " ")))));
        Guest::new(plugin(), Box::new(Imports))
    };
    let reply = GUEST.with(|guest| guest.borrow_mut().get_or_insert_with(start).serve(&fetch(size)));
    // SAFETY: the host copies the slice before it returns.
    unsafe { host_reply(reply.as_ptr(), reply.len()) };
}
