//! Barriers that are allowed, and seldom meant.

use vk::{AccessFlags2 as Access, ImageLayout as Layout};
use vkcheck_check::prelude::*;
use vkcheck_model::barrier::{Barrier, BarrierTarget, Dependency};

named_check!(ACCESS_FOR_LAYOUT, "lint::barrier-access-for-layout", Advice, "a barrier's access mask has nothing that its layout allows");
named_check!(READ_AFTER_READ, "lint::barrier-read-after-read", Advice, "a pipeline barrier only orders reads after reads");

rules! {
    command_checks! {
        CmdPipelineBarrier | CmdPipelineBarrier2 | CmdWaitEvents | CmdWaitEvents2 => |cx, _, _| if cx.is_on(&ACCESS_FOR_LAYOUT) {
            Dependency::all_of(cx).flat_map(Dependency::barriers).for_each(|it| access_for_layout(cx, &it));
        },
        CmdPipelineBarrier | CmdPipelineBarrier2 => |cx, _, _| if cx.is_on(&READ_AFTER_READ) {
            Dependency::all_of(cx).for_each(|it| read_after_read(cx, it));
        },
    }
}

/// `None` for the layouts that serve many uses, or none.
fn accesses_in(layout: Layout) -> Option<Access> {
    let sampling = Access::SHADER_READ | Access::SHADER_SAMPLED_READ | Access::INPUT_ATTACHMENT_READ;
    let color = Access::COLOR_ATTACHMENT_READ | Access::COLOR_ATTACHMENT_WRITE | Access::COLOR_ATTACHMENT_READ_NONCOHERENT_EXT;
    let depth = Access::DEPTH_STENCIL_ATTACHMENT_READ | Access::DEPTH_STENCIL_ATTACHMENT_WRITE;
    Some(match layout {
        Layout::COLOR_ATTACHMENT_OPTIMAL => color,
        // Depth and stencil are resolved with the accesses of color.
        Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL
        | Layout::DEPTH_ATTACHMENT_OPTIMAL
        | Layout::STENCIL_ATTACHMENT_OPTIMAL
        | Layout::ATTACHMENT_OPTIMAL => color | depth,
        // A store op writes even a read-only attachment.
        Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL
        | Layout::DEPTH_READ_ONLY_OPTIMAL
        | Layout::STENCIL_READ_ONLY_OPTIMAL
        | Layout::READ_ONLY_OPTIMAL => sampling | depth,
        Layout::SHADER_READ_ONLY_OPTIMAL => sampling,
        Layout::TRANSFER_SRC_OPTIMAL => Access::TRANSFER_READ,
        Layout::TRANSFER_DST_OPTIMAL => Access::TRANSFER_WRITE,
        _ => return None,
    })
}

fn access_for_layout(cx: &Check, barrier: &Barrier) {
    let BarrierTarget::Image(change) = barrier.target else { return };
    if barrier.ignores_layouts(cx, &change) {
        return;
    }
    for (member, access, layout) in [("srcAccessMask", barrier.src.access, change.old), ("dstAccessMask", barrier.dst.access, change.new)] {
        let Some(possible) = accesses_in(layout).filter(|_| !access.is_empty()) else { continue };
        if !access.intersects(possible | Access::MEMORY_READ | Access::MEMORY_WRITE) {
            cx.flag(&ACCESS_FOR_LAYOUT, barrier.at, format_args!("{member} is {access}, but nothing accesses an image so in {layout}"))
                .member(member)
                .help(format_args!("that layout is for {possible}"));
        }
    }
}

/// A transition and a transfer of ownership write, and a barrier without accesses is there for the order alone.
fn read_after_read(cx: &Check, dependency: Dependency) {
    let only_reads = |it: &Barrier| {
        let moves = matches!(it.target, BarrierTarget::Image(change) if change.old != change.new) || it.src.family != it.dst.family;
        !moves && [it.src.access, it.dst.access].iter().all(|access| !access.is_empty() && access.writes().is_empty())
    };
    let Some(first) = dependency.barriers().next().filter(|_| dependency.is_complete() && dependency.barriers().all(|it| only_reads(&it)))
    else {
        return;
    };
    cx.flag(
        &READ_AFTER_READ,
        first.at,
        format_args!("the barrier orders {} after {}, and both only read", first.dst.access, first.src.access),
    )
    .help("reads need no barrier between them: name the write that they follow, or leave the barrier out");
}
