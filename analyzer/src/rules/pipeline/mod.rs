//! Creating pipelines and pipeline caches. The rules that read SPIR-V are in `shader`.

mod attachments;
pub mod blend;
mod cache;
mod dynamic;
mod flags;
mod library;
mod library_layouts;
pub mod rasterization;
mod required;
mod stages;
pub mod vertex_input;
pub mod viewport;

use vkcheck_api::schema::EnumId;

use crate::prelude::*;

checks! {
    CreateGraphicsPipelines => create_graphics,
    CreateComputePipelines => create_compute,
}

fn create_graphics(cx: &Check, call: cmd::CreateGraphicsPipelines) {
    let can_draw = cx.gpu.and_then(|gpu| gpu.has_queue(cx, vk::QueueFlags::GRAPHICS));
    require!(cx, call, device_09662, can_draw != Some(false), "a graphics pipeline needs a device with a graphics queue family");
    let kept = Kept::of(call);
    let flags_at = |index| call.create_infos().get(index).map(|info| pipeline_flags(info, info.flags()));
    for (index, raw) in call.create_infos().iter().enumerate() {
        let pipeline = Pipeline::graphics_described_by(cx, &kept, raw);
        let Some(graphics) = &pipeline.graphics else { continue };
        let info = GraphicsInfo::of(cx, raw);
        flags::common(cx, raw, raw.flags());
        flags::graphics(cx, info, pipeline.flags);
        flags::derivative(cx, raw, &pipeline, (raw.base_pipeline_handle(), raw.base_pipeline_index()), index, flags_at);
        if let Some((message, destroyed)) = lost_sampler(cx, &pipeline).filter(|_| info.parts.intersects(SHADER_PARTS)) {
            report!(cx, raw, layout_06602, "{message}").see(destroyed, "destroyed here");
        }
        library::check(cx, info, &pipeline, graphics);
        library_layouts::check(cx, info, &pipeline, graphics);
        stages::graphics(cx, info, graphics);
        if !graphics.is_known {
            continue;
        }
        required::check(cx, info, pipeline.flags);
        dynamic::check(cx, info);
        vertex_input::check(cx, info, graphics);
        viewport::check(cx, info);
        rasterization::check(cx, info, graphics);
        blend::check(cx, info);
        attachments::check(cx, info);
    }
}

fn create_compute(cx: &Check, call: cmd::CreateComputePipelines) {
    let can_compute = cx.gpu.and_then(|gpu| gpu.has_queue(cx, vk::QueueFlags::COMPUTE));
    require!(cx, call, device_09661, can_compute != Some(false), "a compute pipeline needs a device with a compute queue family");
    let kept = Kept::of(call);
    let flags_at = |index| call.create_infos().get(index).map(|info| pipeline_flags(info, info.flags()));
    for (index, info) in call.create_infos().iter().enumerate() {
        let pipeline = Pipeline::compute_described_by(cx, &kept, info);
        flags::common(cx, info, info.flags());
        flags::compute(cx, info, &pipeline);
        flags::derivative(cx, info, &pipeline, (info.base_pipeline_handle(), info.base_pipeline_index()), index, flags_at);
        stages::compute(cx, info, &pipeline);
        if let Some((message, destroyed)) = lost_sampler(cx, &pipeline) {
            let id = "VUID-VkComputePipelineCreateInfo-layout-parameter".to_owned();
            cx.report_id(id, info.node(), "layout", format_args!("{message}")).see(destroyed, "destroyed here");
        }
    }
}

/// A layout is of no more use once one of its immutable samplers is gone. Gives a message, and the call that destroyed it.
fn lost_sampler(cx: &Check, pipeline: &Pipeline) -> Option<(String, u64)> {
    let layout = pipeline.layout.as_ref()?;
    let mut samplers =
        layout.sets.iter().flatten().flat_map(|set| set.bindings.iter()).flat_map(|it| it.immutable_samplers.iter().flatten());
    let (sampler, destroyed) = samplers.find_map(|sampler| Some((sampler, sampler.meta.destroyed(cx)?)))?;
    Some((format!("{} has the immutable {}, which has been destroyed", cx.name(layout), cx.name(sampler)), destroyed))
}

/// Whether an enum has this value on this device.
fn is_available(cx: &Check, id: EnumId, value: i32) -> bool {
    let provides = |device: &Ref<Device>| {
        id.find(u64::from(value as u32)).map_or(device.has_unknown_extension, |value| device.enabled.provides(value.providers))
    };
    cx.device.is_none_or(provides)
}

/// Each element whose key an earlier element has too, with that key.
pub fn repeats<T: Copy, K: std::hash::Hash + Eq + Copy>(
    list: impl Iterator<Item = T>,
    key: impl Fn(T) -> K,
) -> impl Iterator<Item = (T, K)> {
    let mut seen = FxHashSet::default();
    list.map(move |element| (element, key(element))).filter(move |(_, key)| !seen.insert(*key))
}

pub fn is_unit_range(value: f32) -> bool {
    (0.0..=1.0).contains(&value)
}
