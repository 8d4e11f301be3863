//! What becomes known about a pipeline after it is made.

use crate::history::Once;
use crate::prelude::*;

#[derive(Default)]
pub struct PipelineQueries {
    /// Set by `vkReleaseCapturedPipelineDataKHR`.
    pub released: Once<()>,
    pub executable_count: Once<u32>,
}

effects! {
    track! {
        ReleaseCapturedPipelineDataKHR => |cx, call| {
            if let Some(pipeline) = call.info().get().and_then(|info| cx.get(info.pipeline())).filter(|_| !cx.failed()) {
                pipeline.queries.released.set(cx, ());
            }
        },
        GetPipelineExecutablePropertiesKHR => |cx, call| {
            let pipeline = call.pipeline_info().get().and_then(|info| cx.get(info.pipeline()));
            let count = cx.outputs(call).executable_count().get().filter(|_| cx.result() == Some(vk::VkResult::SUCCESS));
            if let Some((pipeline, count)) = pipeline.zip(count) {
                pipeline.queries.executable_count.set(cx, count);
            }
        },
    }
}
