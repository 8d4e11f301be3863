//! The vertices, indices and instances that a draw reads.

use vk::DynamicState as D;
use vkcheck_api::node::Node;

use super::{Draw, explain_loss};
use crate::check::At;
use crate::prelude::*;

command_checks! {
    CmdDraw => |cx, rec, call| instances(cx, rec, call.first_instance(), call.instance_count()),
    CmdDrawIndexed => |cx, rec, call| {
        instances(cx, rec, call.first_instance(), call.instance_count());
        index_range(cx, rec, call.node(), call.first_index(), call.index_count());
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
    CmdDrawIndirectByteCountEXT => |cx, rec, call| instances(cx, rec, call.first_instance(), call.instance_count()),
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
    let is_spaced = count <= 1 || (stride % 4 == 0 && stride >= size);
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
    let Some(draw) = Draw::current(rec, Launch::Draw) else { return };
    if draw.is_on(D::VERTEX_INPUT_EXT, |it| it.vertex_layout.has_divisor) && cx.limit(limit::supportsNonZeroFirstInstance) == Some(false) {
        let message = format_args!("firstInstance is {first}, but with a vertex divisor this device needs 0");
        require!(cx, At::default(), pNext_09461, draw.is_dynamic(D::VERTEX_INPUT_EXT), "{message}").member("firstInstance");
        require!(cx, At::default(), None_09462, !draw.is_dynamic(D::VERTEX_INPUT_EXT), "{message}").member("firstInstance");
    }
}

#[inline]
pub fn index_buffer(cx: &Check, rec: &Recorder) {
    if rec.bound.indices.is_none() && !cx.has(feature::maintenance6) {
        explain_loss(rec, report!(cx, At::default(), None_07312, "no index buffer is bound").help("call vkCmdBindIndexBuffer first"));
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

#[inline]
pub fn vertex_buffers(cx: &Check, draw: &Draw) {
    let Some(layout) = draw.values(D::VERTEX_INPUT_EXT).map(|it| &it.vertex_layout) else { return };
    let buffers = &draw.rec.bound.vertices;
    if draw.is_dynamic(D::VERTEX_INPUT_BINDING_STRIDE) && !draw.is_dynamic(D::VERTEX_INPUT_EXT) {
        for attribute in &layout.attributes {
            let Some((range, Some(stride))) = buffers.ranges.get(attribute.binding as usize) else { continue };
            let (location, end) = (attribute.location, attribute.end());
            require!(
                cx,
                At::default(),
                (vkCmdBindVertexBuffers2::pStrides_06209),
                *stride == 0 || *stride >= end,
                "the stride is {stride}, but the attribute at location {location} ends at byte {end}"
            )
            .see(range.call, format_args!("binding {} is bound here", attribute.binding));
        }
    }
}
