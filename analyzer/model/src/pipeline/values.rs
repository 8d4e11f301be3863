//! The values of graphics state that draws depend on, as a pipeline fixes them or as commands set them.

use vk::{BlendFactor as Factor, ColorComponentFlags as Channels};

use crate::pipeline::{FRAGMENT_OUTPUT, FRAGMENT_SHADER, Graphics, GraphicsInfo, PRE_RASTERIZATION, Switches, VERTEX_INPUT};
use crate::prelude::*;

#[derive(Clone, Default)]
pub struct StateValues {
    /// `None` where a pipeline gives no input assembly or multisample state.
    pub topology: Option<vk::PrimitiveTopology>,
    pub samples: Option<vk::SampleCountFlags>,
    pub primitive_restart: bool,
    pub viewport_count: u32,
    pub scissor_count: u32,
    pub discards: bool,
    pub polygon_mode: vk::PolygonMode,
    pub depth_bias: bool,
    pub line_mode: vk::LineRasterizationMode,
    pub stipples: bool,
    pub provoking_vertex: vk::ProvokingVertexModeEXT,
    pub sample_shading: bool,
    pub alpha_to_coverage: bool,
    pub alpha_to_one: bool,
    pub depth_test: bool,
    pub depth_write: bool,
    pub depth_bounds_test: bool,
    pub stencil_test: bool,
    /// For the front and the back face.
    pub stencil_write_masks: [u32; 2],
    pub stencil_operations: [StencilOperations; 2],
    pub logic_op: bool,
    pub switches: Switches,
    /// These are by color attachment.
    pub blends: Slots,
    pub uses_constants: Slots,
    pub uses_dual_source: Slots,
    pub masks_all: Slots,
    pub splits_rgb: Slots,
    pub write_disabled: Slots,
    pub vertex_layout: VertexLayout,
}

/// A set of small numbers, such as attachments or vertex bindings. Those from 64 up are not followed.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Slots(pub u64);

impl Slots {
    /// `count` numbers, from `first` on.
    #[inline]
    pub fn range(first: u32, count: u32) -> Slots {
        Slots(u64::MAX.unbounded_shr(64 - count.min(64)).unbounded_shl(first))
    }

    #[inline]
    pub fn has(self, slot: usize) -> bool {
        slot < 64 && self.0 >> slot & 1 != 0
    }

    #[inline]
    pub fn put(&mut self, slot: usize, is_in: bool) {
        if slot < 64 {
            self.0 = self.0 & !(1 << slot) | u64::from(is_in) << slot;
        }
    }

    #[inline]
    pub fn iter(self) -> impl Iterator<Item = usize> {
        let rests = std::iter::successors(Some(self.0), |rest| Some(rest & rest.wrapping_sub(1)));
        rests.take_while(|rest| *rest != 0).map(|rest| rest.trailing_zeros() as usize)
    }

    /// The lowest of them that `other` lacks.
    #[inline]
    pub fn first_outside(self, other: Slots) -> Option<u32> {
        Some((self.0 & !other.0).trailing_zeros()).filter(|slot| *slot < 64)
    }
}

#[derive(Clone, Default)]
pub struct VertexLayout {
    pub attributes: Vec<VertexAttribute>,
    /// The bindings that the attributes name.
    pub bindings: Slots,
    pub has_divisor: bool,
    /// Whether the trace lacks some of the attributes.
    pub is_partial: bool,
}

#[derive(Clone, Copy)]
pub struct VertexAttribute {
    pub location: u32,
    pub binding: u32,
    pub offset: u32,
    pub format: vk::Format,
    pub stride: u32,
    /// `None` at the vertex rate.
    pub divisor: Option<u32>,
}

impl VertexAttribute {
    /// Where it ends in an element of its buffer.
    #[inline]
    pub fn end(self) -> u64 {
        u64::from(self.offset) + self.format.info().map_or(0, |format| u64::from(format.block_size))
    }
}

