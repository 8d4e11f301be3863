//! Records what the program writes to mapped memory, when `vkcheck capture --memory` asks for it.
//!
//! Page faults would break crash handlers and system calls that write there. So the memory is compared with a copy, whenever the
//! device may be about to read it, and before the program learns that the device is done.

mod addresses;
mod allocation;
mod host_copy;
mod ranges;
mod waits;

pub use addresses::{Rewritten, enable_feature};

use std::sync::{Mutex, OnceLock};

use ash::vk::{self, Handle};
use rustc_hash::{FxHashMap, FxHashSet};
use vkcheck_api::schema::CommandId;
use vkcheck_trace_format::memory::{BEGIN, NoteWriter, Target};

use crate::encode::{Memory, Untyped};
use crate::objects::Device;
use crate::stream::Stream;
use crate::{address, call, elements, lock, say, target};
use allocation::{Allocation, Mapping, Use};
use ranges::Ranges;

const VARIABLE: &str = "VKCHECK_MEMORY";

pub fn is_wanted() -> bool {
    static IS_WANTED: OnceLock<bool> = OnceLock::new();
    *IS_WANTED.get_or_init(|| std::env::var_os(VARIABLE).is_some_and(|value| value == "1"))
}

/// Says in the trace that it holds the contents of memory.
pub fn announce(stream: &mut Stream) {
    if is_wanted() {
        stream.note(BEGIN.as_bytes());
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Resource {
    Buffer(u64),
    Image(u64),
}

/// The memory of one device.
pub struct Tracker {
    /// Whether the layer has enabled `bufferDeviceAddressCaptureReplay`.
    keeps_addresses: bool,
    /// Held while notes are written, so that a call that finds nothing new comes after the note that has it.
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    allocations: FxHashMap<u64, Allocation>,
    /// Each with its use, its size, and the memory that it is bound to.
    resources: FxHashMap<Resource, (Use, u64, u64)>,
    /// The format and the number of layers of each image.
    images: FxHashMap<u64, (vk::Format, u32)>,
    /// What waits have seen since the last submit. `None` before the first.
    sights: Option<FxHashSet<u64>>,
}

fn buffer_use(usage: vk::BufferUsageFlags) -> Use {
    use vk::BufferUsageFlags as U;
    let read_only = U::TRANSFER_SRC | U::UNIFORM_TEXEL_BUFFER | U::UNIFORM_BUFFER | U::INDEX_BUFFER | U::VERTEX_BUFFER | U::INDIRECT_BUFFER;
    let opaque = U::ACCELERATION_STRUCTURE_STORAGE_KHR | U::MICROMAP_STORAGE_EXT;
    match usage {
        U::TRANSFER_DST => Use::Ignores,
        _ if usage.intersects(opaque) && (opaque | U::SHADER_DEVICE_ADDRESS).contains(usage) => Use::Ignores,
        _ if read_only.contains(usage) => Use::Reads,
        _ => Use::ReadsAndWrites,
    }
}

fn image_use(info: &vk::ImageCreateInfo) -> Use {
    use vk::ImageUsageFlags as U;
    match info.usage {
        _ if info.tiling == vk::ImageTiling::OPTIMAL => Use::Ignores,
        U::TRANSFER_DST => Use::Ignores,
        usage if (U::TRANSFER_SRC | U::SAMPLED).contains(usage) => Use::Reads,
        _ => Use::ReadsAndWrites,
    }
}

/// The low half of a buffer's usage, wherever it is given.
unsafe fn buffer_usage(info: &vk::BufferCreateInfo) -> vk::BufferUsageFlags {
    // SAFETY: the chain has been read.
    let wide = unsafe { Memory::trusted().find::<vk::BufferUsageFlags2CreateInfoKHR>(info.p_next) };
    wide.map_or(info.usage, |wide| vk::BufferUsageFlags::from_raw(wide.usage.as_raw() as u32))
}

/// 0 for a disjoint image, whose planes are then watched like memory with nothing bound.
unsafe fn image_size(device: &Device, info: &vk::ImageCreateInfo, image: u64) -> u64 {
    let mut needs = vk::MemoryRequirements::default();
    if let Some(query) = CommandId::named("vkGetImageMemoryRequirements").filter(|_| !info.flags.contains(vk::ImageCreateFlags::DISJOINT)) {
        // SAFETY: the query gets the device, an image that it has just made, and its output.
        unsafe { call::pass(query, &[device.table.handle, image, address(&raw mut needs)], device.table.resolved(query)) };
    }
    needs.size
}

impl State {
    fn bind(&mut self, resource: Resource, memory: u64, offset: u64) {
        if let Some(((usage, size, bound_to), allocation)) = self.resources.get_mut(&resource).zip(self.allocations.get_mut(&memory)) {
            allocation.bind(resource, offset..offset.saturating_add(*size), *usage);
            *bound_to = memory;
        }
    }

    fn destroy(&mut self, resource: Resource) {
        if let Resource::Image(image) = resource {
            self.images.remove(&image);
        }
        let allocation = self.resources.remove(&resource).and_then(|(_, _, memory)| self.allocations.get_mut(&memory));
        allocation.into_iter().for_each(|allocation| allocation.unbind(resource));
    }
}

/// Records the changes in a part of each allocation.
struct Scanner<'a> {
    device: u64,
    stream: &'a mut Stream,
}

impl Scanner<'_> {
    unsafe fn scan(&mut self, memory: u64, allocation: &mut Allocation, part: impl FnOnce(&mut Allocation) -> Ranges) {
        if allocation.view().is_none() {
            return;
        }
        let (part, target) = (part(allocation), Target::Mapped { device: self.device, memory });
        let mut notes = NoteWriter::new(target, |text| self.stream.note(text));
        // SAFETY: the tracker forgets a mapping before the driver removes it.
        unsafe { allocation.scan(&part, |offset, bytes| notes.run(offset, bytes)) };
        notes.flush();
    }

    unsafe fn scan_all(&mut self, state: &mut State, part: impl Fn(&mut Allocation) -> Ranges) {
        // SAFETY: the caller's promise.
        state.allocations.iter_mut().for_each(|(memory, allocation)| unsafe { self.scan(*memory, allocation, &part) });
    }

    unsafe fn map(&mut self, state: &mut State, memory: u64, offset: u64, size: u64, address: u64) {
        let Some(allocation) = state.allocations.get_mut(&memory).filter(|allocation| offset < allocation.size && address != 0) else {
            return;
        };
        allocation.mapping = Some(Mapping { offset, size: size.min(allocation.size - offset), address });
        if !allocation.make_copy() {
            say(format_args!(
                "there is no memory for a copy of {} mapped bytes, so what is written to them is not recorded",
                allocation.size
            ));
        }
        // SAFETY: it has just been mapped.
        unsafe { self.scan(memory, allocation, Allocation::written) };
    }

    unsafe fn unmap(&mut self, state: &mut State, memory: u64) {
        if let Some(allocation) = state.allocations.get_mut(&memory) {
            // SAFETY: it is still mapped.
            unsafe { self.scan(memory, allocation, everything) };
            allocation.mapping = None;
        }
    }
}

