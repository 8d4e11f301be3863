//! Which file a process records to, and which files of an earlier capture go for it.

use std::path::Path;
use std::{env, fs, io};

use vkcheck_trace_format::binary::frame::FileHeader;
use vkcheck_trace_format::files;

use crate::os::{self, FolderLock, TraceFile};
use crate::store::Store;

/// A number that all the processes of one capture share.
const SESSION_VARIABLE: &str = "VKCHECK_SESSION";
/// The inode of the file that had the name when `vkcheck capture` began. No other file is ever replaced.
const REPLACES_VARIABLE: &str = "VKCHECK_REPLACES";
/// The socket on which `vkcheck capture` hears of processes that cannot begin a trace.
const FAILURES_VARIABLE: &str = "VKCHECK_FAILURES";

fn number(variable: &str) -> Option<u64> {
    env::var(variable).ok()?.parse().ok()
}

/// The first process of a capture gets the name that is wanted, and the others a numbered form of it.
pub fn open(wanted: &Path, metadata: &[u8]) -> io::Result<Store> {
    let (session, process) = (number(SESSION_VARIABLE).unwrap_or(0), std::process::id());
    let wanted = std::path::absolute(wanted)?;
    let _lock = FolderLock::new(wanted.parent().unwrap_or(&wanted));
    let earlier = files::header(&wanted).map_or(0, |header| header.session);
    let is_replaceable = number(REPLACES_VARIABLE).is_some_and(|inode| os::inode(&wanted) == Some(inode));
    let replaces = session != 0 && earlier != session && is_replaceable;
    for attempt in u32::from(replaces).. {
        let path = files::numbered(&wanted, process, attempt);
        let file = match TraceFile::create(&path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => continue,
            file => file?,
        };
        // An earlier capture goes only once the new file has proved to have room for calls.
        let name = if replaces { &wanted } else { &path };
        let store = Store::new(name.clone(), file, FileHeader::live(session, process), metadata);
        let store = store.and_then(|store| fs::rename(&path, name).map(|()| store));
        if store.is_err() {
            // An empty file needs no room, and tells `vkcheck run` that a process went unrecorded.
            _ = if env::var_os(REPLACES_VARIABLE).is_some() { fs::File::create(&path).map(drop) } else { fs::remove_file(&path) };
        } else if replaces {
            remove_others(&wanted, earlier);
        }
        return store;
    }
    Err(io::ErrorKind::AlreadyExists.into())
}

/// Tells `vkcheck run` that this process goes unrecorded, so that it does not pass on the strength of the others.
pub fn report_failure(reason: std::fmt::Arguments) {
    if let Some(socket) = env::var_os(FAILURES_VARIABLE) {
        let program = env::args_os().next().unwrap_or_default();
        let message = format!("process {} ({}) {reason}", std::process::id(), program.display());
        _ = os::send_to_socket(socket.as_encoded_bytes(), message.as_bytes());
    }
}

fn remove_others(first: &Path, session: u64) {
    // Our own file must not be opened, since closing it would end our lock on it.
    for path in files::named_after(first).into_iter().filter(|path| path != first) {
        if files::is_of_capture(&path, first, session) && !os::is_being_written(&path) {
            _ = fs::remove_file(path);
        }
    }
}
