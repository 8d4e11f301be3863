//! The vertices, indices and instances that a draw reads.

use vk::DynamicState as D;
use vkcheck_api::node::Node;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{Slots, VertexAttribute};
use vkcheck_model::recording::{Action, ActiveQuery, Bound, BoundRange, Draw};

use super::stories::BoundStory;

rules! {
    action_checks! {
        INDEXED_DRAWS => index_buffer,
    }
    bound_checks! {
        VERTEX_DRAWS reads DYNAMIC | VERTEX_BUFFERS => vertex_buffers,
        VERTEX_DRAWS reads DYNAMIC | VERTEX_BUFFERS => static_strides,
        VERTEX_DRAWS reads MODES => mesh_queries,
    }
    command_checks! {
        CmdDraw => |cx, rec, call| {
            instances(cx, rec, call.first_instance(), call.instance_count());
            fetches(cx, rec, Some([call.first_vertex(), call.vertex_count()]), [call.first_instance(), call.instance_count()]);
        },
        CmdDrawIndexed => |cx, rec, call| {
            instances(cx, rec, call.first_instance(), call.instance_count());
            index_range(cx, rec, call.node(), call.first_index(), call.index_count());
            if call.index_count() > 0 {
                fetches(cx, rec, None, [call.first_instance(), call.instance_count()]);
            }
        },
        CmdDrawMultiEXT => |cx, rec, call| {
            instances(cx, rec, call.first_instance(), call.instance_count());
            multi_draw(cx, call.draw_count(), call.vertex_info().is_invalid(), call.stride(), 8);
        },
        CmdDrawMultiIndexedEXT => |cx, rec, call| {
            instances(cx, rec, call.first_instance(), call.instance_count());
            multi_draw(cx, call.draw_count(), call.index_info().is_invalid(), call.stride(), 12);
            call.index_info().iter().for_each(|it| index_range(cx, rec, it.node(), it.first_index(), it.index_count()));
        },
        CmdDrawIndirectByteCountEXT | CmdDrawIndirectByteCount2EXT => |cx, rec, call| instances(cx, rec, call.first_instance(), call.instance_count()),
    }
}

fn multi_draw(cx: &Check, count: u32, lacks_draws: bool, stride: u32, size: u32) {
    let at = At::default();
    require_feature!(cx, at, None_04933 | None_04937, true, multiDraw, "{}", cx.record.command);
    at_most!(cx, at, drawCount_04934 | drawCount_04939, count, maxMultiDrawCount, "drawCount");
    require!(
        cx,
        at,
        drawCount_04935 | drawCount_04940,
        count == 0 || !lacks_draws,
        "drawCount is {count}, but the array of draws is missing"
    );
    let is_spaced = count <= 1 || (stride.is_multiple_of(4) && stride >= size);
    require!(
        cx,
        at,
        drawCount_09628 | drawCount_09629,
        is_spaced,
        "the stride is {stride}, but it has to be a multiple of 4 and at least {size}"
    )
    .member("stride");
}

#[inline]
fn instances(cx: &Check, rec: &Recorder, first: u32, count: u32) {
    if rec.pass.as_ref().is_some_and(|pass| pass.view_mask != 0) && count > 0 {
        let last = u64::from(first) + u64::from(count) - 1;
        at_most!(cx, At::default(), maxMultiviewInstanceIndex_02688, last, maxMultiviewInstanceIndex, "with multiview, the last instance");
    }
    if first == 0 {
        return;
    }
    let Some(draw) = rec.bound_for(Action::Draw).and_then(Bound::draw) else { return };
    let needs_zero = || cx.limit(limit::supportsNonZeroFirstInstance) == Some(false) && !cx.has_only_older_divisor();
    if draw.is_on(D::VERTEX_INPUT_EXT, |it| it.vertex_layout.has_divisor) && needs_zero() {
        let message = format_args!("firstInstance is {first}, but with a vertex divisor this device needs 0");
        require!(cx, At::default(), pNext_09461, draw.is_dynamic(D::VERTEX_INPUT_EXT), "{message}").member("firstInstance");
        require!(cx, At::default(), None_09462, !draw.is_dynamic(D::VERTEX_INPUT_EXT), "{message}").member("firstInstance");
    }
}

#[inline]
fn index_buffer(cx: &Check, rec: &Recorder, _: Action) {
    if rec.bound.indices.is_none() && !cx.has(feature::maintenance6) {
        report!(cx, At::default(), None_07312, "no index buffer is bound").help("call vkCmdBindIndexBuffer first").see_loss(rec.bound.lost);
    }
}

#[inline]
fn index_range(cx: &Check, rec: &Recorder, at: Node, first: u32, count: u32) {
    let Some((range @ BoundRange { buffer: Some(buffer), size, .. }, index_size)) = &rec.bound.indices else { return };
    let end = (u64::from(first) + u64::from(count)) * index_size;
    if end > *size && !cx.has(feature::robustBufferAccess2) {
        let name = cx.name(buffer);
        report!(
            cx,
            At(at),
            robustBufferAccess2_08798,
            "{count} indices from index {first} end at byte {end}, but {size} bytes of {name} are bound"
        )
        .see(range.call, format_args!("bound here at offset {}, with {index_size} bytes an index", range.offset));
    }
}

fn mesh_queries(cx: &Check, bound: Bound) {
    let counts_meshes = |query: &&ActiveQuery| query.pool.ty == vk::QueryType::MESH_PRIMITIVES_GENERATED_EXT;
    if let Some(query) =
        bound.active_queries().iter().find(counts_meshes).filter(|_| bound.draw().is_some() && bound.program.pipeline().is_some())
    {
        report!(cx, At::default(), stage_07073, "vertices are drawn while a query counts mesh primitives")
            .see(&query.began, "it begins here");
    }
}