impl VertexLayout {
    /// From `(binding, stride, divisor)` and `(location, binding, offset, format)`. It keeps its storage.
    pub fn describe(
        &mut self,
        bindings: impl Iterator<Item = (u32, u32, Option<u32>)>,
        attributes: impl Iterator<Item = (u32, u32, u32, vk::Format)>,
    ) {
        let mut described = [(0, None); 64];
        (self.bindings, self.has_divisor) = Default::default();
        for (binding, stride, divisor) in bindings {
            self.has_divisor |= divisor.is_some_and(|divisor| divisor != 1);
            if let Some(it) = described.get_mut(binding as usize) {
                *it = (stride, divisor);
            }
        }
        self.attributes.clear();
        for (location, binding, offset, format) in attributes.take(described.len()) {
            let Some(&(stride, divisor)) = described.get(binding as usize) else { continue };
            self.bindings.put(binding as usize, true);
            self.attributes.push(VertexAttribute { location, binding, offset, format, stride, divisor });
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct StencilOperations {
    /// Whether the value changes when the stencil test fails, when both tests pass, and when the depth test fails.
    changes: [bool; 3],
    compare: vk::CompareOp,
}

impl StencilOperations {
    pub fn new(operations: [vk::StencilOp; 3], compare: vk::CompareOp) -> StencilOperations {
        StencilOperations { changes: operations.map(|operation| operation != vk::StencilOp::KEEP), compare }
    }

    pub fn keeps_always(self) -> bool {
        self.changes == [false; 3]
    }

    /// Whether a fragment can reach an operation that changes the value.
    pub fn can_write(self, tests_depth: bool) -> bool {
        let [on_fail, on_pass, on_depth_fail] = self.changes;
        (on_fail && self.compare != vk::CompareOp::ALWAYS)
            || ((on_pass || (on_depth_fail && tests_depth)) && self.compare != vk::CompareOp::NEVER)
    }
}

/// Source and destination color, then source and destination alpha.
pub fn blend_factors(it: vk::PipelineColorBlendAttachmentState) -> [Factor; 4] {
    [it.src_color_blend_factor(), it.dst_color_blend_factor(), it.src_alpha_blend_factor(), it.dst_alpha_blend_factor()]
}

pub fn equation_factors(it: vk::ColorBlendEquationEXT) -> [Factor; 4] {
    [it.src_color_blend_factor(), it.dst_color_blend_factor(), it.src_alpha_blend_factor(), it.dst_alpha_blend_factor()]
}

pub fn is_dual_source(factor: Factor) -> bool {
    (Factor::SRC1_COLOR..=Factor::ONE_MINUS_SRC1_ALPHA).contains(&factor)
}

/// Whether a write mask has some of red, green and blue, but not all.
pub fn splits_rgb(mask: Channels) -> bool {
    let rgb = Channels::R | Channels::G | Channels::B;
    mask.intersects(rgb) && !mask.contains(rgb)
}

impl StateValues {
    pub fn set_blend_factors(&mut self, attachment: usize, factors: [Factor; 4]) {
        let is_constant = |factor| (Factor::CONSTANT_COLOR..=Factor::ONE_MINUS_CONSTANT_ALPHA).contains(&factor);
        self.uses_constants.put(attachment, factors.into_iter().any(is_constant));
        self.uses_dual_source.put(attachment, factors.into_iter().any(is_dual_source));
    }

    pub fn set_write_mask(&mut self, attachment: usize, mask: Channels) {
        self.masks_all.put(attachment, mask.is_empty());
        self.splits_rgb.put(attachment, splits_rgb(mask));
    }

    pub fn set_color_writes(&mut self, enables: List<bool>) {
        enables.iter().enumerate().for_each(|(attachment, is_on)| self.write_disabled.put(attachment, !is_on));
    }

    pub(super) fn of(graphics: &Graphics) -> StateValues {
        let mut values = StateValues { switches: Switches::of(graphics), ..StateValues::default() };
        if let Some(info) = graphics.part(VERTEX_INPUT) {
            values.read_vertex_input(info);
        }
        if let Some(info) = graphics.part(PRE_RASTERIZATION) {
            values.read_rasterization(info);
        }
        if let Some(state) = graphics.multisample() {
            values.samples = Some(state.rasterization_samples());
            values.sample_shading = state.sample_shading_enable();
            (values.alpha_to_coverage, values.alpha_to_one) = (state.alpha_to_coverage_enable(), state.alpha_to_one_enable());
        }
        if let Some(state) = graphics.part(FRAGMENT_SHADER).and_then(GraphicsInfo::depth_stencil) {
            (values.depth_test, values.depth_write) = (state.depth_test_enable(), state.depth_write_enable());
            (values.depth_bounds_test, values.stencil_test) = (state.depth_bounds_test_enable(), state.stencil_test_enable());
            let faces = [state.front(), state.back()];
            values.stencil_write_masks = faces.map(|face| face.write_mask());
            values.stencil_operations =
                faces.map(|it| StencilOperations::new([it.fail_op(), it.pass_op(), it.depth_fail_op()], it.compare_op()));
        }
        if let Some(info) = graphics.part(FRAGMENT_OUTPUT) {
            values.read_blending(info);
        }
        values
    }

    fn read_vertex_input(&mut self, info: GraphicsInfo) {
        if let Some(state) = info.input_assembly() {
            (self.topology, self.primitive_restart) = (Some(state.topology()), state.primitive_restart_enable());
        }
        let Some(state) = info.vertex_input() else { return };
        let divisors = state.chained().map(vk::PipelineVertexInputDivisorStateCreateInfo::vertex_binding_divisors).unwrap_or_default();
        let divisors: FxHashMap<_, _> = divisors.iter().map(|it| (it.binding(), it.divisor())).collect();
        let bindings = state.vertex_binding_descriptions().iter().map(|it| {
            let is_instanced = it.input_rate() == vk::VertexInputRate::INSTANCE;
            (it.binding(), it.stride(), is_instanced.then(|| divisors.get(&it.binding()).copied().unwrap_or(1)))
        });
        let attributes = state.vertex_attribute_descriptions().iter().map(|it| (it.location(), it.binding(), it.offset(), it.format()));
        self.vertex_layout.describe(bindings, attributes);
    }

    fn read_rasterization(&mut self, info: GraphicsInfo) {
        if let Some(state) = info.viewport() {
            (self.viewport_count, self.scissor_count) = (state.viewport_count(), state.scissor_count());
        }
        let Some(state) = info.rasterization() else { return };
        (self.discards, self.polygon_mode, self.depth_bias) =
            (state.rasterizer_discard_enable(), state.polygon_mode(), state.depth_bias_enable());
        if let Some(lines) = state.chained::<vk::PipelineRasterizationLineStateCreateInfo>() {
            (self.line_mode, self.stipples) = (lines.line_rasterization_mode(), lines.stippled_line_enable());
        }
        if let Some(it) = state.chained::<vk::PipelineRasterizationProvokingVertexStateCreateInfoEXT>() {
            self.provoking_vertex = it.provoking_vertex_mode();
        }
    }

    fn read_blending(&mut self, info: GraphicsInfo) {
        let Some(state) = info.color_blend() else { return };
        self.logic_op = state.logic_op_enable();
        self.set_color_writes(state.chained().map(vk::PipelineColorWriteCreateInfoEXT::color_write_enables).unwrap_or_default());
        for (attachment, blend) in info.blend_attachments().iter().enumerate() {
            self.blends.put(attachment, blend.blend_enable());
            self.set_blend_factors(attachment, blend_factors(blend));
            self.set_write_mask(attachment, blend.color_write_mask());
        }
    }
}
