//! Keeps the layer's own work from affecting the program: a panic ends the recording, and ThreadSanitizer sees nothing.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use crate::os::Sanitizer;
use crate::recorder::Recorder;
use crate::stream;

/// ThreadSanitizer sees the layer's `memcpy` and `free`, but not its locks and atomics, so it would report races that are none.
/// Telling it of the locks would order the program's threads too, and hide their real races.
static SANITIZER: OnceLock<Sanitizer> = OnceLock::new();

pub fn look_for_sanitizer() {
    if let Some(sanitizer) = Sanitizer::find() {
        _ = SANITIZER.set(sanitizer);
    }
}

pub fn has_sanitizer() -> bool {
    SANITIZER.get().is_some()
}

/// Does a part of the layer's work. `None` means that it panicked, and that recording has stopped.
///
/// The program's own call must go down outside of this, since an exception from its callback cannot pass here.
#[inline]
pub fn guarded<T>(work: impl FnOnce() -> T) -> Option<T> {
    let sanitizer = SANITIZER.get();
    if let Some(sanitizer) = sanitizer {
        sanitizer.begin_ignoring();
    }
    // What a panic leaves half done is not used again, since nothing more is recorded.
    let result = catch_unwind(AssertUnwindSafe(work)).map_err(stop).ok();
    if let Some(sanitizer) = sanitizer {
        sanitizer.end_ignoring();
    }
    result
}

#[cold]
fn stop(panic: Box<dyn Any + Send>) {
    stream::stop_all();
    let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    let cause = format!("a bug in the capture layer ({})", message.unwrap_or("a panic"));
    if let Some(recorder) = Recorder::get() {
        recorder.store.stop(format_args!("{cause} ends the recording"));
        _ = catch_unwind(AssertUnwindSafe(|| recorder.remark(format!("the calls after {cause}"))));
    }
}
