//! Values that only their driver can read, and that a program copies to memory: acceleration structure addresses, shader group handles
//! and descriptors. The replay looks for the captured bytes in what the program wrote, and puts its own driver's in their place.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};
use vkcheck_api::view::View;
use vkcheck_api::{cmd, vk};

use super::Allocation;
use crate::device::Device;
use crate::objects::key;
use crate::player::Call;

/// Every such value is aligned to this, and at least as long.
const WORD: usize = 4;

/// The buffers in which the driver reads each kind of value.
const INSTANCES: u64 = vk::BufferUsageFlags::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR.0;
const BINDING_TABLES: u64 = vk::BufferUsageFlags::SHADER_BINDING_TABLE_KHR.0;
const DESCRIPTORS: u64 = vk::BufferUsageFlags::RESOURCE_DESCRIPTOR_BUFFER_EXT.0 | vk::BufferUsageFlags::SAMPLER_DESCRIPTOR_BUFFER_EXT.0;
const STAGING: u64 = vk::BufferUsageFlags::TRANSFER_SRC.0;
pub const SEARCHED: u64 = INSTANCES | BINDING_TABLES | DESCRIPTORS | STAGING | vk::BufferUsageFlags::ACCELERATION_STRUCTURE_STORAGE_KHR.0;

struct Value {
    real: Box<[u8]>,
    /// It is looked for in buffers with any of these usages.
    usage: u64,
}

/// By their captured bytes.
#[derive(Default)]
pub struct Values {
    known: FxHashMap<Box<[u8]>, Value>,
    first_words: FxHashSet<[u8; WORD]>,
    lengths: BTreeSet<usize>,
    /// The usages in which there is something to replace.
    differing: u64,
    /// Whether captured bytes have come to stand for another value since memory was last searched whole.
    is_stale: bool,
}

/// A captured value, and what has been written in its place.
pub struct Replaced {
    captured: Box<[u8]>,
    real: Box<[u8]>,
}

impl Values {
    fn add(&mut self, captured: &[u8], real: &[u8], usage: u64) {
        let words = captured.chunks(WORD).filter(|word| word.iter().any(|byte| *byte != 0)).count();
        // Zeros are everywhere, and in a staging buffer so is any one word among zeros.
        let Some(first) = captured.first_chunk().filter(|_| words > 0 && captured.len() == real.len()) else { return };
        let usage = if words > 1 { usage | STAGING } else { usage };
        self.first_words.insert(*first);
        self.lengths.insert(captured.len());
        if captured != real {
            self.differing |= usage;
        }
        let earlier = self.known.insert(captured.into(), Value { real: real.into(), usage });
        self.is_stale |= earlier.is_some_and(|earlier| *earlier.real != *real);
    }

    /// What is to be replaced in the captured bytes of a buffer, by offset.
    fn find(&self, bytes: &[u8], usage: u64) -> Vec<(usize, Replaced)> {
        let (mut found, mut at) = (Vec::new(), 0);
        while let Some(first) = bytes.get(at..).and_then(<[u8]>::first_chunk) {
            let longest = || {
                let mut candidates = self.lengths.iter().rev().filter_map(|length| self.known.get_key_value(bytes.get(at..at + length)?));
                candidates.find(|(_, value)| value.usage & usage != 0)
            };
            let Some((captured, value)) = self.first_words.contains(first).then(longest).flatten() else {
                at += WORD;
                continue;
            };
            if *captured != value.real {
                found.push((at, Replaced { captured: captured.clone(), real: value.real.clone() }));
            }
            at += captured.len().next_multiple_of(WORD);
        }
        found
    }

    /// How far a value may reach beyond a word that is part of it.
    fn reach(&self) -> u64 {
        self.lengths.last().map_or(0, |longest| longest.next_multiple_of(WORD) as u64)
    }
}

/// What an allocation has to do with such values.
#[derive(Default)]
pub struct Places {
    /// The range and the usage of each buffer in it that is searched, by handle.
    pub buffers: FxHashMap<u64, (Range<u64>, u64)>,
    /// The buffer and the range of each acceleration structure in it, by handle.
    structures: FxHashMap<u64, (u64, Range<u64>)>,
    /// By offset.
    replaced: BTreeMap<u64, Replaced>,
}

