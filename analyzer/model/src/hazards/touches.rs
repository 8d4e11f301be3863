//! Passes what a command accesses on to [`crate::contents`].

use vk::{AttachmentLoadOp as LoadOp, AttachmentStoreOp as StoreOp};
use vkcheck_shader::Coverage;

use super::{Bounds, Command, Part, Region, Role, Usage};
use crate::contents::{Discard, Touch, TouchKind};
use crate::prelude::*;

impl Command<'_, '_> {
    /// Shaders, draws, and load and store operations are left out: the contents need to know more of them than a usage tells.
    #[inline]
    pub(super) fn touch(&mut self, region: &Region, usage: Usage, role: Role) {
        if !usage.is_of_shader() && matches!(role, Role::Plain | Role::Resolve) && !self.accesses.touches.ignores(region.owner.id, usage) {
            self.add_touch(region, TouchKind::Access { usage, is_exact: region.coverage == Some(Coverage::All) });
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
