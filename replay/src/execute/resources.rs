//! Which resources are alive, and which addresses lead to a buffer.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};
use vkcheck_api::view::{Element, View};
use vkcheck_api::{cmd, vk};
use vkcheck_instrument::arena as layout;
use vkcheck_trace_format::Record;

use super::Executor;
use super::arena::{Arena, Block};
use crate::device::Device;
use crate::objects::{Key, key};
use crate::player::{Call, Failure};

/// Work that is still running may read an earlier address table, so each stays for so many changes.
const KEPT_TABLES: usize = 8;

#[derive(Default)]
pub struct Resources {
    /// Each with the place of the word that says so, once a descriptor has needed that.
    living: FxHashMap<Key, Option<u32>>,
    /// What is of no use without an object: the resources in an allocation, and the views of a resource.
    dependents: FxHashMap<Key, FxHashSet<Key>>,
    /// The other way round.
    owners: FxHashMap<Key, Key>,
    /// By buffer.
    ranges: FxHashMap<u64, AddressRange>,
    is_table_stale: bool,
    tables: VecDeque<Block>,
    /// The program's address of each row of the latest table.
    pub rows: Vec<u64>,
}

#[derive(Clone, Copy)]
struct AddressRange {
    captured: u64,
    size: u64,
    real: u64,
}

impl Resources {
    /// The place of the word that tells whether it is alive. That of a dead one is 0.
    pub fn life_of(&mut self, arena: &mut Arena, resource: Key) -> Result<u32, Failure> {
        Ok(match self.living.get_mut(&resource) {
            Some(Some(place)) => *place,
            Some(unplaced) => *unplaced.insert(arena.add(&[1])?.place),
            // A null descriptor is valid.
            None if resource.1 == 0 => layout::ALIVE,
            None => 0,
        })
    }

    fn add(&mut self, object: Key, owner: Option<Key>) {
        self.living.insert(object, None);
        if let Some(owner) = owner {
            self.depend(object, owner);
        }
    }

    fn depend(&mut self, object: Key, owner: Key) {
        if owner.1 != 0 && !self.owners.contains_key(&object) {
            self.owners.insert(object, owner);
            self.dependents.entry(owner).or_default().insert(object);
        }
    }

    fn end(&mut self, arena: Option<&Arena>, object: Key) {
        if let Some(siblings) = self.owners.remove(&object).and_then(|owner| self.dependents.get_mut(&owner)) {
            siblings.remove(&object);
        }
        if let Some((arena, place)) = arena.zip(self.living.remove(&object).flatten()) {
            arena.set(place, 0);
        }
        if object == key(vk::Buffer(object.1)) {
            self.is_table_stale |= self.ranges.remove(&object.1).is_some();
        }
        self.dependents.remove(&object).into_iter().flatten().for_each(|dependent| self.end(arena, dependent));
    }

    /// Buffers that overlap share a row, since an address does not tell them apart.
    pub fn write_address_table(&mut self, arena: &mut Arena) -> Result<(), Failure> {
        if !std::mem::take(&mut self.is_table_stale) {
            return Ok(());
        }
        let sorted: BTreeMap<_, _> = self.ranges.iter().map(|(buffer, range)| ((range.captured, *buffer), *range)).collect();
        let mut rows = vec![AddressRange { captured: 0, size: 0, real: 0 }];
        for range in sorted.into_values() {
            match rows.last_mut().filter(|last| range.captured - last.captured < last.size) {
                Some(last) => last.size = last.size.max(range.size.saturating_add(range.captured - last.captured)),
                None => rows.push(range),
            }
        }
        let longs = [rows.len() as u64].into_iter().chain(rows.iter().flat_map(|row| [row.captured, row.size, row.real]));
        let mut words: Vec<u32> = longs.flat_map(|long| [long as u32, (long >> 32) as u32]).collect();
        // Few sizes let the heap use each block again.
        words.resize(words.len().next_power_of_two(), 0);
        let table = arena.add(&words)?;
        arena.set(layout::ADDRESS_TABLE, table.place);
        self.rows = rows.iter().map(|row| row.captured).collect();
        self.tables.push_back(table);
        self.tables.drain(..self.tables.len().saturating_sub(KEPT_TABLES)).for_each(|old| arena.release(old));
        Ok(())
    }
}

impl Executor {
    pub(super) fn follow_addresses(&mut self, device: &Device, call: Call, real: u64) {
        if call.params.id == cmd::GetBufferDeviceAddress::ID
            && let Some(info) = call.view::<cmd::GetBufferDeviceAddress>().info().get()
            && let Some((captured, size)) = call.record.head.result.zip(device.memory.size_of(info.buffer())).filter(|it| it.0 != 0)
        {
            self.resources.is_table_stale |= self.resources.ranges.insert(info.buffer().0, AddressRange { captured, size, real }).is_none();
        }
    }

    pub(super) fn follow_lifetimes(&mut self, record: Record) {
        let (all, args, arena) = (&mut self.resources, record.args, self.arena.as_ref());
        let made = || record.out.target(record.command.params.fields.len() - 1).0.word(0);
        let (object, memory) = (args.word(1), key(vk::DeviceMemory(args.word(2))));
        match record.command.params {
            cmd::CreateBuffer::ID => all.add(key(vk::Buffer(made())), None),
            cmd::CreateSampler::ID => all.add(key(vk::Sampler(made())), None),
            cmd::CreateImageView::ID => {
                all.add(key(vk::ImageView(made())), cmd::CreateImageView::read(args).create_info().get().map(|it| key(it.image())));
            }
            cmd::CreateBufferView::ID => {
                all.add(key(vk::BufferView(made())), cmd::CreateBufferView::read(args).create_info().get().map(|it| key(it.buffer())));
            }
            cmd::BindBufferMemory::ID => all.depend(key(vk::Buffer(object)), memory),
            cmd::BindImageMemory::ID => all.depend(key(vk::Image(object)), memory),
            cmd::BindBufferMemory2::ID => {
                cmd::BindBufferMemory2::read(args).bind_infos().iter().for_each(|it| all.depend(key(it.buffer()), key(it.memory())));
            }
            cmd::BindImageMemory2::ID => {
                cmd::BindImageMemory2::read(args).bind_infos().iter().for_each(|it| all.depend(key(it.image()), key(it.memory())));
            }
            cmd::DestroyBuffer::ID => all.end(arena, key(vk::Buffer(object))),
            cmd::DestroyBufferView::ID => all.end(arena, key(vk::BufferView(object))),
            cmd::DestroyImage::ID => all.end(arena, key(vk::Image(object))),
            cmd::DestroyImageView::ID => all.end(arena, key(vk::ImageView(object))),
            cmd::DestroySampler::ID => all.end(arena, key(vk::Sampler(object))),
            cmd::FreeMemory::ID => all.end(arena, key(vk::DeviceMemory(object))),
            _ => {}
        }
    }
}
