//! Finds, for each call in turn, the earlier calls that it cannot stay without.

use rustc_hash::FxHashMap;
use vkcheck_api::cmd;
use vkcheck_api::view::{Element, View};
use vkcheck_api::walk::each_handle;
use vkcheck_trace_format::Record;
use vkcheck_trace_format::recordings::{Recordings, is_submit};

use super::addresses::Addresses;

/// A call needs the earlier one at the place `to`.
#[derive(Clone, Copy, PartialEq)]
pub struct Link {
    pub to: usize,
    pub kind: LinkKind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum LinkKind {
    /// It names a handle or an address that the other gave, or runs the recording that the other ends.
    Uses,
    /// It ends what the other begins, so the other needs it too.
    Ends,
    /// It is part of the recording that the other begins.
    RecordedIn,
    /// It gives memory, contents or a name to what the other made, which may or may not matter.
    SetsUp,
}

/// How much a slice takes in beyond what cannot be missing.
#[derive(Clone, Copy, PartialEq)]
pub struct Extent {
    set_up: bool,
    recordings: bool,
}

impl Extent {
    pub const BARE: Extent = Extent { set_up: false, recordings: false };
    pub const RECORDINGS: Extent = Extent { set_up: false, recordings: true };
    /// The slices that a search starts from. Each includes the one before.
    pub const STARTS: [Extent; 3] = [Extent::BARE, Extent { set_up: true, recordings: false }, Extent { set_up: true, recordings: true }];

    /// Whether a slice takes in a call that has such a link to one of its own.
    pub fn takes_in(self, kind: LinkKind) -> bool {
        match kind {
            LinkKind::Uses => false,
            LinkKind::Ends => true,
            LinkKind::RecordedIn => self.recordings,
            LinkKind::SetsUp => self.set_up,
        }
    }
}

struct Recording {
    begin: usize,
    /// Its latest call.
    end: usize,
    /// The `vkCmdBegin*` calls that have had no end, with what they begin.
    open: Vec<(&'static str, usize)>,
    /// The acceleration structures that it builds, each with that command.
    built: Vec<(u64, usize)>,
}

/// Remembers a place for each handle, and nothing for each call.
#[derive(Default)]
pub struct Linker {
    makers: FxHashMap<u64, usize>,
    /// The links of the makers that are getters.
    getters: FxHashMap<usize, Vec<Link>>,
    recordings: Recordings<Recording>,
    addresses: Addresses,
    links: Vec<Link>,
}

/// `RenderPass` for both `vkCmdBeginRenderPass2` and `vkCmdEndRenderPass`.
fn scope(record: Record, prefix: &str) -> Option<&'static str> {
    let name: &'static str = record.command.params.info().name;
    Some(name.strip_prefix(prefix)?.trim_end_matches(|letter: char| !letter.is_ascii_lowercase()))
}

impl Linker {
    /// The links of the next call, which later links will know by `place`.
    pub fn link(&mut self, place: usize, record: Record) -> &[Link] {
        self.links.clear();
        each_handle(record.command.params, record.args, &mut |handle| {
            self.links.extend(self.makers.get(&handle).map(|&to| Link { to, kind: LinkKind::Uses }));
        });
        self.links.dedup();
        if !record.head.probe {
            self.follow_addresses(place, record);
            self.follow_recordings(place, record);
            if !record.command.is_recorded {
                let makers = set_up_by(record).into_iter().filter_map(|handle| self.makers.get(&handle));
                self.links.extend(makers.map(|&to| Link { to, kind: LinkKind::SetsUp }));
                self.follow_outputs(place, record);
            }
        }
        &self.links
    }

    fn follow_addresses(&mut self, place: usize, record: Record) {
        let before = self.links.len();
        self.addresses.link(record, &mut self.links);
        if self.links.len() > before + 1 {
            self.links[before..].sort_unstable_by_key(|link| link.to);
            self.links.dedup();
        }
        if !record.command.is_recorded {
            self.addresses.follow_call(place, record, &mut self.links);
        }
    }

    fn follow_outputs(&mut self, place: usize, record: Record) {
        // A getter may give a handle again, and the probes of its object follow the first time.
        let is_getter = record.command.name.starts_with("vkEnumerate") || record.command.name.starts_with("vkGetDeviceQueue");
        each_handle(record.command.params, record.out, &mut |handle| {
            if is_getter {
                if self.makers.get(&handle).and_then(|maker| self.getters.get(maker)) == Some(&self.links) {
                    return;
                }
                self.getters.insert(place, self.links.clone());
            }
            self.makers.insert(handle, place);
        });
    }

    fn follow_recordings(&mut self, place: usize, record: Record) {
        let mut built = Vec::new();
        for run in self.recordings.run_by(record) {
            self.links.push(Link { to: run.end, kind: LinkKind::Uses });
            built.extend_from_slice(&run.built);
        }
        if is_submit(record) {
            self.addresses.follow_submit(place, &built);
        }
        let begin = || Recording { begin: place, end: place, open: Vec::new(), built: Vec::new() };
        let Some(recording) = self.recordings.follow(record, begin) else { return };
        if !built.is_empty() {
            recording.built.extend(built);
            // Secondaries that are executed many times must not multiply the list.
            recording.built.sort_unstable();
            recording.built.dedup();
        }
        recording.end = place;
        if record.command.params == cmd::EndCommandBuffer::ID {
            self.links.push(Link { to: recording.begin, kind: LinkKind::Ends });
        } else if record.command.is_recorded {
            self.links.push(Link { to: recording.begin, kind: LinkKind::RecordedIn });
            self.addresses.follow_command(place, record, &mut recording.built);
            recording.open.extend(scope(record, "vkCmdBegin").map(|scope| (scope, place)));
            let ended = scope(record, "vkCmdEnd").and_then(|scope| recording.open.iter().rposition(|(open, _)| *open == scope));
            if let Some(position) = ended {
                self.links.push(Link { to: recording.open.remove(position).1, kind: LinkKind::Ends });
            }
        }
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
