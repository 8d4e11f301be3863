//! One shape for the barriers of both versions, in pipeline barriers and in the commands of events.

use vk::{AccessFlags2 as Access, ImageLayout as Layout, PipelineStageFlags2 as Stages};
use vkcheck_api::view::Element;

use crate::addresses::AddressedBuffers;
use crate::prelude::*;

/// The source or the destination half of a barrier.
#[derive(Clone, Copy, PartialEq)]
pub struct BarrierSide {
    /// In the first version, those of the command.
    pub stages: Stages,
    pub access: Access,
    /// `QUEUE_FAMILY_IGNORED` in a global barrier.
    pub family: u32,
}

#[derive(Clone, Copy)]
pub struct Barrier<'a> {
    pub at: At<'a>,
    pub src: BarrierSide,
    pub dst: BarrierSide,
    pub target: BarrierTarget<'a>,
}

#[derive(Clone, Copy)]
pub enum BarrierTarget<'a> {
    Global,
    /// The size may be `WHOLE_SIZE`.
    Buffer {
        buffer: vk::Buffer,
        offset: u64,
        size: u64,
    },
    /// A `VkMemoryRangeBarrierKHR`.
    Addresses {
        address: u64,
        size: u64,
    },
    Image(LayoutChange<'a>),
}

/// What an image barrier has in common with a transition on the host.
#[derive(Clone, Copy)]
pub struct LayoutChange<'a> {
    pub image: vk::Image,
    pub range: vk::ImageSubresourceRange<'a>,
    pub old: Layout,
    pub new: Layout,
}

impl<'a> From<vk::HostImageLayoutTransitionInfo<'a>> for LayoutChange<'a> {
    fn from(info: vk::HostImageLayoutTransitionInfo<'a>) -> Self {
        LayoutChange { image: info.image(), range: info.subresource_range(), old: info.old_layout(), new: info.new_layout() }
    }
}

/// A `VkDependencyInfo`, or the parameters of `vkCmdPipelineBarrier` or `vkCmdWaitEvents`.
#[derive(Clone, Copy)]
pub struct Dependency<'a> {
    pub at: At<'a>,
    pub flags: vk::DependencyFlags,
    /// In the first version, the source and the destination stages. They order work even when there is no barrier.
    pub stages: Option<[Stages; 2]>,
    lists: Lists<'a>,
}

#[derive(Clone, Copy)]
enum Lists<'a> {
    First(List<'a, vk::MemoryBarrier<'a>>, List<'a, vk::BufferMemoryBarrier<'a>>, List<'a, vk::ImageMemoryBarrier<'a>>),
    Second(vk::DependencyInfo<'a>),
}

macro_rules! first_version {
    ($call:expr, $flags:expr) => {
        Dependency {
            at: At($call.node()),
            flags: $flags,
            stages: Some([$call.src_stage_mask().into(), $call.dst_stage_mask().into()]),
            lists: Lists::First($call.memory_barriers(), $call.buffer_memory_barriers(), $call.image_memory_barriers()),
        }
    };
}

impl<'a> From<cmd::CmdPipelineBarrier<'a>> for Dependency<'a> {
    #[inline]
    fn from(call: cmd::CmdPipelineBarrier<'a>) -> Self {
        first_version!(call, call.dependency_flags())
    }
}

impl<'a> From<cmd::CmdWaitEvents<'a>> for Dependency<'a> {
    #[inline]
    fn from(call: cmd::CmdWaitEvents<'a>) -> Self {
        first_version!(call, vk::DependencyFlags::EMPTY)
    }
}

impl<'a> From<vk::DependencyInfo<'a>> for Dependency<'a> {
    #[inline]
    fn from(info: vk::DependencyInfo<'a>) -> Self {
        Dependency { at: At(info.node()), flags: info.dependency_flags(), stages: None, lists: Lists::Second(info) }
    }
}

macro_rules! barrier {
    ($it:ident, $stages:expr, $src_family:expr, $dst_family:expr, $target:expr) => {{
        let [src, dst]: [Stages; 2] = $stages;
        Some(Barrier {
            at: At($it.node()),
            src: BarrierSide { stages: src, access: Access($it.src_access_mask().0), family: $src_family },
            dst: BarrierSide { stages: dst, access: Access($it.dst_access_mask().0), family: $dst_family },
            target: $target,
        })
    }};
}

/// The barrier at an index of three lists laid end to end. `$stages` gives the two stage masks of `$it`.
macro_rules! barrier_at {
    ($index:expr, $global:expr, $buffers:expr, $images:expr, |$it:ident| $stages:expr) => {{
        let (index, global, buffers, images) = ($index, $global, $buffers, $images);
        if let Some($it) = global.get(index) {
            barrier!($it, $stages, vk::QUEUE_FAMILY_IGNORED, vk::QUEUE_FAMILY_IGNORED, BarrierTarget::Global)
        } else if let Some($it) = buffers.get(index - global.len()) {
            let target = BarrierTarget::Buffer { buffer: $it.buffer(), offset: $it.offset(), size: $it.size() };
            barrier!($it, $stages, $it.src_queue_family_index(), $it.dst_queue_family_index(), target)
        } else {
            let $it = images.get(index - global.len() - buffers.len())?;
            let change = LayoutChange { image: $it.image(), range: $it.subresource_range(), old: $it.old_layout(), new: $it.new_layout() };
            barrier!($it, $stages, $it.src_queue_family_index(), $it.dst_queue_family_index(), BarrierTarget::Image(change))
        }
    }};
}

