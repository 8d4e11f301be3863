//! The arguments and the counts of indirect draws.

use vkcheck_check::prelude::*;
use vkcheck_model::known_bytes::{Fetch, Span, Structs, VertexInput};

use super::{Subject, vertices};

rules! {}

/// The two structs have the same rules for `firstInstance`, one of them under different numbers.
macro_rules! first_instance {
    ($it:expr, $span:expr, $owner:ident::$rule:ident, $input:expr, $index:expr, $first:expr) => {
        let (cx, command, index, first) = ($it.cx, $it.command, $index, $first);
        if first != 0 && !cx.has(feature::drawIndirectFirstInstance) {
            fault!(
                $it,
                $span,
                $owner::$rule,
                "{command} finds {first} in memory as the firstInstance of draw {index}, which needs the drawIndirectFirstInstance feature"
            )
            .help_enable(cx, feature::drawIndirectFirstInstance, "");
        }
        if first != 0 && $input.has_divisor && cx.limit(limit::supportsNonZeroFirstInstance) == Some(false) && !cx.has_only_older_divisor()
        {
            let message = format_args!(
                "{command} finds {first} in memory as the firstInstance of draw {index}, but with a vertex divisor this device needs 0"
            );
            expect!($it, $span, $owner::pNext_09461, $input.is_dynamic, "{message}");
            expect!($it, $span, $owner::None_09462, !$input.is_dynamic, "{message}");
        }
    };
}

fn count(it: &Subject, draws: &Structs) {
    let Some((count, span)) = it.stored_count(draws) else { return };
    if it.command.name.contains("Count2") {
        within!(it, span, VkDrawIndirectCount2InfoKHR::countAddressRange_13116, count, maxDrawIndirectCount, "the number of draws");
    } else {
        within!(
            it,
            span,
            [vkCmdDrawIndirectCount vkCmdDrawIndexedIndirectCount vkCmdDrawMeshTasksIndirectCountEXT vkCmdDrawMeshTasksIndirectCountNV]::countBuffer_02717,
            count,
            maxDrawIndirectCount,
            "the number of draws"
        );
    }
}

pub fn plain(it: &Subject, draws: &Structs, input: &VertexInput) {
    count(it, draws);
    for (index, [vertex_count, instance_count, first_vertex, first_instance], span) in it.structs(draws) {
        first_instance!(it, span, VkDrawIndirectCommand::firstInstance_00501, input, index, first_instance);
        if vertex_count > 0 && instance_count > 0 {
            if let Some(fetch) = shortest(input) {
                vertices::up_to(it, span, fetch, index, u64::from(first_vertex) + u64::from(vertex_count) - 1);
            }
            instances(it, span, input, index, [first_instance, instance_count]);
        }
    }
}

pub fn indexed(it: &Subject, draws: &Structs, input: &VertexInput) {
    count(it, draws);
    for (index, [index_count, instance_count, first_index, vertex_offset, first_instance], span) in it.structs(draws) {
        first_instance!(it, span, VkDrawIndexedIndirectCommand::firstInstance_00554, input, index, first_instance);
        if index_count == 0 || instance_count == 0 {
            continue;
        }
        instances(it, span, input, index, [first_instance, instance_count]);
        let Some(indices) = &input.indices else { continue };
        if indices.run(first_index, index_count).is_none() && !it.cx.has(feature::robustBufferAccess2) {
            let (command, bound) = (it.command, indices.span.size() / u64::from(indices.size));
            fault!(
                it,
                span,
                VkDrawIndexedIndirectCommand::robustBufferAccess2_08798,
                "{command} finds in memory that draw {index} takes {index_count} indices from index {first_index}, but {bound} are bound"
            )
            .see(indices.bound_by, "the index buffer is bound here");
        }
        if let Some(fetch) = shortest(input) {
            vertices::indexed(it, indices, [first_index, index_count], vertex_offset.cast_signed(), fetch, Some(span));
        }
    }
}

/// The attribute at the vertex rate that has the fewest elements.
fn shortest(input: &VertexInput) -> Option<&Fetch> {
    input.fetches.iter().filter(|fetch| fetch.divisor.is_none()).min_by_key(|fetch| fetch.elements())
}

fn instances(it: &Subject, span: Span, input: &VertexInput, index: u32, [first, count]: [u32; 2]) {
    for (fetch, divisor) in input.fetches.iter().filter_map(|fetch| Some((fetch, fetch.divisor?))) {
        vertices::up_to(it, span, fetch, index, u64::from(first) + u64::from((count - 1).checked_div(divisor).unwrap_or(0)));
    }
}

pub fn meshes(it: &Subject, draws: &Structs, has_task_shader: Option<bool>) {
    count(it, draws);
    let Some(has_task_shader) = has_task_shader else { return };
    for (index, [x, y, z], span) in it.structs(draws) {
        let total = u128::from(x) * u128::from(y) * u128::from(z);
        if has_task_shader {
            within!(
                it,
                span,
                VkDrawMeshTasksIndirectCommandEXT::TaskEXT_07322,
                x,
                maxTaskWorkGroupCount[0],
                "the groupCountX of draw {index}"
            );
            within!(
                it,
                span,
                VkDrawMeshTasksIndirectCommandEXT::TaskEXT_07323,
                y,
                maxTaskWorkGroupCount[1],
                "the groupCountY of draw {index}"
            );
            within!(
                it,
                span,
                VkDrawMeshTasksIndirectCommandEXT::TaskEXT_07324,
                z,
                maxTaskWorkGroupCount[2],
                "the groupCountZ of draw {index}"
            );
            within!(
                it,
                span,
                VkDrawMeshTasksIndirectCommandEXT::TaskEXT_07325,
                total,
                maxTaskWorkGroupTotalCount,
                "the {x}x{y}x{z} workgroups of draw {index}"
            );
        } else {
            within!(
                it,
                span,
                VkDrawMeshTasksIndirectCommandEXT::TaskEXT_07326,
                x,
                maxMeshWorkGroupCount[0],
                "the groupCountX of draw {index}"
            );
            within!(
                it,
                span,
                VkDrawMeshTasksIndirectCommandEXT::TaskEXT_07327,
                y,
                maxMeshWorkGroupCount[1],
                "the groupCountY of draw {index}"
            );
            within!(
                it,
                span,
                VkDrawMeshTasksIndirectCommandEXT::TaskEXT_07328,
                z,
                maxMeshWorkGroupCount[2],
                "the groupCountZ of draw {index}"
            );
            within!(
                it,
                span,
                VkDrawMeshTasksIndirectCommandEXT::TaskEXT_07329,
                total,
                maxMeshWorkGroupTotalCount,
                "the {x}x{y}x{z} workgroups of draw {index}"
            );
        }
    }
}

pub fn meshes_nv(it: &Subject, draws: &Structs) {
    count(it, draws);
    for (index, [tasks, _], span) in it.structs(draws) {
        within!(it, span, VkDrawMeshTasksIndirectCommandNV::taskCount_02175, tasks, maxDrawMeshTasksCount, "the taskCount of draw {index}");
    }
}
