//! Hears from the processes that cannot begin a trace, and so have no file to say that in.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::process::Command;

use super::session;

/// An abstract socket needs no room, no permission and no descriptor that a launcher might close.
pub struct FailureSocket {
    name: String,
    socket: UnixDatagram,
}

impl FailureSocket {
    pub fn new() -> io::Result<FailureSocket> {
        let name = format!("vkcheck-{:016x}", session::new_id());
        let socket = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name)?)?;
        socket.set_nonblocking(true)?;
        Ok(FailureSocket { name, socket })
    }

    pub fn announce(&self, command: &mut Command) {
        command.env("VKCHECK_FAILURES", &self.name);
    }

    /// The first message. Any message counts, so the kernel may drop those that find the queue full.
    pub fn first(&self) -> Option<String> {
        let mut message = [0; 512];
        let length = self.socket.recv(&mut message).ok()?;
        Some(String::from_utf8_lossy(&message[..length]).replace(char::is_control, " "))
    }
}
