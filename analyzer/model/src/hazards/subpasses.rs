//! Instances of render pass objects: their dependencies, and what they do to attachments between subpasses.

use smallvec::SmallVec;
use vk::{ImageAspectFlags as Aspects, ImageLayout as Layout, PipelineStageFlags2 as Stages};

use super::{ATTACHMENT_ACCESSES, ATTACHMENT_WRITES, Bounds, Command, Crossing, Edge, Masks, Ordering, Part, Since, Site, Step};
use crate::prelude::*;
use crate::recording::Pass;
use crate::render_pass::{PassAttachment, RenderPass, Subpass, SubpassDependency};
use crate::subresource::DEPTH_STENCIL;

/// Each subpass is a lane of its own. A pass with more is taken to order everything.
pub(crate) const MOST_SUBPASSES: usize = 64;

/// The subpasses that use one aspect of one attachment, in one view or without multiview.
struct AttachmentUses<'p> {
    part: Part<'p>,
    attachment: &'p PassAttachment,
    /// With the layout in each.
    uses: SmallVec<[(u32, Layout); 4]>,
}

impl AttachmentUses<'_> {
    fn pick<T>(&self, plain: T, stencil: T) -> T {
        if self.part.aspect == Aspects::STENCIL { stencil } else { plain }
    }

    fn load_op(&self) -> vk::AttachmentLoadOp {
        self.pick(self.attachment.load_op, self.attachment.stencil_load_op)
    }

    fn initial_layout(&self) -> Layout {
        self.pick(self.attachment.initial_layout, self.attachment.stencil_initial_layout)
    }
}

fn followed(pass: &Pass) -> Option<&RenderPass> {
    pass.render_pass.as_ref().map(|object| &***object).filter(|object| pass.is_known && object.subpasses.len() <= MOST_SUBPASSES)
}

fn attachment_uses<'p>(pass: &'p Pass, object: &'p RenderPass) -> SmallVec<[AttachmentUses<'p>; 4]> {
    let (mut attachment_uses, all_views) = (SmallVec::new(), object.view_mask());
    let has_one_mask = object.subpasses.iter().all(|subpass| subpass.view_mask == all_views);
    let view_sets: SmallVec<[u32; 4]> = if has_one_mask {
        [all_views].into_iter().collect()
    } else {
        (0..u32::BITS).map(|view| all_views & 1 << view).filter(|it| *it != 0).collect()
    };
    for (index, (attachment, view)) in (0..).zip(object.attachments.iter().zip(&pass.views)) {
        // These are read in stages of their own, and are neither loaded nor stored as the others are.
        let mut special = object.subpasses.iter().filter_map(|subpass| subpass.shading_rate).chain(object.density_map);
        if special.any(|reference| reference.index == index) {
            continue;
        }
        let aspects = attachment.format.aspects() & DEPTH_STENCIL;
        for aspect in (if aspects.is_empty() { Aspects::COLOR } else { aspects }).bits() {
            for &views in &view_sets {
                let layout_in = |(number, subpass): (u32, &Subpass)| {
                    let (_, reference) =
                        subpass.references().find(|(_, it)| it.index == index).filter(|_| subpass.view_mask & views == views)?;
                    Some((number, if aspect == Aspects::STENCIL { reference.stencil_layout } else { reference.layout }))
                };
                let uses = (0..).zip(&object.subpasses).filter_map(layout_in).collect();
                attachment_uses.push(AttachmentUses { part: Part { pass, view: view.as_ref(), aspect, views }, attachment, uses });
            }
        }
    }
    attachment_uses
}

/// The dependencies that lead to a subpass, or to `VK_SUBPASS_EXTERNAL`.
fn edges_into(object: &RenderPass, subpass: u32) -> SmallVec<[Edge; 1]> {
    let leading = object.dependencies.iter().filter(|it| it.dst_subpass == subpass && it.src_subpass != subpass);
    let edge = |it: &SubpassDependency| {
        let masks = Masks { src_stages: it.src_stages, src_access: it.src_access, dst_stages: it.dst_stages, dst_access: it.dst_access };
        Edge::new(masks, if it.src_subpass == vk::SUBPASS_EXTERNAL { Since::BeforePass } else { Since::Subpass(it.src_subpass) })
    };
    leading.map(edge).collect()
}

