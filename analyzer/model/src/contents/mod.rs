//! Which subresources of images and bytes of buffers hold defined contents. `docs/contents.md` says what is reported.
//!
//! A recording lists its reads, writes and discards in order. The queues play that list on what earlier work has left.

mod actions;
mod host;
mod passes;
mod place;
mod recorded;
mod repeats;
mod submitted;
mod unseen;

use std::ops::Range;

pub use recorded::RecordedContents;
pub(crate) use recorded::{Touch, TouchKind, Touches};
pub use submitted::SubmittedContents;
pub(crate) use unseen::{Modelling, UnseenWriters};
use vkcheck_api::schema::CommandId;

use crate::buffer::Buffer;
use crate::effects::Effects;
use crate::image::Image;
use crate::object::{Meta, ObjectId};
use crate::prelude::*;
use crate::recording::{Origin, Topic};
use unseen::Reach;

#[derive(Clone)]
pub enum Resource {
    Buffer(Ref<Buffer>),
    Image(Ref<Image>),
}

impl Resource {
    #[inline]
    pub fn meta(&self) -> &Meta {
        match self {
            Resource::Buffer(buffer) => &buffer.meta,
            Resource::Image(image) => &image.meta,
        }
    }
}

/// What one command does to one resource.
#[derive(Clone)]
pub struct Access {
    pub resource: Resource,
    /// Bytes of the allocation, or subresources as a [`crate::hazards::Region`] numbers them.
    pub range: Range<u64>,
    pub effect: Effect,
    pub command: CommandId,
    pub origin: Origin,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Effect {
    Read(Reader, Extent),
    Write,
    /// It defines the range, but is too uncertain to be blamed for what an alias loses.
    MayWrite,
    Discard(Discard),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Reader {
    Load,
    Shader,
    /// A shader that may branch around the read. Programs bind placeholders for those, which they never write.
    BranchingShader,
    /// A shader that samples at a level of detail which it leaves to the device.
    Mipmapping,
    Vertices,
    Indices,
    Arguments,
    Copy,
    Resolve,
    Present,
    Other,
}

/// How much of its range a read is known to reach.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Extent {
    All,
    /// Some layer of each mip level.
    EachLevel,
    Somewhere,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Discard {
    Transition,
    InitialLayout,
    LoadDontCare,
    StoreDontCare,
    StoreNone,
}

/// Why contents are undefined.
#[derive(Clone)]
pub enum Cause {
    NeverWritten,
    Discard(Discard, Origin),
    /// Another resource in the same memory was written.
    Alias(Resource, Origin),
}

/// A read, cut down to the first run of it that is undefined.
pub struct UndefinedRead {
    pub access: Access,
    pub reader: Reader,
    pub cause: Cause,
    /// Nothing of the resource is defined.
    pub is_all_undefined: bool,
}

#[derive(Clone)]
enum Operation {
    Access(Access),
    UnseenWrites(Reach),
}

impl Topic for RecordedContents {
    type Submitted = SubmittedContents;

    const EFFECTS: &[Effects] = &[passes::EFFECTS, unseen::EFFECTS, host::EFFECTS];

    fn join(&mut self, secondary: &Self) {
        self.append(secondary);
    }

    fn join_unfollowed(&mut self, _secondary: &Self) {
        self.add_unseen_writes(Reach::Everything);
    }

    fn submit(&self, cx: &Context, state: &mut SubmittedContents) {
        self.segments.iter().for_each(|segment| state.run(cx, segment));
    }

    fn forget(state: &mut SubmittedContents, object: ObjectId) {
        state.forget(object);
    }
}
