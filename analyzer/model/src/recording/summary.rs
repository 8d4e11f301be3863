//! What the queues, and a primary that executes it, need to know of a recording. It is a list of topics.

use crate::contents::RecordedContents;
use crate::effects::Effects;
use crate::known_bytes::RecordedBytes;
use crate::layout::RecordedLayouts;
use crate::lifecycle::destroyed_objects;
use crate::object::ObjectId;
use crate::ownership::RecordedOwnership;
use crate::prelude::*;
use crate::recording::{
    InheritedPass, LabelBalance, LateDescriptors, PerformanceQueries, Preprocessing, RecordedEvents, RecordedQueries, Secondaries,
    SharedImageMoves, Stripes, StructureReads, Suspension, UsedObjects, ViewportInheritance,
};
use crate::sparse::SparseCopies;

/// Some state that outlives a recording. One type says all that happens to it.
pub trait Topic: Default {
    /// What the work that has run, and the host, leave behind.
    type Submitted: Default;

    /// How commands record it, and what the host does to it.
    const EFFECTS: &[Effects] = &[];

    /// Continues with the commands of a secondary.
    fn join(&mut self, _secondary: &Self) {}

    /// The same for a secondary beyond the limit of [`Recorder::secondaries_of`]. Whatever it may change is no longer known.
    fn join_unfollowed(&mut self, secondary: &Self) {
        self.join(secondary);
    }

    /// Takes effect, when its batch runs.
    fn submit(&self, _cx: &Context, _state: &mut Self::Submitted) {}

    /// Drops what is known of an object that is destroyed.
    fn forget(_state: &mut Self::Submitted, _object: ObjectId) {}
}

macro_rules! topics {
    ($($name:ident: $topic:ty,)+) => {
        #[derive(Default)]
        pub struct Summary {
            $(pub $name: $topic,)+
        }

        /// What the work that has run, and the host, have left behind.
        #[derive(Default)]
        pub struct SubmittedState {
            $(pub $name: <$topic as Topic>::Submitted,)+
        }

        pub(crate) const TOPIC_EFFECTS: &[&[Effects]] = &[$(<$topic>::EFFECTS),+];

        impl Summary {
            pub(super) fn join(&mut self, secondary: &Summary, is_followed: bool) {
                $(if is_followed { self.$name.join(&secondary.$name) } else { self.$name.join_unfollowed(&secondary.$name) })+
            }
        }

        impl SubmittedState {
            pub(crate) fn run(&mut self, cx: &Context, summary: &Summary) {
                $(summary.$name.submit(cx, &mut self.$name);)+
            }

            fn forget(&mut self, object: ObjectId) {
                $(<$topic>::forget(&mut self.$name, object);)+
            }
        }
    };
}

topics! {
    uses: UsedObjects,
    inherited: InheritedPass,
    layouts: RecordedLayouts,
    contents: RecordedContents,
    events: RecordedEvents,
    queries: RecordedQueries,
    performance_queries: PerformanceQueries,
    viewports: ViewportInheritance,
    stripes: Stripes,
    structure_reads: StructureReads,
    ownership: RecordedOwnership,
    suspension: Suspension,
    bytes: RecordedBytes,
    preprocessing: Preprocessing,
    shared_image_moves: SharedImageMoves,
    sparse_copies: SparseCopies,
    label_balance: LabelBalance,
    late_descriptors: LateDescriptors,
    secondaries: Secondaries,
}

effects! {
    play! {
        DestroyImage | DestroyBuffer | FreeMemory | DestroySwapchainKHR | DestroyEvent | DestroyQueryPool => |cx, queues, _| {
            destroyed_objects(cx).into_iter().for_each(|object| queues.submitted.forget(object.meta().id));
        },
    }
}
