//! A set of the dynamic states of graphics pipelines.

use std::ops::{BitAnd, BitOr, Sub};

use crate::pipeline::{FRAGMENT_OUTPUT, FRAGMENT_PARTS, FRAGMENT_SHADER, PRE_RASTERIZATION, Parts, SHADER_PARTS, VERTEX_INPUT};
use crate::prelude::*;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct DynamicStates(u128);

macro_rules! states_by_part {
    ($($parts:ident: [$($state:ident,)+],)+) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Position { $($($state,)+)+ }

        const STATES: &[vk::DynamicState] = &[$($(vk::DynamicState::$state,)+)+];
        const BY_PART: &[(Parts, DynamicStates)] = &[$(($parts, DynamicStates::of(&[$(vk::DynamicState::$state),+])),)+];

        #[inline(always)]
        const fn bit(state: vk::DynamicState) -> u128 {
            match state {
                $($(vk::DynamicState::$state => 1 << Position::$state as u32,)+)+
                _ => 0,
            }
        }
    };
}

states_by_part! {
    VERTEX_INPUT: [
        PRIMITIVE_TOPOLOGY, PRIMITIVE_RESTART_ENABLE, VERTEX_INPUT_BINDING_STRIDE, VERTEX_INPUT_EXT,
    ],
    PRE_RASTERIZATION: [
        VIEWPORT, SCISSOR, VIEWPORT_WITH_COUNT, SCISSOR_WITH_COUNT, LINE_WIDTH, DEPTH_BIAS, DEPTH_BIAS_ENABLE, CULL_MODE, FRONT_FACE,
        RASTERIZER_DISCARD_ENABLE, LINE_STIPPLE, PATCH_CONTROL_POINTS_EXT, DEPTH_CLAMP_ENABLE_EXT, POLYGON_MODE_EXT,
        TESSELLATION_DOMAIN_ORIGIN_EXT, RASTERIZATION_STREAM_EXT, CONSERVATIVE_RASTERIZATION_MODE_EXT,
        EXTRA_PRIMITIVE_OVERESTIMATION_SIZE_EXT, DEPTH_CLIP_ENABLE_EXT, PROVOKING_VERTEX_MODE_EXT, LINE_RASTERIZATION_MODE_EXT,
        LINE_STIPPLE_ENABLE_EXT, DEPTH_CLIP_NEGATIVE_ONE_TO_ONE_EXT, DEPTH_CLAMP_RANGE_EXT, DISCARD_RECTANGLE_EXT,
        DISCARD_RECTANGLE_ENABLE_EXT, DISCARD_RECTANGLE_MODE_EXT, VIEWPORT_W_SCALING_NV, VIEWPORT_W_SCALING_ENABLE_NV,
        VIEWPORT_SWIZZLE_NV, VIEWPORT_SHADING_RATE_PALETTE_NV, VIEWPORT_COARSE_SAMPLE_ORDER_NV, SHADING_RATE_IMAGE_ENABLE_NV,
        EXCLUSIVE_SCISSOR_ENABLE_NV, EXCLUSIVE_SCISSOR_NV,
    ],
    SHADER_PARTS: [
        FRAGMENT_SHADING_RATE_KHR,
    ],
    FRAGMENT_SHADER: [
        DEPTH_TEST_ENABLE, DEPTH_WRITE_ENABLE, DEPTH_COMPARE_OP, DEPTH_BOUNDS_TEST_ENABLE, DEPTH_BOUNDS, STENCIL_TEST_ENABLE,
        STENCIL_OP, STENCIL_COMPARE_MASK, STENCIL_WRITE_MASK, STENCIL_REFERENCE, REPRESENTATIVE_FRAGMENT_TEST_ENABLE_NV,
    ],
    FRAGMENT_PARTS: [
        RASTERIZATION_SAMPLES_EXT, SAMPLE_MASK_EXT, ALPHA_TO_COVERAGE_ENABLE_EXT, ALPHA_TO_ONE_ENABLE_EXT, SAMPLE_LOCATIONS_EXT,
        SAMPLE_LOCATIONS_ENABLE_EXT, COVERAGE_TO_COLOR_ENABLE_NV, COVERAGE_TO_COLOR_LOCATION_NV, COVERAGE_MODULATION_MODE_NV,
        COVERAGE_MODULATION_TABLE_ENABLE_NV, COVERAGE_MODULATION_TABLE_NV, COVERAGE_REDUCTION_MODE_NV,
        ATTACHMENT_FEEDBACK_LOOP_ENABLE_EXT,
    ],
    FRAGMENT_OUTPUT: [
        BLEND_CONSTANTS, LOGIC_OP_EXT, LOGIC_OP_ENABLE_EXT, COLOR_WRITE_ENABLE_EXT, COLOR_BLEND_ENABLE_EXT, COLOR_BLEND_EQUATION_EXT,
        COLOR_WRITE_MASK_EXT, COLOR_BLEND_ADVANCED_EXT,
    ],
}

impl DynamicStates {
    #[inline]
    pub const fn of(states: &[vk::DynamicState]) -> DynamicStates {
        let (mut bits, mut index) = (0, 0);
        while index < states.len() {
            bits |= bit(states[index]);
            index += 1;
        }
        DynamicStates(bits)
    }

    /// All the states that belong to one of these parts of a pipeline.
    pub fn of_parts(parts: Parts) -> DynamicStates {
        BY_PART.iter().filter(|(its, _)| its.intersects(parts)).fold(DynamicStates(0), |all, (_, states)| all | *states)
    }

    #[inline(always)]
    pub fn has(self, state: vk::DynamicState) -> bool {
        self.0 & bit(state) != 0
    }

    #[inline]
    pub fn has_all(self, states: &[vk::DynamicState]) -> bool {
        (DynamicStates::of(states) - self).is_empty()
    }

    #[inline]
    pub fn has_any(self, states: &[vk::DynamicState]) -> bool {
        !(DynamicStates::of(states) & self).is_empty()
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn iter(self) -> impl Iterator<Item = vk::DynamicState> {
        STATES.iter().copied().take(128 - self.0.leading_zeros() as usize).filter(move |state| self.has(*state))
    }
}

impl FromIterator<vk::DynamicState> for DynamicStates {
    fn from_iter<I: IntoIterator<Item = vk::DynamicState>>(states: I) -> DynamicStates {
        DynamicStates(states.into_iter().fold(0, |bits, state| bits | bit(state)))
    }
}

impl BitOr for DynamicStates {
    type Output = DynamicStates;

    #[inline]
    fn bitor(self, other: DynamicStates) -> DynamicStates {
        DynamicStates(self.0 | other.0)
    }
}

impl BitAnd for DynamicStates {
    type Output = DynamicStates;

    #[inline]
    fn bitand(self, other: DynamicStates) -> DynamicStates {
        DynamicStates(self.0 & other.0)
    }
}

impl Sub for DynamicStates {
    type Output = DynamicStates;

    #[inline]
    fn sub(self, other: DynamicStates) -> DynamicStates {
        DynamicStates(self.0 & !other.0)
    }
}
