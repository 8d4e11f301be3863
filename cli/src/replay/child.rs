//! The process that replays. It may die at any moment, so it reports through files that outlive it.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Write};
use std::path::Path;
use std::process::ExitCode;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use memmap2::MmapRaw;
use miette::{IntoDiagnostic, Result};
use serde::{Deserialize, Serialize};
use vkcheck_api::schema::CommandId;
use vkcheck_replay::{Ending, Event, Observer, Options};

use super::{Job, Validation};

pub const MESSAGES: &str = "messages";

/// One line of the file of messages.
#[derive(Serialize, Deserialize)]
pub enum Message {
    Event(Event),
    End(Result<Ending, String>),
}

/// A file that both processes have mapped, so that naming each call costs no system call.
pub struct Progress(MmapRaw);

impl Progress {
    pub fn open(folder: &Path) -> io::Result<Progress> {
        let file = OpenOptions::new().read(true).append(true).create(true).open(folder.join("progress"))?;
        if file.metadata()?.len() == 0 {
            (&file).write_all(&[0; size_of::<[u64; 2]>()])?;
        }
        MmapRaw::map_raw(&file).map(Progress)
    }

    #[allow(unsafe_code)]
    fn words(&self) -> &[AtomicU64; 2] {
        // SAFETY: the mapping is aligned and this large, and both processes use it only as these atomics.
        unsafe { &*self.0.as_ptr().cast() }
    }

    /// The call that began last, and its command.
    pub fn current(&self) -> Option<(u64, CommandId)> {
        let word = self.words()[0].load(Relaxed);
        Some((word >> 16, CommandId::from_index(word as u16 as usize)?)).filter(|_| word != 0)
    }

    /// The highest call that has begun.
    pub fn furthest(&self) -> u64 {
        self.words()[1].load(Relaxed)
    }
}

struct Channel {
    progress: Progress,
    messages: Mutex<File>,
}

impl Channel {
    fn send(&self, message: &Message) {
        let mut line = serde_json::to_vec(message).unwrap_or_default();
        line.push(b'\n');
        // If this fails, the parent finds that the replay never ended.
        _ = self.messages.lock().map(|mut messages| messages.write_all(&line));
    }
}

impl Observer for Channel {
    fn begin(&self, call: u64, command: CommandId) {
        let [current, furthest] = self.progress.words();
        current.store(call << 16 | command.index() as u64, Relaxed);
        furthest.fetch_max(call, Relaxed);
    }

    fn event(&self, event: Event) {
        self.send(&Message::Event(event));
    }
}

pub fn run(job: &Job, folder: &Path) -> Result<ExitCode> {
    // The parent holds the other end, so a hung replay does not outlive it.
    std::thread::spawn(|| {
        _ = io::stdin().read(&mut [0]);
        std::process::exit(2);
    });
    let messages = OpenOptions::new().append(true).open(folder.join(MESSAGES)).into_diagnostic()?;
    let channel = &*Box::leak(Box::new(Channel { progress: Progress::open(folder).into_diagnostic()?, messages: Mutex::new(messages) }));
    let options = Options {
        gpu: job.device.gpu,
        until: job.until,
        screenshots: job.screenshots.map(Path::to_owned),
        validate: job.validation != Validation::Off,
        observed_frames: job.frames.clone().map(|frames| frames.0),
        patience: job.device.limit() / 2,
    };
    let ending = vkcheck_replay::replay(job.trace, &options, channel);
    channel.send(&Message::End(ending.map_err(|error| error.to_string())));
    Ok(ExitCode::SUCCESS)
}
