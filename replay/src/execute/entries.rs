//! From the entries that shaders have filled to observations.

use std::collections::BTreeMap;

use vkcheck_instrument::arena::{self as layout, entry, site_word};
use vkcheck_instrument::{STAGES, Site, Unit};
use vkcheck_shader::{Access as Effect, Module};
use vkcheck_trace_format::observations::{self, Access, Deed, Observation, Submit, Touched};

use super::Executor;
use super::arena::Arena;
use crate::Event;
use crate::reporter::Reporter;

/// Of the runs of bytes of one access, so many are listed.
const MOST_RUNS: usize = 4096;
/// About so many numbers go into one note.
const NOTE_WEIGHT: usize = 16_384;

#[derive(Clone, Copy)]
struct Entry {
    action: u32,
    site_word: u32,
    element: u32,
    chunk: u32,
    mask: u32,
    invocation: [u32; 3],
}

/// What the entries of one [`Access`] have in common.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Group {
    action: u32,
    stage: u32,
    binding: Option<[u32; 2]>,
    element: u32,
    deed: Deed,
    /// For a bad address, its site word.
    fault: Option<u32>,
    is_placed: bool,
}

fn deed(effect: Effect) -> Deed {
    match (effect.contains(Effect::WRITE), effect.contains(Effect::ATOMIC)) {
        _ if effect.contains(Effect::UNKNOWN) => Deed::Pass,
        _ if !effect.intersects(Effect::READ | Effect::WRITE) => Deed::Use,
        (true, true) => Deed::AtomicWrite,
        (true, false) => Deed::Write,
        (false, true) => Deed::AtomicRead,
        (false, false) => Deed::Read,
    }
}

impl Entry {
    /// Leaves it free.
    fn take(arena: &Arena, slot: u32) -> Entry {
        let start = layout::ENTRIES + slot % (1 << layout::ENTRY_BITS) * entry::WORDS;
        let word = |offset| arena.get(start + offset);
        let invocation = [0, 1, 2].map(|axis| word(entry::INVOCATION + axis));
        let [action, site_word, element, chunk, mask] = [entry::ACTION, entry::SITE, entry::ELEMENT, entry::CHUNK, entry::MASK].map(word);
        (start..start + entry::WORDS).for_each(|place| arena.set(place, 0));
        Entry { action, site_word, element, chunk, mask, invocation }
    }

    fn site(&self) -> u32 {
        self.site_word & site_word::NUMBER
    }

    /// The starts and ends of its runs of units.
    fn runs(&self) -> impl Iterator<Item = [u64; 2]> {
        let (base, mut rest) = (u64::from(self.chunk) * 32, u64::from(self.mask));
        std::iter::from_fn(move || {
            let start = Some(rest.trailing_zeros()).filter(|start| *start < 32)?;
            let end = start + (rest >> start).trailing_ones();
            rest &= u64::MAX << end;
            Some([base + u64::from(start), base + u64::from(end)])
        })
    }
}

fn joined(mut runs: Vec<[u64; 2]>) -> Vec<[u64; 2]> {
    runs.sort_unstable();
    runs.dedup_by(|next, kept| {
        let touches = next[0] <= kept[1];
        if touches {
            kept[1] = kept[1].max(next[1]);
        }
        touches
    });
    runs
}

fn texels(runs: &[[u64; 2]]) -> Touched {
    let (mut start, mut end, mut count) = ([u32::MAX; 2], [0; 2], 0);
    for &[first, after] in runs {
        let (x, y) = ([first, after - 1].map(|texel| texel as u32 & 0xffff), (first >> 16) as u32);
        (start, end) = ([start[0].min(x[0]), start[1].min(y)], [end[0].max(x[1] + 1), end[1].max(y + 1)]);
        count += after - first;
    }
    Touched::Texels {
        start,
        end,
        is_whole: count == u64::from(end[0].saturating_sub(start[0])) * u64::from(end[1].saturating_sub(start[1])),
    }
}

fn describe(id: u32, module: &Module, site: &Site) -> observations::Site {
    let source = module.source_line(site.at);
    let pointee = || module.name(module.type_of(site.root).and_then(|ty| module.pointee(ty))?, None);
    let name = if site.binding.is_some() { Some(module.variable_name(site.root)) } else { module.name(site.root, None).or_else(pointee) };
    let (line, text) = source.map(|it| (format!("{}:{}", it.file, it.line), it.text)).unzip();
    observations::Site {
        id,
        name: name.unwrap_or_default(),
        binding: site.binding,
        deed: deed(site.access),
        size: site.size,
        line,
        text: text.flatten(),
    }
}

