//! Whether each attachment of a framebuffer can do what the render pass uses it for.

use vk::ImageUsageFlags as Usage;
use vkcheck_check::prelude::*;
use vkcheck_model::image_view::ImageView;
use vkcheck_model::render_pass::AttachmentRole as Role;
use vkcheck_model::render_pass::{RenderPass, Subpass};

use crate::render_pass::views_needed;

rules! {
    uses: [crate::render_pass::multiview::RULES];
}

/// A view, or the description of one in an imageless framebuffer.
#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    pub view: Option<&'a Ref<ImageView>>,
    pub usage: Usage,
    pub flags: vk::ImageCreateFlags,
    pub extent: [u32; 2],
    pub layers: u32,
}

struct Slot<'a> {
    cx: &'a Check<'a>,
    info: vk::FramebufferCreateInfo<'a>,
    index: u32,
    it: &'a Candidate<'a>,
}

/// `needs!(slot, rule with a view, rule without, condition, "message")`. The message follows the attachment's name.
macro_rules! needs {
    ($slot:expr, $with_view:ident, $imageless:ident, $holds:expr, $($message:tt)+) => {
        if !$holds {
            let Slot { cx, info, index, it } = *$slot;
            match it.view {
                Some(view) => report!(cx, info, $with_view, "{} {}", cx.name(view), format_args!($($message)+))
                    .member(format_args!("pAttachments[{index}]"))
                    .see(view.meta.created, "the view is created here"),
                None => report!(cx, info, $imageless, "the image of attachment {index} {}", format_args!($($message)+))
                    .member(format_args!("pNext<VkFramebufferAttachmentsCreateInfo>.pAttachmentImageInfos[{index}]")),
            };
        }
    };
}

pub fn check_uses(cx: &Check, info: vk::FramebufferCreateInfo, pass: &RenderPass, candidates: &[Option<Candidate>]) {
    let slot = |index: u32| Some(Slot { cx, info, index, it: candidates.get(index as usize)?.as_ref()? });
    let all_views = pass.view_mask();
    let mut seen = FxHashSet::default();
    for (subpass, (role, reference)) in pass.subpasses.iter().flat_map(|subpass| subpass.references().map(move |it| (subpass, it))) {
        let Some(slot) = slot(reference.index).filter(|_| seen.insert((reference.index, role as u8, subpass.view_mask))) else { continue };
        usage(&slot, role);
        match role {
            Role::ShadingRate => shading_rate(&slot, subpass, all_views),
            _ => size(&slot, if slot.it.view.is_some() { all_views } else { subpass.view_mask }),
        }
    }
    let Some(map) = pass.density_map else { return };
    for slot in (0..candidates.len() as u32).filter_map(slot) {
        let is_subsampled = slot.it.flags.contains(vk::ImageCreateFlags::SUBSAMPLED_EXT);
        if slot.index == map.index {
            needs!(&slot, pAttachments_02552, pAttachments_02552, !is_subsampled, "is the density map, which cannot be subsampled");
            density_map(&slot, all_views);
        } else {
            let is_fine = is_subsampled || cx.has(feature::fragmentDensityMapNonSubsampledImages);
            needs!(&slot, renderPass_02553, renderPass_02553, is_fine, "is not subsampled, but the render pass has a density map");
        }
    }
}

fn usage(slot: &Slot, role: Role) {
    macro_rules! has {
        ($with_view:ident, $imageless:ident, $usage:ident) => {
            needs!(slot, $with_view, $imageless, slot.it.usage.contains(Usage::$usage), "is used as {role}, but lacks {}", Usage::$usage)
        };
    }
    match role {
        Role::Input => has!(pAttachments_00879, flags_03204, INPUT_ATTACHMENT),
        Role::Color | Role::Resolve => has!(pAttachments_00877, flags_03201, COLOR_ATTACHMENT),
        Role::DepthStencil => has!(pAttachments_02633, flags_03202, DEPTH_STENCIL_ATTACHMENT),
        Role::DepthStencilResolve => has!(pAttachments_02634, flags_03203, DEPTH_STENCIL_ATTACHMENT),
        Role::ShadingRate => has!(flags_04548, flags_04549, FRAGMENT_SHADING_RATE_ATTACHMENT_KHR),
    }
}

fn size(slot: &Slot, view_mask: u32) {
    let (Candidate { extent: [width, height], layers, .. }, info) = (*slot.it, slot.info);
    needs!(slot, flags_04533, flags_04541, width >= info.width(), "is {width} wide, less than the framebuffer's {}", info.width());
    needs!(slot, flags_04534, flags_04542, height >= info.height(), "is {height} high, less than the framebuffer's {}", info.height());
    let has_layers = layers >= info.layers() || (slot.it.view.is_none() && view_mask != 0);
    needs!(slot, flags_04535, renderPass_04546, has_layers, "has {layers} layers, less than the framebuffer's {}", info.layers());
    let views = views_needed(view_mask);
    needs!(slot, renderPass_04536, renderPass_03198, layers >= views, "has {layers} layers, but the view masks reach {views}");
}

/// The size of an image of which each texel stands for so many pixels of the framebuffer.
fn coarse_size(slot: &Slot, texel: [u32; 2]) -> [u32; 2] {
    [(slot.info.width(), texel[0]), (slot.info.height(), texel[1])].map(|(size, texel)| if texel == 0 { 0 } else { size.div_ceil(texel) })
}

fn shading_rate(slot: &Slot, subpass: &Subpass, view_mask: u32) {
    let (Candidate { extent: [width, height], layers, view, .. }, cx) = (*slot.it, slot.cx);
    let (views, wanted) = (views_needed(view_mask), slot.info.layers());
    needs!(slot, flags_04537, flags_04587, layers == 1 || layers >= views, "has {layers} layers of shading rates, but needs 1 or {views}");
    let has_layers = layers == 1 || layers >= wanted || (view.is_some() && view_mask != 0);
    needs!(slot, flags_04538, flags_04545, has_layers, "has {layers} layers of shading rates, but needs 1 or {wanted}");
    let is_robust = cx.has(feature::maintenance7) && cx.limit(limit::robustFragmentShadingRateAttachmentAccess) != Some(false);
    if !is_robust || view.is_some_and(|view| view.range.base_level > 0) {
        let [across, down] = coarse_size(slot, subpass.shading_rate_texel);
        needs!(slot, flags_04539, flags_04543, width >= across, "is {width} wide, but the framebuffer needs {across} shading rates");
        needs!(slot, flags_04540, flags_04544, height >= down, "is {height} high, but the framebuffer needs {down} shading rates");
    }
}

fn density_map(slot: &Slot, view_mask: u32) {
    let (Candidate { extent: [width, height], layers, .. }, cx) = (*slot.it, slot.cx);
    let views = views_needed(view_mask);
    let has_layers = layers == 1 || (views > 0 && layers >= views) || cx.has(feature::fragmentDensityMapLayered);
    needs!(slot, renderPass_02746, renderPass_02746, has_layers, "has {layers} layers, but a density map has 1, or one for each view");
    let Some(limits) = cx.gpu.and_then(|gpu| gpu.properties::<vk::PhysicalDeviceFragmentDensityMapPropertiesEXT>(cx)) else { return };
    let texel = limits.max_fragment_density_texel_size();
    let [across, down] = coarse_size(slot, [texel.width(), texel.height()]);
    needs!(slot, pAttachments_02555, flags_03196, width >= across, "is {width} wide, but the density map needs {across}");
    needs!(slot, pAttachments_02556, flags_03197, height >= down, "is {height} high, but the density map needs {down}");
}
