//! What a device that is layered over another API may lack.

use vk::{BlendFactor as Factor, DynamicState as D};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::GraphicsInfo;

rules! {
    checks! {
        CreateGraphicsPipelines => |cx, call| for info in call.create_infos().iter().filter(|_| is_subset(cx)) {
            pipeline(cx, GraphicsInfo::of(cx, info));
        },
        CreateImageView => |cx, call| if let Some(info) = call.create_info().get().filter(|_| is_subset(cx)) {
            view(cx, info);
        },
    }
    command_checks! {
        CmdSetVertexInputEXT => |cx, _, call| if is_subset(cx) {
            set_vertex_input(cx, call);
        },
        CmdSetColorBlendEquationEXT => |cx, _, call| for it in call.color_blend_equations().iter().filter(|_| is_subset(cx)) {
            blend_factors(cx, it, it.src_color_blend_factor(), it.dst_color_blend_factor());
        },
    }
}

fn is_subset(cx: &Check) -> bool {
    cx.has(ext::KHR_portability_subset)
}

fn pipeline(cx: &Check, info: GraphicsInfo) {
    if let Some(state) = info.input_assembly() {
        require_feature!(
            cx,
            state,
            triangleFans_04452,
            state.topology() == vk::PrimitiveTopology::TRIANGLE_FAN,
            triangleFans,
            "a triangle fan"
        );
    }
    if let Some(state) = info.rasterization().filter(|state| !state.rasterizer_discard_enable() && !info.dynamic.has(D::POLYGON_MODE_EXT)) {
        require_feature!(
            cx,
            state,
            pointPolygons_04458,
            state.polygon_mode() == vk::PolygonMode::POINT,
            pointPolygons,
            "drawing polygons as points"
        );
    }
    let is_fixed = [D::STENCIL_REFERENCE, D::STENCIL_TEST_ENABLE, D::CULL_MODE].into_iter().all(|state| !info.dynamic.has(state));
    let draws_both = info.rasterization().is_some_and(|state| state.cull_mode().is_empty());
    if let Some(state) = info.depth_stencil().filter(|state| is_fixed && draws_both && state.stencil_test_enable()) {
        let (front, back) = (state.front().reference(), state.back().reference());
        require_feature!(
            cx,
            state,
            separateStencilMaskRef_04453,
            front != back,
            separateStencilMaskRef,
            "a stencil reference of {front} in front and {back} behind"
        );
    }
    for it in info.blend_attachments().iter().filter(|_| !info.dynamic.has(D::COLOR_BLEND_EQUATION_EXT)) {
        blend_factors(cx, it, it.src_color_blend_factor(), it.dst_color_blend_factor());
    }
    if let Some(state) = info.vertex_input().filter(|_| !info.dynamic.has(D::VERTEX_INPUT_BINDING_STRIDE)) {
        strides(cx, state);
    }
}

fn blend_factors<'a>(cx: &Check, at: impl View<'a>, src: Factor, dst: Factor) {
    let is_constant = |factor| matches!(factor, Factor::CONSTANT_ALPHA | Factor::ONE_MINUS_CONSTANT_ALPHA);
    require_feature!(
        cx,
        at,
        constantAlphaColorBlendFactors_04454 | constantAlphaColorBlendFactors_07362,
        is_constant(src),
        constantAlphaColorBlendFactors,
        "{src} for the source color"
    );
    require_feature!(
        cx,
        at,
        constantAlphaColorBlendFactors_04455 | constantAlphaColorBlendFactors_07363,
        is_constant(dst),
        constantAlphaColorBlendFactors,
        "{dst} for the destination color"
    );
}

fn strides(cx: &Check, state: vk::PipelineVertexInputStateCreateInfo) {
    let bindings = state.vertex_binding_descriptions();
    if let Some(unit) = cx.limit(limit::minVertexInputBindingStrideAlignment) {
        for binding in bindings {
            let stride = binding.stride();
            require!(
                cx,
                binding,
                stride_04456,
                stride >= unit && is_aligned(stride, unit),
                "stride {stride} is not a positive multiple of minVertexInputBindingStrideAlignment, {unit}"
            );
        }
    }
    for attribute in state.vertex_attribute_descriptions() {
        let Some((binding, format)) = bindings.iter().find(|it| it.binding() == attribute.binding()).zip(attribute.format().info()) else {
            continue;
        };
        let (end, stride) = (u64::from(attribute.offset()) + u64::from(format.block_size), binding.stride());
        require_feature!(
            cx,
            attribute,
            vertexAttributeAccessBeyondStride_04457,
            end > stride.into(),
            vertexAttributeAccessBeyondStride,
            "an attribute that ends at {end}, beyond the stride of {stride},"
        );
    }
}

fn view(cx: &Check, info: vk::ImageViewCreateInfo) {
    // A view of one plane has that plane's format.
    let Some(image) = cx.get(info.image()).filter(|image| !image.is_multi_planar()) else { return };
    let Some((own, its)) = info.format().info().zip(image.format.info()) else { return };
    let is_alike = own.components.iter().map(|it| it.bits).eq(its.components.iter().map(|it| it.bits));
    require_feature!(
        cx,
        info,
        imageViewFormatReinterpretation_04466,
        !is_alike,
        imageViewFormatReinterpretation,
        "viewing {} as {}",
        its.format,
        own.format
    );
}

fn set_vertex_input(cx: &Check, call: cmd::CmdSetVertexInputEXT) {
    let strides: FxHashMap<_, _> = call.vertex_binding_descriptions().iter().map(|it| (it.binding(), it.stride())).collect();
    for attribute in call.vertex_attribute_descriptions() {
        let Some((&stride, format)) = strides.get(&attribute.binding()).zip(attribute.format().info()) else { continue };
        let end = u64::from(attribute.offset()) + u64::from(format.block_size);
        require_feature!(
            cx,
            attribute,
            vertexAttributeAccessBeyondStride_04806,
            end > stride.into(),
            vertexAttributeAccessBeyondStride,
            "an attribute that ends at {end}, beyond the stride of {stride},"
        );
    }
}
