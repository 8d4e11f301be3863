//! One `VkDeviceMemory`, and a copy of what a replay will have in it.

use std::alloc::{Layout, alloc_zeroed};
use std::ops::Range;

use rustc_hash::FxHashMap;
use vkcheck_trace_format::memory::MAX_GAP;

use super::Resource;
use super::ranges::Ranges;

const PAGE: usize = 4096;
const WORD: usize = 4;

/// What the device does with a resource's memory.
#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    Reads,
    ReadsAndWrites,
    /// It never reads what the host writes there: an optimal image, or a buffer that is only copied to or only built in.
    Ignores,
}

#[derive(Clone, Copy)]
pub struct Mapping {
    pub offset: u64,
    pub size: u64,
    pub address: u64,
}

#[derive(Default)]
pub struct Allocation {
    pub size: u64,
    pub mapping: Option<Mapping>,
    /// The program's own memory, if it was imported.
    pub imported: Option<Mapping>,
    bound: FxHashMap<Resource, (Range<u64>, Use)>,
    /// What follows from `bound`, worked out when it is needed.
    uses: Option<Uses>,
    /// Starts as zeros, like the memory of a replay. Its pages cost nothing until they are written.
    copy: Vec<u8>,
    /// Where the device may have written unwatched, so that `copy` says nothing.
    unknown: Ranges,
}

struct Uses {
    ignored: Ranges,
    written: Ranges,
}

/// `None` when there is no memory for it, which is no reason to end the program.
fn zeros(size: u64) -> Option<Vec<u8>> {
    let layout = Layout::array::<u8>(size as usize).ok().filter(|layout| layout.size() > 0)?;
    // SAFETY: the layout is not empty, and the vector takes over what was allocated with it.
    unsafe {
        Some(alloc_zeroed(layout)).filter(|start| !start.is_null()).map(|start| Vec::from_raw_parts(start, layout.size(), layout.size()))
    }
}

impl Allocation {
    pub fn new(size: u64, imported: Option<Mapping>) -> Allocation {
        Allocation { size, imported, ..Allocation::default() }
    }

    pub fn bind(&mut self, resource: Resource, range: Range<u64>, usage: Use) {
        self.bound.insert(resource, (range, usage));
        self.uses = None;
    }

    pub fn unbind(&mut self, resource: Resource) {
        let Some((range, usage)) = self.bound.remove(&resource) else { return };
        if usage != Use::Reads {
            self.unknown = self.unknown.with(&range.into());
        }
        self.uses = None;
    }

    pub fn view(&self) -> Option<Mapping> {
        self.imported.or(self.mapping)
    }

    fn uses(&mut self) -> &Uses {
        self.uses.get_or_insert_with(|| {
            let of =
                |wanted: &[Use]| self.bound.values().filter(|(_, usage)| wanted.contains(usage)).map(|(range, _)| range.clone()).collect();
            let (ignoring, reading): (Ranges, Ranges) = (of(&[Use::Ignores]), of(&[Use::Reads, Use::ReadsAndWrites]));
            let ignored = ignoring.without(&reading);
            self.unknown = self.unknown.with(&ignored);
            Uses { written: of(&[Use::ReadsAndWrites]).with(&ignoring.within(&reading)), ignored }
        })
    }

    /// What the device both writes and reads.
    pub fn written(&mut self) -> Ranges {
        self.uses().written.clone()
    }

    /// Says whether there is a copy.
    pub fn make_copy(&mut self) -> bool {
        if self.copy.is_empty() {
            self.copy = zeros(self.size).unwrap_or_default();
        }
        self.copy.len() as u64 == self.size
    }

    /// Takes bytes into the copy unrecorded, because a replay will have its own there.
    ///
    /// # Safety
    /// The mapping must be live.
    pub unsafe fn accept(&mut self, address: u64, size: u64) -> Option<()> {
        let view = self.view()?;
        let start = address.checked_sub(view.address).filter(|start| start.saturating_add(size) <= view.size)? + view.offset;
        self.make_copy().then_some(())?;
        // SAFETY: the bytes lie in the mapping, and the slicing checks that they lie in the copy.
        unsafe { self.copy[start as usize..][..size as usize].as_mut_ptr().copy_from(address as *const u8, size as usize) };
        self.unknown = self.unknown.without(&(start..start + size).into());
        Some(())
    }

    /// Gives `changed` each run of bytes in `wanted` that differs from the copy, and brings the copy up to date.
    ///
    /// # Safety
    /// The mapping must be live.
    pub unsafe fn scan(&mut self, wanted: &Ranges, mut changed: impl FnMut(u64, &[u8])) {
        let Some(view) = self.view().filter(|_| self.make_copy()) else { return };
        let uses = self.uses();
        // Between changed words there may be one that the device is about to write, which a replay must not write back.
        let gap = if uses.written.is_empty() { MAX_GAP } else { 0 };
        let watched = wanted.within(&(view.offset..view.offset + view.size).into()).without(&uses.ignored);
        let parts = [(watched.within(&self.unknown), true), (watched.without(&self.unknown), false)];
        self.unknown = self.unknown.without(&watched);
        for (range, is_unknown) in parts.iter().flat_map(|(ranges, is_unknown)| ranges.iter().map(|range| (range, *is_unknown))) {
            let pages = self.copy[range.start as usize..range.end as usize].chunks_mut(PAGE);
            for (offset, known) in range.step_by(PAGE).zip(pages) {
                let live = (view.address + (offset - view.offset)) as *const u8;
                // SAFETY: the page lies in the mapping. Others may write it meanwhile, so no reference to it is made.
                if !is_unknown && unsafe { libc::memcmp(live.cast(), known.as_ptr().cast(), known.len()) } == 0 {
                    continue;
                }
                let mut page = [0; PAGE];
                let page = &mut page[..known.len()];
                // SAFETY: the same.
                unsafe { page.as_mut_ptr().copy_from(live, page.len()) };
                if is_unknown {
                    changed(offset, page);
                } else {
                    differences(known, page, gap, |run| changed(offset + run.start as u64, &page[run]));
                }
                known.copy_from_slice(page);
            }
        }
    }
}

/// The runs of words that differ, joined across at most `gap` bytes that do not.
fn differences(old: &[u8], new: &[u8], gap: usize, mut found: impl FnMut(Range<usize>)) {
    let mut run: Option<Range<usize>> = None;
    let words = (0..).step_by(WORD).zip(old.chunks(WORD).zip(new.chunks(WORD)));
    for word in words.filter(|(_, (old, new))| old != new).map(|(start, (old, _))| start..start + old.len()) {
        match &mut run {
            Some(run) if word.start - run.end <= gap => run.end = word.end,
            _ => run.replace(word).into_iter().for_each(&mut found),
        }
    }
    run.into_iter().for_each(found);
}
