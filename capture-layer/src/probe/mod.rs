//! The layer's own queries, which put into the trace what the rules need to know about the device.
//!
//! Each is valid usage: it names only commands, structs and values that the instance and the device have.

mod builds;
mod chain;
mod device;
mod facts;
mod generated_commands;
mod lists;
mod physical;
mod resources;
mod surface;
#[cfg(test)]
mod tests;

pub use facts::Facts;
pub use generated_commands::{Object, created, destroyed};
pub use lists::extensions;
pub use physical::Physical;
pub use surface::Surfaces;

use ash::vk::{self, Handle};
use vkcheck_api::schema::{CommandId, ProviderSet};

use crate::encode::Memory;
use crate::objects::{Device, Instance, Owner, Table};
use crate::stream::Stream;
use crate::track::Subject;
use crate::{address, call, elements, lock, target};
use builds::{Builds, Counts};
use facts::Asked;

/// The probes that go before a call, whose arguments must all have been readable.
pub unsafe fn before(subject: Subject, owner: &Owner, args: &[u64], stream: &mut Stream) {
    // SAFETY: these are the arguments of the command, and they have been read.
    unsafe {
        match owner {
            _ if subject == Subject::Other => {}
            Owner::Instance(instance) => before_instance_call(subject, instance, args, stream),
            Owner::Device(device) => before_device_call(subject, device, args, stream),
        }
    }
}

/// The probes that go before a `vkCmd*` call, whose arguments have not been read yet.
pub unsafe fn before_command(subject: Subject, device: &Device, args: &[u64], stream: &mut Stream) {
    let Some(physical) = device.physical.as_deref() else { return };
    let builds = || Builds { physical, device, is_on_host: false, memory: Memory::checked() };
    // SAFETY: these are the arguments of the command, and each of these checks what it reads.
    unsafe {
        match subject {
            Subject::BuildStructures => builds().structures(args[1] as u32, args[2] as _, Counts::Ranges(args[3] as _), stream),
            Subject::BuildStructuresIndirect => builds().structures(args[1] as u32, args[2] as _, Counts::Most(args[5] as _), stream),
            Subject::BuildMicromaps => builds().micromaps(args[1] as u32, args[2] as _, stream),
            Subject::PreprocessCommands => _ = generated_commands::preprocess_memory(physical, device, args[1], stream),
            Subject::ExecuteCommands => _ = generated_commands::preprocess_memory(physical, device, args[2], stream),
            _ => {}
        }
    }
}

unsafe fn before_instance_call(subject: Subject, instance: &Instance, args: &[u64], stream: &mut Stream) {
    if subject == Subject::DestroySurface {
        return instance.surfaces.remove(args[1]);
    }
    let physical = lock(&instance.physicals).get(&args[0]).cloned();
    let Some(physical) = physical.filter(|_| args.get(1).is_some_and(|first| *first != 0)) else { return };
    let image = |format, ty, usage, tiling| vk::ImageCreateInfo::default().format(format).image_type(ty).usage(usage).tiling(tiling);
    // SAFETY: these are the arguments of the command, and they have been read.
    unsafe {
        match subject {
            Subject::AskSurface | Subject::AskSurface2 => surface::support(&physical, asked_surface(subject, args), stream),
            Subject::AskSparseFormat => {
                let (format, ty) = (vk::Format::from_raw(args[1] as i32), vk::ImageType::from_raw(args[2] as i32));
                let image = image(format, ty, vk::ImageUsageFlags::from_raw(args[4] as u32), vk::ImageTiling::from_raw(args[5] as i32));
                resources::plain_image_format(&physical, &physical.supported, &image, stream);
            }
            Subject::AskSparseFormat2 => {
                let info = target::<vk::PhysicalDeviceSparseImageFormatInfo2>(args[1]);
                resources::plain_image_format(
                    &physical,
                    &physical.supported,
                    &image(info.format, info.ty, info.usage, info.tiling),
                    stream,
                );
            }
            _ => {}
        }
    }
}

