//! Transform feedback, conditional rendering and per-tile execution: the modes that a command buffer turns on and off.

use crate::pipeline::Slots;
use crate::prelude::*;
use crate::recording::{BoundRange, Recorder, State};

#[derive(Default)]
pub struct Modes {
    /// The call that made transform feedback active.
    pub transform_feedback: Option<u64>,
    pub transform_feedback_buffers: Slots,
    /// By binding.
    pub transform_feedback_ranges: Vec<BoundRange>,
    pub conditional: Option<Conditional>,
    pub is_per_tile: bool,
    /// The last call that set the stack size of ray tracing pipelines.
    pub stack_size: Option<u64>,
    /// Those that the suspended render pass instance ended with.
    pub density_offsets: Option<DensityOffsets>,
    /// The call that opened a video coding scope.
    pub video_coding: Option<u64>,
    /// The call that began the shader instrumentation of `VK_ARM_shader_instrumentation`.
    pub instrumentation: Option<u64>,
    /// The call that last bound tile memory, and that memory, which may be null.
    pub tile_memory: Option<(u64, vk::DeviceMemory)>,
    /// The last one that a command set.
    pub device_mask: Option<u32>,
}

#[derive(Clone, Copy)]
pub struct Conditional {
    pub began: u64,
    /// As [`Recorder::subpass_identity`] was then.
    pub subpass: Option<(u64, u32)>,
}

pub struct DensityOffsets {
    pub call: u64,
    pub offsets: Vec<[i32; 2]>,
}

impl DensityOffsets {
    /// What the current call gives, if it ends dynamic rendering with offsets.
    pub fn of_end(cx: &Context) -> Option<DensityOffsets> {
        let end = cx.call_as::<cmd::CmdEndRendering2KHR>()?.rendering_end_info().get()?;
        let offsets = end.chained::<vk::RenderPassFragmentDensityMapOffsetEndInfoEXT>()?.fragment_density_offsets();
        (!offsets.is_empty()).then(|| DensityOffsets { call: cx.call, offsets: offsets.iter().map(|it| [it.x(), it.y()]).collect() })
    }
}

impl Recorder {
    fn modes_mut(&mut self) -> &mut Modes {
        self.changes.add(State::MODES);
        &mut self.modes
    }

    /// A range that is not known stays empty.
    fn bind_feedback_buffers(&mut self, first: u32, count: u32, range: impl Fn(usize) -> Option<BoundRange>) {
        let (modes, bindings) = (self.modes_mut(), first as usize..first.saturating_add(count).min(u64::BITS) as usize);
        modes.transform_feedback_buffers.0 |= Slots::range(first, count).0;
        modes.transform_feedback_ranges.resize(modes.transform_feedback_ranges.len().max(bindings.end), BoundRange::default());
        bindings.enumerate().for_each(|(index, binding)| modes.transform_feedback_ranges[binding] = range(index).unwrap_or_default());
    }

    /// The call that began the current render pass instance, and the index of its subpass.
    pub fn subpass_identity(&self) -> Option<(u64, u32)> {
        self.pass.as_ref().map(|pass| (pass.began, pass.subpass))
    }
}

effects! {
    record! {
        CmdBindTransformFeedbackBuffersEXT => |cx, rec, call| rec.bind_feedback_buffers(call.first_binding(), call.binding_count(), |index| {
            let size = if call.sizes().is_null() { vk::WHOLE_SIZE } else { call.sizes().get(index)? };
            Some(BoundRange::of(cx, vk::BufferUsageFlags2::TRANSFORM_FEEDBACK_BUFFER_EXT, call.buffers().get(index)?, call.offsets().get(index)?, size))
        }),
        CmdBindTransformFeedbackBuffers2EXT => |cx, rec, call| rec.bind_feedback_buffers(call.first_binding(), call.binding_count(), |index| {
            call.binding_infos().get(index).map(|it| BoundRange::of_addresses(cx, it.address_range().address(), it.address_range().size()))
        }),
        CmdBeginTransformFeedbackEXT | CmdBeginTransformFeedback2EXT => |cx, rec, _| rec.modes_mut().transform_feedback = Some(cx.call),
        CmdEndTransformFeedbackEXT | CmdEndTransformFeedback2EXT => |_, rec, _| rec.modes_mut().transform_feedback = None,
        CmdBeginConditionalRenderingEXT | CmdBeginConditionalRendering2EXT => |cx, rec, _| {
            rec.modes_mut().conditional = Some(Conditional { began: cx.call, subpass: rec.subpass_identity() });
        },
        CmdEndConditionalRenderingEXT => |_, rec, _| rec.modes_mut().conditional = None,
        CmdSetRayTracingPipelineStackSizeKHR => |cx, rec, _| rec.modes_mut().stack_size = Some(cx.call),
        CmdSetDeviceMask => |_, rec, call| rec.modes_mut().device_mask = Some(call.device_mask()),
        CmdBeginShaderInstrumentationARM => |cx, rec, _| rec.modes_mut().instrumentation = Some(cx.call),
        CmdEndShaderInstrumentationARM => |_, rec, _| rec.modes_mut().instrumentation = None,
        CmdBindTileMemoryQCOM => |cx, rec, call| {
            rec.modes_mut().tile_memory = Some((cx.call, call.tile_memory_bind_info().get().map(|info| info.memory()).unwrap_or_default()));
        },
        CmdBeginPerTileExecutionQCOM => |_, rec, _| rec.modes_mut().is_per_tile = true,
        CmdEndPerTileExecutionQCOM => |_, rec, _| rec.modes_mut().is_per_tile = false,
        CmdBeginVideoCodingKHR => |cx, rec, _| rec.modes_mut().video_coding = Some(cx.call),
        CmdEndVideoCodingKHR => |_, rec, _| rec.modes_mut().video_coding = None,
    }
}
