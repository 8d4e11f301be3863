//! The heaps that a secondary command buffer inherits.

use vkcheck_check::prelude::*;
use vkcheck_model::recording::{BoundHeap, HeapKind};
use vkcheck_rules_common::address_usage;

rules! {
    uses: [super::ranges::RULES];
    checks! {
        BeginCommandBuffer => begin,
    }
    command_checks! {
        CmdBindSamplerHeapEXT => |cx, rec, _| bind_heap(cx, rec, HeapKind::Samplers),
        CmdBindResourceHeapEXT => |cx, rec, _| bind_heap(cx, rec, HeapKind::Resources),
        CmdBindDescriptorSets | CmdBindDescriptorSets2 | CmdPushDescriptorSet | CmdPushDescriptorSet2 | CmdPushDescriptorSetWithTemplate
            | CmdPushDescriptorSetWithTemplate2 | CmdPushConstants | CmdPushConstants2 | CmdBindDescriptorBuffersEXT
            | CmdSetDescriptorBufferOffsetsEXT | CmdSetDescriptorBufferOffsets2EXT | CmdBindDescriptorBufferEmbeddedSamplersEXT
            | CmdBindDescriptorBufferEmbeddedSamplers2EXT => |cx, rec, _| if HeapKind::BOTH.into_iter().any(|kind| rec.heaps.get(kind).is_some()) {
            bind_otherwise(cx, rec);
        },
        CmdExecuteCommands => |cx, rec, call| HeapKind::BOTH.into_iter().for_each(|kind| execute(cx, rec, call, kind)),
    }
}

fn begin(cx: &Check, call: cmd::BeginCommandBuffer) {
    let is_secondary = cx.get(call.command_buffer()).is_some_and(|buffer| buffer.is_secondary);
    let inheritance = call.begin_info().get().filter(|_| is_secondary).and_then(|info| info.inheritance_info().get());
    let Some(info) = inheritance.and_then(|it| it.chained::<vk::CommandBufferInheritanceDescriptorHeapInfoEXT>()) else { return };
    for heap in HeapKind::BOTH.into_iter().filter_map(|kind| kind.inherited_by(info).get()) {
        super::ranges::check(cx, heap.heap_range());
    }
    if let Some(heap) = info.sampler_heap_bind_info().get() {
        require_feature!(cx, info, descriptorHeap_11200, true, descriptorHeap, "inheriting a sampler heap");
        address_usage!(
            cx,
            info,
            pSamplerHeapBindInfo_11470,
            heap.heap_range().address(),
            DESCRIPTOR_HEAP_EXT,
            "the sampler heap's address"
        );
    }
    if let Some(heap) = info.resource_heap_bind_info().get() {
        require_feature!(cx, info, descriptorHeap_11201, true, descriptorHeap, "inheriting a resource heap");
        address_usage!(
            cx,
            info,
            pResourceHeapBindInfo_11471,
            heap.heap_range().address(),
            DESCRIPTOR_HEAP_EXT,
            "the resource heap's address"
        );
    }
}

fn inherits(rec: &Recorder, kind: HeapKind) -> bool {
    rec.buffer.is_secondary && BoundHeap::inherited(kind, &rec.recording).is_some()
}

fn bind_heap(cx: &Check, rec: &Recorder, kind: HeapKind) {
    require!(
        cx,
        At::default(),
        commandBuffer_11231 | commandBuffer_11238,
        !inherits(rec, kind),
        "{} inherits its {kind}, and cannot bind one",
        cx.name(&rec.buffer)
    )
    .see(rec.recording.began, "begun here");
}

#[cold]
fn bind_otherwise(cx: &Check, rec: &Recorder) {
    for kind in HeapKind::BOTH.into_iter().filter(|kind| rec.heaps.get(*kind).is_some_and(|heap| heap.is_inherited)) {
        let what = format_args!("{} inherits a {kind}, so it cannot use sets, descriptor buffers or push constants", cx.name(&rec.buffer));
        let reported = match kind {
            HeapKind::Samplers => report!(cx, At::default(), commandBuffer_11295, "{what}"),
            HeapKind::Resources => report!(cx, At::default(), commandBuffer_11296, "{what}"),
        };
        reported.see(rec.recording.began, "begun here");
    }
}

fn execute(cx: &Check, rec: &Recorder, call: cmd::CmdExecuteCommands, kind: HeapKind) {
    for buffer in call.command_buffers().iter().filter_map(|buffer| cx.get(buffer)).filter(|buffer| buffer.is_secondary) {
        let Some(inherited) = buffer.recording.get(cx).and_then(|recording| BoundHeap::inherited(kind, &recording)) else { continue };
        let name = cx.name(buffer);
        let reported = match rec.heaps.get(kind) {
            Some(bound) => {
                let Some((ours, its)) = bound.range.zip(inherited.range).filter(|(ours, its)| ours != its) else { continue };
                let what = format_args!("{name} inherits a {kind} of {its}, but the bound one is {ours}");
                let reported = match kind {
                    HeapKind::Samplers => report!(cx, call, commandBuffer_11351, "{what}"),
                    HeapKind::Resources => report!(cx, call, commandBuffer_11352, "{what}"),
                };
                reported.see(bound.call, "bound here")
            }
            None => {
                let what = format_args!("{name} inherits a {kind}, but none is bound");
                let reported = match kind {
                    HeapKind::Samplers => report!(cx, call, commandBuffer_11473, "{what}"),
                    HeapKind::Resources => report!(cx, call, commandBuffer_11474, "{what}"),
                };
                super::draw::see_loss(reported, &rec.heaps).help(format_args!("call {} first", kind.bind_command()))
            }
        };
        reported.see(inherited.call, "the secondary is begun here");
    }
}
