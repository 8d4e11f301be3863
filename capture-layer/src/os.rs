//! Everything that is specific to Linux.

use std::ffi::{CStr, c_void};
use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::path::Path;
use std::ptr::{NonNull, null_mut};

/// No page is smaller.
pub const MIN_PAGE: u64 = 4096;

pub fn page_size() -> u64 {
    // SAFETY: takes no pointers.
    (unsafe { libc::sysconf(libc::_SC_PAGESIZE) }) as u64
}

fn check(status: i32) -> io::Result<()> {
    if status == -1 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// Asks the kernel whether the page that starts at `page` can be read, with no fault and no change to `errno`.
pub fn is_readable(page: u64) -> bool {
    // SAFETY: the kernel copies the signal set before it rejects the invalid first argument, so nothing is changed.
    unsafe {
        let errno = libc::__errno_location();
        let before = *errno;
        libc::syscall(libc::SYS_rt_sigprocmask, -1, page + 8, 0usize, 8usize);
        std::mem::replace(&mut *errno, before) != libc::EFAULT
    }
}

/// Keeps other processes from choosing a name in this folder until it is dropped, where the file system can.
pub struct FolderLock(Option<File>);

impl FolderLock {
    pub fn new(folder: &Path) -> FolderLock {
        let lock = FolderLock(File::open(folder).ok());
        lock.apply(libc::LOCK_EX);
        lock
    }

    fn apply(&self, operation: i32) {
        // SAFETY: the descriptor is open.
        self.0.iter().for_each(|folder| _ = unsafe { libc::flock(folder.as_raw_fd(), operation) });
    }
}

impl Drop for FolderLock {
    /// Closing is not enough, since a child forked meanwhile shares the descriptor.
    fn drop(&mut self) {
        self.apply(libc::LOCK_UN);
    }
}

/// A new file that only grows, and that is marked as in use for as long as this process writes it.
pub struct TraceFile {
    file: File,
    identity: (u64, u64),
}

fn identity(metadata: Metadata) -> (u64, u64) {
    (metadata.dev(), metadata.ino())
}

impl TraceFile {
    pub fn create(path: &Path) -> io::Result<TraceFile> {
        let file = OpenOptions::new().read(true).write(true).create_new(true).open(path)?;
        // This kind of lock is not inherited by a fork, and ends with an exec or with the process.
        let whole = libc::flock { l_type: libc::F_WRLCK as _, l_whence: libc::SEEK_SET as _, l_start: 0, l_len: 0, l_pid: 0 };
        // SAFETY: the descriptor is open, and the argument is what F_SETLK takes.
        unsafe { libc::fcntl(file.as_raw_fd(), libc::F_SETLK, &whole) };
        Ok(TraceFile { identity: identity(file.metadata()?), file })
    }

    /// Fails where growing would do harm: past the size limit the kernel sends a fatal signal, and a program that closes
    /// every descriptor may have given our number to a file of its own.
    fn may_grow_to(&self, length: u64) -> io::Result<()> {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: the pointer is to an rlimit.
        check(unsafe { libc::getrlimit(libc::RLIMIT_FSIZE, &mut limit) })?;
        if length > limit.rlim_cur {
            return Err(io::Error::from_raw_os_error(libc::EFBIG));
        }
        match self.file.metadata().map(identity) {
            Ok(identity) if identity == self.identity => Ok(()),
            _ => Err(io::Error::other("the program closed it")),
        }
    }

    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.may_grow_to(offset + bytes.len() as u64)?;
        self.file.write_all_at(bytes, offset)
    }

    /// Maps a part of the file for the rest of the process's life. Its space is reserved first, or a full disk would be a SIGBUS.
    pub fn map(&self, offset: u64, length: usize) -> io::Result<NonNull<u8>> {
        self.may_grow_to(offset + length as u64)?;
        loop {
            // SAFETY: the descriptor is open.
            match unsafe { libc::posix_fallocate(self.file.as_raw_fd(), offset as _, length as _) } {
                0 => break,
                libc::EINTR => {}
                error => return Err(io::Error::from_raw_os_error(error)),
            }
        }
        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: the kernel chooses an address that nothing else uses.
        let start = unsafe { libc::mmap(null_mut(), length, access, libc::MAP_SHARED, self.file.as_raw_fd(), offset as _) };
        NonNull::new(start.cast()).filter(|_| start != libc::MAP_FAILED).ok_or_else(io::Error::last_os_error)
    }
}

