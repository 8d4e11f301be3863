//! The state of a command buffer while its commands are checked, and the summary that is left of it.

mod action;
mod attachment_mapping;
mod bound;
mod changes;
mod custom_resolve;
mod descriptor_buffers;
mod descriptors;
mod dynamic_state;
mod events;
mod generated;
mod heaps;
mod inherited;
mod inherited_viewports;
mod labels;
mod modes;
mod pass;
mod performance_queries;
mod preprocessing;
mod program;
mod push_constants;
mod queries;
mod secondaries;
mod shader_objects;
mod shader_resources;
mod shared_images;
mod stripes;
mod structure_reads;
mod summary;
mod suspension;
mod undefined_state;
mod unread;
mod uses;
mod view;

pub use action::*;
pub use attachment_mapping::*;
pub use bound::*;
pub use changes::*;
pub use custom_resolve::*;
pub use descriptor_buffers::*;
pub use descriptors::*;
pub use dynamic_state::*;
pub use events::*;
pub use heaps::*;
pub use inherited::*;
pub use inherited_viewports::*;
pub use labels::*;
pub use modes::*;
pub use pass::*;
pub use performance_queries::*;
pub use preprocessing::*;
pub use program::*;
pub use push_constants::*;
pub use queries::*;
pub use secondaries::*;
pub use shader_objects::*;
pub use shader_resources::*;
pub use shared_images::*;
pub use stripes::*;
pub use structure_reads::*;
pub use summary::*;
pub use suspension::*;
pub use unread::*;
pub use uses::*;
pub use view::*;

use crate::command_buffer::{CommandBuffer, Recording};
use crate::effects::Effects;
use crate::object::ObjectId;
use crate::prelude::*;

/// How commands change the state of their command buffer, in order.
pub(crate) const STATE_EFFECTS: &[Effects] = &[
    bound::EFFECTS,
    shader_objects::EFFECTS,
    descriptors::EFFECTS,
    descriptor_buffers::EFFECTS,
    dynamic_state::EFFECTS,
    heaps::EFFECTS,
    modes::EFFECTS,
    push_constants::EFFECTS,
    pass::EFFECTS,
    custom_resolve::EFFECTS,
    unread::EFFECTS,
    // It looks at the subpass that a command has entered.
    undefined_state::EFFECTS,
    summary::EFFECTS,
];

/// The state before the current command. It may live through several windows.
pub struct Recorder {
    pub buffer: Ref<CommandBuffer>,
    pub recording: Arc<Recording>,
    pub active_queries: Vec<ActiveQuery>,
    pub bound: BoundState,
    pub descriptor_buffers: DescriptorBuffers,
    pub heaps: Heaps,
    pub labels: Labels,
    pub modes: Modes,
    pub pass: Option<Pass>,
    pub summary: Summary,
    pub unread: Vec<UnreadWrite>,
    /// Set once something that it uses is destroyed before its end.
    pub invalidation: Option<Invalidation>,
    pub(crate) changes: StateChanges,
    /// The sets that were updated since the last command and that no shader has read yet, each with that call.
    updated_unread: Vec<(ObjectId, u64)>,
    /// The first call of which it has yet to learn what that destroyed or updated.
    unseen_from: u64,
}

impl Recorder {
    pub(crate) fn begin(cx: &Context, buffer: Ref<CommandBuffer>, recording: Arc<Recording>) -> Recorder {
        let pass = Pass::inherited(cx, &buffer, &recording);
        let inherited = InheritedPass { pass: pass.clone(), ..InheritedPass::default() };
        Recorder {
            heaps: Heaps::inherited(&buffer, &recording),
            buffer,
            recording,
            active_queries: Vec::new(),
            bound: BoundState::default(),
            descriptor_buffers: DescriptorBuffers::default(),
            labels: Labels::default(),
            modes: Modes::default(),
            pass,
            summary: Summary { inherited, uses: UsedObjects::since(cx.call), ..Summary::default() },
            unread: Vec::new(),
            invalidation: None,
            changes: StateChanges::default(),
            updated_unread: Vec::new(),
            unseen_from: cx.call,
        }
    }

    /// The current command, for a later finding to point at.
    #[inline]
    pub fn origin(&self, cx: &Context) -> Origin {
        Origin { call: cx.call, labels: self.labels.clone() }
    }
}
