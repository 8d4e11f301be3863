//! The dynamic state that commands have set.

use vk::DynamicState as D;

use crate::pipeline::{DynamicStates, Graphics, Slots, StateValues, StencilOperations, equation_factors};
use crate::prelude::*;
use crate::recording::{Recorder, State};

#[derive(Default)]
pub struct DynamicState {
    /// The states that have a value which no pipeline has overwritten since.
    pub set: DynamicStates,
    /// Those that were set once, whether or not the value still holds.
    pub ever_set: DynamicStates,
    pub set_since_bind: DynamicStates,
    /// Each counts only while its state is in `set`.
    pub values: StateValues,
    pub viewports: Slots,
    pub scissors: Slots,
    pub discard_rectangles: Slots,
    /// The viewports that have a value.
    pub w_scalings: Slots,
    pub swizzles: Slots,
    pub palettes: Slots,
    /// The color attachments that have a value.
    pub blend_enables: Slots,
    pub equations: Slots,
    /// Not those that were given an equation since.
    pub advanced_blends: Slots,
    pub write_masks: Slots,
    pub color_write_count: u32,
    pub coverage_table_size: u32,
    pub sample_grid: Option<SampleGrid>,
    /// What the sample mask was given for.
    pub mask_samples: vk::SampleCountFlags,
}

/// What custom sample locations are given for.
#[derive(Clone, Copy, PartialEq)]
pub struct SampleGrid {
    pub samples: vk::SampleCountFlags,
    pub size: [u32; 2],
}

impl From<vk::SampleLocationsInfoEXT<'_>> for SampleGrid {
    fn from(info: vk::SampleLocationsInfoEXT) -> SampleGrid {
        let size = info.sample_location_grid_size();
        SampleGrid { samples: info.sample_locations_per_pixel(), size: [size.width(), size.height()] }
    }
}

impl DynamicState {
    /// Where the current value of a state is: in the pipeline or here. `None` if it was never set.
    #[inline]
    pub fn values_for<'v>(&'v self, pipeline: &'v Graphics, state: D) -> Option<&'v StateValues> {
        if pipeline.dynamic.has(state) { self.set.has(state).then_some(&self.values) } else { Some(&pipeline.values) }
    }

    /// Binding a pipeline overwrites all that is static in it.
    pub(super) fn apply(&mut self, pipeline: Option<&Graphics>) {
        self.set_since_bind = DynamicStates::default();
        let Some(pipeline) = pipeline.filter(|pipeline| pipeline.is_known) else { return };
        self.set = self.set - pipeline.fixed;
        for (state, slots) in [
            (D::VIEWPORT, &mut self.viewports),
            (D::SCISSOR, &mut self.scissors),
            (D::DISCARD_RECTANGLE_EXT, &mut self.discard_rectangles),
            (D::VIEWPORT_W_SCALING_NV, &mut self.w_scalings),
            (D::VIEWPORT_SWIZZLE_NV, &mut self.swizzles),
            (D::VIEWPORT_SHADING_RATE_PALETTE_NV, &mut self.palettes),
            (D::COLOR_BLEND_ENABLE_EXT, &mut self.blend_enables),
            (D::COLOR_BLEND_EQUATION_EXT, &mut self.equations),
            (D::COLOR_BLEND_ADVANCED_EXT, &mut self.advanced_blends),
            (D::COLOR_WRITE_MASK_EXT, &mut self.write_masks),
        ] {
            if pipeline.fixed.has(state) {
                *slots = Slots::default();
            }
        }
    }

    fn set_viewport_count(&mut self, count: u32) {
        self.values.viewport_count = count;
        self.viewports.0 |= Slots::range(0, count).0;
    }

    fn set_scissor_count(&mut self, count: u32) {
        self.values.scissor_count = count;
        self.scissors.0 |= Slots::range(0, count).0;
    }

    fn set_vertex_input(&mut self, call: cmd::CmdSetVertexInputEXT) {
        let divisor =
            |it: vk::VertexInputBindingDescription2EXT| (it.input_rate() == vk::VertexInputRate::INSTANCE).then_some(it.divisor());
        let bindings = call.vertex_binding_descriptions().iter().map(|it| (it.binding(), it.stride(), divisor(it)));
        let attributes = call.vertex_attribute_descriptions().iter().map(|it| (it.location(), it.binding(), it.offset(), it.format()));
        self.values.vertex_layout.describe(bindings, attributes);
        self.values.vertex_layout.is_partial =
            self.values.vertex_layout.attributes.len() != call.vertex_attribute_description_count() as usize;
    }
}

