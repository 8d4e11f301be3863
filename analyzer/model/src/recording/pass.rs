//! The render pass instance that commands are recorded in, of either kind, begun here or inherited.

use vk::{RenderingFlags, SubpassContents as Contents};

use crate::command_buffer::{CommandBuffer, Recording};
use crate::framebuffer::Framebuffer;
use crate::image_view::ImageView;
use crate::owned_struct::OwnedStruct;
use crate::prelude::*;
use crate::recording::{AttachmentMapping, CustomResolve, DensityOffsets, Recorder, State};
use crate::render_pass::{AttachmentRef, RenderPass, Subpass};
use crate::surface::extent_2d;

#[derive(Clone, Default)]
pub struct Pass {
    /// The call that began it; for an inherited one, `vkBeginCommandBuffer`.
    pub began: u64,
    /// The call that began it or its current subpass, or that last changed its mapping.
    pub changed: u64,
    /// Whether it is dynamic rendering, and not an instance of a render pass object.
    pub is_dynamic: bool,
    pub is_inherited: bool,
    /// False after an invalid handle or subpass, or omitted content. Its attachments then tell nothing.
    pub is_known: bool,
    pub render_pass: Option<Ref<RenderPass>>,
    pub subpass: u32,
    pub framebuffer: Option<Ref<Framebuffer>>,
    /// By the render pass object's attachment index. A secondary knows them only from a framebuffer that it names.
    pub views: Vec<Option<Ref<ImageView>>>,
    /// Empty for a render pass object.
    pub flags: RenderingFlags,
    /// For dynamic rendering, what its flags amount to.
    pub contents: Contents,
    /// Unknown in a secondary, and when each device of a group has its own.
    pub area: Option<Area>,
    pub layers: Option<u32>,
    pub view_mask: u32,
    /// `None` where it is the command buffer's.
    pub device_mask: Option<u32>,
    /// The attachments of the current subpass. `None` is an unused slot.
    pub colors: Vec<Option<Target>>,
    /// Of a render pass object: set if the depth/stencil attachment's format has that aspect.
    pub depth: Option<Target>,
    pub stencil: Option<Target>,
    /// Of dynamic rendering: whether `pDepthAttachment` and `pStencilAttachment` were NULL.
    pub omits_depth_stencil: [bool; 2],
    /// Empty for dynamic rendering.
    pub inputs: Vec<Option<Target>>,
    /// The sample count of `VK_EXT_multisampled_render_to_single_sampled`, where that is on.
    pub implicit_samples: Option<vk::SampleCountFlags>,
    pub mapping: AttachmentMapping,
    pub shading_rate: Option<ShadingRateTarget>,
    /// These two are of dynamic rendering.
    pub density_map: Option<Ref<ImageView>>,
    pub custom_resolve: Option<CustomResolve>,
    /// The `VkRenderPassSampleLocationsBeginInfoEXT` that it was begun with.
    pub sample_locations: Option<OwnedStruct>,
    pub tile_shading: vk::TileShadingRenderPassFlagsQCOM,
    /// Whether an action or synchronization command has been recorded in it.
    pub has_work: bool,
}

/// An attachment in use.
#[derive(Clone, Default)]
pub struct Target {
    pub view: Option<Ref<ImageView>>,
    pub format: vk::Format,
    pub samples: vk::SampleCountFlags,
    /// `UNDEFINED` in inherited dynamic rendering, which does not know it, nor the operations.
    pub layout: vk::ImageLayout,
    pub load_op: vk::AttachmentLoadOp,
    pub store_op: vk::AttachmentStoreOp,
    pub resolve: Option<ResolveTarget>,
    /// Only dynamic rendering has these.
    pub flags: vk::RenderingAttachmentFlagsKHR,
}

#[derive(Clone)]
pub struct ResolveTarget {
    pub view: Option<Ref<ImageView>>,
}

#[derive(Clone)]
pub struct ShadingRateTarget {
    pub view: Ref<ImageView>,
    /// The width and height of the pixels that one texel stands for.
    pub texel: [u32; 2],
}

/// A rectangle, wide enough for any sum. Each array is x, then y.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Area {
    pub start: [i64; 2],
    pub end: [i64; 2],
}

impl From<vk::Rect2D<'_>> for Area {
    #[inline]
    fn from(rect: vk::Rect2D) -> Area {
        let (x, y) = (i64::from(rect.offset().x()), i64::from(rect.offset().y()));
        Area { start: [x, y], end: [x + i64::from(rect.extent().width()), y + i64::from(rect.extent().height())] }
    }
}