impl Places {
    pub fn remove_buffer(&mut self, buffer: u64) {
        self.buffers.remove(&buffer);
        self.structures.retain(|_, (holder, _)| *holder != buffer);
    }

    /// Leaves out what lies in an acceleration structure. That was the device's doing, and holds the captured addresses.
    fn outside_structures(&self, runs: impl Iterator<Item = (u64, Vec<u8>)>) -> Vec<(u64, Vec<u8>)> {
        let structures = merged(self.structures.values().map(|(_, range)| range.clone()).collect());
        let mut kept = Vec::new();
        for (start, bytes) in runs {
            let (mut at, end) = (start, start.saturating_add(bytes.len() as u64));
            let inside = structures[structures.partition_point(|range| range.end <= start)..].iter().take_while(|range| range.start < end);
            for gap in inside.cloned().chain(std::iter::once(end..end)) {
                if at < gap.start {
                    kept.push((at, bytes[(at - start) as usize..(gap.start - start) as usize].to_vec()));
                }
                at = gap.end;
            }
        }
        kept
    }
}

/// Sorts ranges, and joins those that touch.
fn merged(mut ranges: Vec<Range<u64>>) -> Vec<Range<u64>> {
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, last| {
        let touches = next.start <= last.end;
        if touches {
            last.end = last.end.max(next.end);
        }
        touches
    });
    ranges
}

impl Device {
    /// Writes what the program wrote, with this driver's values in place of the captured ones.
    pub fn write(&mut self, memory: vk::DeviceMemory, runs: impl Iterator<Item = (u64, Vec<u8>)>) {
        let Some(places) = self.memory.allocations.get(&memory).map(|allocation| &allocation.places) else { return };
        if self.memory.values.differing == 0 && places.structures.is_empty() {
            return self.write_exactly(memory, runs);
        }
        let runs = places.outside_structures(runs);
        let changed = merged(runs.iter().map(|(offset, bytes)| *offset..offset.saturating_add(bytes.len() as u64)).collect());
        // A run has only the words that differ from what the program had there, so that must be there again first.
        self.restore(memory, &changed);
        self.write_exactly(memory, runs.into_iter());
        self.replace(memory, &changed);
    }

    /// `None` if the host cannot see it.
    fn read(&self, allocation: &Allocation, range: Range<u64>) -> Option<Vec<u8>> {
        let mut bytes = None;
        self.with_contents(allocation, |start, contents| {
            bytes = range.start.checked_sub(start).map(|first| contents.read(first..range.end - start));
        });
        bytes
    }

    /// Puts the captured bytes back for each value that touches these ranges, unless the device has overwritten it.
    fn restore(&mut self, memory: vk::DeviceMemory, ranges: &[Range<u64>]) {
        let reach = self.memory.values.reach();
        let Some(allocation) = self.memory.allocations.get_mut(&memory) else { return };
        let mut touched = Vec::new();
        for range in ranges {
            let near = range.start.saturating_sub(reach)..range.end;
            let replaced = &mut allocation.places.replaced;
            let offsets = replaced.range(near).filter(|(offset, value)| *offset + value.real.len() as u64 > range.start);
            for offset in offsets.map(|(offset, _)| *offset).collect::<Vec<_>>() {
                touched.extend(replaced.remove_entry(&offset));
            }
        }
        let allocation = &self.memory.allocations[&memory];
        touched.retain(|(offset, value)| self.read(allocation, *offset..offset + value.real.len() as u64).as_deref() == Some(&value.real));
        self.write_exactly(memory, touched.into_iter().map(|(offset, value)| (offset, value.captured.into())));
    }

