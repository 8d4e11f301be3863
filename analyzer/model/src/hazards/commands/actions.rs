//! Render passes, draws and dispatches.

use vk::{ImageAspectFlags as Aspects, SubpassContents as Contents};

use super::ranges::{bytes, pieces};
use crate::hazards::{AttachmentSlot, AttachmentUse, Command, DrawArguments, IndirectDraws, Region, Run, Usage, Vertices};
use crate::prelude::*;
use crate::recording::{Action, Pass};

/// With the size of one draw's arguments.
macro_rules! indirect_draws {
    ($($plain:ident, $counted:ident: $action:ident, $size:literal;)+) => {
        accesses! {$(
            $plain => |command, call| {
                for (offset, size) in pieces(call.offset(), $size, call.stride().into(), call.draw_count().into()) {
                    bytes(command, call.buffer(), offset, size, Usage::INDIRECT_READ);
                }
                let arguments = rest_of(command.cx, call.buffer(), call.offset());
                draw_from(command, Action::$action, arguments, ($size, call.stride().into()), call.draw_count(), None);
            },
            $counted => |command, call| {
                bytes(command, call.count_buffer(), call.count_buffer_offset(), 4, Usage::INDIRECT_READ);
                command.may_read(Usage::INDIRECT_READ.bit());
                let count = rest_of(command.cx, call.count_buffer(), call.count_buffer_offset()).and_then(|rest| rest.part(0, 4));
                let arguments = rest_of(command.cx, call.buffer(), call.offset()).filter(|_| count.is_some());
                draw_from(command, Action::$action, arguments, ($size, call.stride().into()), call.max_draw_count(), count);
            },
        )+}
    };
}

effects! {
    accesses! {
        CmdBeginRenderPass => |command, call| command.begin_subpass(&Pass::of_object(command.cx, call.render_pass_begin().get(), Contents::INLINE), false),
        CmdBeginRenderPass2 => |command, call| command.begin_subpass(&Pass::of_object(command.cx, call.render_pass_begin().get(), Contents::INLINE), false),
        CmdNextSubpass | CmdNextSubpass2 => |command, _| {
            command.rec.pass.iter().filter(|pass| !pass.is_dynamic && !pass.is_inherited).for_each(|pass| command.begin_subpass(pass, true));
        },
        CmdBeginRendering => |command, call| command.begin_rendering(&Pass::dynamic(command.cx, call.rendering_info().get())),
        CmdBeginCustomResolveEXT => |command, _| command.begin_custom_resolve(),
        CmdEndRenderPass | CmdEndRenderPass2 | CmdEndRendering | CmdEndRendering2KHR => |command, _| {
            command.rec.pass.iter().for_each(|pass| command.end_pass(pass));
        },
        CmdClearAttachments => |command, call| clear(command, call),
    }
    accesses! {
        CmdDraw => |command, call| {
            draw(command, Action::Draw, Vertices::Run((call.first_vertex(), call.vertex_count())), Some((call.first_instance(), call.instance_count())));
        },
        CmdDrawIndexed => |command, call| {
            let indices = (call.first_index(), call.index_count());
            command.read_indices(Some(indices));
            let vertices = Vertices::Indexed { indices, vertex_offset: call.vertex_offset() };
            draw(command, Action::IndexedDraw, vertices, Some((call.first_instance(), call.instance_count())));
        },
        CmdDrawMultiEXT => |command, call| {
            command.run_shaders(Action::Draw);
            let instances = Some((call.first_instance(), call.instance_count()));
            call.vertex_info().iter().for_each(|it| command.draw(Vertices::Run((it.first_vertex(), it.vertex_count())), instances));
        },
        CmdDrawMultiIndexedEXT => |command, call| {
            call.index_info().iter().for_each(|it| command.read_indices(Some((it.first_index(), it.index_count()))));
            command.run_shaders(Action::IndexedDraw);
            for it in call.index_info() {
                let vertex_offset = call.vertex_offset().get().unwrap_or(it.vertex_offset());
                let vertices = Vertices::Indexed { indices: (it.first_index(), it.index_count()), vertex_offset };
                command.draw(vertices, Some((call.first_instance(), call.instance_count())));
            }
        },
        CmdDrawIndirectByteCountEXT => |command, call| {
            bytes(command, call.counter_buffer(), call.counter_buffer_offset(), 4, Usage::COUNTER_READ);
            draw_captured(command, (call.first_instance(), call.instance_count()));
        },
        CmdDrawMeshTasksEXT | CmdDrawMeshTasksNV => |command, _| draw(command, Action::MeshDraw, Vertices::Unknown, None),
        CmdDispatch | CmdDispatchBase => |command, _| command.run_shaders(Action::Dispatch),
        CmdDispatchIndirect => |command, call| {
            bytes(command, call.buffer(), call.offset(), 12, Usage::INDIRECT_READ);
            command.run_shaders(Action::Dispatch);
        },
    }
    indirect_draws! {
        CmdDrawIndirect, CmdDrawIndirectCount: Draw, 16;
        CmdDrawIndexedIndirect, CmdDrawIndexedIndirectCount: IndexedDraw, 20;
        CmdDrawMeshTasksIndirectEXT, CmdDrawMeshTasksIndirectCountEXT: MeshDraw, 12;
        CmdDrawMeshTasksIndirectNV, CmdDrawMeshTasksIndirectCountNV: MeshDraw, 8;
    }
    // What these read belongs to an extension that is not modelled.
    accesses! {
        CmdDecodeVideoKHR | CmdEncodeVideoKHR => |command, _| command.may_access_anything(),
    }
}