impl Area {
    #[inline]
    pub fn size(self) -> [i64; 2] {
        [self.end[0] - self.start[0], self.end[1] - self.start[1]]
    }

    #[inline]
    pub fn contains(self, inner: Area) -> bool {
        (0..2).all(|axis| self.start[axis] <= inner.start[axis] && inner.end[axis] <= self.end[axis])
    }
}

impl std::fmt::Display for Area {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let ([x, y], [width, height]) = (self.start, self.size());
        write!(f, "{width}x{height} at ({x}, {y})")
    }
}

#[derive(Clone, Copy)]
pub struct ClearedRegion {
    pub area: Area,
    /// One past its last layer.
    pub layer_end: u64,
}

impl From<vk::ClearRect<'_>> for ClearedRegion {
    #[inline]
    fn from(rect: vk::ClearRect) -> ClearedRegion {
        ClearedRegion { area: rect.rect().into(), layer_end: u64::from(rect.base_array_layer()) + u64::from(rect.layer_count()) }
    }
}

/// The render area of a begin info, unless each device of a group has its own.
#[inline]
pub fn shared_area<'a>(info: impl View<'a>, area: vk::Rect2D) -> Option<Area> {
    info.chained().is_none_or(|group: vk::DeviceGroupRenderPassBeginInfo| group.device_render_area_count() == 0).then(|| area.into())
}

/// Empty unless the struct asks for `VK_QCOM_tile_shading`.
pub fn tile_shading<'a>(info: impl View<'a>) -> vk::TileShadingRenderPassFlagsQCOM {
    info.chained().map(vk::RenderPassTileShadingCreateInfoQCOM::flags).unwrap_or_default()
}

impl Pass {
    /// The current subpass of a render pass object.
    #[inline]
    pub fn description(&self) -> Option<&Subpass> {
        self.render_pass.as_ref()?.subpass(self.subpass)
    }

    /// The color, depth and stencil attachments in use.
    pub fn targets(&self) -> impl Iterator<Item = &Target> {
        self.colors.iter().chain([&self.depth, &self.stencil]).flatten()
    }

    /// A secondary that names no valid render pass and no formats is not inside a render pass.
    pub(super) fn inherited(cx: &Context, buffer: &CommandBuffer, recording: &Recording) -> Option<Pass> {
        let begin = recording.begin_info();
        if !buffer.is_secondary || !begin.flags().contains(vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE) {
            return None;
        }
        let mut pass = Pass { began: recording.began, changed: recording.began, is_inherited: true, ..Pass::default() };
        let Some(info) = begin.inheritance_info().get() else { return (!begin.inheritance_info().is_invalid()).then_some(pass) };
        if info.render_pass().is_null() {
            pass.inherit_formats(info, info.chained()?);
        } else {
            pass.render_pass = Some(cx.get(info.render_pass())?.clone());
            pass.framebuffer = cx.get(info.framebuffer()).cloned();
            pass.views = pass.framebuffer.as_ref().map(|framebuffer| framebuffer.views.clone()).unwrap_or_default();
            pass.enter_subpass(info.subpass());
        }
        pass.tile_shading |= tile_shading(info);
        Some(pass)
    }

    fn inherit_formats(&mut self, info: vk::CommandBufferInheritanceInfo, formats: vk::CommandBufferInheritanceRenderingInfo) {
        let mixed = info.chained::<vk::AttachmentSampleCountInfoAMD>();
        let target = |format, samples: Option<_>| {
            (format != vk::Format::UNDEFINED).then(|| Target {
                format,
                samples: samples.unwrap_or(formats.rasterization_samples()),
                ..Target::default()
            })
        };
        let colors = formats.color_attachment_formats().iter().enumerate();
        self.colors = colors.map(|(index, format)| target(format, mixed.and_then(|it| it.color_attachment_samples().get(index)))).collect();
        self.depth = target(formats.depth_attachment_format(), mixed.map(|it| it.depth_stencil_attachment_samples()));
        self.stencil = target(formats.stencil_attachment_format(), mixed.map(|it| it.depth_stencil_attachment_samples()));
        self.is_dynamic = true;
        self.is_known = self.colors.len() == formats.color_attachment_count() as usize;
        self.flags = formats.flags();
        self.view_mask = formats.view_mask();
        self.mapping = AttachmentMapping::chained_to(info);
        self.custom_resolve = info.chained().map(|it| CustomResolve::inherited(it, self.began));
    }

