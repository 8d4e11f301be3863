//! The recording of one process: its start, its remarks, and what happens at a fork and at exit.

use std::path::Path;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32};
use std::sync::{Mutex, Once, OnceLock};
use std::{env, ptr};

use vkcheck_trace_format::binary::frame::{metadata_block, progress};

use crate::stacks::Sites;
use crate::store::Store;
use crate::stream::{self, Stream};
use crate::{destination, lock, objects, os, say};

const TRACE_VARIABLE: &str = "VKCHECK_TRACE";
/// The manifest has it too, but some loaders overlook that for a layer that `VK_LOADER_LAYERS_ENABLE` names.
const DISABLE_VARIABLE: &str = "VKCHECK_DISABLE";

/// Null until the first instance, and again in the child of a fork, which must touch nothing of its parent's. Never freed.
static PROCESS: AtomicPtr<OnceLock<Option<Recorder>>> = AtomicPtr::new(ptr::null_mut());

pub struct Recorder {
    pub store: Store,
    /// The streams of threads that have ended, for new threads to continue.
    #[allow(clippy::vec_box, reason = "a thread holds its stream as one pointer")]
    pub idle_streams: Mutex<Vec<Box<Stream>>>,
    pub stream_count: AtomicU32,
    pub sites: Sites,
    instances: Mutex<usize>,
    command_line: Vec<String>,
    remarks: Mutex<Vec<String>>,
}

impl Recorder {
    pub fn get() -> Option<&'static Recorder> {
        // SAFETY: it is null or leaked.
        unsafe { PROCESS.load(Acquire).as_ref() }?.get()?.as_ref()
    }

    /// Opens the process's trace, unless that has been tried.
    pub fn start() {
        static WATCH: Once = Once::new();
        WATCH.call_once(|| os::watch_process(at_exit, in_child));
        if PROCESS.load(Acquire).is_null() {
            _ = PROCESS.compare_exchange(ptr::null_mut(), Box::into_raw(Box::default()), Release, Relaxed);
        }
        // SAFETY: it is leaked, and only a fork's child, which has no other thread, makes it null again.
        unsafe { &*PROCESS.load(Acquire) }.get_or_init(|| {
            if env::var_os(DISABLE_VARIABLE).is_some() {
                return None;
            }
            let Some(path) = env::var_os(TRACE_VARIABLE).filter(|path| !path.is_empty()) else {
                say(format_args!("the capture layer is loaded, but {TRACE_VARIABLE} names no file, so nothing is recorded"));
                destination::report_failure(format_args!("has no {TRACE_VARIABLE}"));
                return None;
            };
            let command_line: Vec<_> = env::args_os().map(|argument| argument.to_string_lossy().into_owned()).collect();
            let store = match destination::open(Path::new(&path), &metadata_block(false, &command_line, &[])) {
                Ok(store) => store,
                Err(error) => {
                    say(format_args!("cannot write {}: {error}. Nothing is recorded.", path.display()));
                    destination::report_failure(format_args!("cannot write {}: {error}", path.display()));
                    return None;
                }
            };
            Some(Recorder {
                store,
                idle_streams: Mutex::default(),
                stream_count: AtomicU32::new(0),
                sites: Sites::default(),
                instances: Mutex::new(0),
                command_line,
                remarks: Mutex::default(),
            })
        });
    }

    /// Adds to what the report of this trace lists as not checked.
    pub fn remark(&self, remark: String) {
        let mut remarks = lock(&self.remarks);
        if !remarks.contains(&remark) {
            remarks.push(remark);
            self.store.append(&metadata_block(false, &self.command_line, &remarks));
        }
    }

    /// A process with no instance left has a complete trace even if it ends with `exec` or `_exit`.
    pub fn count_instances(change: isize) {
        let Some(recorder) = Recorder::get() else { return };
        let mut instances = lock(&recorder.instances);
        *instances = instances.saturating_add_signed(change);
        recorder.store.set_progress(if *instances == 0 { progress::IDLE } else { progress::RECORDING });
    }
}

/// Later exit handlers may still call Vulkan, so recording goes on.
extern "C" fn at_exit() {
    Recorder::get().inspect(|recorder| recorder.store.set_progress(progress::EXITED));
}

extern "C" fn in_child() {
    PROCESS.store(ptr::null_mut(), Release);
    stream::forget_parent();
    objects::after_fork();
}