impl Command<'_, '_> {
    /// Begins the current subpass of `pass`, or else its next one.
    pub fn begin_subpass(&mut self, pass: &Pass, is_next: bool) {
        let index = pass.subpass.saturating_add(is_next.into());
        let Some(object) = followed(pass).filter(|object| object.subpass(index).is_some()) else {
            self.synchronize(Step::BeginRendering { resumes: false });
            return self.synchronize(Step::UnknownBarrier);
        };
        let (cx, attachment_uses) = (self.cx, attachment_uses(pass, object));
        if is_next {
            self.end_subpass(pass, &attachment_uses);
        }
        let mut ordering = Ordering { crossing: Crossing::IntoSubpass(index), global: edges_into(object, index), ..Ordering::default() };
        let changes = attachment_uses.iter().filter_map(|its| {
            let position = its.uses.iter().position(|(subpass, _)| *subpass == index)?;
            let before = position.checked_sub(1).map(|position| its.uses[position]);
            let old_layout = before.map_or(its.initial_layout(), |(_, layout)| layout);
            (old_layout != its.uses[position].1).then_some((its, before.map(|(subpass, _)| subpass)))
        });
        // A later transition with no dependency at all is reported once, for what comes before it.
        let is_implied = !ordering.global.iter().any(|edge| edge.since == Since::BeforePass);
        if is_implied && changes.clone().any(|(_, before)| before.is_none() || ordering.global.is_empty()) {
            let implicit = Masks { dst_stages: Stages::ALL_COMMANDS, dst_access: ATTACHMENT_ACCESSES, ..Masks::default() };
            ordering.global.push(Edge::new(implicit, Since::BeforePass));
        }
        for (its, before) in changes {
            its.part.regions(cx, None, Bounds::ALL, |region| {
                let edges = ordering.global.clone();
                self.add_transition(&mut ordering, region, edges, Some(Site::Between(before, Some(index))));
            });
        }
        self.order(ordering);
        for its in attachment_uses.iter().filter(|its| its.uses.first().is_some_and(|(first, _)| *first == index)) {
            self.touch_initial_layout(its.part, its.initial_layout());
            self.load(its.part, its.load_op());
        }
    }

    fn end_subpass(&mut self, pass: &Pass, attachment_uses: &[AttachmentUses]) {
        self.resolve(pass);
        for its in attachment_uses.iter().filter(|its| its.uses.last().is_some_and(|(last, _)| *last == pass.subpass)) {
            self.store(its.part, its.load_op(), its.pick(its.attachment.store_op, its.attachment.stencil_store_op));
        }
    }

    /// For both kinds of render pass instance.
    pub fn end_pass(&mut self, pass: &Pass) {
        if pass.is_dynamic && !pass.is_inherited {
            return self.end_rendering(pass);
        }
        let Some(object) = followed(pass).filter(|object| !pass.is_inherited && pass.subpass as usize + 1 == object.subpasses.len()) else {
            self.synchronize(Step::EndRendering { suspends: false });
            self.accesses.site = Site::Outside;
            return self.synchronize(Step::UnknownBarrier);
        };
        let (cx, attachment_uses) = (self.cx, attachment_uses(pass, object));
        self.end_subpass(pass, &attachment_uses);
        let mut ordering =
            Ordering { crossing: Crossing::OutOfPass, global: edges_into(object, vk::SUBPASS_EXTERNAL), ..Ordering::default() };
        for its in &attachment_uses {
            let (last, layout) = its.uses.last().copied().unwrap_or((pass.subpass, its.initial_layout()));
            if layout == its.pick(its.attachment.final_layout, its.attachment.stencil_final_layout) {
                continue;
            }
            if !ordering.global.iter().any(|edge| edge.since == Since::Subpass(last)) {
                let implicit = Masks { src_stages: Stages::ALL_COMMANDS, src_access: ATTACHMENT_WRITES, ..Masks::default() };
                ordering.global.push(Edge::new(implicit, Since::Subpass(last)));
            }
            let concerns = |edge: &Edge| its.uses.is_empty() || its.uses.iter().any(|(subpass, _)| edge.since == Since::Subpass(*subpass));
            its.part.regions(cx, None, Bounds::ALL, |region| {
                let edges = ordering.global.iter().copied().filter(concerns).collect();
                self.add_transition(&mut ordering, region, edges, Some(Site::Between(Some(last), None)));
            });
        }
        self.order(ordering);
    }
}
