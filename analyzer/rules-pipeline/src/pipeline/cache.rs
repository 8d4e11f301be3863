//! Pipeline caches.

use vkcheck_check::prelude::*;

rules! {
    checks! {
        CreatePipelineCache => create,
        MergePipelineCaches => |cx, call| {
            let cache = call.dst_cache();
            require!(cx, call, dstCache_00770, !call.src_caches().contains(cache), "{} is merged into itself", cx.name(cache));
        },
    }
}

fn create(cx: &Check, call: cmd::CreatePipelineCache) {
    let Some(info) = call.create_info().get() else { return };
    let is_external = info.flags().contains(vk::PipelineCacheCreateFlags::EXTERNALLY_SYNCHRONIZED);
    require_feature!(cx, info, pipelineCreationCacheControl_02892, is_external, pipelineCreationCacheControl, "EXTERNALLY_SYNCHRONIZED");
    let merges = info.flags().contains(vk::PipelineCacheCreateFlags::INTERNALLY_SYNCHRONIZED_MERGE_KHR);
    require_feature!(cx, info, maintenance8_10200, merges, maintenance8, "INTERNALLY_SYNCHRONIZED_MERGE");
    require!(cx, info, flags_10201, !(is_external && merges), "a cache is either externally synchronized or merged internally, not both");
}

unchecked! {
    OtherId: pipelineCache_02873 | pipelineCache_02876 | pipelineCache_02903 | dstCache_10202
        => "calls that overlap in time on such a cache are reported as thread::collision",
    Undecidable: initialDataSize_00768 | initialDataSize_00769 => "the data may come from an earlier run, which the trace does not show",
    Undecidable: headerSize_04967 | headerVersion_04968 | headerSize_08990 =>
        "it describes what the driver writes, and a program may pass data with another header, which is ignored",
}