unsafe fn asked_surface(subject: Subject, args: &[u64]) -> u64 {
    // SAFETY: these are the arguments of the command, and they have been read.
    if subject == Subject::AskSurface { args[1] } else { unsafe { target::<vk::PhysicalDeviceSurfaceInfo2KHR>(args[1]) }.surface.as_raw() }
}

unsafe fn before_device_call(subject: Subject, device: &Device, args: &[u64], stream: &mut Stream) {
    let Some(physical) = device.physical.as_deref() else { return };
    let builds = || Builds { physical, device, is_on_host: true, memory: Memory::checked() };
    // SAFETY: these are the arguments of the command, and they have been read.
    unsafe {
        match subject {
            Subject::BuildStructures => builds().structures(args[2] as u32, args[3] as _, Counts::Ranges(args[4] as _), stream),
            Subject::BuildMicromaps => builds().micromaps(args[2] as u32, args[3] as _, stream),
            Subject::CreateGraphicsPipelines => {
                for info in elements(args[3] as *const _, args[2] as u32) {
                    device::shaded_formats(physical, device, info, stream);
                }
            }
            _ if args.get(1).is_none_or(|info| *info == 0) => {}
            Subject::CreateSetLayout => device::set_layout_support(device, target(args[1]), stream),
            Subject::CreateQueryPool => device::performance_passes(physical, device, target(args[1]), stream),
            Subject::AllocateMemory => device::import_types(device, target(args[1]), stream),
            Subject::AskSurface | Subject::AskSurface2 => surface::support(physical, asked_surface(subject, args), stream),
            Subject::CreateImage => resources::image_format(physical, device, target(args[1]), stream),
            Subject::CreateBuffer => resources::external_buffer(physical, device, target(args[1]), stream),
            Subject::CreateSemaphore => resources::external_semaphore(physical, device, target(args[1]), stream),
            Subject::CreateFence => resources::external_fence(physical, device, target(args[1]), stream),
            Subject::CreateSwapchain => _ = surface::describe(physical, device, target(args[1]), stream),
            Subject::CreateSwapchains => {
                elements(args[2] as *const _, args[1] as u32).iter().for_each(|info| _ = surface::describe(physical, device, info, stream));
            }
            _ => {}
        }
    }
}

/// The probes that follow a call that succeeded.
pub unsafe fn after(subject: Subject, owner: &Owner, args: &[u64], stream: &mut Stream) {
    // SAFETY: these are the arguments of the command, and the driver has written its outputs.
    unsafe {
        match (subject, owner) {
            (Subject::ListPhysicalDevices, Owner::Instance(instance)) => {
                elements(args[2] as *const u64, *target(args[1])).iter().for_each(|handle| Physical::describe(instance, *handle, stream));
            }
            (Subject::ListDeviceGroups, Owner::Instance(instance)) => {
                let groups = elements(args[2] as *const vk::PhysicalDeviceGroupProperties, *target(args[1]));
                let members = groups.iter().flat_map(|group| group.physical_devices.iter().take(group.physical_device_count as usize));
                members.for_each(|handle| Physical::describe(instance, handle.as_raw(), stream));
            }
            (Subject::CreateSurface, Owner::Instance(instance)) => instance.surfaces.add(*target(args[3])),
            (Subject::CreateRenderPass | Subject::CreateRenderPass2, Owner::Device(device)) => {
                device::granularity(device, *target(args[3]), stream);
            }
            (Subject::CreateSetLayout, Owner::Device(device)) => {
                device::set_layout_offsets(device, target(args[1]), *target(args[3]), stream)
            }
            (Subject::CreateStructureNV, Owner::Device(device)) => builds::nv_memory(device, target(args[1]), *target(args[3]), stream),
            (Subject::CreateBuffer, Owner::Device(device)) => resources::buffer_memory(device, *target(args[3]), stream),
            (Subject::CreateImage, Owner::Device(device)) => resources::image_memory(device, target(args[1]), *target(args[3]), stream),
            _ => {}
        }
    }
}

