//! What a trace says about the devices that it was captured on, and what it asks of them.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};
use vkcheck_api::node::Node;
use vkcheck_api::schema::{CommandId, StructId, Type};
use vkcheck_api::view::{Bytes, Element, List, View};
use vkcheck_api::{cmd, vk};
use vkcheck_trace_format::Record;
use vkcheck_trace_format::memory::{Note, Target};

use super::gpu::{Facts, Family};
use super::queues::{QueueId, Timelines};
use crate::order::Step;
use crate::player::has_succeeded;

#[derive(Default)]
pub struct Survey {
    /// The format, type, tiling, usage and flags of each kind of image that was made. A probe may ask about others.
    pub made_images: BTreeSet<[u32; 5]>,
    pub instance_extensions: BTreeSet<String>,
    pub physicals: BTreeMap<u64, Physical>,
    pub commands: FxHashSet<CommandId>,
    pub has_memory: bool,
    /// The records that allocate memory which the program writes to.
    pub written_allocations: FxHashSet<u64>,
    /// The opaque capture address of what a record makes.
    pub opaque_addresses: FxHashMap<u64, u64>,
    /// The physical device of each device, and the device of each queue.
    devices: FxHashMap<u64, u64>,
    queues: FxHashMap<u64, (u64, QueueId)>,
    /// The record that made each memory object and buffer, by device, type and handle.
    made_by: FxHashMap<(u64, StructId, u64), u64>,
}

#[derive(Default)]
pub struct Physical {
    pub facts: Facts,
    pub is_used: bool,
    pub extensions: BTreeSet<String>,
    /// The enabled features, as their struct and their place in it.
    pub features: BTreeSet<(StructId, usize)>,
    /// The format, type, tiling, usage and flags of each kind of image that the captured device was able to make.
    pub images: BTreeSet<[u32; 5]>,
    pub memory_types: BTreeSet<u32>,
    /// The queue families in use, and whether each binds sparse memory.
    pub families: BTreeMap<u32, bool>,
    pub timelines: Timelines,
}

fn names<'a>(list: List<'a, Bytes<'a>>) -> impl Iterator<Item = String> {
    list.iter().map(|name| name.to_string())
}

impl Physical {
    fn enable(&mut self, id: StructId, node: Node) {
        let enabled = id.fields.iter().enumerate().filter(|(index, field)| field.ty == Type::Bool32 && node.word(*index) != 0);
        self.features.extend(enabled.map(|(index, _)| (id, index)));
    }

    fn add_device(&mut self, info: vk::DeviceCreateInfo) {
        self.is_used = true;
        self.extensions.extend(names(info.enabled_extension_names()));
        info.queue_create_infos().iter().for_each(|queues| _ = self.families.entry(queues.queue_family_index()).or_default());
        let core = info.enabled_features().get().or(info.chained::<vk::PhysicalDeviceFeatures2>().map(|features| features.features()));
        core.inspect(|core| self.enable(vk::PhysicalDeviceFeatures::ID, core.node()));
        for (id, link) in info.node().chain() {
            id.filter(|id| id.extends.contains(&vk::PhysicalDeviceFeatures2::ID)).inspect(|id| self.enable(*id, link));
        }
    }

    /// Follows a command that is called on the physical device.
    fn learn(&mut self, Record { command, args, out, head, .. }: Record) -> Option<()> {
        let family = |family: vk::QueueFamilyProperties| Family { flags: family.queue_flags().0 as u32, count: family.queue_count() };
        let mut set_families = |families: Vec<Family>| {
            // The program may have asked for only the first few.
            if families.len() > self.facts.families.len() {
                self.facts.families = families;
            }
        };
        match command.params {
            cmd::GetPhysicalDeviceProperties::ID => self.facts.read(cmd::GetPhysicalDeviceProperties::read(out).properties().get()?),
            cmd::GetPhysicalDeviceProperties2::ID => {
                self.facts.read(cmd::GetPhysicalDeviceProperties2::read(out).properties().get()?.properties());
            }
            cmd::GetPhysicalDeviceMemoryProperties::ID => {
                self.facts.read_memory(cmd::GetPhysicalDeviceMemoryProperties::read(out).memory_properties().get()?);
            }
            cmd::GetPhysicalDeviceMemoryProperties2::ID => {
                self.facts.read_memory(cmd::GetPhysicalDeviceMemoryProperties2::read(out).memory_properties().get()?.memory_properties());
            }
            cmd::GetPhysicalDeviceQueueFamilyProperties::ID => {
                set_families(cmd::GetPhysicalDeviceQueueFamilyProperties::read(out).queue_family_properties().iter().map(family).collect());
            }
            cmd::GetPhysicalDeviceQueueFamilyProperties2::ID => {
                let families = cmd::GetPhysicalDeviceQueueFamilyProperties2::read(out).queue_family_properties();
                set_families(families.iter().map(|extended| family(extended.queue_family_properties())).collect());
            }
            // A probe comes before each kind of image that is made. It tells that the captured device could make it.
            cmd::GetPhysicalDeviceImageFormatProperties::ID if head.probe => {
                self.images.insert([1, 2, 3, 4, 5].map(|index| args.word(index) as u32));
            }
            cmd::GetPhysicalDeviceImageFormatProperties2::ID if head.probe => {
                let info = cmd::GetPhysicalDeviceImageFormatProperties2::read(args).image_format_info().get()?;
                self.images.insert([2, 3, 4, 5, 6].map(|index| info.node().word(index) as u32));
            }
            cmd::CreateDevice::ID => self.add_device(cmd::CreateDevice::read(args).create_info().get()?),
            _ => {}
        }
        Some(())
    }
}

