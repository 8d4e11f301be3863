//! Vertex input and input assembly, in a pipeline or set by `vkCmdSetVertexInputEXT`.

use vk::{DynamicState as D, PrimitiveTopology as Topology};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{Graphics, GraphicsInfo, PRE_RASTERIZATION, TESSELLATION_STAGES, VERTEX_INPUT};

use super::values::repeats;

rules! {}

pub(super) fn check(cx: &Check, info: GraphicsInfo, graphics: &Graphics) {
    if let Some(state) = info.vertex_input() {
        descriptions(cx, info, state);
    }
    if let Some(state) = info.input_assembly() {
        assembly(cx, info, state);
    }
    if let Some(state) = info.tessellation().filter(|_| !info.dynamic.has(D::PATCH_CONTROL_POINTS_EXT)) {
        control_points(cx, state, state.patch_control_points());
    }
    patches(cx, info, graphics);
}

fn descriptions(cx: &Check, info: GraphicsInfo, state: vk::PipelineVertexInputStateCreateInfo) {
    let (bindings, attributes) = (state.vertex_binding_descriptions(), state.vertex_attribute_descriptions());
    let counts = (state.vertex_binding_description_count(), state.vertex_attribute_description_count());
    description_counts(cx, state, counts);
    for it in bindings {
        binding(cx, it, it.binding(), if info.dynamic.has(D::VERTEX_INPUT_BINDING_STRIDE) { 0 } else { it.stride() });
    }
    for (it, number) in repeats(bindings.iter(), |it| it.binding()) {
        report!(cx, it, pVertexBindingDescriptions_00616, "binding {number} is described twice");
    }
    let rates: FxHashMap<_, _> = bindings.iter().map(|it| (it.binding(), it.input_rate())).collect();
    let are_known = bindings.len() == counts.0 as usize;
    for it in attributes {
        let (location, number) = (it.location(), it.binding());
        attribute(cx, it, location, number, it.offset(), it.format());
        require!(
            cx,
            it,
            binding_00615,
            !are_known || rates.contains_key(&number),
            "location {location} reads binding {number}, which is not described"
        );
    }
    for (it, location) in repeats(attributes.iter(), |it| it.location()) {
        report!(cx, it, pVertexAttributeDescriptions_00617, "location {location} is described twice");
    }
    for it in state.chained().map(vk::PipelineVertexInputDivisorStateCreateInfo::vertex_binding_divisors).unwrap_or_default() {
        let number = it.binding();
        at_most!(cx, it, binding_01869, u64::from(number) + 1, maxVertexInputBindings, "the number of bindings up to binding {number}");
        divisor(cx, it, it.divisor());
        let is_instanced = !are_known || rates.get(&number) == Some(&vk::VertexInputRate::INSTANCE);
        require!(cx, it, inputRate_01871, is_instanced, "binding {number} has a divisor, but is not described with the INSTANCE rate");
    }
}

pub fn description_counts<'a>(cx: &Check, at: impl View<'a>, (bindings, attributes): (u32, u32)) {
    at_most!(
        cx,
        at,
        vertexBindingDescriptionCount_00613 | vertexBindingDescriptionCount_04791,
        bindings,
        maxVertexInputBindings,
        "the number of bindings"
    );
    at_most!(
        cx,
        at,
        vertexAttributeDescriptionCount_00614 | vertexAttributeDescriptionCount_04792,
        attributes,
        maxVertexInputAttributes,
        "the number of attributes"
    );
}

pub fn binding<'a>(cx: &Check, at: impl View<'a>, number: u32, stride: u32) {
    at_most!(
        cx,
        at,
        binding_00618 | binding_04796,
        u64::from(number) + 1,
        maxVertexInputBindings,
        "the number of bindings up to binding {number}"
    );
    at_most!(cx, at, stride_00619 | stride_04797, stride, maxVertexInputBindingStride, "the stride");
}

pub fn attribute<'a>(cx: &Check, at: impl View<'a>, location: u32, binding: u32, offset: u32, format: vk::Format) {
    at_most!(
        cx,
        at,
        location_00620 | location_06228,
        u64::from(location) + 1,
        maxVertexInputAttributes,
        "the number of locations up to location {location}"
    );
    at_most!(
        cx,
        at,
        binding_00621 | binding_06229,
        u64::from(binding) + 1,
        maxVertexInputBindings,
        "the number of bindings up to binding {binding}"
    );
    at_most!(cx, at, offset_00622 | offset_06230, offset, maxVertexInputAttributeOffset, "the offset");
    let features = cx.gpu.and_then(|gpu| gpu.format_features(cx, format));
    let is_supported =
        format != vk::Format::UNDEFINED && features.is_none_or(|it| it.buffer.contains(vk::FormatFeatureFlags2::VERTEX_BUFFER));
    require!(cx, at, format_00623 | format_04805, is_supported, "the device does not support {format} in vertex buffers");
}

