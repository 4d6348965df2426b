//! The logger that a plant's FMU gets: it prints warnings and errors, for the parent process to keep.
//!
//! The C function is variadic, which stable Rust cannot define. On 64-bit Linux, variadic arguments travel just as
//! fixed ones do, whole numbers and doubles each in their own order. So the logger takes eight of each and hands them
//! on to `snprintf`. Elsewhere a message is shown with its placeholders.

use std::ffi::{CStr, c_char, c_int, c_void};

use crate::fmi2::Text;

const ARGUMENTS: usize = 8;

/// Whether `format` holds only plain placeholders, and no more than there are arguments. A stray `%` fails this.
fn is_plain(format: &str) -> bool {
    let converts = |rest: &str| {
        let rest = rest.trim_start_matches(|c: char| c.is_ascii_digit() || "-+#.".contains(c));
        rest.trim_start_matches(['h', 'l', 'z']).starts_with(|c| "diuxXeEfFgGscp".contains(c))
    };
    let format = format.replace("%%", "");
    format.matches('%').count() <= ARGUMENTS && format.split('%').skip(1).all(converts)
}

#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
#[rustfmt::skip]
unsafe fn formatted(format: &CStr, whole: [usize; ARGUMENTS], real: [f64; ARGUMENTS]) -> Option<String> {
    unsafe extern "C" {
        fn snprintf(buffer: *mut c_char, size: usize, format: Text, ...) -> c_int;
    }
    let (mut buffer, [a, b, c, d, e, f, g, h], [s, t, u, v, w, x, y, z]) = ([0_u8; 2048], whole, real);
    // SAFETY: the caller's format is plain, and these are the arguments that the FMU gave with it.
    unsafe { snprintf(buffer.as_mut_ptr().cast(), buffer.len(), format.as_ptr(), a, b, c, d, e, f, g, h, s, t, u, v, w, x, y, z) };
    Some(CStr::from_bytes_until_nul(&buffer).ok()?.to_string_lossy().into_owned())
}

#[cfg(not(all(target_os = "linux", target_pointer_width = "64")))]
unsafe fn formatted(_: &CStr, _: [usize; ARGUMENTS], _: [f64; ARGUMENTS]) -> Option<String> {
    None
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
    let format = unsafe { CStr::from_ptr(message) };
    let raw = format.to_string_lossy();
    // SAFETY: a plain format reads no more than these arguments.
    let filled = is_plain(&raw).then(|| unsafe { formatted(format, [a, b, c, d, e, f, g, h], [s, t, u, v, w, x, y, z]) });
    eprintln!("{}", filled.flatten().as_deref().unwrap_or(&raw));
}
