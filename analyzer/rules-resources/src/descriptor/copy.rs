//! Copying descriptors from set to set.

use vk::{DescriptorPoolCreateFlags as PoolFlags, DescriptorSetLayoutCreateFlags as LayoutFlags, DescriptorType as Type};
use vkcheck_check::prelude::*;
use vkcheck_model::descriptors::{Contents, DescriptorSet};
use vkcheck_model::set_layout::SetBinding;

type Copy<'a> = vk::CopyDescriptorSet<'a>;

rules! {
    checks! {
        UpdateDescriptorSets => |cx, call| call.descriptor_copies().iter().for_each(|it| copy(cx, call, it)),
    }
}

fn copy(cx: &Check, call: cmd::UpdateDescriptorSets, copy: Copy) {
    let Some((source, target)) = cx.get(copy.src_set()).zip(cx.get(copy.dst_set())) else { return };
    let Some((from, to)) = source.shape().zip(target.shape()) else { return };
    update_after_bind(cx, copy, source, target);
    let (source_name, target_name, count) = (cx.name(source), cx.name(target), copy.descriptor_count());
    let (src, dst) = ((copy.src_binding(), copy.src_array_element()), (copy.dst_binding(), copy.dst_array_element()));
    let bindings = (from.layout.binding(src.0), to.layout.binding(dst.0));
    require!(cx, copy, srcBinding_00345, bindings.0.is_some(), "{source_name} has no binding {}", src.0);
    require!(cx, copy, dstBinding_00347, bindings.1.is_some(), "{target_name} has no binding {}", dst.0);
    let (Some(read), Some(written)) = bindings else { return };
    if let Some(room) = from.shortfall(src.0, src.1, count) {
        report!(
            cx,
            copy,
            srcArrayElement_00346,
            "{count} descriptors from element {} overrun {source_name}, which has {room} from binding {} on",
            src.1,
            src.0
        );
    }
    if let Some(room) = to.shortfall(dst.0, dst.1, count) {
        report!(
            cx,
            copy,
            dstArrayElement_00348,
            "{count} descriptors from element {} overrun {target_name}, which has {room} from binding {} on",
            dst.1,
            dst.0
        );
    }
    if source == target {
        let position = |(number, element): (u32, u32)| {
            let earlier = from.layout.bindings.iter().take_while(|binding| binding.number < number);
            earlier.map(|binding| u64::from(binding.count)).sum::<u64>() + u64::from(element)
        };
        require!(
            cx,
            copy,
            srcSet_00349,
            position(src).abs_diff(position(dst)) >= count.into(),
            "the {count} descriptors are copied onto themselves, in part or in whole"
        );
    }
    let is_immutable = written.ty == Type::SAMPLER && written.has_immutable_samplers;
    require!(cx, copy, dstBinding_02753, !is_immutable, "the samplers of binding {} of {target_name} are immutable", dst.0);
    let [reads_block, writes_block] = [read, written].map(|binding| binding.ty == Type::INLINE_UNIFORM_BLOCK);
    let unaligned = "in an inline uniform block is not a multiple of 4";
    require!(cx, copy, srcBinding_02223, !reads_block || src.1 % 4 == 0, "offset {} {unaligned}", src.1).member("srcArrayElement");
    require!(cx, copy, dstBinding_02224, !writes_block || dst.1 % 4 == 0, "offset {} {unaligned}", dst.1).member("dstArrayElement");
    require!(cx, copy, srcBinding_02225, !(reads_block || writes_block) || count % 4 == 0, "size {count} {unaligned}")
        .member("descriptorCount");
    // An active type that this same call may have changed is not known.
    let is_settled = call.descriptor_writes().iter().all(|it| it.dst_set() != copy.src_set())
        && call.descriptor_copies().iter().take_while(|it| !it.node().is(copy.node())).all(|it| it.dst_set() != copy.src_set());
    types(cx, copy, read, written, || is_settled.then(|| source.contents.get(cx)));
}

fn types(cx: &Check, copy: Copy, read: &SetBinding, written: &SetBinding, contents: impl FnOnce() -> Option<Contents>) {
    let (number, ty) = (written.number, written.ty);
    match (read.ty == Type::MUTABLE_EXT, ty == Type::MUTABLE_EXT) {
        (false, false) => {
            require!(cx, copy, dstBinding_02632, read.ty == ty, "a {} is copied to binding {number}, which is a {ty}", read.ty)
        }
        (false, true) => {
            require!(cx, copy, dstSet_04612, written.mutable_types.contains(&read.ty), "mutable binding {number} does not list {}", read.ty)
        }
        (true, true) => {
            require!(cx, copy, dstSet_04614, written.mutable_types == read.mutable_types, "the two mutable bindings list different types")
        }
        (true, false) => {
            let (contents, first) = (contents().unwrap_or_default(), copy.src_array_element());
            let mut copied = contents.range(read.number, first..first.saturating_add(copy.descriptor_count()));
            let Some((element, other)) = copied.find(|(_, descriptor)| descriptor.ty != ty) else { return };
            report!(cx, copy, srcSet_04613, "element {element} holds a {}, but is copied to binding {number}, which is a {ty}", other.ty)
                .see(other.written, "written here")
        }
    };
}

fn update_after_bind(cx: &Check, copy: Copy, source: &Ref<DescriptorSet>, target: &Ref<DescriptorSet>) {
    let (from, to) = (cx.name(source), cx.name(target));
    if let Some((src, dst)) = source.layout.as_ref().zip(target.layout.as_ref()) {
        let [reads, writes] = [src, dst].map(|layout| layout.flags.contains(LayoutFlags::UPDATE_AFTER_BIND_POOL));
        require!(cx, copy, srcSet_01918, !reads || writes, "the layout of {from} is for update-after-bind, but that of {to} is not");
        require!(
            cx,
            copy,
            srcSet_04885,
            reads || !writes || src.flags.contains(LayoutFlags::HOST_ONLY_POOL_EXT),
            "the layout of {to} is for update-after-bind, but that of {from} is not"
        );
    }
    if let Some((src, dst)) = source.pool.as_ref().zip(target.pool.as_ref()) {
        let [reads, writes] = [src, dst].map(|pool| pool.flags.contains(PoolFlags::UPDATE_AFTER_BIND));
        require!(cx, copy, srcSet_01920, !reads || writes, "the pool of {from} is for update-after-bind, but that of {to} is not");
        require!(
            cx,
            copy,
            srcSet_04887,
            reads || !writes || src.flags.contains(PoolFlags::HOST_ONLY_EXT),
            "the pool of {to} is for update-after-bind, but that of {from} is not"
        );
    }
}
