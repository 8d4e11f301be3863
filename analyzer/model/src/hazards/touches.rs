//! Passes what a command accesses on to [`crate::contents`].

use std::ops::Range;

use vk::{AttachmentLoadOp as LoadOp, AttachmentStoreOp as StoreOp};
use vkcheck_shader::Coverage;

use super::{Accesses, Bounds, Command, Part, Region, Role, Usage};
use crate::contents::{Discard, Touch, TouchKind};
use crate::prelude::*;

impl Command<'_, '_> {
    /// Shaders, draws, and load and store operations are left out: the contents need to know more of them than a usage tells.
    /// So are the reads that rest on a guess.
    #[inline]
    pub(super) fn touch(&mut self, region: &Region, usage: Usage, role: Role) {
        let is_guess = region.doubt.is_some() && !usage.is_write();
        if !usage.is_of_shader()
            && !is_guess
            && matches!(role, Role::Plain | Role::Resolve | Role::Atomic)
            && !self.accesses.touches.ignores(region.owner.id, usage)
        {
            self.add_touch(region, TouchKind::Access { usage, is_exact: region.coverage == Some(Coverage::All) });
        }
    }

    /// For more indices from the buffer that the last draw read.
    #[inline]
    pub(super) fn touch_indices(&mut self, range: Range<u64>) {
        let Accesses { index_plan, touches, .. } = &mut *self.accesses;
        if let Some(whole) = index_plan.region.as_ref().filter(|whole| !touches.ignores(whole.owner.id, Usage::INDEX_READ)) {
            touches.list.push(Touch { owner: whole.owner, range, kind: TouchKind::Access { usage: Usage::INDEX_READ, is_exact: true } });
        }
    }

    fn add_touch(&mut self, region: &Region, kind: TouchKind) {
        self.accesses.touches.list.push(Touch { owner: region.owner, range: region.range(), kind });
    }

    /// A subresource of which some texels stay counts as written.
    pub(super) fn discard(&mut self, region: &Region, discard: Discard) {
        if region.bounds == Bounds::ALL {
            self.add_touch(region, TouchKind::Discard(discard));
        }
    }

    pub(super) fn touch_initial_layout(&mut self, part: Part, layout: vk::ImageLayout) {
        if layout == vk::ImageLayout::UNDEFINED {
            part.regions(self.cx, None, Bounds::ALL, |region| self.discard(&region, Discard::InitialLayout));
        }
    }

    pub(super) fn touch_load(&mut self, part: Part, operation: LoadOp) {
        let Some(area) = part.pass.area else { return };
        part.regions(self.cx, None, Bounds::of_area(area), |region| match operation {
            LoadOp::LOAD => self.add_touch(&region, TouchKind::Load(part.aspect)),
            LoadOp::CLEAR => self.add_touch(&region, TouchKind::Access { usage: Usage::CLEAR_WRITE, is_exact: true }),
            LoadOp::DONT_CARE => self.discard(&region, Discard::LoadDontCare),
            _ => {}
        });
    }

    /// `STORE_OP_NONE` discards what the pass has written, which only a clear is sure to have done.
    pub(super) fn touch_store(&mut self, part: Part, load: LoadOp, operation: StoreOp) {
        let discard = match (operation, load) {
            (StoreOp::DONT_CARE, _) => Discard::StoreDontCare,
            (StoreOp::NONE, LoadOp::CLEAR) => Discard::StoreNone,
            _ => return,
        };
        let Some(area) = part.pass.area else { return };
        part.regions(self.cx, None, Bounds::of_area(area), |region| self.discard(&region, discard));
    }
}
