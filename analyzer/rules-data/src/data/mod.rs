//! Hands each command that reads memory to its rules. See `docs/recorded-data.md`.

#[macro_use]
mod subject;

mod copies;
mod draws;
mod geometry;
mod instances;
mod launches;
mod vertices;

use vkcheck_check::prelude::*;
use vkcheck_check::{Group, Hook, Sink};
use vkcheck_model::known_bytes::{IndexedDraw, Judge, KnownBytes, Read, Reading};

use subject::Subject;

pub const RULES: Group = Group {
    module: module_path!(),
    uses: &[&copies::RULES, &draws::RULES, &geometry::RULES, &instances::RULES, &launches::RULES, &vertices::RULES],
    hooks: &[&[&[Hook::KnownBytes]]],
    members: &[],
};

/// For the call that lets work run.
pub struct Rules<'r, 'a> {
    pub cx: &'r Check<'a>,
    pub sink: &'r Sink,
}

impl Judge for Rules<'_, '_> {
    fn indexed_draw(&mut self, known: &KnownBytes, submit: u64, draw: &IndexedDraw) -> bool {
        let it = Subject::new(self, known, submit, &draw.origin, draw.command);
        vertices::indexed(&it, &draw.indices, [draw.first_index, draw.index_count], draw.vertex_offset, &draw.fetch, None);
        it.is_clean()
    }

    fn reading(&mut self, known: &KnownBytes, submit: u64, reading: &Reading) -> bool {
        let it = &Subject::new(self, known, submit, &reading.origin, reading.command);
        match &reading.what {
            Read::Draws(structs, input) => draws::plain(it, structs, input),
            Read::IndexedDraws(structs, input) => draws::indexed(it, structs, input),
            Read::MeshDraws { draws, has_task_shader } => draws::meshes(it, draws, *has_task_shader),
            Read::MeshDrawsNv(structs) => draws::meshes_nv(it, structs),
            Read::Dispatch(span) => launches::dispatch(it, *span),
            Read::Rays(span) => launches::rays(it, *span),
            Read::RaysWithTables(span) => launches::rays_with_tables(it, *span),
            Read::SequenceCount { count, most } => launches::sequence_count(it, *count, *most),
            Read::Builds(builds) => geometry::builds(it, builds),
            Read::Copies(regions) => copies::between_addresses(it, regions),
            Read::CopiesToImage(copies) => copies::to_image(it, copies),
            Read::Decompression { regions, method } => copies::decompression(it, regions, *method),
            Read::DepthValues(values) => copies::depth_values(it, values),
        }
        it.is_clean()
    }
}