pub fn inode(path: &Path) -> Option<u64> {
    path.metadata().ok().filter(Metadata::is_file).map(|metadata| metadata.ino())
}

/// Whether another process has the lock of a [`TraceFile`] on this file.
pub fn is_being_written(path: &Path) -> bool {
    let mut lock = libc::flock { l_type: libc::F_RDLCK as _, l_whence: libc::SEEK_SET as _, l_start: 0, l_len: 0, l_pid: 0 };
    // SAFETY: the descriptor is open, and the argument is what F_GETLK takes.
    let was_asked = File::open(path).is_ok_and(|file| unsafe { libc::fcntl(file.as_raw_fd(), libc::F_GETLK, &mut lock) } == 0);
    was_asked && i32::from(lock.l_type) != libc::F_UNLCK
}

/// Sends one datagram to an abstract socket, and never waits.
pub fn send_to_socket(name: &[u8], message: &[u8]) -> io::Result<()> {
    let socket = UnixDatagram::unbound()?;
    socket.set_nonblocking(true)?;
    socket.send_to_addr(message, &SocketAddr::from_abstract_name(name)?).map(drop)
}

/// The runtime of ThreadSanitizer, in a program that was built with it.
pub struct Sanitizer {
    begin: extern "C" fn(),
    end: extern "C" fn(),
}

impl Sanitizer {
    pub fn find() -> Option<Sanitizer> {
        // SAFETY: the name is a C string, and these functions take and give nothing.
        let function = |name: &CStr| unsafe {
            let found = libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr());
            // A failed search must not be what the program's own `dlerror` tells.
            libc::dlerror();
            std::mem::transmute::<*mut c_void, Option<extern "C" fn()>>(found)
        };
        Some(Sanitizer { begin: function(c"__tsan_ignore_thread_begin")?, end: function(c"__tsan_ignore_thread_end")? })
    }

    /// Has it overlook this thread's reads and writes. The calls nest.
    pub fn begin_ignoring(&self) {
        (self.begin)();
    }

    pub fn end_ignoring(&self) {
        (self.end)();
    }
}

/// Starts a thread that takes none of the program's signals.
pub fn spawn_unnoticed(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    // SAFETY: a signal set is plain data, and the calls are given pointers to such sets.
    unsafe {
        let (mut all, mut before) = (std::mem::zeroed(), std::mem::zeroed());
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        let spawned = std::thread::Builder::new().name(name.to_owned()).spawn(work);
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, null_mut());
        spawned.map(drop)
    }
}

/// Has `at_exit` called when the process exits, and `in_child` in the child of each fork.
pub fn watch_process(at_exit: extern "C" fn(), in_child: unsafe extern "C" fn()) {
    // SAFETY: the library is never unloaded, so the functions stay.
    unsafe {
        libc::atexit(at_exit);
        libc::pthread_atfork(None, None, Some(in_child));
    }
}

/// Calls a function when a thread ends. Unlike a Rust thread-local's destructor, it does not run before the exit handlers.
pub struct ThreadExit(Option<libc::pthread_key_t>);

impl ThreadExit {
    pub fn new(at_thread_exit: unsafe extern "C" fn(*mut c_void)) -> ThreadExit {
        let mut key = 0;
        // SAFETY: the library is never unloaded, so the function stays.
        ThreadExit((unsafe { libc::pthread_key_create(&mut key, Some(at_thread_exit)) } == 0).then_some(key))
    }

    pub fn watch_this_thread(&self) {
        // SAFETY: the key exists, and its value only has to differ from NULL.
        self.0.iter().for_each(|key| _ = unsafe { libc::pthread_setspecific(*key, std::ptr::dangling()) });
    }
}