impl<'a> Dependency<'a> {
    /// Those of the current call, if it is a pipeline barrier or a wait for events. `vkCmdWaitEvents2` has one for each event.
    pub fn all_of(cx: &Context<'a>) -> impl Iterator<Item = Dependency<'a>> + Clone + use<'a> {
        let args = cx.record.args;
        let (only, several) = match cx.record.command.params {
            cmd::CmdPipelineBarrier::ID => (Some(cmd::CmdPipelineBarrier::read(args).into()), List::default()),
            cmd::CmdPipelineBarrier2::ID => (cmd::CmdPipelineBarrier2::read(args).dependency_info().get().map(Into::into), List::default()),
            cmd::CmdWaitEvents::ID => (Some(cmd::CmdWaitEvents::read(args).into()), List::default()),
            cmd::CmdWaitEvents2::ID => (None, cmd::CmdWaitEvents2::read(args).dependency_infos()),
            _ => (None, List::default()),
        };
        only.into_iter().chain(several.iter().map(Into::into))
    }

    /// The global barriers, then those of buffers, of images and of address ranges.
    #[inline]
    pub fn barriers(self) -> impl Iterator<Item = Barrier<'a>> + Clone {
        (0..).map_while(move |index| self.barrier(index))
    }

    fn barrier(&self, index: usize) -> Option<Barrier<'a>> {
        match self.lists {
            Lists::First(global, buffers, images) => barrier_at!(index, global, buffers, images, |it| self.stages?),
            Lists::Second(info) => {
                let listed = info.memory_barriers().len() + info.buffer_memory_barriers().len() + info.image_memory_barriers().len();
                if let Some(index) = index.checked_sub(listed) {
                    let it = info.chained::<vk::MemoryRangeBarriersInfoKHR>()?.memory_range_barriers().get(index)?;
                    let target = BarrierTarget::Addresses { address: it.address_range().address(), size: it.address_range().size() };
                    return barrier!(
                        it,
                        [it.src_stage_mask(), it.dst_stage_mask()],
                        it.src_queue_family_index(),
                        it.dst_queue_family_index(),
                        target
                    );
                }
                barrier_at!(index, info.memory_barriers(), info.buffer_memory_barriers(), info.image_memory_barriers(), |it| [
                    it.src_stage_mask(),
                    it.dst_stage_mask()
                ])
            }
        }
    }

    /// False if the trace lacks some of its barriers.
    #[inline]
    pub fn is_complete(self) -> bool {
        fn is_given<'a, T: Element<'a>>(list: List<'a, T>) -> bool {
            list.is_known() || list.is_invalid()
        }
        match self.lists {
            Lists::First(global, buffers, images) => is_given(global) && is_given(buffers) && is_given(images),
            Lists::Second(it) => {
                is_given(it.memory_barriers()) && is_given(it.buffer_memory_barriers()) && is_given(it.image_memory_barriers())
            }
        }
    }

    /// All its source stages, and all its destination stages.
    pub fn all_stages(self) -> [Stages; 2] {
        let union = |[src, dst]: [Stages; 2], it: Barrier| [src | it.src.stages, dst | it.dst.stages];
        self.stages.unwrap_or_else(|| self.barriers().fold([Stages::EMPTY; 2], union))
    }
}

/// Which half of a transfer between queue families a barrier is.
#[derive(Clone, Copy, PartialEq)]
pub enum OwnershipTransfer {
    Release,
    Acquire,
}

impl Barrier<'_> {
    /// How the buffer or the image is shared, if its handle is valid.
    #[inline]
    pub fn sharing_mode(&self, cx: &Context) -> Option<vk::SharingMode> {
        match self.target {
            BarrierTarget::Global => None,
            BarrierTarget::Buffer { buffer, .. } => Some(cx.get(buffer)?.info().sharing_mode()),
            BarrierTarget::Addresses { address, .. } => Some(AddressedBuffers::at(cx, address)?.sole()?.0.info().sharing_mode()),
            BarrierTarget::Image(change) => Some(cx.get(change.image)?.sharing_mode),
        }
    }

    /// With synchronization2, equal layouts say nothing about the layout that the image is in.
    #[inline]
    pub fn ignores_layouts(&self, cx: &Context, change: &LayoutChange) -> bool {
        change.old == change.new && self.src.family == self.dst.family && cx.has(feature::synchronization2)
    }

    /// What it is in a command buffer for this family, if it transfers ownership.
    #[inline]
    pub fn ownership_transfer(&self, cx: &Context, family: u32) -> Option<OwnershipTransfer> {
        let (src, dst) = (self.src.family, self.dst.family);
        if src == dst {
            None
        } else if self.sharing_mode(cx)? == vk::SharingMode::CONCURRENT {
            // All families own it together, so it can only come from or go to the outside.
            is_outside_family(dst).then_some(OwnershipTransfer::Release).or(is_outside_family(src).then_some(OwnershipTransfer::Acquire))
        } else {
            (src == family).then_some(OwnershipTransfer::Release).or((dst == family).then_some(OwnershipTransfer::Acquire))
        }
    }
}

/// Whether an index stands for the queues of another instance, driver or device.
#[inline]
pub fn is_outside_family(family: u32) -> bool {
    family == vk::QUEUE_FAMILY_EXTERNAL || family == vk::QUEUE_FAMILY_FOREIGN_EXT
}
