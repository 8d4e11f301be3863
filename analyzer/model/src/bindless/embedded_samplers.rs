//! The samplers that the mappings of live pipelines and shader objects embed.

use rpds::HashTrieMapSync;
use vkcheck_api::schema::HandleId;

use super::HeapUser;
use crate::context::Tracking;
use crate::prelude::*;
use crate::sampler::reduction_mode;
use crate::set_layout::fingerprint;

#[derive(Clone, Default)]
pub struct EmbeddedSamplers {
    by_owner: HashTrieMapSync<(HandleId, u64), Vec<u64>>,
    /// How often each is embedded, by [`sampler_fingerprint`].
    counts: HashTrieMapSync<u64, u64>,
}

impl EmbeddedSamplers {
    pub fn unique_count(&self) -> usize {
        self.counts.size()
    }

    pub fn contains(&self, fingerprint: u64) -> bool {
        self.counts.contains_key(&fingerprint)
    }
}

/// Equal for samplers that are identically defined.
pub fn sampler_fingerprint(info: vk::SamplerCreateInfo) -> u64 {
    let addressing = [info.address_mode_u(), info.address_mode_v(), info.address_mode_w()];
    let filters = (info.mag_filter(), info.min_filter(), info.mipmap_mode(), reduction_mode(info));
    let numbers = [info.mip_lod_bias(), info.min_lod(), info.max_lod(), info.max_anisotropy()].map(f32::to_bits);
    let switches = [info.anisotropy_enable(), info.compare_enable(), info.unnormalized_coordinates()];
    fingerprint((info.flags(), addressing, filters, numbers, switches, info.compare_op(), info.border_color()))
}

fn add<H: Handle + for<'e> vkcheck_api::view::Element<'e>>(cx: &Tracking, made: List<H>) {
    let Some(device) = cx.device.filter(|_| cx.has(feature::descriptorHeap)) else { return };
    for (user, handle) in HeapUser::all(cx).iter().zip(made).filter(|(_, handle)| handle.raw() != 0) {
        let samplers: Vec<u64> = user.embedded_samplers().map(sampler_fingerprint).collect();
        if samplers.is_empty() {
            continue;
        }
        device.bindless.embedded_samplers.update(cx, |all| {
            for sampler in &samplers {
                all.counts.insert_mut(*sampler, all.counts.get(sampler).unwrap_or(&0) + 1);
            }
            all.by_owner.insert_mut((H::TYPE, handle.raw()), samplers);
        });
    }
}

fn remove<H: Handle>(cx: &Tracking, handle: H) {
    let Some(device) = cx.device.filter(|_| cx.has(feature::descriptorHeap)) else { return };
    let owner = (H::TYPE, handle.raw());
    device.bindless.embedded_samplers.update(cx, |all| {
        for sampler in all.by_owner.get(&owner).cloned().unwrap_or_default() {
            match all.counts.get(&sampler).copied() {
                Some(count @ 2..) => all.counts.insert_mut(sampler, count - 1),
                _ => _ = all.counts.remove_mut(&sampler),
            }
        }
        all.by_owner.remove_mut(&owner);
    });
}

effects! {
    track! {
        CreateGraphicsPipelines | CreateComputePipelines | CreateRayTracingPipelinesKHR | CreateRayTracingPipelinesNV => |cx, call| {
            add(cx, cx.outputs(call).pipelines());
        },
        CreateShadersEXT => |cx, call| add(cx, cx.outputs(call).shaders()),
        DestroyPipeline => |cx, call| remove(cx, call.pipeline()),
        DestroyShaderEXT => |cx, call| remove(cx, call.shader()),
    }
}
