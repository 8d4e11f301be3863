//! Reads the two versions of the create info. Their structs have the same members but no common type, hence the macros.

use crate::history::Once;
use crate::prelude::*;
use crate::recording::tile_shading;
use crate::render_pass::{AttachmentRef, PassAttachment, RenderPass, StructPosition, Subpass, SubpassDependency};

macro_rules! reference {
    ($view:expr) => {{
        let stencil = $view.chained().map(vk::AttachmentReferenceStencilLayout::stencil_layout);
        AttachmentRef {
            spot: StructPosition::of($view),
            index: $view.attachment(),
            layout: $view.layout(),
            stencil_layout: stencil.unwrap_or($view.layout()),
            has_stencil_layout: stencil.is_some(),
            aspects: vk::ImageAspectFlags::EMPTY,
        }
    }};
}

macro_rules! attachment {
    ($view:expr) => {{
        let stencil = $view.chained::<vk::AttachmentDescriptionStencilLayout>();
        PassAttachment {
            spot: StructPosition::of($view),
            flags: $view.flags(),
            format: $view.format(),
            samples: $view.samples(),
            load_op: $view.load_op(),
            store_op: $view.store_op(),
            stencil_load_op: $view.stencil_load_op(),
            stencil_store_op: $view.stencil_store_op(),
            initial_layout: $view.initial_layout(),
            final_layout: $view.final_layout(),
            stencil_initial_layout: stencil.map_or($view.initial_layout(), |stencil| stencil.stencil_initial_layout()),
            stencil_final_layout: stencil.map_or($view.final_layout(), |stencil| stencil.stencil_final_layout()),
            has_stencil_layouts: stencil.is_some(),
        }
    }};
}

macro_rules! subpass {
    ($view:expr, $reference:expr) => {{
        let resolve = $view.chained::<vk::SubpassDescriptionDepthStencilResolve>();
        let rate = $view.chained::<vk::FragmentShadingRateAttachmentInfoKHR>();
        let implicit = $view.chained::<vk::MultisampledRenderToSingleSampledInfoEXT>();
        Subpass {
            spot: StructPosition::of($view),
            flags: $view.flags(),
            bind_point: $view.pipeline_bind_point(),
            view_mask: 0,
            inputs: $view.input_attachments().iter().map($reference).collect(),
            colors: $view.color_attachments().iter().map($reference).collect(),
            resolves: $view.resolve_attachments().iter().map($reference).collect(),
            depth_stencil: $view.depth_stencil_attachment().get().map($reference).filter(AttachmentRef::is_used),
            depth_stencil_resolve: resolve
                .and_then(|it| it.depth_stencil_resolve_attachment().get())
                .map(second_reference)
                .filter(AttachmentRef::is_used),
            resolve_modes: resolve.map(|it| [it.depth_resolve_mode(), it.stencil_resolve_mode()]).unwrap_or_default(),
            shading_rate: rate
                .and_then(|it| it.fragment_shading_rate_attachment().get())
                .map(second_reference)
                .filter(AttachmentRef::is_used),
            shading_rate_texel: rate.map(|it| it.shading_rate_attachment_texel_size()).map_or([0; 2], |it| [it.width(), it.height()]),
            preserved: $view.preserve_attachments().iter().collect(),
            implicit_samples: implicit.filter(|it| it.multisampled_render_to_single_sampled_enable()).map(|it| it.rasterization_samples()),
        }
    }};
}

macro_rules! dependency {
    ($view:expr) => {{
        let barrier = $view.chained::<vk::MemoryBarrier2>();
        SubpassDependency {
            spot: StructPosition::of($view),
            barrier: barrier.map(StructPosition::of),
            src_subpass: $view.src_subpass(),
            dst_subpass: $view.dst_subpass(),
            src_stages: barrier.map_or($view.src_stage_mask().into(), |it| it.src_stage_mask()),
            dst_stages: barrier.map_or($view.dst_stage_mask().into(), |it| it.dst_stage_mask()),
            src_access: barrier.map_or($view.src_access_mask().into(), |it| it.src_access_mask()),
            dst_access: barrier.map_or($view.dst_access_mask().into(), |it| it.dst_access_mask()),
            flags: $view.dependency_flags(),
            view_offset: 0,
        }
    }};
}

