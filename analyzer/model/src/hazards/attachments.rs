//! The accesses that draws, clears, and load, store and resolve operations make to attachments.

use std::ops::Range;

use smallvec::SmallVec;
use vk::{AttachmentLoadOp as LoadOp, AttachmentStoreOp as StoreOp, ImageAspectFlags as Aspects, RenderingFlags};

use super::{Bounds, Command, Region, Role, Site, Step, Usage};
use crate::image_view::ImageView;
use crate::pipeline::Slots;
use crate::prelude::*;
use crate::recording::{Area, Pass, Target};
use crate::subresource::PLANES;

/// A color attachment of the current subpass by its index, or one of the other two. It fits in [`Slots`].
#[derive(Clone, Copy, PartialEq)]
pub struct AttachmentSlot(pub(super) usize);

impl AttachmentSlot {
    pub const DEPTH: AttachmentSlot = AttachmentSlot(62);
    pub const STENCIL: AttachmentSlot = AttachmentSlot(63);

    pub fn color(index: usize) -> Option<AttachmentSlot> {
        (index < AttachmentSlot::DEPTH.0).then_some(AttachmentSlot(index))
    }
}

/// What a draw or a clear writes of one attachment of the current subpass.
#[derive(Clone)]
pub struct AttachmentUse {
    pub slot: AttachmentSlot,
    /// `None` for all that are rendered to.
    pub layers: Option<Range<u32>>,
}

/// The uses of attachments that need not be logged again.
#[derive(Clone, Default)]
pub(super) struct WrittenAttachments {
    slots: Slots,
    /// Another access to one of these makes the next write news again.
    written: SmallVec<[Region; 2]>,
}

impl WrittenAttachments {
    #[inline]
    pub fn note_other_access(&mut self, region: &Region) {
        if self.written.iter().any(|written| written.meets(region)) {
            *self = WrittenAttachments::default();
        }
    }
}

/// The runs of layers that a view mask selects, or without one the first `count`.
pub(super) fn rendered_layers(mut views: u32, count: u32) -> impl Iterator<Item = Range<u32>> + Clone {
    let all = (views == 0).then_some(0..count);
    all.into_iter().chain(std::iter::from_fn(move || {
        let start = Some(views.trailing_zeros()).filter(|start| *start < u32::BITS)?;
        let end = start + (views >> start).trailing_ones();
        views &= u32::MAX.unbounded_shl(end);
        Some(start..end)
    }))
}

/// One aspect of an attachment, in some layers of the render area.
#[derive(Clone, Copy)]
pub(super) struct Part<'p> {
    pub pass: &'p Pass,
    pub view: Option<&'p Ref<ImageView>>,
    pub aspect: Aspects,
    pub views: u32,
}

impl Part<'_> {
    pub fn regions(self, cx: &Context, layers: Option<Range<u32>>, bounds: Bounds, mut each: impl FnMut(Region)) {
        let Some(view) = self.view else { return };
        // The view's own aspects count only where they choose a plane.
        let aspects = if view.range.aspects.intersects(PLANES) { view.range.aspects } else { self.aspect };
        match layers.filter(|_| self.views == 0) {
            Some(layers) => Region::of_view(cx, view, aspects, layers, bounds, each),
            None => rendered_layers(self.views, self.pass.layers.unwrap_or(0))
                .for_each(|run| Region::of_view(cx, view, aspects, run, bounds, &mut each)),
        }
    }
}

fn targets(pass: &Pass) -> impl Iterator<Item = (&Target, Part<'_>)> {
    let colors = pass.colors.iter().map(|color| (color, Aspects::COLOR));
    colors.chain([(&pass.depth, Aspects::DEPTH), (&pass.stencil, Aspects::STENCIL)]).filter_map(move |(target, aspect)| {
        let target = target.as_ref()?;
        Some((target, Part { pass, view: target.view.as_ref(), aspect, views: pass.view_mask }))
    })
}

impl Command<'_, '_> {
    /// Any access to an attachment may touch the whole render area.
    fn access_to(&mut self, part: Part, layers: Option<Range<u32>>, usage: Usage, role: Role) {
        let (cx, Some(area)) = (self.cx, part.pass.area) else { return };
        part.regions(cx, layers, Bounds::of_area(area), |region| _ = self.access_as(region, usage, role));
    }

    pub(super) fn load(&mut self, part: Part, operation: LoadOp) {
        self.touch_load(part, operation);
        let usage = match (operation, part.aspect == Aspects::COLOR) {
            (LoadOp::LOAD, true) => Usage::COLOR_READ,
            (LoadOp::LOAD, false) => Usage::EARLY_READ,
            (LoadOp::CLEAR | LoadOp::DONT_CARE, true) => Usage::COLOR_WRITE,
            (LoadOp::CLEAR | LoadOp::DONT_CARE, false) => Usage::EARLY_WRITE,
            _ => return,
        };
        self.access_to(part, None, usage, Role::Load);
    }

