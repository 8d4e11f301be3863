//! The formats and subdivision levels of a `VkMicromapUsageEXT`, in a build or in the triangles that use the micromap.

use vk::{DisplacementMicromapFormatNV as Displacement, MicromapTypeEXT as Type, OpacityMicromapFormatKHR as Opacity};
use vkcheck_check::prelude::*;

rules! {}

unchecked! {
    NotWritten: format_11657 | format_11658 | subdivisionLevel_11659 | subdivisionLevel_11660 | subdivisionLevel_11661 => "the triangles of a micromap lie in a buffer, whose bytes are not kept",
}

pub fn check(cx: &Check, ty: Type, usage: vk::MicromapUsageEXT) {
    let (format, level) = (usage.format(), usage.subdivision_level());
    match (ty, Opacity(format as i32)) {
        (Type::OPACITY_MICROMAP, Opacity::TYPE_2_STATE) => {
            at_most!(
                cx,
                usage,
                subdivisionLevel_11654 | subdivisionLevel_11680,
                level,
                maxOpacity2StateSubdivisionLevel,
                "the subdivision level"
            );
        }
        (Type::OPACITY_MICROMAP, Opacity::TYPE_4_STATE) => {
            at_most!(
                cx,
                usage,
                subdivisionLevel_11655 | subdivisionLevel_11681,
                level,
                maxOpacity4StateSubdivisionLevel,
                "the subdivision level"
            );
        }
        (Type::OPACITY_MICROMAP, _) => {
            _ = report!(cx, usage, format_11652 | format_11679, "format is {format}, which is no VkOpacityMicromapFormatEXT")
        }
        (Type::DISPLACEMENT_MICROMAP_NV, _) => {
            require!(
                cx,
                usage,
                format_11653 | format_11682,
                Displacement(format as i32).is_defined(),
                "format is {format}, which is no VkDisplacementMicromapFormatNV"
            );
            at_most!(
                cx,
                usage,
                subdivisionLevel_11656 | subdivisionLevel_11683,
                level,
                maxDisplacementMicromapSubdivisionLevel,
                "the subdivision level"
            );
        }
        _ => {}
    }
}