fn everything(_: &mut Allocation) -> Ranges {
    (0..u64::MAX).into()
}

impl Tracker {
    pub fn new(keeps_addresses: bool) -> Option<Tracker> {
        is_wanted().then(|| Tracker { keeps_addresses, state: Mutex::default() })
    }

    /// Records what the call may let the device read. `is_whole` says whether the arguments could be read.
    pub unsafe fn before(&self, command: CommandId, device: &Device, args: &[u64], is_whole: bool, stream: &mut Stream) {
        let (state, mut scanner) = (|| lock(&self.state), Scanner { device: device.table.handle, stream });
        // SAFETY: these are the arguments of the command.
        unsafe {
            match command.params.name {
                "vkQueueSubmit" | "vkQueueSubmit2" | "vkSetEvent" | "vkSignalSemaphore" => {
                    let mut state = state();
                    state.sights.get_or_insert_default().clear();
                    scanner.scan_all(&mut state, everything);
                }
                "vkFlushMappedMemoryRanges" if is_whole => {
                    for range in elements(args[2] as *const vk::MappedMemoryRange, args[1] as u32) {
                        let (memory, part) = (range.memory.as_raw(), range.offset..range.offset.saturating_add(range.size));
                        state().allocations.get_mut(&memory).into_iter().for_each(|all| scanner.scan(memory, all, |_| part.clone().into()));
                    }
                }
                "vkUnmapMemory" => scanner.unmap(&mut state(), args[1]),
                "vkUnmapMemory2" if is_whole && args[1] != 0 => {
                    scanner.unmap(&mut state(), target::<vk::MemoryUnmapInfoKHR>(args[1]).memory.as_raw())
                }
                "vkFreeMemory" => _ = state().allocations.remove(&args[1]),
                "vkDestroyBuffer" => state().destroy(Resource::Buffer(args[1])),
                "vkDestroyImage" => state().destroy(Resource::Image(args[1])),
                "vkCopyMemoryToImage" if is_whole && args[1] != 0 => {
                    let info = target::<vk::CopyMemoryToImageInfoEXT>(args[1]);
                    let image = state().images.get(&info.dst_image.as_raw()).copied();
                    image.inspect(|image| host_copy::record(info, *image, scanner.stream));
                }
                _ if is_whole => {
                    let Some(sight) = waits::sight(command, device, args) else { return };
                    let mut state = state();
                    let is_news = state.sights.as_mut().map(|seen| seen.insert(sight));
                    if is_news == Some(true) {
                        scanner.scan_all(&mut state, everything);
                    }
                }
                _ => {}
            }
        }
    }

