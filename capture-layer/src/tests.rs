//! Calls every entry point above a driver that does nothing, since no real driver has all the commands.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use vkcheck_api::schema::{CommandId, Field, ProviderSet, Shape, Type, field_traits};
use vkcheck_trace_format::{Trace, text};

use crate::generated::ENTRIES;
use crate::objects::{Device, Owner, Pool, Table};
use crate::recorder::Recorder;
use crate::{address, call};

static CALLS_DOWN: AtomicUsize = AtomicUsize::new(0);
static FIRST_ARGUMENT: AtomicU64 = AtomicU64::new(0);

extern "system" fn driver(first: u64) -> u64 {
    CALLS_DOWN.fetch_add(1, Relaxed);
    FIRST_ARGUMENT.store(first, Relaxed);
    0
}

extern "system" fn get_proc_addr(_: u64, _: *const std::ffi::c_char) -> usize {
    driver as *const () as usize
}

/// Whether any bytes are a harmless value of this type.
fn is_plain(ty: Type) -> bool {
    let Type::Struct(id) = ty else { return true };
    id.fields.iter().all(|field| matches!(field.shape, Shape::Value | Shape::Fixed(_)) && is_plain(field.ty))
}

#[test]
fn every_command_is_recorded_and_the_fast_path_writes_what_the_schema_does() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("trace.bin");
    let (dispatchable, zeros, pattern) =
        ([0x1234_u64], vec![0_u64; 4096], (1..=4096).map(|word| word * 0x0102_0304_0506).collect::<Vec<u64>>());
    let handle = address(&dispatchable);
    let is_called = |command: &CommandId| {
        let is_dispatched = matches!(command.params.fields[0].ty, Type::Handle(handle) if handle.is_dispatchable);
        is_dispatched && !matches!(command.name, "vkDestroyInstance" | "vkDestroyDevice")
    };
    let commands: Vec<_> = CommandId::all().filter(is_called).collect();
    let argument = |(index, field): (usize, &Field)| match field.ty {
        _ if index == 0 => handle,
        _ if field.is_scalar() => index as u64 + 1,
        ty if is_plain(ty) && !matches!(field.shape, Shape::Arrays(_) | Shape::Pointers(_)) && !field.is(field_traits::MUTABLE) => {
            address(&pattern[0])
        }
        _ => address(&zeros[0]),
    };

    // SAFETY: no other test reads the environment or starts a recording, and every pointer is to enough readable memory.
    unsafe {
        std::env::set_var("VKCHECK_TRACE", &path);
        Recorder::start();
        let device = Device::new(Table::new(handle, get_proc_addr), None, ProviderSet::default(), None);
        device.add_command_buffers(u64::MAX, &[handle], true);
        Owner::Device(device).register();
        for command in &commands {
            let args: Vec<_> = command.params.fields.iter().enumerate().map(argument).collect();
            // A change of thread takes a command off the fast path once.
            Pool::of(handle).unwrap().0.user.store(u32::MAX, Relaxed);
            crate::stream::tick();
            for _ in 0..3 {
                call::pass(*command, &args, ENTRIES[command.index()].function as usize);
                assert_eq!(FIRST_ARGUMENT.swap(0, Relaxed), handle, "{command}");
            }
        }
    }

    assert_eq!(CALLS_DOWN.load(Relaxed), 3 * commands.len());
    let batch = Trace::open(&path).unwrap().next_batch(usize::MAX).unwrap().unwrap();
    assert_eq!(batch.len(), 3 * commands.len());
    for (index, command) in commands.iter().enumerate() {
        let [slow, keyed, fast] = [3 * index, 3 * index + 1, 3 * index + 2].map(|record| {
            let mut line = Vec::new();
            text::write_record(&mut line, &batch, record).unwrap();
            String::from_utf8(line).unwrap()
        });
        assert!(slow.starts_with(&format!("{{\"call\":\"{command}\",\"args\":{{")) && !slow.contains("unreadable"), "{slow}");
        assert_eq!([&slow, &slow], [&keyed, &fast]);
    }
}
