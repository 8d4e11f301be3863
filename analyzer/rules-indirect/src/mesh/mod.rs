//! Mesh shading. Indirect draws of meshes share their rules with other draws in `rules-pipeline`, and those of the code are in `rules-shader`.

mod draw;
mod pipeline;

vkcheck_check::groups! { draw, pipeline }
