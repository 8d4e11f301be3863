//! Everything about capturing that is specific to Linux: signals, orphans, file locks and permissions.
#![allow(unsafe_code)]

use std::ffi::{CString, c_int, c_void};
use std::fs::{self, DirBuilder, File};
use std::hash::{DefaultHasher, Hasher};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, ExitStatus};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32};
use std::{io, mem, ptr};

const PASSED_ON: [c_int; 7] = [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM, libc::SIGUSR1, libc::SIGUSR2, libc::SIGALRM];
const NOT_STARTED: i32 = 0;
const ENDED: i32 = -1;

/// The program's process id, or one of the two constants above.
static CHILD: AtomicI32 = AtomicI32::new(NOT_STARTED);
/// A signal that came while the program was being started.
static EARLY_SIGNAL: AtomicI32 = AtomicI32::new(0);
static INTERRUPTED: AtomicBool = AtomicBool::new(false);

extern "C" fn on_signal(signal: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
    match CHILD.load(SeqCst) {
        NOT_STARTED => EARLY_SIGNAL.store(signal, SeqCst),
        ENDED => INTERRUPTED.store(true, SeqCst),
        // SAFETY: the kernel passes the signal's description, and `kill` may be called in a handler.
        child => unsafe {
            // What the terminal sends for a key goes to the whole group, so the program has it already.
            let is_from_keyboard = (*info).si_code == libc::SI_KERNEL && matches!(signal, libc::SIGINT | libc::SIGQUIT);
            if !is_from_keyboard && (*info).si_pid() != child {
                libc::kill(child, signal);
            }
        },
    }
}

/// Handles the signals that are passed on. One that is ignored stays so, for the program to inherit, as under `nohup`.
fn set_handlers(handler: libc::sighandler_t) {
    for signal in PASSED_ON {
        // SAFETY: a sigaction is plain data, and the handler is the default or one that takes a description.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            libc::sigaction(signal, ptr::null(), &mut action);
            if action.sa_sigaction != libc::SIG_IGN {
                (action.sa_sigaction, action.sa_flags) = (handler, libc::SA_SIGINFO | libc::SA_RESTART);
                libc::sigaction(signal, &action, ptr::null_mut());
            }
        }
    }
}

/// The program, which gets the signals that vkcheck is sent.
pub struct Child(i32);

impl Child {
    pub fn spawn(command: &mut Command) -> io::Result<Child> {
        set_handlers(on_signal as *const () as libc::sighandler_t);
        // SAFETY: these take no pointers. They make the program's orphans our children, and let us wait for children.
        unsafe {
            libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1);
            libc::signal(libc::SIGCHLD, libc::SIG_DFL);
        }
        let id = command.spawn()?.id() as i32;
        CHILD.store(id, SeqCst);
        if let signal @ 1.. = EARLY_SIGNAL.load(SeqCst) {
            // SAFETY: takes no pointers.
            unsafe { libc::kill(id, signal) };
        }
        Ok(Child(id))
    }

    pub fn wait(&self) -> io::Result<ExitStatus> {
        loop {
            let mut status = 0;
            // SAFETY: the pointer is to an int.
            match unsafe { libc::waitpid(-1, &mut status, 0) } {
                -1 if io::Error::last_os_error().kind() != io::ErrorKind::Interrupted => return Err(io::Error::last_os_error()),
                id if id == self.0 => {
                    CHILD.store(ENDED, SeqCst);
                    return Ok(ExitStatus::from_raw(status));
                }
                _ => {}
            }
        }
    }

    /// Lets signals act on vkcheck again, and gives the program's process id.
    pub fn release(self) -> u32 {
        set_handlers(libc::SIG_DFL);
        self.0 as u32
    }
}

/// Whether a signal has come since the program ended.
pub fn is_interrupted() -> bool {
    INTERRUPTED.load(SeqCst)
}

/// Says whether any process that the program left behind is still running.
pub fn reap_orphans() -> bool {
    // SAFETY: the status pointer may be null.
    std::iter::repeat_with(|| unsafe { libc::waitpid(-1, ptr::null_mut(), libc::WNOHANG) }).find(|id| *id <= 0) == Some(0)
}

