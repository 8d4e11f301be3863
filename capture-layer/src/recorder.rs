//! The recording of one process: the choice of its file, and what happens at a fork and at exit.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32};
use std::sync::{Mutex, Once, OnceLock};
use std::{env, fs, io, ptr};

use vkcheck_trace_format::binary::frame::{FileHeader, metadata_block, progress};

use crate::os::{self, FolderLock, TraceFile};
use crate::stacks::Sites;
use crate::store::Store;
use crate::stream::{self, Stream};
use crate::{lock, objects, say};

const TRACE_VARIABLE: &str = "VKCHECK_TRACE";
/// A number that `vkcheck capture` gives to all the processes that it starts.
const SESSION_VARIABLE: &str = "VKCHECK_SESSION";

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
            let Some(path) = env::var_os(TRACE_VARIABLE).filter(|path| !path.is_empty()) else {
                say(format_args!("the capture layer is loaded, but {TRACE_VARIABLE} names no file, so nothing is recorded"));
                return None;
            };
            let store = open_store(Path::new(&path));
            let store = store.map_err(|error| say(format_args!("cannot write {}: {error}. Nothing is recorded.", path.display()))).ok()?;
            Some(Recorder {
                store,
                idle_streams: Mutex::default(),
                stream_count: AtomicU32::new(0),
                sites: Sites::default(),
                instances: Mutex::new(0),
            })
        });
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

/// The first process of a session gets the name, in place of any earlier file. With no session, no file is ever replaced.
fn open_store(wanted: &Path) -> io::Result<Store> {
    let session = env::var(SESSION_VARIABLE).ok().and_then(|number| number.parse().ok()).unwrap_or(0);
    let wanted = std::path::absolute(wanted)?;
    let _lock = FolderLock::new(wanted.parent().unwrap_or(&wanted));
    let is_taken = || fs::File::open(&wanted).ok().and_then(FileHeader::read).is_some_and(|header| header.session == session);
    let replaces = session != 0 && wanted.is_file() && !is_taken();
    let command_line: Vec<_> = env::args_os().map(|argument| argument.to_string_lossy().into_owned()).collect();
    for attempt in u32::from(replaces).. {
        let path = numbered(&wanted, attempt);
        let file = match TraceFile::create(&path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => continue,
            file => file?,
        };
        // An earlier file goes only once the new one has proved to be writable.
        let name = if replaces { &wanted } else { &path };
        let store =
            Store::new(name.clone(), file, FileHeader::live(session, std::process::id()), &metadata_block(false, &command_line, &[]));
        return store.and_then(|store| fs::rename(&path, name).map(|()| store)).inspect_err(|_| _ = fs::remove_file(&path));
    }
    Err(io::ErrorKind::AlreadyExists.into())
}

/// `trace.bin`, `trace.PID.bin`, `trace.PID-2.bin` and so on. A process keeps its id across an `exec`.
fn numbered(path: &Path, attempt: u32) -> PathBuf {
    let mut extension = OsString::from(match attempt {
        0 => return path.to_owned(),
        1 => std::process::id().to_string(),
        _ => format!("{}-{attempt}", std::process::id()),
    });
    path.extension().inspect(|last| extension.extend([".".as_ref(), *last]));
    path.with_extension(extension)
}