    pub fn of_object(cx: &Context, begin: Option<vk::RenderPassBeginInfo>, contents: Contents) -> Pass {
        let mut pass = Pass { began: cx.call, changed: cx.call, contents, ..Pass::default() };
        let Some(begin) = begin else { return pass };
        if let Some(framebuffer) = cx.get(begin.framebuffer()) {
            pass.views = framebuffer.views_for(cx, begin).map(|view| view.cloned()).collect();
            pass.layers = Some(framebuffer.layers);
            pass.framebuffer = Some(framebuffer.clone());
        }
        pass.render_pass = cx.get(begin.render_pass()).cloned();
        pass.area = shared_area(begin, begin.render_area());
        pass.device_mask = begin.chained().map(vk::DeviceGroupRenderPassBeginInfo::device_mask);
        pass.sample_locations = begin.chained::<vk::RenderPassSampleLocationsBeginInfoEXT>().map(OwnedStruct::of);
        pass.enter_subpass(0);
        pass
    }

    fn enter_subpass(&mut self, index: u32) {
        self.subpass = index;
        self.is_known = false;
        let Some((object, subpass)) = self.render_pass.as_ref().and_then(|object| Some((object, object.subpass(index)?))) else { return };
        let view = |reference: &AttachmentRef| self.views.get(reference.index as usize).cloned().flatten();
        let target = |reference: &AttachmentRef, resolve: Option<&AttachmentRef>, is_stencil: bool| {
            let it = object.attachment(reference)?;
            let layout = |reference: &AttachmentRef| if is_stencil { reference.stencil_layout } else { reference.layout };
            let (load_op, store_op) = if is_stencil { (it.stencil_load_op, it.stencil_store_op) } else { (it.load_op, it.store_op) };
            let resolve = resolve.filter(|it| it.is_used()).map(|it| ResolveTarget { view: view(it) });
            Some(Target {
                view: view(reference),
                format: it.format,
                samples: it.samples,
                layout: layout(reference),
                load_op,
                store_op,
                resolve,
                ..Target::default()
            })
        };
        let aspect = |is_stencil: bool| {
            let is_resolved = !subpass.resolve_modes[usize::from(is_stencil)].is_empty();
            target(subpass.depth_stencil.as_ref()?, subpass.depth_stencil_resolve.as_ref().filter(|_| is_resolved), is_stencil)
        };
        self.colors = subpass.colors.iter().enumerate().map(|(slot, color)| target(color, subpass.resolves.get(slot), false)).collect();
        self.inputs = subpass.inputs.iter().map(|input| target(input, None, input.aspects == vk::ImageAspectFlags::STENCIL)).collect();
        self.depth = aspect(false).filter(|target| target.format.has_depth());
        self.stencil = aspect(true).filter(|target| target.format.has_stencil());
        self.shading_rate =
            subpass.shading_rate.as_ref().and_then(view).map(|view| ShadingRateTarget { view, texel: subpass.shading_rate_texel });
        self.view_mask = subpass.view_mask;
        self.implicit_samples = subpass.implicit_samples;
        self.tile_shading = object.tile_shading;
        self.is_known = object.is_complete;
    }

    pub fn dynamic(cx: &Context, info: Option<vk::RenderingInfo>) -> Pass {
        let pass = Pass { began: cx.call, changed: cx.call, is_dynamic: true, ..Pass::default() };
        let Some(info) = info else { return pass };
        let target = |it: vk::RenderingAttachmentInfo| {
            let view = cx.get(it.image_view())?;
            let is_resolved = !it.resolve_mode().is_empty() && !it.resolve_image_view().is_null();
            let resolve = is_resolved.then(|| ResolveTarget { view: cx.get(it.resolve_image_view()).cloned() });
            let (layout, load_op, store_op) = (it.image_layout(), it.load_op(), it.store_op());
            let flags = it.chained().map(vk::RenderingAttachmentFlagsInfoKHR::flags).unwrap_or_default();
            Some(Target { flags, view: Some(view.clone()), format: view.format, samples: view.samples, layout, load_op, store_op, resolve })
        };
        let (colors, others) = (info.color_attachments(), [info.depth_attachment(), info.stencil_attachment()]);
        let mut all = colors.iter().chain(others.iter().filter_map(|it| it.get()));
        let implicit = info.chained::<vk::MultisampledRenderToSingleSampledInfoEXT>();
        let flags = info.flags();
        Pass {
            is_known: colors.len() == info.color_attachment_count() as usize
                && others.iter().all(|it| it.is_null() || it.is_known())
                && all.all(|it| it.image_view().is_null() || cx.get(it.image_view()).is_some()),
            flags,
            contents: match (
                flags.contains(RenderingFlags::CONTENTS_SECONDARY_COMMAND_BUFFERS),
                flags.contains(RenderingFlags::CONTENTS_INLINE_KHR),
            ) {
                (true, true) => Contents::INLINE_AND_SECONDARY_COMMAND_BUFFERS_KHR,
                (true, false) => Contents::SECONDARY_COMMAND_BUFFERS,
                (false, _) => Contents::INLINE,
            },
            area: shared_area(info, info.render_area()),
            layers: Some(info.layer_count()),
            view_mask: info.view_mask(),
            tile_shading: tile_shading(info),
            device_mask: info.chained().map(vk::DeviceGroupRenderPassBeginInfo::device_mask),
            colors: colors.iter().map(target).collect(),
            depth: others[0].get().and_then(target),
            stencil: others[1].get().and_then(target),
            shading_rate: info.chained().and_then(|it: vk::RenderingFragmentShadingRateAttachmentInfoKHR| {
                Some(ShadingRateTarget {
                    view: cx.get(it.image_view())?.clone(),
                    texel: extent_2d(it.shading_rate_attachment_texel_size()),
                })
            }),
            density_map: info.chained().and_then(|it: vk::RenderingFragmentDensityMapAttachmentInfoEXT| cx.get(it.image_view())).cloned(),
            custom_resolve: CustomResolve::of_rendering(cx, info),
            omits_depth_stencil: others.map(|it| it.is_null()),
            implicit_samples: implicit.filter(|it| it.multisampled_render_to_single_sampled_enable()).map(|it| it.rasterization_samples()),
            ..pass
        }
    }
}

