//! How these rules read graphics pipelines and their libraries.

use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{GraphicsInfo, Parts, Pipeline, linked_libraries};

pub const BOUND_HERE: &str = "the pipeline is bound here";

pub fn graphics_infos<'a>(cx: &Context, call: cmd::CreateGraphicsPipelines<'a>) -> impl Iterator<Item = GraphicsInfo<'a>> {
    call.create_infos().iter().map(|raw| GraphicsInfo::of(cx, raw))
}

/// The create info that supplies a part, where that is a library's.
pub fn library_part<'a>(cx: &Context<'a>, info: GraphicsInfo, part: Parts) -> Option<GraphicsInfo<'a>> {
    linked_libraries(cx, info.raw).find_map(|library| library.graphics.as_ref()?.part(part))
}

/// Whether it or one of its libraries has a flag.
pub fn has_flag(pipeline: &Pipeline, flag: vk::PipelineCreateFlags2) -> bool {
    pipeline.flags.contains(flag) || pipeline.libraries.iter().any(|library| library.flags.contains(flag))
}
