//! The writes that a trace does not show in full: by the host, by other processes, and by commands that are not modelled.

use vk::{BufferUsageFlags2 as Usage, ImageCreateFlags as Flags, ImageTiling as Tiling};
use vkcheck_api::schema::command_traits::ACTION;
use vkcheck_api::schema::{CommandId, StructId};

use super::Resource;
use crate::buffer::Buffer;
use crate::context::Tracking;
use crate::descriptors::{Descriptor, Resource as Described};
use crate::history::Once;
use crate::image::Image;
use crate::memory::{Binding, Memory};
use crate::prelude::*;

/// What a command may have written, anywhere on the device. Each includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    /// The buffers that more than transfers can write.
    Buffers,
    /// Storage images.
    Storage,
    Everything,
}

/// How well the accesses that a command names tell what it writes.
#[derive(Clone, Copy, PartialEq)]
pub enum Modelling {
    Followed,
    /// It is sure to write something.
    Transfer,
    /// It also names every byte that it writes.
    ExactTransfer,
    Unseen(Reach),
}

macro_rules! commands {
    ($($command:ident)+) => { &[$(cmd::$command::ID),+] };
}

const EXACT_TRANSFERS: &[StructId] =
    commands!(CmdCopyBuffer CmdCopyBuffer2 CmdCopyMemoryKHR CmdFillBuffer CmdFillMemoryKHR CmdUpdateBuffer CmdUpdateMemoryKHR);
const TRANSFER_PREFIXES: [&str; 9] = [
    "vkCmdCopyBuffer",
    "vkCmdCopyImage",
    "vkCmdCopyMemoryToImage",
    "vkCmdCopyMemoryIndirect",
    "vkCmdBlit",
    "vkCmdResolve",
    "vkCmdClearColor",
    "vkCmdClearDepth",
    "vkCmdDecompress",
];
/// Actions that write no buffer and no image.
const HARMLESS: &[StructId] = commands!(
    CmdBeginQuery CmdEndQuery CmdBeginQueryIndexedEXT CmdEndQueryIndexedEXT CmdResetQueryPool CmdWriteTimestamp CmdWriteTimestamp2
    CmdEndConditionalRenderingEXT CmdSetCheckpointNV CmdSetPerformanceMarkerINTEL CmdSetPerformanceStreamMarkerINTEL
);
const WRITE_BUFFERS: &[StructId] = commands!(
    CmdBeginTransformFeedbackEXT CmdBeginTransformFeedback2EXT CmdEndTransformFeedbackEXT CmdEndTransformFeedback2EXT
    CmdBuildClusterAccelerationStructureIndirectNV CmdBuildPartitionedAccelerationStructuresNV
    CmdPreprocessGeneratedCommandsEXT CmdPreprocessGeneratedCommandsNV
);
const WRITE_ANYTHING: &[StructId] =
    commands!(CmdDecodeVideoKHR CmdEncodeVideoKHR CmdExecuteGeneratedCommandsEXT CmdExecuteGeneratedCommandsNV);

impl Modelling {
    /// `has_accesses` is whether the command says what it accesses.
    pub fn of(command: CommandId, has_accesses: bool) -> Modelling {
        let id = &command.params;
        if WRITE_BUFFERS.contains(id) {
            Modelling::Unseen(Reach::Buffers)
        } else if WRITE_ANYTHING.contains(id) || (command.is(ACTION) && !has_accesses && !HARMLESS.contains(id)) {
            Modelling::Unseen(Reach::Everything)
        } else if EXACT_TRANSFERS.contains(id) {
            Modelling::ExactTransfer
        } else if TRANSFER_PREFIXES.iter().any(|prefix| command.name.starts_with(prefix)) {
            Modelling::Transfer
        } else {
            Modelling::Followed
        }
    }
}

/// What has come to be able to write an allocation.
#[derive(Default)]
pub struct UnseenWriters {
    /// It has been mapped. Where all memory is host-visible, this is what tells staging memory from the rest.
    host: Once<()>,
    /// It backs a sparse resource, or a plane that another image may stand for.
    aliases: Once<()>,
    /// It holds a buffer within [`Reach::Buffers`].
    shaders: Once<()>,
}

impl Memory {
    #[inline]
    fn is_private(&self, cx: &Context) -> bool {
        self.imported_as.is_empty() && self.exported_as.is_empty() && self.unseen_writers.aliases.get(cx).is_none()
    }
}

#[inline]
fn memory(binding: Option<&Binding>) -> Option<&Ref<Memory>> {
    binding?.memory.as_ref()
}

/// The devices of a group have contents of their own, and rotated copies are not modelled.
#[inline]
fn is_plain_device(cx: &Context) -> bool {
    cx.device.is_some_and(|device| device.group_size() <= 1) && !cx.has(ext::QCOM_rotated_copy_commands)
}

