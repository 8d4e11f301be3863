//! What a call names without a handle: a buffer or an acceleration structure by its device address, or a descriptor by its bytes.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};
use vkcheck_api::schema::{Field, Type};
use vkcheck_api::view::{Element, Handle, View};
use vkcheck_api::walk::{Member, each_member};
use vkcheck_api::{cmd, vk};
use vkcheck_trace_format::Record;

use super::links::{Link, LinkKind};

/// The device addresses among the arguments of calls whose names do not end in "address".
const OTHER_ADDRESSES: [&str; 7] =
    ["accelerationStructure", "pAccelerationStructures", "dstImplicitData", "scratchData", "srcInfos", "srcInfosCount", "triangleArray"];

/// Each number that is no handle, address or size is the place of a call.
#[derive(Default)]
pub struct Addresses {
    /// The live buffers that can have an address.
    buffers: FxHashMap<u64, Buffer>,
    /// The query of each live buffer, by size class, address and handle. A search goes back no further than its class is long.
    live: BTreeMap<(u32, u64, u64), Query>,
    classes: BTreeSet<u32>,
    /// That of the last buffer that was destroyed at each address.
    dead: BTreeMap<u64, Query>,
    /// The handle and the query of the acceleration structure at each address.
    structures: FxHashMap<u64, (u64, usize)>,
    builds: FxHashMap<u64, Build>,
    /// The call that gave each descriptor and shader group handle, by the hash of its bytes.
    values: FxHashMap<u64, usize>,
    value_sizes: BTreeSet<usize>,
}

struct Buffer {
    size: u64,
    bind: Option<usize>,
    address: Option<u64>,
}

#[derive(Clone, Copy)]
struct Query {
    place: usize,
    size: u64,
}

/// The last command that built or copied an acceleration structure.
struct Build {
    command: usize,
    submit: Option<usize>,
}

fn size_class(size: u64) -> u32 {
    size.max(1).ilog2()
}

fn is_address(field: &Field) -> bool {
    let is_named_so = ["ddress", "ddresses"].iter().any(|end| field.name.ends_with(end)) && field.name != "opaqueCaptureAddress";
    field.ty == Type::U64 && (is_named_so || OTHER_ADDRESSES.contains(&field.name))
}

fn is_structure(member: Member, names: [&str; 2]) -> bool {
    member.field.ty == Type::Handle(vk::AccelerationStructureKHR::TYPE) && names.contains(&member.field.name)
}

fn uses(to: usize) -> Link {
    Link { to, kind: LinkKind::Uses }
}

impl Addresses {
    /// Adds the links to the queries and builds of all that a call names.
    pub fn link(&self, record: Record, links: &mut Vec<Link>) {
        if self.classes.is_empty() && self.structures.is_empty() && self.builds.is_empty() && self.values.is_empty() {
            return;
        }
        each_member(record.command.params, record.args, &mut |member| {
            if is_address(member.field) {
                member.words().for_each(|address| self.link_operand(address, links));
            } else if is_structure(member, ["src", "srcAccelerationStructure"]) {
                member.words().for_each(|structure| self.link_build(structure, links));
            } else if member.field.ty == Type::Byte && record.command.is_recorded && !member.field.is_scalar() {
                let (first, len) = member.elements();
                self.link_data(first.bytes(len), links);
            }
        });
    }

    /// An address that lies in no live buffer needs the one that held it, which tells a use after a destroy from a wild address.
    fn link_operand(&self, address: u64, links: &mut Vec<Link>) {
        let before = links.len();
        self.link_address(address, links);
        if links.len() == before {
            let last = self.dead.range(..=address).next_back().filter(|(start, query)| address - *start < query.size);
            links.extend(last.map(|(_, query)| uses(query.place)));
        }
    }

    fn link_address(&self, address: u64, links: &mut Vec<Link>) {
        if let Some(&(structure, query)) = self.structures.get(&address) {
            links.push(uses(query));
            self.link_build(structure, links);
        }
        for &class in &self.classes {
            let longest = u64::MAX >> (63 - class);
            let near = self.live.range((class, address.saturating_sub(longest), 0)..=(class, address, u64::MAX));
            links.extend(near.filter(|((_, start, _), query)| address - start < query.size).map(|(_, query)| uses(query.place)));
        }
    }

    fn link_build(&self, structure: u64, links: &mut Vec<Link>) {
        if let Some(build) = self.builds.get(&structure) {
            links.extend([build.command].into_iter().chain(build.submit).map(uses));
        }
    }

