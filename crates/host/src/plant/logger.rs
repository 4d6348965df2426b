//! The logger that a plant's FMU gets: it prints warnings and errors, for the parent process to keep.
//!
//! The C function is variadic, which stable Rust cannot define. On x86-64, and on Linux with any 64-bit processor,
//! variadic arguments travel just as fixed ones do. So the logger takes eight whole numbers and eight doubles, and hands
//! them on to `snprintf`. Elsewhere a message is shown with its placeholders.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use crate::fmi2::{Text, WARNING};
use zonodiag_support::text::seconds;

const ARGUMENTS: usize = 8;
const CAN_FORMAT: bool = cfg!(any(target_arch = "x86_64", all(target_os = "linux", target_pointer_width = "64")));
/// Begins a printed line that holds a warning: then come its time, a tab and its text.
pub const WARNING_MARK: &str = "\u{1}warning\t";

/// The bits of the FMU's time, and whether it has logged a warning since its outputs were last read.
static TIME: AtomicU64 = AtomicU64::new(0);
static HAS_LOGGED: AtomicBool = AtomicBool::new(false);

#[cfg_attr(target_env = "msvc", link(name = "legacy_stdio_definitions"))]
unsafe extern "C" {
    #[cfg_attr(windows, link_name = "_snprintf")]
    fn snprintf(buffer: *mut c_char, size: usize, format: Text, ...) -> c_int;
}

pub fn set_time(time: f64) {
    TIME.store(time.to_bits(), Ordering::Relaxed);
}

fn warn(text: &str) {
    let time = seconds(f64::from_bits(TIME.load(Ordering::Relaxed)));
    eprintln!("{WARNING_MARK}{time}\t{}", text.replace(char::is_control, " "));
}

/// Ends a step. One that `has_warned` by its status alone is shown as well.
pub fn settle(has_warned: bool) {
    if !HAS_LOGGED.swap(false, Ordering::Relaxed) && has_warned {
        warn("It returned fmi2Warning, and gave no reason.");
    }
}

/// Whether `format` holds only plain placeholders, which take no more than there are arguments. A stray `%` fails this.
fn is_plain(format: &str) -> bool {
    let arguments = |rest: &str| {
        let kind = rest.trim_start_matches(|c: char| c.is_ascii_digit() || "-+#.*".contains(c));
        let converts = kind.trim_start_matches(['h', 'l', 'z']).starts_with(|c| "diuxXeEfFgGscp".contains(c));
        converts.then(|| 1 + rest[..rest.len() - kind.len()].matches('*').count())
    };
    format
        .replace("%%", "")
        .split('%')
        .skip(1)
        .map(arguments)
        .sum::<Option<usize>>()
        .is_some_and(|sum| sum <= ARGUMENTS)
}

#[rustfmt::skip]
pub unsafe extern "C" fn print(
    _environment: *const c_void, _instance: Text, status: c_int, _category: Text, message: Text,
    a: usize, b: usize, c: usize, d: usize, e: usize, f: usize, g: usize, h: usize,
    s: f64, t: f64, u: f64, v: f64, w: f64, x: f64, y: f64, z: f64,
) {
    if status == 0 || message.is_null() {
        return;
    }
    // SAFETY: the FMU passes a C string.
    let (mut text, mut buffer) = (unsafe { CStr::from_ptr(message) }.to_string_lossy(), [0_u8; 2048]);
    if CAN_FORMAT && is_plain(&text) {
        // SAFETY: a plain format reads no more than these arguments, which the FMU gave with it.
        unsafe { snprintf(buffer.as_mut_ptr().cast(), buffer.len() - 1, message, a, b, c, d, e, f, g, h, s, t, u, v, w, x, y, z) };
        text = CStr::from_bytes_until_nul(&buffer).unwrap_or_default().to_string_lossy();
    }
    if status == WARNING {
        HAS_LOGGED.store(true, Ordering::Relaxed);
        warn(&text);
    } else {
        eprintln!("{text}");
    }
}