pub fn divisor<'a>(cx: &Check, at: impl View<'a>, divisor: u32) {
    if divisor == 1 {
        return;
    }
    require_feature!(
        cx,
        at,
        vertexAttributeInstanceRateZeroDivisor_02228 | divisor_04798,
        divisor == 0,
        vertexAttributeInstanceRateZeroDivisor,
        "a divisor of 0"
    );
    require_feature!(
        cx,
        at,
        vertexAttributeInstanceRateDivisor_02229 | divisor_04799,
        true,
        vertexAttributeInstanceRateDivisor,
        "a divisor of {divisor}"
    );
    let older = cx.gpu.filter(|_| cx.has_only_older_divisor()).and_then(|gpu| gpu.properties(cx));
    if older.is_none_or(|it: vk::PhysicalDeviceVertexAttributeDivisorPropertiesEXT| divisor > it.max_vertex_attrib_divisor()) {
        at_most!(cx, at, divisor_01870 | divisor_06226, divisor, maxVertexAttribDivisor, "the divisor");
    }
}

pub fn control_points<'a>(cx: &Check, at: impl View<'a>, points: u32) {
    require!(cx, at, patchControlPoints_01214 | patchControlPoints_04874, points > 0, "a patch needs at least one control point");
    at_most!(cx, at, patchControlPoints_01214 | patchControlPoints_04874, points, maxTessellationPatchSize, "the number of control points");
}

pub fn is_list(topology: Topology) -> bool {
    matches!(
        topology,
        Topology::POINT_LIST
            | Topology::LINE_LIST
            | Topology::TRIANGLE_LIST
            | Topology::LINE_LIST_WITH_ADJACENCY
            | Topology::TRIANGLE_LIST_WITH_ADJACENCY
    )
}

fn assembly(cx: &Check, info: GraphicsInfo, state: vk::PipelineInputAssemblyStateCreateInfo) {
    let topology = state.topology();
    let is_patches = topology == Topology::PATCH_LIST;
    if state.primitive_restart_enable() && !info.dynamic.has_any(&[D::PRIMITIVE_RESTART_ENABLE, D::PRIMITIVE_TOPOLOGY]) {
        require_feature!(cx, state, topology_06252, is_list(topology), primitiveTopologyListRestart, "restarting a {topology}");
        require_feature!(cx, state, topology_06253, is_patches, primitiveTopologyPatchListRestart, "restarting a {topology}");
    }
    let has_adjacency = (Topology::LINE_LIST_WITH_ADJACENCY..=Topology::TRIANGLE_STRIP_WITH_ADJACENCY).contains(&topology);
    require_feature!(cx, state, topology_00429, has_adjacency, geometryShader, "{topology}");
    require_feature!(cx, state, topology_00430, is_patches, tessellationShader, "{topology}");
}

/// Patches and tessellation shaders come together, wherever the two parts meet.
fn patches(cx: &Check, info: GraphicsInfo, graphics: &Graphics) {
    let Some(state) = graphics.part(VERTEX_INPUT).and_then(GraphicsInfo::input_assembly) else { return };
    let is_free = graphics.dynamic.has(D::PRIMITIVE_TOPOLOGY) && cx.limit(limit::dynamicPrimitiveTopologyUnrestricted) != Some(false);
    if is_free || !graphics.parts.contains(PRE_RASTERIZATION) || graphics.stage_flags.contains(vk::ShaderStageFlags::MESH_EXT) {
        return;
    }
    let (topology, tessellates) = (state.topology(), graphics.stage_flags.intersects(TESSELLATION_STAGES));
    let is_patches = topology == Topology::PATCH_LIST;
    require!(cx, info.raw, pStages_08888, is_patches || !tessellates, "tessellation shaders need PATCH_LIST, not {topology}")
        .member("pInputAssemblyState.topology");
    require!(cx, info.raw, topology_08889, tessellates || !is_patches, "PATCH_LIST needs tessellation shaders")
        .member("pInputAssemblyState.topology");
}
