//! Transform feedback and vertex streams.

use std::collections::BTreeMap;

use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::GraphicsInfo;
use vkcheck_shader::spirv::BuiltIn;
use vkcheck_shader::spirv::{Capability, Decoration, ExecutionMode as Mode, Op};

use super::linked::Linked;
use super::subject::Shader;

rules! {}

pub(super) fn limits(cx: &Check, shader: Shader) {
    let mut buffer_sizes = BTreeMap::new();
    for capture in &shader.outputs.captures {
        let size: &mut u64 = buffer_sizes.entry((capture.stream, capture.buffer)).or_default();
        *size = capture.size.unwrap_or(0).saturating_add(capture.offset.into()).max(*size);
    }
    let mut stream_sizes = BTreeMap::<u32, u128>::new();
    for (&(stream, buffer), &size) in &buffer_sizes {
        *stream_sizes.entry(stream).or_default() += u128::from(size);
        at_most!(
            cx,
            shader,
            Offset_06308,
            size,
            maxTransformFeedbackBufferDataSize,
            "the end of what {shader} captures in buffer {buffer}"
        );
    }
    for (stream, size) in stream_sizes {
        at_most!(
            cx,
            shader,
            XfbBuffer_06309,
            size,
            maxTransformFeedbackStreamDataSize,
            "the size of what {shader} captures from stream {stream}"
        );
    }
    let highest = |decoration| {
        let decorations = shader.module().all_decorations().filter(|found| found.decoration == decoration);
        decorations.filter_map(|found| found.operands.first().copied()).max()
    };
    let stride = highest(Decoration::XfbStride).unwrap_or(0);
    at_most!(cx, shader, XfbStride_06313, stride, maxTransformFeedbackBufferDataStride, "a transform feedback stride in {shader}");

    let Some(count) = cx.limit(limit::maxTransformFeedbackStreams).filter(|count| *count > 0) else { return };
    let declared = highest(Decoration::Stream).unwrap_or(0);
    require!(
        cx,
        shader,
        Stream_06312,
        declared < count,
        "{shader} has an output for stream {declared}, but the device has {count} streams"
    );
    let streams = |op| shader.instructions_with(op).filter_map(|it| shader.constant(it.operand(0)?)).map(|stream| stream.unsigned());
    let used = streams(Op::EmitStreamVertex).chain(streams(Op::EndStreamPrimitive)).max().unwrap_or(0);
    require!(
        cx,
        shader,
        OpEmitStreamVertex_06310,
        used < count.into(),
        "{shader} emits to stream {used}, but the device has {count} streams"
    );
    let is_single = streams(Op::EmitStreamVertex).min() == streams(Op::EmitStreamVertex).max();
    require!(
        cx,
        shader,
        transformFeedbackStreamsLinesTriangles_06311,
        is_single || shader.has_mode(Mode::OutputPoints) || cx.limit(limit::transformFeedbackStreamsLinesTriangles) != Some(false),
        "{shader} emits lines or triangles to several streams, but the device lacks transformFeedbackStreamsLinesTriangles"
    );
}

pub(super) fn in_pipeline(cx: &Check, linked: &Linked, own: GraphicsInfo) {
    let last = linked.last_before_rasterization();
    let mut capturing = linked.shaders().filter(|shader| shader.has_mode(Mode::Xfb));
    if let Some(first) = capturing.next() {
        if linked.graphics.stage_flags.contains(vk::ShaderStageFlags::MESH_EXT) {
            report!(cx, first, None_02322, "{first} captures transform feedback, which a pipeline with a mesh shader cannot");
        } else if let Some(second) = capturing.next() {
            report!(cx, second, pStages_02317, "both {first} and {second} capture transform feedback");
        } else {
            require!(
                cx,
                first,
                pStages_02318,
                first.stage == last,
                "{first} captures transform feedback, but is not the last before rasterization"
            );
        }
    }
    let Some(shader) = linked.shader(vk::ShaderStageFlags::GEOMETRY) else { return };
    let has_streams = shader.module().has_capability(Capability::GeometryStreams);
    require_feature!(cx, shader, geometryStreams_02321, has_streams, geometryStreams, "{shader}, with its vertex streams,");
    let Some(state) = own.rasterization().filter(|_| !own.dynamic.has(vk::DynamicState::RASTERIZATION_STREAM_EXT) && !own.discards())
    else {
        return;
    };
    let rasterized = state.chained().map_or(0, vk::PipelineRasterizationStateStreamCreateInfoEXT::rasterization_stream);
    let per_vertex = [BuiltIn::Position, BuiltIn::PointSize, BuiltIn::ClipDistance, BuiltIn::CullDistance];
    let written = per_vertex.into_iter().filter(|it| shader.writes(*it)).filter_map(|it| shader.outputs.built_in(it));
    if let Some((built_in, stream)) = written.map(|it| (it.built_in, it.stream.unwrap_or(0))).find(|(_, stream)| *stream != rasterized) {
        let message = format_args!("{shader} writes {built_in} to stream {stream}, but stream {rasterized} is rasterized");
        if rasterized == 0 {
            report!(cx, shader, rasterizationStream_02320, "{message}");
        } else {
            report!(cx, shader, rasterizationStream_02319, "{message}");
        }
    }
}