    /// `STORE_OP_NONE` too writes, once the pass has.
    pub(super) fn store(&mut self, part: Part, load: LoadOp, operation: StoreOp) {
        self.touch_store(part, load, operation);
        if matches!(operation, StoreOp::STORE | StoreOp::DONT_CARE) || matches!(load, LoadOp::CLEAR | LoadOp::DONT_CARE) {
            self.access_to(part, None, if part.aspect == Aspects::COLOR { Usage::COLOR_WRITE } else { Usage::LATE_WRITE }, Role::Store);
        }
    }

    /// Depth and stencil too are resolved as color is.
    pub(super) fn resolve(&mut self, pass: &Pass) {
        for (target, part) in targets(pass) {
            let Some(resolve) = &target.resolve else { continue };
            if pass.custom_resolve.is_some() {
                // Draws have done the resolving, and what they wrote is stored.
                self.store(Part { view: resolve.view.as_ref(), ..part }, LoadOp::LOAD, StoreOp::STORE);
                continue;
            }
            self.access_to(part, None, Usage::COLOR_READ, Role::Resolve);
            self.access_to(Part { view: resolve.view.as_ref(), ..part }, None, Usage::COLOR_WRITE, Role::Resolve);
        }
    }

    pub fn begin_rendering(&mut self, pass: &Pass) {
        let resumes = pass.flags.contains(RenderingFlags::RESUMING);
        self.synchronize(Step::BeginRendering { resumes });
        self.accesses.site = Site::Rendering;
        targets(pass).filter(|_| !resumes).for_each(|(target, part)| self.load(part, target.load_op));
    }

    /// The texels of the shading rate attachment that lie under the render area.
    pub(super) fn read_shading_rates(&mut self, pass: &Pass) {
        let Some((rates, area)) = pass.shading_rate.as_ref().zip(pass.area).filter(|(rates, _)| !rates.texel.contains(&0)) else { return };
        let texel = rates.texel.map(i64::from);
        let area = Area {
            start: [0, 1].map(|axis| area.start[axis] / texel[axis]),
            end: [0, 1].map(|axis| (area.end[axis] + texel[axis] - 1) / texel[axis]),
        };
        // A single layer serves every view.
        let views = if rates.view.range.layer_count == 1 { 1 } else { pass.view_mask };
        let (cx, part) = (self.cx, Part { pass, view: Some(&rates.view), aspect: Aspects::COLOR, views });
        part.regions(cx, None, Bounds::of_area(area), |region| self.access(region, Usage::SHADING_RATE_READ));
    }

    /// Draws write other images from here on.
    pub(super) fn begin_custom_resolve(&mut self) {
        self.accesses.drawn = WrittenAttachments::default();
    }

    pub(super) fn end_rendering(&mut self, pass: &Pass) {
        let suspends = pass.flags.contains(RenderingFlags::SUSPENDING);
        if !suspends {
            self.resolve(pass);
            targets(pass).for_each(|(target, part)| self.store(part, target.load_op, target.store_op));
        }
        self.synchronize(Step::EndRendering { suspends });
        self.accesses.site = Site::Outside;
    }

    #[inline]
    pub(super) fn draw_to(&mut self, slots: Slots) {
        while let Some(slot) = slots.first_outside(self.accesses.drawn.slots) {
            self.use_attachment(AttachmentUse { slot: AttachmentSlot(slot as usize), layers: None });
        }
    }

    pub fn use_attachment(&mut self, used: AttachmentUse) {
        if used.layers.is_none() {
            self.accesses.drawn.slots.put(used.slot.0, true);
        }
        let Some(pass) = self.rec.pass.as_ref().filter(|pass| pass.is_known) else { return };
        if pass.is_inherited {
            let (origin, command) = self.origin();
            self.play(Step::Attachment(Box::new((used, origin, command))));
            return;
        }
        let (target, aspect, usage) = match used.slot {
            AttachmentSlot::DEPTH => (Some(&pass.depth), Aspects::DEPTH, Usage::LATE_WRITE),
            AttachmentSlot::STENCIL => (Some(&pass.stencil), Aspects::STENCIL, Usage::LATE_WRITE),
            AttachmentSlot(index) => (pass.colors.get(index), Aspects::COLOR, Usage::COLOR_WRITE),
        };
        let view = target.and_then(|target| pass.drawn_view(target.as_ref()?));
        let part = Part { pass, view, aspect, views: pass.view_mask };
        if used.layers.is_none() {
            part.regions(self.cx, None, Bounds::ALL, |region| self.accesses.drawn.written.push(region));
        }
        self.access_to(part, used.layers, usage, Role::Raster);
    }
}
