//! Which calls cannot stay without which. Calls are known by their place in the graph.

use rustc_hash::{FxHashMap, FxHashSet};
use vkcheck_api::node::Node;
use vkcheck_api::schema::{Shape, StructId, Type, struct_traits::UNION};
use vkcheck_api::view::{Element, View};
use vkcheck_api::{cmd, vk};
use vkcheck_trace_format::Record;

use crate::listing::each_handle;

pub struct Graph<'t> {
    calls: Vec<Record<'t>>,
    /// For each call: the makers of its handles, the begin of its recording, the ends of those it runs, and its other half.
    needs: Vec<Vec<usize>>,
    /// For a call that makes an object or begins a recording: the calls that set that up, which may or may not matter.
    fillings: FxHashMap<usize, Vec<usize>>,
    probes: Vec<usize>,
}

/// How much a slice takes in beyond what cannot be missing. Each includes the one before.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Bare,
    SetUpObjects,
    WholeRecordings,
}

/// A command buffer's latest recording.
#[derive(Default)]
struct Recording {
    begin: usize,
    end: Option<usize>,
    /// The `vkCmdBegin*` calls that have had no end, with what they begin.
    open: Vec<(&'static str, usize)>,
}

/// `RenderPass` for both `vkCmdBeginRenderPass2` and `vkCmdEndRenderPass`.
fn scope(record: Record, prefix: &str) -> Option<&'static str> {
    let name: &'static str = record.command.params.info().name;
    Some(name.strip_prefix(prefix)?.trim_end_matches(|letter: char| !letter.is_ascii_lowercase()))
}

impl<'t> Graph<'t> {
    pub fn new(calls: Vec<Record<'t>>) -> Graph<'t> {
        let mut graph = Graph { needs: Vec::with_capacity(calls.len()), calls, fillings: FxHashMap::default(), probes: Vec::new() };
        let (mut makers, mut recordings) = (FxHashMap::default(), FxHashMap::default());
        for place in 0..graph.calls.len() {
            let record = graph.calls[place];
            let mut needs = Vec::new();
            each_handle(record.command.params, record.args, &mut |handle| needs.extend(makers.get(&handle)));
            needs.dedup();
            graph.needs.push(needs);
            if record.head.probe {
                graph.probes.push(place);
                continue;
            }
            graph.follow_recordings(place, &mut recordings);
            for maker in set_up_by(record).iter().filter_map(|handle| makers.get(handle)) {
                graph.fillings.entry(*maker).or_default().push(place);
            }
            // A getter may give a handle again, and the probes of its object follow the first time.
            let is_getter = record.command.name.starts_with("vkEnumerate") || record.command.name.starts_with("vkGetDeviceQueue");
            each_handle(record.command.params, record.out, &mut |handle| {
                let is_known = |maker: &usize| is_getter && graph.needs[*maker] == graph.needs[place];
                if !makers.get(&handle).is_some_and(is_known) {
                    makers.insert(handle, place);
                }
            });
        }
        graph
    }

    fn follow_recordings(&mut self, place: usize, recordings: &mut FxHashMap<u64, Recording>) {
        let record = self.calls[place];
        let (params, buffer) = (record.command.params, record.args.word(0));
        if [cmd::QueueSubmit::ID, cmd::QueueSubmit2::ID, cmd::CmdExecuteCommands::ID].contains(&params) {
            each_handle(params, record.args, &mut |handle| self.needs[place].extend(recordings.get(&handle).and_then(|it| it.end)));
        }
        if params == cmd::BeginCommandBuffer::ID {
            recordings.insert(buffer, Recording { begin: place, ..Recording::default() });
        }
        let is_end = params == cmd::EndCommandBuffer::ID;
        let Some(recording) = recordings.get_mut(&buffer).filter(|it| (is_end || record.command.is_recorded) && it.end.is_none()) else {
            return;
        };
        self.needs[place].push(recording.begin);
        self.fillings.entry(recording.begin).or_default().push(place);
        let other_half = if is_end {
            recording.end = Some(place);
            Some(recording.begin)
        } else {
            recording.open.extend(scope(record, "vkCmdBegin").map(|scope| (scope, place)));
            let ended = scope(record, "vkCmdEnd").and_then(|scope| recording.open.iter().rposition(|(open, _)| *open == scope));
            ended.map(|position| recording.open.remove(position).1)
        };
        if let Some(begin) = other_half {
            self.needs[place].push(begin);
            self.needs[begin].push(place);
        }
    }

    /// Every call but the probes.
    pub fn all(&self) -> Vec<usize> {
        (0..self.calls.len()).filter(|place| !self.calls[*place].head.probe).collect()
    }

    pub fn place_of(&self, call: u64) -> Option<usize> {
        self.calls.binary_search_by_key(&call, |record| record.number).ok()
    }

    /// These calls and all that they need, in order.
    pub fn slice(&self, seeds: impl IntoIterator<Item = usize>, extent: Extent) -> Vec<usize> {
        let (mut found, mut pending) = (FxHashSet::default(), Vec::from_iter(seeds));
        while let Some(place) = pending.pop() {
            if found.insert(place) {
                pending.extend(&self.needs[place]);
                let is_begin = self.calls[place].command.params == cmd::BeginCommandBuffer::ID;
                let is_filled = extent == Extent::WholeRecordings || (extent == Extent::SetUpObjects && !is_begin);
                pending.extend(self.fillings.get(&place).filter(|_| is_filled).into_iter().flatten());
            }
        }
        let mut places: Vec<usize> = found.into_iter().filter(|place| !self.calls[*place].head.probe).collect();
        places.sort_unstable();
        places
    }

    /// What is left of `kept` without these calls and all that need them.
    pub fn without(&self, kept: &[usize], removed: &[usize]) -> Vec<usize> {
        let mut gone: FxHashSet<usize> = removed.iter().copied().collect();
        // Only a begin needs a later call, so this seldom takes more than two rounds.
        loop {
            let before = gone.len();
            for place in kept {
                if self.needs[*place].iter().any(|need| gone.contains(need)) {
                    gone.insert(*place);
                }
            }
            if gone.len() == before {
                return kept.iter().copied().filter(|place| !gone.contains(place)).collect();
            }
        }
    }

    /// The calls, with the probes of their objects and of the formats that they name.
    pub fn with_probes(&self, kept: &[usize]) -> Vec<Record<'t>> {
        let formats_of =
            |place: usize, found: &mut dyn FnMut(u64)| each_format(self.calls[place].command.params, self.calls[place].args, found);
        let mut formats = FxHashSet::default();
        kept.iter().for_each(|place| formats_of(*place, &mut |format| _ = formats.insert(format)));
        // The planes of a format have formats of their own.
        let planes: Vec<_> = formats.iter().flat_map(|format| vk::Format(*format as i32).planes()).collect();
        formats.extend(planes.into_iter().map(|plane| plane.compatible.0 as u64));
        let is_wanted = |probe: &usize| {
            let mut names_other = false;
            let has_objects = self.needs[*probe].iter().all(|need| kept.binary_search(need).is_ok());
            if has_objects {
                formats_of(*probe, &mut |format| names_other |= !formats.contains(&format));
            }
            has_objects && !names_other
        };
        let mut places: Vec<usize> = self.probes.iter().copied().filter(is_wanted).chain(kept.iter().copied()).collect();
        places.sort_unstable();
        places.into_iter().map(|place| self.calls[place]).collect()
    }
}