effects! {
    record! {
        CmdBeginRenderPass => |cx, rec, call| begin_object(cx, rec, call.render_pass_begin().get(), call.contents()),
        CmdBeginRenderPass2 => |cx, rec, call| begin_object(cx, rec, call.render_pass_begin().get(), contents(call.subpass_begin_info().get())),
        CmdBeginRendering => |cx, rec, call| begin(cx, rec, Pass::dynamic(cx, call.rendering_info().get())),
        CmdNextSubpass => |cx, rec, call| next(cx, rec, call.contents()),
        CmdNextSubpass2 => |cx, rec, call| next(cx, rec, contents(call.subpass_begin_info().get())),
        CmdEndRenderPass | CmdEndRenderPass2 | CmdEndRendering | CmdEndRendering2KHR => |cx, rec, _| {
            let Some(pass) = rec.pass.take() else { return };
            rec.changes.add(State::PASS);
            rec.finish_attachments(cx, &pass);
            rec.note_stores(cx, &pass);
            rec.modes.density_offsets = pass.flags.contains(RenderingFlags::SUSPENDING).then(|| DensityOffsets::of_end(cx)).flatten();
            if pass.flags.contains(RenderingFlags::SUSPENDING) {
                rec.summary.suspension.suspended = Some(cx.call);
            }
        },
        CmdSetRenderingAttachmentLocations => |cx, rec, call| remap(cx, rec, |mapping| mapping.set_locations(call.location_info().get())),
        CmdSetRenderingInputAttachmentIndices => |cx, rec, call| remap(cx, rec, |mapping| mapping.set_inputs(call.input_attachment_index_info().get())),
    }
}

/// Contents that are not known allow everything.
fn contents(info: Option<vk::SubpassBeginInfo>) -> Contents {
    info.map_or(Contents::INLINE_AND_SECONDARY_COMMAND_BUFFERS_KHR, |info| info.contents())
}

fn begin_object(cx: &Context, rec: &mut Recorder, info: Option<vk::RenderPassBeginInfo>, contents: Contents) {
    let pass = Pass::of_object(cx, info, contents);
    rec.start_attachments(cx, &pass, info);
    begin(cx, rec, pass);
}

fn begin(cx: &Context, rec: &mut Recorder, pass: Pass) {
    rec.summary.suspension.begin_pass(cx, pass.flags);
    pass.mark_usage();
    rec.modes.device_mask = pass.device_mask.or(rec.modes.device_mask);
    rec.pass = Some(pass);
    rec.changes.add(State::PASS | State::MODES);
}

fn next(cx: &Context, rec: &mut Recorder, contents: Contents) {
    let Some(mut pass) = rec.pass.take_if(|pass| !pass.is_dynamic) else { return };
    (pass.changed, pass.contents) = (cx.call, contents);
    pass.enter_subpass(pass.subpass.saturating_add(1));
    rec.enter_attachments(cx, &pass);
    rec.pass = Some(pass);
    rec.changes.add(State::PASS | State::MODES);
}

fn remap(cx: &Context, rec: &mut Recorder, change: impl FnOnce(&mut AttachmentMapping)) {
    let Some(pass) = &mut rec.pass else { return };
    pass.changed = cx.call;
    change(&mut pass.mapping);
    rec.changes.add(State::PASS);
}
