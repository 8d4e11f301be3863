//! Shader objects: creating, linking and binding them. What they share with pipelines at a draw is in `draw`.

mod bind;
mod bound_stages;
mod create;
mod draw;
mod layouts;
mod link;

vkcheck_check::groups! { bind, bound_stages, create, draw, layouts, link }

use vk::ShaderStageFlags as Stages;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::TESSELLATION_STAGES;

const VERTEX_STAGES: Stages = Stages::VERTEX.or(TESSELLATION_STAGES).or(Stages::GEOMETRY);
const MESH_STAGES: Stages = Stages::TASK_EXT.or(Stages::MESH_EXT);

fn is_ray_stage(stage: Stages) -> bool {
    [Stages::RAYGEN_KHR, Stages::ANY_HIT_KHR, Stages::CLOSEST_HIT_KHR, Stages::MISS_KHR, Stages::INTERSECTION_KHR, Stages::CALLABLE_KHR]
        .contains(&stage)
}