fn vertex_buffers(cx: &Check, bound: Bound) {
    let Some(draw) = &bound.draw() else { return };
    let Some(layout) = draw.values(D::VERTEX_INPUT_EXT).map(|it| &it.vertex_layout) else { return };
    let buffers = bound.vertex_buffers();
    for attribute in draw.used_attributes().declared.iter().filter_map(|index| layout.attributes.get(index)) {
        let VertexAttribute { location, binding, .. } = *attribute;
        let source = format_args!("the input at location {location} comes from binding {binding}");
        if !buffers.bound.has(binding as usize) {
            report!(cx, At::default(), None_04007, "{source}, where nothing is bound")
                .help("call vkCmdBindVertexBuffers first")
                .see_loss(draw.bound.lost());
        }
        require_feature!(cx, At::default(), None_04008, buffers.null.has(binding as usize), nullDescriptor, "{source}, whose null buffer");
        alignment(cx, draw, attribute);
    }
    if draw.is_dynamic(D::VERTEX_INPUT_BINDING_STRIDE) && !draw.is_dynamic(D::VERTEX_INPUT_EXT) {
        for attribute in &layout.attributes {
            let Some((range, Some(stride))) = buffers.ranges.get(attribute.binding as usize) else { continue };
            let (location, end) = (attribute.location, attribute.end());
            if *stride == 0 || *stride >= end {
                continue;
            }
            let message = format_args!("the stride is {stride}, but the attribute at location {location} ends at byte {end}");
            match buffers.with_address_stride.has(attribute.binding as usize) {
                true => report!(cx, At::default(), (vkCmdBindVertexBuffers3KHR::addressRange_13073), "{message}"),
                false => report!(cx, At::default(), (vkCmdBindVertexBuffers2::pStrides_06209), "{message}"),
            }
            .see(range.call, format_args!("binding {} is bound here", attribute.binding));
        }
    }
}

fn static_strides(cx: &Check, bound: Bound) {
    let (buffers, stride) = (bound.vertex_buffers(), D::VERTEX_INPUT_BINDING_STRIDE);
    let Some(binding) = buffers.with_address_stride.iter().next() else { return };
    // Binding the pipeline afterwards discards the stride.
    if bound.draw().is_some_and(|draw| draw.graphics.fixed.has(stride)) && bound.dynamic().set.has(stride) {
        report!(
            cx,
            At::default(),
            None_13118,
            "binding {binding} was bound with setStride, but strides are static in {}",
            bound.program.name(cx)
        )
        .see_bind(bound)
        .help("set setStride to VK_FALSE, or list VK_DYNAMIC_STATE_VERTEX_INPUT_BINDING_STRIDE in pDynamicStates");
    }
}

#[inline]
fn alignment(cx: &Check, draw: &Draw, attribute: &VertexAttribute) {
    let Some(((range, stride), texels)) = draw.source_of(attribute).zip(attribute.format.info()) else { return };
    let is_packed = texels.packed_bits > 0;
    let unit = if is_packed { texels.packed_bits } else { texels.components.first().map_or(0, |it| it.bits.into()) } / 8;
    let start = range.offset.wrapping_add(attribute.offset.into());
    if is_aligned(start | stride, unit) || (unit < 8 && cx.has(feature::legacyVertexAttributes)) {
        return;
    }
    let VertexAttribute { location, format, .. } = attribute;
    let message = format_args!(
        "the attribute at location {location} starts at byte {start} with a stride of {stride}, but {format} needs multiples of {unit}"
    );
    if is_packed { report!(cx, At::default(), format_10389, "{message}") } else { report!(cx, At::default(), format_10390, "{message}") }
        .see(range.call, "its buffer is bound here");
}

/// Each range is a first number and a count. The vertices of an indexed draw are not known.
#[inline]
fn fetches(cx: &Check, rec: &Recorder, vertices: Option<[u32; 2]>, [first_instance, instances]: [u32; 2]) {
    let Some(draw) = rec.bound_for(Action::Draw).and_then(Bound::draw) else { return };
    let read = draw.used_attributes().read;
    if read == Slots::default() || instances == 0 || matches!(vertices, Some([_, 0])) {
        return;
    }
    let Some(layout) = draw.values(D::VERTEX_INPUT_EXT).map(|it| &it.vertex_layout) else { return };
    for attribute in read.iter().filter_map(|index| layout.attributes.get(index)).filter(|it| vertices.is_some() || it.divisor.is_some()) {
        let Some((range, stride)) = draw.source_of(attribute) else { continue };
        let last = match (attribute.divisor, vertices) {
            (Some(divisor), _) => u64::from(first_instance) + u64::from((instances - 1).checked_div(divisor).unwrap_or(0)),
            (None, Some([first, count])) => u64::from(first) + u64::from(count) - 1,
            (None, None) => continue,
        };
        let (location, end, size) = (attribute.location, last.saturating_mul(stride).saturating_add(attribute.end()), range.size);
        if end > size && !may_be_robust(cx) {
            report!(
                cx,
                At::default(),
                None_02721,
                "element {last} of the attribute at location {location} ends at byte {end}, but {size} bytes are bound"
            )
            .warning_if(true)
            .see(range.call, format_args!("bound here at offset {}", range.offset));
        }
    }
}

/// With pipeline robustness, a stage, a library or the device's default may ask for it.
fn may_be_robust(cx: &Check) -> bool {
    cx.has(feature::robustBufferAccess) || cx.has(feature::pipelineRobustness)
}