impl Executor {
    fn access(&self, group: &Group, entries: &[(Entry, &Site)]) -> Option<Access> {
        let is_address = group.binding.is_none();
        let base = if is_address && group.fault.is_none() { *self.resources.rows.get(group.element as usize)? } else { 0 };
        let runs_of = |(entry, site): &(Entry, &Site)| {
            let scale = if site.unit == Unit::Word && group.fault.is_none() { 4 } else { 1 };
            entry.runs().map(|run| run.map(|unit| base.saturating_add(unit * scale))).collect::<Vec<_>>()
        };
        let last_unit = |it: &&(Entry, &Site)| (runs_of(it).last().copied(), it.0.site());
        let shown = if group.fault.is_some() { entries.iter().min_by_key(last_unit) } else { entries.iter().max_by_key(last_unit) }?;
        let (entry, site) = shown;
        let mut runs = joined(entries.iter().flat_map(runs_of).collect());
        let address = (u64::from(entry.element) << 32) + runs_of(shown).last()?[1] - 1;
        let touched = match (group.fault, site.unit) {
            (Some(word), _) if word & site_word::STRAY != 0 => Touched::Stray { address, size: site.size },
            (Some(_), _) => Touched::Misaligned { address, alignment: site.alignment },
            (None, Unit::Texel) => texels(&runs),
            (None, Unit::None) if !is_address => Touched::Unknown,
            _ => {
                let omitted = runs.len() > MOST_RUNS;
                runs.drain(runs.len().min(MOST_RUNS) - 1..runs.len() - 1);
                Touched::Bytes { runs, omitted }
            }
        };
        let element = if is_address { 0 } else { group.element };
        Some(Access { action: group.action.into(), stage: group.stage, site: entry.site(), invocation: entry.invocation, element, touched })
    }

    fn take_accesses(&self, arena: &Arena) -> Vec<Access> {
        let mut groups = BTreeMap::<Group, Vec<(Entry, &Site)>>::new();
        for index in 0..arena.get(layout::USED).min(1 << layout::ENTRY_BITS) {
            let entry = Entry::take(arena, arena.get(layout::USED_LIST + index));
            let stage = STAGES.get((entry.site_word >> site_word::STAGE_SHIFT & site_word::STAGE_MASK) as usize);
            let Some(((_, site), (_, stage))) = self.shaders.sites.get(&entry.site()).zip(stage).filter(|_| entry.mask != 0) else {
                continue;
            };
            let fault = Some(entry.site_word).filter(|word| word & (site_word::STRAY | site_word::MISALIGNED) != 0);
            let (element, is_placed) = (if fault.is_some() { 0 } else { entry.element }, site.unit != Unit::None);
            let group =
                Group { action: entry.action, stage: *stage, binding: site.binding, element, deed: deed(site.access), fault, is_placed };
            groups.entry(group).or_default().push((entry, site));
        }
        arena.set(layout::USED, 0);
        groups.iter().filter_map(|(group, entries)| self.access(group, entries)).collect()
    }

    /// For submits that have run together. Each is given all the accesses, among which it finds those of its own actions.
    pub(super) fn report_entries(&mut self, reporter: &Reporter, submits: &[u64]) {
        let accesses = self.arena.as_ref().map(|arena| self.take_accesses(arena)).unwrap_or_default();
        let is_partial = self.arena.as_ref().is_some_and(|arena| arena.get(layout::OVERFLOW) != 0);
        self.arena.iter().for_each(|arena| arena.set(layout::OVERFLOW, 0));
        for id in accesses.iter().map(|access| access.site) {
            if let Some((module, site)) = self.shaders.sites.get(&id).filter(|_| !self.shaders.described.contains(&id)) {
                self.shaders.described.insert(id);
                reporter.event(Event::Observed(Observation::ObservedSite(describe(id, module, site))));
            }
        }
        for &call in submits {
            let send = |accesses| reporter.event(Event::Observed(Observation::ObservedSubmit(Submit { call, is_partial, accesses })));
            let (mut part, mut weight) = (Vec::new(), 0);
            for access in &accesses {
                weight += 16 + if let Touched::Bytes { runs, .. } = &access.touched { 2 * runs.len() } else { 0 };
                part.push(access.clone());
                if weight > NOTE_WEIGHT {
                    send(std::mem::take(&mut part));
                    weight = 0;
                }
            }
            send(part);
        }
    }
}
