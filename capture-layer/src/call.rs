//! The path of a call through the layer: its arguments go into the trace, it goes down, and its return is recorded.
//!
//! What comes before the call goes down and what comes after it are each [`guarded`].

use std::sync::atomic::Ordering::{Relaxed, Release};

use ash::vk;
use vkcheck_api::schema::CommandId;
use vkcheck_trace_format::binary::event::{flag, split};

use crate::encode::{Encoder, Memory, Untyped};
use crate::generated::ENTRIES;
use crate::guard::guarded;
use crate::loader::FAILED;
use crate::mapped::Rewritten;
use crate::objects::{Device, Owner, Pool};
use crate::recorder::Recorder;
use crate::stream::{self, Stream};
use crate::track::{Outputs, Role, Subject};
use crate::{probe, track};

/// Calls the next layer's function, unrecorded.
pub unsafe fn pass(command: CommandId, args: &[u64], next: usize) -> u64 {
    // SAFETY: `next` is a function for this command.
    if next == 0 { FAILED } else { unsafe { (ENTRIES[command.index()].call)(next, args) } }
}

/// Any command that is called on a dispatchable handle.
#[inline(never)]
pub unsafe fn interpreted(command: u16, args: &[u64]) -> u64 {
    // SAFETY: these are the arguments of the command, and the loader has followed the first.
    unsafe {
        let Some((command, owner)) = CommandId::from_index(command.into()).zip(Owner::of(args[0])) else { return FAILED };
        let next = owner.device().map_or_else(|| owner.table().known(command.index()), |device| device.table.resolved(command));
        let stream = if owner.table().is_inherited() { None } else { guarded(Stream::take).flatten() };
        if command.is_recorded {
            return stream.map_or_else(|| pass(command, args, next), |stream| record_command(stream, command, args, next, owner.device()));
        }
        if Role::of(command).subject != Subject::DestroyOwner {
            return record(stream, command, args, next, Some(owner));
        }
        let owner = guarded(|| Owner::unregister(args[0])).flatten();
        let result = record(stream, command, args, next, None);
        guarded(move || {
            if matches!(owner.as_deref(), Some(Owner::Instance(instance)) if !instance.table.is_inherited()) {
                Recorder::count_instances(-1);
            }
            drop(owner);
        });
        result
    }
}

/// A `vkCmd*` call.
unsafe fn record_command(mut stream: Box<Stream>, command: CommandId, args: &[u64], next: usize, device: Option<&Device>) -> u64 {
    // SAFETY: these are the arguments of the command.
    unsafe {
        let pool = Pool::of(args[0]).map(|(pool, _)| pool);
        let begun = guarded(|| begin_command(&mut stream, command, args, pool, device)).flatten();
        let result = pass(command, args, next);
        guarded(move || {
            if begun.is_some() {
                let returned = stream.collision(pool);
                match command.result {
                    Some(_) => stream.end(flag::RESULT, &split(result), returned),
                    None => stream.end(0, &[], returned),
                }
            }
            stream.put_back();
        });
        result
    }
}

/// Asking the kernel about each pointer would cost too much, so the call is named in the trace before they are followed.
#[inline]
unsafe fn begin_command(stream: &mut Stream, command: CommandId, args: &[u64], pool: Option<&Pool>, device: Option<&Device>) -> Option<()> {
    let subject = Role::of(command).subject;
    if let Some(device) = device.filter(|_| subject != Subject::Other) {
        // SAFETY: these are the arguments of the command.
        unsafe { probe::before_command(subject, device, args, stream) };
    }
    stream.locate(command.index());
    if pool.is_none_or(|pool| pool.user.load(Relaxed) != stream.id) {
        // The tick puts this thread's commands after those of the pool's last user.
        stream::tick();
        if let Some(pool) = pool {
            pool.user.store(stream.id, Release);
        }
    }
    let mut words = stream.buffer();
    // SAFETY: these are the arguments of the command.
    let encode = |mut memory, words: &mut Vec<u32>| unsafe { Encoder::new(words, &mut memory, device, args).arguments(command) };
    let begun = if stream.is_borrowed() {
        // An event that names its thread must have its arguments from the start.
        encode(Memory::checked(), &mut words);
        stream.begin(command.index() as u32, stream::now(), &words)
    } else {
        stream.begin(command.index() as u32 | flag::UNREAD, stream::now(), &[]).and_then(|()| {
            encode(Memory::trusted(), &mut words);
            stream.add_args(&words)
        })
    };
    stream.keep_buffer(words);
    begun
}

/// Any call but a `vkCmd*`, with the probes that go before and after it. Without a stream it is only tracked.
pub unsafe fn record(stream: Option<Box<Stream>>, command: CommandId, args: &[u64], next: usize, owner: Option<&Owner>) -> u64 {
    // SAFETY: these are the arguments of the command.
    unsafe { record_as(stream, command, args, args, next, owner) }
}

/// Records `args`, and gives the next layer `passed`.
pub unsafe fn record_as(
    mut stream: Option<Box<Stream>>,
    command: CommandId,
    args: &[u64],
    passed: &[u64],
    next: usize,
    owner: Option<&Owner>,
) -> u64 {
    let subject = Role::of(command).subject;
    let mut call = Call { command, subject, args, owner, memory: Memory::checked(), is_whole: false, is_begun: false, rewritten: None };
    // SAFETY: these are the arguments of the command.
    unsafe {
        if let Some(stream) = &mut stream {
            guarded(|| call.begin(stream));
        }
        guarded(|| track::before(subject, call.device(), args, &mut call.memory));
        let result = match &call.rewritten {
            Some(info) => pass(command, &[args[0], info.head(), args[2], args[3]], next),
            None => pass(command, passed, next),
        };
        guarded(move || {
            let Some(mut stream) = stream else { return track::after(subject, call.device(), args, result) };
            call.finish(&mut stream, result);
            stream.put_back();
        });
        result
    }
}