impl Survey {
    pub fn step(&mut self, step: Step) {
        match step {
            Step::Call(record) if has_succeeded(record) => {
                if !record.head.probe {
                    self.commands.insert(record.command);
                }
                if !record.command.is_recorded {
                    self.call(record);
                }
            }
            Step::Note(_, text) => match Note::parse(text) {
                Note::Begin => self.has_memory = true,
                Note::Writes(Target::Mapped { device, memory }, _) => _ = self.write(device, memory),
                _ => {}
            },
            _ => {}
        }
    }

    fn write(&mut self, device: u64, memory: u64) -> Option<bool> {
        Some(self.written_allocations.insert(*self.made_by.get(&(device, cmd::AllocateMemory::ID, memory))?))
    }

    fn physical_of(&mut self, device: u64) -> Option<&mut Physical> {
        self.physicals.get_mut(self.devices.get(&device)?)
    }

    fn call(&mut self, record: Record) -> Option<()> {
        let (Record { command, args, out, .. }, on) = (record, record.args.word(0));
        let made = || out.target(command.params.fields.len() - 1).0.word(0);
        match command.params {
            cmd::CreateInstance::ID => {
                self.instance_extensions.extend(names(cmd::CreateInstance::read(args).create_info().get()?.enabled_extension_names()));
            }
            cmd::GetDeviceQueue::ID => _ = self.queues.insert(made(), (on, (args.word(1) as u32, args.word(2) as u32))),
            cmd::GetDeviceQueue2::ID => {
                let info = cmd::GetDeviceQueue2::read(args).queue_info().get()?;
                self.queues.insert(made(), (on, (info.queue_family_index(), info.queue_index())));
            }
            cmd::AllocateMemory::ID => {
                self.made_by.insert((on, command.params, made()), record.number);
                self.physical_of(on)?.memory_types.insert(cmd::AllocateMemory::read(args).allocate_info().get()?.memory_type_index());
            }
            cmd::CreateBuffer::ID => _ = self.made_by.insert((on, command.params, made()), record.number),
            cmd::FreeMemory::ID => _ = self.made_by.remove(&(on, cmd::AllocateMemory::ID, args.word(1))),
            cmd::DestroyBuffer::ID => _ = self.made_by.remove(&(on, cmd::CreateBuffer::ID, args.word(1))),
            cmd::CreateImage::ID => {
                let info = cmd::CreateImage::read(args).create_info().get()?;
                let (format, ty, tiling) = (info.format().0 as u32, info.image_type().0 as u32, info.tiling().0 as u32);
                self.made_images.insert([format, ty, tiling, info.usage().0 as u32, info.flags().0 as u32]);
            }
            cmd::MapMemory::ID => _ = self.write(on, args.word(1)),
            cmd::MapMemory2::ID => _ = self.write(on, cmd::MapMemory2::read(args).memory_map_info().get()?.memory().0),
            cmd::GetBufferOpaqueCaptureAddress::ID | cmd::GetDeviceMemoryOpaqueCaptureAddress::ID => {
                let is_buffer = command.params == cmd::GetBufferOpaqueCaptureAddress::ID;
                let maker = if is_buffer { cmd::CreateBuffer::ID } else { cmd::AllocateMemory::ID };
                let made_by = self.made_by.get(&(on, maker, args.target(1).0.word(2)))?;
                self.opaque_addresses.insert(*made_by, record.head.result.filter(|address| *address != 0)?);
            }
            cmd::QueueBindSparse::ID => {
                let (device, (family, _)) = *self.queues.get(&on)?;
                self.physical_of(device)?.families.insert(family, true);
            }
            cmd::QueueSubmit::ID | cmd::QueueSubmit2::ID => {
                let (device, queue) = *self.queues.get(&on)?;
                self.physical_of(device)?.timelines.submit(queue, record);
            }
            cmd::CreateSemaphore::ID => {
                let ty = cmd::CreateSemaphore::read(args).create_info().get()?.chained::<vk::SemaphoreTypeCreateInfo>();
                let timeline = ty.filter(|ty| ty.semaphore_type() == vk::SemaphoreType::TIMELINE);
                self.physical_of(on)?.timelines.create(vk::Semaphore(made()), timeline.map(|ty| ty.initial_value()));
            }
            cmd::SignalSemaphore::ID => {
                let info = cmd::SignalSemaphore::read(args).signal_info().get()?;
                self.physical_of(on)?.timelines.signal(None, info.semaphore(), info.value());
            }
            params if params.fields.first()?.name == "physicalDevice" => {
                if params == cmd::CreateDevice::ID {
                    self.devices.insert(made(), on);
                }
                self.physicals.entry(on).or_default().learn(record);
            }
            _ => {}
        }
        Some(())
    }
}
