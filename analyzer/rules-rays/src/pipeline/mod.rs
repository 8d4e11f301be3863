//! Ray tracing pipelines. The rules that they share with other pipelines are in `rules-pipeline`, and those of their code in `rules-shader`.

mod create;
mod flags;
mod groups;
mod handles;
mod library;

vkcheck_check::groups! { create, flags, groups, handles, library }
