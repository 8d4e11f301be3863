//! The state of a command buffer while its commands are checked, and the summary that is left of it.

mod labels;
mod scope;

pub use labels::*;
pub use scope::*;

use crate::prelude::*;

/// The state before the current command. It may live through several windows.
pub struct Recorder {
    pub buffer: Ref<CommandBuffer>,
    pub recording: Arc<Recording>,
    pub labels: Labels,
    pub scope: Scope,
    pub summary: Summary,
}

/// What the queues, and a primary that executes it, need to know of a recording.
#[derive(Default)]
pub struct Summary {
    /// The objects that its commands name, each with its first use.
    pub uses: FxHashMap<ObjectId, (AnyObject, Origin)>,
}

impl Recorder {
    pub fn begin(buffer: Ref<CommandBuffer>, recording: Arc<Recording>) -> Recorder {
        let scope = Scope::at_begin(&buffer, &recording);
        Recorder { buffer, recording, labels: Labels::default(), scope, summary: Summary::default() }
    }

    /// The current command, for a later finding to point at.
    #[inline]
    pub fn origin(&self, cx: &Context) -> Origin {
        Origin { call: cx.call, labels: self.labels.clone() }
    }

    /// Notes that the recording needs an object until it has run.
    #[inline]
    pub fn uses(&mut self, cx: &Context, object: &AnyObject) {
        let meta = object.meta();
        // These are consumed while the command is recorded.
        if meta.ty != vk::PipelineLayout::TYPE && meta.ty != vk::DescriptorUpdateTemplate::TYPE {
            self.summary.uses.entry(meta.id).or_insert_with(|| (object.clone(), Origin { call: cx.call, labels: self.labels.clone() }));
        }
    }
}
