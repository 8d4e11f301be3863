//! Pipelines that are allowed, and seldom meant.

use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{FRAGMENT_OUTPUT, GraphicsInfo};

named_check!(NO_FORMATS, "lint::pipeline-without-attachments", Advice, "a pipeline has neither a render pass nor rendering formats");

rules! {
    checks! {
        CreateGraphicsPipelines => |cx, call| for info in call.create_infos().iter().filter(|_| cx.is_on(&NO_FORMATS)) {
            no_formats(cx, GraphicsInfo::of(cx, info));
        },
    }
}

fn no_formats(cx: &Check, info: GraphicsInfo) {
    let names_none = info.raw.render_pass().is_null() && info.raw.chained::<vk::PipelineRenderingCreateInfo>().is_none();
    if names_none && info.needed_parts().contains(FRAGMENT_OUTPUT) {
        cx.flag(
            &NO_FORMATS,
            info.raw,
            format_args!("with no render pass and no VkPipelineRenderingCreateInfo, the pipeline has no attachments"),
        )
        .member("renderPass")
        .help("chain a VkPipelineRenderingCreateInfo with the formats that it draws to");
    }
}
