//! The stripes of `VK_ARM_render_pass_striped`, each of which a submit has to give a semaphore.

use crate::prelude::*;
use crate::recording::Topic;

#[derive(Default)]
pub struct Stripes {
    pub count: u64,
    /// The call that began the first render pass instance with stripes.
    pub first: Option<u64>,
}

impl Stripes {
    fn add<'a>(&mut self, cx: &Context, info: Option<impl View<'a>>) {
        if let Some(stripes) = info.and_then(|info| info.chained::<vk::RenderPassStripeBeginInfoARM>()) {
            self.join(&Stripes { count: stripes.stripe_info_count().into(), first: Some(cx.call) });
        }
    }
}

effects! {
    record! {
        CmdBeginRenderPass | CmdBeginRenderPass2 => |cx, rec, call| rec.summary.stripes.add(cx, call.render_pass_begin().get()),
        CmdBeginRendering => |cx, rec, call| {
            rec.summary.stripes.add(cx, call.rendering_info().get().filter(|info| !info.flags().contains(vk::RenderingFlags::RESUMING)));
        },
    }
}

impl Topic for Stripes {
    type Submitted = ();

    const EFFECTS: &[crate::effects::Effects] = &[EFFECTS];

    fn join(&mut self, secondary: &Self) {
        *self = Stripes { count: self.count.saturating_add(secondary.count), first: self.first.or(secondary.first) };
    }
}