    /// Comes between the driver's return and the record of it.
    pub unsafe fn returning(&self, command: CommandId, device: &Device, args: &[u64]) -> Untyped {
        // Descriptors and group handles are of no use to another process. A replay must put its own in their place.
        match command.params.name {
            "vkGetDescriptorEXT" => {
                // SAFETY: the tracker forgets a mapping before the driver removes it.
                let mapped =
                    lock(&self.state).allocations.values_mut().find_map(|allocation| unsafe { allocation.accept(args[3], args[2]) });
                if mapped.is_some() { Untyped::Address } else { Untyped::Bytes(args[2]) }
            }
            "vkGetRayTracingShaderGroupHandlesKHR" => {
                // The KHR extension fixes the size of a handle, and the NV one may state another.
                let stated = || device.physical.as_ref().map_or(0, |physical| physical.limit("shaderGroupHandleSize"));
                let each = if device.enabled.contains(vkcheck_api::ext::KHR_ray_tracing_pipeline) { 32 } else { stated() };
                let size = each * u64::from(args[3] as u32);
                if size <= args[4] { Untyped::Bytes(size) } else { Untyped::Nothing }
            }
            _ => Untyped::Nothing,
        }
    }

    /// Follows a call whose arguments have all been read. `status` is its result, or 0 if it has none.
    pub unsafe fn after(&self, command: CommandId, device: &Device, args: &[u64], status: vk::Result, stream: &mut Stream) {
        if ![vk::Result::SUCCESS, vk::Result::EVENT_SET].contains(&status) {
            return;
        }
        let (state, mut scanner) = (|| lock(&self.state), Scanner { device: device.table.handle, stream });
        // SAFETY: the call succeeded, so the driver has read these arguments and written its outputs.
        unsafe {
            match command.params.name {
                // If the device changes a word and the program changes it back, only a look in between shows the second write.
                "vkWaitForFences"
                | "vkGetFenceStatus"
                | "vkWaitSemaphores"
                | "vkGetSemaphoreCounterValue"
                | "vkGetEventStatus"
                | "vkQueueWaitIdle"
                | "vkDeviceWaitIdle" => scanner.scan_all(&mut state(), Allocation::written),
                "vkAllocateMemory" => {
                    let info = target::<vk::MemoryAllocateInfo>(args[1]);
                    let (size, import) = (info.allocation_size, Memory::trusted().find::<vk::ImportMemoryHostPointerInfoEXT>(info.p_next));
                    let import = import.filter(|import| import.handle_type == vk::ExternalMemoryHandleTypeFlags::HOST_ALLOCATION_EXT);
                    let imported = import.map(|import| Mapping { offset: 0, size, address: address(import.p_host_pointer) });
                    state().allocations.insert(*target(args[3]), Allocation::new(size, imported));
                }
                "vkMapMemory" => scanner.map(&mut state(), args[1], args[2], args[3], *target(args[5])),
                "vkMapMemory2" => {
                    let info = target::<vk::MemoryMapInfoKHR>(args[1]);
                    scanner.map(&mut state(), info.memory.as_raw(), info.offset, info.size, *target(args[2]));
                }
                "vkCreateBuffer" => {
                    let info = target::<vk::BufferCreateInfo>(args[1]);
                    state().resources.insert(Resource::Buffer(*target(args[3])), (buffer_use(buffer_usage(info)), info.size, 0));
                }
                "vkCreateImage" => {
                    let (info, image) = (target::<vk::ImageCreateInfo>(args[1]), *target(args[3]));
                    let (size, mut state) = (image_size(device, info, image), state());
                    state.resources.insert(Resource::Image(image), (image_use(info), size, 0));
                    state.images.insert(image, (info.format, info.array_layers));
                }
                "vkBindBufferMemory" => state().bind(Resource::Buffer(args[1]), args[2], args[3]),
                "vkBindImageMemory" => state().bind(Resource::Image(args[1]), args[2], args[3]),
                "vkBindBufferMemory2" => {
                    for bind in elements(args[2] as *const vk::BindBufferMemoryInfo, args[1] as u32) {
                        state().bind(Resource::Buffer(bind.buffer.as_raw()), bind.memory.as_raw(), bind.memory_offset);
                    }
                }
                "vkBindImageMemory2" => {
                    for bind in elements(args[2] as *const vk::BindImageMemoryInfo, args[1] as u32) {
                        state().bind(Resource::Image(bind.image.as_raw()), bind.memory.as_raw(), bind.memory_offset);
                    }
                }
                _ => {}
            }
        }
    }
}