    /// Push constants and the updates of buffers carry addresses, descriptors and shader group handles.
    fn link_data(&self, data: &[u8], links: &mut Vec<Link>) {
        for rest in (0..data.len()).step_by(4).map(|offset| &data[offset..]) {
            if let Some(address) = rest.first_chunk().map(|bytes| u64::from_le_bytes(*bytes)).filter(|address| *address != 0) {
                self.link_address(address, links);
            }
            let values = self.value_sizes.iter().filter_map(|size| rest.get(..*size));
            links.extend(values.filter_map(|value| self.values.get(&FxBuildHasher.hash_one(value))).map(|query| uses(*query)));
        }
    }

    /// Notes the structures that a command builds, and adds them to `built`.
    pub fn follow_command(&mut self, place: usize, record: Record, built: &mut Vec<(u64, usize)>) {
        if !record.command.name.contains("AccelerationStructure") {
            return;
        }
        each_member(record.command.params, record.args, &mut |member| {
            for structure in member.words().filter(|_| is_structure(member, ["dst", "dstAccelerationStructure"])) {
                self.builds.insert(structure, Build { command: place, submit: None });
                built.push((structure, place));
            }
        });
    }

    /// Notes the first submit of these builds, unless a later one has replaced them.
    pub fn follow_submit(&mut self, place: usize, built: &[(u64, usize)]) {
        for (structure, command) in built {
            if let Some(build) = self.builds.get_mut(structure).filter(|build| build.command == *command) {
                build.submit.get_or_insert(place);
            }
        }
    }

    /// Follows a call that is not recorded, and adds the links that tie it to a buffer's query.
    pub fn follow_call(&mut self, place: usize, record: Record, links: &mut Vec<Link>) -> Option<()> {
        let Record { args, out, .. } = record;
        match record.command.params {
            cmd::CreateBuffer::ID => {
                let (info, handle) = (cmd::CreateBuffer::read(args).create_info().get()?, cmd::CreateBuffer::read(out).buffer().get()?);
                let usage = info.chained().map_or(info.usage().0, |wide: vk::BufferUsageFlags2CreateInfo| wide.usage().0);
                if usage & vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS.0 != 0 {
                    self.buffers.insert(handle.0, Buffer { size: info.size(), bind: None, address: None });
                }
            }
            cmd::BindBufferMemory::ID => self.buffers.get_mut(&cmd::BindBufferMemory::read(args).buffer().0)?.bind = Some(place),
            cmd::BindBufferMemory2::ID => {
                for info in cmd::BindBufferMemory2::read(args).bind_infos() {
                    if let Some(buffer) = self.buffers.get_mut(&info.buffer().0) {
                        buffer.bind = Some(place);
                    }
                }
            }
            cmd::GetBufferDeviceAddress::ID => {
                let handle = cmd::GetBufferDeviceAddress::read(args).info().get()?.buffer().0;
                let (buffer, address) = (self.buffers.get_mut(&handle)?, record.head.result.filter(|address| *address != 0)?);
                links.extend(buffer.bind.map(uses));
                if buffer.address.is_none() {
                    buffer.address = Some(address);
                    self.classes.insert(size_class(buffer.size));
                    self.live.insert((size_class(buffer.size), address, handle), Query { place, size: buffer.size });
                }
            }
            cmd::DestroyBuffer::ID => {
                let handle = cmd::DestroyBuffer::read(args).buffer().0;
                let buffer = self.buffers.remove(&handle)?;
                let query = self.live.remove(&(size_class(buffer.size), buffer.address?, handle))?;
                links.push(Link { to: query.place, kind: LinkKind::SetsUp });
                self.dead.insert(buffer.address?, query);
            }
            cmd::GetAccelerationStructureDeviceAddressKHR::ID => {
                let handle = cmd::GetAccelerationStructureDeviceAddressKHR::read(args).info().get()?.acceleration_structure().0;
                self.structures.insert(record.head.result.filter(|address| *address != 0)?, (handle, place));
            }
            cmd::DestroyAccelerationStructureKHR::ID => {
                self.builds.remove(&cmd::DestroyAccelerationStructureKHR::read(args).acceleration_structure().0);
            }
            cmd::GetDescriptorEXT::ID => self.add_values(place, record, 1),
            cmd::GetRayTracingShaderGroupHandlesKHR::ID => {
                self.add_values(place, record, cmd::GetRayTracingShaderGroupHandlesKHR::read(args).group_count() as usize);
            }
            _ => {}
        }
        Some(())
    }

    /// The last parameter has `count` values of one size. One that is all zeros would match plain data.
    fn add_values(&mut self, place: usize, record: Record, count: usize) {
        let (first, len) = record.out.target(record.command.params.fields.len() - 1);
        let Some(size) = len.checked_div(count).filter(|size| *size > 0) else { return };
        for value in first.bytes(len).chunks_exact(size).filter(|value| value.iter().any(|byte| *byte != 0)) {
            self.value_sizes.insert(size);
            self.values.insert(FxBuildHasher.hash_one(value), place);
        }
    }
}