macro_rules! render_pass {
    ($info:expr, $subpass:expr, $dependency:expr) => {{
        let density_map = $info.chained().map(vk::RenderPassFragmentDensityMapCreateInfoEXT::fragment_density_map_attachment);
        let is_whole = |len: usize, count: u32| len == count as usize;
        let has_subpasses = $info.subpasses().iter().all(|it| {
            is_whole(it.input_attachments().len(), it.input_attachment_count())
                && is_whole(it.color_attachments().len(), it.color_attachment_count())
                && is_whole(it.preserve_attachments().len(), it.preserve_attachment_count())
                && (it.depth_stencil_attachment().is_null() || it.depth_stencil_attachment().is_known())
        });
        RenderPass {
            flags: $info.flags(),
            attachments: $info.attachments().iter().map(|it| attachment!(it)).collect(),
            subpasses: $info.subpasses().iter().map($subpass).collect(),
            dependencies: $info.dependencies().iter().map($dependency).collect(),
            correlation_masks: Vec::new(),
            tile_shading: tile_shading($info),
            density_map: density_map.map(first_reference).filter(AttachmentRef::is_used),
            is_complete: has_subpasses
                && !$info.subpasses().is_empty()
                && is_whole($info.attachments().len(), $info.attachment_count())
                && is_whole($info.subpasses().len(), $info.subpass_count())
                && is_whole($info.dependencies().len(), $info.dependency_count()),
            granularity: Once::default(),
        }
    }};
}

fn first_reference(view: vk::AttachmentReference) -> AttachmentRef {
    reference!(view)
}

fn second_reference(view: vk::AttachmentReference2) -> AttachmentRef {
    AttachmentRef { aspects: view.aspect_mask(), ..reference!(view) }
}

impl RenderPass {
    pub fn from_first_version(info: vk::RenderPassCreateInfo) -> RenderPass {
        let mut pass = render_pass!(info, |it| subpass!(it, first_reference), |it| dependency!(it));
        for input in pass.subpasses.iter_mut().flat_map(|subpass| &mut subpass.inputs) {
            input.aspects = pass.attachments.get(input.index as usize).map(|it| it.format.aspects()).unwrap_or_default();
        }
        for stated in info.chained::<vk::RenderPassInputAttachmentAspectCreateInfo>().into_iter().flat_map(|it| it.aspect_references()) {
            let subpass = pass.subpasses.get_mut(stated.subpass() as usize);
            if let Some(input) = subpass.and_then(|subpass| subpass.inputs.get_mut(stated.input_attachment_index() as usize)) {
                input.aspects = stated.aspect_mask();
            }
        }
        if let Some(multiview) = info.chained::<vk::RenderPassMultiviewCreateInfo>() {
            pass.subpasses.iter_mut().zip(multiview.view_masks()).for_each(|(subpass, mask)| subpass.view_mask = mask);
            pass.dependencies.iter_mut().zip(multiview.view_offsets()).for_each(|(dependency, offset)| dependency.view_offset = offset);
            pass.correlation_masks = multiview.correlation_masks().iter().collect();
        }
        pass
    }

    pub fn from_second_version(info: vk::RenderPassCreateInfo2) -> RenderPass {
        let subpass = |it: vk::SubpassDescription2| Subpass { view_mask: it.view_mask(), ..subpass!(it, second_reference) };
        let dependency = |it: vk::SubpassDependency2| SubpassDependency { view_offset: it.view_offset(), ..dependency!(it) };
        RenderPass { correlation_masks: info.correlated_view_masks().iter().collect(), ..render_pass!(info, subpass, dependency) }
    }
}