/// A call that is no `vkCmd*`, on its way through the layer. Its methods need `args` to be those of `command`.
struct Call<'a> {
    command: CommandId,
    subject: Subject,
    args: &'a [u64],
    owner: Option<&'a Owner>,
    memory: Memory,
    /// Whether all its arguments could be read.
    is_whole: bool,
    /// Whether the stream has its open event.
    is_begun: bool,
    /// The create info to pass down in place of the program's.
    rewritten: Option<Rewritten>,
}

impl<'a> Call<'a> {
    fn device(&self) -> Option<&'a Device> {
        self.owner?.device()
    }

    unsafe fn begin(&mut self, stream: &mut Stream) {
        let (command, args, subject, device) = (self.command, self.args, self.subject, self.device());
        let mut words = stream.buffer();
        // SAFETY: these are the arguments of the command.
        unsafe {
            self.is_whole = Encoder::new(&mut words, &mut self.memory, device, args).arguments(command);
            if let Some(owner) = self.owner.filter(|_| self.is_whole) {
                probe::before(subject, owner, args, stream);
            }
            if let Some(device) = device
                && let Some(tracker) = &device.memory
            {
                tracker.before(command, device, args, self.is_whole, stream);
                self.rewritten = if self.is_whole { tracker.rewrite(command, args) } else { None };
            }
            stream.locate(command.index());
            self.is_begun = stream.begin(command.index() as u32, stream::tick(), &words).is_some();
            track::use_pool(subject, device, args, &mut self.memory, stream.id);
        }
        stream.keep_buffer(words);
    }

    unsafe fn finish(&mut self, stream: &mut Stream, result: u64) {
        let (command, args, subject, device) = (self.command, self.args, self.subject, self.device());
        let tracker = device.and_then(|device| device.memory.as_ref());
        // SAFETY: these are the arguments of the command, which has returned.
        unsafe {
            let untyped = device.zip(tracker).map_or(Untyped::Nothing, |(device, tracker)| tracker.returning(command, device, args));
            if self.is_begun {
                let mut words = stream.buffer();
                let mut encoder = Encoder::new(&mut words, &mut self.memory, device, args);
                encoder.untyped = untyped;
                end(stream, command, result, encoder);
                stream.keep_buffer(words);
            }
            track::after(subject, device, args, result);
            if !self.is_begun || !self.is_whole {
                return;
            }
            if let Some((device, tracker)) = device.zip(tracker) {
                tracker.after(command, device, args, vk::Result::from_raw(result as i32), stream);
                if self.rewritten.is_some() && result == 0 {
                    tracker.probe_address(command, device, args, stream);
                }
            }
            if let Some(device) =
                device.filter(|_| result == 0 && matches!(subject, Subject::CreateExecutable | Subject::CreateGraphicsPipelines))
            {
                probe::created(device, command.params.name, args);
            }
            if let Some(owner) = self.owner.filter(|_| result as i32 >= 0) {
                probe::after(subject, owner, args, stream);
            }
        }
    }
}

/// Records one of the layer's own queries, unless `is_wanted` refuses its encoded arguments.
pub unsafe fn record_probe(
    stream: &mut Stream,
    command: CommandId,
    args: &[u64],
    next: usize,
    is_wanted: impl FnOnce(&[u32]) -> bool,
) -> Option<u64> {
    let (mut words, mut memory) = (stream.buffer(), Memory::trusted());
    // SAFETY: these are the arguments of the command.
    let result = unsafe {
        Encoder::new(&mut words, &mut memory, None, args).arguments(command);
        let begun = is_wanted(&words) && stream.begin(command.index() as u32 | flag::PROBE, stream::tick(), &words).is_some();
        begun
            .then(|| pass(command, args, next))
            .inspect(|result| end(stream, command, *result, Encoder::new(&mut words, &mut memory, None, args)))
    };
    stream.keep_buffer(words);
    result
}

/// Records the return of the open call.
unsafe fn end(stream: &mut Stream, command: CommandId, result: u64, mut encoder: Encoder) {
    let (returned, role) = (stream::tick(), Role::of(command));
    let status = if role.returns_status { vk::Result::from_raw(result as i32) } else { vk::Result::SUCCESS };
    let is_blocked = status == vk::Result::ERROR_VALIDATION_FAILED_EXT;
    let mut flags = if is_blocked { flag::BLOCKED } else { 0 };
    if command.result.is_some() {
        flags |= flag::RESULT;
        encoder.words.extend(split(result));
    }
    let has_written = match role.outputs {
        Outputs::None => false,
        Outputs::OnSuccess => status.as_raw() >= 0 && ![vk::Result::TIMEOUT, vk::Result::NOT_READY].contains(&status),
        Outputs::Always | Outputs::PresentResults => !is_blocked,
    };
    // SAFETY: the encoder has the arguments of the command.
    if has_written && unsafe { encoder.outputs(command, role.outputs == Outputs::PresentResults) } {
        flags |= flag::OUT;
    }
    stream.end(flags, encoder.words, Some(returned));
}