impl Recorder {
    #[inline]
    pub(super) fn set_dynamic(&mut self, state: D) {
        let (it, state) = (&mut self.bound.dynamic, DynamicStates::of(&[state]));
        (it.set, it.ever_set, it.set_since_bind) = (it.set | state, it.ever_set | state, it.set_since_bind | state);
        self.changes.add(State::DYNAMIC);
    }

    /// Programs set a scissor for nearly every draw, and the model keeps only which ones have a value.
    #[inline]
    fn set_slots(&mut self, state: D, slots: fn(&mut DynamicState) -> &mut Slots, first: u32, count: u32) {
        let (it, given) = (&mut self.bound.dynamic, Slots::range(first, count));
        if !it.set_since_bind.has(state) || given.first_outside(*slots(it)).is_some() {
            slots(it).0 |= given.0;
            self.set_dynamic(state);
        }
    }
}

fn set_faces<T: Copy>(faces: &mut [T; 2], mask: vk::StencilFaceFlags, value: T) {
    for (face, bit) in faces.iter_mut().zip([vk::StencilFaceFlags::FRONT, vk::StencilFaceFlags::BACK]) {
        if mask.contains(bit) {
            *face = value;
        }
    }
}

macro_rules! setters {
    ($($($command:ident)|+ => $state:ident $(, |$it:ident, $call:ident| $keep:expr)?;)+) => {
        record! {$(
            $($command)|+ => |_, rec, _call| {
                rec.set_dynamic(D::$state);
                $(
                    let ($it, $call) = (&mut rec.bound.dynamic, _call);
                    $keep;
                )?
            },
        )+}
    };
}

