//! Where a dispatch may be recorded, and how many workgroups it may have.

use vkcheck_check::prelude::*;
use vkcheck_model::recording::{Action, Program};

rules! {
    command_checks! {
        CmdDispatch | CmdDispatchBase | CmdDispatchIndirect | CmdDispatchIndirect2KHR => |cx, rec, _| outside_render_pass(cx, rec),
        CmdDispatch => |cx, _, call| {
            at_most!(cx, call, groupCountX_00386, call.group_count_x(), maxComputeWorkGroupCount[0], "groupCountX");
            at_most!(cx, call, groupCountY_00387, call.group_count_y(), maxComputeWorkGroupCount[1], "groupCountY");
            at_most!(cx, call, groupCountZ_00388, call.group_count_z(), maxComputeWorkGroupCount[2], "groupCountZ");
        },
        CmdDispatchBase => dispatch_base,
    }
}

fn outside_render_pass(cx: &Check, rec: &Recorder) {
    if let Some(began) = rec.pass.as_ref().map(|pass| pass.began).filter(|_| !rec.modes.is_per_tile) {
        report!(cx, At::default(), None_10672, "a dispatch cannot be recorded inside a render pass").see(began, "it begins here");
    }
}

fn dispatch_base(cx: &Check, rec: &Recorder, call: cmd::CmdDispatchBase) {
    let base = [call.base_group_x(), call.base_group_y(), call.base_group_z()];
    if let Some(bound) = rec.bound_for(Action::Dispatch).filter(|_| base != [0; 3]) {
        let is_allowed = match bound.program {
            Program::Pipeline(pipeline) => pipeline.flags.contains(vk::PipelineCreateFlags2::DISPATCH_BASE),
            Program::Objects(objects) => objects.all().all(|object| object.flags.contains(vk::ShaderCreateFlagsEXT::DISPATCH_BASE)),
        };
        require!(cx, call, baseGroupX_00427, is_allowed, "the base group is {base:?}, but {} lacks DISPATCH_BASE", bound.program.name(cx));
    }
    let Some(limits) = cx.limit(limit::maxComputeWorkGroupCount) else { return };
    macro_rules! axis {
        ($axis:literal, $index:literal, $count:expr, $base_rule:ident, $count_rule:ident) => {
            let (base, count, limit) = (base[$index], $count, limits[$index]);
            if base >= limit {
                report!(cx, call, $base_rule, "baseGroup{} is {base}, not below the device's maxComputeWorkGroupCount of {limit}", $axis)
                    .member(concat!("baseGroup", $axis));
            } else {
                require!(
                    cx,
                    call,
                    $count_rule,
                    count <= limit - base,
                    "{count} groups from {base} pass the device's maxComputeWorkGroupCount of {limit}"
                );
            }
        };
    }
    axis!("X", 0, call.group_count_x(), baseGroupX_00421, groupCountX_00424);
    axis!("Y", 1, call.group_count_y(), baseGroupX_00422, groupCountY_00425);
    axis!("Z", 2, call.group_count_z(), baseGroupZ_00423, groupCountZ_00426);
}