/// A command that may be called. Its methods need arguments that are valid for it.
#[derive(Clone, Copy)]
struct Query {
    command: CommandId,
    next: usize,
}

impl Query {
    /// The first of a command's names that is available.
    fn find(names: &[&str], available: &ProviderSet, next: impl Fn(CommandId) -> usize) -> Option<Query> {
        let commands = names.iter().filter_map(|name| CommandId::named(name)).filter(|command| available.provides(command.providers));
        commands.map(|command| Query { command, next: next(command) }).find(|query| query.next != 0)
    }

    fn of_instance(table: &Table, available: &ProviderSet, names: &[&str]) -> Option<Query> {
        Query::find(names, available, |command| table.known(command.index()))
    }

    fn of_device(device: &Device, names: &[&str]) -> Option<Query> {
        Query::find(names, &device.enabled, |command| device.table.resolved(command))
    }

    /// Calls it without a record, and says whether it succeeded.
    unsafe fn ask(self, args: &[u64]) -> bool {
        // SAFETY: the caller's promise.
        unsafe { call::pass(self.command, args, self.next) as i32 >= 0 }
    }

    unsafe fn record(self, args: &[u64], stream: &mut Stream) {
        // SAFETY: the caller's promise.
        unsafe { call::record_probe(stream, self.command, args, self.next, |_| true) };
    }

    /// Records it, unless the trace already has this question.
    unsafe fn record_once(self, physical: &Physical, args: &[u64], stream: &mut Stream) {
        // SAFETY: the caller's promise.
        unsafe { self.record_new(&physical.asked, args, || true, stream) }
    }

    /// Records it if it is not among `asked`. Only then is `is_valid` called, so a repeat costs no more than its encoding.
    unsafe fn record_new(self, asked: &Asked, args: &[u64], is_valid: impl FnOnce() -> bool, stream: &mut Stream) {
        let mut question = None;
        let is_wanted = |words: &[u32]| {
            question = (!asked.has(self.command, words) && is_valid()).then(|| Box::from(words));
            question.is_some()
        };
        // SAFETY: the caller's promise.
        unsafe { call::record_probe(stream, self.command, args, self.next, is_wanted) };
        // Only now, or another thread's call could come before the answer.
        if let Some(question) = question {
            asked.add(self.command, question);
        }
    }

    /// For a command whose parameters after `leading` are a count and an array of any type. Any further array is not asked for.
    unsafe fn record_array(self, leading: &[u64], stream: &mut Stream) {
        let (fields, mut count) = (self.command.params.info().fields, 0u32);
        let mut args = [leading, &[address(&raw mut count)]].concat();
        args.resize(fields.len(), 0);
        // SAFETY: the caller's promise, and the array has `count` elements.
        unsafe {
            if self.ask(&args) {
                count = count.max(1);
                let mut array = chain::zeroed(fields[leading.len() + 1].ty, count as usize);
                args[leading.len()] = address(&raw mut count);
                args[leading.len() + 1] = address(array.as_mut_ptr());
                self.record(&args, stream);
            }
        }
    }

    /// For a command whose last two parameters are a count and an array. Only the call that fills the array is recorded.
    unsafe fn record_list<T: Clone + Default>(self, leading: &[u64], stream: &mut Stream) -> Vec<T> {
        let mut count = 0u32;
        // SAFETY: the caller's promise, and the array has `count` elements.
        unsafe {
            if !self.ask(&[leading, &[address(&raw mut count), 0]].concat()) {
                return Vec::new();
            }
            let mut list = vec![T::default(); count.max(1) as usize];
            count = list.len() as u32;
            self.record(&[leading, &[address(&raw mut count), address(list.as_mut_ptr())]].concat(), stream);
            list.truncate(count as usize);
            list
        }
    }
}
