//! The path of a call through the layer: its arguments go into the trace, it goes down, and its return is recorded.

use std::sync::atomic::Ordering::{Relaxed, Release};

use ash::vk;
use vkcheck_api::schema::CommandId;
use vkcheck_trace_format::binary::event::{flag, split};

use crate::encode::{Encoder, Memory};
use crate::generated::ENTRIES;
use crate::loader::FAILED;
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
        let stream = if owner.table().is_inherited() { None } else { Stream::take() };
        if command.is_recorded {
            return stream.map_or_else(|| pass(command, args, next), |stream| record_command(stream, command, args, next, owner.device()));
        }
        if Role::of(command).subject != Subject::DestroyOwner {
            return record(stream, command, args, next, Some(owner));
        }
        let owner = Owner::unregister(args[0]);
        let result = record(stream, command, args, next, None);
        if matches!(owner.as_deref(), Some(Owner::Instance(instance)) if !instance.table.is_inherited()) {
            Recorder::count_instances(-1);
        }
        result
    }
}

/// A `vkCmd*` call. Asking the kernel about each pointer would cost too much, so the call is named in the trace first.
unsafe fn record_command(mut stream: Box<Stream>, command: CommandId, args: &[u64], next: usize, device: Option<&Device>) -> u64 {
    // SAFETY: these are the arguments of the command.
    unsafe {
        stream.locate(command.index());
        let pool = Pool::of(args[0]).map(|(pool, _)| pool);
        if pool.is_none_or(|pool| pool.user.load(Relaxed) != stream.id) {
            // The tick puts this thread's commands after those of the pool's last user.
            stream::tick();
            pool.inspect(|pool| pool.user.store(stream.id, Release));
        }
        let mut words = stream.buffer();
        let begun = stream.begin(command.index() as u32 | flag::UNREAD, stream::now(), &[]).and_then(|()| {
            Encoder::new(&mut words, &mut Memory::trusted(), device, args).arguments(command);
            stream.add_args(&words)
        });
        stream.keep_buffer(words);
        let result = pass(command, args, next);
        if begun.is_some() {
            let returned = stream.collision(pool);
            match command.result {
                Some(_) => stream.end(flag::RESULT, &split(result), returned),
                None => stream.end(0, &[], returned),
            }
        }
        stream.put_back();
        result
    }
}

/// Any call but a `vkCmd*`, with the probes that go before and after it. Without a stream it is only tracked.
pub unsafe fn record(stream: Option<Box<Stream>>, command: CommandId, args: &[u64], next: usize, owner: Option<&Owner>) -> u64 {
    // SAFETY: these are the arguments of the command.
    unsafe { record_as(stream, command, args, args, next, owner) }
}

/// Records `args`, and gives the next layer `passed`.
pub unsafe fn record_as(
    stream: Option<Box<Stream>>,
    command: CommandId,
    args: &[u64],
    passed: &[u64],
    next: usize,
    owner: Option<&Owner>,
) -> u64 {
    let (subject, device, mut memory) = (Role::of(command).subject, owner.and_then(Owner::device), Memory::checked());
    // SAFETY: these are the arguments of the command.
    unsafe {
        let Some(mut stream) = stream else {
            track::before(subject, device, args, &mut memory);
            let result = pass(command, passed, next);
            track::after(subject, device, args, result);
            return result;
        };
        let mut words = stream.buffer();
        let is_whole = Encoder::new(&mut words, &mut memory, device, args).arguments(command);
        if let Some(device) = device.filter(|_| is_whole) {
            probe::before(subject, device, args, &mut stream);
        }
        let tracker = device.and_then(|device| Some((device, device.memory.as_ref()?)));
        tracker.inspect(|(device, tracker)| tracker.before(command, device, args, is_whole, &mut stream));
        let rewritten = tracker.filter(|_| is_whole).and_then(|(_, tracker)| tracker.rewrite(command, args));
        stream.locate(command.index());
        let begun = stream.begin(command.index() as u32, stream::tick(), &words);
        track::use_pool(subject, device, args, &mut memory, stream.id);
        track::before(subject, device, args, &mut memory);
        let result = match &rewritten {
            Some(info) => pass(command, &[args[0], info.head(), args[2], args[3]], next),
            None => pass(command, passed, next),
        };
        tracker.inspect(|(_, tracker)| tracker.returning(command, args));
        if begun.is_some() {
            end(&mut stream, command, result, Encoder::new(&mut words, &mut memory, device, args));
        }
        stream.keep_buffer(words);
        track::after(subject, device, args, result);
        if let Some((device, tracker)) = tracker.filter(|_| is_whole) {
            tracker.after(command, device, args, vk::Result::from_raw(result as i32), &mut stream);
            rewritten.filter(|_| result == 0).inspect(|_| tracker.probe_address(command, device, args, &mut stream));
        }
        if let Some(owner) = owner.filter(|_| is_whole && result as i32 >= 0) {
            probe::after(subject, owner, args, &mut stream);
        }
        stream.put_back();
        result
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
