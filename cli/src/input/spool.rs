//! Holds unpacked traces in a temporary file that has no name, so that nothing is left of it however vkcheck ends.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

const COPY_BYTES: usize = 1 << 16;

/// Many traces share one, since a process can open only so many files.
#[derive(Clone)]
pub struct Spool(Arc<Mutex<File>>);

/// A range of a spool.
#[derive(Clone)]
pub struct Extent {
    spool: Spool,
    start: u64,
    len: u64,
}

pub struct ExtentReader {
    extent: Extent,
    position: u64,
}

fn no_room(error: io::Error) -> io::Error {
    io::Error::other(format!("cannot write a temporary file in {}: {}", std::env::temp_dir().display(), error.kind()))
}

impl Spool {
    pub fn new() -> io::Result<Spool> {
        tempfile::tempfile().map(|file| Spool(Arc::new(Mutex::new(file)))).map_err(no_room)
    }

    fn file(&self) -> MutexGuard<'_, File> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<usize> {
        let mut file = self.file();
        file.seek(SeekFrom::Start(offset))?;
        file.read(bytes)
    }

    pub fn append(&self, bytes: &[u8]) -> io::Result<()> {
        let mut file = self.file();
        file.seek(SeekFrom::End(0)).and_then(|_| file.write_all(bytes)).map_err(no_room)
    }

    /// Appends all of `content`, which may itself come from an earlier extent. A failure leaves nothing of it.
    pub fn store(&self, content: &mut dyn Read) -> io::Result<Extent> {
        let start = self.file().seek(SeekFrom::End(0))?;
        let (mut buffer, mut len) = (vec![0; COPY_BYTES], 0);
        loop {
            match content.read(&mut buffer).and_then(|count| self.append(&buffer[..count]).map(|()| count)) {
                Ok(0) => return Ok(Extent { spool: self.clone(), start, len }),
                Ok(count) => len += count as u64,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => {
                    _ = self.file().set_len(start);
                    return Err(error);
                }
            }
        }
    }
}

impl Extent {
    pub fn of_file(file: File) -> io::Result<Extent> {
        Ok(Extent { len: file.metadata()?.len(), start: 0, spool: Spool(Arc::new(Mutex::new(file))) })
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn reader(&self) -> BufReader<ExtentReader> {
        BufReader::new(ExtentReader { extent: self.clone(), position: 0 })
    }
}

impl Read for ExtentReader {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let Extent { spool, start, len } = &self.extent;
        let position = self.position.min(*len);
        let wanted = (len - position).min(bytes.len() as u64) as usize;
        let count = spool.read_at(start + position, &mut bytes[..wanted])?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for ExtentReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(offset) => self.extent.len.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
