//! Keeps a copy of what is read from a pipe, so that it can be read again.

use std::io::{self, Read};
use std::sync::{Arc, Mutex, PoisonError};

use super::spool::Spool;

pub struct Pipe(Mutex<State>);

struct State {
    source: Box<dyn Read + Send>,
    /// How much has come from the source.
    taken: u64,
    /// `None` once there is no room. The first reading then goes on, since it needs no copy.
    copy: Option<Spool>,
    limit: u64,
}

pub struct PipeReader {
    pipe: Arc<Pipe>,
    position: u64,
}

impl Pipe {
    /// The copy is given up when it is over `limit` bytes.
    pub fn new(source: impl Read + Send + 'static, limit: u64) -> Arc<Pipe> {
        Arc::new(Pipe(Mutex::new(State { source: Box::new(source), taken: 0, copy: Spool::new().ok(), limit })))
    }

    pub fn reader(self: &Arc<Pipe>) -> PipeReader {
        PipeReader { pipe: self.clone(), position: 0 }
    }
}

impl State {
    fn read_at(&mut self, position: u64, bytes: &mut [u8]) -> io::Result<usize> {
        if position < self.taken {
            let lost = || io::Error::other("it comes from a pipe, and there was no room to keep it for a second reading");
            return self.copy.as_ref().ok_or_else(lost)?.read_at(position, bytes);
        }
        let count = self.source.read(bytes)?;
        self.taken += count as u64;
        let is_kept = match &self.copy {
            Some(copy) if self.taken <= self.limit => copy.append(&bytes[..count]).is_ok(),
            _ => false,
        };
        if !is_kept {
            self.copy = None;
        }
        Ok(count)
    }
}

impl Read for PipeReader {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.pipe.0.lock().unwrap_or_else(PoisonError::into_inner).read_at(self.position, bytes)?;
        self.position += count as u64;
        Ok(count)
    }
}