effects! {
    record! {
        CmdSetViewport => |_, rec, call| rec.set_slots(D::VIEWPORT, |it| &mut it.viewports, call.first_viewport(), call.viewport_count()),
        CmdSetScissor => |_, rec, call| rec.set_slots(D::SCISSOR, |it| &mut it.scissors, call.first_scissor(), call.scissor_count()),
    }
    setters! {
        CmdSetPrimitiveTopology => PRIMITIVE_TOPOLOGY, |it, call| it.values.topology = Some(call.primitive_topology());
        CmdSetPrimitiveRestartEnable => PRIMITIVE_RESTART_ENABLE, |it, call| it.values.primitive_restart = call.primitive_restart_enable();
        CmdSetVertexInputEXT => VERTEX_INPUT_EXT, |it, call| it.set_vertex_input(call);
        CmdSetViewportWithCount => VIEWPORT_WITH_COUNT, |it, call| it.set_viewport_count(call.viewport_count());
        CmdSetScissorWithCount => SCISSOR_WITH_COUNT, |it, call| it.set_scissor_count(call.scissor_count());
        CmdSetLineWidth => LINE_WIDTH;
        CmdSetDepthBias | CmdSetDepthBias2EXT => DEPTH_BIAS;
        CmdSetDepthBiasEnable => DEPTH_BIAS_ENABLE, |it, call| it.values.depth_bias = call.depth_bias_enable();
        CmdSetCullMode => CULL_MODE, |it, call| it.values.switches.cull_mode = call.cull_mode();
        CmdSetFrontFace => FRONT_FACE;
        CmdSetRasterizerDiscardEnable => RASTERIZER_DISCARD_ENABLE, |it, call| it.values.discards = call.rasterizer_discard_enable();
        CmdSetLineStipple => LINE_STIPPLE;
        CmdSetPatchControlPointsEXT => PATCH_CONTROL_POINTS_EXT;
        CmdSetDepthClampEnableEXT => DEPTH_CLAMP_ENABLE_EXT, |it, call| it.values.switches.depth_clamp = call.depth_clamp_enable();
        CmdSetPolygonModeEXT => POLYGON_MODE_EXT, |it, call| it.values.polygon_mode = call.polygon_mode();
        CmdSetTessellationDomainOriginEXT => TESSELLATION_DOMAIN_ORIGIN_EXT;
        CmdSetRasterizationStreamEXT => RASTERIZATION_STREAM_EXT, |it, call| it.values.switches.rasterization_stream = call.rasterization_stream();
        CmdSetConservativeRasterizationModeEXT => CONSERVATIVE_RASTERIZATION_MODE_EXT, |it, call| {
            it.values.switches.conservative_mode = call.conservative_rasterization_mode()
        };
        CmdSetExtraPrimitiveOverestimationSizeEXT => EXTRA_PRIMITIVE_OVERESTIMATION_SIZE_EXT;
        CmdSetDepthClipEnableEXT => DEPTH_CLIP_ENABLE_EXT;
        CmdSetProvokingVertexModeEXT => PROVOKING_VERTEX_MODE_EXT;
        CmdSetLineRasterizationModeEXT => LINE_RASTERIZATION_MODE_EXT, |it, call| it.values.line_mode = call.line_rasterization_mode();
        CmdSetLineStippleEnableEXT => LINE_STIPPLE_ENABLE_EXT, |it, call| it.values.stipples = call.stippled_line_enable();
        CmdSetDepthClipNegativeOneToOneEXT => DEPTH_CLIP_NEGATIVE_ONE_TO_ONE_EXT;
        CmdSetDepthClampRangeEXT => DEPTH_CLAMP_RANGE_EXT;
        CmdSetDiscardRectangleEXT => DISCARD_RECTANGLE_EXT, |it, call| {
            it.discard_rectangles.0 |= Slots::range(call.first_discard_rectangle(), call.discard_rectangle_count()).0
        };
        CmdSetDiscardRectangleEnableEXT => DISCARD_RECTANGLE_ENABLE_EXT, |it, call| it.values.switches.discard_rectangles = call.discard_rectangle_enable();
        CmdSetDiscardRectangleModeEXT => DISCARD_RECTANGLE_MODE_EXT;
        CmdSetViewportWScalingNV => VIEWPORT_W_SCALING_NV, |it, call| it.w_scalings.0 |= Slots::range(call.first_viewport(), call.viewport_count()).0;
        CmdSetViewportWScalingEnableNV => VIEWPORT_W_SCALING_ENABLE_NV, |it, call| it.values.switches.w_scaling = call.viewport_w_scaling_enable();
        CmdSetViewportSwizzleNV => VIEWPORT_SWIZZLE_NV, |it, call| it.swizzles.0 |= Slots::range(call.first_viewport(), call.viewport_count()).0;
        CmdSetViewportShadingRatePaletteNV => VIEWPORT_SHADING_RATE_PALETTE_NV, |it, call| {
            it.palettes.0 |= Slots::range(call.first_viewport(), call.viewport_count()).0
        };
        CmdSetCoarseSampleOrderNV => VIEWPORT_COARSE_SAMPLE_ORDER_NV;
        CmdSetShadingRateImageEnableNV => SHADING_RATE_IMAGE_ENABLE_NV, |it, call| it.values.switches.shading_rate_image = call.shading_rate_image_enable();
        CmdSetExclusiveScissorEnableNV => EXCLUSIVE_SCISSOR_ENABLE_NV, |it, call| {
            for (at, is_on) in (call.first_exclusive_scissor() as usize..).zip(call.exclusive_scissor_enables()) {
                it.values.switches.exclusive_scissors.put(at, is_on);
            }
        };
        CmdSetExclusiveScissorNV => EXCLUSIVE_SCISSOR_NV;
        CmdSetFragmentShadingRateKHR | CmdSetFragmentShadingRateEnumNV => FRAGMENT_SHADING_RATE_KHR;
        CmdSetDepthTestEnable => DEPTH_TEST_ENABLE, |it, call| it.values.depth_test = call.depth_test_enable();
        CmdSetDepthWriteEnable => DEPTH_WRITE_ENABLE, |it, call| it.values.depth_write = call.depth_write_enable();
        CmdSetDepthCompareOp => DEPTH_COMPARE_OP;
        CmdSetDepthBoundsTestEnable => DEPTH_BOUNDS_TEST_ENABLE, |it, call| it.values.depth_bounds_test = call.depth_bounds_test_enable();
        CmdSetDepthBounds => DEPTH_BOUNDS;
        CmdSetStencilTestEnable => STENCIL_TEST_ENABLE, |it, call| it.values.stencil_test = call.stencil_test_enable();
        CmdSetStencilOp => STENCIL_OP, |it, call| {
            let operations = StencilOperations::new([call.fail_op(), call.pass_op(), call.depth_fail_op()], call.compare_op());
            set_faces(&mut it.values.stencil_operations, call.face_mask(), operations)
        };
        CmdSetStencilCompareMask => STENCIL_COMPARE_MASK;
        CmdSetStencilWriteMask => STENCIL_WRITE_MASK, |it, call| set_faces(&mut it.values.stencil_write_masks, call.face_mask(), call.write_mask());
        CmdSetStencilReference => STENCIL_REFERENCE;
        CmdSetRepresentativeFragmentTestEnableNV => REPRESENTATIVE_FRAGMENT_TEST_ENABLE_NV;
        CmdSetRasterizationSamplesEXT => RASTERIZATION_SAMPLES_EXT, |it, call| it.values.samples = Some(call.rasterization_samples());
        CmdSetSampleMaskEXT => SAMPLE_MASK_EXT, |it, call| it.mask_samples = call.samples();
        CmdSetAlphaToCoverageEnableEXT => ALPHA_TO_COVERAGE_ENABLE_EXT, |it, call| it.values.alpha_to_coverage = call.alpha_to_coverage_enable();
        CmdSetAlphaToOneEnableEXT => ALPHA_TO_ONE_ENABLE_EXT, |it, call| it.values.alpha_to_one = call.alpha_to_one_enable();
        CmdSetSampleLocationsEXT => SAMPLE_LOCATIONS_EXT, |it, call| it.sample_grid = call.sample_locations_info().get().map(SampleGrid::from);
        CmdSetSampleLocationsEnableEXT => SAMPLE_LOCATIONS_ENABLE_EXT, |it, call| it.values.switches.sample_locations = call.sample_locations_enable();
        CmdSetCoverageToColorEnableNV => COVERAGE_TO_COLOR_ENABLE_NV, |it, call| it.values.switches.coverage_to_color = call.coverage_to_color_enable();
        CmdSetCoverageToColorLocationNV => COVERAGE_TO_COLOR_LOCATION_NV, |it, call| it.values.switches.coverage_location = call.coverage_to_color_location();
        CmdSetCoverageModulationModeNV => COVERAGE_MODULATION_MODE_NV, |it, call| it.values.switches.coverage_modulation = call.coverage_modulation_mode();
        CmdSetCoverageModulationTableEnableNV => COVERAGE_MODULATION_TABLE_ENABLE_NV, |it, call| {
            it.values.switches.coverage_table = call.coverage_modulation_table_enable()
        };
        CmdSetCoverageModulationTableNV => COVERAGE_MODULATION_TABLE_NV, |it, call| it.coverage_table_size = call.coverage_modulation_table_count();
        CmdSetCoverageReductionModeNV => COVERAGE_REDUCTION_MODE_NV, |it, call| it.values.switches.coverage_reduction = call.coverage_reduction_mode();
        CmdSetAttachmentFeedbackLoopEnableEXT => ATTACHMENT_FEEDBACK_LOOP_ENABLE_EXT;
        CmdSetBlendConstants => BLEND_CONSTANTS;
        CmdSetLogicOpEXT => LOGIC_OP_EXT;
        CmdSetLogicOpEnableEXT => LOGIC_OP_ENABLE_EXT, |it, call| it.values.logic_op = call.logic_op_enable();
        CmdSetColorWriteEnableEXT => COLOR_WRITE_ENABLE_EXT, |it, call| {
            it.color_write_count = call.attachment_count();
            it.values.set_color_writes(call.color_write_enables())
        };
        CmdSetColorBlendEnableEXT => COLOR_BLEND_ENABLE_EXT, |it, call| {
            it.blend_enables.0 |= Slots::range(call.first_attachment(), call.attachment_count()).0;
            (call.first_attachment() as usize..).zip(call.color_blend_enables()).for_each(|(at, is_on)| it.values.blends.put(at, is_on))
        };
        CmdSetColorBlendEquationEXT => COLOR_BLEND_EQUATION_EXT, |it, call| {
            let given = Slots::range(call.first_attachment(), call.attachment_count());
            it.equations.0 |= given.0;
            it.advanced_blends.0 &= !given.0;
            let equations = (call.first_attachment() as usize..).zip(call.color_blend_equations());
            equations.for_each(|(at, equation)| it.values.set_blend_factors(at, equation_factors(equation)))
        };
        CmdSetColorWriteMaskEXT => COLOR_WRITE_MASK_EXT, |it, call| {
            it.write_masks.0 |= Slots::range(call.first_attachment(), call.attachment_count()).0;
            (call.first_attachment() as usize..).zip(call.color_write_masks()).for_each(|(at, mask)| it.values.set_write_mask(at, mask))
        };
        CmdSetColorBlendAdvancedEXT => COLOR_BLEND_ADVANCED_EXT, |it, call| {
            it.advanced_blends.0 |= Slots::range(call.first_attachment(), call.attachment_count()).0
        };
    }
}