    /// Replaces each value that touches these ranges.
    fn replace(&mut self, memory: vk::DeviceMemory, ranges: &[Range<u64>]) {
        let (values, reach) = (&self.memory.values, self.memory.values.reach());
        let Some(allocation) = self.memory.allocations.get(&memory) else { return };
        let visible = allocation.mapping.as_ref().map_or(0..allocation.size, |mapping| mapping.range.clone());
        let around = merged(ranges.iter().map(|range| range.start.saturating_sub(reach)..range.end.saturating_add(reach)).collect());
        let mut found = BTreeMap::new();
        for (buffer, usage) in allocation.places.buffers.values().filter(|(_, usage)| usage & values.differing != 0) {
            let first = around.partition_point(|range| range.end <= buffer.start);
            for range in around[first..].iter().take_while(|range| range.start < buffer.end) {
                let start = range.start.max(buffer.start).max(visible.start).saturating_add(WORD as u64 - 1) & !(WORD as u64 - 1);
                let Some(bytes) = self.read(allocation, start..range.end.min(buffer.end).max(start)) else { continue };
                found.extend(values.find(&bytes, *usage).into_iter().map(|(at, value)| (start + at as u64, value)));
            }
        }
        // This driver's value may be the captured one of something else, so nothing is replaced twice or lies in what the driver wrote.
        found.retain(|offset, value| {
            let before = allocation.places.replaced.range(..offset + value.real.len() as u64).next_back();
            before.is_none_or(|(start, earlier)| start + earlier.real.len() as u64 <= *offset)
        });
        self.write_exactly(memory, found.iter().map(|(offset, value)| (*offset, value.real.to_vec())));
        if let Some(allocation) = self.memory.allocations.get_mut(&memory) {
            allocation.places.replaced.extend(found);
        }
    }

    /// Writes a value that is already this driver's.
    pub(super) fn write_real(&mut self, memory: vk::DeviceMemory, offset: u64, real: Vec<u8>) {
        self.restore(memory, std::slice::from_ref(&(offset..offset.saturating_add(real.len() as u64))));
        if let Some(allocation) = self.memory.allocations.get_mut(&memory) {
            allocation.places.replaced.insert(offset, Replaced { captured: real.clone().into(), real: real.clone().into() });
        }
        self.write_exactly(memory, [(offset, real)].into_iter());
    }

    /// A new object may have an old one's captured value. The program then writes the same bytes again, which no trace shows.
    pub(super) fn refresh_values(&mut self) {
        if !std::mem::take(&mut self.memory.values.is_stale) {
            return;
        }
        for memory in self.memory.allocations.keys().copied().collect::<Vec<_>>() {
            let (allocation, known) = (&self.memory.allocations[&memory], &self.memory.values.known);
            let is_outdated =
                |value: &Replaced| value.captured != value.real && known.get(&value.captured).is_some_and(|now| now.real != value.real);
            let outdated = allocation.places.replaced.iter().filter(|(_, value)| is_outdated(value));
            let outdated: Vec<_> = outdated.map(|(offset, value)| *offset..offset + value.real.len() as u64).collect();
            let whole = 0..allocation.size;
            self.restore(memory, &outdated);
            self.replace(memory, std::slice::from_ref(&whole));
        }
    }

    /// Takes the captured and the real values that a query has given.
    pub(super) fn follow_values(&mut self, call: Call) {
        let (output, usage, count) = match call.params.id {
            cmd::GetDescriptorEXT::ID => ("pDescriptor", DESCRIPTORS, 1),
            _ => ("pData", BINDING_TABLES, call.view::<cmd::GetRayTracingShaderGroupHandlesKHR>().group_count() as usize),
        };
        let (first, len) = call.record.out.target(call.params.id.fields.len() - 1);
        let (captured, real) = (first.bytes(len), call.params.values(output).map(|byte| byte as u8).collect::<Vec<_>>());
        let Some(size) = len.checked_div(count).filter(|size| *size > 0) else { return remark_on_stale_copies(call) };
        for (captured, real) in captured.chunks(size).zip(real.chunks(size)) {
            self.memory.values.add(captured, real, usage);
        }
    }