impl Buffer {
    /// Whether the trace shows all that writes it, so that its reads can be judged.
    #[inline]
    pub(super) fn is_followed(&self, cx: &Context) -> bool {
        let is_device_only = |memory: &Ref<Memory>| {
            memory.unseen_writers.host.get(cx).is_none()
                && memory.is_private(cx)
                && !memory.flags.contains(vk::MemoryAllocateFlags::ZERO_INITIALIZE_EXT)
        };
        memory(self.binding.get(cx)).is_some_and(is_device_only) && is_plain_device(cx)
    }
}

impl Image {
    /// As for a buffer. The host, buffers and other images can all write the texels of a linear image.
    pub(super) fn is_followed(&self, cx: &Context) -> bool {
        let is_private = self.presentable.get(cx).is_some() || memory(self.memory[0].binding.get(cx)).is_some_and(|it| it.is_private(cx));
        let is_external = !self.handle_types.is_empty() || self.texels.is_none();
        is_private && !is_external && self.tiling == Tiling::OPTIMAL && !self.is_disjoint() && is_plain_device(cx)
    }
}

impl Descriptor {
    /// False for the uniform buffers that the host fills, of which many sets hold nothing else.
    pub(crate) fn is_followed(&self, cx: &Context) -> bool {
        match &self.resource {
            Described::Buffer { buffer, .. } => buffer.is_followed(cx),
            Described::Texels(_) | Described::Image { view: Some(_), .. } => true,
            _ => false,
        }
    }
}

impl Resource {
    #[inline]
    pub(super) fn is_followed(&self, cx: &Context) -> bool {
        match self {
            Resource::Buffer(buffer) => buffer.is_followed(cx),
            Resource::Image(image) => image.is_followed(cx),
        }
    }

    /// The least that reaches it.
    pub(super) fn reached_by(&self, cx: &Context) -> Reach {
        match self {
            Resource::Buffer(it) if memory(it.binding.get(cx)).is_some_and(|it| it.unseen_writers.shaders.get(cx).is_some()) => {
                Reach::Buffers
            }
            Resource::Image(it) if (it.usage | it.stencil_usage.unwrap_or_default()).contains(vk::ImageUsageFlags::STORAGE) => {
                Reach::Storage
            }
            _ => Reach::Everything,
        }
    }
}

fn mark(cx: &Tracking, memory: vk::DeviceMemory, writer: fn(&UnseenWriters) -> &Once<()>) {
    if let Some(memory) = cx.get(memory) {
        writer(&memory.unseen_writers).set(cx, ());
    }
}

fn bind_buffer(cx: &Tracking, buffer: vk::Buffer, memory: vk::DeviceMemory) {
    let transfers = Usage::TRANSFER_SRC | Usage::TRANSFER_DST;
    let reads = Usage::UNIFORM_BUFFER | Usage::UNIFORM_TEXEL_BUFFER | Usage::INDEX_BUFFER | Usage::VERTEX_BUFFER | Usage::INDIRECT_BUFFER;
    if cx.get(buffer).is_some_and(|buffer| !(transfers | reads).contains(buffer.usage)) {
        mark(cx, memory, |it| &it.shaders);
    }
}

fn bind_sparse(cx: &Tracking, batch: vk::BindSparseInfo) {
    let opaque = batch.buffer_binds().iter().map(|it| it.binds()).chain(batch.image_opaque_binds().iter().map(|it| it.binds()));
    let blocks = batch.image_binds().iter().flat_map(|it| it.binds()).map(|it| it.memory());
    opaque.flatten().map(|it| it.memory()).chain(blocks).for_each(|memory| mark(cx, memory, |it| &it.aliases));
}

effects! {
    track! {
        MapMemory => |cx, call| mark(cx, call.memory(), |it| &it.host),
        MapMemory2 => |cx, call| if let Some(info) = call.memory_map_info().get() {
            mark(cx, info.memory(), |it| &it.host);
        },
        BindBufferMemory => |cx, call| bind_buffer(cx, call.buffer(), call.memory()),
        BindBufferMemory2 => |cx, call| call.bind_infos().iter().for_each(|it| bind_buffer(cx, it.buffer(), it.memory())),
        BindImageMemory2 => |cx, call| for it in call.bind_infos() {
            if cx.get(it.image()).is_some_and(|image| image.flags.contains(Flags::DISJOINT | Flags::ALIAS)) {
                mark(cx, it.memory(), |it| &it.aliases);
            }
        },
        QueueBindSparse => |cx, call| call.bind_info().iter().for_each(|batch| bind_sparse(cx, batch)),
    }
}
