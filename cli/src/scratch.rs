//! Temporary files and folders that go away when they are dropped, and also when a signal such as Ctrl-C ends vkcheck.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

const PREFIX: &str = ".vkcheck-";

/// The paths that exist now. The lock is held while one is made, renamed or removed.
static PATHS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

pub struct Scratch(PathBuf);

fn paths() -> MutexGuard<'static, Vec<PathBuf>> {
    PATHS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn remove(path: &Path) {
    _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}

impl Scratch {
    fn make<T>(make: impl FnOnce(&mut tempfile::Builder) -> io::Result<(T, PathBuf)>) -> io::Result<(Scratch, T)> {
        let mut paths = paths();
        signals::watch();
        let (made, path) = make(tempfile::Builder::new().prefix(PREFIX))?;
        paths.push(path.clone());
        Ok((Scratch(path), made))
    }

    /// A hidden file with the permissions of any new one, to be renamed.
    pub fn file_in(folder: &Path) -> io::Result<(Scratch, File)> {
        Scratch::make(|builder| Ok(builder.make_in(folder, |path| File::create_new(path))?.keep()?))
    }

    /// A file in the temporary folder that only this user can read.
    pub fn private_file() -> io::Result<(Scratch, File)> {
        Scratch::make(|builder| Ok(builder.tempfile()?.keep()?))
    }

    pub fn folder() -> io::Result<Scratch> {
        Scratch::make(|builder| Ok(((), builder.tempdir()?.keep()))).map(|(scratch, ())| scratch)
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn rename(self, destination: &Path) -> io::Result<()> {
        signals::end_if_caught();
        let mut paths = paths();
        fs::rename(&self.0, destination)?;
        paths.retain(|path| *path != self.0);
        Ok(())
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // A child process may have died of the same Ctrl-C, which must not be reported as its crash.
        signals::end_if_caught();
        let mut paths = paths();
        if let Some(index) = paths.iter().position(|path| *path == self.0) {
            remove(&paths.swap_remove(index));
        }
    }
}

#[cfg(not(unix))]
mod signals {
    pub fn watch() {}
    pub fn end_if_caught() {}
}

/// A handler can do next to nothing, so it wakes a thread that does the work.
#[cfg(unix)]
#[allow(unsafe_code)]
mod signals {
    use std::ffi::c_int;
    use std::io::{self, Read};
    use std::os::fd::IntoRawFd;
    use std::sync::atomic::AtomicI32;
    use std::sync::atomic::Ordering::SeqCst;
    use std::{mem, ptr, thread};

    const FATAL: [c_int; 6] = [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM, libc::SIGXCPU, libc::SIGXFSZ];

    /// The descriptor that wakes the thread, once there is one.
    static WAKER: AtomicI32 = AtomicI32::new(-1);
    static CAUGHT: AtomicI32 = AtomicI32::new(0);

    extern "C" fn on_signal(signal: c_int) {
        if CAUGHT.compare_exchange(0, signal, SeqCst, SeqCst).is_ok() {
            // SAFETY: `write` may be called in a handler, the descriptor is never closed, and there is a byte to read.
            unsafe { libc::write(WAKER.load(SeqCst), b"!".as_ptr().cast(), 1) };
        }
    }

    fn start_thread() -> io::Result<()> {
        let (mut reader, writer) = io::pipe()?;
        thread::Builder::new().name("vkcheck-signals".to_owned()).spawn(move || {
            _ = reader.read_exact(&mut [0]);
            end_if_caught();
        })?;
        WAKER.store(writer.into_raw_fd(), SeqCst);
        Ok(())
    }

    /// Catches the signals that would end vkcheck now. One that is ignored, or that `capture` passes on, stays so.
    pub fn watch() {
        if WAKER.load(SeqCst) < 0 && start_thread().is_err() {
            return;
        }
        for signal in FATAL {
            // SAFETY: a sigaction is plain data, and the handler takes only the signal's number.
            unsafe {
                let mut action: libc::sigaction = mem::zeroed();
                libc::sigaction(signal, ptr::null(), &mut action);
                if action.sa_sigaction == libc::SIG_DFL {
                    (action.sa_sigaction, action.sa_flags) = (on_signal as *const () as libc::sighandler_t, libc::SA_RESTART);
                    libc::sigaction(signal, &action, ptr::null_mut());
                }
            }
        }
    }

    /// Removes every path, and dies of the signal, so that whoever started vkcheck sees it.
    pub fn end_if_caught() {
        let signal @ 1.. = CAUGHT.load(SeqCst) else { return };
        let paths = super::paths();
        for path in paths.iter() {
            super::remove(path);
        }
        // SAFETY: these take no pointers.
        unsafe {
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
        std::process::exit(128 + signal);
    }
}