    pub(super) fn add_structure(&mut self, call: Call) -> Option<()> {
        let info = call.view::<cmd::CreateAccelerationStructureKHR>().create_info().get()?;
        let memory = self.memory.resources.get(&key(info.buffer()))?.searched_in?;
        let places = &mut self.memory.allocations.get_mut(&memory)?.places;
        let start = places.buffers.get(&info.buffer().0)?.0.start.saturating_add(info.offset());
        places.structures.insert(call.made().0, (info.buffer().0, start..start.saturating_add(info.size())));
        self.memory.structures.insert(call.made().0, memory);
        Some(())
    }

    pub(super) fn remove_structure(&mut self, structure: u64) {
        self.addresses.remove_structure(structure);
        if let Some(allocation) = self.memory.structures.remove(&structure).and_then(|memory| self.memory.allocations.get_mut(&memory)) {
            allocation.places.structures.remove(&structure);
        }
    }

    pub(super) fn follow_structure(&mut self, captured: u64, real: u64) {
        self.memory.values.add(&captured.to_ne_bytes(), &real.to_ne_bytes(), INSTANCES);
    }

    /// Replaces the values in the data of a `vkCmdUpdateBuffer`.
    pub(super) fn replace_in_update(&self, call: Call) {
        let buffer = self.memory.resources.get(&key(call.view::<cmd::CmdUpdateBuffer>().dst_buffer()));
        let Some(usage) = buffer.map(|buffer| buffer.usage).filter(|usage| usage & self.memory.values.differing != 0) else { return };
        let mut bytes: Vec<_> = call.params.values("pData").map(|byte| byte as u8).collect();
        let found = self.memory.values.find(&bytes, usage);
        for (at, value) in &found {
            bytes[*at..][..value.real.len()].copy_from_slice(&value.real);
        }
        if !found.is_empty() {
            call.params.set_array(call.arena, "pData", "dataSize", &bytes.into_iter().map(u64::from).collect::<Vec<_>>());
        }
    }
}

pub fn remark_on_stale_copies(call: Call) {
    let command = call.record.command;
    call.reporter.remark(&format!("what the program copied from {command} to memory is not valid here, and the device may crash on it"));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn offsets(values: &Values, bytes: &[u8], usage: u64) -> Vec<usize> {
        values.find(bytes, usage).into_iter().map(|(at, _)| at).collect()
    }

    #[test]
    fn a_value_is_found_only_whole_aligned_and_in_a_buffer_that_may_hold_it() {
        let mut values = Values::default();
        values.add(&[1, 0, 0, 0, 2, 0, 0, 0], &[9; 8], INSTANCES);
        let bytes = [1, 0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0];
        assert_eq!([INSTANCES, STAGING, DESCRIPTORS].map(|usage| offsets(&values, &bytes, usage)), [vec![4], vec![4], vec![]]);
    }

    #[test]
    fn a_value_that_any_data_may_hold_is_not_looked_for_among_it() {
        let mut values = Values::default();
        values.add(&[0; 8], &[9; 8], BINDING_TABLES);
        values.add(&[1, 0, 0, 0, 0, 0, 0, 0], &[9; 8], BINDING_TABLES);
        let bytes = [0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0];
        assert_eq!([BINDING_TABLES, STAGING].map(|usage| offsets(&values, &bytes, usage)), [vec![8], vec![]]);
    }

    #[test]
    fn nothing_is_written_into_an_acceleration_structure() {
        let places = Places { structures: [(1, (9, 2..4)), (2, (9, 3..5)), (3, (9, 7..20))].into_iter().collect(), ..Places::default() };
        let runs = [(1, vec![1, 2, 3, 4, 5, 6, 7]), (8, vec![8]), (19, vec![19, 20])];
        assert_eq!(places.outside_structures(runs.into_iter()), [(1, vec![1]), (5, vec![5, 6]), (20, vec![20])]);
    }

    #[test]
    fn memory_is_stale_only_once_a_captured_value_means_another() {
        let mut values = Values::default();
        for (real, is_stale) in [(2, false), (2, false), (3, true)] {
            values.add(&[1; 8], &[real; 8], INSTANCES);
            assert_eq!(values.is_stale, is_stale);
        }
    }
}
