//! The state of a command buffer while its commands are checked, and the summary that is left of it.

mod attachment_barriers;
mod attachment_mapping;
mod bound;
mod descriptors;
mod dynamic_state;
mod events;
mod heaps;
mod labels;
mod modes;
mod pass;
mod push_constants;
mod queries;
mod scope;
mod shader_resources;
mod suspension;
mod undefined_state;
mod uses;

pub use attachment_barriers::*;
pub use attachment_mapping::*;
pub use bound::*;
pub use descriptors::*;
pub use dynamic_state::*;
pub use events::*;
pub use heaps::*;
pub use labels::*;
pub use modes::*;
pub use pass::*;
pub use push_constants::*;
pub use queries::*;
pub use scope::*;
pub use shader_resources::*;
pub use suspension::*;
pub use uses::*;

use std::collections::BTreeMap;

use std::cell::RefCell;

use super::accesses::{Accesses, Log};
use crate::prelude::*;

/// The state before the current command. It may live through several windows.
pub struct Recorder {
    pub buffer: Ref<CommandBuffer>,
    pub recording: Arc<Recording>,
    pub active_queries: Vec<ActiveQuery>,
    /// Checking a command for hazards and adding its accesses are one walk: see [`Recorder::follow`].
    pub(super) accesses: RefCell<Accesses>,
    pub bound: Bound,
    pub heaps: Heaps,
    pub labels: Labels,
    pub modes: Modes,
    pub pass: Option<Pass>,
    pub scope: Scope,
    pub summary: Summary,
    /// The recordings in the summary's `secondaries`, by the call that began each, and whether it names them itself.
    pub executed: FxHashMap<u64, bool>,
    /// Set once something that it uses is destroyed before its end.
    pub invalidation: Option<Invalidation>,
    /// The sets that were updated since the last command and that no shader has read yet, each with that call.
    updated_unread: Vec<(ObjectId, u64)>,
    /// The last synchronization command, which may have changed the layouts of images.
    pub synchronized: u64,
}

/// What the queues, and a primary that executes it, need to know of a recording.
#[derive(Default)]
pub struct Summary {
    /// The objects that its commands name, each with its first use.
    pub uses: FxHashMap<ObjectId, (AnyObject, Origin)>,
    /// Left for the primary to check.
    pub attachment_barriers: Vec<AttachmentBarrier>,
    /// These four include what its secondaries do.
    pub layouts: RecordedLayouts,
    pub events: RecordedEvents,
    pub queries: RecordedQueries,
    pub accesses: Option<Arc<Log>>,
    pub ownership: Vec<OwnershipStep>,
    pub suspension: Suspension,
    /// Those of them that are shared among a list of queue families.
    pub concurrent: Vec<ObjectId>,
    pub secondaries: Vec<Executed>,
    /// How deep its secondaries nest; 0 if it has none.
    pub nesting_level: u32,
    /// The render pass instance that a secondary expects to be executed in.
    pub inherited: Option<Pass>,
    /// The clears that it records there, without knowing the render area.
    pub clears: Vec<(Origin, ClearedRegion)>,
    pub sparse_copies: Vec<SparseCopy>,
    pub label_balance: LabelBalance,
    /// The descriptor sets that its shaders read, each with the call that bound it for the first of them.
    pub read_sets: FxHashMap<ObjectId, u64>,
    /// The descriptors that its shaders use and that are read only at the submit, by pipeline and set.
    pub late_descriptors: BTreeMap<(ObjectId, u32, ObjectId), LateUse>,
}

impl Recorder {
    pub fn begin(cx: &Context, buffer: Ref<CommandBuffer>, recording: Arc<Recording>) -> Recorder {
        let pass = Pass::inherited(cx, &buffer, &recording);
        let summary = Summary { inherited: pass.clone(), ..Summary::default() };
        Recorder {
            heaps: Heaps::inherited(&buffer, &recording),
            buffer,
            recording,
            active_queries: Vec::new(),
            accesses: RefCell::new(Accesses::new(pass.is_some())),
            bound: Bound::default(),
            labels: Labels::default(),
            modes: Modes::default(),
            pass,
            scope: Scope::default(),
            summary,
            executed: FxHashMap::default(),
            invalidation: None,
            updated_unread: Vec::new(),
            synchronized: 0,
        }
    }

    /// The current command, for a later finding to point at.
    #[inline]
    pub fn origin(&self, cx: &Context) -> Origin {
        Origin { call: cx.call, labels: self.labels.clone() }
    }
}
