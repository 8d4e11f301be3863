//! A render pass object, the same from either version of its create info.

mod compatibility;
mod read;

use vkcheck_api::node::Node;

use crate::history::Once;
use crate::lifecycle::Creation;
use crate::object::Model;
use crate::prelude::*;

pub struct RenderPass {
    pub flags: vk::RenderPassCreateFlags,
    pub attachments: Vec<PassAttachment>,
    pub subpasses: Vec<Subpass>,
    pub dependencies: Vec<SubpassDependency>,
    pub correlation_masks: Vec<u32>,
    pub density_map: Option<AttachmentRef>,
    pub tile_shading: vk::TileShadingRenderPassFlagsQCOM,
    /// False if the trace lacks one of its arrays. What is missing is then unknown, not absent.
    pub is_complete: bool,
    /// What `vkGetRenderAreaGranularity` said.
    pub granularity: Once<[u32; 2]>,
}

/// Where a struct lies in the call that it was read from, so that the rules of that call can point at it.
#[derive(Clone, Copy, Default)]
pub struct StructPosition(usize);

impl StructPosition {
    pub fn of<'a>(view: impl View<'a>) -> StructPosition {
        StructPosition(view.node().0.len())
    }

    pub fn at<'a>(self, cx: &Context<'a>) -> At<'a> {
        let args: Node = cx.record.args;
        At(args.skip(args.0.len().saturating_sub(self.0)))
    }
}

pub struct PassAttachment {
    pub spot: StructPosition,
    pub flags: vk::AttachmentDescriptionFlags,
    pub format: vk::Format,
    pub samples: vk::SampleCountFlags,
    pub load_op: vk::AttachmentLoadOp,
    pub store_op: vk::AttachmentStoreOp,
    pub stencil_load_op: vk::AttachmentLoadOp,
    pub stencil_store_op: vk::AttachmentStoreOp,
    pub initial_layout: vk::ImageLayout,
    pub final_layout: vk::ImageLayout,
    /// The same as the two above, unless `has_stencil_layouts`.
    pub stencil_initial_layout: vk::ImageLayout,
    pub stencil_final_layout: vk::ImageLayout,
    pub has_stencil_layouts: bool,
}

#[derive(Clone, Copy)]
pub struct AttachmentRef {
    pub spot: StructPosition,
    /// May be `ATTACHMENT_UNUSED`, or out of range: look it up with [`RenderPass::attachment`].
    pub index: u32,
    pub layout: vk::ImageLayout,
    /// The same as `layout`, unless `has_stencil_layout`.
    pub stencil_layout: vk::ImageLayout,
    pub has_stencil_layout: bool,
    /// Of an input attachment: those stated, or else all of its format.
    pub aspects: vk::ImageAspectFlags,
}

impl AttachmentRef {
    pub fn is_used(&self) -> bool {
        self.index != vk::ATTACHMENT_UNUSED
    }
}

/// What a subpass uses an attachment as.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum AttachmentRole {
    Input,
    Color,
    Resolve,
    DepthStencil,
    DepthStencilResolve,
    ShadingRate,
}

impl std::fmt::Display for AttachmentRole {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            AttachmentRole::Input => "input attachment",
            AttachmentRole::Color => "color attachment",
            AttachmentRole::Resolve => "resolve attachment",
            AttachmentRole::DepthStencil => "depth/stencil attachment",
            AttachmentRole::DepthStencilResolve => "depth/stencil resolve attachment",
            AttachmentRole::ShadingRate => "shading rate attachment",
        })
    }
}

/// The lists keep their unused slots. A single reference that is unused is `None`.
pub struct Subpass {
    pub spot: StructPosition,
    pub flags: vk::SubpassDescriptionFlags,
    pub bind_point: vk::PipelineBindPoint,
    pub view_mask: u32,
    pub inputs: Vec<AttachmentRef>,
    pub colors: Vec<AttachmentRef>,
    /// Empty, or one for each color.
    pub resolves: Vec<AttachmentRef>,
    pub depth_stencil: Option<AttachmentRef>,
    pub depth_stencil_resolve: Option<AttachmentRef>,
    /// For depth and for stencil.
    pub resolve_modes: [vk::ResolveModeFlags; 2],
    pub shading_rate: Option<AttachmentRef>,
    pub shading_rate_texel: [u32; 2],
    pub preserved: Vec<u32>,
    /// The sample count of `VK_EXT_multisampled_render_to_single_sampled`, where that is on.
    pub implicit_samples: Option<vk::SampleCountFlags>,
}

impl Subpass {
    /// Every reference that is not unused.
    pub fn references(&self) -> impl Iterator<Item = (AttachmentRole, &AttachmentRef)> + Clone {
        let lists = [
            (AttachmentRole::Input, self.inputs.as_slice()),
            (AttachmentRole::Color, &self.colors),
            (AttachmentRole::Resolve, &self.resolves),
            (AttachmentRole::DepthStencil, self.depth_stencil.as_slice()),
            (AttachmentRole::DepthStencilResolve, self.depth_stencil_resolve.as_slice()),
            (AttachmentRole::ShadingRate, self.shading_rate.as_slice()),
        ];
        lists.into_iter().flat_map(|(role, list)| list.iter().filter(|it| it.is_used()).map(move |it| (role, it)))
    }
}

/// The masks are those of its `VkMemoryBarrier2`, if it has one.
pub struct SubpassDependency {
    pub spot: StructPosition,
    pub barrier: Option<StructPosition>,
    pub src_subpass: u32,
    pub dst_subpass: u32,
    pub src_stages: vk::PipelineStageFlags2,
    pub dst_stages: vk::PipelineStageFlags2,
    pub src_access: vk::AccessFlags2,
    pub dst_access: vk::AccessFlags2,
    pub flags: vk::DependencyFlags,
    pub view_offset: i32,
}

impl Model for RenderPass {
    fn create(new: &Creation) -> RenderPass {
        if new.call_as::<cmd::CreateRenderPass2>().is_some() {
            RenderPass::from_second_version(new.info())
        } else {
            RenderPass::from_first_version(new.info())
        }
    }
}

impl RenderPass {
    #[inline]
    pub fn subpass(&self, index: u32) -> Option<&Subpass> {
        self.subpasses.get(index as usize)
    }

    /// `None` for a reference that is unused or out of range.
    #[inline]
    pub fn attachment(&self, reference: &AttachmentRef) -> Option<&PassAttachment> {
        self.attachments.get(reference.index as usize)
    }

    /// The views of all subpasses. 0 without multiview.
    pub fn view_mask(&self) -> u32 {
        self.subpasses.iter().fold(0, |all, subpass| all | subpass.view_mask)
    }
}

effects! {
    track! {
        GetRenderAreaGranularity => |cx, call| {
            if let Some((pass, size)) = cx.get(call.render_pass()).zip(cx.outputs(call).granularity().get()) {
                pass.granularity.set(cx, [size.width(), size.height()]);
            }
        },
    }
}
