//! The commands that move a shared presentable image out of its layout, which is allowed only before its first present.

use vk::ImageLayout as Layout;

use crate::image::Image;
use crate::prelude::*;
use crate::recording::{Origin, Recorder, Topic};

/// The first move of each image.
#[derive(Default)]
pub struct SharedImageMoves(pub Vec<SharedImageMove>);

#[derive(Clone)]
pub struct SharedImageMove {
    pub image: Ref<Image>,
    pub layout: Layout,
    pub origin: Origin,
}

impl SharedImageMoves {
    fn add(&mut self, new: SharedImageMove) {
        if self.0.iter().all(|known| known.image != new.image) {
            self.0.push(new);
        }
    }
}

impl Recorder {
    #[inline]
    pub(crate) fn note_shared_move(&mut self, cx: &Context, image: &Ref<Image>, layout: Layout) {
        if layout != Layout::SHARED_PRESENT_KHR && image.is_shared_presentable(cx) {
            let origin = self.origin(cx);
            self.summary.shared_image_moves.add(SharedImageMove { image: image.clone(), layout, origin });
        }
    }
}

impl Topic for SharedImageMoves {
    type Submitted = ();

    fn join(&mut self, secondary: &Self) {
        secondary.0.iter().for_each(|it| self.add(it.clone()));
    }
}
