//! Calls every entry point above a driver that does nothing, since no real driver has all the commands.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use ash::vk;
use vkcheck_api::ext;
use vkcheck_api::schema::{CommandId, Field, ProviderSet, Shape, Type, field_traits};
use vkcheck_trace_format::{Trace, text};

use crate::encode::Template;
use crate::generated::ENTRIES;
use crate::objects::{Device, Instance, Owner, Pool, Table};
use crate::probe::Facts;
use crate::recorder::Recorder;
use crate::{address, call};

static CALLS_DOWN: AtomicUsize = AtomicUsize::new(0);
static FIRST_ARGUMENT: AtomicU64 = AtomicU64::new(0);

extern "system" fn driver(first: u64) -> u64 {
    CALLS_DOWN.fetch_add(1, Relaxed);
    FIRST_ARGUMENT.store(first, Relaxed);
    0
}

pub extern "system" fn get_proc_addr(_: u64, _: *const std::ffi::c_char) -> usize {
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
        let device = Device::new(Table::new(handle, get_proc_addr), None, ProviderSet::default(), None, Facts::default());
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

#[test]
fn a_template_outlasts_its_destroy_and_is_kept_once() {
    let device = Device::new(Table::new(1, get_proc_addr), None, ProviderSet::default(), None, Facts::default());
    let add = |handle, offset| {
        let entries = [vk::DescriptorUpdateTemplateEntry::default().descriptor_count(1).offset(offset)];
        // SAFETY: the create info leads to its entries.
        device.add_template(handle, unsafe {
            Template::new(&vk::DescriptorUpdateTemplateCreateInfo::default().descriptor_update_entries(&entries))
        });
        device.template(handle).unwrap()
    };
    let in_use = add(7, 1000);
    device.remove_template(7);
    assert!(device.template(7).is_none());
    assert_eq!((add(7, 2000).reach, in_use.reach), (2024, 1024));
    assert!(std::ptr::eq(add(8, 1000), in_use));
}

/// Has a test run again in a process of its own, since a process has one recording. `None` in that process.
pub fn trace_of_own_process(test: &str) -> Option<(Trace, String)> {
    if std::env::var_os("VKCHECK_TEST_CHILD").is_some() {
        return None;
    }
    let folder = tempfile::tempdir().unwrap();
    let (path, mut child) = (folder.path().join("trace.bin"), std::process::Command::new(std::env::current_exe().unwrap()));
    let output = child.args([test, "--nocapture"]).env("VKCHECK_TEST_CHILD", "1").env("VKCHECK_TRACE", &path).output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(output.status.success(), "{said}");
    Some((Trace::open(&path).unwrap(), said))
}

fn commands_of(trace: &mut Trace) -> Vec<&'static str> {
    trace.next_batch(usize::MAX).unwrap().unwrap().calls().map(|record| record.command.name).collect()
}

/// Calls the layer's entry point, as the loader would.
pub unsafe fn enter(name: &str, args: &[u64]) -> u64 {
    let command = CommandId::named(name).unwrap();
    // SAFETY: the caller passes the command's arguments.
    unsafe { call::pass(command, args, ENTRIES[command.index()].function as usize) }
}

#[test]
fn a_panic_ends_the_recording_and_the_program_goes_on() {
    extern "system-unwind" fn failing_probe() {
        panic!("a deliberate fault");
    }
    if let Some((mut trace, said)) = trace_of_own_process("a_panic_ends_the_recording") {
        assert_eq!(commands_of(&mut trace), ["vkCreateBuffer", "vkGetBufferMemoryRequirements"]);
        assert!(!trace.metadata().complete && trace.metadata().remarks[0].contains("a deliberate fault"));
        return assert_eq!(said.matches("The program goes on").count(), 1, "{said}");
    }
    let (dispatchable, info, mut buffer) = ([0x1234_u64], vk::BufferCreateInfo::default(), 0_u64);
    let table = Table::new(address(&dispatchable), get_proc_addr);
    table.set(CommandId::named("vkGetBufferMemoryRequirements").unwrap(), failing_probe as *const () as usize);
    Recorder::start();
    // SAFETY: the device's handle is readable, and these are the arguments of the command.
    unsafe {
        Owner::Device(Device::new(table, None, ProviderSet::up_to(0), None, Facts::default())).register();
        for _ in 0..2 {
            assert_eq!(enter("vkCreateBuffer", &[address(&dispatchable), address(&info), 0, address(&raw mut buffer)]), 0);
        }
    }
    assert_eq!(CALLS_DOWN.load(Relaxed), 2);
}

#[test]
fn a_devices_extensions_are_probed_only_when_it_enables_them() {
    if let Some((mut trace, _)) = trace_of_own_process("a_devices_extensions_are_probed") {
        let commands = commands_of(&mut trace);
        let count = |part| commands.iter().filter(|name| name.contains(part)).count();
        return assert_eq!([count("MultisampleProperties"), count("MixedSamplesCombinations")], [7, 1]);
    }
    let dispatchable = [0x1234_u64];
    let (handle, mut count) = (address(&dispatchable), 1_u32);
    let (table, mut listed) = (Table::new(handle, get_proc_addr), [handle]);
    CommandId::all().for_each(|command| _ = table.resolve(command));
    let (extensions, physicals, surfaces) = Default::default();
    let instance = Instance { table: table.clone(), get_physical_proc_addr: None, api_version: 0, extensions, physicals, surfaces };
    Recorder::start();
    // SAFETY: the handle is readable, these are the arguments of the command, and the driver touches nothing.
    unsafe {
        Owner::Instance(instance).register();
        enter("vkEnumeratePhysicalDevices", &[handle, address(&raw mut count), address(listed.as_mut_ptr())]);
        let Some(Owner::Instance(instance)) = Owner::of(handle) else { panic!("the instance is gone") };
        let (physical, mut stream) = (crate::lock(&instance.physicals)[&handle].clone(), crate::stream::Stream::take().unwrap());
        for extensions in [&[][..], &[ext::EXT_sample_locations, ext::NV_coverage_reduction_mode]] {
            let mut enabled = ProviderSet::up_to(0);
            enabled.extend(extensions.iter().copied());
            crate::probe::extensions(&Device::new(table.clone(), Some(physical.clone()), enabled, None, Facts::default()), &mut stream);
        }
    }
}