/// Gives the program's exit code, or dies of the signal that killed it, so that whoever started vkcheck sees the same.
pub fn end_as(status: ExitStatus) -> ExitCode {
    let Some(signal) = status.signal() else { return ExitCode::from(status.code().unwrap_or(2) as u8) };
    // SAFETY: these take no pointers. The first keeps a core dump of vkcheck from replacing the program's.
    unsafe {
        libc::prctl(libc::PR_SET_DUMPABLE, 0);
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
    ExitCode::from(128 + signal as u8)
}

pub fn inode(path: &Path) -> Option<u64> {
    path.metadata().ok().map(|metadata| metadata.ino())
}

/// Marks a name as in use until it is dropped or the process ends, and leaves no file behind.
///
/// It is a lock on the byte of the name's folder that the name's hash picks. A folder can have only shared locks of this kind,
/// so taking one and looking for another's happen together, under an exclusive lock on the whole.
pub struct NameLock {
    _folder: Option<File>,
}

impl NameLock {
    /// `None` if another process has it. Where the file system has no locks, no name is ever in use.
    pub fn take(path: &Path) -> Option<NameLock> {
        let Some(folder) = path.parent().and_then(|folder| File::open(folder).ok()) else { return Some(NameLock { _folder: None }) };
        let mut hasher = DefaultHasher::new();
        hasher.write(path.file_name().unwrap_or_default().as_encoded_bytes());
        let l_start = (hasher.finish() >> 2) as _;
        let byte = |ty: c_int| libc::flock { l_type: ty as _, l_whence: libc::SEEK_SET as _, l_start, l_len: 1, l_pid: 0 };
        let (descriptor, mut other) = (folder.as_raw_fd(), byte(libc::F_WRLCK));
        // SAFETY: the descriptor is open, and the arguments are what these operations take.
        let is_taken = unsafe {
            libc::flock(descriptor, libc::LOCK_EX);
            let was_asked = libc::fcntl(descriptor, libc::F_OFD_GETLK, &mut other) == 0;
            let is_taken = was_asked && i32::from(other.l_type) != libc::F_UNLCK;
            if !is_taken {
                libc::fcntl(descriptor, libc::F_OFD_SETLK, &byte(libc::F_RDLCK));
            }
            libc::flock(descriptor, libc::LOCK_UN);
            is_taken
        };
        (!is_taken).then_some(NameLock { _folder: Some(folder) })
    }
}

pub fn user() -> u32 {
    // SAFETY: takes no pointers.
    unsafe { libc::geteuid() }
}

/// Makes a folder from which code can be loaded safely, and gives its real path: no other user can change it or a folder above it.
pub fn private_folder(path: &Path) -> io::Result<PathBuf> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)?;
    let path = fs::canonicalize(path)?;
    for folder in path.ancestors() {
        let metadata = fs::metadata(folder)?;
        // In a sticky folder such as /tmp, others can add names but cannot replace ours.
        let is_shared = metadata.mode() & 0o022 != 0 && (folder == path || metadata.mode() & libc::S_ISVTX == 0);
        // In a user namespace, root's folders show as those of this id.
        const UNMAPPED: u32 = 65534;
        let is_system = metadata.uid() == 0 || (metadata.uid() == UNMAPPED && folder.components().count() <= 2);
        if is_shared || (metadata.uid() != user() && !is_system) {
            return Err(io::Error::other(format!("other users can write {}", folder.display())));
        }
    }
    let name = CString::new(path.as_os_str().as_encoded_bytes())?;
    // SAFETY: a statvfs is plain data, and the name is a C string.
    let forbids_code = unsafe {
        let mut mount: libc::statvfs = mem::zeroed();
        libc::statvfs(name.as_ptr(), &mut mount) == 0 && mount.f_flag & libc::ST_NOEXEC != 0
    };
    if forbids_code { Err(io::Error::other("its file system is mounted noexec")) } else { Ok(path) }
}