/// The objects that a call gives memory, contents or a name, or asks about.
fn set_up_by(record: Record) -> Vec<u64> {
    let (params, mut handles) = (record.command.params, Vec::new());
    if params == cmd::UpdateDescriptorSets::ID {
        let call = cmd::UpdateDescriptorSets::read(record.args);
        handles.extend(call.descriptor_writes().iter().map(|write| write.dst_set().0));
        handles.extend(call.descriptor_copies().iter().map(|copy| copy.dst_set().0));
    } else if params.name.starts_with("vkBind") || params.name.starts_with("vkUpdate") || params.name.ends_with("ObjectNameEXT") {
        each_handle(params, record.args, &mut |handle| handles.push(handle));
        // After the device comes the object at hand. What follows, such as its memory, is shared with others.
        handles = handles.into_iter().skip(1).step_by(2).collect();
    } else if params.name.starts_with("vkGetPhysicalDevice") || params == cmd::EnumerateDeviceExtensionProperties::ID {
        handles.push(record.args.word(0));
    } else if params.name.ends_with("MemoryRequirements") {
        handles.push(record.args.word(1));
    }
    handles
}

fn each_format(id: StructId, node: Node, found: &mut dyn FnMut(u64)) {
    let links = id.has_chain().then(|| node.chain().filter_map(|(id, link)| Some((id?, link)))).into_iter().flatten();
    for (id, node) in [(id, node)].into_iter().chain(links).filter(|(id, _)| !id.is(UNION)) {
        for (index, field) in id.fields.iter().enumerate() {
            let (first, len) = if field.is_scalar() { (node.skip(index), 1) } else { node.target(index) };
            match (field.ty, field.shape) {
                (Type::Enum(vk::Format::SCHEMA), _) => (0..len).for_each(|index| found(first.word(index))),
                (Type::Struct(_), Shape::Pointers(_) | Shape::Arrays(_) | Shape::Chain) => {}
                (Type::Struct(inner), _) => (0..len).for_each(|index| each_format(inner, first.skip(index * inner.words()), found)),
                _ => {}
            }
        }
    }
}
