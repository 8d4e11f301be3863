//! The values, mostly of extensions, that decide which further state a draw needs.

use crate::pipeline::{Graphics, GraphicsInfo, PRE_RASTERIZATION, Slots};
use crate::prelude::*;

#[derive(Clone, Copy, Default)]
pub struct Switches {
    pub cull_mode: vk::CullModeFlags,
    pub depth_clamp: bool,
    pub rasterization_stream: u32,
    pub conservative_mode: vk::ConservativeRasterizationModeEXT,
    pub discard_rectangles: bool,
    pub sample_locations: bool,
    pub w_scaling: bool,
    pub shading_rate_image: bool,
    /// Only a command sets these.
    pub exclusive_scissors: Slots,
    pub coverage_to_color: bool,
    pub coverage_location: u32,
    pub coverage_modulation: vk::CoverageModulationModeNV,
    pub coverage_table: bool,
    pub coverage_reduction: vk::CoverageReductionModeNV,
}

impl Switches {
    pub(super) fn of(graphics: &Graphics) -> Switches {
        let mut switches = Switches::default();
        if let Some(info) = graphics.part(PRE_RASTERIZATION) {
            switches.read_rasterization(info);
        }
        if let Some(state) = graphics.multisample() {
            switches.read_multisample(state);
        }
        switches
    }

    fn read_rasterization(&mut self, info: GraphicsInfo) {
        let rectangles = info.raw.chained::<vk::PipelineDiscardRectangleStateCreateInfoEXT>();
        self.discard_rectangles = rectangles.is_some_and(|it| it.discard_rectangle_count() > 0);
        if let Some(state) = info.viewport() {
            self.w_scaling = state.chained().is_some_and(vk::PipelineViewportWScalingStateCreateInfoNV::viewport_w_scaling_enable);
            self.shading_rate_image =
                state.chained().is_some_and(vk::PipelineViewportShadingRateImageStateCreateInfoNV::shading_rate_image_enable);
        }
        let Some(state) = info.rasterization() else { return };
        (self.cull_mode, self.depth_clamp) = (state.cull_mode(), state.depth_clamp_enable());
        self.rasterization_stream = state.chained().map_or(0, vk::PipelineRasterizationStateStreamCreateInfoEXT::rasterization_stream);
        if let Some(it) = state.chained::<vk::PipelineRasterizationConservativeStateCreateInfoEXT>() {
            self.conservative_mode = it.conservative_rasterization_mode();
        }
    }

    fn read_multisample(&mut self, state: vk::PipelineMultisampleStateCreateInfo) {
        self.sample_locations = state.chained().is_some_and(vk::PipelineSampleLocationsStateCreateInfoEXT::sample_locations_enable);
        if let Some(it) = state.chained::<vk::PipelineCoverageToColorStateCreateInfoNV>() {
            (self.coverage_to_color, self.coverage_location) = (it.coverage_to_color_enable(), it.coverage_to_color_location());
        }
        self.coverage_reduction =
            state.chained().map(vk::PipelineCoverageReductionStateCreateInfoNV::coverage_reduction_mode).unwrap_or_default();
        if let Some(it) = state.chained::<vk::PipelineCoverageModulationStateCreateInfoNV>() {
            (self.coverage_modulation, self.coverage_table) = (it.coverage_modulation_mode(), it.coverage_modulation_table_enable());
        }
    }
}