#[inline]
fn draw(command: &mut Command, action: Action, vertices: Vertices, instances: Option<Run>) {
    command.run_shaders(action);
    command.draw(vertices, instances);
}

pub(super) fn draw_indirectly(command: &mut Command, action: Action) {
    if action == Action::IndexedDraw {
        command.read_indices(None);
    }
    draw(command, action, Vertices::Unknown, None);
}

/// Transform feedback has counted the vertices, which begin at the first.
pub(super) fn draw_captured(command: &mut Command, instances: Run) {
    command.may_read(Usage::VERTEX_READ.bit());
    draw(command, Action::Draw, Vertices::Run((0, 1)), Some(instances));
}

fn rest_of(cx: &Context, buffer: vk::Buffer, offset: u64) -> Option<Region> {
    Region::of_buffer(cx, cx.get(buffer)?, offset, vk::WHOLE_SIZE)
}

pub(super) fn draw_from(
    command: &mut Command,
    action: Action,
    arguments: Option<Region>,
    (size, stride): (u64, u64),
    count: u32,
    count_buffer: Option<Region>,
) {
    draw_indirectly(command, action);
    if let Some((bound, arguments)) = command.rec.bound_for(action).zip(arguments).filter(|_| count > 0) {
        command.read_inputs(bound, DrawArguments::Indirect(IndirectDraws { action, arguments, size, stride, count, count_buffer }));
    }
}

fn clear(command: &mut Command, call: cmd::CmdClearAttachments) {
    let mut runs: Vec<_> =
        call.rects().iter().map(|it| it.base_array_layer()..it.base_array_layer().saturating_add(it.layer_count())).collect();
    runs.dedup();
    for attachment in call.attachments() {
        let color = AttachmentSlot::color(attachment.color_attachment() as usize);
        let slots =
            [(Aspects::COLOR, color), (Aspects::DEPTH, Some(AttachmentSlot::DEPTH)), (Aspects::STENCIL, Some(AttachmentSlot::STENCIL))];
        for slot in slots.into_iter().filter_map(|(aspect, slot)| slot.filter(|_| attachment.aspect_mask().contains(aspect))) {
            runs.iter().for_each(|layers| command.use_attachment(AttachmentUse { slot, layers: Some(layers.clone()) }));
        }
    }
}
