//! What a subpass does to its attachments between their load and their store.
//!
//! Any draw may write any attachment that it uses. A load counts as a read only once it is clear that the subpass relies on it.

use vk::ImageAspectFlags as Aspects;

use super::unseen::Reach;
use super::{Access, Effect, RecordedContents, Resource};
use crate::hazards::{Bounds, MOST_SUBPASSES, Region};
use crate::image_view::ImageView;
use crate::prelude::*;
use crate::recording::{Pass, Recorder, Target};
use crate::subresource::{DEPTH_STENCIL, PLANES};

const EVERY_ASPECT: Aspects = Aspects::COLOR.or(DEPTH_STENCIL);

#[derive(Default)]
pub(super) struct PassContents {
    /// Those that no draw has relied on yet.
    loads: Vec<(Aspects, Access)>,
    /// The kinds of attachment that draws have used in this subpass. They stay in a secondary, for the primary to apply.
    drawn: Aspects,
    /// A secondary has cleared an attachment that it does not know.
    has_cleared: bool,
}

impl PassContents {
    pub fn hold_load(&mut self, aspect: Aspects, load: Access) {
        self.loads.push((aspect, load));
    }

    /// For what a clear, a resolve or a store replaces.
    pub fn drop_loads_under(&mut self, access: &Access) {
        self.loads.retain(|(_, load)| !overlap(load, access));
    }

    pub fn has_drawn_all(&self) -> bool {
        self.drawn == EVERY_ASPECT
    }
}

fn overlap(a: &Access, b: &Access) -> bool {
    a.resource.meta().id == b.resource.meta().id && a.range.start < b.range.end && b.range.start < a.range.end
}

fn targets(pass: &Pass) -> impl Iterator<Item = (Aspects, &Target)> {
    let colors = pass.colors.iter().map(|color| (Aspects::COLOR, color));
    let all = colors.chain([(Aspects::DEPTH, &pass.depth), (Aspects::STENCIL, &pass.stencil)]);
    all.filter_map(|(aspect, target)| Some((aspect, target.as_ref()?)))
}

fn writes_to(cx: &Context, rec: &Recorder, view: Option<&Ref<ImageView>>, aspect: Aspects, mut each: impl FnMut(Access)) {
    let Some((view, image)) = view.and_then(|view| Some((view, view.image.as_ref()?))) else { return };
    let aspects = if view.range.aspects.intersects(PLANES) { view.range.aspects } else { aspect };
    Region::of_view(cx, view, aspects, 0..u32::MAX, Bounds::ALL, |region| {
        each(Access::new(cx, rec, Resource::Image(image.clone()), region.place().1, Effect::Write))
    });
}

impl RecordedContents {
    /// For a draw that uses these kinds of attachment.
    pub(super) fn draw(&mut self, cx: &Context, rec: &Recorder, aspects: Aspects) {
        let new = aspects - self.pass.drawn;
        self.pass.drawn |= new;
        let Some(pass) = rec.pass.as_ref().filter(|pass| !new.is_empty() && !pass.is_inherited) else { return };
        for (aspect, target) in targets(pass).filter(|(aspect, _)| new.contains(*aspect)) {
            writes_to(cx, rec, pass.drawn_view(target), aspect, |write| {
                while let Some(index) = self.pass.loads.iter().position(|(_, load)| overlap(load, &write)) {
                    let (_, load) = self.pass.loads.remove(index);
                    self.add(load);
                }
                self.add(write);
            });
        }
    }

    fn clear(&mut self, cx: &Context, rec: &Recorder, call: cmd::CmdClearAttachments) {
        let Some(pass) = rec.pass.as_ref().filter(|pass| !pass.is_inherited && call.attachments().is_known()) else {
            return self.clear_any(cx, rec);
        };
        for attachment in call.attachments() {
            let color = pass.colors.get(attachment.color_attachment() as usize).unwrap_or(&None);
            for (aspect, target) in [(Aspects::COLOR, color), (Aspects::DEPTH, &pass.depth), (Aspects::STENCIL, &pass.stencil)] {
                let Some(target) = target.as_ref().filter(|_| attachment.aspect_mask().contains(aspect)) else { continue };
                writes_to(cx, rec, pass.drawn_view(target), aspect, |write| {
                    self.pass.drop_loads_under(&write);
                    self.add(write);
                });
            }
        }
    }

    fn clear_any(&mut self, cx: &Context, rec: &Recorder) {
        self.pass.loads.clear();
        self.pass.has_cleared = true;
        self.draw(cx, rec, EVERY_ASPECT);
    }

    fn execute(&mut self, cx: &Context, rec: &Recorder, call: cmd::CmdExecuteCommands) {
        let unknown = (!call.command_buffers().is_known()).then_some(None);
        for secondary in rec.secondaries_of(cx, call).chain(unknown) {
            match secondary.as_ref().and_then(|it| it.recording.finished_summary(cx)).map(|summary| &summary.contents.pass) {
                None => {
                    self.pass.loads.clear();
                    self.add_unseen_writes(Reach::Everything);
                }
                Some(_) if rec.pass.is_none() => {}
                Some(its) if its.has_cleared => self.clear_any(cx, rec),
                Some(its) => self.draw(cx, rec, its.drawn),
            }
        }
    }

    /// A pass without draws only stores what it has loaded, which is taken as meant for all but the stencil.
    /// `stencilLoadOp` is `LOAD` wherever a program leaves it zero.
    fn end_pass(&mut self, pass: &Pass) {
        let PassContents { loads, drawn, .. } = std::mem::take(&mut self.pass);
        if drawn.is_empty() && pass.subpass == 0 && !pass.flags.contains(vk::RenderingFlags::SUSPENDING) {
            loads.into_iter().filter(|(aspect, _)| *aspect != Aspects::STENCIL).for_each(|(_, load)| self.add(load));
        }
        self.pass_may_be_unseen(pass);
    }

    fn pass_may_be_unseen(&mut self, pass: &Pass) {
        if !pass.is_known || pass.render_pass.as_ref().is_some_and(|object| object.subpasses.len() > MOST_SUBPASSES) {
            self.add_unseen_writes(Reach::Everything);
        }
    }
}

effects! {
    record! {
        CmdClearAttachments => |cx, rec, call| rec.with_contents(|contents, rec| contents.clear(cx, rec, call)),
        CmdExecuteCommands => |cx, rec, call| rec.with_contents(|contents, rec| contents.execute(cx, rec, call)),
        CmdNextSubpass | CmdNextSubpass2 | CmdBeginCustomResolveEXT => |_, rec, _| rec.summary.contents.pass.drawn = Aspects::EMPTY,
        CmdEndRenderPass | CmdEndRenderPass2 | CmdEndRendering | CmdEndRendering2KHR => |_, rec, _| if let Some(pass) = &rec.pass {
            rec.summary.contents.end_pass(pass);
        },
    }
}
